"""The search for a cheap pseudo tree.

It prices the paper's tree and those of the engine's elimination orders, and then anneals over the
order of a depth-first traversal. Pricing a tree means planning the algorithm on it, which takes
quadratic time if it is wide. So a tree is first priced by plain elimination, a lower bound that
takes linear time, and is skipped if that is already too dear.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterator, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

from einsum_plans._backend import OutOfTime, Trees, Watch, cost_model
from jadcop._distributed.trees.pseudo_tree import Graph, PseudoTree, by_degree, depth_first

# Effort is counted, never timed, so that a seed gives one tree. A unit is about a microsecond.
_LEAST_EFFORT = 1_000
_MODEST_EFFORT = 200_000
_MOST_EFFORT = 1_600_000
_SHARE_FOR_STARTS = 0.2
# In units of log(cells).
_FIRST_TEMPERATURE = 0.5
_PENALTY = 50
# With more nodes, a tree is skipped if even plain elimination on it is this many times the best.
_FEW_NODES = 60
_FAR_DEARER = 100


class Price(NamedTuple):
    """The cells that an algorithm needs on a tree, and the effort it took to find that out.

    Trees compare first by `excess`, the most bytes that an agent would hold if that is too many.
    """

    excess: int
    cells: int
    effort: int


class Priced(Protocol):
    def price(self) -> Price: ...


_Plan = TypeVar("_Plan", bound=Priced)


def search(
    graph: Graph, trees: Trees, plan_on: Callable[[PseudoTree], _Plan], seed: int, watch: Watch
) -> _Plan:
    """The plan on the cheapest tree found, when the search ends or time runs out.

    `max_degree` is among those tried, so it is never better.
    """
    rng = random.Random(seed)
    trials = _Trials(graph, trees, plan_on, watch)
    try:
        trials.start(seed)
        starts = _starts(graph, rng)
        while trials.progress < _SHARE_FOR_STARTS:
            trials.run(next(starts))
        score, order = trials.best_traversal
        while (progress := trials.progress) < 1:
            new_score, new_order = trials.run(_perturbed(order, graph, rng))
            if new_score <= score + _FIRST_TEMPERATURE * (1 - progress) * rng.expovariate(1):
                score, order = new_score, new_order
    except OutOfTime:
        if trials.best is None:
            raise
    assert trials.best is not None
    return trials.best


class _Trials(Generic[_Plan]):
    """Prices trees, remembers the best, and keeps the account of effort."""

    def __init__(
        self, graph: Graph, trees: Trees, plan_on: Callable[[PseudoTree], _Plan], watch: Watch
    ):
        self._graph, self._trees, self._plan_on, self._watch = graph, trees, plan_on, watch
        self._traversal_effort = 10 + len(graph) + sum(map(len, graph)) // 4
        self.best: _Plan | None = None
        self._best_price = Price(0, 0, 0)
        self._spent = self._modest = 0
        self._known: dict[tuple[int | None, ...], float] = {}

    def start(self, seed: int) -> None:
        parent, order = depth_first(self._graph, by_degree(self._graph))
        candidates = [
            PseudoTree(parent),
            *map(PseudoTree, self._trees.candidates(seed, self._watch)),
        ]
        for tree in sorted(candidates, key=lambda tree: self._trees.price(tree.preorder).cells):
            self._score(tree.parent)
        self.best_traversal, self._spent = (self._score(parent), order), 0
        cells = self._best_price.cells // cost_model.HOST.agent_cells
        self._modest = (
            _MODEST_EFFORT
            if self._best_price.excess
            else min(_MODEST_EFFORT, _LEAST_EFFORT + cells)
        )

    @property
    def progress(self) -> float:
        """The share of the budget that is spent. The budget shrinks with the run it prepares."""
        if len(self._graph) < 2:
            return 1
        budget = max(
            self._modest,
            min(_MOST_EFFORT, self._best_price.cells // cost_model.HOST.compiled_agent_cells),
        )
        return self._spent / budget

    def run(self, preference: list[int]) -> tuple[float, list[int]]:
        parent, order = depth_first(self._graph, preference)
        self._spent += self._traversal_effort
        found = self._score(parent), order
        self.best_traversal = min(self.best_traversal, found, key=lambda own: own[0])
        return found

    def _score(self, parent: Sequence[int | None]) -> float:
        """The logarithm of a tree's price, to anneal on."""
        if (key := tuple(parent)) in self._known:
            return self._known[key]
        tree, best = PseudoTree(parent), self._best_price
        if self.best is not None:
            self._watch.tick()
            if len(parent) > _FEW_NODES:
                least = self._trees.price(tree.preorder)
                self._spent += 5 * self._traversal_effort
                if (
                    least.cells > best.cells * _FAR_DEARER
                    or least.axes > cost_model.LIMITS.listed_axes
                ):
                    return self._known.setdefault(key, math.log(least.cells) + _PENALTY)
        plan = self._plan_on(tree)
        price = plan.price()
        self._spent += price.effort
        if self.best is None or price[:2] < best[:2]:
            self.best, self._best_price = plan, price
        score = math.log(price.cells + 1) + (
            _PENALTY + math.log(price.excess) if price.excess else 0
        )
        return self._known.setdefault(key, score)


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
