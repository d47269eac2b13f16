"""POT's earth mover's distance, with the cost matrix on disk and a sparse plan."""

import tempfile
from pathlib import Path

import numpy as np

from ooc_simplex.integrations.pot import emd

here, there = np.random.default_rng(0).random((2, 1000))

with tempfile.TemporaryDirectory() as folder:
    np.save(path := Path(folder, "cost.npy"), (here[:, None] - there) ** 2)
    plan, log = emd([], [], np.load(path, mmap_mode="r"), log=True, sparse=True, memory="256MiB")

print(f"cost {log['cost']:.6g}, over {plan.nnz:,} pairs")
# On a line, the best plan matches the points in their order.
assert np.isclose(log["cost"], np.mean((np.sort(here) - np.sort(there)) ** 2), rtol=1e-6, atol=0)
