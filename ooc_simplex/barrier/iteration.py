"""One iteration: a predictor, Mehrotra's corrector, Gondzio's correctors, refinement, and a step.

S. Mehrotra, "On the implementation of a primal-dual interior point method", SIAM J. Optim. 2
(1992). J. Gondzio, "Multiple centrality corrections in a primal-dual method for linear
programming", Comput. Optim. Appl. 6 (1996). The equations are in `kernels`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ooc_simplex.barrier.kernels import DIRECTION, POINT
from ooc_simplex.barrier.start import Sizes
from ooc_simplex.barrier.workspace import Chunk, Workspace, add_to, copy_to
from ooc_simplex.cholesky import Factor
from ooc_simplex.cholesky.tiered import TieredVector
from ooc_simplex.model import Floats

PRIMAL_REGULARISATION = 1e-16  # ρ, in typical costs over typical values; it bounds Θ
DUAL_REGULARISATION = 1e-13  # δ, in the inverse of that; rows may be dependent
FREE_WEIGHT = 0.1  # times μ: how firmly a free column is held
LEAST_CENTRING = 1e-4  # σ; below it the products spread faster than they fall
SHORT_STEP = 0.1  # after a shorter predictor, its second-order term is damped
CENTRED = 0.1, 10.0  # Gondzio's range for the products, in targets
AMBITION = 0.3  # the longer step that a centrality corrector aims at
LEAST_GAIN = 0.03  # in the two steps together, for which such a corrector is kept
LONG_STEP = 0.9  # steps that need none
MOST_REFINEMENTS = 4
REFINED = 0.01  # a direction's own residual, beside the one that the step is to remove
SETTLED = 0.1  # or beside the residual at which the iterations may end
STEP_SHARE = 0.9, 1 - 1e-6  # of the way to the boundary, at least and at most


class Measures(NamedTuple):
    """Of the current point, in the standard form."""

    primal_objective: float
    dual_objective: float
    products: float  # Σ x z + s w
    primal_residual: float  # a bound on the largest
    dual_residual: float


class _Aim(NamedTuple):
    """What a corrector asks of the products: Mehrotra's two fields, or Gondzio's four."""

    target: float = 0.0
    second_order: float = 0.0
    low: float = 0.0
    high: float = 0.0
    primal_step: float = 0.0
    dual_step: float = 0.0


class _Reach(NamedTuple):
    """How far a direction can be followed."""

    primal: Floats  # the longest step; the blocking variable, its partner and the partner's move
    dual: Floats
    sums: Floats  # of x z, dx z, x dz and dx dz
    residual: float  # the largest of b − A (x + dx)

    @property
    def steps(self) -> tuple[float, float]:
        return min(self.primal[0], 1.0), min(self.dual[0], 1.0)

    def products(self, primal: float, dual: float) -> float:
        return max(float(self.sums @ [1, primal, dual, primal * dual]), 0.0)


class Iterations:
    """Call `measure` and `advance` in turn. The point is whole after `measure`."""

    def __init__(self, space: Workspace, sizes: Sizes, correctors: int, mean: float) -> None:
        self._space, self._sizes, self._correctors = space, sizes, correctors
        self.residual, self.mean = sizes.residual, mean  # of A x = b; and μ
        self.delta = DUAL_REGULARISATION * sizes.primal / sizes.dual
        self.steps = 0.0, 0.0  # those that `measure` has yet to take

    def measure(self) -> Measures:
        """Take the last step, and begin the next predictor."""
        space, sizes, (primal, dual) = self._space, self._sizes, self.steps
        space.settings = space.settings._replace(
            regularisation=PRIMAL_REGULARISATION * sizes.dual / sizes.primal,
            free_weight=FREE_WEIGHT * self.mean,
            free_reach=sizes.primal,
        )
        if dual:
            add_to(space.duals, dual, space.dual_direction)
        copy_to(space.vector, space.duals)

        def predict(chunk: Chunk) -> tuple[float, ...]:
            span, theta = chunk.span(DIRECTION), space.theta.blank(chunk.span())
            direction = space.direction[span]
            if primal or dual:
                chunk.columns.step(direction, primal, dual)
                space.point[chunk.span(POINT)] = chunk.point
            sums = chunk.columns.predict(space.vector, direction, theta, chunk.sums)
            space.direction[span], space.theta[chunk.span()] = direction, theta
            return sums

        found = np.reshape(space.run(predict, sums=True), (-1, 5)).sum(axis=0).tolist()
        objective, upper_part, products, dual_squares, bound_squares = found
        self.steps, self.mean = (0.0, 0.0), products / sizes.pairs if sizes.pairs else 0.0
        bound = sum(
            np.sum(space.right_side[run] * space.vector[run]) for run, _ in space.activity()
        )
        residual = max(self.residual, bound_squares**0.5)
        return Measures(objective, float(bound) - upper_part, products, residual, dual_squares**0.5)

    def advance(self, factor: Factor, accuracy: float) -> None:
        """Find the direction and the steps along it, on the way to a relative `accuracy`."""
        space = self._space
        factor.factorize(space.theta, self.delta)
        space.take_residual()
        reach = self._complete(factor, space.direction, with_residual=False)
        copy_to(space.dual_direction, space.vector)
        centring = (reach.products(*reach.steps) / (reach.sums[0] or 1)) ** 3
        target = self.mean * min(max(centring, LEAST_CENTRING), 1)
        aim = _Aim(target, second_order=min(min(reach.steps) / SHORT_STEP, 1))
        reach = self._correct(factor, aim, space.direction)
        add_to(space.dual_direction, 1, space.vector)
        reach = self._refined(factor, self._recentred(factor, reach, target), accuracy)
        self.steps = self._steps(reach)
        self.residual += self.steps[0] * (reach.residual - self.residual)

    def _recentred(self, factor: Factor, reach: _Reach, target: float) -> _Reach:
        space, (low, high) = self._space, CENTRED
        for _ in range(self._correctors):
            if min(reach.steps) >= LONG_STEP:
                break
            primal, dual = (min(step + AMBITION, 1) for step in reach.steps)
            aim = _Aim(0, 0, low * target, high * target, primal, dual)
            trial = self._correct(factor, aim, space.trial)
            if not sum(trial.steps) >= sum(reach.steps) + LEAST_GAIN:
                break
            reach, space.direction, space.trial = trial, space.trial, space.direction
            add_to(space.dual_direction, 1, space.vector)
        return reach

    def _refined(self, factor: Factor, reach: _Reach, accuracy: float) -> _Reach:
        """Solve again for what the direction leaves of A dx = b − A x, as long as that helps."""
        space, sizes = self._space, self._sizes
        enough = max(REFINED * self.residual, SETTLED * accuracy * sizes.row)
        for _ in range(MOST_REFINEMENTS):
            if reach.residual <= enough:
                break
            trial = self._correct(factor, _Aim(), space.trial)
            if not trial.residual < reach.residual:
                break
            has_stalled = trial.residual > reach.residual / 2
            reach, space.direction, space.trial = trial, space.trial, space.direction
            add_to(space.dual_direction, 1, space.vector)
            if has_stalled:
                break
        return reach

    def _correct(self, factor: Factor, aim: _Aim, corrected: TieredVector) -> _Reach:
        space = self._space

        def correct(chunk: Chunk) -> None:
            span = chunk.span(DIRECTION)
            chunk.columns.correct(
                space.direction[span], out := corrected.blank(span), chunk.sums, aim
            )
            corrected[span] = out

        space.run(correct, sums=True)
        space.take_residual()
        return self._complete(factor, corrected, with_residual=True)

    def _complete(self, factor: Factor, direction: TieredVector, with_residual: bool) -> _Reach:
        """Solve for the residual in `vector`, which then holds the change of dy."""
        space = self._space
        dense = factor.solve(space.vector)
        first_dense = int(space.source.boundaries[-1]) - len(dense)

        def complete(chunk: Chunk) -> Floats:
            span, sums = chunk.span(DIRECTION), chunk.sums if with_residual else None
            known = dense[
                max(chunk.first - first_dense, 0) : max(chunk.span().stop - first_dense, 0)
            ]
            found = chunk.columns.complete(space.vector, known, moves := direction[span], sums)
            direction[span] = moves
            return found

        found = np.array(space.run(complete, sums=with_residual))
        primal, dual = (side[side[:, 0].argmin()] for side in (found[:, 0], found[:, 1]))
        residual = space.largest_residual() if with_residual else np.nan
        return _Reach(primal, dual, found[:, 2].sum(axis=0), residual)

    def _steps(self, reach: _Reach) -> tuple[float, float]:
        """Mehrotra's rule: stop where the blocking variable's product is a part of the mean."""
        full, (least, most) = reach.steps, STEP_SHARE
        wanted = (1 - least) * reach.products(*full) / max(self._sizes.pairs, 1)

        def step(blocking: Floats, other: float) -> float:
            longest, value, partner, move = blocking.tolist()
            product = value * (partner + other * move)
            share = 1 - wanted / product if product > 0 else least
            return min(longest * min(max(share, least), most), 1.0)

        return step(reach.primal, full[1]), step(reach.dual, full[0])
