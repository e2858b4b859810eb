"""One depth-first search for totals up to a limit, shared among several steppers.

The steppers run side by side for a span of steps. Between spans they learn each other's best total,
and one that has run out takes half of the shallowest nodes of another. Spans are counted in steps,
so the search is the same however its threads are scheduled.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from einsum_plans._errors import PlanTooLargeError
from einsum_plans._search.branching.nodes import Nodes, Orders, Pool, Tally
from einsum_plans._search.branching.pools import no_nodes
from einsum_plans._search.branching.steppers import Stepper

Ran = tuple[Pool, Tally, np.ndarray]
Mapper = Callable[[Callable[[int], Ran], Iterable[int]], Iterable[Ran]]


class Report(NamedTuple):
    """The least total found (or `top`), its values, and how many nodes were bounded."""

    found: int
    best: np.ndarray
    nodes: int


class Dive:
    def __init__(self, steppers: Sequence[Stepper], nodes: Nodes, most: int):
        self._steppers, self.most, count = steppers, most, len(steppers)
        shares = [nodes.at(slice(at, None, count)) for at in range(count)]
        self._pools = [one.fresh(share) for one, share in zip(steppers, shares, strict=True)]
        self._bounds = [share.bounds for share in shares]
        self.nodes = 0

    @property
    def lower(self) -> int:
        """No total is below this, other than those that were reported."""
        return min([self.most + 1, *(int(bounds.min()) for bounds in self._bounds if len(bounds))])

    @property
    def is_finished(self) -> bool:
        return self.lower > self.most

    @property
    def bytes(self) -> int:
        return sum(stepper.room.bytes for stepper in self._steppers)

    def advance(self, steps: int, gain: int, run_all: Mapper = map) -> Report:
        self._share_out()
        busy = [at for at in range(len(self._pools)) if len(self._open(at))]
        # A short span lets the idle ones join in soon.
        steps = steps if len(busy) == len(self._pools) else min(steps, 4)
        orders = orders_for(self._steppers[0], steps, self.most, gain)

        def run(at: int) -> Ran:
            return self._steppers[at].run(self._pools[at], orders)

        tallies = []
        for at, (pool, tally, bounds) in zip(busy, list(run_all(run, busy)), strict=True):
            if tally.has_overflowed:
                raise PlanTooLargeError(
                    "branch-and-bound's stack outgrew the memory limit. Try a higher one"
                )
            self._pools[at], self._bounds[at] = pool, bounds
            tallies.append(tally)
        best, nodes = (
            min(tallies, key=lambda t: int(t.found)),
            sum(int(t.evaluated) for t in tallies),
        )
        self.nodes += nodes
        return Report(int(best.found), best.best, nodes)

    def waiting(self) -> Nodes:
        pairs = zip(self._steppers, self._pools, strict=True)
        return Nodes.joined([stepper.waiting(pool, self.most) for stepper, pool in pairs])

    def _open(self, at: int) -> np.ndarray:
        return np.flatnonzero(self._bounds[at] <= self.most)

    def _share_out(self) -> None:
        members = range(len(self._pools))
        for idle in [at for at in members if not len(self._open(at))]:
            giver = max(members, key=lambda at: len(self._open(at)))
            half = self._steppers[giver].room.sizes.lanes // 2
            if len(spare := self._open(giver)[1::2][:half]):
                self._move(giver, idle, spare, half)

    def _move(self, giver: int, taker: int, spare: np.ndarray, half: int) -> None:
        places, problem = np.full(half, -1, np.int32), self._steppers[giver].problem
        nowhere = places.copy()
        places[: len(spare)] = spare
        pools, steppers = self._pools, self._steppers
        moved = self._bounds[giver][spare]
        pools[giver], gift = steppers[giver].exchange(
            pools[giver], places, no_nodes(problem, half), 0
        )
        pools[taker], _ = steppers[taker].exchange(pools[taker], nowhere, gift, len(spare))
        self._bounds[giver][spare], self._bounds[taker] = problem.top, moved


def orders_for(
    stepper: Stepper, steps: int, most: int, gain: int, is_sample: bool = False
) -> Orders:
    dtype, top = stepper.problem.unary.dtype, stepper.problem.top
    most, gain = min(most, top), min(gain, top)
    return Orders(
        np.int32(steps), np.asarray(most, dtype), np.asarray(gain, dtype), np.bool_(is_sample)
    )
