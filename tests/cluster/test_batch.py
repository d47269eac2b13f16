"""The parts of a batch that need no process."""

import json
from pathlib import Path

from ooc_simplex.cluster import batch
from ooc_simplex.cluster.entries import Entry, list_entries, shard_of
from ooc_simplex.cluster.ledger import Ledger
from ooc_simplex.errors import MIB


def test_shards_take_each_model_once_whatever_the_order_given():
    names = [f"m{number}.mps" for number in range(11)]
    orders = (names, names[::-1], [*names, "./m3.mps"])
    shards = [shard_of(list_entries(order, None), f"{k}/3") for k, order in enumerate(orders)]
    assert sorted(Path(entry.model).name for shard in shards for entry in shard) == sorted(names)


def test_names_hold_no_credentials_and_do_not_collide():
    secret = Entry.at("memory://user:hush@bucket/m.zarr?token=hush", Path())
    assert "hush" not in secret.model + secret.file_name
    assert Entry("/a/m.mps").file_name != Entry("/b/m.mps").file_name


def test_a_line_that_a_kill_cut_short_costs_only_its_own_model(tmp_path):
    path, entries = tmp_path / "r.jsonl", [Entry("/a"), Entry("/b"), Entry("/c")]
    path.write_text('{"model": "/a", "exit": 0}\n{"model": "/b", "ex')
    Ledger(path).add({"exit": 0, "model": "/c"})
    assert Ledger(path).keep_done(entries, lambda entry, line: True) == [Entry("/b")]
    assert [json.loads(line)["model"] for line in path.read_text().splitlines()] == ["/a", "/c"]


def test_shares_follow_the_job(monkeypatch):
    monkeypatch.setattr(batch, "resident_memory", lambda: 40 * MIB)
    monkeypatch.setattr(batch, "default_threads", lambda: 8)
    shares = batch.Shares.of(1072 * MIB, None, None, None)
    assert shares == batch.Shares(total=1024 * MIB, jobs=4, memory=256 * MIB, threads=2)
    assert batch.Shares.of(1 << 40, None, None, 4).jobs == 2
