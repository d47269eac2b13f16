import json
from dataclasses import replace

import pytest

from ooc_simplex import families
from ooc_simplex.errors import MIB
from scripts.measure import OOC_SIMPLEX, measure

SMALL = "demo --columns 3000 --hours 5 --memory 64GiB --scratch ."


def test_the_demo_as_it_comes(tmp_path):
    done = measure([*OOC_SIMPLEX, "demo", "--json", "--scratch", tmp_path], limit=300)
    facts = done.facts()
    assert (done.code, facts["status"], facts["verified"]) == (0, "optimal", True)
    assert facts["model_bytes"] > 4 * facts["memory_cap"] >= 4 * done.peak
    assert facts["peak_memory"] == pytest.approx(done.peak, rel=0.05)
    assert facts["many_rows"]["verified"] and facts["many_rows"]["rows"] > 300_000
    assert "infeasibility" in done.stderr
    assert not list(tmp_path.iterdir())


def test_it_prints_size_against_peak_memory(run):
    done = run(f"{SMALL} --quiet")
    assert (done.exit_code, done.stderr) == (0, "")
    for words in ("accepted: optimal", "the same", "model on disk", "peak memory"):
        assert words in done.stdout


def test_it_fails_where_the_answer_is_not_the_planted_one(run, monkeypatch):
    planted = families.planted
    monkeypatch.setattr(families, "planted", lambda *sizes: replace(planted(*sizes), optimum=1.0))
    done = run(f"{SMALL} --json")
    assert (done.exit_code, json.loads(done.stdout)["verified"]) == (1, False)


def test_a_configuration_for_real_work_changes_neither_its_cap_nor_its_machine(folder):
    (folder / "c.toml").write_text('memory = "64GiB"\n[slurm]\ncores = 1\nmemory = "nonsense"\n')
    small = "--columns", 3000, "--hours", 5
    done = measure([*OOC_SIMPLEX, "demo", *small, "--config", "c.toml", "--json"])
    assert (done.code, done.facts()["memory_cap"]) == (0, 160 * MIB)


def test_a_cap_too_small_is_refused_before_it_is_passed(tmp_path):
    done = measure([*OOC_SIMPLEX, "demo", "--memory", "64MiB", "--scratch", tmp_path])
    assert done.code == 4 and "use --memory" in done.stderr
    assert done.peak <= 64 * MIB and not list(tmp_path.iterdir())
