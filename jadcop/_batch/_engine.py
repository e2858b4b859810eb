"""A planned structure, run on stacked tables a block at a time. It can be sent to a worker."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from einsum_plans._errors import PlanTooLargeError
from einsum_plans._orders.planner import Planner, is_searched
from einsum_plans._orders.polish import polished
from einsum_plans._plans.program import Program
from einsum_plans._plans.slicing import fit
from einsum_plans._running.blocks import NARROWEST, Batched, encode_block, member_seconds
from einsum_plans._running.cuts import SHORT_CELLS
from einsum_plans._running.devices import devices_to_shard, first_device, portable_device
from einsum_plans._running.host import Host
from einsum_plans._running.workers import usable_here
from einsum_plans._tables.network import Network
from einsum_plans._tables.numbers import Encoded, Numbers
from einsum_plans._watch import Watch
from jadcop._batch._structure import Structure, joined_costs
from jadcop._errors import LimitError
from jadcop._plan import Plan
from jadcop._planning import Preparation

# Each of the two order searches gets this share of the time that the members are predicted to take.
_SEARCH_SHARE = 0.1
_LONGEST_SEARCH_SECONDS = 3.0

Answers = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class Engine:
    """`network` takes the structure's tables, then `extra`, which every member has alike.

    Without `is_compiled`, members run one after another, and `jit` applies to their steps.
    """

    structure: Structure
    network: Network
    extra: tuple[np.ndarray, ...]
    memory: int
    jit: Any
    device: Any
    is_compiled: bool
    _fitted: dict[Any, Any] = field(default_factory=dict, init=False)

    def for_workers(self, memory: int) -> Engine:
        return replace(self, memory=memory, device=portable_device(self.device))

    def in_worker(self) -> Engine:
        jit, device = usable_here(self.jit, self.device)
        return self if jit else replace(self, jit=False, device=device, is_compiled=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "device": portable_device(self.device), "_fitted": {}}

    def solve(self, arrays: Sequence[np.ndarray], watch: Watch) -> Answers:
        """The costs and values of one or more members, given as `Structure.stacked` arrays."""
        costs, values = [], np.empty((len(arrays[0]), len(self.structure.names)), np.int32)
        done, running = 0, None
        # A block is finished only once the next has started, so the host and the devices overlap.
        for started in self._started(arrays, watch):
            if running is not None:
                own, found = running()
                values[done : done + len(own)] = found
                done += len(own)
                costs.append(own)
                watch.tick(len(own))
            running = started
        return joined_costs(costs), values

    def _started(
        self, arrays: Sequence[np.ndarray], watch: Watch
    ) -> Iterator[Callable[[], Answers] | None]:
        """For each block a function that finishes it, and then None."""
        members, first = len(arrays[0]), 0
        length = self._length(NARROWEST, members)
        while first < members:
            tables = self.structure.widened([array[first : first + length] for array in arrays])
            encoded = self._encoded(tables)
            # Wider numbers may need a smaller block.
            if (fitting := self._length(encoded.numbers, members)) < len(tables[0]):
                length = fitting
                continue
            yield self._start(tables, encoded, members, watch)
            first += length
        yield None

    def _encoded(self, tables: list[np.ndarray]) -> Encoded:
        structure = self.structure
        extra = [np.broadcast_to(table, (len(tables[0]), *table.shape)) for table in self.extra]
        return encode_block([*tables, *extra], structure.maximise, structure.bound)

    def _start(
        self, tables: list[np.ndarray], encoded: Encoded, members: int, watch: Watch
    ) -> Callable[[], Answers]:
        runner, count = self._runner(encoded.numbers, members), len(tables[0])
        if isinstance(runner, Batched):
            running = runner.start(encoded.tables, count)
            return lambda: self._scored(tables, encoded, *running.wait())
        device, quiet = first_device(self.device), Watch(watch.remaining)
        totals, values = [], []
        for member in range(count):
            own = [table[member, ...] for table in encoded.tables]
            total, index = Host(runner, encoded.numbers, own, self.jit, quiet, device).argmin()
            totals.append(total)
            values.append(list(index.values()))
        found = np.array(totals, encoded.numbers.dtype), np.array(values, np.int32)
        return lambda: self._scored(tables, encoded, *found)

    def _scored(
        self, tables: list[np.ndarray], encoded: Encoded, totals: np.ndarray, found: np.ndarray
    ) -> Answers:
        """The kernels' answers, with costs taken from the caller's own tables."""
        structure = self.structure
        place = {label: at for at, label in enumerate(self.network.sizes)}
        values = found[:, [place[name] for name in structure.names]]
        costs = structure.costs(tables, values)
        is_feasible = costs != structure.forbidden
        if encoded.numbers.top is not None:
            claimed = totals[is_feasible].astype(object) + encoded.offset
            if (costs[is_feasible] != (-claimed if structure.maximise else claimed)).any():
                raise AssertionError("the kernels' optima are not the costs of their assignments")
        values[~is_feasible] = -1
        return costs, values

    def _length(self, numbers: Numbers, members: int) -> int:
        """How many members to take at a time."""
        runner = self._runner(numbers, members)
        if isinstance(runner, Batched):
            return runner.block.members
        given = sum(map(self.network.entries, self.network.scopes))
        affordable = self.memory // 8 // (8 + numbers.itemsize) // given
        return max(min(affordable, math.ceil(0.1 / member_seconds(self.network)), 64), 1)

    def _runner(self, numbers: Numbers, members: int) -> Batched | Program:
        # A compiled member cannot be interrupted, so a long one runs step by step.
        if not self.is_compiled or numbers.dtype.hasobject or self.network.cells > SHORT_CELLS:
            # The sentinel of Python integers varies, and does not change what fits.
            key: Any = numbers.itemsize
        else:
            devices = devices_to_shard(self.device)
            key = (numbers, tuple(devices), 0 if devices[0].platform == "cpu" else members)
        if key not in self._fitted:
            try:
                self._fitted[key] = (
                    Batched(self.network, numbers, self.memory, devices, members)
                    if isinstance(key, tuple)
                    else fit([self.network], numbers.itemsize, self.memory)
                )
            except PlanTooLargeError as error:
                raise LimitError(f"with costs of {numbers.itemsize} bytes, {error}") from None
        return self._fitted[key]


def plan_engine(prepared: Preparation, members: int, is_compiled: bool) -> tuple[Plan, Engine]:
    """Plan for about this many members. Raises LimitError where one alone would be refused."""
    options = prepared.options
    if prepared.is_central:
        _search_longer(prepared, members)
    plan = prepared.plan()
    if plan._refusal:
        raise LimitError(plan._refusal)
    # Unsliced, because each number type needs slices of its own.
    schedule = plan._schedule
    network = schedule.network if schedule else next(prepared.planner.networks())
    extra = schedule.extra_tables if schedule else ()
    structure, memory = Structure.of(prepared.problem), prepared.memory_limit
    return plan, Engine(structure, network, extra, memory, options.jit, options.device, is_compiled)


def _search_longer(prepared: Preparation, members: int) -> None:
    """First for fewer cells, then for faster kernels."""
    planner, options = prepared.planner, prepared.options
    whole = next(planner.networks())
    seconds = min(_SEARCH_SHARE * members * member_seconds(whole), _LONGEST_SEARCH_SECONDS)
    planner.improve(seconds)
    is_free = is_searched(options.order)
    # A plan that may need slices keeps its planner, which has other orders for the slicer to try.
    if is_free and options.jit and planner.cells * np.dtype(float).itemsize < prepared.memory_limit:
        scopes, sizes = prepared.scopes, prepared.sizes
        order = polished(scopes, sizes, planner.order, seconds, options.seed)
        prepared.planner = Planner(scopes, sizes, (), order, options.seed, prepared.watch)
