"""Metrics against a setting, with a line for each strategy."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from jadcop._errors import InputError
from jadcop._model.result import JsonObject, Rows
from jadcop._model.summary import (
    HEADINGS,
    Spread,
    chosen_metrics,
    has_reached,
    settings_of,
    spread,
    statistic_for,
    varied,
)
from jadcop._plots.bars import scale
from jadcop._plots.canvas import figure_of, short
from jadcop._plots.chart import Chart, described, series_of

_FIRST_CHOICES = ("network_load", "nclo", "run_seconds", "cells", "order_cells", "peak_bytes")
_LARGEST_DRAWN = 10**150
_MOST_TICKS = 12
# A measured time may be the axis. Each point then holds the runs that had one budget.
_BUDGETS = {"planning_seconds": "planning_time", "run_seconds": "time_limit"}


def draw(
    table: Rows,
    title: str | None,
    ax: Sequence[Axes],
    metrics: str | Sequence[str] | None = None,
    against: str | None = None,
    statistic: str | None = None,
    interval: str | None = None,
) -> Figure:
    # Figures that call for a geometric mean span so much that their range would hide the lines.
    interval = interval or ("none" if statistic == "geomean" else "range")
    against, statistic = _axis(table, against), statistic_for(statistic, interval)
    chosen = chosen_metrics(table, metrics, ())
    if metrics is None:
        first = ["cost"] * any(row.get("history") for row in table) + [*_FIRST_CHOICES]
        chosen = [name for name in first if name in chosen][:3] or chosen[:3]
        chosen = chosen[: len(ax) or None]
    # A run that failed has no time, and still counts among those of its budget.
    timed = {row["strategy"] for row in table if row[against] is not None and against in _BUDGETS}
    drawn = tuple(row for row in table if row[against] is not None or row["strategy"] in timed)
    places: dict[object, float] = {}
    series = series_of(drawn, _BUDGETS.get(against, against))
    if against in _BUDGETS:
        lines = [_by_time(rows, against, statistic) for rows in series.values()]
    else:
        places = _places([row[against] for row in drawn])
        lines = [
            {x: runs for at, x in places.items() if (runs := [r for r in rows if r[against] == at])}
            for rows in series.values()
        ]
    across = f"{HEADINGS[against]} (s)" if against in _BUDGETS else against
    chart = Chart(series, across, [HEADINGS[name] for name in chosen], ax)

    def is_finished(row: JsonObject) -> bool:
        return has_reached(row, chosen)

    for panel, metric in zip(chart.panels, chosen, strict=True):
        known = [row[metric] for row in table if row[metric] is not None]
        is_huge = max(known) > _LARGEST_DRAWN
        if is_huge:
            panel.set_ylabel(f"log10 of {HEADINGS[metric].lower()}")
        elif metric not in ("cost", "privacy_loss") and (scale(known)[1] or statistic == "geomean"):
            panel.set_yscale("log")
        for number, points in enumerate(lines):
            spreads = [
                spread((r[metric] for r in own), statistic, interval) for own in points.values()
            ]
            centres = _line(panel, list(points), spreads, is_huge, chart.style(number))
            for (x, runs), centre in zip(points.items(), centres, strict=True):
                if not all(map(is_finished, runs)):
                    panel.plot([x], [centre], **chart.hollow(number))
        _count_finished(panel, lines, chart, is_finished)
        if against in _BUDGETS:
            panel.set_xscale("log")
        elif len(places) <= _MOST_TICKS:
            labels = [short(value, 12) for value in places]
            panel.set_xticks(list(places.values()), labels, parse_math=False, usetex=False)
    hollow = [at for at, rows in enumerate(series.values()) if not all(map(is_finished, rows))]
    return chart.finish(
        title,
        f"Strategies by {HEADINGS.get(against, against).lower()}",
        described(statistic, interval),
        True,
        hollow,
    )


def _axis(table: Rows, against: str | None) -> str:
    columns = list(table[0])
    possible = [*settings_of(table), "variables"]
    options = columns[columns.index("tree") + 1 : columns.index("status")]
    possible += [name for name in options if any(row[name] is not None for row in table)]
    times = [name for name in _BUDGETS if any(row.get(name) is not None for row in table)]
    if against is not None and against not in (*possible, *times):
        known = ", ".join([*possible, *times])
        raise InputError(f"against must be one of {known}, not {against!r}")
    return against or (varied(table, possible) or possible)[0]


def _by_time(rows: list[JsonObject], time: str, statistic: str) -> dict[float, list[JsonObject]]:
    """The runs of each budget, at the time that they really took."""
    budgets: dict[object, list[JsonObject]] = {}
    for row in rows:
        budgets.setdefault(row.get(_BUDGETS[time]), []).append(row)
    points: dict[float, list[JsonObject]] = {}
    for runs in budgets.values():
        seconds = spread((run[time] for run in runs if run[time] is not None), statistic).centre
        points.setdefault(seconds or 0, []).extend(runs)
    return dict(sorted(points.items()))


def _places(values: list[object]) -> dict[object, float]:
    """Where each value stands on the axis: a number at itself, and anything else in its turn."""
    numbers = sorted({v for v in values if isinstance(v, int | float) and math.isfinite(v)})
    if len(numbers) == len(set(values)):
        return {number: number for number in numbers}
    return {value: at for at, value in enumerate(dict.fromkeys([*numbers, *values]))}


def _line(
    panel: Axes,
    points: list[float],
    spreads: Sequence[Spread],
    is_huge: bool,
    style: JsonObject,
) -> np.ndarray:
    def height(value: float | None) -> float:
        return math.nan if value is None else math.log10(max(value, 1)) if is_huge else value

    centres, lows, highs = np.array([list(map(height, own)) for own in spreads], float).T
    panel.plot(points, centres, **style)
    panel.vlines(points, lows, highs, style["color"], linewidth=0.8, alpha=0.45)
    for ends in (lows, highs):
        panel.scatter(
            points,
            np.where(lows < highs, ends, np.nan),
            20,
            style["color"],
            marker="_",
            alpha=0.6,
            linewidths=0.8,
        )
    return centres


def _count_finished(
    panel: Axes,
    lines: Sequence[dict[float, list[JsonObject]]],
    chart: Chart,
    is_finished: Callable[[JsonObject], bool],
) -> None:
    """Above the panel, one over the other: beside their points they would overprint."""
    stacked: Counter[float] = Counter()
    for number, points in enumerate(lines):
        for x, runs in points.items():
            if (finished := sum(map(is_finished, runs))) == len(runs):
                continue
            rise, hollow, top = (
                6 + 9 * stacked[x],
                chart.hollow(number),
                panel.get_xaxis_transform(),
            )
            stacked[x] += 1
            small: JsonObject = {**hollow, "markersize": 4.5}
            beside = offset_copy(top, figure_of(panel), -7, rise, "points")
            panel.plot([x], [1], **small, transform=beside, clip_on=False)
            words, looks = f"{finished}/{len(runs)}", {"color": hollow["color"], "fontsize": 6.5}
            panel.annotate(words, (x, 1), (-2.5, rise), top, "offset points", va="center", **looks)
