"""From an iterate of the standard form, in elimination order, to a claim about the model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ooc_simplex.barrier.iterate import Iterate, scattered
from ooc_simplex.barrier.kernels import POINT
from ooc_simplex.barrier.standard_form import StandardForm
from ooc_simplex.barrier.workspace import Goal
from ooc_simplex.cholesky import Analysis
from ooc_simplex.model import DensePoint, Floats, Ints, blocks, constant
from ooc_simplex.model.vector import Vector, largest_of, runs, zeros
from ooc_simplex.optimality.claims import rays_along
from ooc_simplex.result import Result, Status
from ooc_simplex.runtime.job import Job


class Claims:
    """Makes results for `form.model`. Their status is yet to be checked."""

    def __init__(self, form: StandardForm, analysis: Analysis, job: Job) -> None:
        self._form, self._analysis, self._job = form, analysis, job

    def at(self, status: Status, iterate: Iterate) -> Result:
        model, counts = self._form.model, self._job.watch.statistics
        point, unknown = DensePoint(self._values(iterate, False)), constant(0.0, model.num_rows)
        duals = self._by_row(iterate.duals, self._form.sense * (iterate.goal is Goal.OPTIMUM))
        return Result(model, status, None, False, point, unknown, duals, statistics=counts)

    def optimal(self, iterate: Iterate, duals: Vector) -> Result:
        return self.at(Status.OPTIMAL, replace(iterate, duals=duals))

    def infeasible(self, iterate: Iterate, farkas: Vector) -> Result:
        claim = self.at(Status.INFEASIBLE, replace(iterate, goal=Goal.POINT))
        return replace(claim, farkas=self._by_row(farkas, 1 / largest_of(farkas)))

    def rays(self, iterate: Iterate) -> Iterator[tuple[Ints, Floats]]:
        return rays_along(self._values(iterate, True))

    def _by_row(self, duals: Vector, multiple: float) -> Any:
        restored = scattered(duals, self._analysis.row_order, self._job)
        for run in runs(len(restored)):
            restored[run] = multiple * restored[run] + 0.0
        return restored

    def _values(self, iterate: Iterate, is_ray: bool) -> Vector:
        """A column that is nearer to its upper bound is measured from there."""
        analysis, job = self._analysis, self._job
        values = zeros(len(iterate.point) // POINT, job.budget.plenty(), job.scratch)
        for first, block in blocks(analysis.columns):
            span, upper = slice(first, first + block.num_columns), block.upper
            x, s = iterate.point[POINT * span.start : POINT * span.stop].reshape(-1, POINT).T[:2]
            in_box = 0 if is_ray else np.where(s < x, upper - s, x).clip(0, np.abs(upper))
            values[span] = np.where((upper > 0) & (upper < np.inf), in_box, x)
        return self._form.restored(scattered(values, analysis.column_order, job), is_ray, job)
