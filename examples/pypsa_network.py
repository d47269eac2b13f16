"""A week of a small power system in PyPSA. Only the import and the solver's name are new."""

import logging
import warnings

import numpy as np
import pypsa

import ooc_simplex.integrations.linopy  # noqa: F401

logging.disable(logging.WARNING)
warnings.simplefilter("ignore", FutureWarning)

hours = np.arange(168)
sun = np.sin((hours - 6) * np.pi / 12).clip(0)
network = pypsa.Network(snapshots=hours)
network.add("Bus", ["town", "desert"])
network.add("Link", "line", bus0="desert", bus1="town", p_nom=80)
network.add("Load", "homes", bus="town", p_set=100)
network.add("Generator", "gas", bus="town", p_nom=150, marginal_cost=70)
network.add("Generator", "solar", bus="desert", p_nom=200, p_max_pu=sun, marginal_cost=1)

outcome = network.optimize(solver_name="ooc_simplex", solver_options={"memory": "1GiB"})

assert outcome == ("ok", "optimal")
prices = network.buses_t.marginal_price
print(f"cost {network.objective:,.0f}; at noon the prices are {prices.loc[12].to_dict()}")
assert np.allclose(prices.loc[12], [70, 1])  # the line is full, so the two prices part
