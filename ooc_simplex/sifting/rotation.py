"""Which columns come into the working set after a pass, and which make way."""

import numpy as np

from ooc_simplex.model import Floats
from ooc_simplex.pricing import Candidates
from ooc_simplex.sifting.master import Master
from ooc_simplex.sifting.plan import Plan


def rotate(master: Master, candidates: Candidates, prices: Floats, plan: Plan, kept: int) -> None:
    """Keep the `kept` most promising nonbasic columns, and add the best candidates."""
    block, values = master.held.block, master.values
    lengths = np.diff(candidates.block.starts[: plan.batch + 1])
    count = max(1, int(np.searchsorted(np.cumsum(lengths), plan.most_entries // 3, side="right")))
    count = min(count, len(lengths))
    basic = master.basic_slots()
    nonbasic = np.flatnonzero(~basic)
    room = plan.most_entries - int(lengths[:count].sum())
    if len(nonbasic) > kept or block.num_entries > room:
        reduced = np.abs(master.cost_weight * block.cost - block.dot(prices))
        reduced[block.lower == block.upper] = np.inf
        # On a tie the later slot wins, so that columns which have had their chance go first.
        order = nonbasic[::-1][np.argsort(reduced[nonbasic[::-1]], kind="stable")][:kept]
        held_lengths = np.diff(block.starts)
        fits = np.cumsum(held_lengths[order]) <= room - held_lengths[basic].sum()
        stays = basic | ~(
            (values == block.lower) | (values == block.upper) | (values == master.held.rests)
        )
        stays[order[fits]] = True
        master.keep(stays)
    master.add(candidates.numbers[:count], candidates.block.slice(0, count))
