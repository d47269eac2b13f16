"""Bad input gets one message that names the place, and leaves nothing behind."""

import gzip

import pytest


def assert_refused(outcome, *words, code=2):
    assert (outcome.exit_code, outcome.stdout) == (code, "")
    assert len(outcome.stderr.splitlines()) == 1
    assert outcome.stderr.startswith("error: ")
    for word in words:
        assert word in outcome.stderr


READERS = ["solve {} --json --solution a.sol", "info {}", "convert {} out.zarr"]
SPOILT = {
    "truncated": (lambda text: text[:-30], "bad.mps"),
    "nan": (lambda text: text.replace(b"labour 4", b"labour nan"), "12"),
    "not a number": (lambda text: text.replace(b"labour 4", b"labour four"), "12"),
    "unknown row": (lambda text: text.replace(b"labour 4", b"glue 4"), "glue"),
    "empty": (lambda text: b"", "bad.mps"),
    "binary": (lambda text: bytes(range(256)) * 9, "bad.mps"),
    "truncated gzip": (lambda text: gzip.compress(text)[:-40], "bad.mps"),
}


@pytest.mark.parametrize("line", READERS)
@pytest.mark.parametrize("fault", SPOILT)
def test_a_spoilt_file(run, folder, line, fault):
    spoil, word = SPOILT[fault]
    (folder / "bad.mps").write_bytes(spoil((folder / "m.mps").read_bytes()))
    assert_refused(run(line.format("bad.mps")), "bad.mps", word)
    assert {path.name for path in folder.iterdir()} == {"m.mps", "bad.mps"}


@pytest.mark.parametrize("line", READERS)
def test_a_damaged_or_missing_chunk(run, folder, line):
    run("generate planted 10 3000 g.zarr --chunk-nonzeros 5000")
    files = (path for path in (folder / "g.zarr").rglob("*") if path.is_file())
    largest = max(files, key=lambda path: path.stat().st_size)
    content = bytearray(largest.read_bytes())
    content[1000] ^= 1
    largest.write_bytes(content)
    assert_refused(run(line.format("g.zarr") + " --quiet"), "g.zarr", "chunk")
    largest.unlink()
    assert_refused(run(line.format("g.zarr") + " --quiet"), "g.zarr")
    assert {path.name for path in folder.iterdir()} == {"m.mps", "g.zarr"}


@pytest.mark.parametrize(
    ("line", "word"),
    [
        *((line.format("absent.mps"), "absent.mps") for line in READERS),
        *((line.format("absent.zarr"), "absent.zarr") for line in READERS),
        ("solve .", "."),
        ("solve m.mps --memory lots", "not a memory size"),
        ("solve m.mps --time-limit nan", "time_limit"),
        ("solve m.mps --iteration-limit -1", "iteration_limit"),
        ("solve m.mps --scratch nowhere", "nowhere"),
        ("solve absent.mps --solution nowhere/a.sol", "nowhere/a.sol"),
        ("solve m.mps --solution m.mps", "m.mps"),
        ("convert m.mps nowhere/m.zarr", "nowhere"),
        ("verify m.mps absent.sol", "absent.sol"),
        ("verify m.mps m.mps", "not a solution"),
        ("generate crew 3 10 g.zarr", "12"),
        ("generate quantile 3 10 g.zarr --tau 2", "tau"),
    ],
)
def test_a_bad_argument(run, folder, line, word):
    assert_refused(run(line), word)
    assert [path.name for path in folder.iterdir()] == ["m.mps"]


@pytest.mark.parametrize(
    "line", ["solve", "slove m.mps", "solve m.mps --threads 0", "generate crew 20 9 g.h5 --tau 0.5"]
)
def test_bad_usage(run, line):
    outcome = run(line)
    assert (outcome.exit_code, outcome.stdout, "--help" in outcome.stderr) == (2, "", True)


@pytest.mark.parametrize("line", [*READERS, "generate crew 20 100 {}.zarr"])
def test_a_cap_that_is_too_small(run, folder, line):
    assert_refused(run(line.format("m.mps") + " --memory 8MiB"), "use --memory", code=4)
    assert [path.name for path in folder.iterdir()] == ["m.mps"]
