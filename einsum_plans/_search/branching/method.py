"""Branch and bound: split the problem into nodes, and drop each whose bound reaches the incumbent.

This file takes the independent parts of `parts.py` in turn, and gives each a `tree_search.py`.
`nodes.py` has one step of that, `mplp.py` the bound, and `best_first.py` the choice of nodes.
"""

from __future__ import annotations

import math

import numpy as np

from einsum_plans._errors import WorkerError, warn
from einsum_plans._plans.cost_model import HOST, SCHEDULE, SPAN_SECONDS
from einsum_plans._running.devices import device_in_use, resolve_devices
from einsum_plans._search.branching.nodes import PASSES
from einsum_plans._search.branching.parts import Parts
from einsum_plans._search.branching.tree_search import TreeSearch
from einsum_plans._search.layout import Layout
from einsum_plans._search.local.annealing import descended
from einsum_plans._search.method import Forecast, Method, Search, Turn
from einsum_plans._search.mplp import compile_seconds
from einsum_plans._search.simplifying.cost_shifting import PRICES, pass_seconds, shift_costs

_ROOT_PASSES = 30
_COPIES = 4
# A named algorithm has this many dives on any machine, so that a seed gives one assignment.
_NAMED_DIVES = 2
# It starts again once the slack or the entries have shrunk to this share: in NumPy, and after it.
_RESTART_SHARES = (0.7, 0.25)


class Branching(Method):
    algorithm, is_complete = "branch-and-bound", True

    def __init__(self, search: Search):
        super().__init__(search)
        self._parts: Parts | None = None
        self._search: TreeSearch | None = None
        self._dives = _NAMED_DIVES if search.is_named else self.hardware.cores
        self._may_send, self._is_remote, self._losses = self.hardware.executor is not None, False, 0

    def forecast(self) -> Forecast:
        costs, rates, search = self.incumbent.costs, self.hardware.rates, self._search
        room, span = SCHEDULE.pool_bytes if rates.is_serial else math.inf, SPAN_SECONDS / 4
        compiling = self.if_compilable(rates.compile_branching, costs)
        if self._parts is None or self._is_outdated(self._parts):
            sampling = min(HOST.sample * len(costs.sizes) * len(costs.flat), SCHEDULE.trial_seconds)
            seconds = max(sampling + _ROOT_PASSES * pass_seconds(costs.flat), span)
            needs = _COPIES * costs.flat.entries.nbytes
            return Forecast(seconds, self._proof_in_numpy(), compiling, 1, needs, room)
        if search is None:
            return Forecast(span, span * len(self._parts), compiling, 1, 0, room)
        share = search.tree.node_seconds(rates) / search.tree.node_seconds(HOST)
        threads = 1 if self._may_send else min(self._dives, self.hardware.cores)
        if search.is_compiled or self._is_remote:
            return Forecast(span, self._proof_in_numpy() * share, 0, 1, 0, room, threads)
        compiling += compile_seconds([own.shape for own in search.tree.problem.costs.tables], rates)
        compiling = SCHEDULE.trial_seconds if self._may_send else compiling
        return Forecast(span, self._proof_in_numpy(), compiling, share, 0, room, threads)

    def advance(self, turn: Turn) -> float:
        turn.watch.begin("branching")
        seconds = 0.0
        if self._parts is None or self._is_outdated(self._parts):
            seconds = self._begin(turn)
        if self._parts is None or self.incumbent.is_settled:
            return seconds
        parts, is_new = self._parts, self._search is None
        parts.catch_up()
        if parts.ceiling <= 0:
            self._conclude(parts, 0)
            return seconds
        search = self._search or TreeSearch(parts, self.incumbent.step, turn.memory, self._take)
        self._search, start, nodes = search, search.seconds, search.nodes
        try:
            self._continue(parts, search, turn, is_new)
        finally:
            nodes, tree = search.nodes - nodes, search.tree
            self.count(search.bytes, tree.arity - 1, nodes * PASSES * tree.cells, nodes)
        self._conclude(parts, search.lower)
        return seconds + search.seconds - start

    def _proof_in_numpy(self) -> float:
        if self._parts is None or self._search is None:
            return math.inf
        return self._search.nodes_left * self._search.tree.node_seconds(HOST) * len(self._parts)

    def _is_outdated(self, parts: Parts) -> bool:
        """Whether a simpler problem would repay the work that a new start throws away."""
        costs, search = self.incumbent.costs, self._search
        if search is None:
            return False
        has_left_numpy = self._is_remote or search.is_compiled
        if has_left_numpy and search.nodes_left < 4 * search.nodes:
            return False
        share, old = _RESTART_SHARES[has_left_numpy], parts.costs
        is_smaller = len(costs.flat.entries) < share * len(old.flat.entries)
        return is_smaller or costs.ceiling - old.constant < share * old.slack

    def _begin(self, turn: Turn) -> float:
        self._parts = self._search = None
        costs = self.incumbent.costs
        if self.incumbent.index is None:
            self.offer(costs, descended(costs, self.search.seed, turn.watch))
            costs = self.incumbent.costs
        costs, passes = shift_costs(costs, Layout(costs.flat, PRICES), _ROOT_PASSES, turn.watch)
        if not len(costs.flat):
            self.offer(costs, costs.index({}))
        self.prove(costs.constant)
        if not self.incumbent.is_settled:
            self._parts = Parts(costs, self.incumbent)
        return passes * pass_seconds(costs.flat)

    def _continue(self, parts: Parts, search: TreeSearch, turn: Turn, is_new: bool) -> None:
        if turn.is_compiled and self._may_send:
            self._send(search, turn)
        elif turn.is_compiled and not search.is_compiled:
            devices = resolve_devices(self.hardware.device) or [device_in_use(self.hardware.chosen)]
            count = max(self._dives * self.hardware.rates.is_serial, len(devices))
            search.compile(devices, count, turn.memory)
        elif not is_new:
            start = search.seconds
            while turn.goes_on(search.seconds - start) and search.lower < parts.ceiling:
                search.dive(turn, self.search.seed)
        if search.lower < parts.ceiling:
            search.estimate(turn)

    def _send(self, search: TreeSearch, turn: Turn) -> None:
        try:
            self._is_remote = True
            search.dive_on_workers(self.hardware, turn.watch)
            self._losses = 0
        except WorkerError as error:
            self._losses += 1
            if self._losses > 2 * self.hardware.workers.count:
                warn(f"{error}; the search goes on in this process")
                self._is_remote = self._may_send = False

    def _conclude(self, parts: Parts, lower: int) -> None:
        """From a bound on the current part."""
        self.prove(parts.floor + lower)
        if parts.is_best_proven(lower) and not self.incumbent.is_settled:
            self.offer(parts.costs, parts.finish())
            self.prove(parts.floor)
            self._search = None

    def _take(self, index: np.ndarray) -> None:
        assert self._parts is not None
        self.offer(self._parts.costs, self._parts.take(index))
