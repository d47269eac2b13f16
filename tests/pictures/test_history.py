import numpy as np
import pytest

from ooc_simplex.pictures.history import Series
from ooc_simplex.result import Progress


@pytest.mark.parametrize("count", [3, 512, 513, 514, 1025, 5000])
def test_a_series_is_bounded_and_even_and_keeps_both_ends(count):
    series = Series()
    for number in range(count):
        series.add(Progress("pass", passes=number))
    kept = [moment.passes for moment in series.moments]
    assert (kept[0], kept[-1]) == (0, count - 1)
    assert min(count, 256) <= len(kept) <= 512
    assert len(set(np.diff(kept[:-1]))) == 1
