"""The total after each round of a local search."""

from __future__ import annotations

import itertools
import math

from matplotlib.figure import Figure

from jadcop._errors import InputError
from jadcop._model.result import Result, Rows, finite_or_none
from jadcop._model.summary import is_finished, spread
from jadcop._plots.chart import Chart, series_of


def draw(thing: Rows | Result, title: str | None, statistic: str = "median") -> Figure:
    """An algorithm that has no rounds is a level line. A round with no known total is a gap."""
    series: dict[str, list[list[float | None]]] = {}
    if isinstance(thing, Result):
        series[thing.algorithm] = [finite_or_none(thing.history or ())]
    elif rounds := max(len(row.get("history") or ()) for row in thing):
        for name, rows in series_of(thing).items():
            finished = sum(map(is_finished, rows))
            name += "" if finished == len(rows) else f" ({finished} of {len(rows)} finished)"
            series[name] = [row["history"] or [row["cost"]] * rounds for row in rows]
    else:
        raise InputError("the picture 'history' needs a measured local search, such as dsa")
    chart = Chart(series, "round", ["Cost"])
    for number, runs in enumerate(series.values()):
        centres = [spread(totals, statistic).centre for totals in itertools.zip_longest(*runs)]
        heights = [math.nan if centre is None else centre for centre in centres]
        chart.panels[0].plot(range(1, len(heights) + 1), heights, **chart.style(number, False))
    note = "" if isinstance(thing, Result) else f"{statistic} of the runs"
    return chart.finish(title or "Cost by round", note, marked=False)
