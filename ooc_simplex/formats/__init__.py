"""Model, solution and basis files."""

from ooc_simplex.formats.reading import open_model

__all__ = ["open_model"]
