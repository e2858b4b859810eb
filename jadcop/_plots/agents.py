"""What each agent holds, sends and gives away."""

from __future__ import annotations

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jadcop._blueprint import Blueprint
from jadcop._errors import InputError
from jadcop._model.result import Result
from jadcop._plots.bars import Panel, draw_panels
from jadcop._plots.canvas import BLUE, Canvas, counted, short

_MOST_AGENTS = 40


def draw(thing: Blueprint | Result, title: str | None, ax: Sequence[Axes]) -> Figure:
    agents = thing.metrics.per_agent
    if not agents:
        raise InputError("there are no agents to draw")
    shown = sorted(agents, key=lambda name: -agents[name].peak_agent_bytes)[:_MOST_AGENTS]
    panels = []
    for metric in ("peak_agent_bytes", "network_load", "privacy_loss"):
        values = [getattr(agents[name], metric) for name in shown]
        if any(value is not None for value in values):
            panels.append(Panel(metric, [[] if value is None else [value] for value in values]))
    canvas = Canvas(ax)
    draw_panels(canvas, "Agent", [short(name) for name in shown], [BLUE] * len(shown), panels)
    subtitle = f"{thing.algorithm}, {counted(len(agents), 'agent')}"
    if len(shown) < len(agents):
        subtitle += f"; these {len(shown)} hold the most"
    return canvas.finish(title or "Memory and traffic per agent", subtitle)
