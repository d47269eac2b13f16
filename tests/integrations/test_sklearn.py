import dask.array
import h5py
import numpy as np
import pandas as pd
import pytest
import zarr
from scipy import sparse
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.estimator_checks import parametrize_with_checks

import ooc_simplex as ooc
from ooc_simplex.integrations.sklearn import QuantileRegressor


def samples(count=301):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(count, 5)) * (rng.random((count, 5)) < 0.7) * [1, 10, 0.1, 1, 1]
    weights = rng.uniform(0, 2, count) * (rng.random(count) < 0.9)
    return X, X @ [3, 0.2, -4, 0, 1] + 7 + rng.standard_t(3, count), weights


def assert_same(ours, theirs):
    assert np.r_[ours.coef_, ours.intercept_] == pytest.approx(
        np.r_[theirs.coef_, theirs.intercept_], abs=1e-7
    )


@parametrize_with_checks([QuantileRegressor()])
def test_it_is_an_estimator(estimator, check):
    check(estimator)


@pytest.mark.parametrize("alpha", [0, 0.02])
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("is_weighted", [True, False])
@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, sparse.csc_array, pd.DataFrame])
def test_the_fit_is_that_of_scikit_learn(alpha, fit_intercept, is_weighted, form):
    X, y, weights = samples()
    given = form(X), y, weights if is_weighted else None
    settings = {"quantile": 0.8, "alpha": alpha, "fit_intercept": fit_intercept}
    ours = QuantileRegressor(**settings, memory="8GiB").fit(*given)
    assert_same(ours, linear_model.QuantileRegressor(**settings).fit(*given))


def test_it_has_every_parameter_with_the_same_default():
    theirs = linear_model.QuantileRegressor().get_params()
    assert QuantileRegressor().get_params() == theirs | {"memory": None}


@pytest.mark.parametrize("kind", ["memmap", "zarr", "hdf5", "dask"])
def test_arrays_on_disk(kind, tmp_path):
    def stored(name, array):
        if kind == "memmap":
            np.save(tmp_path / name, array)
            return np.load(tmp_path / f"{name}.npy", mmap_mode="r")
        if kind == "zarr":
            return zarr.create_array(tmp_path / name, data=array)
        if kind == "hdf5":
            return h5py.File(tmp_path / name, "w").create_dataset(name, data=array)
        return dask.array.from_array(array, 100)

    X, y, weights = samples()
    X = X.astype(np.float32)
    given = stored("X", X), stored("y", y), stored("w", weights)
    ours = QuantileRegressor(alpha=0.01).fit(*given)
    assert_same(ours, theirs := linear_model.QuantileRegressor(alpha=0.01).fit(X, y, weights))
    assert ours.predict(given[0]) == pytest.approx(theirs.predict(X), abs=1e-5)
    with pytest.raises(ValueError, match="4 features"):
        ours.predict(stored("few", X[:, :4]))
    with pytest.raises(ValueError, match="shape"):
        ours.fit(given[0], stored("short", y[1:]))
    with pytest.raises(ValueError, match="NaN"):
        ours.fit(given[0], stored("gap", np.r_[y[1:], np.nan]))


def test_limits_reach_the_solver():
    X, y, weights = samples()
    with pytest.warns(ConvergenceWarning, match="iteration_limit"):
        QuantileRegressor(alpha=0, solver_options={"maxiter": 0}).fit(X, y)
    with pytest.raises(ooc.BudgetError):
        QuantileRegressor(memory="1MiB").fit(X, y)
    with pytest.raises(ValueError, match=r"[Nn]egative"):
        QuantileRegressor().fit(X, y, weights - 0.1)


def test_samples_go_to_scratch_where_memory_is_short(monkeypatch):
    X, y, weights = samples()
    wanted = QuantileRegressor(alpha=0).fit(X, y, weights)
    monkeypatch.setattr("ooc_simplex.integrations.samples._TIGHT", 1e30)
    assert_same(QuantileRegressor(alpha=0).fit(X, y, weights), wanted)
