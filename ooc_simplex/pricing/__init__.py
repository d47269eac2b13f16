"""Passes over a column source, which find the columns that the prices undervalue."""

from ooc_simplex.pricing.cache import CachedSource
from ooc_simplex.pricing.passes import PassStopped, Pricer, cut_into_tasks, fetch
from ooc_simplex.pricing.runner import Runner, ThreadRunner
from ooc_simplex.pricing.task import Candidates, Findings, Question, SelfPricing, Task, price

__all__ = [
    "CachedSource",
    "Candidates",
    "Findings",
    "PassStopped",
    "Pricer",
    "Question",
    "Runner",
    "SelfPricing",
    "Task",
    "ThreadRunner",
    "cut_into_tasks",
    "fetch",
    "price",
]
