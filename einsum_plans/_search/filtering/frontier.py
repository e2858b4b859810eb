"""The frontier: all partial assignments whose bound is below a limit, a variable at a time.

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
from collections.abc import Mapping, Sequence
from typing import Generic, Protocol, TypeVar

from einsum_plans._plans.cost_model import HOST
from einsum_plans._search.filtering.levels import Level, Path, all_paths

# A narrower beam is hardly faster, because the calls dominate.
_NARROWEST_BEAM = 600

Values = dict[int, int]


class Counted(Protocol):
    done: int

    @property
    def count(self) -> int: ...


Front = TypeVar("Front", bound=Counted)


class Partials(Protocol[Front]):
    """The bounds and the fronts, wherever they are kept. A new front lies above its source."""

    least: int
    peak_bytes: int

    def regret(self, variable: int, values: Mapping[int, int]) -> int:
        """What the variable's value adds to the bound, given the earlier ones."""

    def complete(self, values: Values) -> Values:
        """Add the best values of the variables that were eliminated exactly."""

    def start(self, path: Path, values: Mapping[int, int], cost: int, above: Front | None) -> Front:
        """A front of one, with the values of the path's context."""

    def widest_beam(self, path: Path, levels: Sequence[Level]) -> int: ...

    def room(self, level: Level, front: Front) -> int:
        """How many of a front the memory allows to be extended at once."""

    def cheapest(self, front: Front) -> tuple[int, int]:
        """The least bound of those that wait, and whose it is."""

    def trace(self, fronts: Sequence[Front], at: int) -> list[int]:
        """The value in each front that led to one of the last."""

    def extend(
        self, level: Level, front: Front, count: int, limit: int, width: int | None
    ) -> tuple[Front, int, int]:
        """The extensions of up to `count` that wait, and of how many they are.

        With a `width`, about so many stay. The last number is a bound on those left out.
        """

    def enter(self, new: Front, slots: Sequence[int], branch: Path, limit: int) -> Front:
        """A side branch's first front: the distinct values in some slots."""

    def leave(self, new: Front, first: Front, limit: int) -> Front:
        """Add what the branch costs, and drop those that it brings to the limit."""

    def merge(self, level: Level, new: Front, front: Front, limit: int, extra: int | None) -> Front:
        """Keep the cheapest of those alike. In a branch, `extra` is their first cost to finish."""

    def pass_up(self, front: Front, parent: Front) -> None:
        """In a branch, tell the front before what it costs to finish through this one."""


class _Paused(Exception):
    """The time that was given is used up."""


class Frontier(Generic[Front]):
    """Looks for totals below `limit`, which falls to `step` under each one that is found.

    `found` is the best total and its values. `seconds` and `cells` count the work done.
    """

    def __init__(self, partials: Partials[Front], path: Path, limit: int, step: int):
        self.partials, self._path, self.limit, self._step = partials, path, limit, step
        self._levels = [level for own in all_paths(path) for level in own.levels]
        self.found: tuple[int, Values] | None = None
        self.seconds = 0.0
        self.cells = 0
        self._stop = math.inf
        self._width: int | None = None
        self._left_out = limit
        self._stack = [partials.start(path, {}, partials.least, None)]

    @property
    def lower(self) -> int:
        """No total is below this, other than those found."""
        waiting = (front for front in self._stack if front.done < front.count)
        return min([self.limit, *(self.partials.cheapest(front)[0] for front in waiting)])

    @property
    def is_complete(self) -> bool:
        return self.lower >= self.limit

    def beam(self, seconds: float) -> None:
        """Follow only the most promising. If none had to be left out, that is a proof."""
        partials = self.partials
        affordable = int(seconds / (sum(level.seconds for level in self._levels) or 1))
        widest = partials.widest_beam(self._path, self._levels)
        self._width = max(1, min(max(_NARROWEST_BEAM, affordable), widest))
        self._stop, self._left_out = math.inf, self.limit
        self._improve([partials.start(self._path, {}, partials.least, self._stack[-1])])
        if self._left_out >= self.limit:
            self._stack = []

    def run(self, seconds: float) -> None:
        """Go on with the exact search, until it is complete or would pass `seconds` more."""
        self._width, self._stop = None, self.seconds + seconds
        try:
            self._improve(self._stack)
        except _Paused:
            return

    def _improve(self, stack: list[Front]) -> None:
        partials = self.partials
        while (end := self._next_end(self._path, stack, self.limit)) is not None:
            # Reading the values off must not be paused, or the find would be lost.
            stop, self._stop = self._stop, math.inf
            total, values = end
            self._solve_branches(self._path, values, partials.least, total + 1, stack[-1])
            self._stop = stop
            if len(values) == len(self._levels):
                total = partials.least + sum(partials.regret(v, values) for v in values)
                self.found = (total, partials.complete(values))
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
                total, at = self.partials.cheapest(front)
                if total < limit:
                    variables = [level.variable for level in path.levels]
                    return total, dict(
                        zip(variables, self.partials.trace(stack[1:], at), strict=True)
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
                self.partials.pass_up(front, stack[-1])

    def _advance(self, path: Path, stack: list[Front], limit: int, is_branch: bool) -> None:
        """Take the top front's next chunk through its level, and stack what survives."""
        partials, front, level = self.partials, stack[-1], path.levels[len(stack) - 1]
        count = min(self._width or max(partials.room(level, front), 1), front.count - front.done)
        # A front that is multiplying will go on doing so, and is best given up before that.
        growth = front.count / stack[-2].count if len(stack) > 2 else 1
        ahead = sum(growth**turn for turn in range(min(3, len(path.levels) + 1 - len(stack))))
        seconds = HOST.level + count * level.seconds
        if self.seconds + seconds * (ahead if count > _NARROWEST_BEAM else 1) > self._stop:
            raise _Paused
        new, count, left_out = partials.extend(level, front, count, limit, self._width)
        if left_out < limit:
            self._left_out = min(self._left_out, left_out)
        self.seconds += HOST.level + count * level.seconds
        self.cells += count * level.size
        for slots, branch in level.branches:
            first = partials.enter(new, slots, branch, limit)
            self._finish_branch(branch, first, limit)
            new = partials.leave(new, first, limit)
        self.seconds += new.count * HOST.extension
        extra = (limit if len(stack) < len(path.levels) else 0) if is_branch else None
        front.done += count
        stack.append(partials.merge(level, new, front, limit, extra))

    def _solve_branches(
        self, path: Path, values: Values, cost: int, limit: int, above: Front
    ) -> None:
        """Add the values of the path's side branches, by searching each for its one context."""
        if not any(level.branches for level in path.levels):
            return
        for level in path.levels:
            cost += self.partials.regret(level.variable, values)
            for _, branch in level.branches:
                stack, best, below = [self.partials.start(branch, values, cost, above)], None, limit
                while (end := self._next_end(branch, stack, below)) is not None:
                    best, below = end, end[0]
                if best is None:
                    # A beam may lose what it found among the others.
                    return
                values.update(best[1])
                self._solve_branches(branch, values, cost, best[0] + 1, above)
                cost = best[0]
