"""Simulated annealing (Kirkpatrick and others, 1983), a block of variables at a time.

Each variable of a block prices its values, given its neighbours', and draws one with weight
exp(-cost / temperature). The temperature falls from pass to pass, and ends at zero. Costs 0 and 1
are drawn about 3 to 1 at a temperature of 1, and 150 to 1 at 0.2. The invariant is that a block's
variables share no table, so at zero no step raises the total.

It finds its own temperatures, from how much each variable's second-best value costs more than its
best at a local optimum. A run cools geometrically from the larger of those gaps to the smaller.

It works in single precision, with a penalty for what is forbidden. That is safe, because whatever
it finds is scored again exactly. Replicas run side by side, each on a scale of its own.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from einsum_plans._kernels.arrays import Arrays
from einsum_plans._plans.cost_model import CPU, HOST, SCHEDULE, SPAN_SECONDS, DeviceRates
from einsum_plans._running.devices import Device
from einsum_plans._running.loops import Loop
from einsum_plans._running.pacing import SAFE_SECONDS, Pace
from einsum_plans._search.costs import Costs
from einsum_plans._search.layout import Layout
from einsum_plans._search.local.blocks import Blocks, in_blocks
from einsum_plans._search.local.draws import Draws
from einsum_plans._search.method import Forecast, Method, Search, Turn
from einsum_plans._search.size_classes import class_below, padded, size_class, value_class
from einsum_plans._tables.numbers import Array
from einsum_plans._watch import Watch

# The first and the last temperature, each as a quantile of the gaps and a share of that.
_HOT, _COLD = (0.8, 0.45), (0.15, 0.3)
# The mildest replica starts at this share of the first temperature.
_MILDEST = 0.6
_LEAST_GAP = 1e-6
_GAP_BLOCKS = 64
# Under XLA, there are as many replicas as allow a pass in this time.
_PASS_SECONDS = 5e-4
_QUENCHING_PASSES = 2
# A block is about this many kernels.
_KERNELS = 12
# Noise is read from one pool, at a place that changes with every step.
_NOISE_PLACES = 1 << 12
_LARGEST_ENTRY = 1e5


class _Landscape(NamedTuple):
    """`entries` is (entry + 1,), and `noise` is (draw,). The first `count` blocks are real."""

    entries: Array
    blocks: Blocks
    noise: Array
    count: Array


class _Cooling(NamedTuple):
    """The passes from `first` up to `stop`, of a run that cools for `length` of them.

    `hot` and `cold` are (replica,), the logarithms of its temperatures.
    """

    first: Array
    stop: Array
    length: Array
    hot: Array
    cold: Array
    seed: Array


class _Replicas:
    """Assignments that cool side by side. `pass_seconds` is the time of one pass of them all."""

    def __init__(self, costs: Costs, random: Draws, watch: Watch):
        self.costs, self._random, flat = costs, random, costs.flat
        self._blocks, self._entries = (
            in_blocks(flat, Layout(flat), random, watch),
            _penalised(costs),
        )
        self._values = int(self._blocks.sizes.max())
        self._hot = self._cold = 0.0
        self.move_to(None, CPU)
        self.start(costs.cheapest_values(), 0)

    def move_to(self, device: Device | None, rates: DeviceRates) -> None:
        """This ends the present run."""
        blocks, entries, values = self._blocks, self._entries, self._values
        (count, ends), self._rows = blocks.seats.shape, len(self.costs.flat.sizes)
        each = HOST.annealing_entry * ends * self._values
        if device is None:
            self._count = max(1, min(int(HOST.block / each), rates.replicas))
            self.pass_seconds = count * (HOST.block + self._count * each)
        else:
            each *= count * rates.annealing_share
            self._count = class_below(max(1, min(int(_PASS_SECONDS / each), rates.replicas)), 1)
            self.pass_seconds = count * max(rates.loop_step, _KERNELS * rates.launch)
            self.pass_seconds += self._count * each
            blocks, entries = blocks.in_size_class(), padded(entries, [size_class(len(entries), 4)])
            values, self._rows = value_class(values), size_class(self._rows, 1)
        draws = blocks.sizes.shape[1] * values * self._count + _NOISE_PLACES
        noise = -np.log(-np.log(self._random.uniforms(draws))).astype(np.float32)
        self.start(np.zeros(len(self.costs.flat.sizes)), 0)
        landscape, examples = (
            _Landscape(entries, blocks, noise, np.int32(count)),
            (self._index, self._cooling(0)),
        )
        self.run = Loop(_passes, (values,), landscape, examples, device)

    def find_temperatures(self, index: np.ndarray) -> None:
        """From a local optimum."""
        gaps = []
        for block in itertools.islice(zip(*self._blocks, strict=True), _GAP_BLOCKS):
            own = _local_costs(
                Arrays(), self._values, self._entries, Blocks(*block), index[:, None]
            )
            gaps.append(np.diff(np.sort(own[..., 0], axis=1)[:, :2], axis=1))
        found = np.concatenate(gaps, axis=None)
        found = found[np.isfinite(found) & (found > _LEAST_GAP)]
        self._hot, self._cold = (
            math.log(share * np.quantile(found, at)) if len(found) else 0.0
            for at, share in (_HOT, _COLD)
        )

    def start(self, index: np.ndarray, length: int) -> None:
        self._index = padded(index.astype(np.int32), [self._rows])[:, None].repeat(
            self._count, axis=1
        )
        self._length, self._done, self._seed = length, 0, self._random.randrange(1 << 20)
        self._scales = math.log(_MILDEST) * self._random.uniforms(self._count)

    def cool(self, passes: int, most: float = math.inf) -> np.ndarray | None:
        """So many passes, of `most` that are still to come. At the end, the best assignment."""
        self._length = int(min(self._length, self._done + most))
        stop = min(self._done + passes, self._length + _QUENCHING_PASSES)
        self._index, self._done = self.run.get(self.run(self._index, self._cooling(stop))), stop
        if stop < self._length + _QUENCHING_PASSES:
            return None
        return min(
            self._index[: len(self.costs.flat.sizes)].T.astype(np.intp), key=self.costs.total
        )

    def _cooling(self, stop: int) -> _Cooling:
        first, stop, length, seed = np.array([self._done, stop, self._length, self._seed], np.int32)
        hot = (self._hot + self._scales).astype(np.float32)
        return _Cooling(first, stop, length, hot, np.minimum(hot, np.float32(self._cold)), seed)


class Annealing(Method):
    """Its first run only descends. Each later one is half as long as all before it together."""

    def __init__(self, search: Search):
        super().__init__(search)
        self._replicas: _Replicas | None = None
        self._last = np.zeros(0, np.intp)
        self._seconds, self._pace = 0.0, Pace(SAFE_SECONDS)

    def forecast(self) -> Forecast | None:
        costs, rates = self.incumbent.costs, self.hardware.rates
        if self._replicas is not None and self._replicas.run.device is not None:
            return Forecast(SCHEDULE.first_local_seconds, compiling=0)
        least = HOST.annealing_entry * len(costs.flat.entries) + SCHEDULE.first_local_seconds / 2
        compiling = self.if_compilable(rates.compile_annealing, costs)
        needs = 2 * costs.flat.entries.nbytes
        return Forecast(least, math.inf, compiling, rates.annealing_share, needs)

    def advance(self, turn: Turn) -> float:
        turn.watch.begin("annealing")
        replicas, start = self._replicas or self._descend(turn), self._seconds
        if turn.is_compiled and replicas.run.device is None:
            replicas.move_to(self.device_for(turn), self.hardware.rates)
            self._pace = Pace(SAFE_SECONDS)
            replicas.start(self._last, int(self._seconds / 2 / replicas.pass_seconds))
        each = replicas.pass_seconds
        passes = max(int(min(turn.seconds, SPAN_SECONDS) / 2 / each), _QUENCHING_PASSES)
        while turn.goes_on(self._seconds - start) and not self.incumbent.is_settled:
            # Stopped while it is hot, a run would be worth nothing.
            with self._pace.span(passes) as span:
                found = replicas.cool(span, max(turn.remaining / 2 / each, 0))
            self._seconds += span * each
            if found is not None:
                if not self.offer(replicas.costs, found):
                    self.incumbent.runners_up.append(replicas.costs.original(found))
                self._last = found
                replicas.start(found, int(self._seconds / 2 / each))
        return self._seconds - start

    def _descend(self, turn: Turn) -> _Replicas:
        costs = self.incumbent.costs
        replicas = _Replicas(costs, Draws(int(self.search.seed)), turn.watch)
        self.count(costs.flat.entries.nbytes // 2)
        found = replicas.cool(_QUENCHING_PASSES)
        assert found is not None
        self.offer(costs, found)
        replicas.find_temperatures(found)
        replicas.start(found, int(turn.seconds / replicas.pass_seconds))
        self._replicas, self._last = replicas, found
        return replicas


def descended(costs: Costs, seed: int, watch: Watch) -> np.ndarray:
    """From the values that look best on their own, down to a local optimum or nearly."""
    if not len(costs.flat) or costs.slack <= 0:
        return costs.index({})
    found = _Replicas(costs, Draws(int(seed)), watch).cool(_QUENCHING_PASSES)
    assert found is not None
    return min(found, costs.cheapest_values(), key=costs.total)


def annealed(costs: Costs, seed: int, seconds: float, watch: Watch) -> np.ndarray:
    """One short run in NumPy, of about so much counted work."""
    replicas = _Replicas(costs, Draws(int(seed)), watch)
    start = replicas.cool(_QUENCHING_PASSES)
    assert start is not None
    replicas.find_temperatures(start)
    replicas.start(start, passes := int(seconds / replicas.pass_seconds))
    found = replicas.cool(passes + _QUENCHING_PASSES)
    assert found is not None
    return min(found, start, key=costs.total)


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
    """`index` is (variable, replica)."""
    xp, count = arrays.xp, landscape.count

    def step(number: Array, index: Array) -> Array:
        turn = cooling.first + number // count
        left = (cooling.length - turn).astype(np.float32) / xp.maximum(cooling.length, 1)
        heat = xp.exp(cooling.cold + xp.maximum(left, 0) * (cooling.hot - cooling.cold)) * (
            left > 0
        )
        block = Blocks(*(arrays.row(array, number % count) for array in landscape.blocks))
        costs = _local_costs(arrays, values, landscape.entries, block, index)
        mixed = (turn % _NOISE_PLACES * 1021 + number % count * 331 + cooling.seed) % _NOISE_PLACES
        noise = arrays.window(landscape.noise, mixed, costs.size).reshape(costs.shape)
        chosen = arrays.argmin(costs - heat.astype(np.float32) * noise, 1)
        return arrays.add_at(index, block.variables, chosen - arrays.take(index, block.variables))

    return arrays.repeat((cooling.stop - cooling.first) * count, step, index)


def _local_costs(arrays: Arrays, values: int, entries: Array, block: Blocks, index: Array) -> Array:
    """What each value of each variable of a block would cost, in each replica."""
    xp = arrays.xp
    moved = (arrays.take(index, block.others) * block.strides[..., None]).sum(1, dtype=np.int32)
    positions = xp.arange(values, dtype=np.int32)
    offsets = block.firsts[:, None] + block.steps[:, None] * positions
    # A value that the variable lacks reads some other entry, and is ruled out below.
    read = arrays.take(entries, xp.minimum(offsets[..., None] + moved[:, None], len(entries) - 1))
    costs = arrays.sum_of_runs(read, block.starts, block.seats)
    return arrays.where((positions < block.sizes[:, None])[..., None], costs, np.float32(np.inf))
