"""A comparison's rows, summarised over the instances of each setting.

A run that did not finish is never left out. It counts with the figure that it had reached, and if
it has none, as worse than every other. So [3, 5, unknown] has the median 5, and no mean.
"""

from __future__ import annotations

import math
import statistics
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from jadcop._errors import InputError
from jadcop._model.result import JsonObject, Rows

HEADINGS = {
    "planning_seconds": "Planning time",
    "width": "Width",
    "cells": "Cells",
    "order_width": "Width of the order",
    "order_cells": "Cells of the order",
    "peak_bytes": "Peak memory",
    "messages": "Messages",
    "network_load": "Network load",
    "max_message_dims": "Most axes sent",
    "nclo": "NCLOs",
    "network_rounds": "Rounds",
    "network_bytes": "Bytes sent",
    "peak_agent_bytes": "Peak memory of an agent",
    "privacy_loss": "Privacy loss",
    "compile_seconds": "Compile time",
    "run_seconds": "Run time",
    "cost": "Cost",
}
LABELS = ("problem", "variables", "strategy", "status", "bound", "note", "history")
# What each kind of interval is, for a key.
INTERVALS = {
    "range": "from the least to the greatest",
    "sd": "with one standard deviation",
    "ci": "with its 95% confidence interval",
    "none": "",
}
STATISTICS = {"median": "median", "mean": "mean", "geomean": "geometric mean"}
_LARGEST_LOGARITHM = 700
_SEEDS = ("seed", "problem_seed")


class Spread(NamedTuple):
    """The median or the mean, and the ends of an interval. Each is None if it is unknown."""

    centre: float | None
    low: float | None
    high: float | None


def check_wishes(
    metrics: Sequence[str] | None, statistic: str | None, interval: str | None = None
) -> None:
    """What can be refused before there are any rows."""
    if statistic not in (*STATISTICS, None):
        raise InputError(f"statistic must be 'median', 'mean' or 'geomean', not {statistic!r}")
    if statistic == "geomean" and interval in ("sd", "ci"):
        raise InputError(f"the interval {interval!r} is the mean's; with geomean use range or none")
    if interval not in (*INTERVALS, None):
        raise InputError(f"interval must be one of {', '.join(INTERVALS)}, not {interval!r}")
    for name in set(metrics or ()) - HEADINGS.keys():
        raise InputError(f"unknown metric {name!r}; the metrics are {', '.join(HEADINGS)}")


def statistic_for(statistic: str | None, interval: str | None) -> str:
    """A standard deviation and a confidence interval are the mean's."""
    check_wishes(None, statistic, interval)
    return "mean" if interval in ("sd", "ci") else statistic or "median"


def present_metrics(table: Rows) -> list[str]:
    return [name for name in HEADINGS if any(row.get(name) is not None for row in table)]


def chosen_metrics(
    table: Rows, metrics: str | Sequence[str] | None, by_request: Sequence[str]
) -> list[str]:
    present = present_metrics(table)
    if not present:
        raise InputError("the comparison holds no figures to draw")
    if metrics is None:
        return [name for name in present if name not in (*by_request, *left_out(table))]
    chosen = (
        [metrics] if isinstance(metrics, str) or not isinstance(metrics, Iterable) else [*metrics]
    )
    if not chosen or any(name not in present for name in chosen):
        raise InputError(f"metrics must be among {', '.join(present)}, not {metrics!r}")
    return chosen


def compares_planners(table: Rows) -> bool:
    choices = ("order", "tree", "planning_time")
    return any(len({row.get(name) for row in table} - {None}) > 1 for name in choices)


def left_out(table: Rows) -> tuple[str, str]:
    """Planners are judged by their orders' own figures, and algorithms by those of their plans."""
    is_of_planners = all(row.get("algorithm") == "bucket" for row in table)
    has_orders = any(row.get("order_cells") is not None for row in table)
    return ("width", "cells") if is_of_planners and has_orders else ("order_width", "order_cells")


def is_finished(row: JsonObject) -> bool:
    return row["status"] not in ("limit", "error")


def has_reached(row: JsonObject, metrics: Sequence[str]) -> bool:
    """An order that is too dear to run is no failure of its planner, where only orders count."""
    if all(name.startswith("order_") for name in metrics):
        return all(row[name] is not None for name in metrics)
    return is_finished(row)


class Standing(NamedTuple):
    """How some runs fare against the least figure that any run has on the same problem.

    `geomean` is the geometric mean of their ratios to it. `wins` equal it, and `failures` have no
    figure, and are not in the mean.
    """

    geomean: float | None
    wins: int
    failures: int


def standings(table: Rows, groups: Iterable[Sequence[JsonObject]], metric: str) -> list[Standing]:
    best: dict[str, float] = {}
    for row in table:
        if has_reached(row, [metric]) and row[metric] is not None:
            best[row["problem"]] = min(best.get(row["problem"], math.inf), row[metric])
    found = []
    for runs in groups:
        reached = [row for row in runs if has_reached(row, [metric]) and row[metric] is not None]
        pairs = [(row[metric], best[row["problem"]]) for row in reached]
        has_ratios = bool(pairs) and all(least > 0 for _, least in pairs)
        logs = [math.log(value) - math.log(least) for value, least in pairs] if has_ratios else []
        wins = sum(value == least for value, least in pairs)
        found.append(
            Standing(_exp(statistics.fmean(logs)) if logs else None, wins, len(runs) - len(pairs))
        )
    return found


def settings_of(rows: Rows) -> list[str]:
    """The columns that a generator's keywords have, other than the seed's."""
    columns = list(rows[0]) if rows else ["variables"]
    return [name for name in columns[1 : columns.index("variables")] if name not in _SEEDS]


def varied(rows: Rows, names: Iterable[str]) -> list[str]:
    return [name for name in names if len({row[name] for row in rows}) > 1]


def strategy_of(row: JsonObject, without: Iterable[str] = ()) -> str:
    """Its name, less some options. A strategy's seeds are instances of it, like a generator's."""
    dropped = tuple(f"{name}=" for name in (*without, "seed"))
    return " ".join(word for word in row["strategy"].split(" ") if not word.startswith(dropped))


def grouped(rows: Rows, settings: Sequence[str]) -> dict[tuple[Hashable, ...], list[JsonObject]]:
    """By the values of the settings, followed by the strategy."""
    groups = defaultdict(list)
    for row in rows:
        groups[*(row[name] for name in settings), strategy_of(row)].append(row)
    return groups


def spread(values: Iterable[float | None], statistic: str, interval: str = "range") -> Spread:
    """One run has no deviation, so its interval is unknown."""
    statistic = statistic_for(statistic, interval)
    ranked = sorted(math.inf if value is None else value for value in values)
    middle = (
        ranked if statistic != "median" else ranked[(len(ranked) - 1) // 2 : len(ranked) // 2 + 1]
    )
    average = _geometric_mean if statistic == "geomean" else _mean
    centre, ends = math.inf if math.inf in middle else average(middle), (ranked[0], ranked[-1])
    if interval != "range":
        is_known = interval != "none" and len(ranked) > 1 and max(map(abs, ranked)) < 1e150
        half = _half_width(ranked, interval) if is_known else None
        ends = (math.inf, math.inf) if half is None else (centre - half, centre + half)
    return Spread(*(None if own == math.inf else own for own in (centre, *ends)))


def _half_width(values: Sequence[float], interval: str) -> float:
    """The confidence interval is Student's."""
    from scipy.special import stdtrit

    deviation, count = float(np.std(np.array(values, float), ddof=1)), len(values)
    return (
        deviation if interval == "sd" else float(stdtrit(count - 1, 0.975)) * deviation / count**0.5
    )


def _geometric_mean(values: Sequence[float]) -> float:
    if (least := min(values)) < 0:
        raise InputError(f"a geometric mean needs figures of 0 or more, but one is {least}")
    if least in (0, max(values)):
        return least
    return _exp(statistics.fmean(map(math.log, values)))


def _exp(logarithm: float) -> float:
    """A whole number, where it exceeds the largest float."""
    return math.exp(logarithm) if logarithm < _LARGEST_LOGARITHM else int(Decimal(logarithm).exp())


def _mean(values: Sequence[float]) -> float:
    """Counts may exceed the largest float."""
    if not all(isinstance(value, int) for value in values):
        return statistics.fmean(values)
    exact = Fraction(int(sum(values)), len(values))
    return round(exact) if exact.denominator == 1 or abs(exact) > 2**53 else float(exact)
