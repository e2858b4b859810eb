"""The table that `compare` returns, and its exports."""

from __future__ import annotations

import csv
import io
import itertools
import json
import math
import os
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING

from jadcop._compare.display import as_html, as_text
from jadcop._errors import InputError
from jadcop._formats.common.files import PathLike, write_atomically
from jadcop._model.breakdown import pandas
from jadcop._model.result import JsonObject, Rows
from jadcop._model.summary import (
    chosen_metrics,
    compares_planners,
    grouped,
    is_finished,
    present_metrics,
    settings_of,
    spread,
    standings,
)
from jadcop._plots import Target, picture

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Comparison:
    """A row for each problem and strategy: a dict with every one of `columns` as a key.

    A figure that does not apply, or was not reached, is None. Counts are exact ints.
    """

    columns: tuple[str, ...]
    rows: Rows

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[JsonObject]:
        return iter(self.rows)

    def __add__(self, other: Comparison) -> Comparison:
        """The rows of both, with every column of either."""
        names = list(self.columns)
        for before, name in itertools.pairwise(other.columns):
            if name not in names:
                names.insert(names.index(before) + 1, name)
        rows = ({name: row.get(name) for name in names} for row in (*self.rows, *other.rows))
        return Comparison(tuple(names), tuple(rows))

    def summary(
        self,
        metrics: str | Sequence[str] | None = None,
        statistic: str = "median",
        interval: str = "range",
    ) -> Comparison:
        """A row for each setting and strategy, with its `runs` and how many of them `finished`.

        Each metric has its "median", "mean" or "geomean", and beside it NAME_min and NAME_max. An
        unfinished run counts with the figure that it had reached, or with none as the worst.
        With the `interval` "sd" or "ci" it has its mean, and NAME_low and NAME_high: one standard
        deviation either way, or the 95% confidence interval.

        Where orders, trees or planning times are compared, three more columns set each strategy
        against the best on each problem, by the first of `metrics` or else by cells: the `geomean`
        of its ratios, its `wins`, and its `failures`.
        """
        runs, has_standings = self._runs(), compares_planners(self.rows)
        settings, chosen = settings_of(runs), chosen_metrics(runs, metrics, ())
        cells = [name for name in chosen if name.endswith("cells") and metrics is None]
        judged = (cells or chosen)[0]
        if metrics is None and "order_cells" in chosen:
            chosen = present_metrics(runs)
        ends = ("", "_min", "_max") if interval == "range" else ("", "_low", "_high")
        names = [*settings, "strategy", "runs", "finished"]
        names += [name + end for name in chosen for end in ends]
        groups, rows = grouped(runs, settings), []
        for key, group in groups.items():
            spreads = (spread((run[name] for run in group), statistic, interval) for name in chosen)
            values = (*key, len(group), sum(map(is_finished, group)), *itertools.chain(*spreads))
            rows.append(dict(zip(names, values, strict=True)))
        if has_standings:
            for row, standing in zip(rows, standings(runs, groups.values(), judged), strict=True):
                row |= standing._asdict()
        return Comparison(tuple(rows[0]), tuple(rows))

    def to_csv(self, path: PathLike | None = None) -> str:
        """The table as CSV, which is also written to `path` if there is one."""
        text = io.StringIO()
        csv.writer(text).writerows([self.columns, *(map(_csv, row.values()) for row in self.rows)])
        return _written(text.getvalue(), path)

    def to_json(self, path: PathLike | None = None) -> str:
        """`{"rows": [...]}` as strict JSON, which is also written to `path` if there is one."""
        rows = (
            ", ".join(f"{json.dumps(key)}: {_json(v)}" for key, v in row.items())
            for row in self.rows
        )
        return _written('{"rows": [' + ",".join(f"\n{{{row}}}" for row in rows) + "\n]}\n", path)

    def to_dataframe(self) -> pd.DataFrame:
        """Counts are nullable Int64, or exact Python ints in a column where one exceeds that."""
        pd = pandas()
        series = {name: [row[name] for row in self.rows] for name in self.columns}
        return pd.DataFrame({name: pd.Series(v, dtype=_dtype(v)) for name, v in series.items()})

    def draw(
        self,
        kind: str | None = None,
        *,
        title: str | None = None,
        assignment: Mapping[str, Hashable] | None = None,
        metrics: str | Sequence[str] | None = None,
        against: str | None = None,
        statistic: str | None = None,
        interval: str | None = None,
        ax: Target = None,
    ) -> Figure:
        """A picture: "strategies", "lines", "history" or "solved". See `jadcop.draw`."""
        others = {"against": against, "statistic": statistic, "interval": interval}
        return picture(self._runs(), kind, title, assignment, metrics, ax, **others)

    def __repr__(self) -> str:
        return as_text(self.rows)

    def _repr_html_(self) -> str:
        return as_html(self.rows)

    def _runs(self) -> Rows:
        if "status" not in self.columns:
            raise InputError("this is a summary already; use the comparison that it came from")
        return tuple(self.rows)


def _digits(count: int) -> str:
    # `str` refuses an int of more than 4,300 digits.
    return f"{Decimal(count):f}"


def _csv(value: object) -> object:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        # A spreadsheet would run it as a formula.
        return f"'{value}"
    if isinstance(value, list):
        return json.dumps(value)
    return _digits(value) if type(value) is int else value


def _json(value: object) -> str:
    if type(value) is int:
        return _digits(value)
    return json.dumps("inf" if value == math.inf else value, allow_nan=False, default=str)


def _dtype(values: list[object]) -> type | str | None:
    present = [value for value in values if value is not None]
    if any(type(value) is int and abs(value) >= 2**63 for value in present):
        return object
    return "Int64" if present and all(type(value) is int for value in present) else None


def _written(text: str, path: PathLike | None) -> str:
    if path is not None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"expected a path, not {path!r:.60}")
        write_atomically(path, text.encode("utf-8", "backslashreplace"))
    return text
