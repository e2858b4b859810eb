"""Hybrid best-first search (Allouche and others, 2015): dives start from the lowest open nodes.

A dive that parks every node above a threshold raises the bound to that threshold, and no node is
bounded twice. One that parks nothing finds good totals, and needs little memory. The invariant is
that every total up to the limit lies below a node that is in the list or on a dive's stack.

Dives run side by side for a span of steps, so the search is the same however threads are scheduled.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from einsum_plans._running.threads import in_background
from einsum_plans._search.branching.dives import Aim, Dive, Report
from einsum_plans._search.branching.nodes import Nodes
from einsum_plans._search.branching.tree import Tree

# A dive starts with this share of the list, so that choosing them takes little of its time.
_TAKEN_SHARE = 1 / 4
# A dive for the bound parks what is above this share of the list.
_RAISED_SHARE = 1 / 4


class OpenList:
    """Open nodes on the host, in no order, with a bit for each value."""

    def __init__(self, tree: Tree):
        self._shape = tree.root().live.shape[1:]
        self._nodes = self._packed(tree.root())

    def __len__(self) -> int:
        return len(self._nodes.bounds)

    @property
    def bounds(self) -> np.ndarray:
        return self._nodes.bounds

    @property
    def bytes(self) -> int:
        return sum(array.nbytes for array in self._nodes)

    def add(self, nodes: Nodes) -> None:
        if len(nodes.bounds):
            self._nodes = Nodes.joined([self._nodes, self._packed(nodes)])

    def take(self, count: int, most: int) -> Nodes:
        """Up to so many of the lowest, with the best last. Those above `most` go for good."""
        nodes, rest = self._nodes, np.flatnonzero(self.bounds <= most)
        if len(rest) > count:
            rest = rest[np.argpartition(nodes.bounds[rest], count)]
        live, splits, bounds = nodes.at(
            rest[np.argsort(-nodes.bounds[rest[:count]], kind="stable")]
        )
        self._nodes = nodes.at(np.sort(rest[count:]))
        bits = np.unpackbits(live, axis=1, count=self._shape[0] * self._shape[1])
        return Nodes(bits.view(bool).reshape(-1, *self._shape), splits, bounds)

    def _packed(self, nodes: Nodes) -> Nodes:
        return nodes._replace(live=np.packbits(nodes.live.reshape(len(nodes.live), -1), axis=1))


class BestFirst:
    def __init__(self, tree: Tree, dives: Sequence[Dive]):
        self.open, self.dives = OpenList(tree), dives
        self._top = self._park = tree.top

    @property
    def bytes(self) -> int:
        return 2 * self.open.bytes + sum(dive.room.bytes for dive in self.dives)

    def lower(self, most: int) -> int:
        """No total is below this, other than those that were reported."""
        waiting = (self.open.bounds, *(dive.bounds for dive in self.dives))
        return min([most + 1, *(int(bounds.min()) for bounds in waiting if len(bounds))])

    def recall(self, most: int, dives: Sequence[Dive] | None = None) -> None:
        """Take all nodes back into the list. The same dives go on, or others."""
        for dive in self.dives:
            self.open.add(dive.give(dive.open_places(most)))
        self.dives = self.dives if dives is None else dives

    def advance(self, steps: int, aim: Aim, raises_bound: bool, threads: int) -> list[Report]:
        """One span of every dive that has nodes, or can get some."""
        most = aim.most
        if not raises_bound:
            self._park = self._top
        elif len(self.open) and (self._park == self._top or self.lower(most) > self._park):
            rank = int(_RAISED_SHARE * np.count_nonzero(self.open.bounds <= most))
            self._park = int(np.partition(self.open.bounds, rank)[rank])
        busy = [dive for dive in self.dives if self._is_supplied(dive, most)]
        # A short span lets the idle ones join in soon.
        limits = (steps if len(busy) == len(self.dives) else min(steps, 4), aim, self._park)
        reports: list[Report] = []
        for first in range(0, len(busy), threads):
            beside = [in_background(dive.run, *limits) for dive in busy[first + 1 :][: threads - 1]]
            reports += [busy[first].run(*limits), *(future.result() for future in beside)]
        for report in reports:
            self.open.add(report.nodes)
        return reports

    def _is_supplied(self, dive: Dive, most: int) -> bool:
        """An idle dive takes from the list; or else every other shallow node of the fullest one."""
        if len(dive.open_places(most)):
            return True
        half = dive.room.static.lanes // 2
        count = min(max(int(_TAKEN_SHARE * len(self.open)), half), dive.room.free)
        nodes = self.open.take(count, most)
        if not len(nodes.bounds):
            giver = max(self.dives, key=lambda other: len(other.open_places(most)))
            nodes = giver.give(giver.open_places(most)[1::2][:count])
        dive.load(nodes)
        return len(nodes.bounds) > 0
