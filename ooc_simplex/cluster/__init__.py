"""Work on a cluster: batches of models, and workers that Slurm starts."""
