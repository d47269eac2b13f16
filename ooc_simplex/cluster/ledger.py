"""The results of a batch: one line of JSON for each model, in a file that all shards share."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias

from ooc_simplex.cluster.entries import Entry
from ooc_simplex.errors import InputError
from ooc_simplex.files import lock, replacing

Line: TypeAlias = dict[str, Any]
_OPENING = b'{"model": '  # of every line, even one that a kill cut short


class Ledger:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).resolve()
        if not self.path.parent.is_dir():
            raise InputError(f"{path}: its folder does not exist; create that first")
        if self.path.exists() and not self.path.is_file():
            raise InputError(f"{path}: this is not a file; give --results the name of one")

    def keep_done(
        self, entries: Sequence[Entry], is_done: Callable[[Entry, Line], bool]
    ) -> list[Entry]:
        """The entries that are still to be solved. Their old lines are taken out."""
        with self._locked():
            text = self.path.read_bytes() if self.path.exists() else b""
            lines = {line["model"]: line for line in self._parsed(text)}
            waiting = [e for e in entries if not (e.model in lines and is_done(e, lines[e.model]))]
            for entry in waiting:
                lines.pop(entry.model, None)
            if (kept := b"".join(map(_encoded, lines.values()))) != text:
                with replacing(self.path, self._beside("partial")) as file:
                    file.write(kept)
        return waiting

    def add(self, line: Line) -> None:
        with self._locked(), self.path.open("a+b") as file:
            size = file.seek(0, os.SEEK_END)
            is_torn = size and os.pread(file.fileno(), 1, size - 1) != b"\n"
            file.write(b"\n" * bool(is_torn) + _encoded(line))
            file.flush()
            os.fsync(file.fileno())

    def _parsed(self, text: bytes) -> Iterator[Line]:
        for number, line in enumerate(text.splitlines(), 1):
            if not _OPENING.startswith(line[: len(_OPENING)].rstrip(b"\0")):
                raise InputError(
                    f"{self.path}, line {number}: this is not the result of a batch; "
                    "give --results another name"
                )
            with suppress(ValueError):  # it was cut short
                yield json.loads(line)

    def _beside(self, suffix: str) -> Path:
        return self.path.with_name(f".{self.path.name}.{suffix}")

    @contextmanager
    def _locked(self) -> Iterator[None]:
        with self._beside("lock").open("ab") as file:
            lock(file, wait=True)
            yield


def _encoded(line: Line) -> bytes:
    return json.dumps({"model": line["model"], **line}).encode() + b"\n"
