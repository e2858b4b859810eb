"""Dead-end elimination (Goldstein, 1994): drop each value that another one always matches or beats.

In the table [[0, 5], [1, 6], [5, 0]], the first variable's value 1 always costs more than its value
0, and so it goes. Of two values that tie everywhere one stays, so an optimum is always left.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from einsum_plans._plans.cost_model import HOST
from einsum_plans._search.costs import Costs
from einsum_plans._tables.flat import starts_of
from einsum_plans._watch import Watch

# Comparing two values reads a table once for each value of the variable.
_LARGEST_COMPARISON = 1 << 22


def dead_end_seconds(costs: Costs) -> float:
    """The rough time of `without_dead_ends`."""
    flat = costs.flat
    compared = np.minimum(flat.shapes * flat.counts[:, None], _LARGEST_COMPARISON)[flat.shapes > 1]
    return HOST.comparison * len(compared) + HOST.shifting_entry * float(compared.sum())


def without_dead_ends(costs: Costs, watch: Watch) -> Costs:
    around = defaultdict(list)
    for table in costs.flat.tables():
        for axis, variable in enumerate(table.scope):
            around[variable].append((table, axis))
    is_alive, starts = np.ones(costs.flat.sizes.sum(), bool), starts_of(costs.flat.sizes)
    for variable, tables in around.items():
        watch.tick()
        size = costs.sizes[variable]
        if costs.slack <= 0 or size * sum(t.array.size for t, _ in tables) > _LARGEST_COMPARISON:
            continue
        # gain[a, b] is the least that is saved by taking b instead of a.
        gain = np.zeros((size, size), tables[0][0].array.dtype)
        for table, axis in tables:
            rows = np.minimum(np.moveaxis(table.array, axis, 0).reshape(size, -1), costs.slack)
            saved = np.where(rows[:, None] < costs.slack, rows[:, None] - rows, costs.slack)
            gain += saved.min(axis=2)
        kept = is_alive[starts[variable] :][:size]
        for value in np.flatnonzero((gain >= 0).sum(axis=1) > 1):
            kept[value] = False
            kept[value] = not (gain[value, kept] >= 0).any()
    return costs if is_alive.all() else costs.restricted(is_alive)
