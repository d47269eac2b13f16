"""Bad input is an exception; the outcome of a solve is a status."""

MIB = 1 << 20


class InputError(ValueError):
    """A model, file or option cannot be used. The message names the place and the cause."""


class BudgetError(MemoryError):
    """The memory budget is too small. `needed` is a budget, in bytes, that will do."""

    def __init__(self, what: str, needed: int) -> None:
        super().__init__(what, needed)
        self.what = what
        self.needed = -(-needed // (8 * MIB)) * 8 * MIB

    def __str__(self) -> str:
        return (
            f"the memory budget is too small for {self.what}; use --memory {self.needed // MIB}MiB"
        )


class ModelWarning(UserWarning):
    """A model was read in a way that its author may not expect."""
