"""Simulated annealing, a block of variables at a time, in NumPy or under XLA.

Each variable of a block prices its values, given its neighbours', and draws one with weight
exp(-cost / temperature). The temperature falls from pass to pass, and ends at zero. Costs 0 and 1
are drawn about 3 to 1 at a temperature of 1, and 150 to 1 at 0.2. The invariant is that a block's
variables share no table, so at zero no step raises the total.

It works in single precision, with a penalty for what is forbidden. That is safe, because whatever
it finds is scored again exactly. A small problem runs several chains side by side.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from einsum_plans._kernels.arrays import Arrays
from einsum_plans._plans.cost_model import HOST, SPAN_SECONDS
from einsum_plans._running.devices import device_in_use
from einsum_plans._running.hardware import Hardware
from einsum_plans._search.costs import Costs
from einsum_plans._search.local.blocks import Blocks, in_blocks
from einsum_plans._search.local.draws import Draws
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


class Annealer:
    """`pass_seconds` is the time of one pass over all variables, in NumPy."""

    def __init__(self, costs: Costs, hardware: Hardware, random: Draws, watch: Watch):
        self._costs, self._hardware, self._random = costs, hardware, random
        flat = costs.flat
        blocks = in_blocks(flat, random, watch)
        self._values, (count, ends) = int(blocks.sizes.max()), blocks.seats.shape
        block_seconds = HOST.annealing_entry * ends * self._values
        self._chains = max(1, min(int(HOST.block / block_seconds), _MOST_CHAINS))
        self.pass_seconds = count * (HOST.block + self._chains * block_seconds)
        draws = blocks.sizes.shape[1] * self._values * self._chains + _NOISE_PLACES
        noise = -np.log(-np.log(random.uniforms(draws))).astype(np.float32)
        self._landscape = _Landscape(_penalised(costs), blocks, noise)
        self._scale = math.sqrt(flat.degrees.sum() / len(costs.sizes))
        self._compiled: Callable[[Array, _Cooling], Array] | None = None

    def run(self, start: np.ndarray, seconds: float, watch: Watch, spare: float = 0) -> np.ndarray:
        """The best assignment of a run of about this long. The watch keeps `spare` seconds."""
        rates, jit, each = self._hardware.rates, self._hardware.jit, self.pass_seconds
        compiling = HOST.jax_start + rates.compile_annealing
        if self._compiled is None and jit and seconds * (1 - rates.annealing_share) > compiling:
            self._compiled, seconds = self._compile(), seconds - compiling
        run = self._compiled or functools.partial(_passes, Arrays(), self._values, self._landscape)
        each *= rates.annealing_share if self._compiled else 1
        length, done = int(seconds / each), 0
        index = start.astype(np.int32)[:, None].repeat(self._chains, axis=1)
        hot, seed = np.float32(_HOT * self._scale), np.int32(self._random.randrange(1 << 20))
        while done < length + _QUENCHING_PASSES:
            # Stopped while it is hot, a run would be worth nothing.
            length = min(
                length, done + max(int(min((watch.remaining - spare) / 2 / each, length)), 0)
            )
            stop = min(done + max(int(SPAN_SECONDS / 2 / each), 1), length + _QUENCHING_PASSES)
            cooling = _Cooling(np.int32(done), np.int32(stop), np.int32(length), hot, seed)
            index, done = run(index, cooling), stop
            if done < length:
                watch.tick()
        return min(np.asarray(index).T.astype(np.intp), key=self._costs.total)

    def _compile(self) -> Callable[[Array, _Cooling], Array]:
        from einsum_plans._running.jitted import Jitted, compile_for, put

        device, number = device_in_use(self._hardware.chosen), np.int32(0)
        index = np.zeros((len(self._costs.flat.sizes), self._chains), np.int32)
        examples = (self._landscape, index, _Cooling(number, number, number, np.float32(0), number))
        compiled = compile_for(
            device, Jitted.of(_passes, device.platform, (self._values,), examples)
        )
        placed = put(self._landscape, device)
        return lambda *arguments: compiled(placed, *put(arguments, device)).block_until_ready()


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
