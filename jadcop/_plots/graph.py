"""The constraint graph, with who keeps which table private."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping

import numpy as np
from matplotlib.figure import Figure

from einsum_plans._backend import Fitted
from jadcop._blueprint import Blueprint
from jadcop._errors import InputError
from jadcop._model.problem import Problem, unhidden
from jadcop._plots.canvas import BLUE, FAINT, PALETTE, Canvas, counted, short, text_width, tint
from jadcop._plots.placement import place

_MOST_NODES = 1000
_SQUARE = 7


def draw(
    thing: Problem | Blueprint | Fitted,
    title: str | None,
    assignment: Mapping[str, object] | None = None,
) -> Figure:
    agents, tables, name = _structure(thing)
    owners = [owner for _, owner in tables if owner is not None]
    everyone = list(dict.fromkeys([*filter(None, agents.values()), *owners]))
    colours = dict(zip(everyone, PALETTE, strict=False)) if len(everyone) <= len(PALETTE) else {}
    nodes = {label: at for at, label in enumerate(agents)}
    strokes, squares = _strokes(agents, tables, nodes)
    if len(nodes) + len(squares) > _MOST_NODES:
        raise InputError(
            f"a graph of {len(nodes) + len(squares):,} nodes is too large to draw; the limit is "
            f"{_MOST_NODES:,}. jadcop.to_networkx exports it"
        )
    values: dict[Hashable, object] = dict((assignment or {}).items())
    labels = [short(x) + (f" = {short(values[x])}" if x in values else "") for x in nodes]
    size = 9.5 if len(nodes) < 30 else 7.5
    boxes = [(text_width(label, size) + 1.5 * size, 2.2 * size) for label in labels]
    edges = [(near, far) for near, far, _ in strokes]
    centres = place(np.array(boxes + [(_SQUARE, _SQUARE)] * len(squares)).reshape(-1, 2), edges)

    canvas = Canvas()
    lines = defaultdict(list)
    for near, far, owner in strokes:
        is_half = owner is not None and far < len(nodes)
        end = (centres[near] + centres[far]) / 2 if is_half else centres[far]
        colour = FAINT if owner is None else colours.get(owner, BLUE)
        lines[colour].append((tuple(centres[near]), tuple(end)))
    is_sparse = len(strokes) < 150
    canvas.segments(lines.pop(FAINT, []), FAINT, 1.2 if is_sparse else 0.8)
    for colour, ends in lines.items():
        canvas.segments(ends, tint(colour, 0.85 if is_sparse else 0.7), 2.2 if is_sparse else 1.1)
    for label, agent, box, centre in zip(labels, agents.values(), boxes, centres, strict=False):
        colour = colours.get(agent or "", BLUE)
        canvas.box(tuple(centre), box, tint(colour, 0.12), colour, radius=box[1])
        canvas.text(tuple(centre), label, size, align="center")
    for owner, centre in zip(squares, centres[len(nodes) :], strict=True):
        fill = FAINT if owner is None else colours.get(owner, BLUE)
        canvas.box(tuple(centre), (_SQUARE, _SQUARE), fill, radius=1)

    key = [("dot", colour, short(agent)) for agent, colour in colours.items()]
    if owners:
        key.append(("line", BLUE, "a private table, at its owner's end"))
    if squares:
        key.append(("square", FAINT, "a table that no one edge can show"))
    subtitle = f"{counted(len(nodes), 'variable')}, {counted(len(tables), 'table')}"
    if everyone:
        subtitle += f" ({len(owners):,} private), {counted(len(everyone), 'agent')}"
    return canvas.finish(title or name or "Constraint graph", subtitle, key)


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
