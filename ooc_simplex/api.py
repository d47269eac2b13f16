"""Open whatever the user gave, plan the budget, solve, and return a `Result`."""

from __future__ import annotations

import os
from contextlib import ExitStack, closing
from dataclasses import fields, replace
from functools import partial
from typing import Any

from ooc_simplex.budget import Budget, peak_memory, resident_memory
from ooc_simplex.errors import BudgetError, InputError
from ooc_simplex.model import Model
from ooc_simplex.options import Options
from ooc_simplex.result import Result
from ooc_simplex.scratch import Scratch
from ooc_simplex.sifting.job import Job
from ooc_simplex.sifting.plan import PROCESS_BYTES, comfortable_budget
from ooc_simplex.sifting.state import State, with_duals
from ooc_simplex.sifting.watch import Callback, Watch
from ooc_simplex.tall import least_budget, solve_if_tall

__all__ = ["comfortable_budget", "least_budget", "solve"]


def solve(
    model: Model | str | os.PathLike[str],
    *,
    start: Result | str | os.PathLike[str] | None = None,
    callback: Callback | None = None,
    **options: Any,
) -> Result:
    """Solve a model, a model file, a store or a store's URL.

    The other keywords are the fields of `Options`. `start` is an earlier result to go on from; the
    model may have gained columns since, and its numbers may have changed. It may also be the path
    of an MPS basis file. `callback` gets a `Progress` after every pass and a few times a second.
    By returning true it stops the solve, as Ctrl-C does.
    """
    settings = _settings(options)
    if settings.method == "classic" and start is not None:
        raise InputError("the classic method starts from an artificial basis; give it no other")
    watch = Watch(settings, callback)
    budget = Budget.of(settings.memory)
    scratch = Scratch(settings.scratch)
    job, counts = Job(settings, budget, scratch, watch), watch.statistics
    with ExitStack() as held:
        opened = _open(model, job, held)
        counts.read_seconds, counts.memory_cap = watch.seconds(), budget.cap
        _connect(job, held)
        started, start = watch.seconds(), _earlier_result(start, opened, job)
        state = None if start is None else State.of_result(start, opened)
        with watch.catching_interrupt():
            if settings.method == "classic":
                from ooc_simplex.classic import solve_classic

                result = solve_classic(opened, job)
            else:
                by_dual = None if job.can_resume(opened) else solve_if_tall(opened, job, start)
                result = by_dual or job.solve(opened, state)
    counts.solve_seconds = watch.seconds() - started - watch.loading_seconds
    counts.peak_memory = peak_memory()
    return result


def _settings(options: dict[str, Any]) -> Options:
    known = [field.name for field in fields(Options)]
    if unknown := options.keys() - known:
        raise InputError(f"{min(unknown)!r} is not an option; choose from {', '.join(known)}")
    return Options(**options)


def _open(given: Any, job: Job, held: ExitStack) -> Model:
    """The model, with the folder of its checkpoints if it is to have any."""
    options, watch = job.options, job.watch
    if not isinstance(given, Model | str | os.PathLike):
        raise InputError(f"cannot solve a {type(given).__name__}; give a Model, a path or a URL")

    def progress(done: int, total: int) -> None:
        if watch.is_due():
            watch.report("read", done=done, total=total)

    def read() -> Model:
        if isinstance(given, Model):
            return given
        from ooc_simplex.formats import open_model
        from ooc_simplex.formats.sizing import READER_ROW_BYTES, rough_size

        held_by_caller = max(0, resident_memory() - PROCESS_BYTES)
        try:
            return open_model(given, job.budget, job.scratch, progress)
        except BudgetError as error:  # name a cap that does for the solve as well
            what, needed = error.what, error.needed
        size = rough_size(given, job.budget)
        solving = least_budget(*size) + READER_ROW_BYTES * size.rows
        raise BudgetError(what, max(needed, solving + held_by_caller))

    if options.checkpoint is None:
        return read()
    from ooc_simplex.checkpoint import Checkpoints, stopping_on_preemption

    counts = watch.statistics
    folder = Checkpoints(options.checkpoint, options.checkpoint_every, counts, job.scratch)
    job.checkpoints = held.enter_context(closing(folder))
    model = folder.open(given, read, job.budget, progress)
    if options.iteration_limit is not None:  # a limit is for one run
        job.options = replace(options, iteration_limit=options.iteration_limit + counts.iterations)
    held.enter_context(stopping_on_preemption(watch))
    return model


def _earlier_result(start: Any, model: Model, job: Job) -> Result | None:
    if not isinstance(start, str | os.PathLike):
        return start
    from ooc_simplex.formats.basis_reader import read_basis

    return with_duals(read_basis(start, model, job.budget, job.scratch), job.budget)


def _connect(job: Job, held: ExitStack) -> None:
    if job.options.scheduler is None and job.options.client is None:
        return
    from ooc_simplex.distributed.connection import connect
    from ooc_simplex.distributed.runner import WorkerRunner

    connection = held.enter_context(connect(job.options, job.watch.must_stop_waiting))
    job.on_workers = partial(WorkerRunner, connection, scratch=job.scratch)
