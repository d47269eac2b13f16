import pytest
from click.testing import CliRunner

from ooc_simplex.cli import commands

WORKSHOP = """NAME workshop
OBJSENSE MAX
ROWS
 N profit
 L wood
 L labour
 L demand
COLUMNS
 chairs profit 4 wood 1
 chairs labour 2 demand 1
 tables profit 5 wood 1
 tables labour 4
 stools profit 1 wood 1
 stools labour 1
RHS
 rhs wood 5 labour 16
 rhs demand 9 profit -4
ENDATA
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The current folder, holding `m.mps`: the model of `tests.reference.workshop`."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.mps").write_text(WORKSHOP)
    return tmp_path


@pytest.fixture
def run(folder):
    """Runs a command line in this process. An exception that escapes fails the test."""
    return lambda line: CliRunner().invoke(commands, line, catch_exceptions=False)
