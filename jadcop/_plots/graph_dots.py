"""A graph too large for names: a dot for each variable, and for a plan its heaviest steps."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from einsum_plans._backend import display
from jadcop._plots.canvas import (
    BLUE,
    FAINT,
    MUTED,
    ORANGE,
    RED,
    Canvas,
    Entry,
    counted,
    short,
    tint,
)
from jadcop._plots.ordered import Ordered
from jadcop._plots.sparse_stress import edges_of, scattered

_SIDE, _ROW = 560, 16
_HEAVIEST_NAMED = 5


def draw_dots(
    canvas: Canvas,
    nodes: Mapping[Hashable, int],
    scopes: Sequence[Sequence[Hashable]],
    elimination: Ordered | None,
) -> list[Entry]:
    """Returns the entries of the key."""
    edges = edges_of([nodes[label] for label in scope] for scope in scopes)
    centres = scattered(len(nodes), edges)
    centres *= _SIDE / max(centres.max(), 1)
    canvas.segments(centres[edges].tolist(), FAINT, 0.4)
    diameter = float(np.clip(110 / len(nodes) ** 0.5, 1, 4))
    colour = tint(BLUE, 0.45 if elimination else 0.8)
    canvas.dots(centres, diameter, colour)
    key: list[Entry] = [("dot", colour, "a variable")]
    if elimination is None:
        return key

    heaviest = sorted(nodes, key=elimination.cells, reverse=True)[:_HEAVIEST_NAMED]
    scope = [nodes[label] for label in elimination.separators[heaviest[0]]]
    canvas.dots(centres[scope], 5.5, ORANGE)
    # The names stand beside the graph, from the top down, so that their lines seldom cross.
    left, y = centres[:, 0].max() + 20, -np.inf
    for label in sorted(heaviest, key=lambda label: centres[nodes[label], 1]):
        centre = tuple(centres[nodes[label]])
        y = max(centre[1], y + _ROW)
        canvas.line([centre, (left - 4, y)], MUTED, 0.5, zorder=3)
        canvas.dot(centre, 7.5, RED, "white")
        words = f"{short(label)}: {display.format_count(elimination.cells(label))} cells"
        canvas.text((left, y), words)
    return [
        *key,
        ("dot", RED, "eliminated by one of the heaviest steps"),
        ("dot", ORANGE, f"the scope of the heaviest: {counted(len(scope), 'variable')}"),
    ]
