"""Simulated annealing (Kirkpatrick and others, 1983), a block of variables at a time.

Each variable of a block prices its values, given its neighbours', and draws one with weight
exp(-cost / temperature). The temperature falls from pass to pass, and ends at zero. Costs 0 and 1
are drawn about 3 to 1 at a temperature of 1, and 150 to 1 at 0.2. The invariant is that a block's
variables share no table, so at zero no step raises the total.

It works in single precision, with a penalty for what is forbidden. That is safe, because whatever
it finds is scored again exactly. A small problem runs several chains side by side.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from einsum_plans._kernels.arrays import Arrays
from einsum_plans._plans.cost_model import HOST, SCHEDULE, SPAN_SECONDS
from einsum_plans._running.devices import Device
from einsum_plans._running.loops import Loop
from einsum_plans._search.costs import Costs
from einsum_plans._search.layout import Layout
from einsum_plans._search.local.blocks import Blocks, in_blocks
from einsum_plans._search.local.draws import Draws
from einsum_plans._search.method import Forecast, Method, Search, Turn
from einsum_plans._tables.numbers import Array
from einsum_plans._watch import Watch

# In units of a typical entry, times the root of the mean degree.
_HOT, _COLD = 0.2, 0.03
_QUENCHING_PASSES = 2
_MOST_CHAINS = 16
# Noise is read from one pool, at a place that changes with every step.
_NOISE_PLACES = 1 << 12
_LARGEST_ENTRY = 1e5


class _Landscape(NamedTuple):
    """`entries` is (entry + 1,), and `noise` is (draw,)."""

    entries: Array
    blocks: Blocks
    noise: Array


class _Cooling(NamedTuple):
    """The passes from `first` up to `stop`, of a run that cools for `length` of them."""

    first: Array
    stop: Array
    length: Array
    hot: Array
    seed: Array


class _Chains:
    """Several assignments that cool side by side. `pass_seconds` is one pass of all, in NumPy."""

    def __init__(self, costs: Costs, random: Draws, watch: Watch):
        self.costs, self._random, flat = costs, random, costs.flat
        blocks = in_blocks(flat, Layout(flat), random, watch)
        self._values, (count, ends) = int(blocks.sizes.max()), blocks.seats.shape
        block_seconds = HOST.annealing_entry * ends * self._values
        self._count = max(1, min(int(HOST.block / block_seconds), _MOST_CHAINS))
        self.pass_seconds = count * (HOST.block + self._count * block_seconds)
        draws = blocks.sizes.shape[1] * self._values * self._count + _NOISE_PLACES
        noise = -np.log(-np.log(random.uniforms(draws))).astype(np.float32)
        self._landscape = _Landscape(_penalised(costs), blocks, noise)
        self._hot = np.float32(_HOT * math.sqrt(flat.degrees.sum() / len(costs.sizes)))
        self.start(costs.cheapest_values(), 0)
        self.move_to(None)

    def move_to(self, device: Device | None) -> None:
        examples = (self._index, self._cooling(0))
        self.run = Loop(_passes, (self._values,), self._landscape, examples, device)

    def start(self, index: np.ndarray, length: int) -> None:
        self._index = index.astype(np.int32)[:, None].repeat(self._count, axis=1)
        self._length, self._done, self._seed = length, 0, self._random.randrange(1 << 20)

    def cool(self, passes: int, most: float = math.inf) -> np.ndarray | None:
        """So many passes, of `most` that are still to come. At the end, the best assignment."""
        self._length = int(min(self._length, self._done + most))
        stop = min(self._done + passes, self._length + _QUENCHING_PASSES)
        self._index, self._done = self.run.get(self.run(self._index, self._cooling(stop))), stop
        if stop < self._length + _QUENCHING_PASSES:
            return None
        return min(self._index.T.astype(np.intp), key=self.costs.total)

    def _cooling(self, stop: int) -> _Cooling:
        first, stop, length, seed = np.array([self._done, stop, self._length, self._seed], np.int32)
        return _Cooling(first, stop, length, self._hot, seed)


class Annealing(Method):
    """Its first run only descends. Each later one is as long as all before it together."""

    def __init__(self, search: Search):
        super().__init__(search)
        self._chains: _Chains | None = None
        self._seconds = 0.0

    def forecast(self) -> Forecast:
        costs, rates = self.incumbent.costs, self.hardware.rates
        is_compiled = self._chains is not None and self._chains.run.device is not None
        compiling = 0 if is_compiled else self.if_compilable(rates.compile_annealing, costs)
        least = HOST.annealing_entry * len(costs.flat.entries) + SCHEDULE.first_local_seconds / 2
        return Forecast(least, compiling=compiling, share=rates.annealing_share)

    def advance(self, turn: Turn) -> float:
        turn.watch.begin("annealing")
        if self._chains is None:
            self._chains = _Chains(self.incumbent.costs, Draws(int(self.search.seed)), turn.watch)
        chains, start = self._chains, self._seconds
        if turn.is_compiled and chains.run.device is None:
            chains.move_to(self.device_for(turn))
        each = chains.pass_seconds * (
            self.hardware.rates.annealing_share if turn.is_compiled else 1
        )
        passes = max(int(min(turn.seconds, SPAN_SECONDS) / 2 / each), _QUENCHING_PASSES)
        while self._seconds - start < turn.seconds:
            # Stopped while it is hot, a run would be worth nothing.
            found = chains.cool(passes, max(turn.remaining / 2 / each, 0))
            self._seconds += passes * each
            if found is not None:
                self.offer(chains.costs, found)
                chains.start(found, int(self._seconds / each))
            turn.watch.tick()
        return self._seconds - start


def descended(costs: Costs, seed: int, watch: Watch) -> np.ndarray:
    """From the values that look best on their own, down to a local optimum or nearly."""
    if not len(costs.flat) or costs.slack <= 0:
        return costs.index({})
    found = _Chains(costs, Draws(int(seed)), watch).cool(_QUENCHING_PASSES)
    assert found is not None
    return min(found, costs.cheapest_values(), key=costs.total)


def _penalised(costs: Costs) -> np.ndarray:
    """The entries in units of a typical one, and a last zero."""
    entries = costs.flat.entries
    is_allowed = entries < costs.slack
    allowed = np.where(is_allowed, entries, 0)
    sample = allowed[:: 2 * (len(allowed) >> 15) + 1]
    sample = np.sort(sample[sample > 0])
    if len(sample):
        allowed = np.minimum(allowed / sample[len(sample) // 2], _LARGEST_ENTRY)
    allowed = allowed.astype(np.float32)
    return np.append(np.where(is_allowed, allowed, 1 + 2 * allowed.max()), np.float32(0))


def _passes(
    arrays: Arrays, values: int, landscape: _Landscape, index: Array, cooling: _Cooling
) -> Array:
    """`index` is (variable, chain)."""
    xp, count = arrays.xp, len(landscape.blocks.variables)

    def step(number: Array, index: Array) -> Array:
        turn = cooling.first + number // count
        left = (cooling.length - turn).astype(np.float32) / xp.maximum(cooling.length, 1)
        share = arrays.where(left > 0, left + (1 - left) * (_COLD / _HOT), 0).astype(np.float32)
        block = Blocks(*(arrays.row(array, number % count) for array in landscape.blocks))
        costs = _local_costs(arrays, values, landscape.entries, block, index)
        mixed = (turn % _NOISE_PLACES * 1021 + number % count * 331 + cooling.seed) % _NOISE_PLACES
        noise = arrays.window(landscape.noise, mixed, costs.size).reshape(costs.shape)
        chosen = arrays.argmin(costs - cooling.hot * share * noise, 1)
        return arrays.add_at(index, block.variables, chosen - arrays.take(index, block.variables))

    return arrays.repeat((cooling.stop - cooling.first) * count, step, index)


def _local_costs(arrays: Arrays, values: int, entries: Array, block: Blocks, index: Array) -> Array:
    """What each value of each variable of a block would cost, in each chain."""
    xp = arrays.xp
    moved = (arrays.take(index, block.others) * block.strides[..., None]).sum(1, dtype=np.int32)
    positions = xp.arange(values, dtype=np.int32)
    offsets = block.firsts[:, None] + block.steps[:, None] * positions
    # A value that the variable lacks reads some other entry, and is ruled out below.
    read = arrays.take(entries, xp.minimum(offsets[..., None] + moved[:, None], len(entries) - 1))
    costs = arrays.sum_of_runs(read, block.starts, block.seats)
    return arrays.where((positions < block.sizes[:, None])[..., None], costs, np.float32(np.inf))
