"""A small pseudo tree from the root down, a card for each node."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.bezier import BezierSegment
from matplotlib.path import Path
from matplotlib.transforms import Bbox

from jadcop._plots.canvas import (
    BLUE,
    DASHED,
    FAINT,
    INK,
    MUTED,
    ORANGE,
    WASH,
    Canvas,
    Point,
    listed,
    text_width,
    tint,
)
from jadcop._plots.tree_nodes import Node

_MOST_DEPTH, _MOST_WIDTH = 9, 900
_LINE, _GAP = 11.5, 34


class _Line(NamedTuple):
    words: str
    size: float
    colour: str
    bold: bool = False


def fits_a_page(nodes: Sequence[Node]) -> bool:
    if any(node.depth > _MOST_DEPTH for node in nodes):
        return False
    return sum(not node.children for node in nodes) * _pitch(nodes) <= _MOST_WIDTH


def draw_diagram(canvas: Canvas, nodes: Sequence[Node]) -> None:
    sizes = {node: _card_size(node) for node in nodes}
    centres = _centres(nodes, sizes)
    largest = max([2, *(sum(node.sent) for node in nodes)])
    for node in nodes:
        (x, y), lines = centres[node], _lines(node)
        colours = node.clusters or [colour for colour, _ in node.cycle_cuts]
        fill, edge = (tint(colours[0], 0.12), tint(colours[0], 0.7)) if colours else (WASH, FAINT)
        canvas.box((x, y), sizes[node], fill, edge, radius=7)
        for at, (words, size, colour, bold) in enumerate(lines):
            place = (x, y + _LINE * (at - (len(lines) - 1) / 2))
            canvas.text(place, words, size, colour, align="center", bold=bold)
        if node.parent:
            above_x, above_y = centres[node.parent]
            # Arrows from several children arrive side by side.
            arrival = sizes[node.parent][0] * 0.3 * math.tanh((x - above_x) / 150)
            end = (above_x + arrival, above_y + sizes[node.parent][1] / 2)
            weight = math.log(max(sum(node.sent), 1)) / math.log(largest)
            _draw_message(canvas, node, (x, y - sizes[node][1] / 2), end, weight)
        for above in node.pseudo_parents:
            controls = _back_edge(node, above, centres, sizes)
            canvas.curve(controls, tint(MUTED, 0.8), 0.9, linestyle=DASHED, zorder=1)


def _draw_message(canvas: Canvas, node: Node, start: Point, end: Point, weight: float) -> None:
    colour = tint(node.clusters[0] if node.clusters else BLUE, 0.8)
    (x, y), (tip_x, tip_y) = start, end
    head = 6 * bool(node.sent)
    bend = min(y - tip_y - head, 40)
    controls = [start, (x, y - bend), (tip_x, tip_y + head + bend / 2), (tip_x, tip_y + head)]
    canvas.curve(controls, colour, 1.2 + 2.6 * weight**2, capstyle="butt")
    if node.sent:
        canvas.area([end, (tip_x - 4.5, tip_y + 7), (tip_x + 4.5, tip_y + 7)], colour)
        pill = (x, y - 14)
        canvas.box(pill, (text_width(node.message, 7.5) + 10, 13), "white", colour, radius=7)
        canvas.text(
            pill, node.message, 7.5, node.clusters[0] if node.clusters else BLUE, align="center"
        )


def _back_edge(
    node: Node, above: Node, centres: dict[Node, Point], sizes: dict[Node, Point]
) -> list[Point]:
    """The arc to the left or the right, whichever crosses less of the tree."""

    def arc(side: int) -> list[Point]:
        start, end = (
            (centres[n][0] + side * sizes[n][0] / 2, centres[n][1]) for n in (node, above)
        )
        reach, between = side * end[0], node
        while between.parent and between is not above:
            reach = max(reach, side * centres[between][0] + _width(between) / 2)
            between = between.parent
        out = side * (reach + 8 + 10 * (node.depth - above.depth))
        return [start, *((out + (out - x) / 6, y) for x, y in (start, end)), end]

    def crossings(controls: list[Point]) -> int:
        path = Path(BezierSegment(controls)(np.linspace(0.02, 0.98, 30)))
        count = 0
        for other, centre in centres.items():
            half = np.array(sizes[other]) / 2
            count += 2 * path.intersects_bbox(Bbox([centre - half, centre + half]), filled=False)
            if other.parent:
                count += path.intersects_path(Path([centre, centres[other.parent]]), filled=False)
        return count

    outward = int(np.sign(centres[node][0] - centres[above][0])) or (-1) ** (above.depth + 1)
    return min(arc(outward), arc(-outward), key=crossings)


def _lines(node: Node) -> list[_Line]:
    lines = [_Line(node.label, 9.5, INK, bold=True)]
    if node.agent:
        lines.append(_Line(f"agent {node.agent}", 7.5, MUTED))
    names = node.eliminates
    # Up to three lines, each with as many of the longest name as fit.
    each = max(1, 25 // (2 + max(map(len, names), default=0)))
    groups = [names[:each], names[each : 2 * each], names[2 * each :]]
    for at, group in enumerate(filter(None, groups)):
        lines.append(_Line(f"{'and' if at else 'eliminates'} {listed(group, 24)}", 7.5, ORANGE))
    return lines + [
        _Line(f"cuts {listed(cut, 24)}", 7.5, colour) for colour, cut in node.cycle_cuts
    ]


def _card_size(node: Node) -> Point:
    lines = _lines(node)
    width = max(text_width(line.words, line.size, line.bold) for line in lines)
    return max(width + 20, 48), _LINE * len(lines) + 11


def _width(node: Node) -> float:
    return max(_card_size(node)[0], text_width(node.message, 7.5) + 10 if node.sent else 0)


def _pitch(nodes: Sequence[Node]) -> float:
    return max(map(_width, nodes), default=0) + _GAP


def _centres(nodes: Sequence[Node], sizes: dict[Node, Point]) -> dict[Node, Point]:
    """Each leaf has a column, and a parent is centred above its children."""
    pitch = _pitch(nodes)
    leaves = [node for node in nodes if not node.children]
    xs = {leaf: at * pitch for at, leaf in enumerate(leaves)}
    for node in reversed(nodes):
        if node.children:
            xs[node] = (xs[node.children[0]] + xs[node.children[-1]]) / 2
    ys, bottom = [], 0.0
    for depth in range(1 + max((node.depth for node in nodes), default=-1)):
        level = [node for node in nodes if node.depth == depth]
        height = max(sizes[node][1] for node in level)
        ys.append(bottom + height / 2)
        bottom += height + (58 if any(len(node.children) > 1 for node in level) else 40)
    return {node: (xs[node], ys[node.depth]) for node in nodes}
