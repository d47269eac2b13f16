"""The dual of a quantile regression, whose columns are read from the samples as they lie.

With weights w, the quantile τ and the penalty λ = α Σw, the pinball loss is least where

    maximise y·d   subject to   −λ ≤ Xᵀd ≤ λ,   Σd = 0,   (τ − 1) w ≤ d ≤ τ w

has its optimum. The duals of its rows are the coefficients, and then the intercept (R. Koenker,
"Quantile Regression", 2005).
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ooc_simplex.errors import InputError
from ooc_simplex.formats.parsing.chunks import SpooledSource
from ooc_simplex.model import (
    CHUNK_ENTRIES,
    Abilities,
    ColumnBlock,
    ColumnSource,
    Floats,
    Model,
    blocks,
    widest_chunk,
)
from ooc_simplex.model.arrays import ROWS, is_on_disk, open_matrix
from ooc_simplex.model.arrays.dense import Dense
from ooc_simplex.model.arrays.lines import Lines, Matrix
from ooc_simplex.model.arrays.slices import Slices, is_stored
from ooc_simplex.model.arrays.sparse import Compressed
from ooc_simplex.model.block import as_vector, constant, row_type
from ooc_simplex.model.spool import Spool
from ooc_simplex.model.vector import runs
from ooc_simplex.runtime.budget import Budget
from ooc_simplex.runtime.scratch import Scratch
from ooc_simplex.runtime.system import release_freed_memory

_TIGHT = 2  # with room for fewer reads, chunks go to scratch in the form that needs the least


def open_samples(given: Any) -> Matrix:
    """Neither a dense array nor a CSR matrix is copied."""
    if getattr(given, "format", None) == "csr":
        return Compressed([given.data, given.indices, given.indptr], given.shape, ROWS, "X")
    is_dense = isinstance(given, np.ndarray) and given.ndim == 2 and not is_on_disk(given)
    return Dense(given, "X") if is_dense else open_matrix(given, "X")


def regression_model(
    samples: Matrix,
    y: Any,
    weights: Any,
    quantile: float,
    alpha: float,
    has_intercept: bool,
    budget: Budget,
    scratch: Scratch,
) -> Model:
    count, features = samples.shape
    targets = _BySample("y", y, count)
    shares = _BySample("sample_weight", 1.0 if weights is None else weights, count)
    total = 0.0
    for run in runs(count):
        targets.read(run)
        if ((part := shares.read(run)) < 0).any():
            raise InputError("sample_weight has a negative number; give weights of at least 0")
        total += part.sum()
    if total == 0:
        raise InputError("no sample has a weight above zero; give at least one")
    lines = samples.lines(ROWS, CHUNK_ENTRIES // 2, scratch)
    columns: ColumnSource = _Samples(samples, lines, targets, shares, quantile, has_intercept)
    if budget.free() < _TIGHT * columns.read_bytes:
        budget.require(columns.read_bytes, "reading the samples")
        unnamed = ((block, np.empty(0)) for _, block in blocks(columns))
        columns = SpooledSource.of(unnamed, Spool(scratch, 0))
        release_freed_memory()
    upper = np.r_[np.full(features, alpha * total), np.zeros(int(has_intercept))]
    return Model(columns, -upper, upper, maximize=True)


class _BySample:
    """A finite number for each sample, which is not copied if it is on disk or a float array."""

    def __init__(self, label: str, given: Any, count: int) -> None:
        self._label = label
        is_sliced = is_stored(given) or (type(given) is np.ndarray and given.dtype == float)
        self._numbers = Slices(given, label) if is_sliced else as_vector(label, given, count)
        if self._numbers.shape not in ((count,), (count, 1)):
            raise InputError(f"{label} has shape {np.shape(given)}; give a number for each sample")
        self.overhead = Slices(given, label).overhead if is_stored(given) else 0

    def read(self, run: slice) -> Floats:
        numbers = self._numbers
        part = (
            numbers.read(run).astype(float).ravel() if isinstance(numbers, Slices) else numbers[run]
        )
        if not np.isfinite(part).all():
            raise InputError(f"{self._label} contains NaN or infinity; give finite numbers")
        return part


class _Samples(Abilities):
    def __init__(
        self,
        samples: Matrix,
        lines: Lines,
        targets: _BySample,
        weights: _BySample,
        quantile: float,
        has_intercept: bool,
    ) -> None:
        self._lines = lines
        self._targets, self._weights, self._quantile = targets, weights, quantile
        self._features, self._has_intercept = samples.shape[1], has_intercept
        self.boundaries = lines.boundaries
        self.num_entries = samples.num_entries + has_intercept * samples.shape[0]

    @property
    def read_bytes(self) -> int:
        overhead = max(self._targets.overhead, self._weights.overhead)
        return self._lines.read_bytes + 72 * widest_chunk(self) + overhead

    @property
    def bytes_read(self) -> int:
        return self._lines.bytes_read

    def read(self, chunk: int) -> ColumnBlock:
        run, block = slice(*self.boundaries[chunk : chunk + 2].tolist()), self._lines.read(chunk)
        if self._has_intercept:
            rows = block.rows.astype(row_type(self._features + 1), copy=False)
            block = replace(block, rows=rows).with_entry(self._features, 1.0)
        weights = self._weights.read(run)
        lower, upper = (
            constant(share * weights[0], len(weights))
            if weights.strides == (0,)
            else share * weights
            for share in (self._quantile - 1, self._quantile)
        )
        return replace(block, cost=self._targets.read(run), lower=lower, upper=upper)

    def names(self, chunk: int) -> None:
        return None
