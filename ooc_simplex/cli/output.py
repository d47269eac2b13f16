"""What the commands print: answers on standard output, and all else on standard error."""

import math
import sys
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from enum import IntEnum
from typing import Any, ClassVar

import click

_BAR_DELAY = 0.5  # seconds; quicker work gets no bar


class Exit(IntEnum):
    PROVEN = 0
    FAILED = 1
    BAD_INPUT = 2
    STOPPED = 3
    BUDGET = 4

    @classmethod
    def for_status(cls, status: str) -> "Exit":
        from ooc_simplex.result import Status

        if status == Status.NUMERICAL_FAILURE:
            return cls.FAILED
        return cls.PROVEN if Status(status).proven else cls.STOPPED


def say(line: str) -> None:
    """Write a line to standard error. A log that cannot be written must not end a solve."""
    with suppress(OSError):
        ProgressBar.clear()
        click.echo(line, err=True)


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    say(f"warning: {message}")


def print_json(facts: Mapping[str, Any]) -> None:
    import json

    click.echo(json.dumps(_plain(facts), allow_nan=False))


def _plain(value: Any) -> Any:
    """`value` in Python's own types, with null for the numbers that JSON lacks."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "item"):  # a NumPy scalar
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_facts(facts: Iterable[tuple[str, str]]) -> None:
    """Labels and values, in two columns."""
    facts = list(facts)
    width = max(len(label) for label, _ in facts)
    click.echo("\n".join(f"{label:<{width}}  {value}" for label, value in facts))


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


class ProgressBar:
    """Call it with the work done and the total. It draws on a terminal only, one bar at a time."""

    _drawn: ClassVar[Any] = None

    def __init__(self, label: str, quiet: bool = False) -> None:
        self.label = label
        self._visible = not quiet and sys.stderr is not None and sys.stderr.isatty()
        self._due = time.monotonic() + _BAR_DELAY

    def __call__(self, done: int, total: int) -> None:
        if not self._visible or time.monotonic() < self._due:
            return
        bar = ProgressBar._drawn
        if bar is None or (bar.desc, bar.total) != (self.label, total or None) or done < bar.n:
            self.clear()
            bar = ProgressBar._drawn = self._draw(done, total)
        bar.update(done - bar.n)

    def _draw(self, done: int, total: int) -> Any:
        from threading import RLock

        from tqdm import tqdm

        tqdm.set_lock(RLock())  # its own lock needs multiprocessing
        layout = "{l_bar}{bar}| {remaining} left" if total else "{desc}: {n_fmt}"
        shape = {"bar_format": layout, "unit_scale": True, "dynamic_ncols": True}
        return tqdm(desc=self.label, initial=done, total=total or None, leave=False, **shape)

    @classmethod
    def clear(cls) -> None:
        if cls._drawn is not None:
            cls._drawn.close()
            cls._drawn = None

    def __enter__(self) -> "ProgressBar":
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()
