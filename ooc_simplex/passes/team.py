"""Threads that share out a list of jobs. The caller's thread is one of them."""

from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

Job = TypeVar("Job")


class Team:
    def __init__(self, size: int) -> None:
        self.size = size
        self._pool = ThreadPoolExecutor(max(size - 1, 1), "team")  # its threads end with it

    def run(
        self,
        work: Callable[[int, Job], None],
        jobs: Iterable[Job],
        on_error: Callable[[], None] = lambda: None,
    ) -> None:
        """Call `work(member, job)` for each job, begun in order. After an error no more begin.

        `on_error` must end any job that waits for another.
        """
        waiting = deque(jobs)

        def serve(member: int) -> None:
            try:
                while True:
                    try:
                        job = waiting.popleft()
                    except IndexError:
                        return
                    work(member, job)
            except BaseException:
                on_error()
                raise
            finally:
                waiting.clear()

        others: list[Future[None]] = []
        try:
            others += (self._pool.submit(serve, k) for k in range(1, min(self.size, len(waiting))))
            serve(0)
        except BaseException:  # such as a signal's, between two calls
            on_error()
            raise
        finally:
            wait(others := [other for other in others if not other.cancel()])
        for other in others:
            other.result()
