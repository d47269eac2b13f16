"""PDHG with its columns on dask workers."""

import pytest
from distributed import Client

import ooc_simplex as ooc
from ooc_simplex import families
from ooc_simplex.runtime.budget import Budget
from ooc_simplex.store import write_store
from scripts.local_dask import local_dask

ALONE = {"method": "pdhg", "crossover": "off"}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("pdhg") / "m.zarr"
    write_store(families.transport(4, 30).model, path, budget=Budget(1 << 40), chunk_nonzeros=50)
    return path


def test_workers_take_the_same_steps(store, client):
    here = ooc.solve(store, iteration_limit=70, **ALONE)
    there = ooc.solve(store, iteration_limit=70, client=client, **ALONE)
    assert there.x == pytest.approx(here.x, abs=1e-9) and here.x.any()
    assert there.row_duals == pytest.approx(here.row_duals, abs=1e-9)


def test_a_lost_scheduler_stops_it_with_a_checkpoint(store, tmp_path):
    with local_dask(tmp_path) as dask:
        dask.add_worker()

        def watch(at):
            if at.iterations >= 32:
                dask.processes[0].kill()

        options = {"checkpoint": tmp_path / "run", "checkpoint_every": 0, **ALONE}
        with pytest.warns(UserWarning, match="the same command resumes"):
            stopped = ooc.solve(store, scheduler=dask.address, callback=watch, **options)
    resumed = ooc.solve(store, **options)
    assert (stopped.status, resumed.status) == ("interrupted", "optimal")
    assert resumed.resumed_iterations >= 16


def test_a_lost_worker_costs_a_restart(store, tmp_path):
    with local_dask(tmp_path) as dask, Client(dask.address, set_as_default=False) as own:
        victim, _, notes = dask.add_worker(), dask.add_worker(), []
        own.wait_for_workers(2, timeout=120)

        def watch(at):
            notes.append(at.note)
            if at.iterations:
                victim.kill()

        result = ooc.solve(store, client=own, callback=watch, tolerance=1e-2, **ALONE)
    assert (result.status, result.has_basis) == ("optimal", False) and ooc.verify(store, result)
    assert any("restarts" in note for note in notes)
