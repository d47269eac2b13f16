"""A dense tall model as .npy files, with a planted optimum, and its solve from a memmap.

Run it from the repository:  python -m scripts.tall_model generate 500000 500 FOLDER
                             python -m scripts.tall_model solve FOLDER --memory 512MiB
"""

import json
from pathlib import Path

import click
import numpy as np

import ooc_simplex as ooc

_ROWS_AT_ONCE = 2000


def write_tall(folder: Path, num_rows: int, num_columns: int, seed: int = 0) -> float:
    """Write  min c·x, A x ≤ b  with x free, and return its optimum.

    A is Gaussian, and so is the optimal point. It touches `num_columns` random rows, whose
    positive combination is −c, and the other rows pass it at random distances.
    """
    rng = np.random.default_rng(seed)
    point, weights = rng.normal(size=num_columns), np.zeros(num_rows)
    weights[rng.choice(num_rows, num_columns, replace=False)] = rng.uniform(0.5, 2, num_columns)
    limits, cost = rng.exponential(1, num_rows) * (weights == 0), np.zeros(num_columns)
    header = {"descr": "<f8", "fortran_order": False, "shape": (num_rows, num_columns)}
    with (folder / "matrix.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        for start in range(0, num_rows, _ROWS_AT_ONCE):
            span = slice(start, min(start + _ROWS_AT_ONCE, num_rows))
            rows = rng.normal(size=(span.stop - start, num_columns))
            limits[span] += rows @ point
            cost -= weights[span] @ rows
            rows.astype("<f8", copy=False).tofile(file)
    np.save(folder / "limits.npy", limits)
    np.save(folder / "cost.npy", cost)
    return float(cost @ point)


def open_tall(folder: Path) -> ooc.Model:
    matrix, cost, limits = (
        np.load(folder / f"{name}.npy", mmap_mode="r") for name in ("matrix", "cost", "limits")
    )
    return ooc.Model.from_arrays(matrix, cost, row_upper=limits, lower=-np.inf)


@click.group(help=__doc__)
def main() -> None:
    pass


@main.command()
@click.argument("rows", type=int)
@click.argument("columns", type=int)
@click.argument("folder", type=click.Path(path_type=Path))
def generate(rows: int, columns: int, folder: Path) -> None:
    """Write the model, and print its optimum as JSON."""
    folder.mkdir(exist_ok=True)
    click.echo(json.dumps({"optimum": write_tall(folder, rows, columns)}))


@main.command()
@click.argument("folder", type=click.Path(exists=True, path_type=Path))
@click.option("--memory", help="The cap, such as 512MiB.")
@click.option("--verify", is_flag=True, help="Check the answer too, in a pass by column.")
def solve(folder: Path, memory: str | None, verify: bool) -> None:
    """Solve the model, and print the result as JSON."""
    model = open_tall(folder)
    result = ooc.solve(model, memory=memory)
    click.echo(json.dumps(result.summary()))
    if verify and not (verdict := ooc.verify(model, result, memory=memory)):
        raise SystemExit(str(verdict))


if __name__ == "__main__":
    main()
