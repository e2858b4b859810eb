"""From a problem and its options to a plan that fits."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import einsum_plans
from einsum_plans import PlanError, PlanTooLargeError
from einsum_plans._orders.planner import Planner
from einsum_plans._plans.dispatch import Dispatch
from einsum_plans._plans.memory import default_limit, peak_bytes
from einsum_plans._plans.program import Program, lower
from einsum_plans._plans.slicing import fit, leaner
from einsum_plans._running.devices import first_device
from einsum_plans._running.joining import Table
from einsum_plans._search.filtering import is_worth_filtering
from einsum_plans._search.greedy import greedy_values
from einsum_plans._tables.network import Label, Network
from einsum_plans._tables.numbers import Encoded, encode
from einsum_plans._units import format_bytes, format_count
from einsum_plans._watch import Watch
from jadcop._errors import InputError
from jadcop._options import CENTRAL, Options, check_options
from jadcop._plan import Plan
from jadcop._problem import Problem

# Without a time limit, slicing is not allowed to turn a refusal into a wait longer than this.
_LONGEST_SLICED_SECONDS = 1800
# Loops nest too deeply to start on more cells than this.
_NEVER = 10**60
# From here on, a greedy assignment pays for itself by proving a narrower type safe.
_WORTH_NARROWING = 10**8


def plan(problem: Problem, algorithm: str = "auto", **options: Any) -> Plan:
    """What `solve` would do with the same arguments, and what that costs. Nothing is solved."""
    return Preparation(problem, check_options(algorithm, options), Watch()).plan()


class Preparation:
    """A problem's tables in the kernels' numbers, its order or schedule, and its plan."""

    def __init__(self, problem: Problem, options: Options, watch: Watch):
        if not isinstance(problem, Problem):
            raise InputError(f"expected a Problem, not {problem!r:.60}; jadcop.load reads a file")
        self.problem, self.options, self.watch = problem, options, watch
        self.device = first_device(options.device)
        self.memory_limit = options.memory_limit or default_limit(self.device)
        self.is_central = options.algorithm in ("auto", *CENTRAL)
        self.scopes = [cost.scope for cost in problem.costs]
        self.sizes: dict[Label, int] = {n: len(v.values) for n, v in problem.variables.items()}
        self.encoded = self._encode(problem.bound)

    @cached_property
    def planner(self) -> Planner:
        try:
            order, seed = self.options.order, self.options.seed
            return Planner(self.scopes, self.sizes, (), order, seed, self.watch)
        except PlanError as error:
            raise InputError(f"order: {error}") from None

    @cached_property
    def algorithm(self) -> str:
        if self.options.algorithm != "auto":
            return self.options.algorithm
        return "filtered" if is_worth_filtering(self.planner, len(self.sizes)) else "bucket"

    def greedy_values(self) -> dict[Label, int]:
        tables = map(Table, self.scopes, self.encoded.tables)
        return greedy_values(list(tables), self.encoded.numbers)

    def assignment(self, index: Any) -> dict[str, Any]:
        """Values by name, from their indices."""
        return {n: v.values[index.get(n, 0)] for n, v in self.problem.variables.items()}

    def plan(self) -> Plan:
        """This also leaves `encoded` with just the tables and the type that the plan takes."""
        algorithm, schedule = self.algorithm, None
        if self.is_central:
            networks = self.planner.networks()
            whole = next(networks)
            if whole.cells > _WORTH_NARROWING and self._is_wide():
                self._narrow()
        else:
            schedule = self._schedule()
            whole, networks = schedule.network, iter(())
        program, refusal = self._fitted(whole, networks, schedule)
        itemsize = self.encoded.numbers.itemsize
        engine = einsum_plans.Plan(program, itemsize, whole.cells, _has_limit=True)
        return Plan(algorithm, self.problem, engine, schedule, refusal)

    def _encode(self, worst: float | None, extra: tuple = ()) -> Encoded:
        tables = [*(cost.table for cost in self.problem.costs), *extra]
        maximise = self.problem.objective == "max"
        # Agents send their costs as they are, so that a zero in a message is a real zero.
        return encode(tables, maximise=maximise, worst=worst, keep_zero=not self.is_central)

    def _is_wide(self) -> bool:
        return self.encoded.numbers.top is not None and self.encoded.numbers.itemsize > 2

    def _narrow(self) -> None:
        total = self.problem.cost(self.assignment(self.greedy_values()))
        if abs(total) != math.inf:
            self.encoded = self._encode(total)

    def _schedule(self) -> Any:
        from jadcop._algorithms import schedule

        names = ("kp", "ke", "kmb", "tree", "agent_memory", "seed")
        chosen = {name: getattr(self.options, name) for name in names}
        itemsize = self.encoded.numbers.itemsize
        found = schedule(
            self.problem, self.algorithm, itemsize=itemsize, watch=self.watch, **chosen
        )
        if extra := found.extra_tables:
            self.encoded = self._encode(self.problem.bound, extra)
        return found

    def _fitted(
        self, whole: Network, others: Iterator[Network], schedule: Any
    ) -> tuple[Program, str | None]:
        """The program to run; or the unsliced one, and why it is refused."""
        numbers, options = self.encoded.numbers, self.options
        if self.algorithm == "filtered":
            return lower(whole), None
        if options.simulate:
            needed = sum(own.peak_agent_bytes for own in schedule.traffic.per_agent.values())
            if needed > self.memory_limit:
                return lower(whole), self._too_large(needed, "the agents together need", "")
            program = lower(whole)
        else:
            try:
                networks = itertools.chain([whole], others)
                program = fit(networks, numbers.itemsize, self.memory_limit, self.watch)
            except PlanTooLargeError:
                return self._refused(whole, ", and slicing cannot make it fit")
            if self.is_central and options.memory_limit is None:
                program = leaner(program, numbers.itemsize)
        cells = program.network.cells
        if cells > _NEVER:
            return program, f"{self.algorithm} would join {format_count(cells)} cells; try auto"
        is_sliced = not program.is_whole and options.time_limit is None
        if is_sliced and Dispatch(program, numbers, options.jit).seconds > _LONGEST_SLICED_SECONDS:
            price = f"; sliced, it would join {format_count(cells)} cells, which needs a time limit"
            return self._refused(whole, price)
        return program, None

    def _refused(self, whole: Network, slicing: str) -> tuple[Program, str]:
        program = lower(whole)
        needed = peak_bytes(program, self.encoded.numbers.itemsize)
        return program, self._too_large(needed, f"{self.algorithm} needs", slicing)

    def _too_large(self, needed: int, subject: str, slicing: str) -> str:
        advice = "the algorithm filtered"
        if not self.is_central:
            advice = "rmb-asymdpop-tsps with a small kmb, the algorithm auto"
        return (
            f"{subject} {format_bytes(needed)} of memory, but the limit is "
            f"{format_bytes(self.memory_limit)}{slicing}. Try {advice} or a higher memory limit"
        )
