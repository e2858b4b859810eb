"""AsymPT-FB (Litov and Meisels, 2017): search on the tree, with bounds asked of the nodes below.

Before a branch takes up a value, its nodes that hold a table on this one say the least that their
tables toward assigned nodes would cost. Each node's latest reply travels with the assignment, and
their sum is the branch's bound. If c last replied 3 and now replies 5, that bound rises by 2.

A fork is a root or a node with several children. Totals go straight to the nearest fork above, and
when one of its branches gets dearer, the others on that value are told to lower their budgets.
"""

from __future__ import annotations

from jadcop._distributed.agents.messages import Packet
from jadcop._distributed.search.node import Assignment, Common, Place
from jadcop._distributed.search.tree import TreeSearcher


class AsymptFb(TreeSearcher):
    def __init__(self, place: Place, common: Common):
        super().__init__(place, common)
        self._is_fork = self.parent is None or len(place.children) > 1
        self._lane_of = {node: lane for lane, own in enumerate(place.branches) for node in own}
        self._watchers = [[v for v in branch if v in place.watchers] for branch in place.branches]
        # Counts of totals: those sent up from here or below, and those that came from each branch.
        self._sent, self._heard = 0, [0] * len(self.lanes)

    def start(self) -> None:
        if self.parent is None:
            self._begin((), self.common.top, 0, -1, dict.fromkeys(self._lane_of, 0))

    def first_bounds(self) -> list[list[int]]:
        bounds = [sum([self._known[node] for node in own]) for own in self.place.branches] or [0]
        return [bounds.copy() for _ in range(self.place.size)]

    def is_waiting(self, lane: int, value: int) -> bool:
        return super().is_waiting(lane, value) or bool(self._awaited.get((lane, value)))

    def ask(self, lane: int, value: int) -> bool:
        has_asked = super().ask(lane, value)
        if not self._watchers or (lane, value) in self._awaited:
            return has_asked
        values = (*self.path, value)
        self._awaited[lane, value], self._replies[lane] = len(self._watchers[lane]), {}
        for node in self._watchers[lane]:
            depths = [depth for depth in self.place.watchers[node] if depth <= self.depth]
            self.send("LOOK", node, {depth: values[depth] for depth in depths})
        return True

    def send_down(self, lane: int, path: tuple[int, ...]) -> None:
        child, *below = self.place.branches[lane]
        known = self._known | self._replies[lane]
        spent = 0 if self._is_fork else self._spent + self.candidates[path[-1]].cost
        fork = self.depth if self._is_fork else self._fork
        self._given[lane] = self.budget_for(lane)
        self.send("CPA", child, path, (self._given[lane], spent, fork, *map(known.get, below)))

    def improved(self) -> None:
        if self.parent is not None and len(self.place.children) != 1:
            between = slice(self._fork + 1, self.depth)
            best = dict(zip(self.place.path[between], self.path[between], strict=True))
            total = self._spent + (self.total or 0)
            terms = self.best_terms if self._fork == self.depth - 1 else None
            self._sent += 1
            self.send(
                "TOTAL", self.place.path[self._fork], best | dict(self.best or {}), (total,), terms
            )

    def backtrack(self, parent: int) -> None:
        self.send("BACK", parent, (), (self._sent, self.total)[: 1 + (self.total is not None)])

    def on_cpa(self, packet: Packet) -> None:
        budget, spent, fork, *known = packet.numbers
        self._begin(
            packet.values, budget, spent, fork, dict(zip(self._lane_of, known, strict=True))
        )

    def on_look(self, packet: Packet) -> None:
        deepest = max(packet.values)
        self.send("BOUND", packet.sender, (), (self.least_toward(packet.values, deepest),))

    def on_bound(self, packet: Packet) -> None:
        lane, (least,) = self._lane_of[packet.sender], packet.numbers
        value = self.reached[lane]
        self._replies[lane][packet.sender] = least
        self.candidates[value].bounds[lane] += least - self._known[packet.sender]
        self._awaited[lane, value] -= 1
        if not self._awaited[lane, value]:
            self._go_on()

    def on_total(self, packet: Packet) -> None:
        self._heard[lane := self._lane_of[packet.sender]] += 1
        self._totals[lane, self.reached[lane], packet.numbers[0]] = packet.values
        self._finish_if_told(lane)

    def on_back(self, packet: Packet) -> None:
        self._ends[lane := self._lane_of[packet.sender]] = packet.numbers
        self._finish_if_told(lane)

    def on_lower(self, packet: Packet) -> None:
        # It may cross this node's backtrack on the way.
        if self.is_active:
            self.budget = min(self.budget, packet.numbers[0])
            self._go_on()

    def _begin(
        self, path: tuple[int, ...], budget: int, spent: int, fork: int, known: dict[int, int]
    ) -> None:
        """`spent` is the cost from the fork at depth `fork` to here."""
        self._spent, self._fork, self._known = spent, fork, known
        self._awaited: dict[tuple[int, int], int] = {}
        self._replies: dict[int, dict[int, int]] = {}
        self._given: dict[int, int] = {}
        self._totals: dict[tuple[int, int, int], Assignment] = {}
        self._ends: dict[int, tuple[int, ...]] = {}
        self.begin(path, budget)

    def _finish_if_told(self, lane: int) -> None:
        """A branch's totals and its backtrack come by different links, in either order."""
        if lane not in self._ends:
            return
        sent, *found = self._ends[lane]
        if self._is_fork and self._heard[lane] < sent:
            return
        if len(self.place.children) == 1:
            self._sent = sent
        del self._ends[lane]
        # A lowered budget may have overtaken the last total, so the backtrack says which counts.
        best = self._totals[lane, self.reached[lane], found[0]] if found and self._is_fork else {}
        self.finish_branch(lane, found[0] if found else None, best)
        self._go_on()

    def _go_on(self) -> None:
        for lane in sorted(self.searching):
            if (budget := self.budget_for(lane)) < self._given[lane]:
                self._given[lane] = budget
                self.send("LOWER", self.place.children[lane], (), (budget,))
        self.advance()
