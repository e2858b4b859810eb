"""A planned structure, run on stacked tables a block at a time. It can be sent to a worker."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from einsum_plans._errors import PlanTooLargeError
from einsum_plans._plans.cost_model import LIMITS
from einsum_plans._plans.program import Program
from einsum_plans._plans.slicing import fit
from einsum_plans._running.batches.packing import (
    NARROWEST,
    Batched,
    compile_seconds,
    encode_block,
    member_seconds,
)
from einsum_plans._running.batches.structure import Structure, for_members, is_shared, joined_costs
from einsum_plans._running.devices import devices_to_shard
from einsum_plans._running.elimination import Elimination
from einsum_plans._running.hardware import Hardware
from einsum_plans._running.host import Host
from einsum_plans._tables.network import Network
from einsum_plans._tables.numbers import Encoded, Numbers
from einsum_plans._tables.objective import Objective
from einsum_plans._watch import Watch

Answers = tuple[np.ndarray, np.ndarray]


class _Batch(NamedTuple):
    """All the `members` have the same entries in the tables whose numbers are `shared`."""

    members: int
    shared: frozenset[int]


@dataclass(frozen=True, eq=False)
class BatchRunner:
    """`network` takes the structure's tables, then `extra`, which every member has alike.

    It is unsliced, because each number type needs slices of its own. Without `is_compiled`,
    members run one after another, and `jit` applies to their steps.
    """

    structure: Structure
    network: Network
    extra: tuple[np.ndarray, ...]
    hardware: Hardware
    is_compiled: bool
    _fitted: dict[Hashable, Batched | Program] = field(default_factory=dict, init=False)

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_fitted": {}}

    def in_worker(self) -> BatchRunner:
        hardware = self.hardware.in_worker()
        return self if hardware.jit else replace(self, hardware=hardware, is_compiled=False)

    def quickest(
        self, elimination: Elimination, members: int, workers: int
    ) -> tuple[BatchRunner, float]:
        """Compiled or not, whichever suits so many members, and the predicted time of each."""
        hardware, program = self.hardware, elimination.fitted.program
        compiling = compile_seconds(program, hardware.rates) * workers
        compiled = member_seconds(self.network, hardware.rates) + compiling / members
        on_host = elimination.seconds(hardware)
        is_compiled = hardware.jit is True or (bool(hardware.jit) and compiled < on_host)
        return replace(self, is_compiled=is_compiled), compiled if is_compiled else on_host

    def solve(self, arrays: Sequence[np.ndarray], watch: Watch) -> Answers:
        """The costs and values of one or more members, given as `Structure.stacked` arrays."""
        self.structure.check_totals(arrays)
        costs, values = zip(*self.blocks(arrays, watch), strict=True)
        return joined_costs(costs), np.concatenate(values)

    def blocks(self, arrays: Sequence[np.ndarray], watch: Watch) -> Iterator[Answers]:
        """Each is finished only once the next has started, so the host and the devices overlap."""
        running = None
        for started in self._started(arrays, watch):
            if running is not None:
                yield (answers := running())
                watch.tick(len(answers[0]))
            running = started

    def _started(
        self, arrays: Sequence[np.ndarray], watch: Watch
    ) -> Iterator[Callable[[], Answers] | None]:
        """For each block a function that finishes it, and then None."""
        members, first = len(arrays[0]), 0
        shared = [at for at, array in enumerate(arrays) if is_shared(array)]
        if len(shared) == len(arrays):
            # The rows of some table must say how many members there are.
            shared = []
        batch = _Batch(members, frozenset([*shared, *range(len(arrays), len(self.network.scopes))]))
        length = self._length(NARROWEST, batch)
        while first < members:
            count = min(length, members - first)
            rows = [
                slice(1) if at in batch.shared else slice(first, first + count)
                for at in range(len(arrays))
            ]
            tables = self.structure.widened([a[part] for a, part in zip(arrays, rows, strict=True)])
            encoded = self._encoded(tables)
            # Wider numbers may need a smaller block.
            if (fitting := self._length(encoded.numbers, batch)) < count:
                length = fitting
                continue
            yield self._start(
                [for_members(table, count) for table in tables], encoded, batch, watch
            )
            first += count
        yield None

    def _encoded(self, tables: list[np.ndarray]) -> Encoded:
        extra, structure = [table[None] for table in self.extra], self.structure
        return encode_block([*tables, *extra], structure.maximise, structure.cutoff)

    def _start(
        self, tables: list[np.ndarray], encoded: Encoded, batch: _Batch, watch: Watch
    ) -> Callable[[], Answers]:
        runner, count = self._runner(encoded.numbers, batch), len(tables[0])
        if isinstance(runner, Batched):
            running = runner.start(encoded.tables, count)
            return lambda: self._scored(tables, encoded, *running.wait())
        quiet = Watch(watch.remaining)
        totals, values = [], []
        for member in range(count):
            own = [table[min(member, len(table) - 1), ...] for table in encoded.tables]
            # A total beyond the largest float is forbidden, which its overflow says already.
            with np.errstate(over="ignore"):
                total, index = Host(runner, encoded.numbers, own, self.hardware, quiet).argmin()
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
        values = found[:, [place[name] for name in structure.labels]]
        costs = structure.costs(tables, values)
        is_feasible = costs != structure.forbidden
        if encoded.numbers.top is not None:
            claimed = totals[is_feasible].astype(object) + encoded.offset
            if (costs[is_feasible] != (-claimed if structure.maximise else claimed)).any():
                raise AssertionError("the kernels' optima are not the costs of their assignments")
        values[~is_feasible] = -1
        return costs, values

    def _length(self, numbers: Numbers, batch: _Batch) -> int:
        """How many members to take at a time."""
        runner = self._runner(numbers, batch)
        if isinstance(runner, Batched):
            return runner.block.members
        given = sum(map(self.network.entries, self.network.scopes))
        affordable = self.hardware.memory // 8 // (8 + numbers.itemsize) // given
        return max(
            min(affordable, math.ceil(0.1 / member_seconds(self.network, self.hardware.rates)), 64),
            1,
        )

    def _runner(self, numbers: Numbers, batch: _Batch) -> Batched | Program:
        # A compiled member cannot be interrupted, so a long one runs step by step.
        if (
            not self.is_compiled
            or numbers.dtype.hasobject
            or self.network.cells > LIMITS.slice_cells
        ):
            # The sentinel of Python integers varies, and does not change what fits.
            key: Hashable = numbers.itemsize
        else:
            devices = devices_to_shard(self.hardware.device)
            members = 0 if devices[0].platform == "cpu" else batch.members
            key = (numbers, tuple(devices), members, batch.shared)
        if key not in self._fitted:
            try:
                self._fitted[key] = (
                    Batched(self.network, numbers, self.hardware.memory, devices, *batch)
                    if isinstance(key, tuple)
                    else fit(self.network, numbers.itemsize, self.hardware.memory)
                )
            except PlanTooLargeError as error:
                raise PlanTooLargeError(
                    f"with costs of {numbers.itemsize} bytes, {error}"
                ) from None
        return self._fitted[key]


def runner_for(given: Objective, elimination: Elimination, hardware: Hardware) -> BatchRunner:
    """Members replace the tables of `given`. The elimination's objective may have further ones."""
    extra = tuple(elimination.objective.given[len(given.scopes) :])
    return BatchRunner(
        Structure.of(given), elimination.fitted.whole, extra, hardware, bool(hardware.jit)
    )
