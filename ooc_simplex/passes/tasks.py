"""A task is a run of chunks. The cuts depend on the model alone, and not on who runs them."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from ooc_simplex.model import ColumnSource

TASK_ENTRIES = 1 << 21  # the least work that is worth a task
_ENTRIES_PER_ROW = 400  # so that a result with a few numbers a row is small beside its task
_MOST_TASKS = 1 << 12
_SELF_PRICING_SPEED = 12  # entries that price themselves in the time of one that is read


@dataclass
class Home:
    """What stays with a task from pass to pass. It is new where the task has had to move."""

    kept: Any = None  # whatever a kernel puts there
    room: int = 1 << 62  # the bytes that this may take


@dataclass(frozen=True)
class Task:
    chunks: range
    # By chunk, a packed bit for each column; a chunk that is left out has none set. A kernel may
    # assign to it, and the caller then finds the new bits here, wherever the task ran.
    bits: dict[int, bytes] = field(default_factory=dict)
    home: Home = field(default_factory=Home)


def cut_into_tasks(source: ColumnSource, num_rows: int) -> list[range]:
    """Runs of chunks, long enough for their results to be small beside them."""
    chunks = len(source.boundaries) - 1
    least = max(TASK_ENTRIES, _ENTRIES_PER_ROW * num_rows, source.num_entries // _MOST_TASKS)
    if source.self_pricing is not None:
        least *= _SELF_PRICING_SPEED
    count = min(chunks, max(1, source.num_entries // least))
    count -= count % 2 if count > 2 else 0
    return cut_evenly(chunks, count)


def cut_evenly(chunks: int, count: int) -> list[range]:
    """At most `count` runs of about one length, and none empty."""
    count = min(count, chunks)
    cuts = [chunks * k // max(count, 1) for k in range(count + 1)]
    return [range(start, stop) for start, stop in pairwise(cuts)]
