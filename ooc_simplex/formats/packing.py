"""Compression: told from the first bytes when reading, and from the suffix when writing."""

import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any, NamedTuple

from ooc_simplex.errors import MIB

PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zstd")
PACKER_BYTES = 12 * MIB  # the most that a `packer` takes

_WINDOW_BITS = range(20, 32)


class Unpacker(NamedTuple):
    packing: str  # empty for plain text
    file: Any
    window: int  # the bytes of text that it holds
    faults: tuple[type[Exception], ...]  # what it raises besides OSError and EOFError


def zstd_module() -> Any:
    return import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")


def unpacker(raw: Any, head: bytes) -> Unpacker:
    """A reader of the file `raw`, which starts with `head`."""
    if head.startswith(b"\x1f\x8b"):
        import gzip
        import zlib

        return Unpacker("gzip", gzip.GzipFile(fileobj=raw, mode="rb"), 0, (zlib.error,))
    if head.startswith(b"BZh") and head[3:4].isdigit():
        import bz2

        return Unpacker("bzip2", bz2.BZ2File(raw), 4 * MIB, ())
    if head.startswith(b"\xfd7zXZ\x00"):
        import lzma

        def within(bits: int) -> Any:
            return lzma.LZMADecompressor(memlimit=(1 << bits) + MIB)

        window = _window(within, head, lzma.LZMAError)
        return Unpacker("xz", lzma.LZMAFile(raw), window, (lzma.LZMAError,))
    if head.startswith((b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18")):  # the second is pzstd's
        zstd = zstd_module()
        limit = zstd.DecompressionParameter.window_log_max
        window = _window(
            lambda bits: zstd.ZstdDecompressor(options={limit: bits}), head, zstd.ZstdError
        )
        file = zstd.ZstdFile(raw, options={limit: _WINDOW_BITS[-1]})
        return Unpacker("zstd", file, window, (zstd.ZstdError,))
    return Unpacker("", raw, 0, ())


def _window(within: Callable[[int], Any], head: bytes, fault: type[Exception]) -> int:
    """The least window with which a decompressor starts; 0 for damaged data, which none reads."""
    for bits in _WINDOW_BITS:
        with suppress(fault):
            within(bits).decompress(head, 1)
            return 1 << bits
    return 0


def packer(raw: Any, suffix: str) -> Any:
    """A writer to the file `raw`. Low levels keep pace with the text, and have small windows."""
    if suffix == ".gz":
        import gzip

        return gzip.GzipFile("", "wb", 3, raw, mtime=0)
    if suffix == ".bz2":
        import bz2

        return bz2.BZ2File(raw, "wb")
    if suffix == ".xz":
        import lzma

        return lzma.LZMAFile(raw, "wb", preset=1)
    if suffix in (".zst", ".zstd"):
        zstd = zstd_module()
        return zstd.ZstdFile(raw, "wb", options={zstd.CompressionParameter.checksum_flag: 1})
    return raw
