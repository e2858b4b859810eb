"""Elimination of low-degree variables (Larrosa, 2000), many at once and with no order planned.

A wave is a set of variables that have few neighbours and share no table. Each one's tables are
added and minimised over it, all in the same few NumPy calls. On the chain a - b - c - d - e, one
wave may take a, c and e, which leaves b - d; two more end it. A wave takes a fixed share of a chain
or a tree, so their waves number the logarithm of their size.

The invariant is that every assignment of the remaining variables keeps its least total. A wave
keeps the tables that it took, to read its variables' best values off once the others have theirs.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from einsum_plans._plans.cost_model import HOST
from einsum_plans._search.costs import Costs, Step
from einsum_plans._tables.flat import (
    NO_VARIABLE,
    Flat,
    differs,
    first_least,
    joined,
    places,
    runs,
    starts_of,
)
from einsum_plans._tables.table import Table
from einsum_plans._watch import Watch

# The cells of one wave, each of which takes some tens of bytes while it is joined.
_MOST_CELLS = 1 << 22
_CELL_BYTES = 48
# A larger bucket is joined on its own, which needs no index for each cell.
_LARGE_BUCKET = 1 << 12
_MOST_NEIGHBOURS = 12
_LAST = np.iinfo(np.int64).max


class Reach(NamedTuple):
    """Which variables may go.

    One always may, if that joins up to `cells` and makes no table wider than those there are. With
    `fills`, so may one that adds fewer edges than it removes; and any that joins up to `any_cells`.
    """

    cells: int
    fills: bool = False
    any_cells: int = 0


NO_WIDER = Reach(1 << 20)


class Eliminated(NamedTuple):
    """The rest of a problem, with the most axes, all the cells and the most bytes of its waves."""

    costs: Costs
    width: int
    cells: int
    peak_bytes: int


def in_waves(costs: Costs, reach: Reach, memory: int, watch: Watch) -> Eliminated:
    """Waves, for as long as they take less time than their variables would one at a time."""
    given, width, cells, largest = costs, 0, 0, 0
    most = min(_MOST_CELLS, memory // _CELL_BYTES)
    while len(costs.flat) and costs.slack > 0:
        watch.tick()
        flat = costs.flat
        graph = _Graph(flat)
        variables = _chosen(flat, graph, reach, most)
        seconds = HOST.wave + HOST.wave_table * len(flat) + HOST.wave_entry * len(flat.entries)
        is_ending = len(variables) * 8 > np.count_nonzero(flat.degrees)
        if len(variables) * HOST.planned_variable < seconds and not is_ending:
            break
        costs, joins = _eliminated(costs, graph, variables)
        width = max(width, int(graph.degrees[variables].max()))
        cells, largest = cells + joins, max(largest, joins)
    return Eliminated(
        costs if costs is given else costs.tidied(), width, cells, largest * _CELL_BYTES
    )


class _Graph:
    """The neighbours of variable v are `others[starts[v]:][:degrees[v]]`."""

    def __init__(self, flat: Flat):
        self.count = count = len(flat.sizes)
        first, second = np.nonzero(np.tri(flat.scopes.shape[1], k=-1, dtype=bool).T)
        # Padding comes first in a scope, so a pair is real if its first variable is.
        ones, others = flat.scopes[:, first].ravel(), flat.scopes[:, second].ravel()
        is_real = ones != NO_VARIABLE
        ones, others = ones[is_real], others[is_real]
        keys = np.sort(np.concatenate([ones * count + others, others * count + ones]))
        self.keys = keys[differs(keys)]
        self.ones = self.keys // count
        self.others = self.keys - self.ones * count
        self.degrees = np.bincount(self.ones, minlength=count)
        self.starts = starts_of(self.degrees)

    def around(self, variables: np.ndarray) -> np.ndarray:
        """Their neighbours, as scopes."""
        degrees = self.degrees[variables]
        most = int(degrees.max(initial=1))
        scopes = np.full((len(variables), most), NO_VARIABLE)
        listed = self.others[runs(self.starts[variables], degrees)]
        scopes[np.arange(most) >= most - degrees[:, None]] = listed
        return scopes

    def fills(self, variables: np.ndarray) -> np.ndarray:
        """How many pairs of each one's neighbours are no neighbours themselves."""
        degrees = self.degrees[variables]
        edges = runs(self.starts[variables], degrees)
        earlier = edges - self.starts[variables].repeat(degrees)
        pairs = self.others[edges].repeat(earlier) * self.count
        pairs += self.others[runs(edges - earlier, earlier)]
        is_missing = self.keys.take(self.keys.searchsorted(pairs), mode="clip") != pairs
        owners = np.arange(len(variables)).repeat(degrees * (degrees - 1) // 2)
        return np.bincount(owners[is_missing], minlength=len(variables))


def _chosen(flat: Flat, graph: _Graph, reach: Reach, most: int) -> np.ndarray:
    """Variables within reach, no two of them neighbours. The cheaper of two goes first."""
    bits = np.log2(flat.sizes)
    bits += np.bincount(graph.ones, bits[graph.others], graph.count)
    is_small = (bits <= np.log2(reach.cells) + 1e-9) & (graph.degrees <= _MOST_NEIGHBOURS)
    variables = np.flatnonzero(is_small & (flat.degrees > 0))
    degrees, harm = graph.degrees[variables], np.zeros(len(variables), np.intp)
    if reach.fills:
        harm = graph.fills(variables)
        may_go = (harm < degrees) | (degrees == 0) | (2 ** bits[variables] <= reach.any_cells + 0.5)
    else:
        widest = np.zeros(graph.count, np.intp)
        np.maximum.at(widest, flat.scopes, flat.arities[:, None])
        may_go = (degrees <= 2) | (degrees < widest[variables])
    variables, harm = variables[may_go], harm[may_go]
    # Ties are scrambled, since by number only one end of a chain would win.
    scrambled = (variables + len(flat)) * 0x9E3779B1 % (1 << 32)
    ranks = np.full(graph.count, _LAST)
    ranks[variables] = (harm * 64 + bits[variables].astype(np.intp)) << 32 | scrambled
    is_chosen = np.zeros(graph.count, bool)
    is_contested = (ranks[graph.ones] < _LAST) & (ranks[graph.others] < _LAST)
    ones, others = graph.ones[is_contested], graph.others[is_contested]
    for _ in range(3):
        wins = ranks < _LAST
        wins[ones[ranks[others] < ranks[ones]]] = False
        is_chosen |= wins
        ranks[wins] = ranks[others[wins[ones]]] = _LAST
    variables = np.flatnonzero(is_chosen)
    cells = 2 ** bits[variables]
    # A large bucket takes a few bytes for each cell, and a small one many for each table too.
    weights = cells * np.where(cells > _LARGE_BUCKET, 1 / 3, flat.degrees[variables])
    return variables[weights.cumsum() <= most]


@dataclass(frozen=True, eq=False)
class _Wave:
    """The tables that a wave took. Table t has `variables[buckets[t]]`, with stride `steps[t]`.

    `variables` and `sizes` are (bucket,). `starts`, `buckets` and `steps` are (table,), and
    `scopes` and `strides` are (table, axis).
    """

    variables: np.ndarray
    sizes: np.ndarray
    entries: np.ndarray
    starts: np.ndarray
    scopes: np.ndarray
    strides: np.ndarray
    buckets: np.ndarray
    steps: np.ndarray

    def project(self, index: np.ndarray) -> np.ndarray:
        index = index.copy()
        index[self.variables] = 0
        return index

    def undo(self, index: np.ndarray) -> np.ndarray:
        firsts = self.starts + (index[self.scopes] * self.strides).sum(axis=1)
        totals = self.sums(firsts, self.sizes[:, None], self.steps[:, None])
        index = index.copy()
        index[self.variables] = first_least(totals, self.sizes)
        return index

    def sums(self, firsts: np.ndarray, shapes: np.ndarray, strides: np.ndarray) -> np.ndarray:
        """For each bucket, in its shape, the sum of views of its tables."""
        counts = shapes.prod(axis=1)
        totals = np.zeros(counts.sum(), self.entries.dtype)
        entries = self.entries[places(firsts, shapes[self.buckets], strides)]
        np.add.at(totals, runs(starts_of(counts)[self.buckets], counts[self.buckets]), entries)
        return totals


def _eliminated(costs: Costs, graph: _Graph, variables: np.ndarray) -> tuple[Costs, int]:
    """The costs after a wave, and the cells that it joined."""
    flat, number = costs.flat, np.full(graph.count, -1)
    number[variables] = np.arange(len(variables))
    buckets = number[flat.scopes].max(axis=1)
    taken, rest, buckets = flat.only(buckets >= 0), flat.only(buckets < 0), buckets[buckets >= 0]
    scopes = graph.around(variables)
    axes = np.column_stack([scopes, variables])
    # A table's stride along each axis of its bucket, which is 0 where it lacks that axis.
    strides = np.zeros((len(taken), axes.shape[1]), np.intp)
    for scope, stride in zip(taken.scopes.T, taken.strides.T, strict=True):
        strides += (axes[buckets] == scope[:, None]) * stride[:, None]
    own = (taken.entries, taken.starts, taken.scopes, taken.strides)
    wave = _Wave(variables, flat.sizes[variables], *own, buckets, strides[:, -1].copy())
    shapes, sizes = flat.sizes[axes], flat.sizes.copy()
    sizes[variables] = 1
    is_large = shapes.prod(axis=1) > _LARGE_BUCKET
    totals = wave.sums(taken.starts, np.where(is_large[:, None], 0, shapes), strides)
    lengths = wave.sizes[~is_large].repeat(sizes[scopes[~is_large]].prod(axis=1))
    results = [np.minimum.reduceat(totals, starts_of(lengths))]
    for bucket in np.flatnonzero(is_large):
        labels = [variables[bucket], *scopes[bucket, scopes[bucket] != NO_VARIABLE]]
        results.append(_least(taken.only(buckets == bucket).tables(), labels))
    order = np.argsort(is_large, kind="stable")
    made = Flat(np.concatenate(results, axis=None), scopes[order], sizes)
    after = costs.after(made, Step(wave.undo, wave.project)).lowered()
    return replace(after, flat=joined([rest, after.flat], sizes)), int(shapes.prod(axis=1).sum())


def _least(tables: list[Table], labels: list[int]) -> np.ndarray:
    """The least of the tables' sum over the first label."""
    operands = sorted((table.spread(labels) for table in tables), key=np.size)
    return functools.reduce(np.add, operands).min(axis=0, keepdims=True)
