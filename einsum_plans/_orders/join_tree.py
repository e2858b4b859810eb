"""Binary trees of joins, from and to elimination orders.

A leaf is a table. A join's result keeps the labels that some table outside its subtree has, and the
others are eliminated there. With the tables ab, bc and cd, the tree ((ab, bc), cd) first eliminates
a and b and keeps c, and then eliminates c and d. That order costs at most twice the joins' cells.
"""

from __future__ import annotations

import math
import statistics
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from einsum_plans._orders.graph import Graph, members
from einsum_plans._orders.meter import Meter
from einsum_plans._orders.rotations import JOINED, LEFT, PER_BIT, RIGHT, ROW

_WORD = 64
# A kernel is compiled for each number of words, so there are few.
_WORD_COUNTS = (4, 8, 12, 16, 24, 32, 48, 64, 96)
# Sizes get words of their own up to so many, and beyond that the most alike ones share.
_MOST_SIZES = 8


class JoinTree(NamedTuple):
    """The arrays of `rotations.Forest`, with `links` as (node, ROW). The root is the last node."""

    links: np.ndarray
    labels: np.ndarray


class Leaves:
    """The tables of a connected graph, and the bit that each of its vertices has in a tree.

    All the labels of one word count as equally large, so a set is weighed by counting its bits.
    Vertices that are `free` count as having one value. `bits` is the logarithm of a usual size.
    """

    def __init__(self, graph: Graph, tables: Sequence[int], free: Collection[int] = ()):
        self._graph, self.count = graph, len(tables)
        bits = [0 if v in free else math.log2(size) for v, size in enumerate(graph.sizes)]
        self.bits = max(statistics.fmean(bits), 1)
        self._vertex_at: dict[int, int] = {}
        weights: list[int] = []
        for alike in _alike(bits):
            self._vertex_at.update(enumerate(alike, _WORD * len(weights)))
            weight = round(PER_BIT * sum(bits[vertex] for vertex in alike) / len(alike))
            weights += [weight] * math.ceil(len(alike) / _WORD)
        words = next((count for count in _WORD_COUNTS if count >= len(weights)), len(weights))
        self.weights = np.array(weights + [0] * (words - len(weights)), np.int32)
        self._bit_of = {vertex: bit for bit, vertex in self._vertex_at.items()}
        self._tables = [sum(1 << self._bit_of[v] for v in members(table)) for table in tables]

    def tree(self, order: Sequence[int], meter: Meter) -> JoinTree:
        """Each bucket of the order is joined from its smallest table to its largest."""
        place = dict.fromkeys(self._vertex_at, len(order))
        place.update({self._bit_of[vertex]: at for at, vertex in enumerate(order)})
        # How many of the tables that are still unjoined have each label. The output is one.
        holders = {bit: int(at == len(order)) for bit, at in place.items()}
        buckets: list[list[int]] = [[] for _ in range(len(order) + 1)]
        for leaf, table in enumerate(self._tables):
            for bit in (labels := members(table)):
                holders[bit] += 1
            buckets[min(map(place.__getitem__, labels))].append(leaf)
        alone = sum(1 << bit for bit, count in holders.items() if count == 1)
        results, children = [table & ~alone for table in self._tables], [(0, 0)] * self.count
        for at, bucket in enumerate(buckets):
            if not bucket:
                continue
            node, *others = sorted(bucket, key=lambda node: results[node].bit_count())
            for other in others:
                result = results[node] | results[other]
                for bit in members(results[node] & results[other]):
                    holders[bit] -= 1
                    if holders[bit] == 1:
                        result ^= 1 << bit
                children.append((node, other))
                node = len(results)
                results.append(result)
            if at < len(order):
                later = min(map(place.__getitem__, members(results[node])), default=len(order))
                buckets[later].append(node)
        meter.spend(self.count * 12 * self._graph.pace)
        return self._packed(children, results)

    def order(self, tree: JoinTree, meter: Meter) -> list[int]:
        """Each subtree is finished before the next begins, so few results wait at a time."""
        left, right = tree.links[self.count :, LEFT], tree.links[self.count :, RIGHT]
        gone = (tree.labels[left] | tree.labels[right]) & ~tree.labels[self.count :]
        joins, bits = np.unpackbits(gone.view(np.uint8), axis=1, bitorder="little").nonzero()
        going: dict[int, list[int]] = {}
        for join, bit in zip((joins + self.count).tolist(), bits.tolist(), strict=True):
            going.setdefault(join, []).append(self._vertex_at[bit])
        children, sizes = tree.links[:, [LEFT, RIGHT]].tolist(), self._graph.sizes
        pending, backwards = [len(children) - 1], []
        while pending:
            if (node := pending.pop()) >= self.count:
                # Of the labels that go at one join, the largest goes first.
                backwards += sorted(going.get(node, ()), key=sizes.__getitem__)
                pending += children[node]
        meter.spend(self.count * 2 * self._graph.pace)
        in_one_table = set(range(self._graph.count)).difference(backwards)
        return [*sorted(in_one_table), *backwards[::-1]]

    def log_cells(self, tree: JoinTree) -> float:
        """Nearly the logarithm of its order's cells. A join that eliminates nothing is free."""
        joined = (tree.links[self.count :, JOINED] - 1) / PER_BIT
        kept = np.bitwise_count(tree.labels[self.count :]) @ self.weights / PER_BIT
        largest = joined.max()
        shares = np.exp2(joined - largest) - np.exp2(kept - largest)
        # Rounded, since the last digits of an exponential differ between machines.
        return round(largest + 1 + math.log2(max(shares.sum(), 1e-9)), 4)

    def _packed(self, children: list[tuple[int, int]], results: list[int]) -> JoinTree:
        packed = b"".join(result.to_bytes(8 * len(self.weights), "little") for result in results)
        labels = np.frombuffer(packed, "<u8").reshape(len(results), -1)
        links = np.zeros((len(results), ROW), np.uint32)
        links[:, [LEFT, RIGHT]] = children
        joined = labels[links[self.count :, LEFT]] | labels[links[self.count :, RIGHT]]
        links[self.count :, JOINED] = np.bitwise_count(joined) @ self.weights + 1
        return JoinTree(links, labels)


def covering_tables(graph: Graph, meter: Meter) -> list[int]:
    """Cliques that cover every edge, as bitsets: the problem's tables, and others for the rest.

    Any order joins a whole clique in some step. So fewer and larger leaves lose no order, and they
    give a smaller tree. Each clique is grown while that covers more edges.
    """
    neighbours, inner = graph.neighbours, (1 << graph.count) - 1
    uncovered = [mask if v < graph.count else mask & inner for v, mask in enumerate(neighbours)]
    cliques = []

    def add(clique: int) -> None:
        common = -1
        for vertex in members(clique):
            common &= neighbours[vertex]
        while common:
            gains = [
                ((uncovered[v] & clique).bit_count(), (neighbours[v] & common).bit_count(), v)
                for v in members(common)
            ]
            meter.spend(len(gains) * 0.5 * graph.pace)
            covered, _, vertex = max(gains)
            if not covered:
                break
            clique, common = clique | 1 << vertex, common & neighbours[vertex]
        for vertex in members(clique):
            uncovered[vertex] &= ~clique
        meter.spend((3 + clique.bit_count()) * graph.pace)
        cliques.append(clique)

    for table in sorted(graph.tables, key=int.bit_count, reverse=True):
        if any(uncovered[vertex] & table for vertex in members(table)):
            add(table)
    for vertex in range(graph.count):
        while uncovered[vertex]:
            add(1 << vertex | 1 << uncovered[vertex].bit_length() - 1)
    return cliques


def _alike(bits: Sequence[float]) -> list[list[int]]:
    """The vertices in groups of nearly one size, by Ward's method."""
    by_size: dict[float, list[int]] = {}
    for vertex, size in enumerate(bits):
        by_size.setdefault(size, []).append(vertex)
    groups = sorted(by_size.items())

    def loss(at: int) -> float:
        (smaller, one), (larger, other) = groups[at : at + 2]
        return (larger - smaller) ** 2 * len(one) * len(other) / (len(one) + len(other))

    while len(groups) > _MOST_SIZES:
        at = min(range(len(groups) - 1), key=loss)
        both = groups[at][1] + groups[at + 1][1]
        groups[at : at + 2] = [(sum(bits[vertex] for vertex in both) / len(both), both)]
    return [vertices for _, vertices in groups]
