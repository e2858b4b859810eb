"""Panels of horizontal bars that share their rows. Values may exceed the largest float."""

from __future__ import annotations

import math
import statistics
from collections.abc import Callable, Sequence
from typing import NamedTuple

from jadcop._model.result import format_figure
from jadcop._plots.canvas import INK, MUTED, WASH, Canvas, text_width, tint

HEADINGS = {
    "planning_seconds": "Planning time",
    "width": "Width",
    "cells": "Cells",
    "peak_bytes": "Peak memory",
    "messages": "Messages",
    "network_load": "Network load",
    "max_message_dims": "Most axes sent",
    "nclo": "NCLOs",
    "peak_agent_bytes": "Peak memory of an agent",
    "privacy_loss": "Privacy loss",
    "compile_seconds": "Compile time",
    "run_seconds": "Run time",
    "cost": "Cost",
}
_ROW, _BAR, _PANEL, _ACROSS = 16, 104, 176, 3
# Values that span more than this factor get a logarithmic scale.
_LINEAR_SPAN = 100


class Panel(NamedTuple):
    """`samples` has the values of each row. The bar is their median, and each of them a dot."""

    metric: str
    samples: Sequence[Sequence[float]]


def draw_panels(
    canvas: Canvas, labels: Sequence[str], colours: Sequence[str], panels: Sequence[Panel]
) -> None:
    across = 2 if len(panels) == 4 else min(len(panels), _ACROSS)
    margin = 14 + max(text_width(label, 8.5) for label in labels)
    for number, panel in enumerate(panels):
        left = number % across * _PANEL
        top = number // across * (_ROW * len(labels) + 36)
        share, is_log = scale([value for values in panel.samples for value in values])
        canvas.text((left, top), HEADINGS[panel.metric], bold=True)
        if is_log:
            after = left + text_width(HEADINGS[panel.metric], 8.5, True) + 5
            canvas.text((after, top), "log", 7.5, MUTED)
        for row, (label, colour) in enumerate(zip(labels, colours, strict=True)):
            y, values = top + _ROW * (row + 1.1), panel.samples[row]
            if not left:
                canvas.text((-10, y), label, align="right")
                if row % 2 == 0:
                    canvas.bar(
                        (-margin, y - _ROW / 2), margin + across * _PANEL, _ROW, WASH, zorder=0
                    )
            if not values:
                canvas.text((left, y), "-", 8, MUTED)
                continue
            median = statistics.median_low(values)
            canvas.bar((left, y - 5), max(_BAR * share(median), 0.8), 10, tint(colour, 0.72))
            if len(values) > 1:
                for x in {round(_BAR * share(value)) for value in values}:
                    canvas.dot((left + x, y), 3, INK)
            end = left + _BAR * share(max(values)) + 6
            canvas.text((end, y), format_figure(panel.metric, median), 8)


def scale(values: Sequence[float]) -> tuple[Callable[[float], float], bool]:
    """A map of the values into 0..1, and whether it is logarithmic."""
    low, high = min([0, *values]), max([0, *values])
    least = min((value for value in values if value > 0), default=0)
    if low < 0 or high <= least * _LINEAR_SPAN:
        return (lambda value: (value - low) / (high - low or 1)), False
    top = math.log10(high)
    floor = math.log10(least) - (top - math.log10(least)) / 12
    return (lambda value: (math.log10(value) - floor) / (top - floor) if value else 0), True
