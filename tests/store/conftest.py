import pytest


@pytest.fixture(params=["m.zarr", "m.h5"])
def path(request, tmp_path):
    """A place for a store of each kind."""
    return tmp_path / request.param
