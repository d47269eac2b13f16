"""Seeded nonsingular matrices of known structure."""

import numpy as np


def shuffled(rng, matrix):
    return matrix[rng.permutation(len(matrix))][:, rng.permutation(len(matrix))]


def triangular(rng, size, density=0.2):
    above = np.triu(rng.uniform(-1, 1, (size, size)) * (rng.random((size, size)) < density), 1)
    return shuffled(rng, above + np.diag(rng.choice([-2.0, 1.5, 3.0], size)))


def dominant(rng, size, length):
    """Columns of at most `length` entries, one of which outweighs the others together."""
    matrix = np.zeros((size, size))
    for column in range(size):
        matrix[rng.integers(size, size=length - 1), column] = rng.uniform(-1, 1, length - 1)
        matrix[column, column] = 0
        matrix[column, column] = (np.abs(matrix[:, column]).sum() + 0.5) * rng.choice([-1, 1])
    return shuffled(rng, matrix)


def band(size):
    """Its condition number is below 3, yet the printed recurrence grows 3.7-fold at each step."""
    return 4 * np.eye(size) + np.eye(size, k=1) + np.eye(size, k=-1)
