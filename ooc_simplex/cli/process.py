"""Settings of the whole process, which the command may change and a library must not."""

import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from ooc_simplex.runtime.system import tune_allocator

_BLAS_THREADS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGHUP)
_PATIENCE = 2.0  # seconds that a reader gets to notice a request to stop
_ECHO = 0.5  # seconds within which a second signal is the first one, sent to the group as well


class Aborted(BaseException):
    """A signal ends the command. Unwinding removes temporary files and unfinished output."""


def tune_libraries() -> None:
    """Keep BLAS and the allocator from taking memory that the budget cannot see.

    BLAS reads its settings when NumPy is imported, and gives each thread its own buffers.
    """
    os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"))
    tune_allocator()


def hold_standard_descriptors() -> None:
    """Give a closed one to the null device, or the next file opened would get its number.

    Whatever a library or a child then printed would land in that file.
    """
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)


def _install(handler: Callable[[int, FrameType | None], None] | signal.Handlers) -> None:
    for number in _STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as by nohup
            signal.signal(number, handler)


def _abort(number: int, frame: FrameType | None = None) -> None:
    _install(signal.SIG_IGN)  # the cleaning up must not be cut short
    raise Aborted(signal.Signals(number).name)


def _retry_abort(failure: "sys.UnraisableHookArgs") -> None:
    """Python drops an exception that is raised inside a finalizer, so raise it again later."""
    if not isinstance(failure.exc_value, Aborted):
        sys.__unraisablehook__(failure)
        return
    number = signal.Signals[str(failure.exc_value)]
    _after(0.01, lambda: _abort(number))


def _after(seconds: float, action: Callable[[], None]) -> None:
    signal.signal(signal.SIGALRM, lambda *_: action())
    signal.setitimer(signal.ITIMER_REAL, seconds)


@contextmanager
def abort_on_signals() -> Iterator[None]:
    """Raise `Aborted` on Ctrl-C, SIGTERM, SIGUSR1 and SIGHUP."""
    before = {number: signal.getsignal(number) for number in (*_STOP_SIGNALS, signal.SIGALRM)}
    hook, sys.unraisablehook = sys.unraisablehook, _retry_abort
    _install(_abort)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        sys.unraisablehook = hook
        for number, handler in before.items():
            signal.signal(number, handler)


class StopRequest:
    """While entered, a signal asks the solve to stop with its best point.

    The command is aborted instead on a second Ctrl-C, or where the model is still being read and
    the reader does not return, as when it waits on a pipe.
    """

    def __init__(self) -> None:
        self.reading = True
        self._made_at: float | None = None

    @property
    def made(self) -> bool:
        return self._made_at is not None

    def __enter__(self) -> "StopRequest":
        _install(self._receive)
        return self

    def __exit__(self, *_: object) -> None:
        self.reading = False
        if not self.made:
            _install(_abort)

    def _receive(self, number: int, frame: FrameType | None) -> None:
        if self._made_at is None:
            self._made_at = time.monotonic()
            _after(_PATIENCE, lambda: _abort(number) if self.reading else None)
        elif number == signal.SIGINT and time.monotonic() > self._made_at + _ECHO:
            _abort(number)
