"""The right answers for the models that live beside the repository."""

import csv
import math
from pathlib import Path
from typing import NamedTuple

SHARED = Path(__file__).resolve().parents[2] / "shared"
TOLERANCE = 1e-6


class Expected(NamedTuple):
    name: str
    path: Path
    status: str
    objective: float | None
    rows: int = 0
    nonzeros: int = 0

    @property
    def suite(self) -> str:
        return self.path.parent.name

    @property
    def small_chunks(self) -> int:
        """A chunk size that cuts the model into twenty chunks or so."""
        return max(self.nonzeros // 20, 1)

    def is_met(self, status: str, objective: float | None) -> bool:
        return status == self.status and (
            self.objective is None or agree(objective, self.objective)
        )


def agree(objective: float | None, wanted: float, accuracy: float = TOLERANCE) -> bool:
    return objective is not None and math.isclose(objective, wanted, rel_tol=accuracy, abs_tol=1e-9)


def read_expected(folder: Path) -> list[Expected]:
    """The lines of the folder's `expected.csv`; none where it is absent."""
    if not (table := folder / "expected.csv").is_file():
        return []
    return [
        Expected(
            line["file"].removesuffix(".mps.gz"),
            folder / line["file"],
            line["status"],
            float(line["objective"]) if line["objective"] else None,
            int(line.get("rows", 0)),
            int(line.get("nonzeros", 0)),
        )
        for line in csv.DictReader(table.read_text().splitlines())
    ]
