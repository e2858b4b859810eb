"""The search for a cheap depth-first tree, by annealing over the order of the traversal."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, Protocol, TypeVar

from einsum_plans._backend import Watch, cost_model
from jadcop._distributed.trees.pseudo_tree import Graph, PseudoTree, by_degree, depth_first

# Effort is counted, never timed, so that a seed gives one tree. A unit is about a microsecond.
_LEAST_EFFORT = 1_000
_MODEST_EFFORT = 200_000
_MOST_EFFORT = 1_600_000
_SHARE_FOR_STARTS = 0.2
# In units of log(cells).
_FIRST_TEMPERATURE = 0.5


class Price(NamedTuple):
    """The cells that an algorithm needs on a tree, and the effort it took to find that out."""

    cells: int
    effort: int


class Priced(Protocol):
    def price(self) -> Price: ...


_Plan = TypeVar("_Plan", bound=Priced)


def search(graph: Graph, plan_on: Callable[[PseudoTree], _Plan], seed: int, watch: Watch) -> _Plan:
    """The plan on the cheapest tree found. `max_degree` is tried first, so it is never better."""
    rng = random.Random(seed)
    trials = _Trials(graph, plan_on, watch)
    starts = _starts(graph, rng)
    while trials.progress < _SHARE_FOR_STARTS:
        trials.run(next(starts))
    cells, order = trials.best_cells, trials.best_order
    while (progress := trials.progress) < 1:
        new_cells, new_order = trials.run(_perturbed(order, graph, rng))
        allowance = _FIRST_TEMPERATURE * (1 - progress) * rng.expovariate(1)
        if math.log(new_cells + 1) <= math.log(cells + 1) + allowance:
            cells, order = new_cells, new_order
    return trials.best


class _Trials(Generic[_Plan]):
    """Prices traversals, remembers the best, and keeps the account of effort."""

    def __init__(self, graph: Graph, plan_on: Callable[[PseudoTree], _Plan], watch: Watch):
        self._graph, self._plan_on, self._watch = graph, plan_on, watch
        self._traversal_effort = 10 + len(graph) + sum(map(len, graph)) // 4
        parent, self.best_order = depth_first(graph, by_degree(graph))
        self.best = plan_on(PseudoTree(parent))
        self.best_cells, self._spent = self.best.price()
        self._known = {tuple(parent): self.best_cells}
        self._modest = min(
            _MODEST_EFFORT, _LEAST_EFFORT + self.best_cells // cost_model.HOST.agent_cells
        )

    @property
    def progress(self) -> float:
        """The share of the budget that is spent. The budget shrinks with the run it prepares."""
        if len(self._graph) < 2:
            return 1
        budget = max(
            self._modest, min(_MOST_EFFORT, self.best_cells // cost_model.HOST.compiled_agent_cells)
        )
        return self._spent / budget

    def run(self, preference: list[int]) -> tuple[int, list[int]]:
        self._watch.tick()
        parent, order = depth_first(self._graph, preference)
        self._spent += self._traversal_effort
        cells = self._known.get(key := tuple(parent))
        if cells is None:
            plan = self._plan_on(PseudoTree(parent))
            cells, effort = plan.price()
            self._known[key] = cells
            self._spent += effort
            if cells < self.best_cells:
                self.best, self.best_cells, self.best_order = plan, cells, order
        return cells, order


def _starts(graph: Graph, rng: random.Random) -> Iterator[list[int]]:
    """Preferences of several kinds, since dense graphs and grids want opposite things."""
    nodes = list(range(len(graph)))
    yield nodes
    while True:
        yield _breadth_first(
            graph, min(rng.choices(nodes, k=4), key=lambda node: len(graph[node])), rng
        )
        for sign in (-1, 1):
            yield sorted(nodes, key=lambda node: sign * len(graph[node]) * rng.uniform(1, 1.6))


def _breadth_first(graph: Graph, start: int, rng: random.Random) -> list[int]:
    """Breadth-first order, which keeps a traversal close to what it has visited."""
    order: list[int] = []
    seen = set()
    for root in (start, *range(len(graph))):
        queue = [] if root in seen else [root]
        seen.add(root)
        for node in queue:
            fresh = [other for other in graph[node] if other not in seen]
            rng.shuffle(fresh)
            seen.update(fresh)
            queue += fresh
        order += queue
    return order


def _perturbed(order: list[int], graph: Graph, rng: random.Random) -> list[int]:
    """A visiting order changed so that a random node leads, or follows one of its neighbours."""
    node = rng.choice(order)
    here, kind = order.index(node), rng.random()
    if kind < 0.1 or not graph[node]:
        rest = order[:here] if kind < 0.05 else order[:here][::-1]
        return [node, *rest, *order[here + 1 :]]
    there = order.index(rng.choice(graph[node]))
    if kind < 0.4:
        first, last = sorted((here, there))
        return order[: first + 1] + order[last:first:-1] + order[last + 1 :]
    changed = order.copy()
    if kind < 0.6:
        there = rng.randrange(len(order))
        changed[here], changed[there] = changed[there], changed[here]
    else:
        changed.insert(there + (there < here), changed.pop(here))
    return changed
