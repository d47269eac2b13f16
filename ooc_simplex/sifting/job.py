"""One call of `solve`: what its solves share, and how each is set up."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass

from ooc_simplex.budget import Budget
from ooc_simplex.model import Floats, Model
from ooc_simplex.options import Options
from ooc_simplex.result import Result, Status
from ooc_simplex.scratch import Scratch
from ooc_simplex.sifting.loop import Sifter
from ooc_simplex.sifting.plan import make_plan
from ooc_simplex.sifting.state import State
from ooc_simplex.sifting.supply import Supply
from ooc_simplex.sifting.watch import Watch


@dataclass
class Job:
    options: Options
    budget: Budget
    scratch: Scratch
    watch: Watch
    threads: int

    def solve(self, model: Model, start: State | None = None) -> Result:
        plan = make_plan(model, self.options, self.budget, self.threads)
        prices = None if start or plan.whole else self._first_prices(model)
        with closing(Supply(model, plan, self.budget, self.watch, self.scratch)) as supply:
            sifter = Sifter(model, self.options, supply, self.watch)
            return sifter.result(sifter.run(start, prices))

    def _first_prices(self, model: Model) -> Floats | None:
        """A model may know a smaller one whose prices are close to its own."""

        def prices_of(smaller: Model) -> Floats | None:
            result = self.solve(smaller)
            return result.row_duals if result.status is Status.OPTIMAL else None

        return model.first_prices(prices_of) if hasattr(model, "first_prices") else None
