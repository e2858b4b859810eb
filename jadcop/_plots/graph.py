"""The constraint graph, with who keeps which table private; and for a plan, its order."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from einsum_plans._backend import Fitted
from jadcop._blueprint import Blueprint
from jadcop._model.problem import Problem, unhidden
from jadcop._plots.canvas import (
    BLUE,
    DASHED,
    FAINT,
    INK,
    MUTED,
    PALETTE,
    Canvas,
    Entry,
    Point,
    counted,
    short,
    text_width,
    tint,
)
from jadcop._plots.graph_dots import draw_dots
from jadcop._plots.ordered import ordered
from jadcop._plots.placement import place

_MOST_NAMED, _MOST_ADDED, _MOST_IN_KEY = 1000, 2000, 3
_SQUARE = 7


def draw(
    thing: Problem | Blueprint | Fitted,
    title: str | None,
    ax: Sequence[Axes],
    assignment: Mapping[str, object] | None = None,
) -> Figure:
    agents, tables, name = _structure(thing)
    owners = [owner for _, owner in tables if owner is not None]
    everyone = list(dict.fromkeys([*filter(None, agents.values()), *owners]))
    colours = dict(zip(everyone, PALETTE, strict=False)) if len(everyone) <= len(PALETTE) else {}
    nodes = {label: at for at, label in enumerate(agents)}
    strokes, squares = _strokes(agents, tables, nodes)
    has_order = isinstance(thing, Fitted) or getattr(thing, "seconds", None) is not None
    elimination = ordered(thing) if has_order and not isinstance(thing, Problem) else None
    canvas, title = Canvas(ax), title or name or "Constraint graph"
    subtitle = f"{counted(len(nodes), 'variable')}, {counted(len(tables), 'table')}"
    if everyone:
        subtitle += f" ({len(owners):,} private), {counted(len(everyone), 'agent')}"
    if len(nodes) + len(squares) > _MOST_NAMED:
        scopes = [scope for scope, _ in tables]
        subtitle += "; too many to show their values" if assignment else ""
        return canvas.finish(title, subtitle, draw_dots(canvas, nodes, scopes, elimination))
    values: dict[Hashable, object] = dict((assignment or {}).items())
    labels = [short(x) + (f" = {short(values[x])}" if x in values else "") for x in nodes]
    size = 9.5 if len(nodes) < 30 else 7.5
    boxes = [(text_width(label, size) + 1.5 * size, 2.2 * size) for label in labels]
    edges = [(near, far) for near, far, _ in strokes]
    centres = place(np.array(boxes + [(_SQUARE, _SQUARE)] * len(squares)).reshape(-1, 2), edges)

    added = elimination.added if elimination else []
    ends = [(tuple(centres[nodes[x]]), tuple(centres[nodes[y]])) for x, y in added[:_MOST_ADDED]]
    for start, end in ends:
        canvas.curve(_bowed(start, end), MUTED, 0.8, linestyle=DASHED, zorder=1)
    lines = defaultdict(list)
    for near, far, owner in strokes:
        is_half = owner is not None and far < len(nodes)
        end = (centres[near] + centres[far]) / 2 if is_half else centres[far]
        colour = FAINT if owner is None else colours.get(owner, BLUE)
        lines[colour].append((tuple(centres[near]), tuple(end)))
    is_sparse = len(strokes) < 150
    canvas.segments(lines.pop(FAINT, []), FAINT, 1.2 if is_sparse else 0.8)
    for colour, own in lines.items():
        canvas.segments(own, tint(colour, 0.85 if is_sparse else 0.7), 2.2 if is_sparse else 1.1)
    for label, agent, box, centre in zip(labels, agents.values(), boxes, centres, strict=False):
        colour = colours.get(agent or "", BLUE)
        canvas.box(tuple(centre), box, tint(colour, 0.12), colour, radius=box[1])
        canvas.text(tuple(centre), label, size, align="center")
    for owner, centre in zip(squares, centres[len(nodes) :], strict=True):
        fill = FAINT if owner is None else colours.get(owner, BLUE)
        canvas.box(tuple(centre), (_SQUARE, _SQUARE), fill, radius=1)

    for turn, going in enumerate(elimination.order if elimination else (), 1):
        (x, y), (width, height) = centres[nodes[going]], boxes[nodes[going]]
        corner = (x - width / 2 + 1, y - height / 2 - 1)
        canvas.box(corner, (max(text_width(str(turn), 6.5, True) + 5, 10), 10), INK)
        canvas.text(corner, str(turn), 6.5, "white", align="center", bold=True)

    key: list[Entry] = [("node", colour, short(agent)) for agent, colour in colours.items()]
    if lines:
        shown = [tint(colour, 0.85 if is_sparse else 0.7) for colour in lines][:_MOST_IN_KEY]
        key.append(("line", shown, "a private table, at its owner's end"))
    if squares:
        fills = dict.fromkeys(FAINT if own is None else colours.get(own, BLUE) for own in squares)
        key.append(("square", list(fills)[:_MOST_IN_KEY], "a table that no one edge can show"))
    if elimination:
        key.append(("dot", INK, "place in the order"))
        key += [("dashed", MUTED, "an edge that elimination adds")] * bool(added)
        subtitle += f"; elimination adds {counted(len(added), 'edge')}"
        subtitle += f", of which {_MOST_ADDED:,} are shown" * (len(added) > _MOST_ADDED)
    return canvas.finish(title, subtitle, key)


def _bowed(start: Sequence[float], end: Sequence[float]) -> list[Point]:
    """A slight arc, since a straight line would often lie under other edges."""
    (x, y), (dx, dy) = start, np.subtract(end, start)
    middle = [(x + dx * at - dy / 7, y + dy * at + dx / 7) for at in (1 / 3, 2 / 3)]
    return [(x, y), *middle, (x + dx, y + dy)]


def _structure(
    thing: Problem | Blueprint | Fitted,
) -> tuple[dict[Hashable, str | None], list[tuple[tuple, str | None]], str]:
    """Each variable's agent, each table's scope and owner, and the name."""
    if isinstance(thing, Fitted):
        return (
            dict.fromkeys(thing.network.sizes),
            [(scope, None) for scope in thing.network.scopes],
            "",
        )
    problem = thing.problem if isinstance(thing, Blueprint) else unhidden(thing)
    agents: dict[Hashable, str | None] = {name: v.agent for name, v in problem.variables.items()}
    return agents, [(cost.scope, cost.owner) for cost in problem.costs], problem.name


def _strokes(
    agents: Mapping[Hashable, str | None],
    tables: list[tuple[tuple, str | None]],
    nodes: dict[Hashable, int],
) -> tuple[list[tuple[int, int, str | None]], list[str | None]]:
    """Lines as (near end, far end, owner), and the owners of the tables that no edge can show."""
    strokes: dict[tuple[int, int, str | None], None] = {}
    squares: list[str | None] = []
    for scope, owner in dict.fromkeys(tables):
        if len(scope) == 2 and owner in (None, *map(agents.get, scope)):
            for near, far in (scope, scope[::-1]):
                strokes[min(nodes[near], nodes[far]), max(nodes[near], nodes[far]), None] = None
                if owner is not None and agents[near] == owner:
                    strokes[nodes[near], nodes[far], owner] = None
        elif len(scope) > 1:
            strokes |= dict.fromkeys((nodes[x], len(nodes) + len(squares), owner) for x in scope)
            squares.append(owner)
    return list(strokes), squares
