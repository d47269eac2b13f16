"""Tall models, solved through their dual, whose columns are the model's rows."""

from ooc_simplex.tall.route import least_budget, solve_if_tall

__all__ = ["least_budget", "solve_if_tall"]
