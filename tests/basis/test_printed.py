"""The reduction as the paper prints it, and what the paper claims for it."""

from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from ooc_simplex import InputError, reduce_basis
from tests.basis.matrices import band, dominant, shuffled, triangular

EXAMPLE = np.array(
    [[2, 1, 0, 0, 0], [0, 3, 0, 1, 0], [0, -1, 4, 0, 1], [0, 0, 1, -2, 0], [0, 0, 0, 0, 5]]
)


def generators(count=60):
    return map(np.random.default_rng, range(count))


def by_the_letter(matrix):
    """The triples, M2 and N2. Of equal items, `min` and `max` return the first."""
    left, untaken = matrix.copy(), list(range(len(matrix)))
    triples, border_rows, border_columns = [], [], []
    for step in range(len(matrix)):
        column = min(untaken, key=lambda j: np.count_nonzero(left[:, j]))
        untaken.remove(column)
        if uncovered := np.flatnonzero(left[:, column]).tolist():
            row = max(uncovered, key=lambda i: abs(matrix[i, column]))
            triples.append((row, column, step))
            border_rows += set(uncovered) - {row}
            left[uncovered] = 0
        else:
            border_columns.append(column)
    return triples, sorted(border_rows), sorted(border_columns)


def parts(reduced):
    return reduced.triples, reduced.kernel_rows, reduced.kernel_columns


def count_blocks(matrix):
    pattern = sparse.csr_array(matrix != 0)
    return connected_components(sparse.block_array([[None, pattern], [pattern.T, None]]))[0]


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, sparse.csr_array, sparse.coo_matrix])
def test_worked_example(form):
    reduced = reduce_basis(form(EXAMPLE))
    assert parts(reduced) == ([(0, 0, 0), (1, 1, 1), (3, 2, 2), (4, 4, 4)], [2], [3])
    x = np.arange(1.0, 6.0)
    assert_allclose(reduced.solve(EXAMPLE @ x), x)
    assert_allclose(reduced.solve_transposed(x @ EXAMPLE), x)


def test_follows_the_printed_rule_through_ties():
    for rng in generators(200):
        size = rng.integers(1, 30)
        matrix = rng.integers(-2, 3, (size, size)) * (rng.random((size, size)) < rng.random() / 3)
        matrix[rng.permutation(size), np.arange(size)] = rng.choice([-2, -1, 1, 2], size)
        assert parts(reduce_basis(matrix)) == by_the_letter(matrix)


def test_stored_zeros_and_the_order_of_entries_do_not_count():
    stored = sparse.csc_array(([1.0, -1, 0, 1, 1, 1, 1], [1, 0, 2, 1, 0, 2, 1], [0, 3, 5, 7]))
    assert parts(reduce_basis(stored)) == by_the_letter(stored.toarray())


def test_the_triples_order_a_triangle_with_a_square_border():
    for rng in generators():
        matrix = dominant(rng, 30, 4)
        reduced = reduce_basis(matrix)
        rows, columns, _ = map(list, zip(*reduced.triples, strict=True))
        triangle = matrix[np.ix_(rows, columns)]
        assert triangle.diagonal().all() and not np.tril(triangle, -1).any()
        assert sorted(rows + reduced.kernel_rows) == list(range(30))
        assert sorted(columns + reduced.kernel_columns) == list(range(30))


def test_a_permuted_triangle_has_no_kernel():
    for rng in generators():
        assert reduce_basis(triangular(rng, rng.integers(1, 50), rng.random())).kernel_columns == []


@pytest.mark.parametrize("length", [2, 3, 4, 6])
def test_the_kernel_is_bounded_by_the_blocks_and_the_longest_column(length):
    """With two entries a column, as in generalised transportation, this says |N2| ≤ p."""
    orders = []
    for rng in generators():
        pieces = [dominant(rng, size, length) for size in rng.integers(2, 15, rng.integers(1, 6))]
        matrix = shuffled(rng, linalg.block_diag(*pieces))
        size, blocks = len(matrix), count_blocks(matrix)
        orders.append(len(reduce_basis(matrix).kernel_columns))
        assert orders[-1] < size + 1 - (size - blocks) / (length - 1)
    assert max(orders) > 1


def test_each_cycle_of_a_network_with_gains_needs_one_kernel_column():
    cycles = [2 * np.eye(size) - np.roll(np.eye(size), 1, axis=0) for size in (2, 3, 7, 12)]
    matrix = shuffled(np.random.default_rng(0), linalg.block_diag(*cycles))
    assert len(reduce_basis(matrix).kernel_columns) == len(cycles)


def test_the_kernel_is_not_always_the_smallest():
    """A tie at the first step decides whether the border has one column or two."""
    matrix = np.array(
        [[3, 1, 0, 0, 0], [1, 3, 0, 0, 1], [0, 0, 3, 1, 1], [0, 0, 1, 3, 1], [0, 0, 0, 1, 3]]
    )
    orders = {len(reduce_basis(matrix[:, p]).kernel_columns) for p in permutations(range(5))}
    assert len(reduce_basis(matrix).kernel_columns) > min(orders)


def test_not_every_system_solves_well():
    matrix = band(60)
    reduced = reduce_basis(matrix)
    right = np.random.default_rng(0).normal(size=60)
    assert len(reduced.kernel_columns) == 1
    assert np.abs(matrix @ reduced.solve(right) - right).max() > 1


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
def test_both_solves_match_numpy(unit):
    for rng in generators():
        matrix = dominant(rng, rng.integers(1, 20), rng.integers(2, 7))
        reduced, right = reduce_basis(matrix), rng.normal(size=len(matrix)) * unit
        for solve, system in ((reduced.solve, matrix), (reduced.solve_transposed, matrix.T)):
            assert_allclose(solve(right), np.linalg.solve(system, right), atol=1e-6 * unit)


@pytest.mark.parametrize("unit", [2.0**-60, 2.0**60])
def test_the_size_of_the_entries_does_not_matter(unit):
    reduced, x = reduce_basis(EXAMPLE * unit), np.arange(1.0, 6.0)
    assert_allclose(reduced.solve(EXAMPLE @ x * unit), x)
    assert_allclose(reduced.solve_transposed(x @ EXAMPLE * unit), x)


def test_an_empty_matrix():
    reduced = reduce_basis(np.empty((0, 0)))
    assert parts(reduced) == ([], [], []) and reduced.solve([]).shape == (0,)


@pytest.mark.parametrize(
    ("matrix", "right", "message"),
    [
        (np.ones((2, 3)), [1, 1], "square"),
        ([[1, np.nan], [0, 1]], [1, 1], "row 0, column 1"),
        ([[1, 2], [2, 4]], [1, 1], "singular"),
        ([[1, 2], [0, 0]], [1, 1], "singular"),
        (np.eye(2), [1, 1, 1], "right-hand side"),
    ],
)
def test_bad_input(matrix, right, message):
    with pytest.raises(InputError, match=message):
        reduce_basis(matrix).solve(right)
