"""Checks of an `Answer` by residuals alone. The variables z satisfy [−I A] z = 0."""

import numpy as np

from ooc_simplex.result import Status

TOLERANCE = 1e-6


def assert_certified(problem, answer, status):
    assert answer.status is status
    rows = problem.num_rows
    matrix = np.hstack([-np.eye(rows), problem.columns.to_scipy(rows).toarray()])
    cost, (lower, upper) = np.r_[np.zeros(rows), problem.columns.cost], problem.bounds()
    if status is Status.INFEASIBLE:
        return _assert_farkas(matrix, lower, upper, answer.certificate)
    values = answer.vertex.values
    _assert_within(matrix, lower, upper, values)
    assert len(set(answer.vertex.basic.tolist())) == rows
    if status is Status.UNBOUNDED:
        ray = answer.certificate / np.abs(answer.certificate).max()
        _assert_within(matrix, *(np.where(np.isinf(side), side, 0) for side in (lower, upper)), ray)
        assert cost @ ray < -1e-9
        return None
    reduced = cost - answer.prices @ matrix
    pushes = np.abs(reduced) > TOLERANCE * (1 + np.abs(cost) + np.abs(answer.prices) @ abs(matrix))
    distance = np.where(reduced > 0, values - lower, upper - values)
    assert (distance <= TOLERANCE * (1 + np.abs(values)))[pushes].all()
    assert not pushes[answer.vertex.basic].any()
    return None


def _assert_within(matrix, lower, upper, values):
    assert (np.abs(matrix @ values) <= TOLERANCE * (1 + abs(matrix) @ np.abs(values))).all()
    assert (np.maximum(lower - values, values - upper) <= TOLERANCE * (1 + np.abs(values))).all()


def _assert_farkas(matrix, lower, upper, vector):
    """Within the bounds, y·[−I A] z stays below 0."""
    slopes = vector / np.abs(vector).max() @ matrix
    real = np.abs(slopes) > 1e-9
    assert slopes[real] @ np.where(slopes > 0, upper, lower)[real] < -1e-9
