"""Strategies compared."""

from __future__ import annotations

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jadcop._errors import InputError
from jadcop._model.result import JsonObject, Rows
from jadcop._model.summary import (
    INTERVALS,
    STATISTICS,
    chosen_metrics,
    has_reached,
    spread,
    statistic_for,
)
from jadcop._plots.bars import Panel, draw_panels
from jadcop._plots.canvas import BLUE, INK, RED, Canvas, counted, short, tint

_BY_REQUEST = ("messages", "max_message_dims", "peak_agent_bytes", "cost")
_MOST_STRATEGIES = 100


def draw(
    table: Rows,
    title: str | None,
    ax: Sequence[Axes],
    metrics: str | Sequence[str] | None = None,
    statistic: str | None = None,
    interval: str | None = None,
) -> Figure:
    groups: dict[str, list[JsonObject]] = {}
    for row in table:
        groups.setdefault(row["strategy"], []).append(row)
    if len(groups) > _MOST_STRATEGIES:
        raise InputError(f"{len(groups):,} strategies are too many to draw; {_MOST_STRATEGIES} fit")
    chosen = chosen_metrics(table, metrics, _BY_REQUEST)
    panels = [
        Panel(name, [[row[name] for row in rows] for rows in groups.values()]) for name in chosen
    ]
    if is_summed := bool(statistic or interval):
        statistic, interval = statistic_for(statistic, interval), interval or "range"
        spreads = [[spread(own, statistic, interval) for own in panel.samples] for panel in panels]
        panels = [panel._replace(spreads=own) for panel, own in zip(panels, spreads, strict=True)]
    labels, colours = [], []
    for name, rows in groups.items():
        finished = sum(has_reached(row, chosen) for row in rows)
        is_whole = finished == len(rows)
        share = "" if is_whole or len(rows) == 1 else f" (finished {finished} of {len(rows)})"
        labels.append(short(name, 56) + share)
        colours.append(BLUE if is_whole else RED)
    canvas = Canvas(ax)
    draw_panels(canvas, "Strategy", labels, colours, panels)
    problems = list(dict.fromkeys(row["problem"] for row in table))
    key = [("bar", tint(RED, 0.72), "met a limit or failed")] if RED in colours else []
    subtitle = problems[0]
    if is_summed:
        subtitle = (
            f"{STATISTICS[str(statistic)].capitalize()}s of {counted(len(problems), 'problem')}"
        )
        subtitle += f", each {INTERVALS[str(interval)]}" * (interval != "none")
    elif len(problems) > 1:
        subtitle = f"Medians of {counted(len(problems), 'problem')}"
        key.append(("dot", INK, "one problem"))
    return canvas.finish(title or "Strategies compared", subtitle, key)
