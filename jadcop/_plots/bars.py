"""Panels of horizontal bars that share their rows. Values may exceed the largest float."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from jadcop._model.result import format_figure
from jadcop._model.summary import HEADINGS, Spread
from jadcop._plots.canvas import FAINT, INK, MUTED, WASH, Canvas, Point, text_width, tint
from jadcop._plots.ticks import tick_label, ticks, unit_of

_ROW, _BAR, _PANEL, _ACROSS = 16, 132, 204, 3
# Values that span more than this factor get a logarithmic scale.
_LINEAR_SPAN = 100


class Panel(NamedTuple):
    """`samples` has the values of each row. The bar is their median, and each of them a dot.

    None stands for a run with no figure, which counts as the greatest.
    """

    metric: str
    samples: Sequence[Sequence[float | None]]
    # If there are any, the bar is a row's centre, and a line its interval.
    spreads: Sequence[Spread] = ()


def draw_panels(
    canvas: Canvas,
    heading: str,
    labels: Sequence[str],
    colours: Sequence[str],
    panels: Sequence[Panel],
) -> None:
    """`heading` says what the `labels` of the rows are."""
    across = 2 if len(panels) == 4 else min(len(panels), _ACROSS)
    margin = 14 + max(text_width(label, 8.5) for label in labels)
    for number, panel in enumerate(panels):
        left = number % across * _PANEL
        top = number // across * (_ROW * len(labels) + 66)
        runs = (*panel.samples, *(spread[::2] for spread in panel.spreads))
        known = [value for values in runs for value in values if value is not None]
        share, _ = scale(known)
        canvas.text((left, top), HEADINGS[panel.metric], bold=True)
        _draw_axis(canvas, (left, top + 0.6 * _ROW), _ROW * len(labels), panel.metric, known)
        has_dots = not panel.spreads and any(len(values) > 1 for values in panel.samples)
        if has_dots:
            canvas.text((left + 8 + _BAR, top), "median", 7.5, MUTED)
        if not left:
            canvas.text((-10, top), heading, bold=True, align="right")
        for row, (label, colour) in enumerate(zip(labels, colours, strict=True)):
            y, count = top + _ROW * (row + 1.1), len(panel.samples[row])
            values = sorted(value for value in panel.samples[row] if value is not None)
            if not left:
                canvas.text((-10, y), label, align="right")
                if row % 2 == 0:
                    canvas.bar(
                        (-margin, y - _ROW / 2), margin + across * _PANEL, _ROW, WASH, zorder=0
                    )
            if panel.spreads:
                _draw_spread(canvas, (left, y), panel.metric, panel.spreads[row], share, colour)
                continue
            if 2 * len(values) < count or not values:
                canvas.text((left, y), "-", 8, MUTED)
                continue
            median = values[(count - 1) // 2]
            canvas.bar((left, y - 5), max(_BAR * share(median), 0.8), 10, tint(colour, 0.72))
            if len(values) > 1:
                for x in {round(_BAR * share(value)) for value in values}:
                    canvas.dot((left + x, y), 3, INK)
            # Beside the furthest dot, the median would read as that dot's value.
            end = left + 8 + _BAR * (1 if has_dots else share(median))
            canvas.text((end, y), format_figure(panel.metric, median), 8)


def _draw_axis(
    canvas: Canvas, corner: Point, height: float, metric: str, values: Sequence[float]
) -> None:
    (left, top), (share, is_log) = corner, scale(values)
    bottom, free_from = top + height, -math.inf
    canvas.line([(left, top), (left, bottom), (left + _BAR, bottom)], MUTED, 0.6)
    for value in ticks(metric, values, is_log):
        x, words = left + _BAR * share(value), tick_label(metric, value)
        canvas.line([(x, top), (x, bottom)], FAINT, 0.5, zorder=1)
        canvas.line([(x, bottom), (x, bottom + 3)], MUTED, 0.6)
        half = text_width(words, 7) / 2
        if x - half > free_from:
            canvas.text((x, bottom + 9), words, 7, MUTED, align="center")
            free_from = x + half + 4
    name = unit_of(metric) + (" (log scale)" if is_log else "")
    canvas.text((left + _BAR / 2, bottom + 21), name, 7.5, MUTED, align="center")


def _draw_spread(
    canvas: Canvas,
    start: Point,
    metric: str,
    spread: Spread,
    share: Callable[[float], float],
    colour: str,
) -> None:
    (left, y), (centre, low, high) = start, spread
    if centre is None:
        canvas.text(start, "-", 8, MUTED)
        return
    canvas.bar((left, y - 5), max(_BAR * share(centre), 0.8), 10, tint(colour, 0.72))
    if low is not None and high is not None:
        ends = [left + _BAR * max(share(own), 0) for own in (low, high)]
        canvas.segments(
            [((ends[0], y), (ends[1], y)), *(((x, y - 3), (x, y + 3)) for x in ends)], INK, 0.9
        )
    words = f"{centre:.6g}" if metric == "cost" else format_figure(metric, centre)
    canvas.text((left + _BAR * share(centre if high is None else high) + 6, y), words, 8)


def scale(values: Sequence[float]) -> tuple[Callable[[float], float], bool]:
    """A map of the values into 0..1, and whether it is logarithmic."""
    low, high = min([0, *values]), max([0, *values])
    least = min((value for value in values if value > 0), default=0)
    if low < 0 or high <= least * _LINEAR_SPAN:
        return (lambda value: (value - low) / (high - low or 1)), False
    top = math.log10(high)
    floor = math.log10(least) - (top - math.log10(least)) / 12
    return (lambda value: (math.log10(value) - floor) / (top - floor) if value > 0 else 0), True
