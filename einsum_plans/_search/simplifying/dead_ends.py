"""Dead-end elimination (Goldstein, 1994): drop each value that another always matches or beats.

In the table [[0, 5], [1, 6], [5, 0]], the first variable's value 1 always costs more than its value
0, and so it goes. Of two values that tie everywhere one stays, so an optimum is always left.

All values are compared with each variable's cheapest, then with its second cheapest, and so on.
One such round reads every table once for each axis, whatever the size of the domains.
"""

from __future__ import annotations

import numpy as np

from einsum_plans._plans.cost_model import HOST
from einsum_plans._search.costs import Costs
from einsum_plans._search.layout import Layout
from einsum_plans._search.mplp import number_type, stacked
from einsum_plans._tables.flat import Flat, runs, starts_of
from einsum_plans._tables.numbers import PIECE
from einsum_plans._watch import Watch


def round_seconds(flat: Flat) -> float:
    return HOST.shifting_group + HOST.comparison * float(flat.counts @ flat.arities)


def without_dead_ends(costs: Costs, layout: Layout, rounds: int, watch: Watch) -> Costs:
    if not len(costs.flat) or costs.slack <= 0:
        return costs
    (unary, tables), top = stacked(layout, costs), number_type(costs)[1]
    unary = unary.astype(costs.flat.entries.dtype)
    variable_of = np.arange(len(layout.sizes)).repeat(layout.widths)
    ranked, is_alive = np.lexsort((unary, variable_of)), unary < top
    for rank in range(min(rounds, int(layout.sizes.max()))):
        # For each place, the place of the value that may replace it, and the least that this saves.
        rival = ranked[layout.starts + np.minimum(rank, layout.sizes - 1)][variable_of]
        saving = unary - unary[rival]
        for stack, entries in zip(layout.stacks, tables, strict=True):
            length = PIECE // entries[0].size + 1
            for first in range(0, len(entries), length):
                watch.tick()
                some = slice(first, first + length)
                _add_savings(saving, rival, stack.firsts[some], entries[some], costs.slack)
        is_alive &= (saving < 0) | ~is_alive[rival] | (rival == np.arange(len(rival)))
    is_kept = np.ones(costs.flat.sizes.sum(), bool)
    is_kept[runs(starts_of(costs.flat.sizes)[layout.variables], layout.sizes)] = is_alive[
        layout.places
    ]
    return costs if is_kept.all() else costs.restricted(is_kept)


def _add_savings(
    saving: np.ndarray, rival: np.ndarray, firsts: np.ndarray, tables: np.ndarray, slack: int
) -> None:
    """`tables` is (table, *values). Nothing is lost where a value is forbidden anyway."""
    capped = np.minimum(tables, slack)
    own = np.where(tables < slack, tables, 2 * slack)
    for axis, starts in enumerate(firsts.T, 1):
        rows = np.expand_dims(rival[starts] - starts, tuple(range(1, tables.ndim)))
        others = tuple(other for other in range(1, tables.ndim) if other != axis)
        least = (own - np.take_along_axis(capped, rows, axis)).min(axis=others)
        places = starts[:, None] + np.arange(tables.shape[axis])
        np.add.at(saving, places, np.minimum(least, slack).astype(saving.dtype))
