"""Checkpoints: a folder from which the same command goes on where an earlier one stopped."""

from ooc_simplex.checkpoint.folder import Checkpoints
from ooc_simplex.checkpoint.preemption import stopping_on_preemption

__all__ = ["Checkpoints", "stopping_on_preemption"]
