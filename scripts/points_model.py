"""Solve transport between two clouds of COUNT points, check it by a full pass, and print JSON.

The pass uses SciPy's distances and none of the solver's code.
"""

import json

import click
import numpy as np
from scipy.sparse import coo_array
from scipy.spatial.distance import cdist

import ooc_simplex as ooc
from scripts.benchmarks.child import clouds


def is_optimal(given: tuple[np.ndarray, ...], plan: coo_array, duals: np.ndarray) -> bool:
    """The plan has the right marginals, no pair is undervalued, and the duality gap is closed."""
    here, there, supply, demand = given
    u, v = duals[: len(here)], duals[len(here) :]
    least = min(
        ((cdist(here[i : i + 8], there, "sqeuclidean") - v).min(axis=1) - u[i : i + 8]).min()
        for i in range(0, len(here), 8)
    )
    cost = plan.data @ ((here[plan.row] - there[plan.col]) ** 2).sum(axis=1)
    bound = u @ supply + v @ demand + min(least, 0) * supply.sum()
    marginals = np.r_[plan.sum(axis=1) - supply, plan.sum(axis=0) - demand]
    return bool(np.abs(marginals).max() < 1e-7 * supply.max() and cost - bound <= 1e-6 * cost)


@click.command(help=__doc__)
@click.argument("count", type=int)
@click.option("--memory", required=True)
def main(count: int, memory: str) -> None:
    given = clouds(count)
    model = ooc.transport(*given)
    result = ooc.solve(model, memory=memory)
    if not is_optimal(given, model.plan(result), result.row_duals):
        raise click.ClickException(f"{result} fails the check")
    click.echo(json.dumps(result.summary()))


if __name__ == "__main__":
    main()
