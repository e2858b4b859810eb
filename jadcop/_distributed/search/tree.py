"""What the two searches on a pseudo tree share: its branches are searched independently.

A node gets its ancestors' values and a budget, and looks for its subtree's least cost below that.
Each branch goes through the node's values at its own pace. The invariant is that a value's cost,
plus a lower bound for each branch, never exceeds what the subtree costs with that value. So with a
budget of 20, a value that costs 6, and a bound of 9 on one branch, the other gets a budget of 5. A
branch that cannot keep its budget rules the value out.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field

import numpy as np

from einsum_plans._backend import Table
from jadcop._distributed.agents.messages import Packet
from jadcop._distributed.agents.privacy import Entry
from jadcop._distributed.search.node import Assignment, Common, Place, Searcher, entries


@dataclass(slots=True)
class Candidate:
    """One value. `awaited` counts the sides yet to come, and is None until they are asked for."""

    cost: int
    bounds: list[int]
    terms: list[Entry]
    awaited: int | None = None
    # The best assignment of each branch that has finished.
    solved: dict[int, Assignment] = field(default_factory=dict)

    @property
    def least(self) -> int:
        return self.cost + sum(self.bounds)


class TreeSearcher(Searcher):
    """A leaf goes through its values as if it had one branch with nothing in it."""

    def __init__(self, place: Place, common: Common):
        super().__init__(place, common)
        self.lanes = range(max(len(place.children), 1))
        state = np.zeros((place.size, 1 + len(place.children)), np.int8)
        self.ledger.keep("candidates", Table((), state))

    def begin(self, path: tuple[int, ...], budget: int) -> None:
        self.path, self.budget, self.is_active = path, budget, True
        self.best = None
        self.best_terms: list[Entry] = []
        self.total: int | None = None
        self.check(len(self.place.own) * self.place.size)
        pairs = zip(self.row(self.place.own, path), self.first_bounds(), strict=True)
        self.candidates = [Candidate(cost, bounds, []) for cost, bounds in pairs]
        # The value that each branch has reached, and the branches that are searching it.
        self.reached = [0] * len(self.lanes)
        self.searching: set[int] = set()
        self.advance()

    def advance(self) -> None:
        """Move on every branch that is free to. When all are through, go back."""
        for lane in self.lanes:
            while lane not in self.searching and self.reached[lane] < self.place.size:
                value = self.reached[lane]
                candidate = self.candidates[value]
                if self.is_waiting(lane, value):
                    break
                if candidate.least >= self.budget:
                    self.reached[lane] += 1
                elif not self.ask(lane, value):
                    self._descend(lane, value)
        if min(self.reached) == self.place.size:
            self.is_active = False
            if self.parent is None:
                self._tell_values(self.best or {})
            else:
                self.backtrack(self.parent)

    def is_waiting(self, lane: int, value: int) -> bool:
        return bool(self.candidates[value].awaited)

    def ask(self, lane: int, value: int) -> bool:
        """Ask for what is not yet known of a value; False if nothing is left to ask for."""
        candidate = self.candidates[value]
        if candidate.awaited is not None:
            return False
        values, candidate.awaited = (*self.path, value), len(self.place.holders)
        candidate.terms = entries(self.place.own, values)
        for node, depths in self.place.holders.items():
            self.send("REQUEST", node, {depth: values[depth] for depth in depths})
        return True

    def budget_for(self, lane: int) -> int:
        candidate = self.candidates[self.reached[lane]]
        return self.budget - candidate.least + candidate.bounds[lane]

    def finish_branch(self, lane: int, cost: int | None, best: Assignment) -> None:
        """A branch has its least cost for the value, or None if that is over its budget."""
        value = self.reached[lane]
        candidate = self.candidates[value]
        self.searching.discard(lane)
        self.reached[lane] += 1
        candidate.bounds[lane] = self.common.top if cost is None else cost
        candidate.solved[lane] = best
        if len(candidate.solved) == len(self.lanes) and candidate.least < self.budget:
            self.budget = self.total = candidate.least
            self.best, self.best_terms = (
                {self.node: value}
                | dict(pair for part in candidate.solved.values() for pair in part.items()),
                candidate.terms,
            )
            self.improved()

    def on_request(self, packet: Packet) -> None:
        side, terms = self.side(packet.sender, packet.values)
        self.send("SIDE", packet.sender, (), (side, packet.values[max(packet.values)]), terms)

    def on_side(self, packet: Packet) -> None:
        candidate = self.candidates[packet.numbers[1]]
        candidate.cost += packet.numbers[0]
        candidate.terms += packet.terms or ()
        candidate.awaited = (candidate.awaited or 0) - 1
        if not candidate.awaited:
            self.advance()

    def on_value(self, packet: Packet) -> None:
        self._tell_values(packet.values)

    def _descend(self, lane: int, value: int) -> None:
        if self.place.children:
            self.searching.add(lane)
            self.send_down(lane, (*self.path, value))
        else:
            self.finish_branch(lane, 0, {})

    def _tell_values(self, best: Assignment) -> None:
        for child, branch in zip(self.place.children, self.place.branches, strict=True):
            self.send("VALUE", child, {node: best[node] for node in branch if node in best})

    def improved(self) -> None:
        """Called when the subtree has a new best total."""

    @abstractmethod
    def first_bounds(self) -> list[list[int]]:
        """For each value, a bound for each branch."""

    @abstractmethod
    def send_down(self, lane: int, path: tuple[int, ...]) -> None: ...

    @abstractmethod
    def backtrack(self, parent: int) -> None: ...
