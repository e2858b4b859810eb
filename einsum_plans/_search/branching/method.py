"""Branch and bound: split the problem into nodes, and drop each whose bound reaches the incumbent.

This file takes the independent parts of `parts.py` in turn, and gives each a `tree_search.py`.
`nodes.py` has one step of that, `mplp.py` the bound, and `best_first.py` the choice of nodes.
"""

from __future__ import annotations

import math

import numpy as np

from einsum_plans._errors import WorkerError, warn
from einsum_plans._jax_internals import is_imported
from einsum_plans._plans.cost_model import HOST, SCHEDULE, SPAN_SECONDS
from einsum_plans._running.devices import device_in_use, resolve_devices
from einsum_plans._running.readiness import Readiness
from einsum_plans._search.branching.footprint import Footprint
from einsum_plans._search.branching.nodes import PASSES
from einsum_plans._search.branching.parts import Parts
from einsum_plans._search.branching.programs import Choice, chosen_program
from einsum_plans._search.branching.tree import footprint_of, layout_of
from einsum_plans._search.branching.tree_search import TreeSearch
from einsum_plans._search.layout import Layout
from einsum_plans._search.local.annealing import annealed, descended
from einsum_plans._search.method import Forecast, Method, Search, Turn
from einsum_plans._search.simplifying.cost_shifting import PRICES, pass_seconds, shift_costs
from einsum_plans._tables.flat import Flat

_ROOT_PASSES = 30
_COPIES = 4
_ANNEALING_SECONDS = 0.01
# The first dives often divide the size of a tree by thousands, through the totals that they find.
# So with its program at hand, it bids for this long unless the tree has more nodes than that.
_TRIAL_SECONDS, _HOPELESS_NODES = 0.25, 1e10
# Before its first sample, it hopes for a quick proof only if the assignments number less than two
# to this power, and the tables are so few. Larger grids and pedigrees were all better filtered.
_HOPEFUL_BITS, _HOPEFUL_TABLES = 350, 5000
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
        self._program: Choice | None = None
        # The program that the problem seemed to need, and the tables for which that was worked out.
        self._likely: Choice | None = None
        self._looked_at: Flat | None = None
        self._expected_program = self._has_begun = False
        self._dives = _NAMED_DIVES if search.is_named else self.hardware.cores
        self._may_send, self._is_remote, self._losses = self.hardware.executor is not None, False, 0

    def forecast(self) -> Forecast:
        costs, rates, search = self.incumbent.costs, self.hardware.rates, self._search
        room, span = SCHEDULE.pool_bytes if rates.is_serial else math.inf, SPAN_SECONDS / 4
        compiling = self.if_compilable(rates.compile_branching, costs)
        if self._parts is None or self._is_outdated(self._parts):
            return self._forecast_of_start(compiling, room)
        if search is None:
            return Forecast(span, span * len(self._parts), compiling, 1, 0, room)
        share = self._compiled_share(search.tree.footprint)
        threads = 1 if self._may_send else min(self._dives, self.hardware.cores)
        if search.is_compiled or self._is_remote:
            proof = self._proof_in_numpy() * share
            if search.seconds < _TRIAL_SECONDS and search.nodes_left < _HOPELESS_NODES:
                proof = min(proof, span)
            return Forecast(span, proof, 0, 1, 0, room, threads)
        if self._may_send:
            compiling = SCHEDULE.trial_seconds
        else:
            compiling = self._program.seconds(rates) if self._program else math.inf
        return Forecast(span, self._proof_in_numpy(), compiling, share, 0, room, threads)

    def missed_programs(self, seconds: float) -> None:
        """With no sample of its tree, it cannot tell, and hopes that its program would have won."""
        if self._search is not None and self._search.is_compiled:
            return
        program = self._program or self._likely_program()
        if program is None or program.readiness == Readiness.LOADED:
            return
        proof = self._proof_in_numpy() * self._compiled_share(program.room.footprint)
        if self._search is None or proof / self.hardware.cores < seconds:
            program.want(self.hardware.chosen)

    def _forecast_of_start(self, compiling: float, room: float) -> Forecast:
        costs, rates = self.incumbent.costs, self.hardware.rates
        shifting, needs = (
            _ROOT_PASSES * pass_seconds(costs.flat),
            _COPIES * costs.flat.entries.nbytes,
        )
        sampling = min(HOST.sample * len(costs.sizes) * len(costs.flat), SCHEDULE.trial_seconds)
        seconds = max(sampling + shifting, SPAN_SECONDS / 4)
        likely = self._likely_program() if self._parts is None and self.is_past_quick else None
        if likely is None or likely.readiness == Readiness.MISSING:
            return Forecast(seconds, self._proof_in_numpy(), compiling, 1, needs, room)
        # With its program at hand, a first look may well be the proof, so it bids for one.
        if likely.readiness == Readiness.LOADED or (
            likely.readiness == Readiness.ON_DISK and is_imported()
        ):
            seconds = shifting + likely.seconds(rates)
            return Forecast(seconds, seconds, 0, 1, needs, room)
        return Forecast(seconds, seconds, compiling, 1, needs, room)

    def _likely_program(self) -> Choice | None:
        """That for the problem as it stands. Its own simplifying seldom changes the class."""
        costs = self.incumbent.costs
        if costs.flat is not self._looked_at:
            self._looked_at, self._likely = costs.flat, None
            bits = sum(map(math.log2, costs.sizes.values()))
            is_hopeful = bits <= _HOPEFUL_BITS and len(costs.flat) <= _HOPEFUL_TABLES
            if is_hopeful and (costs.flat.arities > 1).any():
                memory = min(SCHEDULE.pool_bytes, self.hardware.memory)
                self._likely = self._program_for(footprint_of(costs, layout_of(costs)), memory)
        return self._likely

    def _program_for(self, footprint: Footprint, memory: int) -> Choice | None:
        hardware, rates = self.hardware, self.hardware.rates
        if not hardware.jit or footprint.dtype.hasobject or self._may_send:
            return None
        # CPU devices share one memory, and a part of it is left for the open list.
        each = memory // (self._dive_count() + 2 if rates.is_serial else 2)
        return chosen_program(footprint, rates, hardware.chosen, each, not self.search.is_named)

    def _dive_count(self) -> int:
        devices = len(resolve_devices(self.hardware.device))
        return max(self._dives if self.hardware.rates.is_serial else 1, devices)

    def _compiled_share(self, footprint: Footprint) -> float:
        return footprint.node_seconds(self.hardware.rates) / footprint.node_seconds(HOST)

    def advance(self, turn: Turn) -> float:
        turn.watch.begin("branching")
        seconds, likely = 0.0, self._likely if self._parts is None else None
        self._expected_program = likely is not None and likely.readiness >= Readiness.ON_DISK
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
        if is_new:
            self._program = self._program_for(search.tree.footprint, turn.memory)
        self._search, start, nodes = search, search.seconds, search.nodes
        try:
            self._continue(parts, search, turn, is_new)
        finally:
            nodes, tree = search.nodes - nodes, search.tree
            self.count(search.bytes, tree.arity - 1, nodes * PASSES * tree.footprint.cells, nodes)
        self._conclude(parts, search.lower)
        return seconds + search.seconds - start

    def _proof_in_numpy(self) -> float:
        if self._parts is None or self._search is None:
            return math.inf
        each = self._search.tree.footprint.node_seconds(HOST)
        return self._search.nodes_left * each * len(self._parts)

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
        if self._likely and self._likely.readiness > Readiness.MISSING and not self._has_begun:
            # It starts before local search has, and a poor incumbent would make its tree look huge.
            self.offer(costs, annealed(costs, self.search.seed, _ANNEALING_SECONDS, turn.watch))
        elif self.incumbent.index is None:
            self.offer(costs, descended(costs, self.search.seed, turn.watch))
        costs, self._has_begun = self.incumbent.costs, True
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
        elif self._program and not search.is_compiled and self._compiles_now(turn, self._program):
            devices = resolve_devices(self.hardware.device) or [device_in_use(self.hardware.chosen)]
            search.compile(devices, self._dive_count(), self._program.room)
        elif not is_new:
            start = search.seconds
            while turn.goes_on(search.seconds - start) and search.lower < parts.ceiling:
                search.dive(turn, self.search.seed)
        if search.lower < parts.ceiling:
            search.estimate(turn)

    def _compiles_now(self, turn: Turn, program: Choice) -> bool:
        """A turn that was granted for a program at hand does not pay for compiling another."""
        is_at_hand = program.readiness >= Readiness.ON_DISK and is_imported()
        return is_at_hand or (turn.is_compiled and not self._expected_program)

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
