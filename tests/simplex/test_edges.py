import numpy as np

from ooc_simplex.model import ColumnBlock
from ooc_simplex.result import Statistics
from ooc_simplex.simplex import Problem, Simplex


def test_edge_lengths_are_near_the_true_ones():
    rng = np.random.default_rng(0)
    matrix = rng.uniform(0.5, 2, (30, 200)) * (rng.random((30, 200)) < 0.2)
    block, sums = ColumnBlock.from_matrix(matrix, rng.random(200), num_rows=30), matrix.sum(axis=1)
    simplex = Simplex(Statistics())
    basic = simplex.solve(Problem(block, sums, sums)).vertex.basic
    edges = np.linalg.solve(np.hstack([-np.eye(30), matrix])[:, basic], matrix)
    true = np.sqrt((edges**2).sum(axis=0) + (matrix**2).sum(axis=0))
    ratios = simplex.edge_lengths(block)[true > 0] / true[true > 0]
    assert ratios.min() > 0.2
    assert ratios.max() < 3
