"""Fixtures for the data that lives beside the repository."""

import os

import pytest

from scripts.expected import SHARED


def _shared_folder(name):
    folder = SHARED / name
    if not (folder / "expected.csv").is_file():
        reason = f"{folder} is absent"
        if os.environ.get("CI"):
            pytest.fail(f"{reason}, and CI must not skip the tests that read it")
        pytest.skip(reason)
    return folder


@pytest.fixture(scope="session")
def public_models():
    """The folder of public models, with their `expected.csv`."""
    return _shared_folder("models")


@pytest.fixture(scope="session")
def format_cases():
    """The folder of small files that show each reading rule, with their `expected.csv`."""
    return _shared_folder("cases")
