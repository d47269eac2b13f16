"""What is settled before any work: the library, the file, and the memory kept for drawing."""

import os
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from ooc_simplex.errors import MIB, InputError
from ooc_simplex.files import check_place, replacing

# For matplotlib, its fonts and one figure. A page's figures are vectors, which take less.
PAGE_BYTES, IMAGE_BYTES = 64 * MIB, 88 * MIB
PAGES = (".html", ".htm")
IMAGES = (".png", ".svg", ".pdf")


def check_picture(path: str, suffixes: Sequence[str], *others: str | None) -> None:
    """Refuse a picture that could not be drawn or saved, or that is or lies in one of `others`."""
    if find_spec("matplotlib") is None:
        raise InputError(f"{path}: drawing needs matplotlib; run `pip install matplotlib` first")
    target = Path(path).resolve()
    if Path(path).suffix.lower() not in suffixes or (target.exists() and not target.is_file()):
        raise InputError(f"{path}: give the name of a file that ends in {' or '.join(suffixes)}")
    check_place(path, *others)


def save(path: str, content: bytes) -> None:
    """The file appears whole or not at all."""
    target = Path(path).resolve()
    try:
        with replacing(target, target.with_name(f".picture.{os.getpid()}.partial")) as file:
            file.write(content)
    except OSError as error:
        raise InputError(
            f"{path}: cannot write the picture: {error.strerror or error}; choose another place"
        ) from None
