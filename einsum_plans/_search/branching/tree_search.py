"""The search of one tree: what its steps are spent on, and where they run.

A sample follows a few nodes of each level, and so estimates the size of the tree (Knuth, 1975).
The search goes in phases, each of which starts again from the lowest open nodes. Near the end every
dive is depth-first. While the end is far off:

- Dives for good totals alternate with dives that raise the bound.
- The tree is sampled with the boosts that its failures suggest. If that tree is far smaller than
  what is left of this one, the search restarts there.
- Open nodes that have become narrow are finished by elimination.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from einsum_plans._plans.cost_model import HOST, SCHEDULE, SPAN_SECONDS
from einsum_plans._running.devices import Device
from einsum_plans._running.hardware import Hardware
from einsum_plans._running.pacing import SAFE_SECONDS, Pace
from einsum_plans._search.branching.best_first import BestFirst
from einsum_plans._search.branching.dives import Aim, Dive, Report
from einsum_plans._search.branching.finishing import MOST_VARIABLES, Finisher
from einsum_plans._search.branching.footprint import Room
from einsum_plans._search.branching.parts import Parts
from einsum_plans._search.branching.remote import dive_on_workers
from einsum_plans._search.branching.tree import Tree
from einsum_plans._search.branching.variable_order import boosts_from
from einsum_plans._search.method import Turn
from einsum_plans._watch import Watch

_SAMPLE_LANES = 32
_SAMPLING_SHARE = 0.3
_MOST_NODES, _SHALLOW = 1e13, 0.1
# The end is far off while so many times the nodes so far, or those that time allows, are left.
_FAR_OFF, _TOO_MANY = 30, 3
# A phase ends whenever the nodes have grown by this factor, from so many on.
_PHASE_GROWTH, _FIRST_PHASE_NODES = 2, 2_000
# Nodes that are recalled lose their messages, which a tree this small does not repay.
_SMALL_TREE = 500_000
# Under XLA a sample takes as long as some thousands of nodes, and changes nothing for such a tree.
_TOO_SMALL_TO_SAMPLE = 100_000
# Estimates are rough, so a restart needs this gain.
_RESTART_GAIN = 4
# The logarithm of the nodes is taken to grow by this much over the whole gap.
_NEARLY_CLOSED, _STEEPNESS = 0.25, 8
_NARROW_CANDIDATES = 64
# A node's elimination is kept short, and its tables take this many bytes for each second.
_LONGEST_FINISH_SECONDS, _FINISH_BYTES_A_SECOND = 0.3, 1e9


class TreeSearch:
    """Of the current part. `seconds` and `nodes` count its work, and `offer` gets its finds."""

    def __init__(self, parts: Parts, step: int, memory: int, offer: Callable[[np.ndarray], object]):
        self._parts, self._step, self._offer = parts, step, offer
        self._costs = parts.current.below(parts.ceiling)
        self.tree = tree = Tree(self._costs)
        self._queue = BestFirst(
            tree, [Dive(tree, tree.footprint.room(HOST, memory // 2, HOST.lanes))]
        )
        self._sampler = Dive(tree, tree.footprint.room(HOST, memory // 2, _SAMPLE_LANES))
        self._finisher: Finisher | None = None
        self._boosts, self._failures = tree.even_boosts, np.zeros(len(tree.variables))
        self.seconds = self._sampling_seconds = 0.0
        self.nodes = self._restarted_at = 0
        self._estimate = self._estimated_for = math.inf
        self._gap_left, self._pace = 1.0, Pace(SAFE_SECONDS)
        self._raises_bound, self._phase_end = False, float(_FIRST_PHASE_NODES)
        self.is_compiled = self._is_exhausted = False

    @property
    def nodes_left(self) -> float:
        # An estimate that has been passed says only that the search is longer than it looked.
        done = self.nodes - self._restarted_at
        left = max(self._estimate - done, done / 2)
        # With most of the gap closed, the nodes so far say more than a sample does.
        is_near = self._gap_left < _NEARLY_CLOSED
        return min(left, done * math.expm1(_STEEPNESS * self._gap_left) + 1) if is_near else left

    @property
    def bytes(self) -> int:
        return self._queue.bytes + self._sampler.room.bytes

    @property
    def lower(self) -> int:
        """No total of the part is below this, other than those that were offered."""
        most = self._aim().most
        lower = most + 1 if self._is_exhausted else self._queue.lower(most)
        # Totals are whole numbers before they are scaled, so a bound rounds up.
        return -(-lower // self.tree.factor)

    def compile(self, devices: Sequence[Device], count: int, room: Room) -> None:
        """Go on with so many dives under XLA."""
        dives = [Dive(self.tree, room, devices[at % len(devices)]) for at in range(count)]
        self._queue.recall(self._aim().most, dives)
        self._sampler, self.is_compiled = Dive(self.tree, room, devices[0]), True
        self._sampling_seconds, self._pace = 0.0, Pace(SAFE_SECONDS)

    def dive(self, turn: Turn, seed: int) -> None:
        """One span."""
        room = self._queue.dives[0].room
        in_time = turn.remaining * turn.threads * room.static.lanes / room.step_seconds
        is_far = self.nodes_left > min(_FAR_OFF * self.nodes, _TOO_MANY * in_time)
        is_far &= 2 * self._queue.bytes < turn.memory
        is_small = (
            max(self.nodes * _FAR_OFF, self.nodes_left) < _SMALL_TREE and self.nodes_left < in_time
        )
        if self.nodes >= self._phase_end and not is_small:
            self._raises_bound, self._phase_end = not self._raises_bound, _PHASE_GROWTH * self.nodes
            self._queue.recall(self._aim().most)
            if is_far:
                self._try_boosts(turn)
                self._finish_narrow_nodes(turn, seed)
        raises_bound = self._raises_bound and is_far
        self.seconds += room.step_seconds
        with self._pace.span(int(SPAN_SECONDS / 4 / room.step_seconds)) as steps:
            reports = list(self._queue.advance(steps, self._aim(), raises_bound, turn.threads))
        for report in reports:
            self._take(report)
            self.seconds += report.evaluated / room.static.lanes * room.step_seconds
        self._gap_left = 1 - self.lower / max(self._parts.ceiling, 1)

    def dive_on_workers(self, hardware: Hardware, watch: Watch) -> None:
        self._queue.recall(self._aim().most)
        for report in dive_on_workers(self.tree, self._queue.open, self._aim, hardware, watch):
            self._take(report)
            self.seconds += report.evaluated * self.tree.footprint.node_seconds(hardware.rates)

    def estimate(self, turn: Turn) -> None:
        """Sample the tree, if the limit has moved."""
        most = self._aim().most
        if most >= 0.97 * self._estimated_for or not self._may_sample:
            return
        if self.is_compiled and self.nodes_left < _TOO_SMALL_TO_SAMPLE:
            return
        nodes, is_whole = self._sampled(self._boosts, turn)
        if self._estimated_for == math.inf:
            self._estimate = nodes
        elif is_whole:
            # A sample is rough, and a lower limit makes no tree larger.
            self._estimate = min(nodes, math.sqrt(nodes * self._estimate))
        self._estimated_for = most if is_whole else self._estimated_for

    @property
    def _may_sample(self) -> bool:
        """Whether earlier samples have been paid for."""
        return self._sampling_seconds <= _SAMPLING_SHARE * self.seconds

    def _aim(self) -> Aim:
        factor = self.tree.factor
        return Aim((self._parts.ceiling - 1) * factor, self._step * factor, self._boosts)

    def _sampled(self, boosts: np.ndarray, turn: Turn) -> tuple[float, bool]:
        """An estimate of the nodes; and False if the sample took too long and was cut short."""
        sampler, aim = self._sampler, self._aim()._replace(boosts=boosts)
        sampler.load(self.tree.root())
        depth = 0
        nodes, start, steps = (
            0.0,
            self.seconds,
            4 if sampler.room.step_seconds < SPAN_SECONDS / 16 else 1,
        )
        while len(sampler.bounds) and nodes < _MOST_NODES:
            turn.watch.tick()
            report = sampler.run(steps, aim, self.tree.top, is_sample=True)
            self._take(report._replace(evaluated=0))
            nodes, depth = nodes + report.evaluated, depth + steps
            self.seconds += steps * sampler.room.step_seconds
            self._sampling_seconds += steps * sampler.room.step_seconds
            is_long = nodes * self.tree.footprint.node_seconds(HOST) > SCHEDULE.most_numpy_seconds
            if is_long and self.seconds - start > SCHEDULE.trial_seconds and not self.is_compiled:
                # Still near the root of a deep tree, it has seen next to nothing.
                is_shallow = depth < _SHALLOW * len(self.tree.variables)
                return _MOST_NODES if is_shallow else nodes, False
            if turn.is_overdue() and self.seconds - start > SCHEDULE.trial_seconds:
                return _MOST_NODES, False
        # One that left nothing out was a whole search.
        self._is_exhausted |= not len(sampler.bounds) and not sampler.is_thinned
        return nodes, True

    def _try_boosts(self, turn: Turn) -> None:
        if not self._may_sample:
            return
        nodes, is_whole = self._sampled(boosts := boosts_from(self._failures), turn)
        if is_whole and _RESTART_GAIN * nodes < self.nodes_left:
            self._boosts, self._estimate, self._restarted_at = boosts, nodes, self.nodes
            self._queue = BestFirst(self.tree, self._queue.dives)

    def _finish_narrow_nodes(self, turn: Turn, seed: int) -> None:
        """Of the lowest, those that elimination ends sooner than dives would an average one."""
        waiting, room = self._queue.open, self._queue.dives[0].room
        planning = HOST.planned_variable * len(self.tree.variables) * (self._finisher is None)
        if len(self.tree.variables) > MOST_VARIABLES or planning > _SAMPLING_SHARE * self.seconds:
            return
        self._finisher = self._finisher or Finisher(self._costs, seed, turn.watch)
        self.seconds, stop = self.seconds + planning, 2 * self.seconds
        each = self.nodes_left / max(len(waiting), 1) * room.step_seconds / room.static.lanes
        most = min(each, _LONGEST_FINISH_SECONDS, turn.memory / _FINISH_BYTES_A_SECOND)
        while self.seconds < stop:
            nodes = waiting.take(_NARROW_CANDIDATES, self._aim().most)
            seconds, is_open = self._finisher.seconds(nodes), np.ones(len(nodes.bounds), bool)
            try:
                for at in np.flatnonzero(seconds < most):
                    if (index := self._finisher.best(nodes.live[at], turn.watch)) is not None:
                        self._offer(index)
                    self.seconds, is_open[at] = self.seconds + float(seconds[at]), False
            finally:
                waiting.add(nodes.at(is_open))
            if is_open.all():
                return

    def _take(self, report: Report) -> None:
        self.nodes += int(report.evaluated)
        self._failures += report.failures
        if report.found <= self._aim().most:
            values = zip(self.tree.variables.tolist(), report.best.tolist(), strict=True)
            self._offer(self._costs.index(dict(values)))
