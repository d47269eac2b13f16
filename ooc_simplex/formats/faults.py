"""What the readers of both text formats say about a file."""

import warnings

from ooc_simplex.errors import ModelWarning


class LineError(Exception):
    """A fault in the line being read. The reader adds the file and the line number."""


def not_linear(feature: str) -> LineError:
    return LineError(
        f"{feature} are not supported, as only linear programs are solved; remove or linearise them"
    )


class Remarks:
    """The warnings about one file: the first of each kind, given once the file has been read."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._first: dict[str, str] = {}

    def add(self, kind: str, message: str) -> None:
        self._first.setdefault(kind, message)

    def warn(self) -> None:
        for message in self._first.values():
            warnings.warn(f"{self._label}: {message}", ModelWarning, stacklevel=2)
