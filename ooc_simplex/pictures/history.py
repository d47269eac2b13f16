"""The course of a solve, in bounded memory."""

from ooc_simplex.result import Progress
from ooc_simplex.runtime.system import resident_memory

_MOST = 512  # moments kept in a series


class Series:
    """Evenly spaced moments, with the first and the latest among them."""

    def __init__(self) -> None:
        self.moments: list[Progress] = []
        self._seen, self._stride = 0, 1

    def add(self, progress: Progress) -> None:
        if self._seen and (self._seen - 1) % self._stride:
            self.moments.pop()  # it was kept only for being the latest
        if len(self.moments) == _MOST:
            self.moments, self._stride = self.moments[::2], 2 * self._stride
        self.moments.append(progress)
        self._seen += 1


class History:
    def __init__(self) -> None:
        self.passes, self.simplex, self.all = Series(), Series(), Series()
        self.mark_memory(0.0)

    def mark_memory(self, seconds: float) -> None:
        """For the two ends of a solve, of which its callback hears nothing."""
        self.all.add(Progress("read", seconds, memory=resident_memory()))

    def record(self, progress: Progress) -> None:
        self.all.add(progress)
        if progress.stage == "pass":
            self.passes.add(progress)
        elif progress.stage in ("simplex", "barrier", "pdhg"):
            self.simplex.add(progress)
