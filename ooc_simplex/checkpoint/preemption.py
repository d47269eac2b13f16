"""A scheduler's notice ends a solve that has checkpoints with a last one, in Python too."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ooc_simplex.result import Status
from ooc_simplex.sifting.watch import Watch


@contextmanager
def stopping_on_preemption(watch: Watch) -> Iterator[None]:
    """SIGTERM and SIGUSR1 ask for a stop, unless the program has its own use for them."""
    taken = []
    if threading.current_thread() is threading.main_thread():
        notices = (signal.SIGTERM, signal.SIGUSR1)
        taken = [number for number in notices if signal.getsignal(number) is signal.SIG_DFL]
    for number in taken:
        signal.signal(number, lambda *_: watch.stop(Status.INTERRUPTED))
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
