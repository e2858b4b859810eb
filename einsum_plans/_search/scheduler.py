"""Run the searches until the standing is settled: one by name, or all of them as `auto`.

Filtering wins where the graph is narrow or dense, and branching where it is wide and sparse. `auto`
starts with filtering's first rounds, which end most problems and find a good assignment. A sample
then predicts how long branching would take, and filtering gets a share of that time to beat it.
Where branching looks hopeless, the method with the higher bound gets most of the time.

Steps in NumPy hold the interpreter's lock, so there the methods take turns. Compiled steps do not,
so branching then goes on in threads of its own, on the cores that filtering leaves.
"""

from __future__ import annotations

import contextlib
import sys
import threading
from concurrent.futures import wait

import numpy as np

from einsum_plans._errors import PlanTooLargeError
from einsum_plans._orders.planner import Planner
from einsum_plans._plans.cost_model import HOST, LIMITS, PORTFOLIO
from einsum_plans._running.hardware import Hardware
from einsum_plans._running.threads import in_background
from einsum_plans._search.branching.method import Branching
from einsum_plans._search.filtering.method import Filtering
from einsum_plans._search.filtering.spread import SpreadFiltering
from einsum_plans._search.incumbent import Standing
from einsum_plans._search.local.large_neighbourhoods import Improving
from einsum_plans._search.simplifying.method import try_cheap_proof
from einsum_plans._tables.flat import NO_VARIABLE, Flat
from einsum_plans._watch import Watch

# A named algorithm has this many pools on any machine, so that a seed gives one assignment.
_NAMED_CREW = 2


def filter_alone(
    standing: Standing, planner: Planner | None, seed: int, hardware: Hardware, watch: Watch
) -> None:
    _open(standing, planner, seed, hardware, watch)
    if standing.is_settled:
        return
    filtering: Filtering | SpreadFiltering
    filtering = Filtering(standing, planner, seed, hardware, False, watch)
    is_spread = hardware.executor is not None and filtering.cells >= LIMITS.sending_cells
    # Workers take seconds to report a first bound, and many problems end sooner.
    while not standing.is_settled and not (
        is_spread and filtering.seconds >= LIMITS.unspread_seconds
    ):
        filtering.round()
    if not standing.is_settled:
        filtering.release()
        filtering = SpreadFiltering(standing, planner, seed, hardware, False, watch)
    while not standing.is_settled:
        filtering.round()


def _open(
    standing: Standing, planner: Planner | None, seed: int, hardware: Hardware, watch: Watch
) -> None:
    """Where elimination is in reach, a first round of filtering is the cheaper proof."""
    if planner is None or planner.cells > LIMITS.compiled_cells:
        try_cheap_proof(standing, seed, hardware, watch)


def branch_alone(standing: Standing, seed: int, hardware: Hardware, watch: Watch) -> None:
    Improving(standing, hardware, seed, "branch-and-bound").descend(watch)
    if standing.is_settled:
        return
    watch.begin("branching")
    memory = hardware.memory - standing.table_bytes
    with contextlib.closing(Branching(standing, hardware, memory, _NAMED_CREW, watch)) as branching:
        handover = 0.0
        while not standing.is_settled:
            if not branching.is_compiling:
                _speed_up(branching, hardware, HOST.jax_start)
                handover = branching.seconds + (
                    0 if hardware.jit is True else PORTFOLIO.trial_seconds
                )
            if branching.seconds >= handover:
                branching.finish_compiling(may_wait=True)
            branching.advance()


def _speed_up(branching: Branching, hardware: Hardware, jax_start: float) -> None:
    """Leave NumPy, for workers or for XLA, once that is predicted to pay."""
    if branching.is_compiled or branching.is_compiling:
        return
    if hardware.jit is not True:
        branching.refresh()
        branching.estimate()
        quickest = branching.seconds_compiled + jax_start
        # The estimate is high while the best total is poor, which the first steps often mend.
        margin = 4 if branching.seconds < PORTFOLIO.trial_seconds else 1
        bearable = min(margin * quickest, PORTFOLIO.most_numpy_seconds)
        if branching.may_compile and branching.seconds_in_numpy < bearable:
            return
        if branching.seconds_in_numpy < PORTFOLIO.trial_seconds:
            return
    branching.leave_numpy()


def _looks_wide(flat: Flat) -> bool:
    """Whether a few steps from one variable reach far more others than in a strip or a grid."""
    is_reached = np.arange(len(flat.sizes)) == flat.scopes[len(flat) // 2, -1]
    for _ in range(8):
        is_reached[flat.scopes[is_reached[flat.scopes].any(axis=1)]] = True
        is_reached[NO_VARIABLE] = False
    return int(is_reached.sum()) > PORTFOLIO.many_variables // 2


class Portfolio:
    def __init__(
        self,
        standing: Standing,
        planner: Planner | None,
        seed: int,
        hardware: Hardware,
        watch: Watch,
    ):
        self._standing, self._planner, self._hardware = standing, planner, hardware
        self._seed, self._watch = seed, watch
        self._improving: Improving | None = None

    def run(self) -> None:
        standing, hardware, watch = self._standing, self._hardware, self._watch
        _open(standing, self._planner, self._seed, hardware, watch)
        # Whether local search last found a better total. On a large problem it is sure to.
        self._improves = len(standing.costs.sizes) > PORTFOLIO.many_variables
        if not standing.is_settled and self._improves and _looks_wide(standing.costs.flat):
            self._improve_if_due(0, 2 * HOST.planned_variable * len(standing.costs.sizes))
        if standing.is_settled:
            return
        self._local = local = Filtering(standing, self._planner, self._seed, hardware, True, watch)
        self._filtering: Filtering | SpreadFiltering = local
        while not standing.is_settled and (not local.rounds or self._has_head_start()):
            may_be_last = local.is_narrow and 2 * local.next_seconds < watch.remaining
            self._improve_if_due(local.seconds, 0 if may_be_last else local.next_seconds)
            if not standing.is_settled:
                local.round()
        if standing.is_settled:
            return
        # A good total makes both the estimate and the search far smaller.
        self._improve(PORTFOLIO.first_improving_seconds + self._look_seconds() / 4)
        if standing.is_settled:
            return
        memory = local.memory // 4
        try:
            branching = Branching(
                standing, self._hardware, memory, self._hardware.cores, self._watch
            )
            local.memory -= memory
            with contextlib.closing(branching):
                self._race(branching)
        except PlanTooLargeError:
            # Filtering needs next to no memory.
            standing.count("branch-and-bound", 0)
        while not standing.is_settled:
            self._filtering.round()
            self._improve_if_due(self._filtering.seconds, 0)

    def _has_head_start(self) -> bool:
        """Until it has had a few times as long as a first look at branching would take."""
        local = self._local
        own = PORTFOLIO.head_start_seconds
        if local.is_narrow:
            own = PORTFOLIO.long_head_start_seconds
        elif len(self._standing.costs.sizes) <= PORTFOLIO.few_variables:
            own = PORTFOLIO.small_head_start_seconds
        return local.seconds < max(own, 3 * self._look_seconds())

    def _look_seconds(self) -> float:
        costs = self._standing.costs
        return HOST.sample * len(costs.sizes) * len(costs.flat)

    def _improve_if_due(self, spent: float, ahead: float) -> None:
        """Local search gets a share of the time that the other methods have had, or will."""
        standing, watch = self._standing, self._watch
        if standing.is_settled or spent + ahead < PORTFOLIO.improving_seconds:
            return
        share = PORTFOLIO.improving_share if self._improves else PORTFOLIO.trailing_share / 4
        owed = share * spent + (ahead if self._improves else 0)
        done = self._improving.seconds if self._improving else 0
        if owed > 2 * done:
            before = standing.ceiling
            standing.is_improved |= watch.remaining > PORTFOLIO.overtime_share * watch.elapsed
            self._improve(owed - done)
            self._improves = standing.ceiling < before

    def _improve(self, seconds: float) -> None:
        if self._improving is None:
            self._improving = Improving(self._standing, self._hardware, self._seed, "filtered")
        self._improving.round(seconds, self._watch)

    def _race(self, branching: Branching) -> None:
        standing, hardware = self._standing, self._hardware
        while not standing.is_settled:
            self._improve_if_due(self._filtering.seconds + branching.seconds, 0)
            branching.estimate()
            is_due = not standing.is_settled and self._is_filterings_turn(branching)
            # A compilation slows filtering down, and so waits while that may be about to finish.
            if not is_due or self._filtering.seconds > PORTFOLIO.patience_seconds:
                _speed_up(branching, hardware, 0 if "jax" in sys.modules else HOST.jax_start)
            branching.finish_compiling(may_wait=hardware.jit is True)
            if standing.is_settled:
                return
            if is_due:
                self._filter_beside(branching)
            else:
                self._watch.begin("branching")
                branching.advance()

    def _is_filterings_turn(self, branching: Branching) -> bool:
        filtering = self._filtering
        left = min(branching.seconds_in_numpy, branching.seconds_compiled)
        after = filtering.seconds + filtering.next_seconds
        if left < PORTFOLIO.hopeless_seconds:
            return after < PORTFOLIO.trailing_share * (branching.seconds + left)
        if not branching.is_compiled or filtering.proven >= branching.proven:
            return branching.seconds >= PORTFOLIO.trailing_share * filtering.seconds
        return PORTFOLIO.trailing_share * after < branching.seconds

    def _filter_beside(self, branching: Branching) -> None:
        """One round of filtering, while compiled branching goes on in the background."""
        if self._hardware.cores == 1 or not (branching.is_compiled or branching.is_compiling):
            self._filtering.round()
            return
        stop, watch = threading.Event(), self._watch

        def branch() -> None:
            with branching.watch.until(stop.is_set):
                while not self._standing.is_settled:
                    branching.finish_compiling(may_wait=True)
                    branching.advance()

        branching.watch, branching.threads = Watch(), self._hardware.cores - 1
        beside = in_background(branch)
        try:
            with watch.until(lambda: self._standing.is_settled):
                self._filtering.round()
        finally:
            stop.set()
            wait([beside])
            branching.watch, branching.threads = watch, self._hardware.cores
        beside.result()
