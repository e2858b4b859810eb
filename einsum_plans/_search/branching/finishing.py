"""Finish a node by elimination, once its splits have made it narrow (Larrosa and Dechter, 2003).

One order serves all nodes. The cells of each of its joins follow from a node's numbers of live
values, so the narrow nodes among many are found by one product of matrices.
"""

from __future__ import annotations

import numpy as np

from einsum_plans._orders.planner import OrderRequest, Planner
from einsum_plans._plans.cost_model import HOST
from einsum_plans._search.branching.nodes import Nodes
from einsum_plans._search.costs import Costs
from einsum_plans._search.narrow import best_by_elimination
from einsum_plans._tables.flat import runs, starts_of
from einsum_plans._tables.network import eliminate_in_order
from einsum_plans._watch import Watch

# With more variables, planning and the matrix would cost too much.
MOST_VARIABLES = 2000


class Finisher:
    def __init__(self, costs: Costs, seed: int, watch: Watch):
        self._costs, self._variables = costs, np.array(list(costs.sizes))
        planner = Planner(costs.scopes, costs.sizes, (), OrderRequest("auto", seed), watch)
        self._order = list(planner.order)
        steps = eliminate_in_order(costs.scopes, costs.sizes, self._order).steps
        # (variable, join)
        self._is_in = np.zeros((len(self._variables), len(steps)), np.float32)
        for at, step in enumerate(steps):
            self._is_in[self._variables.searchsorted([*step.eliminated, *step.scope]), at] = 1

    def seconds(self, nodes: Nodes) -> np.ndarray:
        """(node,): how long the elimination of each would take."""
        counts = np.maximum(nodes.live.sum(axis=2), 1)
        cells = np.exp2(np.minimum(np.log2(counts, dtype=np.float32) @ self._is_in, 60)).sum(axis=1)
        fixed = HOST.wave + HOST.bound_entry * len(self._costs.flat.entries)
        return fixed + HOST.step * (counts > 1).sum(axis=1) + 2 * HOST.cell * cells

    def best(self, live: np.ndarray, watch: Watch) -> np.ndarray | None:
        """A node's best assignment, if any is below the ceiling. `live` is (variable, value)."""
        sizes = self._costs.flat.sizes
        is_alive, own = np.ones(sizes.sum(), bool), sizes[self._variables]
        is_real = np.arange(live.shape[1]) < own[:, None]
        is_alive[runs(starts_of(sizes)[self._variables], own)] = live[is_real]
        rest = self._costs.restricted(is_alive)
        if rest.slack <= 0:
            return None
        order = [variable for variable in self._order if variable in rest.sizes]
        return rest.original(best_by_elimination(rest, order, watch)[0])
