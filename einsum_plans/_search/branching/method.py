"""Branch and bound: split the problem into nodes, and drop each whose bound reaches the incumbent.

`nodes.py` has one step of it, `mplp.py` the bound, and `best_first.py` the choice of nodes. This
file says what the steps are spent on. A sample follows a few nodes of each level, and so estimates
the size of the tree (Knuth, 1975). While its end is far off, dives for good totals alternate with
dives that raise the bound. Near the end, all are of the first kind.
"""

from __future__ import annotations

import math

from einsum_plans._errors import WorkerError, warn
from einsum_plans._plans.cost_model import HOST, SCHEDULE, SPAN_SECONDS, rates_for
from einsum_plans._running.devices import device_in_use, resolve_devices
from einsum_plans._search.branching.best_first import BestFirst
from einsum_plans._search.branching.dives import Dive, Report
from einsum_plans._search.branching.nodes import PASSES
from einsum_plans._search.branching.remote import dive_on_workers
from einsum_plans._search.branching.tree import Tree
from einsum_plans._search.layout import Layout
from einsum_plans._search.local.annealing import descended
from einsum_plans._search.method import Forecast, Method, Search, Turn
from einsum_plans._search.simplifying.cost_shifting import PRICES, pass_seconds, shift_costs

_ROOT_PASSES = 30
# A named algorithm has this many dives on any machine, so that a seed gives one assignment.
_NAMED_DIVES = 2
_SAMPLE_LANES = 32
_SAMPLING_SHARE = 0.3
_MOST_NODES = 1e13
# The end is far off while this many times the nodes so far are still to come.
_FAR_OFF = 100
# The kind of dive changes whenever the nodes have grown by this factor, from so many on.
_PHASE_GROWTH, _FIRST_PHASE_NODES = 1.4, 2_000
# It starts again on a simpler problem once the slack has shrunk to this share.
_RESTART_SHARE = 0.7


class Branching(Method):
    algorithm, is_complete = "branch-and-bound", True

    def __init__(self, search: Search):
        super().__init__(search)
        self._tree: Tree | None = None
        self._dive_count = _NAMED_DIVES if search.is_named else self.hardware.cores
        self._is_compiled, self._is_remote = False, False
        self._may_send, self._losses = self.hardware.executor is not None, 0
        self._seconds = self._sampled = 0.0

    def forecast(self) -> Forecast:
        costs, rates, tree = self.incumbent.costs, self.hardware.rates, self._tree
        if tree is None:
            seconds = HOST.sample * len(costs.sizes) * len(costs.flat)
            seconds += _ROOT_PASSES * pass_seconds(costs.flat)
            compiling = self.if_compilable(rates.compile_branching, costs)
            seconds = max(seconds, SCHEDULE.head_start_seconds)
            return Forecast(seconds, math.inf, compiling, bytes=SCHEDULE.pool_bytes)
        # An estimate that has been passed says only that the search is longer than it looked.
        nodes = max(self._estimate - self._nodes, self._nodes / 2)
        each, quick = tree.node_seconds(HOST), tree.node_seconds(rates)
        span, threads = SPAN_SECONDS / 4, min(self._dive_count, self.hardware.cores)
        if self._is_compiled or self._is_remote:
            threads = 1 if self._is_remote else threads
            return Forecast(span, nodes * quick, 0, 1, SCHEDULE.pool_bytes, threads)
        compiling = rates.compile_branching + rates.compile_stack * len(tree.problem.stacks)
        compiling = (
            SCHEDULE.trial_seconds if self._may_send else self.if_compilable(compiling, costs)
        )
        return Forecast(span, nodes * each, compiling, quick / each, SCHEDULE.pool_bytes, threads)

    def advance(self, turn: Turn) -> float:
        turn.watch.begin("branching")
        start = self._seconds
        if is_new := self._tree is None or self._is_outdated():
            self._prepare(turn)
        if self._tree is None:
            return self._seconds - start
        if turn.is_compiled and not (self._is_compiled or self._is_remote):
            self._leave_numpy(self._tree, turn)
        elif self._is_remote:
            self._dive_remotely(self._tree, turn)
        elif not is_new:
            while self._seconds - start < turn.seconds and not self.incumbent.is_settled:
                self._dive(turn)
        if not self.incumbent.is_settled:
            self._sample(self._tree, turn)
        return self._seconds - start

    @property
    def _most(self) -> int:
        """The highest total of the tree that would be an improvement."""
        assert self._tree is not None
        return (self.incumbent.ceiling - self._costs.constant - 1) * self._tree.factor

    @property
    def _gain(self) -> int:
        assert self._tree is not None
        return self.incumbent.step * self._tree.factor

    def _is_outdated(self) -> bool:
        is_early = not (self._is_compiled or self._is_remote)
        return is_early and self.incumbent.costs.slack < _RESTART_SHARE * self._costs.slack

    def _prepare(self, turn: Turn) -> None:
        self._tree, costs = None, self.incumbent.costs
        if self.incumbent.index is None:
            self.offer(costs, descended(costs, self.search.seed, turn.watch))
            costs = self.incumbent.costs
        costs, passes = shift_costs(costs, Layout(costs.flat, PRICES), _ROOT_PASSES, turn.watch)
        self._costs, self._seconds = costs, self._seconds + passes * pass_seconds(costs.flat)
        if not len(costs.flat):
            self.offer(costs, costs.index({}))
        self.prove(costs.constant)
        if self.incumbent.is_settled:
            return
        self._tree = tree = Tree(costs)
        self._queue = BestFirst(tree, [Dive(tree, tree.room(HOST, turn.memory // 2, HOST.lanes))])
        self._sampler = Dive(tree, tree.room(HOST, turn.memory // 2, _SAMPLE_LANES))
        self._nodes, self._estimate, self._estimated_for = 0.0, math.inf, math.inf
        self._raises_bound, self._phase_end = False, float(_FIRST_PHASE_NODES)

    def _leave_numpy(self, tree: Tree, turn: Turn) -> None:
        """For the executor's workers if there are any, and else for XLA."""
        if self._may_send:
            self._queue.recall(self._most)
            self._is_remote = True
            return
        devices = resolve_devices(self.hardware.device) or [device_in_use(self.hardware.chosen)]
        rates = rates_for(devices[0].platform)
        count = max(self._dive_count, len(devices)) if rates.is_serial else len(devices)
        # CPU devices share one memory, and a part of it is left for the open list.
        room = tree.room(rates, turn.memory // (count + 2 if rates.is_serial else 2), rates.lanes)
        dives = [Dive(tree, room, devices[at % len(devices)]) for at in range(count)]
        self._queue.recall(self._most, dives)
        self._sampler, self._dive_count = Dive(tree, room, devices[0]), count
        self._is_compiled = True

    def _dive(self, turn: Turn) -> None:
        queue, room = self._queue, self._queue.dives[0].room
        is_far = self._estimate > _FAR_OFF * self._nodes and 2 * queue.bytes < turn.memory
        if self._nodes >= self._phase_end and (is_far or self._raises_bound):
            self._raises_bound, self._phase_end = (
                not self._raises_bound,
                _PHASE_GROWTH * self._nodes,
            )
            queue.recall(self._most)
        steps = max(int(SPAN_SECONDS / 4 / room.step_seconds), 1)
        raises_bound = self._raises_bound and is_far
        reports = queue.advance(steps, self._most, self._gain, raises_bound, turn.threads)
        for report in reports:
            self._take(report)
            self._seconds += max(report.evaluated / room.static.lanes, 1) * room.step_seconds
        self._prove_lower()
        turn.watch.tick()

    def _dive_remotely(self, tree: Tree, turn: Turn) -> None:
        limits = (lambda: self._most, self._gain)
        try:
            for report in dive_on_workers(
                tree, self._queue.open, *limits, self.hardware, turn.watch
            ):
                self._take(report)
                self._seconds += report.evaluated * tree.node_seconds(self.hardware.rates)
                self._losses = 0
        except WorkerError as error:
            self._losses += 1
            if self._losses > 2 * self.hardware.workers.count:
                warn(f"{error}; the search goes on in this process")
                self._is_remote = self._may_send = False
        self._prove_lower()

    def _sample(self, tree: Tree, turn: Turn) -> None:
        """Estimate the nodes, if the limit has moved and earlier samples have been paid for."""
        has_moved = self._most < 0.97 * self._estimated_for
        if not has_moved or self._sampled > _SAMPLING_SHARE * self._seconds:
            return
        sampler, most, nodes, seconds = self._sampler, self._most, 0.0, 0.0
        sampler.load(tree.root())
        self._estimated_for, steps = most, 4
        while len(sampler.bounds) and nodes < _MOST_NODES:
            turn.watch.tick()
            report = sampler.run(steps, most, tree.top, self._gain, is_sample=True)
            self._take(report._replace(evaluated=0))
            nodes, seconds = nodes + report.evaluated, seconds + steps * sampler.room.step_seconds
            is_long = nodes * tree.node_seconds(HOST) > SCHEDULE.most_numpy_seconds
            if is_long and seconds > SCHEDULE.trial_seconds and not self._is_compiled:
                # That is reason enough to compile, and the sample is then taken again.
                self._estimated_for = math.inf
                break
        self._estimate = nodes
        self._seconds, self._sampled = self._seconds + seconds, self._sampled + seconds
        if not len(sampler.bounds) and not sampler.is_thinned:
            self.prove(self.incumbent.ceiling)

    def _prove_lower(self) -> None:
        # Totals are whole numbers before they are scaled, so a bound rounds up.
        assert self._tree is not None
        self.prove(self._costs.constant - (-self._queue.lower(self._most) // self._tree.factor))

    def _take(self, report: Report) -> None:
        assert self._tree is not None
        tree, nodes = self._tree, int(report.evaluated)
        self._nodes += nodes
        held = self._queue.bytes + self._sampler.room.bytes
        self.count(held, tree.arity - 1, nodes * PASSES * tree.cells, nodes)
        if report.found <= self._most:
            values = dict(zip(tree.variables.tolist(), report.best.tolist(), strict=True))
            self.offer(self._costs, self._costs.index(values))
