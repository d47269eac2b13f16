"""Passes on the threads of this process."""

import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from ooc_simplex.model import ColumnSource
from ooc_simplex.passes.contract import Kernel, Part, Pass
from ooc_simplex.passes.tasks import Task


class ThreadPass(Pass):
    """More tasks than threads go to dask's threaded scheduler.

    With a thread for each task there is nothing to schedule, so dask is not imported, and a pass
    costs microseconds. That is always so in `reduce`. Without `may_import`, dask serves only if it
    is loaded already.
    """

    def __init__(self, source: ColumnSource, threads: int, may_import: bool = True) -> None:
        self._has_dask = may_import or "dask.threaded" in sys.modules
        self._source, self._threads = source, threads
        self._pool = ThreadPoolExecutor(threads, "pass")

    @property
    def width(self) -> int:
        return self._threads

    @property
    def threads(self) -> int:
        return self._threads

    def map(self, kernel: Kernel[Part], tasks: Sequence[Task]) -> Sequence[Part]:
        calls = [partial(kernel, self._source, task) for task in tasks]
        if len(calls) <= 1:
            return [call() for call in calls]
        if len(calls) <= self._threads or not self._has_dask:
            futures = [self._pool.submit(call) for call in calls]
            for future in futures:
                future.exception()  # waits, so that no kernel is still writing after an error
            return [future.result() for future in futures]
        from dask.threaded import get

        graph = {("task", -place): (call,) for place, call in enumerate(calls)}
        return get(graph, list(graph), pool=self._pool)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
