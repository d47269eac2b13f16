"""Whether the next basis goes through the reduction, or all but its singletons to the kernel."""

SOLVES_PER_FACTORIZATION = 60  # weighs a factor's entries against the work of making it
PREFERENCE = 1.1  # the reduction is kept unless the other way is cheaper by this factor


class ReductionChoice:
    """Keeps to the way that has cost less, and tries the other at growing intervals.

    `forced` fixes the way, for measuring one against the other.
    """

    forced: bool | None = None

    def __init__(self) -> None:
        self._triples = True
        self._cost = 0.0
        self._interval = 4
        self._until_trial = 4

    def wants_triples(self) -> bool:
        if self.forced is not None:
            return self.forced
        return self._triples != (self._until_trial == 0)

    def observe(self, work: int, entries: int) -> None:
        cost = work + SOLVES_PER_FACTORIZATION * entries
        weighted = cost if self.wants_triples() else cost * PREFERENCE
        if self._until_trial > 0:
            self._cost = weighted
            self._until_trial -= 1
            return
        if weighted < self._cost:
            self._triples, self._interval = not self._triples, 4
        else:
            self._interval = min(2 * self._interval, 32)
        self._until_trial = self._interval
