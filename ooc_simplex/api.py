"""Open whatever the user gave, plan the budget, solve, and return a `Result`."""

from __future__ import annotations

import os
from dataclasses import fields
from importlib import import_module
from typing import Any

from ooc_simplex.budget import Budget, default_cap, default_threads, parse_size, peak_memory
from ooc_simplex.errors import InputError
from ooc_simplex.model import Model
from ooc_simplex.options import Options
from ooc_simplex.pricing import cut_into_tasks
from ooc_simplex.result import Result
from ooc_simplex.scratch import Scratch
from ooc_simplex.sifting.job import Job
from ooc_simplex.sifting.plan import comfortable_budget, least_budget
from ooc_simplex.sifting.state import State
from ooc_simplex.sifting.watch import Callback, Watch

__all__ = ["comfortable_budget", "least_budget", "solve"]


def solve(
    model: Model | str | os.PathLike[str],
    *,
    start: Result | None = None,
    callback: Callback | None = None,
    **options: Any,
) -> Result:
    """Solve a model, a model file, a store or a store's URL.

    The other keywords are the fields of `Options`. `start` is an earlier result to go on from; the
    model may have gained columns since, and its numbers may have changed. `callback` gets a
    `Progress` after every pass and a few times a second. By returning true it stops the solve,
    as Ctrl-C does.
    """
    settings = _settings(options)
    watch = Watch(settings, callback)
    budget = Budget(default_cap() if settings.memory is None else parse_size(settings.memory))
    scratch = Scratch(settings.scratch)
    opened = model if isinstance(model, Model) else _open(model, budget, scratch, watch)
    counts = watch.statistics
    counts.read_seconds, counts.memory_cap = watch.seconds(), budget.cap
    threads = 1
    if len(cut_into_tasks(opened.columns, opened.num_rows)) > 1:
        import_module("dask.threaded")  # before the plan, which must count its memory
        threads = settings.threads or default_threads()
    started, read_before = watch.seconds(), opened.columns.bytes_read
    with watch.catching_interrupt():
        job = Job(settings, budget, scratch, watch, threads)
        result = job.solve(opened, None if start is None else State.of_result(start, opened))
    counts.bytes_read += opened.columns.bytes_read - read_before
    counts.solve_seconds, counts.peak_memory = watch.seconds() - started, peak_memory()
    return result


def _settings(options: dict[str, Any]) -> Options:
    known = [field.name for field in fields(Options)]
    if unknown := options.keys() - known:
        raise InputError(f"{min(unknown)!r} is not an option; choose from {', '.join(known)}")
    return Options(**options)


def _open(location: Any, budget: Budget, scratch: Scratch, watch: Watch) -> Model:
    from ooc_simplex.formats import open_model

    if not isinstance(location, str | os.PathLike):
        raise InputError(f"cannot solve a {type(location).__name__}; give a Model, a path or a URL")

    def progress(done: int, total: int) -> None:
        if watch.is_due():
            watch.report("read", done=done, total=total)

    return open_model(location, budget, scratch, progress)
