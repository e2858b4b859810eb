"""Where the nodes of a graph go: by stress majorisation, then pushed apart until labels fit."""

from __future__ import annotations

from collections.abc import Sequence

import networkx as nx
import numpy as np

_ROUNDS = 150
_PADDING = 7
_SHELF = 620
_MOST_ON_RING = 16


def place(sizes: np.ndarray, edges: Sequence[tuple[int, int]]) -> np.ndarray:
    """Centres for boxes of the given widths and heights. The same graph gets the same places."""
    graph: nx.Graph = nx.empty_graph(len(sizes))
    graph.add_edges_from(edges)
    centres = np.zeros((len(sizes), 2))
    x = y = shelf_height = 0.0
    shelf_width = _SHELF
    # The parts are set in rows, the largest first.
    for part in sorted(map(sorted, nx.connected_components(graph)), key=len, reverse=True):
        own = _separated(_spread(graph, part, sizes[part]), sizes[part])
        own -= (own - sizes[part] / 2).min(axis=0)
        width, height = (own + sizes[part] / 2).max(axis=0) + 18
        shelf_width = max(shelf_width, width)
        if x + width > shelf_width:
            x, y, shelf_height = 0.0, y + shelf_height, 0.0
        centres[part] = own + np.array([x, y])
        x, shelf_height = x + width, max(shelf_height, height)
    return centres


def _spread(graph: nx.Graph, part: list[int], sizes: np.ndarray) -> np.ndarray:
    """Places whose distances follow those in the graph, on an area that suits the boxes."""
    count = len(part)
    if count == 1:
        return np.zeros((1, 2))
    lengths = (nx.single_source_shortest_path_length(graph, node) for node in part)
    wanted = np.array([[found[node] for node in part] for found in lengths], float)
    centred = wanted**2 - (wanted**2).mean(axis=0)
    strengths, directions = np.linalg.eigh(centred.mean(axis=1, keepdims=True) - centred)
    points = directions[:, :-3:-1] * np.sqrt(np.abs(strengths[:-3:-1]) / 2)
    points += np.random.default_rng(0).normal(0, 0.05, points.shape)
    weights = 1 / np.where(wanted > 0, wanted, np.inf) ** 2
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    for _ in range(_ROUNDS):
        apart = np.hypot(*(axis[:, None] - axis for axis in points.T))
        pull = weights * wanted / np.maximum(apart, 1e-9)
        points = inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    # In a small dense graph, edges would run through other nodes; a ring keeps them clear.
    is_ring = count <= _MOST_ON_RING and (wanted == 1).sum() > 3.5 * count
    points = _on_ring(points) if is_ring else _squared_up(points)
    # The first node goes to the top left.
    points = points * np.where(points[0] > 0, -1, 1)
    width, height = sizes.mean(axis=0)
    extent = np.maximum(np.ptp(points, axis=0), 1)
    edge = np.array([width, max(height, width / 2)]) + (64 if count < 30 else 26)
    crowding = np.sqrt(5 * (sizes + _PADDING).prod(axis=1).sum() / (extent * edge).prod())
    points = points * edge * max(crowding, 1)
    # A long path would leave the page; fold it into a zigzag of rows instead.
    if np.ptp(points[:, 0]) > 2 * _SHELF and np.ptp(points[:, 0]) > 4 * np.ptp(points[:, 1]):
        points = _folded(points, sizes)
    return points


def _on_ring(points: np.ndarray) -> np.ndarray:
    """Evenly spaced, in the order in which they lie around their centre."""
    turns = np.argsort(np.argsort(np.arctan2(*points.T))) / len(points)
    radius = max(1, len(points) / 7)
    return radius * np.stack([np.sin(2 * np.pi * turns), np.cos(2 * np.pi * turns)], axis=1)


def _squared_up(points: np.ndarray) -> np.ndarray:
    """Turned to fill the smallest box, the long side across. A grid then lies along the axes."""
    turned = np.exp(1j * np.radians(np.arange(90)))[:, None] * (points[:, 0] + 1j * points[:, 1])
    best = turned[np.argmin(np.ptp(turned.real, axis=1) * np.ptp(turned.imag, axis=1))]
    return np.stack(sorted([best.real, best.imag], key=np.ptp, reverse=True), axis=1)


def _folded(points: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    along, across = (points - points.min(axis=0)).T
    pitch = np.ptp(across) + sizes[:, 1].max() + 30
    length = max(_SHELF, np.sqrt(1.5 * along.max() * pitch))
    row, x = np.divmod(along, length)
    is_back = row % 2 == 1
    x, across = np.where(is_back, length - x, x), np.where(is_back, across.max() - across, across)
    return np.stack([x, row * pitch + across], axis=1)


def _separated(points: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    first, second = np.triu_indices(len(points), 1)
    room = (sizes[first] + sizes[second]) / 2 + _PADDING
    for _ in range(_ROUNDS):
        offsets = points[first] - points[second]
        overlap = room - np.abs(offsets)
        pairs = np.flatnonzero((overlap > 1).all(axis=1))
        if not len(pairs):
            break
        axes = overlap[pairs].argmin(axis=1)
        push = np.copysign(overlap[pairs, axes] / 2, offsets[pairs, axes])
        np.add.at(points, (first[pairs], axes), push)
        np.add.at(points, (second[pairs], axes), -push)
    return points
