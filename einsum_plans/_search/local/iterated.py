"""Iterated local search as a method: runs of `trials.py`, each longer than the last.

A run keeps fewer and fewer of its worse results. Runs start in turn from the incumbent, and from
where the last one ended. A few dear entries often stand for hard constraints. So if the incumbent
pays some, some runs forbid all that are as dear, and looks for a way around them.
"""

from __future__ import annotations

import numpy as np

from einsum_plans._plans.cost_model import HOST, SPAN_SECONDS
from einsum_plans._running.devices import host_device
from einsum_plans._running.loops import Loop
from einsum_plans._search.costs import Costs
from einsum_plans._search.layout import Layout
from einsum_plans._search.local.draws import Draws
from einsum_plans._search.local.moves import blank_walk, graph_of
from einsum_plans._search.local.trials import Problem, State, trials
from einsum_plans._search.method import Forecast, Method, Search, Turn
from einsum_plans._tables.numbers import PIECE

# The share of worse results that are kept: at the start of a hot or mild run, and at the end.
_HOT, _MILD, _COLD = 0.3, 0.05, 0.003
_FIRST_RUN_SECONDS, _GROWTH = 0.1, 1.4
# A run is at least this many times as long as adding up the tables, with which it starts.
_LEAST_RUN = 10
# An entry is dear if it is this share of all that the incumbent pays above the bound.
_DEAR = 0.05
_LARGEST_WINDOW = 16
_ENTRY_BITS, _ALIGNMENT = 30, 64
_FORBIDDEN = np.int32(2**31 - 1)
_NO_TOTAL = np.int64(2**62)
# It starts again on a simpler problem once that has shrunk to this share.
_RESTART_SHARE = 0.25
# The problem as given is left after so many runs, if another has this share of its variables.
_RUNS_AS_GIVEN, _SIMPLER_SHARE = 6, 0.9


class IteratedLocalSearch(Method):
    def __init__(self, search: Search):
        super().__init__(search)
        self._run: Loop | None = None
        self._costs, self._random = self.incumbent.costs, Draws(int(search.seed))
        self._runs, self._length, self._done = 0, _FIRST_RUN_SECONDS, 0.0

    def forecast(self) -> Forecast | None:
        costs = self.incumbent.costs
        if not self.hardware.jit or costs.is_wide or len(costs.flat.entries) >= 2**31:
            return None
        if self._run is not None and not self._is_outdated():
            return Forecast(SPAN_SECONDS / 4, compiling=0, share=0)
        return Forecast(
            SPAN_SECONDS / 4, compiling=HOST.compile_moves, share=0, needs=costs.flat.entries.nbytes
        )

    def advance(self, turn: Turn) -> float:
        turn.watch.begin("improving")
        if self._run is None or self._is_outdated():
            self._run = self._compiled()
        seconds = 0.0
        while turn.goes_on(seconds) and not self.incumbent.is_settled:
            self._length = min(
                self._length, self._done + max(turn.remaining - seconds, SPAN_SECONDS)
            )
            seconds += self._span(self._run)
        return seconds

    def _problem(self) -> Costs:
        """As given at first, since merging loses the short moves that mend a violated clause."""
        is_early = self.incumbent.index is None and self._runs < _RUNS_AS_GIVEN
        return self.incumbent.given if is_early else self.incumbent.costs

    def _is_outdated(self) -> bool:
        old, new = self._costs, self._problem()
        if not old.history and len(new.sizes) < _SIMPLER_SHARE * len(old.sizes):
            return True
        return len(new.flat.entries) < _RESTART_SHARE * len(old.flat.entries)

    def _compiled(self) -> Loop:
        self._run, self._costs = None, self._problem()
        flat, (entries, self._shift, self._largest) = self._costs.flat, rounded_entries(self._costs)
        mean = (flat.sizes * flat.degrees).sum() / flat.degrees.sum()
        self._window = min(1 << int(np.log2(mean)), _LARGEST_WINDOW)
        graph, movable = graph_of(flat, Layout(flat), self._window), np.flatnonzero(flat.degrees)
        problem = Problem(graph, entries, movable.astype(np.int32))
        counting = HOST.move_step * (flat.sizes * flat.degrees).sum()
        self._length = max(self._length, _LEAST_RUN * counting)
        self.count(entries.nbytes + graph.links.nbytes)
        self._start(self._best_known())
        examples = (self._state, np.int32(0), np.float32(0))
        return Loop(trials, (self._window,), problem, examples, host_device(), is_hurried=True)

    def _best_known(self) -> np.ndarray:
        index = self.incumbent.index
        return self._costs.cheapest_values() if index is None else self._costs.projected(index)

    def _start(self, index: np.ndarray, avoids_dear: bool = False) -> None:
        hard, penalty = _FORBIDDEN, 2 * self._largest + 1
        paid = self._costs.flat.at(index)
        dearest = int(paid.max(where=paid < self._costs.slack, initial=0))
        if avoids_dear and dearest >> self._shift > 1 and dearest > _DEAR * sum(paid.tolist()):
            hard, penalty = np.int32(dearest >> self._shift + 1), dearest >> self._shift
        walk = blank_walk(self._costs.flat, index, penalty, self._window)
        seed, heat = np.int64(self._random.randrange(1, 2**31 - 1)), np.float32(0)
        best = walk.index.copy()
        self._state = State(walk, best, _NO_TOTAL, heat, seed, np.True_, hard, np.int64(penalty))
        self._least, self._done = _NO_TOTAL, 0.0

    def _span(self, run: Loop) -> float:
        seconds = min(SPAN_SECONDS / 4, self._length / 10)
        first = _MILD if self._runs % 2 else _HOT
        kept = first * (_COLD / first) ** (self._done / self._length)
        self._state = state = run(self._state, np.int32(seconds / HOST.move_step), np.float32(kept))
        if (least := run.get(state.least)) < self._least:
            self._least = least
            self.offer(self._costs, run.get(state.best).astype(np.intp))
        self._done += seconds
        if self._done >= self._length:
            index = run.get(state.walk.index).astype(np.intp)
            if least < _NO_TOTAL:
                self.incumbent.runners_up.append(self._costs.original(index))
            self._runs, self._length = self._runs + 1, self._length * _GROWTH
            if self._runs % 2 and self.incumbent.index is not None:
                self._start(self._best_known(), avoids_dear=self._runs % 4 == 1)
            else:
                self._start(index)
        return seconds


def rounded_entries(costs: Costs) -> tuple[np.ndarray, int, int]:
    """The entries in 32 bits; how many bits they have lost, and the largest that is allowed."""
    flat, slack = costs.flat, costs.slack
    largest = int(flat.entries.max(where=flat.entries < slack, initial=0))
    shift = max(largest.bit_length() - _ENTRY_BITS, 0)
    # XLA shares the memory of an aligned array, and copies any other.
    padded = np.empty(len(flat.entries) + _ALIGNMENT // 4, np.int32)
    rounded = padded[-padded.ctypes.data % _ALIGNMENT // 4 :][: len(flat.entries)]
    for first in range(0, len(rounded), PIECE):
        own = flat.entries[first : first + PIECE]
        rounded[first : first + PIECE] = np.where(own < slack, own >> shift, _FORBIDDEN)
    return rounded, shift, largest >> shift
