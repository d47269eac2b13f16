"""The memory and the scratch space of one reading."""

from ooc_simplex.errors import MIB
from ooc_simplex.formats.parsing.faults import Remarks
from ooc_simplex.model.spool import Spool
from ooc_simplex.runtime.budget import Budget
from ooc_simplex.runtime.scratch import Scratch
from ooc_simplex.runtime.stopping import check_stop
from ooc_simplex.runtime.system import release_freed_memory

WORKING_BYTES = 20 * MIB  # a block of text, a chunk being built and the temporaries of both
_TEMPORARY_BYTES = 10 * MIB  # the part of that which is not resident between chunks


class Workspace:
    """Spools hold what grows with the model. They move to disk when anything else needs room."""

    def __init__(self, label: str, budget: Budget, scratch: Scratch) -> None:
        self.label = label
        self.budget = budget
        self.scratch = scratch
        self.remarks = Remarks(label)
        self._spool_limit = budget.for_reading() * 4 // 9  # a third of what is free
        self.free_at_start = budget.free()
        self._spools: list[Spool] = []

    def spool(self) -> Spool:
        self._spools.append(Spool(self.scratch, self._spool_limit))
        return self._spools[-1]

    def require(
        self, size: int, what: str = "reading the model", reserve: int = _TEMPORARY_BYTES
    ) -> None:
        """Make room for `size` bytes and a reserve, or raise `BudgetError`.

        Every step of a reading comes here with each batch, so this is also where it can be stopped.
        """
        check_stop()
        if size + WORKING_BYTES > self.budget.free():
            self._spill()
            self.budget.require(size + reserve, what)

    def require_for_rows(self, size: int) -> None:
        reserve = WORKING_BYTES if size > MIB else _TEMPORARY_BYTES  # a few rows are never to blame
        self.require(size, "the rows of the model", reserve)

    def share(self, wanted: int, fraction: float) -> int:
        """Bytes for a task that can do with less than `wanted`: up to `fraction` of the spare."""
        if wanted > (self.budget.free() - WORKING_BYTES) * fraction:
            self._spill()
            release_freed_memory()
        spare = int((self.budget.free() - WORKING_BYTES) * fraction)
        return min(wanted, max(spare, 2 * MIB))

    def discard(self, keep: Spool | None = None) -> None:
        """Give back what every spool but `keep` holds."""
        for spool in self._spools:
            if spool is not keep:
                spool.discard()

    def _spill(self) -> None:
        for spool in self._spools:
            spool.spill()
