"""Names as a store keeps them: UTF-8, with a zero byte after each."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ooc_simplex.errors import InputError
from ooc_simplex.model import Ints
from ooc_simplex.model.source import check_names

_BATCH = 1 << 12  # the names that exist as strings at one time


class PackedNames(Sequence[str]):
    """A sequence of names that takes little more memory than their bytes."""

    def __init__(self, packed: bytes) -> None:
        self.packed = packed
        self._length = packed.count(0)

    @classmethod
    def of(cls, kind: str, names: Sequence[str], length: int) -> "PackedNames":
        """The checked names of `length` rows or columns."""
        if isinstance(names, str) or not hasattr(names, "__len__"):
            raise InputError(f"the {kind} names must be a sequence of strings")
        check_names(names, length, kind)
        if isinstance(names, cls):
            return names
        try:
            text = "\0".join(names) + "\0" if length else ""
            result = cls(text.encode(errors="surrogateescape"))
        except (TypeError, UnicodeError) as error:
            raise InputError(f"the {kind} names must be text: {error}") from None
        if len(result) != length:
            raise InputError(
                f"a {kind} name holds a zero byte, which a store cannot keep; rename it"
            )
        return result

    @cached_property
    def _starts(self) -> Ints:
        return np.r_[0, np.flatnonzero(np.frombuffer(self.packed, np.uint8) == 0) + 1]

    def between(self, start: int, stop: int) -> bytes:
        """The packed form of the names `start:stop`."""
        return self.packed[self._starts[start] : self._starts[stop]]

    def _strings(self, start: int, stop: int) -> list[str]:
        return self.between(start, stop).decode(errors="surrogateescape").split("\0")[:-1]

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, index: Any) -> Any:
        chosen = range(self._length)[index]
        if not isinstance(chosen, range):
            return self._strings(chosen, chosen + 1)[0]
        if chosen.step == 1:
            return self._strings(chosen.start, chosen.stop)
        return [self[position] for position in chosen]

    def __iter__(self) -> Iterator[str]:
        for start in range(0, self._length, _BATCH):
            yield from self[start : start + _BATCH]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)
