"""Models for the tests of each modelling tool, and what all those tests ask."""

import numpy as np
import pytest

INF = np.inf
seeds_and_senses = pytest.mark.parametrize(
    ("seed", "maximize"), [(0, False), (1, True), (2, False), (3, True)]
)


def program(seed, maximize):
    """(matrix, cost, signs, sides, lower, upper) with one optimum, in values and in duals."""
    rng = np.random.default_rng(seed)
    matrix, x = rng.normal(size=(9, 14)), rng.uniform(1, 2, 14)
    signs = np.resize([1, 0, -1], 9)  # ≥, = and ≤
    lower, upper = np.resize([0, -1, -INF, -INF, 0.5], 14), np.resize([INF, 3, 4, INF, 2.5], 14)
    prices = rng.uniform(0.1, 1, 9) * np.where(signs, signs, -1)
    room = rng.random(9)
    prices[[6, 8]], room[[6, 8]] = 0, 100  # two rows are slack
    pushes = rng.uniform(0.1, 1, 14) * (np.isfinite(lower) * 1.0 - 2 * np.isfinite(upper))
    cost = (prices @ matrix + pushes) * (-1 if maximize else 1)
    return matrix, cost, signs, matrix @ x - signs * room, lower, upper


def related(left, sign, right):
    return left >= right if sign > 0 else left <= right if sign < 0 else left == right


def dot(numbers, variables):
    return sum(float(number) * each for number, each in zip(numbers, variables, strict=True))


def finite(bound):
    return float(bound) if np.isfinite(bound) else None


def assert_same(found, expected, tolerance=1e-7):
    """Dictionaries of numbers and vectors, none of which is all zero."""
    assert found.keys() == expected.keys()
    for key, value in expected.items():
        assert np.any(value), key
        np.testing.assert_allclose(found[key], value, rtol=tolerance, atol=tolerance, err_msg=key)
