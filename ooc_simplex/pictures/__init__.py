"""Pictures of a model and of a solve. Only `figures` imports matplotlib."""
