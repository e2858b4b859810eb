"""The search for a cheap pseudo tree.

It prices the paper's tree and those of the engine's best elimination orders, and then anneals. A
tree is made from an order of the nodes in one of two ways: by a depth-first traversal that prefers
the earlier nodes, or as the elimination tree of the reversed order. Each way has a chain of its
own. The score is the price of the algorithm's real plan, with its table sets and batches.

Planning on a tree takes quadratic time if it is wide. So a tree is first priced by plain
elimination, a lower bound that takes linear time, and is skipped if that is already too dear.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterator, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

from einsum_plans._backend import Gain, OutOfTime, Trees, Watch, cost_model, display
from jadcop._distributed.trees.pseudo_tree import Graph, PseudoTree, by_degree, depth_first

# Without a planning time, effort is counted, so that a seed gives one tree. A unit is about a
# microsecond.
_LEAST_EFFORT = 1_000
_MODEST_EFFORT = 200_000
_MOST_EFFORT = 1_600_000
_SHARE_FOR_STARTS = 0.2
# The share of a planning time that goes to the elimination order, with few nodes and with more.
_ORDER_SHARES = 0.25, 0.7
# The share of the trials that the chain with the cheaper tree gets.
_LEADERS_SHARE = 0.75
# What follows the search takes about as long as planning on so many trees.
_FINISHING_PLANS = 3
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


class _Scored(NamedTuple):
    """The logarithm of a tree's price, and the order of the nodes that gives the tree."""

    score: float
    order: list[int]


class TreeSearch(Generic[_Plan]):
    """Prices trees, remembers the best, and keeps the account of effort or of `seconds`."""

    def __init__(
        self,
        graph: Graph,
        trees: Trees,
        plan_on: Callable[[PseudoTree], _Plan],
        seconds: float | None,
        watch: Watch,
    ):
        self._graph, self._trees, self._plan_on, self._watch = graph, trees, plan_on, watch
        self._seconds = None if seconds is None else min(seconds, watch.remaining)
        self._began = self._annealing_began = watch.elapsed
        self._traversal_effort = 10 + len(graph) + sum(map(len, graph)) // 4
        self._best: _Plan | None = None
        self._best_price, self._plan_seconds = Price(0, 0, 0), 0.0
        self._spent = self._modest = 0
        self._known: dict[tuple[int | None, ...], float] = {}
        self.history: list[Gain] = []

    def best(self, seed: int, given: PseudoTree | None = None) -> _Plan:
        """The plan on the cheapest tree found. Neither `given` nor the paper's tree is cheaper."""
        try:
            self._anneal(random.Random(seed), *self._first_trees(seed, given))
        except (OutOfTime, KeyboardInterrupt) as stop:
            is_ctrl_c = isinstance(stop, KeyboardInterrupt)
            if self._best is None or (is_ctrl_c and not self._watch.absorbs_interrupt()):
                raise
        finally:
            if self._seconds is not None:
                self._watch.summary = None
                self._watch.begin("planning")
        assert self._best is not None
        return self._best

    def _first_trees(self, seed: int, given: PseudoTree | None) -> tuple[_Scored, _Scored]:
        """Where each chain starts: the paper's traversal, and the best of the other trees."""
        parent, order = depth_first(self._graph, by_degree(self._graph))
        share = _ORDER_SHARES[len(self._graph) > _FEW_NODES]
        seconds = None if self._seconds is None else share * self._seconds
        found = self._trees.candidates(seed, seconds, self._watch)
        others = [(PseudoTree(parents), strategy) for parents, strategy in found]
        others += [] if given is None else [(given, "given")]
        named = [(PseudoTree(parent), "max-degree"), *others]
        for tree, name in sorted(named, key=lambda pair: self._trees.price(pair[0].preorder).cells):
            self._score(tree.parent, name)
        cells = self._best_price.cells // cost_model.HOST.agent_cells
        self._modest = _MODEST_EFFORT
        if not self._best_price.excess:
            self._modest = min(_MODEST_EFFORT, _LEAST_EFFORT + cells)
        self._spent, self._annealing_began = 0, self._watch.elapsed
        eliminating = min(_Scored(self._score(tree.parent), tree.preorder) for tree, _ in others)
        return _Scored(self._score(parent), order), eliminating

    def _anneal(self, rng: random.Random, traversal: _Scored, eliminating: _Scored) -> None:
        if self._seconds is not None:
            self._watch.begin_for("planning", self._seconds, self._watch.elapsed - self._began)
            self._watch.summary = lambda: f"{display.format_count(self._best_price.cells)} cells"
        starts = _starts(self._graph, rng)
        while self._progress < _SHARE_FOR_STARTS:
            traversal = min(traversal, self._traversed(next(starts)), key=lambda one: one.score)
        chains = [(self._traversed, traversal), (self._eliminated, eliminating)]
        while (progress := self._progress) < 1:
            turn = self._whose_turn(chains[0][1], chains[1][1], rng)
            tree_of, current = chains[turn]
            new = tree_of(_perturbed(current.order, self._graph, rng))
            if new.score <= current.score + _FIRST_TEMPERATURE * (1 - progress) * rng.expovariate(
                1
            ):
                chains[turn] = tree_of, new

    def _whose_turn(self, traversal: _Scored, eliminating: _Scored, rng: random.Random) -> int:
        """With the little effort that there is without a planning time, few nodes need just one."""
        if self._seconds is None and len(self._graph) <= _FEW_NODES:
            return 0
        leader = 0 if traversal.score <= eliminating.score else 1
        return leader if rng.random() < _LEADERS_SHARE else 1 - leader

    @property
    def _progress(self) -> float:
        """The share of the budget that is spent. Effort shrinks with the run that it prepares."""
        if len(self._graph) < 2 or self._watch.was_interrupted:
            return 1
        if self._seconds is not None:
            end = self._began + self._seconds - _FINISHING_PLANS * self._plan_seconds
            if end <= self._annealing_began:
                return 1
            return (self._watch.elapsed - self._annealing_began) / (end - self._annealing_began)
        compiled = self._best_price.cells // cost_model.HOST.compiled_agent_cells
        return self._spent / max(self._modest, min(_MOST_EFFORT, compiled))

    def _traversed(self, preference: list[int]) -> _Scored:
        parent, order = depth_first(self._graph, preference)
        self._spent += self._traversal_effort
        return _Scored(self._score(parent), order)

    def _eliminated(self, preorder: list[int]) -> _Scored:
        self._spent += self._traversal_effort
        return _Scored(self._score(self._trees.of(preorder)), preorder)

    def _score(self, parent: Sequence[int | None], strategy: str = "anneal") -> float:
        """The logarithm of a tree's price, to anneal on."""
        if self._best is not None:
            self._watch.tick()
        if (key := tuple(parent)) in self._known:
            return self._known[key]
        tree, best = PseudoTree(parent), self._best_price
        if self._best is not None and len(parent) > _FEW_NODES:
            least = self._trees.price(tree.preorder)
            self._spent += 5 * self._traversal_effort
            if least.cells > best.cells * _FAR_DEARER or least.axes > cost_model.LIMITS.listed_axes:
                return self._known.setdefault(key, math.log(least.cells) + _PENALTY)
        began = self._watch.elapsed
        plan = self._plan_on(tree)
        price = plan.price()
        self._spent += price.effort
        if self._best is None or price[:2] < best[:2]:
            self._best, self._best_price = plan, price
            self._plan_seconds, width = (
                self._watch.elapsed - began,
                self._trees.price(tree.preorder).width,
            )
            self.history = [gain for gain in self.history if gain.cells > price.cells]
            self.history.append(Gain(self._watch.elapsed, price.cells, width, strategy))
        excess = _PENALTY + math.log(price.excess) if price.excess else 0
        return self._known.setdefault(key, math.log(price.cells + 1) + excess)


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
