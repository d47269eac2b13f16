import os

import pytest

from ooc_simplex.store import is_store, names_store, shown, write_store
from tests.model.sources import AMPLE, varied_model


def test_a_store_is_known_by_its_content(path):
    assert not is_store(path)
    write_store(varied_model(), path, budget=AMPLE)
    assert is_store(path.rename(path.with_name("model.mps")))
    path.write_text("NAME")
    assert not is_store(path) and not is_store(path.parent)
    assert is_store("s3://bucket/model")


def test_a_pipe_is_left_unread(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    assert not is_store(tmp_path / "pipe")


def test_an_output_is_known_by_its_name():
    assert all(map(names_store, ["a.zarr", "a.zarr/", "b/a.H5", "a.hdf5", "s3://bucket/a"]))
    assert not any(map(names_store, ["a.mps", "a.zarr/b.lp", "zarr"]))


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("a@b?.zarr", "a@b?.zarr"),
        ("s3://bucket/m.zarr", "s3://bucket/m.zarr"),
        ("s3://key:se/cr@et@bucket/m.zarr?token=secret", "s3://bucket/m.zarr"),
        ("s3://key:se?cret@bucket/m.zarr", "s3://…"),
    ],
)
def test_a_url_is_shown_without_credentials(given, expected):
    assert shown(given) == expected
