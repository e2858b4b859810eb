"""Branch and bound: split the problem into nodes, and drop each whose bound reaches the best total.

`nodes.py` has one step of it, and `messages.py` the bound. This file decides what the steps are
spent on, and where they run:

- The main dive looks for any total below the best one. When it ends, that one is optimal.
- A depth-first search proves little until it ends. So a share of the steps goes to probes, which
  are dives under a lower limit. A probe for totals up to 90 that finds none proves a bound of 91.
  Each aims at a few times the nodes of the last.
- A sample follows a few nodes of each level, and so estimates the nodes that a dive will take.
- Steps start in NumPy. They move to XLA if the estimate repays the compilation, or to the workers
  of an executor.

All of this follows counted work, so a seed always gives the same search.
"""

from __future__ import annotations

import math
import threading
from concurrent.futures import Future, ThreadPoolExecutor, wait

import numpy as np

from einsum_plans._errors import WorkerError, warn
from einsum_plans._plans.cost_model import HOST, PORTFOLIO, SPAN_SECONDS, rates_for
from einsum_plans._running.devices import device_in_use, resolve_devices
from einsum_plans._running.hardware import Hardware
from einsum_plans._running.threads import in_background
from einsum_plans._running.workers import Workers
from einsum_plans._search.branching.best_first import Dive, Report, orders_for
from einsum_plans._search.branching.nodes import PASSES
from einsum_plans._search.branching.pools import root
from einsum_plans._search.branching.remote import RemoteDive
from einsum_plans._search.branching.steppers import Stepper, node_seconds, room_for
from einsum_plans._search.incumbent import Standing
from einsum_plans._search.layout import stacked
from einsum_plans._search.simplifying.cost_shifting import shift_costs
from einsum_plans._search.simplifying.dead_ends import drop_dominated
from einsum_plans._search.simplifying.low_degree import HARMLESS
from einsum_plans._search.simplifying.merging import reduced
from einsum_plans._search.simplifying.method import waves_for
from einsum_plans._watch import Watch

NAME = "branch-and-bound"
_SIMPLIFYING_PASSES = 60
_SAMPLE_LANES = 32
_SAMPLING_SHARE = 0.3
_FIRST_PROBE_NODES = 2_000
_PROBE_GROWTH = 3
# Probes get this share of the nodes while the end is far off, and the smaller one after that.
_PROBING_SHARES = (0.6, 0.08)
_FAR_OFF = 100


class Branching:
    """`crew` is how many pools run side by side under XLA, on at most `threads` cores."""

    def __init__(
        self, standing: Standing, hardware: Hardware, memory: int, crew: int, watch: Watch
    ):
        self._standing, self._hardware, self._memory, self._crew = standing, hardware, memory, crew
        self.watch, self.threads = watch, hardware.cores
        # Counted work, and the estimate of all nodes with the limit for which it was made.
        self.seconds = self._sampled = 0.0
        self.nodes = 0
        self._estimate, self._estimated_for = math.inf, math.inf
        self._compiling: Future[list[Stepper]] | None = None
        self._threads = ThreadPoolExecutor(crew)
        self._main: Dive | RemoteDive | None = None
        self._probe: Dive | None = None
        self._has_lost_workers = False
        self.proven = 0
        self._prepare()

    @property
    def is_compiled(self) -> bool:
        """Whether the steps have left NumPy, and so no longer hold the interpreter's lock."""
        return type(self._steppers[0]) is not Stepper or isinstance(self._main, RemoteDive)

    @property
    def remaining_nodes(self) -> float:
        # An estimate that has been passed says only that the search is longer than it looked.
        done = self._main.nodes if self._main else 0
        return max(self._estimate - done, done / 2)

    @property
    def seconds_in_numpy(self) -> float:
        return self.remaining_nodes * node_seconds(self._problem, HOST)

    @property
    def seconds_compiled(self) -> float:
        """The predicted rest of the search under XLA, with what is left to compile."""
        if not self.may_compile:
            return self.seconds_in_numpy
        rates = self._hardware.rates
        side_by_side = min(self._crew, self._hardware.cores) if rates.is_serial else self._crew
        seconds = self.remaining_nodes * node_seconds(self._problem, rates) / side_by_side
        return seconds + (0 if self.is_compiled else self.compile_seconds)

    @property
    def compile_seconds(self) -> float:
        rates = self._hardware.rates
        return rates.compile_branching + rates.compile_stack * len(self._problem.stacks)

    @property
    def may_compile(self) -> bool:
        return bool(self._hardware.jit) and not self._problem.unary.dtype.hasobject

    @property
    def is_compiling(self) -> bool:
        return self._compiling is not None

    def close(self) -> None:
        self._threads.shutdown(wait=False)
        if isinstance(self._main, RemoteDive):
            self._main.close()

    def refresh(self) -> None:
        """Start again on a simpler problem, if a better total has made much of this one dead."""
        is_early = not self.is_compiled and not self.is_compiling
        if is_early and self._most < 0.7 * self._prepared_for and not self._standing.is_settled:
            self._prepare()

    def estimate(self) -> None:
        """Sample the tree, if the limit has moved and earlier samples have been paid for."""
        has_moved = self._most < 0.97 * self._estimated_for
        if (
            self._standing.is_settled
            or not has_moved
            or self._sampled > _SAMPLING_SHARE * self.seconds
        ):
            return
        stepper = self._steppers[0]
        if type(stepper) is Stepper:
            room = room_for(self._problem, HOST, self._memory // 2, _SAMPLE_LANES)
            stepper = Stepper(self._problem, room)
        pool, self._estimated_for, nodes = stepper.fresh(root(self._problem)), self._most, 0.0
        orders = orders_for(stepper, self._span(stepper), self._most, self._gain, is_sample=True)
        start = self._sampled
        while nodes < 1e13:
            pool, tally, bounds = stepper.run(pool, orders)
            nodes += float(tally.evaluated)
            self._take(Report(int(tally.found), tally.best, 0))
            self.seconds += orders.steps * stepper.step_seconds
            self._sampled += orders.steps * stepper.step_seconds
            if not len(bounds):
                break
            self.watch.tick()
            is_slow = not self.is_compiled and self._sampled - start > PORTFOLIO.trial_seconds
            is_long = nodes * node_seconds(self._problem, HOST) > PORTFOLIO.most_numpy_seconds
            if is_slow and self.may_compile and is_long:
                # That is reason enough to compile, and the sample is then taken again.
                self._estimated_for = math.inf
                break
        self._estimate = nodes
        if not len(bounds) and tally.weight == 1:
            # It left nothing out, and so was a whole search.
            self._standing.prove(self._standing.ceiling, NAME)

    def leave_numpy(self) -> None:
        """Send the main dive to the executor, or else start compiling in the background."""
        if self._standing.is_settled:
            return
        if self._hardware.executor is not None and not self._has_lost_workers:
            self._send_to_workers(Workers(self._hardware.executor))
        elif self.may_compile:
            is_traced = threading.Event()
            self._compiling = in_background(lambda: self._compiled_steppers(is_traced))
            # Importing and tracing hold the interpreter's lock, and steps would only slow them.
            while not is_traced.wait(SPAN_SECONDS / 4) and not self._compiling.done():
                self.watch.tick()

    def finish_compiling(self, may_wait: bool) -> None:
        """Move the search to XLA if that is ready."""
        if self._compiling is None:
            return
        while may_wait and not wait([self._compiling], SPAN_SECONDS / 4).done:
            self.watch.tick()
        if self._compiling.done():
            self._steppers, self._compiling = self._compiling.result(), None
            self._probe = None
            self._continue_here()

    def _send_to_workers(self, workers: Workers) -> None:
        assert self._main is not None
        each = self._hardware.for_worker(workers.memory_each(self._hardware.memory_limit))
        main, self._crew = self._main, workers.count
        self._main = RemoteDive(
            self._problem, main.waiting(), self._most, self._gain, workers, each
        )
        self._main.nodes = main.nodes

    def advance(self) -> None:
        """One span of the main dive or of a probe."""
        standing = self._standing
        if standing.is_settled:
            return
        dive = self._next_dive()
        dive.most = min(dive.most, self._most)
        if not dive.is_finished:
            report = self._span_of(dive)
            self._take(report)
            self._probed += report.nodes * (dive is self._probe)
            dive.most = min(dive.most, self._most)
        # Totals are whole numbers before they are scaled, so a bound rounds up.
        self.proven = max(self.proven, self._costs.constant - (-dive.lower // self._factor))
        standing.prove(self.proven, NAME)
        if dive is self._probe and dive.is_finished:
            self._probes.append((dive.most, max(dive.nodes, 1)))
            self._probe = None
        self.watch.tick()

    @property
    def _most(self) -> int:
        """The highest scaled total that would be an improvement."""
        return (self._standing.ceiling - self._costs.constant - 1) * self._factor

    @property
    def _gain(self) -> int:
        return self._standing.step * self._factor

    def _prepare(self) -> None:
        standing, watch = self._standing, self.watch
        costs = shift_costs(standing.costs, _SIMPLIFYING_PASSES, self._hardware, watch)
        costs = drop_dominated(costs, watch)
        standing.simplified(costs, NAME)
        if standing.is_settled:
            return
        costs = waves_for(standing, costs, HARMLESS, self._memory, watch)
        self._costs = costs = costs if standing.is_settled else reduced(costs, watch)
        if not len(costs.flat):
            standing.offer(costs, costs.index({}))
        standing.prove(costs.constant, NAME)
        if standing.is_settled:
            return
        self._problem, self._factor = stacked(costs)
        self._prepared_for, self._estimated_for = self._most, math.inf
        room = room_for(self._problem, HOST, self._memory // 2, HOST.lanes)
        self._steppers = [Stepper(self._problem, room)]
        self._main = Dive(self._steppers, root(self._problem), self._most)
        self._probe = None
        self._probes, self._probed = [(0, 1)], 0

    def _compiled_steppers(self, is_traced: threading.Event) -> list[Stepper]:
        from einsum_plans._search.branching.compiled import XlaStepper, trace

        hardware = self._hardware
        devices = resolve_devices(hardware.device) or [device_in_use(hardware.chosen)]
        rates = rates_for(devices[0].platform)
        crew = max(self._crew, len(devices)) if rates.is_serial else len(devices)
        # Each has a pool for the main dive and one for probes. CPU devices share one memory.
        memory = self._memory // 2 // (crew if rates.is_serial else 1)
        room = room_for(self._problem, rates, memory, rates.lanes)
        trace(self._problem, room, devices[0])
        is_traced.set()
        own = [XlaStepper(self._problem, room, device, crew > 1) for device in devices]
        return [own[at % len(own)] for at in range(crew)]

    def _continue_here(self) -> None:
        """Carry the main dive's nodes over to the present steppers."""
        assert self._main is not None
        waiting, done = self._main.waiting(), self._main.nodes
        if len(waiting.bounds) > len(self._steppers) * self._steppers[0].room.free:
            waiting, done = root(self._problem), 0
        self._main = Dive(self._steppers, waiting, self._most)
        self._main.nodes = done

    def _next_dive(self) -> Dive | RemoteDive:
        assert self._main is not None
        share = _PROBING_SHARES[self.remaining_nodes < _FAR_OFF * self.nodes]
        is_due = self._main.nodes > _FIRST_PROBE_NODES and self._probed < share * self.nodes
        if is_due and self._probe is None and (most := self._next_limit()) < self._most:
            self._probe = Dive(self._steppers, root(self._problem), most)
        return self._probe if is_due and self._probe else self._main

    def _next_limit(self) -> int:
        """The logarithm of a dive's nodes grows about linearly with its limit."""
        (last, nodes), proven = self._probes[-1], self._standing.proven
        slope = math.log(max(min(self._estimate, 1e13) / nodes, 2)) / max(self._most - last, 1)
        if len(self._probes) > 2:
            earlier, fewer = self._probes[-2]
            slope = max(math.log(nodes / fewer), 0.5) / max(last - earlier, 1)
        growth = max(_PROBE_GROWTH, _FIRST_PROBE_NODES / nodes)
        known = (proven - self._costs.constant) * self._factor
        return max(last + int(math.log(growth) / slope), known, last + self._gain)

    def _span_of(self, dive: Dive | RemoteDive) -> Report:
        if isinstance(dive, RemoteDive):
            try:
                report = dive.advance()
            except WorkerError as error:
                warn(f"{error}; the search goes on in this process")
                dive.close()
                self._has_lost_workers = True
                self._continue_here()
                return Report(self._problem.top, np.zeros(0), 0)
            self.seconds += report.nodes * node_seconds(self._problem, self._hardware.rates)
            # Waiting for workers counts as its turn, so that the other methods get theirs.
            self.seconds += SPAN_SECONDS * dive.workers.is_empty
            return report
        stepper = self._steppers[0]
        steps, is_parallel = self._span(stepper), min(self.threads, len(self._steppers)) > 1
        report = dive.advance(steps, self._gain, self._threads.map if is_parallel else map)
        self.seconds += report.nodes / stepper.room.sizes.lanes * stepper.step_seconds
        return report

    def _span(self, stepper: Stepper) -> int:
        return max(int(SPAN_SECONDS / 4 / stepper.step_seconds), 1)

    def _take(self, report: Report) -> None:
        self.nodes += report.nodes
        held = sum(dive.bytes for dive in (self._main, self._probe) if dive is not None)
        cells = report.nodes * PASSES * self._problem.cells
        self._standing.count(NAME, held, self._problem.arity - 1, cells, report.nodes)
        if report.found <= self._most:
            values = dict(zip(self._costs.sizes, report.best.tolist(), strict=False))
            self._standing.offer(self._costs, self._costs.index(values))
