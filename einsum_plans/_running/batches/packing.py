"""One network for many sets of tables: how a batch is packed, split up and run."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from einsum_plans._plans.cost_model import HOST, DeviceRates, rates_for
from einsum_plans._plans.dispatch import as_float
from einsum_plans._plans.memory import peak_bytes
from einsum_plans._plans.program import Program
from einsum_plans._plans.slicing import fit, fit_if_cheap
from einsum_plans._running.batches.block import Block
from einsum_plans._running.devices import Device
from einsum_plans._tables.network import Network, assemble
from einsum_plans._tables.numbers import Encoded, Numbers, encode, narrowest

# A narrower type would save little, and cost a compilation when a draw outgrows it.
NARROWEST = narrowest(1 << 8)
# A block is what one call takes: enough to hide the call, and little enough to interrupt.
_BLOCK_ENTRIES = 1 << 21
_BLOCK_CELLS = 1 << 31
_MOST_ROUNDS = 64
# XLA plans its own buffers, and a batched backtrace copies some.
_MEMORY_MARGIN = 2


class Started(Protocol):
    def wait(self) -> tuple[np.ndarray, np.ndarray]:
        """Each member's optimum, and its index for each label of the network's `sizes`."""


class Packing:
    """Lays a member's tables end to end in one row, as the tables of `packed`.

    Tables that have the same axes and feed the same step are added, and none needs a transpose.
    Those that the members share go in a row of their own, and are the `shared` ones of `packed`.
    """

    def __init__(self, network: Network, shared: frozenset[int] = frozenset()):
        self._network = network
        given = len(network.scopes)
        reader = {read: table for table in network.made for read in network.step(table).inputs}
        sums: dict[tuple, int] = {}
        self._places = [
            sums.setdefault((reader[table], network.axes[table], table in shared), len(sums))
            for table in range(given)
        ]
        renumbered = [*self._places, *range(len(sums), len(sums) + len(network.steps))]
        drafts = [
            draft._replace(inputs=tuple(dict.fromkeys(renumbered[read] for read in draft.inputs)))
            for draft in network.drafts()
        ]
        self.packed = assemble([axes for _, axes, _ in sums], network.sizes, drafts)
        self.shared = frozenset(self._places[table] for table in shared)

    def pack(
        self, tables: Sequence[np.ndarray], numbers: Numbers, rows: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The members' rows, of which those beyond the batch are zeros; and the shared row."""
        network = self._network
        sums: dict[int, np.ndarray] = {}
        for table, scope, axes, place in zip(
            tables, network.scopes, network.axes, self._places, strict=False
        ):
            flat = table.reshape(len(table), -1)
            kept = tuple(label for label in scope if label in axes)
            if kept != axes:
                # One long gather is faster than a transpose, whose inner loops are short.
                order = np.arange(flat.shape[1]).reshape([network.sizes[x] for x in kept])
                flat = flat.take(order.transpose(*map(kept.index, axes)).ravel(), axis=1)
            if place in sums:
                # A sum beyond the largest float is forbidden, which its overflow says already.
                with np.errstate(over="ignore"):
                    flat = flat + sums[place]
                if numbers.top is not None:
                    np.minimum(flat, numbers.top, out=flat)
            sums[place] = flat
        varied = [flat for place, flat in sums.items() if place not in self.shared]
        packed = np.zeros((rows, sum(flat.shape[1] for flat in varied)), numbers.dtype)
        if varied:
            np.concatenate(varied, axis=1, out=packed[: len(varied[0])], casting="safe")
        shared = [flat[0] for place, flat in sums.items() if place in self.shared]
        return packed, np.concatenate([np.zeros(0, numbers.dtype), *shared], dtype=numbers.dtype)


class Batched:
    """A network fitted to a number type and a memory limit, and compiled for JAX's `devices`."""

    def __init__(
        self,
        network: Network,
        numbers: Numbers,
        memory: int,
        devices: Sequence[Device],
        members: int,
        shared: frozenset[int] = frozenset(),
    ):
        """`members` is the size of the whole batch, which only an accelerator's block follows."""
        self._packing, self._numbers = Packing(network, shared), numbers
        rates = rates_for(devices[0].platform)
        on_cpu = rates.is_serial
        packed, itemsize = self._packing.packed, numbers.itemsize
        # CPU devices share one memory.
        share = memory // _MEMORY_MARGIN // (len(devices) if on_cpu else 1)
        self.program = fit_if_cheap(packed, itemsize, share) or fit(packed, itemsize, memory)
        needed = _MEMORY_MARGIN * max(peak_bytes(self.program, itemsize), 1)
        if on_cpu:
            devices = devices[: max(memory // needed, 1)]
            memory //= len(devices)
            lanes = min(rates.batch_lanes[-1], _MEMORY_MARGIN * HOST.cache_bytes // needed)
        else:
            each = math.ceil(members / len(devices))
            lanes = next((n for n in rates.batch_lanes if n >= each), rates.batch_lanes[-1])
        lanes = _power_of_two(min(lanes, memory // 2 // needed))
        # The host holds a block's tables too: in 64 bits, encoded, and packed.
        entries = min(_BLOCK_ENTRIES, memory // 2 // (8 + 3 * numbers.itemsize))
        varied = [scope for table, scope in enumerate(network.scopes) if table not in shared]
        # A member's entry of each table is looked up too, when its answer is scored.
        given = max(sum(map(network.entries, varied)) + len(shared), 1)
        most = min(entries // given, _BLOCK_CELLS // self.program.network.cells)
        self.block = Block(_power_of_two(min(most // lanes, _MOST_ROUNDS)), lanes, tuple(devices))

    def start(self, tables: Sequence[np.ndarray], members: int) -> Started:
        """Start on at most a block of encoded members. The result's `wait` gives the answers."""
        from einsum_plans._running.batches.sharded import Running

        rows = self._packing.pack(tables, self._numbers, self.block.members)
        return Running(self.program, self._numbers, self.block, self._packing.shared, rows, members)


def encode_block(tables: Sequence[np.ndarray], maximise: bool, worst: float | None) -> Encoded:
    """`encode` for stacked tables, in no type narrower than `NARROWEST`."""
    if not maximise and all(table.dtype == np.int64 for table in tables):
        # Small natural numbers need no shift. Unsigned, a negative one is huge, so one pass tells.
        largest = sum(int(table.view(np.uint64).max()) for table in tables)
        if largest < NARROWEST.infinity:
            return Encoded(tuple(t.astype(NARROWEST.dtype) for t in tables), NARROWEST, 0, False)
    encoded = encode(tables, maximise=maximise, worst=worst)
    if encoded.numbers.itemsize >= NARROWEST.itemsize:
        return encoded
    wider = tuple(table.astype(NARROWEST.dtype) for table in encoded.tables)
    for table in wider:
        table[table == encoded.numbers.top] = NARROWEST.top
    return replace(encoded, tables=wider, numbers=NARROWEST, entries=None)


def compile_seconds(program: Program, rates: DeviceRates) -> float:
    return rates.compile_batch_step * sum(action == "compute" for action, _, _ in program.backtrace)


def member_seconds(network: Network, rates: DeviceRates) -> float:
    """The predicted time of one member of a compiled batch, with its encoding."""
    given = sum(map(network.entries, network.scopes))
    return as_float(network.cells) * rates.batch_cell + given * HOST.batch_entry


def _power_of_two(most: int) -> int:
    return 1 << (max(most, 1).bit_length() - 1)
