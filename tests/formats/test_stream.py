"""Compression, encodings and the edges of blocks change nothing."""

import bz2
import gzip
import io
import lzma
import sys

import pytest

from ooc_simplex.errors import MIB, BudgetError, InputError
from ooc_simplex.formats import open_model, stream
from ooc_simplex.formats.packing import zstd_module
from ooc_simplex.runtime.budget import Budget
from ooc_simplex.runtime.scratch import Scratch
from ooc_simplex.runtime.system import resident_memory
from tests.formats.support import CASES, WRITTEN, assert_same, read, read_text

zstd = zstd_module()
PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda text: zstd.compress(text, options={zstd.CompressionParameter.checksum_flag: 1}),
}
SAMPLES = [CASES / "mps_bound_types.mps", CASES / "lp_bound_forms.lp"]
each_sample = pytest.mark.parametrize("path", SAMPLES, ids=["mps", "lp"])


@each_sample
@pytest.mark.parametrize("packing", PACKERS)
def test_compressed_file_in_two_members(tmp_path, path, packing):
    text = path.read_bytes()
    packed = PACKERS[packing](text[:200]) + PACKERS[packing](text[200:])
    assert_same(read_text(tmp_path, packed), read(path))


@each_sample
@pytest.mark.parametrize("packing", PACKERS)
def test_damaged_compressed_file_is_refused(tmp_path, path, packing):
    packed = PACKERS[packing](path.read_bytes())
    flipped = bytearray(packed)
    flipped[len(packed) // 2] ^= 0x10
    for damaged in (packed[: len(packed) // 2], packed[:-2], flipped):
        with pytest.raises(InputError, match=f"the {packing} data is damaged or cut short"):
            read_text(tmp_path, damaged)


def test_window_of_the_unpacker_counts_against_the_budget(tmp_path):
    text = b"".join(b"* %d\n" % (line * 2654435761 % 2**32) for line in range(150_000))
    packer = zstd.ZstdCompressor(options={zstd.CompressionParameter.window_log: 27})
    (tmp_path / "wide").write_bytes(packer.compress(text) + packer.flush())
    with pytest.raises(BudgetError, match="unpacking"):
        open_model(tmp_path / "wide", Budget(resident_memory() * 33 // 32 + 64 * MIB), Scratch())


@each_sample
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "utf-32-be", "latin-1"]
)
def test_encoding(tmp_path, path, encoding):
    text = path.read_text().replace(" A", " Å").replace(" a ", " Å ").replace("a + b", "Å + b")
    found = read_text(tmp_path, text.encode(encoding))
    assert found.columns[0] == "Å"
    assert_same(found, read(path), names=False)


@each_sample
@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace("\n", "\r\r\n"),
        lambda text: text.replace("\n", " \t\n\n"),
        lambda text: text.replace(" ", "\t"),
        lambda text: text.replace("\n", "\n  "),
        lambda text: text.replace("\n    ", "\n").replace("\n ", "\n"),
        lambda text: text + "\x1a",
        str.rstrip,
        str.lower,
        str.upper,
    ],
)
def test_white_space_and_case(tmp_path, path, change):
    assert_same(read_text(tmp_path, change(path.read_text())), read(path), names=False)


@pytest.mark.parametrize("name", ["pulp.mps", "glpk.lp"])
def test_blocks_may_end_anywhere(tmp_path, monkeypatch, name):
    head, rest = (WRITTEN / name).read_text().split("\n", 1)
    expected = read(WRITTEN / name)
    monkeypatch.setattr(stream, "BLOCK_BYTES", 1 << 14)
    for shift in range(0, len(rest), 7):
        comment = head[0] + "x" * ((1 << 14) - len(head) - shift)
        assert_same(read_text(tmp_path, f"{head}\n{comment}\n{rest}"), expected)


def test_broken_utf16_is_refused(tmp_path):
    with pytest.raises(InputError, match="starts as UTF-16"):
        read_text(tmp_path, SAMPLES[0].read_text().encode("utf-16")[:-1])


@pytest.mark.parametrize("stdin", [None, io.StringIO()], ids=["closed", "text only"])
def test_standard_input_is_needed_only_where_it_is_named(monkeypatch, stdin):
    expected = read(SAMPLES[0])
    monkeypatch.setattr(sys, "stdin", stdin)
    assert_same(read(SAMPLES[0]), expected)
    with pytest.raises(InputError, match="standard input is closed"):
        read("-")
