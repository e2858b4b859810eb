"""Beam search, and breadth-first branch and bound, in the AND/OR graph of the bucket tree.

The graph is that of Dechter and Mateescu (2007). The frontier is all the partial assignments whose
bound is below a limit. A beam search keeps only the best few of them, and so proves nothing.

A front is an array of partial assignments of the first few variables. Taking it through a level
gives each of them every value of the next variable, and adds that value's regret to its bound.
Those that reach the limit are dropped. Those that agree on every value that later levels still
look at have the same future, so only the cheapest stays. The invariant is that some assignment of
the least total below the limit, if there is one, starts with one that waits in a front.

On the chain a - b - c with a limit of 5, the front (a=0: 1), (a=1: 2) might become
(a=0 b=0: 3), (a=0 b=1: 6), (a=1 b=0: 2), (a=1 b=1: 4). The second reaches the limit. Nothing looks
at a again, so the first gives way to the third, and the next front is (b=0: 2), (b=1: 4).

Levels follow the heaviest path of the bucket tree. A side branch depends on few of the values, so
it is solved once for each distinct combination of those, and its least cost is added. Fronts form a
stack: one that would outgrow the memory goes on in chunks, depth first.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from einsum_plans._plans.cost_model import HOST
from einsum_plans._search.filtering.fronts import Front, Fronts
from einsum_plans._search.filtering.levels import Path, all_paths

# A narrower beam is hardly faster, because the calls dominate.
_NARROWEST_BEAM = 600

Values = dict[int, int]


class _Paused(Exception):
    """The time that was given is used up."""


class Frontier:
    """Looks for totals below `limit`, which falls to `step` under each one that is found.

    `found` is the best total and its values. `seconds` counts the work done.
    """

    def __init__(self, fronts: Fronts, path: Path, limit: int, step: int):
        self.fronts, self._path, self.limit, self._step = fronts, path, limit, step
        self._levels = [level for own in all_paths(path) for level in own.levels]
        self.found: tuple[int, Values] | None = None
        self.seconds = 0.0
        self._cells = 0
        self._stop = self._most_growth = math.inf
        self._is_overdue: Callable[[], bool] = bool
        self._width: int | None = None
        self._left_out = limit
        self._stack = [fronts.start(path, {}, fronts.bounds.least, None)]

    @property
    def lower(self) -> int:
        """No total is below this, other than those found."""
        waiting = (front for front in self._stack if front.done < front.count)
        return min([self.limit, *(self.fronts.cheapest(front)[0] for front in waiting)])

    @property
    def is_complete(self) -> bool:
        return self.lower >= self.limit

    def tighten(self, limit: int) -> None:
        self.limit = min(self.limit, limit)

    def take_cells(self) -> int:
        """Those since the last call."""
        cells, self._cells = self._cells, 0
        return cells

    def beam(self, seconds: float) -> None:
        """Follow only the most promising. If none had to be left out, that is a proof."""
        fronts = self.fronts
        affordable = int(seconds / (sum(level.seconds for level in self._levels) or 1))
        widest = fronts.widest_beam(self._path, self._levels)
        self._width = max(1, min(max(_NARROWEST_BEAM, affordable), widest))
        self._stop, self._left_out = math.inf, self.limit
        self._improve([fronts.start(self._path, {}, fronts.bounds.least, self._stack[-1])])
        if self._left_out >= self.limit:
            self._stack = []

    def run(
        self, seconds: float, is_overdue: Callable[[], bool] = bool, most_growth: float = math.inf
    ) -> None:
        """Go on with the exact search, until it is complete or would pass `seconds` more.

        To foresee that, a front is taken to grow as it just has, but by at most `most_growth`.
        """
        self._width, self._stop = None, self.seconds + seconds
        self._is_overdue, self._most_growth = is_overdue, most_growth
        try:
            self._improve(self._stack)
        except _Paused:
            return

    def _improve(self, stack: list[Front]) -> None:
        fronts = self.fronts
        while (end := self._next_end(self._path, stack, self.limit)) is not None:
            # Reading the values off must not be paused, or the find would be lost.
            stop, self._stop = self._stop, math.inf
            total, values = end
            self._solve_branches(self._path, values, fronts.bounds.least, total + 1, stack[-1])
            self._stop = stop
            if len(values) == len(self._levels):
                total = fronts.bounds.least + sum(fronts.bounds.regret(v, values) for v in values)
                self.found = (total, fronts.bounds.complete(values))
                self.limit = min(self.limit, total - self._step + 1)
            stack.pop()

    def _next_end(self, path: Path, stack: list[Front], limit: int) -> tuple[int, Values] | None:
        """Go on to the end of the path: the best total there, and the path's values."""
        while stack:
            front = stack[-1]
            if front.done >= front.count:
                stack.pop()
            elif len(stack) <= len(path.levels):
                self._advance(path, stack, limit, is_branch=False)
            else:
                total, at = self.fronts.cheapest(front)
                if total < limit:
                    variables = [level.variable for level in path.levels]
                    return total, dict(
                        zip(variables, self.fronts.trace(stack[1:], at), strict=True)
                    )
                stack.pop()
        return None

    def _finish_branch(self, path: Path, first: Front, limit: int) -> None:
        """Find the least that a branch adds to each of its first front."""
        stack = [first]
        while stack:
            front = stack[-1]
            if len(stack) <= len(path.levels) and front.done < front.count:
                self._advance(path, stack, limit, is_branch=True)
                continue
            stack.pop()
            if stack:
                self.fronts.pass_up(front, stack[-1])

    def _advance(self, path: Path, stack: list[Front], limit: int, is_branch: bool) -> None:
        """Take the top front's next chunk through its level, and stack what survives."""
        fronts, front, level = self.fronts, stack[-1], path.levels[len(stack) - 1]
        count = min(self._width or max(fronts.room(level, front), 1), front.count - front.done)
        # A front that is multiplying will go on doing so, and is best given up before that.
        growth = front.count / stack[-2].count if len(stack) > 2 else 1
        growth = min(growth, self._most_growth)
        ahead = sum(growth**turn for turn in range(min(3, len(path.levels) + 1 - len(stack))))
        seconds = HOST.level + count * level.seconds
        if self.seconds + seconds * (ahead if count > _NARROWEST_BEAM else 1) > self._stop:
            raise _Paused
        if self._stop < math.inf and self._is_overdue():
            raise _Paused
        new, left_out = fronts.extend(level, front, count, limit, self._width)
        if left_out < limit:
            self._left_out = min(self._left_out, left_out)
        self.seconds += HOST.level + count * level.seconds
        self._cells += count * level.size
        for slots, branch in level.branches:
            first = fronts.enter(new, slots, branch, limit)
            self._finish_branch(branch, first, limit)
            new = fronts.leave(new, first, limit)
        self.seconds += new.count * HOST.extension
        extra = (limit if len(stack) < len(path.levels) else 0) if is_branch else None
        front.done += count
        stack.append(fronts.merge(level, new, front, limit, extra))

    def _solve_branches(
        self, path: Path, values: Values, cost: int, limit: int, above: Front
    ) -> None:
        """Add the values of the path's side branches, by searching each for its one context."""
        if not any(level.branches for level in path.levels):
            return
        for level in path.levels:
            cost += self.fronts.bounds.regret(level.variable, values)
            for _, branch in level.branches:
                stack, best, below = [self.fronts.start(branch, values, cost, above)], None, limit
                while (end := self._next_end(branch, stack, below)) is not None:
                    best, below = end, end[0]
                if best is None:
                    # A beam may lose what it found among the others.
                    return
                values.update(best[1])
                self._solve_branches(branch, values, cost, best[0] + 1, above)
                cost = best[0]
