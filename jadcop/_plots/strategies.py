"""Strategies compared."""

from __future__ import annotations

from collections.abc import Sequence

from matplotlib.figure import Figure

from jadcop._errors import InputError
from jadcop._model.result import JsonObject, Rows
from jadcop._model.summary import chosen_metrics, is_finished
from jadcop._plots.bars import Panel, draw_panels
from jadcop._plots.canvas import BLUE, INK, RED, Canvas, counted, short

_BY_REQUEST = ("messages", "max_message_dims", "peak_agent_bytes", "cost")
_MOST_STRATEGIES = 100


def draw(table: Rows, title: str | None, metrics: str | Sequence[str] | None = None) -> Figure:
    groups: dict[str, list[JsonObject]] = {}
    for row in table:
        groups.setdefault(row["strategy"], []).append(row)
    if len(groups) > _MOST_STRATEGIES:
        raise InputError(f"{len(groups):,} strategies are too many to draw; {_MOST_STRATEGIES} fit")
    panels = [
        Panel(name, [[row[name] for row in rows] for rows in groups.values()])
        for name in chosen_metrics(table, metrics, _BY_REQUEST)
    ]
    labels, colours = [], []
    for name, rows in groups.items():
        failed = sum(not is_finished(row) for row in rows)
        share = f" ({failed} of {len(rows)})" if 0 < failed < len(rows) else ""
        labels.append(short(name, 56) + share)
        colours.append(RED if failed else BLUE)
    canvas = Canvas()
    draw_panels(canvas, labels, colours, panels)
    problems = list(dict.fromkeys(row["problem"] for row in table))
    key = [("line", RED, "met a limit or failed")] if RED in colours else []
    subtitle = problems[0]
    if len(problems) > 1:
        subtitle = f"Medians of {counted(len(problems), 'problem')}"
        key.append(("dot", INK, "one problem"))
    return canvas.finish(title or "Strategies compared", subtitle, key)
