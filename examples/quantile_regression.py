"""scikit-learn's quantile regression, on samples that stay on disk.

Usage: python quantile_regression.py [SAMPLES]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from ooc_simplex.integrations.sklearn import QuantileRegressor

TRUTH, BLOCK = np.array([2.0, -1.0, 0.5, 3.0]), 50_000
samples = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
rng = np.random.default_rng(0)

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "samples.bin")
    with path.open("wb") as file:  # a record is y, then the features
        for first in range(0, samples, BLOCK):
            x = rng.normal(size=(min(BLOCK, samples - first), len(TRUTH)))
            np.column_stack([x @ TRUTH + rng.uniform(size=len(x)), x]).tofile(file)
    table = np.memmap(path, float, "r", shape=(samples, 1 + len(TRUTH)))
    fitted = QuantileRegressor(quantile=0.9, alpha=0, memory="320MiB")
    fitted.fit(table[:, 1:], table[:, 0])

print(f"coefficients {fitted.coef_.round(3)}, intercept {fitted.intercept_:.3f}")
# The noise is uniform on [0, 1], so its quantile is the intercept.
assert np.allclose([*fitted.coef_, fitted.intercept_], [*TRUTH, 0.9], atol=2 / np.sqrt(samples))
