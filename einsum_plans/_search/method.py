"""The protocol of a method of search: start from a problem, forecast, and advance for a turn.

A method reports assignments and bounds to the incumbent, and knows nothing of the other methods.
It counts its work in seconds, at the rates of the cost model, and never reads a clock.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np

from einsum_plans._orders.planner import Planner
from einsum_plans._plans.cost_model import SCHEDULE
from einsum_plans._running.devices import Device, device_in_use
from einsum_plans._running.hardware import Hardware
from einsum_plans._search.costs import Costs
from einsum_plans._search.incumbent import Incumbent
from einsum_plans._tables.objective import Index, Objective
from einsum_plans._watch import Watch


class Rules(NamedTuple):
    """The same problem with sums, where a search has its rules as tables.

    `extended` adds the values of those tables' hidden labels to an assignment.
    """

    objective: Objective
    extended: Callable[[Index], Index]


class Search(NamedTuple):
    """What every method starts from. Without a `planner`, no order has been planned yet.

    A search that `is_named` runs one algorithm alone, and must repeat itself for one seed.
    """

    incumbent: Incumbent
    hardware: Hardware
    seed: int = 0
    planner: Planner | None = None
    is_named: bool = False
    rules: Rules | None = None

    @property
    def with_sums(self) -> Objective:
        return self.rules.objective if self.rules else self.incumbent.objective


class Forecast(NamedTuple):
    """What a method expects, in counted seconds.

    Its shortest useful turn takes `seconds`, and it would end the search after `proof` more.
    Compiling would take `compiling`, which is zero once done and infinite if it cannot be, and
    would leave this `share` of its time; with a share of zero, it cannot run in NumPy at all.
    It `needs` so many bytes for its copies of the tables, and can use more `bytes` and `threads`.
    It starts only `after` all methods together have had so many seconds.
    A turn that `is_final` is sure to end the search, and may take more memory for that.
    A proof that `is_hope` rests on no measurement.
    """

    seconds: float
    proof: float = math.inf
    compiling: float = math.inf
    share: float = 1.0
    needs: int = 0
    bytes: float = 0
    threads: int = 1
    after: float = 0
    is_final: bool = False
    is_hope: bool = False


class Turn(NamedTuple):
    """What a method may use. It can expect `remaining` seconds in all before the time limit."""

    seconds: float
    remaining: float
    memory: int
    threads: int
    is_compiled: bool
    watch: Watch
    is_overdue: Callable[[], bool] = bool

    def goes_on(self, seconds: float) -> bool:
        """After so much counted work. Where the clock counts, it may cut the turn short."""
        self.watch.tick()
        return seconds < self.seconds and not self.is_overdue()


class Method(ABC):
    """`algorithm` gets the credit for its bounds. One that `is_complete` can end any search.

    `held` is the bytes that it keeps between turns. `gains` counts its better totals and bounds,
    and `proven` is its highest bound. Once it `has_given_up`, it will end no search after all.
    """

    algorithm: ClassVar[str] = "filtered"
    is_complete: ClassVar[bool] = False

    @classmethod
    def applies(cls, search: Search) -> bool:
        """By default it knows only tables, and would overlook any sum."""
        return not search.incumbent.objective.sums

    def __init__(self, search: Search):
        self.search, self.incumbent, self.hardware = search, search.incumbent, search.hardware
        self.held = self.gains = self.proven = 0
        self._closed, self.has_given_up = 0.0, False
        # Set by the scheduler. Until then, a forecast must not even look at the disk.
        self.is_past_quick = False

    @abstractmethod
    def forecast(self) -> Forecast | None:
        """None if it has nothing to do for now. This is called often, and must be quick."""

    @abstractmethod
    def advance(self, turn: Turn) -> float:
        """Work for about `turn.seconds`, and return the seconds that were counted."""

    def missed_programs(self, seconds: float) -> None:  # noqa: B027
        """The search has ended after so long. Say which programs a later one should have."""

    def offer(self, costs: Costs, index: np.ndarray) -> bool:
        """Whether it is the new incumbent."""
        is_better = self.incumbent.offer(costs, index)
        self.gains += is_better
        return is_better

    def prove(self, total: int) -> None:
        """A bound is a gain once it has closed a fair share of the gap, or grown by one."""
        self.proven = max(self.proven, total)
        before, ceiling = self.incumbent.bound, self.incumbent.ceiling
        if self.incumbent.prove(total, self.algorithm):
            self._closed += (min(total, ceiling) - before) / max(min(ceiling - before, total), 1)
        if self._closed >= SCHEDULE.gaining_share:
            self.gains, self._closed = self.gains + 1, 0.0

    def count(self, held: int, width: int = 0, cells: int = 0, nodes: int = 0) -> None:
        self.held = held
        self.incumbent.count(type(self).__name__, held, width, cells, nodes)

    def if_compilable(self, seconds: float, costs: Costs) -> float:
        """A time to compile, for a forecast. XLA has no integers beyond 64 bits."""
        return seconds if self.hardware.jit and not costs.is_wide else math.inf

    def device_for(self, turn: Turn) -> Device | None:
        """None stands for NumPy."""
        return device_in_use(self.hardware.chosen) if turn.is_compiled else None
