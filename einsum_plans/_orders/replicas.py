"""Anneal several copies of a tree of joins: on every core, on an accelerator, or in NumPy."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Iterator
from concurrent.futures import wait
from random import Random
from typing import NamedTuple

import numpy as np

from einsum_plans._jax_internals import is_imported
from einsum_plans._orders import rotations
from einsum_plans._orders.join_tree import JoinTree, Leaves
from einsum_plans._orders.meter import EFFORT_A_SECOND, Meter
from einsum_plans._orders.rotations import JOINED, LEFT, PER_BIT, RIGHT, ROW, Forest, Span
from einsum_plans._plans.cost_model import HOST, SPAN_SECONDS
from einsum_plans._running.devices import Device, device_in_use
from einsum_plans._running.hardware import Hardware
from einsum_plans._running.loops import Loop
from einsum_plans._running.threads import Threads

# Without a deadline the number of cores must not change the order. So a CPU always has this many
# replicas, and their work is counted as if it were shared between two cores.
_CPU_REPLICAS, _COUNTED_CORES = 4, 2
# Setting a replica up and reading it back, which is most of the time on a small tree.
_REPLICA_SECONDS = 8e-4
# NumPy needs about so many joins in a forest to make up for its overhead.
_NUMPY_JOINS = 1500
_MOST_FOREST_BYTES = 1 << 28
# Smaller forests are padded to this, so that they share their programs.
_LEAST_NODES = 4096
_LEAST_SPANS = 3
# A join is dear if its logarithm is this share of the largest. Those get several visits a sweep,
# since they decide the cost, and most joins are small ones that only group neighbouring tables.
_DEAR_SHARE, _DEAR_VISITS = 0.35, 3
# Compiling must leave this multiple of its own time to be worth it.
_REPAYING = 2


class Heating(NamedTuple):
    """So many visits for each join, while the inverse temperature rises from `hot` to `cold`."""

    sweeps: float
    hot: float
    cold: float


class Replicas:
    def __init__(self, hardware: Hardware, meter: Meter, random: Random):
        self._hardware, self._meter, self._random = hardware, meter, random
        self._compiled_words: set[int] = set()

    def annealed(self, leaves: Leaves, tree: JoinTree, heating: Heating) -> list[JoinTree]:
        """Each copy as it ends. Near the meter's deadline they cool faster, to end in time."""
        # A rotation moves whole labels, so with larger domains it takes more heat to do as much.
        heating = Heating(heating.sweeps, heating.hot / leaves.bits, heating.cold / leaves.bits)
        device = self._device_for(len(leaves.weights))
        if device is not None and self._hardware.rates.is_serial:
            return self._on_cores(leaves, tree, heating, device)
        return self._in_one_forest(leaves, tree, heating, device)

    def _device_for(self, words: int) -> Device | None:
        """None stands for NumPy."""
        hardware, meter = self._hardware, self._meter
        if words not in self._compiled_words:
            compiling = hardware.rates.compile_rotations
            # Without a deadline, a search this long is for a solve that will start JAX anyway.
            starting = HOST.jax_start if meter.has_deadline and not is_imported() else 0
            repays = meter.prospect > _REPAYING * (compiling + starting)
            if not (repays if hardware.jit == "auto" else hardware.jit):
                return None
            self._compiled_words.add(words)
            meter.spend(compiling * EFFORT_A_SECOND)
        return device_in_use(hardware.chosen)

    def _on_cores(
        self, leaves: Leaves, tree: JoinTree, heating: Heating, device: Device
    ) -> list[JoinTree]:
        cores, rates, meter = self._hardware.cores, self._hardware.rates, self._meter
        count = _CPU_REPLICAS
        if meter.has_deadline:
            count = cores * math.ceil(_CPU_REPLICAS / cores)
        forest = _forest_of(tree, 1)
        example = _span(forest, np.zeros(1, int), 0, heating, 0)
        loop = Loop(rotations.one_at_a_time, (), leaves.weights, (forest, example), device, True)
        visits = heating.sweeps * leaves.count
        seconds = visits * (rates.rotation + rates.rotation_word * len(leaves.weights))
        allowed, is_stopped = meter.remaining / math.ceil(count / cores), threading.Event()

        def anneal(seed: int) -> JoinTree:
            draws, forest = np.random.default_rng(seed), _forest_of(tree, 1)
            for part, turns in _parts(heating, visits, seconds, allowed):
                if is_stopped.is_set():
                    break
                joins = _dear_joins_more_often(loop.get(forest.links), draws)
                forest = loop(forest, _span(forest, joins, turns, part, draws.integers(2**32)))
            return _trees_of(loop.get(forest), len(tree.links), 1)[0]

        threads = Threads(min(cores, count))
        futures = [threads.submit(anneal, self._random.getrandbits(32)) for _ in range(count)]
        try:
            while wait(futures, SPAN_SECONDS / 4).not_done:
                meter.tick()
        finally:
            is_stopped.set()
            threads.close()
        meter.effort += (seconds / _COUNTED_CORES + _REPLICA_SECONDS) * count * EFFORT_A_SECOND
        return [future.result() for future in futures]

    def _in_one_forest(
        self, leaves: Leaves, tree: JoinTree, heating: Heating, device: Device | None
    ) -> list[JoinTree]:
        rates, words = self._hardware.rates, len(leaves.weights)
        if device is None:
            count = min(max(_NUMPY_JOINS // leaves.count, 1), 2 * _CPU_REPLICAS)
            each_round, each_lane = HOST.rotation_round, HOST.rotation + HOST.rotation_word * words
        else:
            count = min(max(_MOST_FOREST_BYTES // tree.labels.nbytes, 1), rates.replicas)
            each_round = rates.loop_step
            each_lane = rates.rotation + rates.rotation_word * words
        forest, draws = _forest_of(tree, count), np.random.default_rng(self._random.getrandbits(32))
        joins = np.flatnonzero(forest.links[JOINED::ROW])
        lanes = math.ceil(rotations.ROUND_SHARE * len(joins))
        examples = (forest, _span(forest, joins, 0, heating, 0))
        loop = Loop(rotations.in_rounds, (lanes,), leaves.weights, examples, device)
        rounds, seconds_a_round = (
            heating.sweeps / rotations.ROUND_SHARE,
            each_round + lanes * each_lane,
        )
        for part, turns in _parts(heating, rounds, rounds * seconds_a_round, self._meter.remaining):
            span = _span(forest, draws.permutation(joins), turns, part, draws.integers(2**32))
            forest = loop(forest, span)
            # Waiting for a small result keeps a device from running ahead of the time limit.
            loop.get(forest.links)
            self._meter.spend(turns * seconds_a_round * EFFORT_A_SECOND)
        return _trees_of(loop.get(forest), len(tree.links), count)


def _parts(
    heating: Heating, turns: float, seconds: float, allowed: float
) -> Iterator[tuple[Heating, int]]:
    """Spans that are short enough to be stopped, with their turns.

    If the clock shows that they would take more than the `allowed` seconds, some are skipped.
    """
    count = max(math.ceil(seconds / (SPAN_SECONDS / 4)), _LEAST_SPANS)
    start, number, rise = time.monotonic(), 0, (heating.cold - heating.hot) / count
    while number < count:
        hot = heating.hot + number * rise
        yield Heating(heating.sweeps / count, hot, hot + rise), math.ceil(turns / count)
        due = count * (time.monotonic() - start + SPAN_SECONDS / 2) / max(allowed, 1e-9)
        number = max(number + 1, min(int(due), count - 1))


def _dear_joins_more_often(links: np.ndarray, draws: np.random.Generator) -> np.ndarray:
    # The last node is the spare one.
    joined = links[JOINED::ROW][:-1]
    dear = np.flatnonzero(joined > _DEAR_SHARE * joined.max())
    passes = [np.flatnonzero(joined), *[dear] * (_DEAR_VISITS - 1)]
    return np.concatenate([draws.permutation(joins) for joins in passes])


def _span(
    forest: Forest, joins: np.ndarray, turns: int, heating: Heating, seed: int | np.integer
) -> Span:
    # Half of the nodes are joins, so this has room for every repeated visit.
    visits = np.zeros(2 * len(forest.labels), np.uint32)
    visits[: len(joins)] = joins
    hot, cold = (np.int32(PER_BIT * coldness) for coldness in (heating.hot, heating.cold))
    return Span(visits, np.uint32(len(joins)), np.int32(turns), hot, cold, np.uint32(seed))


def _forest_of(tree: JoinTree, copies: int) -> Forest:
    nodes, words = tree.labels.shape
    capacity = max(1 << (nodes * copies).bit_length(), _LEAST_NODES)
    links, labels = np.zeros((capacity, ROW), np.uint32), np.zeros((capacity, words), np.uint64)
    for first in range(0, nodes * copies, nodes):
        links[first : first + nodes], labels[first : first + nodes] = tree
        links[first : first + nodes, [LEFT, RIGHT]] += np.uint32(first)
    return Forest(links.reshape(-1), labels)


def _trees_of(forest: Forest, nodes: int, copies: int) -> list[JoinTree]:
    trees = []
    for first in range(0, nodes * copies, nodes):
        links = forest.links.reshape(-1, ROW)[first : first + nodes].copy()
        links[:, [LEFT, RIGHT]] -= np.uint32(first)
        trees.append(JoinTree(links, forest.labels[first : first + nodes].copy()))
    return trees
