"""Where the nodes of a large graph go, in time that grows about linearly with its size.

This is the sparse stress model of Ortmann, Klimenta and Brandes: a node keeps its distance to its
neighbours and to a few pivots, each of which stands for the nodes around it. It starts from Brandes
and Pich's pivot MDS. Points are complex numbers here.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

_ROUNDS = 120
_LEAST_PIVOTS, _MOST_DISTANCES = 30, 100_000
_MOST_ON_RING = 4
# A full move makes two neighbours swap places for ever.
_DAMPING = 0.8


def edges_of(scopes: Iterable[Sequence[int]]) -> np.ndarray:
    """A row for each pair of nodes that share a scope."""
    pairs = {pair for scope in scopes for pair in itertools.combinations(sorted(scope), 2)}
    return np.array(sorted(pairs), np.intp).reshape(-1, 2)


def scattered(count: int, edges: np.ndarray) -> np.ndarray:
    """A row (x, y) for each node, from (0, 0) on. An edge is about 1 long."""
    from scipy.sparse import csgraph, csr_matrix

    links = csr_matrix((np.ones(len(edges)), (edges[:, 0], edges[:, 1])), shape=(count, count))
    links = links + links.T
    _, part_of = csgraph.connected_components(links)
    parts = np.split(np.argsort(part_of, kind="stable"), np.bincount(part_of).cumsum()[:-1])
    parts = sorted(filter(len, parts), key=len, reverse=True)
    drawings = [
        _relaxed(links[part][:, part]) if len(part) > _MOST_ON_RING else _ring(len(part))
        for part in parts
    ]
    points = np.zeros(count, complex)
    for part, drawing in zip(parts, _shelved(drawings), strict=True):
        points[part] = drawing
    return np.stack([points.real, points.imag], axis=1)


def _ring(count: int) -> np.ndarray:
    return 0.5 * np.exp(2j * np.pi * np.arange(count) / count)


def _relaxed(links: Any) -> np.ndarray:
    """The points of a connected graph, given as a sparse adjacency matrix."""
    count = links.shape[0]
    pivots, distances = _pivots(links)
    weights = _pivot_weights(distances)
    near, far = links.nonzero()
    total_weight = weights.sum(axis=0) + np.bincount(near, minlength=count)
    points = _pivot_mds(pivots, distances)
    for _ in range(_ROUNDS):
        anchors = points[pivots, None]
        wanted = (weights * (anchors + distances * _unit(points - anchors))).sum(axis=0)
        np.add.at(wanted, near, points[far] + _unit(points[near] - points[far]))
        points += _DAMPING * (wanted / total_weight - points)
    return points


def _pivots(links: Any) -> tuple[list[int], np.ndarray]:
    """Each is the node furthest from those before it. The array has their distances to all."""
    from scipy.sparse import csgraph

    count = links.shape[0]
    pivots, rows, nearest = [], [], np.full(count, np.inf)
    for _ in range(min(count, max(_LEAST_PIVOTS, _MOST_DISTANCES // count))):
        pivots.append(int(nearest.argmax()))
        rows.append(csgraph.dijkstra(links, indices=pivots[-1], unweighted=True))
        nearest = np.minimum(nearest, rows[-1])
    return pivots, np.array(rows)


def _pivot_weights(distances: np.ndarray) -> np.ndarray:
    """For a node, a pivot stands for those of its region that lie within half of the way."""
    regions, weights = distances.argmin(axis=0), np.zeros_like(distances)
    for number, row in enumerate(distances):
        members = np.searchsorted(np.sort(row[regions == number]), row / 2, side="right")
        # Neighbours are held by their edge already.
        np.divide(members, row**2, out=weights[number], where=row > 1)
    return weights


def _pivot_mds(pivots: list[int], distances: np.ndarray) -> np.ndarray:
    centred = distances**2 - (distances**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    _, directions = np.linalg.eigh(centred @ centred.T)
    points = (directions[:, -1] + 1j * directions[:, -2]) @ centred
    points *= distances.mean() / max(np.abs(points - points[pivots, None]).mean(), 1e-9)
    # Nodes with the same neighbours would otherwise stay on top of each other.
    return points + np.random.default_rng(0).normal(0, 0.1, (len(points), 2)) @ [1, 1j]


def _unit(offsets: np.ndarray) -> np.ndarray:
    return offsets * (1 / np.maximum(np.abs(offsets), 1e-9))


def _shelved(drawings: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Set side by side in rows, which together are about as wide as they are high."""
    sizes = [(np.ptp(points.real) + 1, np.ptp(points.imag) + 1) for points in drawings]
    room = max([sum(w * h for w, h in sizes) ** 0.5, *(width for width, _ in sizes)])
    placed, x, y, row_height = [], 0.0, 0.0, 0.0
    for points, (width, height) in zip(drawings, sizes, strict=True):
        if x + width > room:
            x, y, row_height = 0.0, y + row_height, 0.0
        placed.append(points + complex(x - points.real.min(), y - points.imag.min()))
        x, row_height = x + width, max(row_height, height)
    return placed
