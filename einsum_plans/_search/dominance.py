"""Drop each value that another one matches or beats, whatever the neighbours do.

In the table [[0, 5], [1, 6], [5, 0]], the first variable's value 1 always costs more than its value
0, and so it goes. Of two values that tie everywhere one stays, so an optimum is always left.
"""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np

from einsum_plans._plans.cost_model import HOST
from einsum_plans._search.costs import Costs
from einsum_plans._watch import Watch

# Comparing two values reads a table once for each value of the variable.
_LARGEST_COMPARISON = 1 << 22


def dominance_seconds(costs: Costs) -> float:
    """The rough time of `drop_dominated`."""
    shapes = [table.array.shape for table in costs.tables]
    compared = sum(min(size * math.prod(s), _LARGEST_COMPARISON) for s in shapes for size in s)
    return HOST.shifting_call * sum(map(len, shapes)) + HOST.shifting_entry * compared


def drop_dominated(costs: Costs, watch: Watch) -> Costs:
    around = defaultdict(list)
    for table in costs.tables:
        for axis, variable in enumerate(table.scope):
            around[variable].append((table, axis))
    alive = [np.ones(len(values), bool) for values in costs.values]
    for variable, tables in around.items():
        watch.tick()
        size = len(costs.values[variable])
        if costs.slack <= 0 or size * sum(t.array.size for t, _ in tables) > _LARGEST_COMPARISON:
            continue
        # gain[a, b] is the least that is saved by taking b instead of a.
        gain = np.zeros((size, size), tables[0][0].array.dtype)
        for table, axis in tables:
            rows = np.minimum(np.moveaxis(table.array, axis, 0).reshape(size, -1), costs.slack)
            saved = np.where(rows[:, None] < costs.slack, rows[:, None] - rows, costs.slack)
            gain += saved.min(axis=2)
        kept = alive[variable]
        for value in np.flatnonzero((gain >= 0).sum(axis=1) > 1):
            kept[value] = False
            kept[value] = not (gain[value, kept] >= 0).any()
    if all(kept.all() for kept in alive):
        return costs
    return costs.restricted(list(costs.tables), alive)
