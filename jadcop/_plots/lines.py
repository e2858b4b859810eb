"""Metrics against a setting, with a line for each strategy."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jadcop._errors import InputError
from jadcop._model.result import JsonObject, Rows
from jadcop._model.summary import (
    HEADINGS,
    chosen_metrics,
    is_finished,
    settings_of,
    spread,
    varied,
)
from jadcop._plots.bars import scale
from jadcop._plots.canvas import short
from jadcop._plots.chart import Chart, series_of

_FIRST_CHOICES = ("network_load", "nclo", "run_seconds", "cells", "peak_bytes")
# Lines stand side by side within this share of a step, so that equal ones do not hide each other.
_SIDESTEP = 0.22
_LARGEST_DRAWN = 10**150
_MOST_TICKS = 12


def draw(
    table: Rows,
    title: str | None,
    metrics: str | Sequence[str] | None = None,
    against: str | None = None,
    statistic: str = "median",
) -> Figure:
    against = _axis(table, against)
    chosen = chosen_metrics(table, metrics, ())
    if metrics is None:
        first = ["cost"] * any(row.get("history") for row in table) + [*_FIRST_CHOICES]
        chosen = [name for name in first if name in chosen][:3] or chosen[:3]
    series = series_of(tuple(row for row in table if row[against] is not None), against)
    places = _places([row[against] for rows in series.values() for row in rows])
    chart = Chart(series, against, [HEADINGS[name] for name in chosen])
    step = min((b - a for a, b in itertools.pairwise(places.values())), default=1)
    for panel, metric in zip(chart.panels, chosen, strict=True):
        known = [row[metric] for row in table if row[metric] is not None]
        is_huge = max(known) > _LARGEST_DRAWN
        if is_huge:
            panel.set_ylabel(f"log10 of {HEADINGS[metric].lower()}")
        elif metric not in ("cost", "privacy_loss") and scale(known)[1]:
            panel.set_yscale("log")
        for number, rows in enumerate(series.values()):
            aside = _SIDESTEP * step * (number - (len(series) - 1) / 2) / len(series)
            points = {x + aside: [r for r in rows if r[against] == at] for at, x in places.items()}
            _line(panel, points, metric, statistic, is_huge, chart.style(number))
        if len(places) <= _MOST_TICKS:
            labels = [short(value, 12) for value in places]
            panel.set_xticks(list(places.values()), labels, parse_math=False, usetex=False)
    hollow = "" if all(map(is_finished, table)) else "only k of n runs finished"
    note = f"{statistic}; bars span all runs"
    return chart.finish(title or f"Strategies by {against}", note, hollow=hollow)


def _axis(table: Rows, against: str | None) -> str:
    columns = list(table[0])
    possible = [*settings_of(table), "variables"]
    options = columns[columns.index("tree") + 1 : columns.index("status")]
    possible += [name for name in options if any(row[name] is not None for row in table)]
    if against is not None and against not in possible:
        raise InputError(f"against must be one of {', '.join(possible)}, not {against!r}")
    return against or (varied(table, possible) or possible)[0]


def _places(values: list[object]) -> dict[object, float]:
    """Where each value stands on the axis: a number at itself, and anything else in its turn."""
    numbers = sorted({v for v in values if isinstance(v, int | float) and math.isfinite(v)})
    if len(numbers) == len(set(values)):
        return {number: number for number in numbers}
    return {value: at for at, value in enumerate(dict.fromkeys([*numbers, *values]))}


def _line(
    panel: Axes,
    points: dict[float, list[JsonObject]],
    metric: str,
    statistic: str,
    is_huge: bool,
    style: JsonObject,
) -> None:
    def height(value: float | None) -> float:
        return math.nan if value is None else math.log10(max(value, 1)) if is_huge else value

    points, colour = {x: runs for x, runs in points.items() if runs}, style["color"]
    spreads = (spread((run[metric] for run in runs), statistic) for runs in points.values())
    centres, lows, highs = np.array([list(map(height, own)) for own in spreads], float).T
    panel.plot(list(points), centres, **style)
    panel.vlines(list(points), lows, highs, colour, linewidth=0.8, alpha=0.45)
    for (x, runs), centre in zip(points.items(), centres, strict=True):
        if (finished := sum(map(is_finished, runs))) == len(runs):
            continue
        # Without a figure, the point stands at the top of the panel.
        y, where = (
            (centre, panel.transData) if centre == centre else (1, panel.get_xaxis_transform())
        )
        hollow: JsonObject = {
            **style,
            "label": None,
            "mfc": "white",
            "markersize": 6.5,
            "clip_on": False,
        }
        panel.plot([x], [y], **hollow, transform=where)
        panel.annotate(
            f"{finished}/{len(runs)}",
            (x, y),
            (0, 5),
            where,
            "offset points",
            fontsize=6.5,
            color=colour,
            ha="center",
        )
