"""The scratch folder is private, made late and removed with its owner."""

from pathlib import Path

import pytest

from ooc_simplex import InputError, scratch
from ooc_simplex.scratch import Scratch


def test_the_folder_is_made_on_first_use_and_is_private(tmp_path):
    owner = Scratch(tmp_path)
    assert not any(tmp_path.iterdir())
    first, second = owner.path("a.zarr"), owner.path("a.zarr")
    assert first != second and first.name.endswith("a.zarr") and not first.exists()
    assert list(tmp_path.iterdir()) == [first.parent]
    assert first.parent.stat().st_mode & 0o077 == 0


def test_closing_removes_its_own_files_only_and_allows_new_ones(tmp_path):
    owner, other = Scratch(tmp_path), Scratch(tmp_path)
    (kept := other.path("file")).touch()
    for _ in range(2):
        owner.path("file").touch()
        owner.close()
        owner.close()
        assert list(tmp_path.glob("*/*")) == [kept]


def test_the_folder_goes_with_its_owner_even_after_a_change_of_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    owner = Scratch(".")
    owner.path("file").touch()
    monkeypatch.chdir(tmp_path.parent)
    del owner
    assert not any(tmp_path.iterdir())


def test_a_parent_that_is_absent_or_vanishes(tmp_path):
    parent = tmp_path / "gone"
    with pytest.raises(InputError, match=r"gone.*does not exist"):
        Scratch(parent)
    parent.mkdir()
    owner = Scratch(parent)
    parent.rmdir()
    with pytest.raises(InputError, match=r"gone.*--scratch"):
        owner.path("file")


@pytest.mark.parametrize(
    ("mounts", "avoided"),
    [
        ("a / ext4\n", False),
        ("a / ext4\nb {} tmpfs\n", True),
        ("a / ext4\nb {}-other tmpfs\n", False),
        ("a / ext4\nb {0} tmpfs\nc {0} xfs\n", False),
        ("a / tmpfs\n", False),
    ],
    ids=["disk", "in memory", "similar name", "mounted over", "no disk at all"],
)
def test_the_default_avoids_folders_in_memory(tmp_path, monkeypatch, mounts, avoided):
    monkeypatch.setattr(scratch.tempfile, "gettempdir", lambda: str(tmp_path))
    monkeypatch.setattr(Path, "read_text", lambda path: mounts.format(tmp_path.resolve()))
    assert (scratch.default_parent() != tmp_path) == avoided
