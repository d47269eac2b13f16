"""The files that `solve` writes: checked before the solve, and written after it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ooc_simplex.budget import READING_LEAST, Budget
from ooc_simplex.cli.output import ProgressBar
from ooc_simplex.pictures.target import PAGE_BYTES, PAGES, check_picture

if TYPE_CHECKING:
    from ooc_simplex.pictures.history import History
    from ooc_simplex.result import Result


class SolveFiles:
    """`reserve` is the memory to keep from the solve, and `history` what the report will draw."""

    def __init__(
        self,
        model: str,
        solution: str | None,
        basis: str | None,
        report: str | None,
        start: str | None,
    ) -> None:
        self._model, self._solution, self._basis, self._report = model, solution, basis, report
        self.history: History | None = None
        needs = [0]
        if solution is not None:
            from ooc_simplex.formats.solution import BATCH_BYTES, prepare_target

            prepare_target(solution, model)
            needs.append(BATCH_BYTES)
        if basis is not None:
            from ooc_simplex.formats.basis_writer import check_target

            check_target(basis, model, solution)
            needs.append(READING_LEAST)
        if report is not None:
            from ooc_simplex.pictures import history

            check_picture(report, PAGES, model, solution, basis, start)
            self.history = history.History()
            needs.append(PAGE_BYTES)
        self.reserve = max(needs)  # they are written one after another

    def write(self, result: Result, budget: Budget, scratch: str | None, quiet: bool) -> None:
        if self._solution is not None:
            from ooc_simplex.formats.solution import write_solution

            with ProgressBar("writing", quiet) as bar:
                write_solution(result, self._solution, progress=bar)
        if self._basis is not None:
            from ooc_simplex.formats.basis_writer import write_basis

            write_basis(result, self._basis, scratch=scratch)
        if self._report is not None and self.history is not None:
            from ooc_simplex.pictures.report import write_report

            with ProgressBar("verifying", quiet) as bar:
                write_report(result, self.history, self._report, self._model, budget, bar)
