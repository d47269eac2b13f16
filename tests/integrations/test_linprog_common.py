"""The tests that SciPy holds all its own methods to, from the installed SciPy."""

import pytest
from scipy.optimize.tests import test_linprog as scipy_tests

import ooc_simplex as ooc


class TestCommon(scipy_tests.LinprogCommonTests):
    method = "highs-ds"
    options = {}  # noqa: RUF012
    test_callback = None  # as for SciPy's HiGHS methods, a callback is refused

    @pytest.fixture(autouse=True)
    def _ours(self, monkeypatch):
        monkeypatch.setattr(scipy_tests, "linprog", ooc.linprog)

    def test_zero_column_2(self):
        self.method = "highs"  # under the other name, SciPy gives up on this test unseen
        super().test_zero_column_2()


class TestCommonWithoutPresolve(TestCommon):
    options = {"presolve": False}  # noqa: RUF012
