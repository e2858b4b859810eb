"""A large pseudo tree as a row for each node: back edges, branches, then a table."""

from __future__ import annotations

import math
from collections.abc import Sequence

from jadcop._plots.bars import scale
from jadcop._plots.canvas import (
    BLUE,
    DASHED,
    INK,
    MUTED,
    ORANGE,
    WASH,
    Canvas,
    listed,
    percent,
    text_width,
    tint,
)
from jadcop._plots.tree_nodes import Node

_ROW, _LANE, _BAR, _SIZE = 12, 11, 70, 7.5


def draw_outline(canvas: Canvas, nodes: Sequence[Node], cells: int) -> None:
    """`cells` are those of the whole tree, folded nodes included."""
    # The largest branch stays in its parent's lane, so there are at most log2(nodes) lanes.
    lanes: dict[Node, int] = {}
    for node in nodes:
        lanes[node] = (
            lanes[node.parent] + (node is not node.parent.children[-1]) if node.parent else 0
        )
    places = {node: (_LANE * lanes[node], _ROW * row) for row, node in enumerate(nodes)}
    for node, (x, y) in places.items():
        colour = node.clusters[0] if node.clusters else BLUE
        if node.parent:
            above_x, above_y = places[node.parent]
            canvas.line([(above_x, above_y), (above_x, y), (x, y)], tint(colour, 0.8), 1.4)
            if node.skips_nodes:
                mark = ((above_x + x) / 2, y) if x > above_x else (x, y - _ROW / 2)
                canvas.box(mark, (3.5, 3.5), MUTED, radius=0.5)
        for above in node.pseudo_parents:
            top_x, top_y = places[above]
            out = min(x, top_x) - 17 * math.sqrt((y - top_y) / _ROW)
            controls = [(x, y), (out, y), (out, top_y), (top_x, top_y)]
            canvas.curve(controls, tint(MUTED, 0.6), 0.55, linestyle=DASHED, zorder=1)
        canvas.dot((x, y), 6, colour if node.parent else INK, "white")
        canvas.text((x + 8, y), node.label, _SIZE, bold=True)
    left = 20 + max(x + text_width(node.label, _SIZE, True) for node, (x, _) in places.items())
    left = _column(canvas, left, "agent", [(node.agent, MUTED) for node in nodes])
    left = _messages(canvas, left, nodes)
    left = _shares(canvas, left, nodes, cells)
    hidden = [(f"{node.folded:,}" if node.folded else "", MUTED) for node in nodes]
    left = _column(canvas, left, "folded below", hidden)
    eliminated = [(listed(node.eliminates), ORANGE) for node in nodes]
    left = _column(canvas, left, "eliminates", eliminated)
    cuts = [
        ("; ".join(listed(cut) for _, cut in node.cycle_cuts), node.cycle_cuts[0][0])
        if node.cycle_cuts
        else ("", INK)
        for node in nodes
    ]
    left = _column(canvas, left, "cuts", cuts)
    for row, node in enumerate(nodes):
        colours = node.clusters or [colour for colour, _ in node.cycle_cuts]
        if colours or row % 2 == 0:
            fill = tint(colours[0], 0.14) if colours else WASH
            canvas.bar((-6, _ROW * (row - 0.5)), left, _ROW, fill, zorder=0)


def _messages(canvas: Canvas, left: float, nodes: Sequence[Node]) -> float:
    if not any(node.sent for node in nodes):
        return left
    share, is_log = scale([sum(node.sent) for node in nodes])
    for row, node in enumerate(nodes):
        colour = tint(node.clusters[0] if node.clusters else BLUE, 0.72)
        canvas.bar((left, _ROW * row - 3.5), _BAR * share(sum(node.sent)), 7, colour)
    canvas.text((left, -_ROW - 2), "sends (log)" if is_log else "sends", _SIZE, bold=True)
    messages = [(node.message if node.sent else "", INK) for node in nodes]
    return _column(canvas, left + _BAR + 6, "", messages)


def _shares(canvas: Canvas, left: float, nodes: Sequence[Node], cells: int) -> float:
    if not cells:
        return left
    heaviest = max(node.cells for node in nodes)
    for row, node in enumerate(nodes):
        canvas.bar((left, _ROW * row - 3.5), _BAR * (node.cells / heaviest), 7, tint(ORANGE, 0.72))
    canvas.text((left, -_ROW - 2), "share of cells", _SIZE, bold=True)
    shares = [(percent(node.cells / cells) if node.cells else "", INK) for node in nodes]
    return _column(canvas, left + _BAR + 6, "", shares)


def _column(canvas: Canvas, left: float, heading: str, cells: Sequence[tuple[str, str]]) -> float:
    """Write a column unless it is empty, and return where the next one starts."""
    if not any(words for words, _ in cells):
        return left
    canvas.text((left, -_ROW - 2), heading, _SIZE, bold=True)
    for row, (words, colour) in enumerate(cells):
        if words:
            canvas.text((left, _ROW * row), words, _SIZE, colour)
    return left + 14 + max(text_width(words, _SIZE) for words, _ in [*cells, (heading, INK)])
