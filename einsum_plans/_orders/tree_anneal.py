"""Simulated annealing of a binary tree of joins (Kalachev, Panteleev and Yung, 2021).

Where the tree's largest separators lie is settled early, while it is hot, and by chance. Many short
runs therefore beat one long one. So the runs form a tournament, as in successive halving (Jamieson
and Talwalkar, 2016). A first-round tree is the best of some short runs that start hot. Of two trees
of one round, the better is warmed and cooled again for longer, which makes a tree of the next
round. The tournament has no last round, and can be stopped at any time.

Even a hot run remembers much of the tree that it began with. So once the tournament has stalled, it
shares its time with challengers: new tournaments from unrelated orders, each until it stalls too.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

from einsum_plans._orders.graph import Ordering
from einsum_plans._orders.join_tree import JoinTree, Leaves, covering_tables
from einsum_plans._orders.random_greedy import noisy_min_fill
from einsum_plans._orders.replicas import Heating
from einsum_plans._orders.workshop import Workshop

# These were chosen on circuits, Bayesian networks, road maps and grids of 200 to 8,000 vertices.
# Inverse temperatures: one that melts any tree, some that keep its largest separators, and the end.
_HOT, _WARM, _COLD = 0.42, (0.8, 1.2, 1.8, 2.8), 14.0
_FIRST_ROUND = Heating(150, _HOT, _COLD / 2)
_GROWTH = 1.7
# A tree's order is worked out and priced if the tree is within so many bits of the best tree.
_NEARLY_BEST = 0.25
# In this last share of the time, a new tree could not catch up, and only the winner is annealed.
_FINAL_SHARE = 0.2
# A tournament has stalled if a round from this one on has gained fewer bits than that.
_FIRST_LONG_ROUND, _STALLED_BITS = 4, 0.15

_Orders = Generator[Ordering | None, None, "_Entrant"]


class _Entrant(NamedTuple):
    log_cells: float
    tree: JoinTree


def tree_anneal(workshop: Workshop) -> Iterator[Ordering | None]:
    tables, meter = covering_tables(workshop.graph, workshop.means.meter), workshop.means.meter
    if len(tables) < 3:
        # There is nothing to rotate.
        return
    leaves = Leaves(workshop.graph, tables)
    leader = _Tournament(workshop, leaves, workshop.best)
    leading, challenging = leader.orders(), _challengers(workshop, leaves, leader)
    owed_to_challengers = 0.0
    while True:
        before, is_challenge = meter.effort, owed_to_challengers > 0 and not leader.is_ending
        found = next(challenging if is_challenge else leading)
        if is_challenge:
            owed_to_challengers -= meter.effort - before
        elif leader.has_stalled:
            owed_to_challengers += meter.effort - before
        yield found


def _challengers(
    workshop: Workshop, leaves: Leaves, leader: _Tournament
) -> Iterator[Ordering | None]:
    meter, random = workshop.means.meter, workshop.means.random
    while True:
        start, workshop.fresh = (
            workshop.fresh or noisy_min_fill(workshop.graph, meter, random),
            None,
        )
        challenger = _Tournament(workshop, leaves, start, leader)
        for found in challenger.orders():
            yield found
            if challenger.has_stalled:
                break


class _Tournament:
    """One without a `leader` is the leader, and takes over the best order whoever finds it."""

    def __init__(
        self, workshop: Workshop, leaves: Leaves, start: Ordering, leader: _Tournament | None = None
    ):
        self._workshop, self._leaves, self._meter = workshop, leaves, workshop.means.meter
        self._leader, self.has_stalled = leader or self, False
        has_final = self._meter.has_deadline and leader is None
        self._final_seconds = _FINAL_SHARE * self._meter.remaining if has_final else -math.inf
        self._seen = start
        self._best: _Entrant = self._entrant(leaves.tree(start.vertices, self._meter))

    @property
    def is_ending(self) -> bool:
        return self._meter.remaining < self._final_seconds

    def orders(self) -> Iterator[Ordering | None]:
        winner = yield from self._warmed(self._best, 0)
        for round_ in itertools.count(1):
            before = self._best.log_cells
            rival = yield from self._winner_of(round_ - 1)
            yield from self._take_over()
            winner = yield from self._warmed(_better(winner, rival, self._best), round_)
            gain = before - self._best.log_cells
            self.has_stalled = round_ >= _FIRST_LONG_ROUND and gain < _STALLED_BITS

    def _winner_of(self, round_: int) -> _Orders:
        if self.is_ending:
            return self._best
        if round_ == 0:
            yield from self._take_over()
            return (yield from self._annealed(self._best.tree, _FIRST_ROUND))
        one = yield from self._winner_of(round_ - 1)
        other = yield from self._winner_of(round_ - 1)
        if self.is_ending:
            return self._best
        return (yield from self._warmed(_better(one, other), round_))

    def _take_over(self) -> Iterator[Ordering | None]:
        """Anneal the best order, if another strategy has found it."""
        gain = math.log2(self._seen.cells) - math.log2(self._workshop.best.cells)
        if self is self._leader and gain > _NEARLY_BEST:
            self._seen = self._workshop.best
            tree = self._leaves.tree(self._seen.vertices, self._meter)
            yield from self._annealed(tree, Heating(_FIRST_ROUND.sweeps, _WARM[-1], _COLD))

    def _warmed(self, entrant: _Entrant, round_: int) -> _Orders:
        warm = self._workshop.means.random.choice(_WARM)
        heating = Heating(_FIRST_ROUND.sweeps * _GROWTH**round_, warm, _COLD)
        return _better(entrant, (yield from self._annealed(entrant.tree, heating)))

    def _annealed(self, tree: JoinTree, heating: Heating) -> _Orders:
        trees = self._workshop.means.replicas.annealed(self._leaves, tree, heating)
        found, ordering = _better(*map(self._entrant, trees)), None
        if found.log_cells < self._leader._best.log_cells + _NEARLY_BEST:
            order = self._leaves.order(found.tree, self._meter)
            ordering = self._workshop.graph.evaluate(order, self._meter)
            self._seen = min(self._seen, ordering)
        self._best = _better(self._best, found)
        yield ordering
        return found

    def _entrant(self, tree: JoinTree) -> _Entrant:
        return _Entrant(self._leaves.log_cells(tree), tree)


def _better(*entrants: _Entrant) -> _Entrant:
    return min(entrants, key=lambda entrant: entrant.log_cells)
