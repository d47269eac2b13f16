"""Whether the next basis goes through the reduction, or all but its singletons to the kernel."""

SOLVES_PER_FACTORIZATION = 60  # weighs the work of a solve against that of making the factors
SLOT_WORK = 6  # what a solve spends on a slot, counted in entries


class ReductionChoice:
    """Keeps to the way that has cost less, and tries the other at growing intervals.

    `forced` fixes the way, for measuring one against the other.
    """

    forced: bool | None = None

    def __init__(self) -> None:
        self._triples = True
        self._cost, self._entries = 0, 0
        self._interval = self._until_trial = 4

    def wants_triples(self) -> bool:
        if self.forced is not None:
            return self.forced
        return self._triples != (self._until_trial == 0)

    def most_kernel_entries(self) -> float:
        """A kernel so much larger than the last whole factors is not worth finishing."""
        return 1e300 if self.forced or not self._entries else 1.5 * self._entries + 20_000

    def observe(self, triples: bool, work: int, entries: int, slots: int) -> None:
        """Take note of a factorisation, which may have had to do without the triples it wanted."""
        cost = work + SOLVES_PER_FACTORIZATION * (entries + SLOT_WORK * slots)
        if self._until_trial > 0:
            self._triples, self._cost, self._entries = triples, cost, entries
            self._until_trial -= 1
            return
        if triples != self._triples and cost < self._cost:
            self._triples, self._interval = triples, 4
        else:
            self._interval = min(2 * self._interval, 32)
        self._until_trial = self._interval
