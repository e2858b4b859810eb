"""What a solve returns."""

from __future__ import annotations

import heapq
import itertools
import json
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from einsum_plans._backend import OrderFigures, display, relative_gap
from jadcop._model.breakdown import (
    PART_COLUMNS,
    VARIABLE_COLUMNS,
    Details,
    pandas,
    part_rows,
    variable_rows,
)

if TYPE_CHECKING:
    import pandas as pd

# What a command prints with --json, or one line of a file of results.
JsonObject = dict[str, Any]
# A comparison: for each problem and strategy, its figures by column.
Rows = tuple[JsonObject, ...]

# The reason of a local search that ran to its end in vain.
NOTHING_FEASIBLE = "no feasible assignment was found"
_MOST_SHOWN = 200
_MOST_UNFOLDED = 12


@dataclass(frozen=True)
class Metrics:
    """What a solve costs. A figure that does not apply to the algorithm is None.

    `per_agent` maps each agent to its own share of the figures from `messages` on. `nodes` counts
    those that branch and bound evaluated. `network_rounds` and `network_bytes` are for `secret`.

    `order_width` and `order_cells` are those of plain elimination in the plan's order, before any
    slicing for memory. No order has a width below `least_width`.
    """

    width: int | None
    cells: int | None
    peak_bytes: int | None
    messages: int | None = None
    utility_cells: int | None = None
    network_load: int | None = None
    max_message_dims: int | None = None
    nclo: int | None = None
    peak_agent_bytes: int | None = None
    privacy_loss: float | None = None
    per_agent: Mapping[str, AgentMetrics] | None = field(default=None, repr=False)
    nodes: int | None = None
    network_rounds: int | None = None
    network_bytes: int | None = None
    order_width: int | None = None
    order_cells: int | None = None
    least_width: int | None = None

    def to_dict(self) -> JsonObject:
        """The totals that apply, by name."""
        return _present(self)

    def __str__(self) -> str:
        return display.text_table(metric_rows(self))

    def _repr_html_(self) -> str:
        return display.html_table(metric_rows(self))


@dataclass(frozen=True)
class AgentTraffic:
    """What one agent sends, its NCLO clock at the end, and the most table bytes it holds."""

    messages: int
    utility_cells: int
    network_load: int
    max_message_dims: int
    nclo: int
    peak_agent_bytes: int


@dataclass(frozen=True)
class AgentMetrics(AgentTraffic):
    """One agent's figures; only a simulation measures its loss of privacy."""

    privacy_loss: float | None = None


@dataclass(frozen=True)
class Message:
    """One message between two agents.

    `scopes` are the axes of the tables it carries. `variables` are those it gives values for
    (VALUE, INSTANTIATION), describes (DIMSET) or cuts (LABEL). `size` is its share of the
    network load.
    """

    sender: str
    receiver: str
    sender_variable: str
    receiver_variable: str
    kind: str
    scopes: tuple[tuple[str, ...], ...]
    variables: tuple[str, ...]
    size: int


@dataclass(frozen=True)
class Result:
    """`status` is "optimal", "infeasible" or "limit"; `reason` says what stopped it.

    That is "time", "memory", "interrupt" or "gap".
    A local search proves nothing. Its status is "feasible", and `history` has each round's total.
    `history_messages` has how many messages had been sent by then.
    If it finds nothing feasible, the status is "limit", and the reason says so in words.

    `cost` belongs to `assignment`; both are None if there is none. No assignment beats `bound`.
    `agent_costs` has the total of each agent's private tables and rules, and no public ones.
    `seconds` is the time that the solve took.
    """

    status: str
    cost: float | None
    assignment: dict[str, Hashable] | None
    bound: float | None
    algorithm: str
    metrics: Metrics
    pseudo_tree: dict[str, str | None] | None = None
    trace: tuple[Message, ...] | None = field(default=None, repr=False)
    reason: str | None = None
    history: tuple[float, ...] | None = field(default=None, repr=False)
    seconds: float = field(default=0.0, compare=False)
    agent_costs: dict[str, float] | None = field(default=None, repr=False, compare=False)
    _details: Details | None = field(default=None, repr=False, compare=False)
    history_messages: tuple[int, ...] | None = field(default=None, repr=False, compare=False)

    @property
    def gap(self) -> float | None:
        """How far `cost` may be from the optimum, as a share of the larger of it and `bound`."""
        if self.cost is None or self.bound is None:
            return None
        return relative_gap(self.cost, self.bound)

    def to_dict(self) -> JsonObject:
        """What `jadcop solve --json` prints. A value that JSON lacks, such as a date, is text."""
        values = self.assignment and {x: json_value(own) for x, own in self.assignment.items()}
        is_finite = self.bound is not None and abs(self.bound) != math.inf
        return {
            "status": self.status,
            "cost": self.cost,
            "assignment": values,
            "bound": self.bound if is_finite else None,
            **plan_dict(self.algorithm, self.pseudo_tree, self.metrics),
            "gap": self.gap,
            "reason": self.reason,
            "seconds": self.seconds,
            "agent_costs": self.agent_costs,
            **({} if self.history is None else {"history": finite_or_none(self.history)}),
        }

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each variable, with its value and agent; none if there is no assignment."""
        return _frame(rows_by_variable(self), VARIABLE_COLUMNS)

    def breakdown(self) -> pd.DataFrame:
        """A row for each table or rule, with what it adds to `cost`."""
        return _frame(part_rows(self.assignment or {}, self._details), PART_COLUMNS)

    def __str__(self) -> str:
        blocks = (result_rows(self), self._values(), self._shares(), self._figures())
        return "\n\n".join(display.text_table(rows) for rows in blocks if rows)

    def _repr_html_(self) -> str:
        rows = self._values()
        values = display.html_table([("variable", "value"), *rows], headed=True) if rows else ""
        if len(rows) > _MOST_UNFOLDED:
            values = display.html_folded("assignment", values)
        metrics = display.html_folded("metrics", display.html_table(self._figures()))
        if shares := self._shares():
            values += display.html_folded("agents", display.html_table(shares))
        if dearest := self._dearest():
            table = display.html_table([("table or rule", "owner", "cost"), *dearest], headed=True)
            values += display.html_folded("largest costs", table)
        return display.html_table(result_rows(self)) + values + metrics

    def _dearest(self) -> list[tuple[str, str, str]]:
        rows = (row for row in part_rows(self.assignment or {}, self._details) if row[-1])
        return [
            (name or f"{kind} on {', '.join(scope):.80}", owner or "(public)", _number(cost))
            for name, kind, scope, owner, cost in heapq.nlargest(
                _MOST_UNFOLDED, rows, key=lambda row: abs(row[-1])
            )
        ]

    def _shares(self) -> list[tuple[str, str]]:
        """Nothing, if no agent has a private cost."""
        shares = self.agent_costs if self.agent_costs and any(self.agent_costs.values()) else {}
        return _some_rows(
            ((f"share of {name}", _number(c)) for name, c in shares.items()), len(shares)
        )

    def _figures(self) -> list[tuple[str, str]]:
        return [*metric_rows(self.metrics), ("seconds", f"{self.seconds:.3f}")]

    def _values(self) -> list[tuple[str, str]]:
        assignment = self.assignment or {}
        return _some_rows(((name, str(v)) for name, v in assignment.items()), len(assignment))


def rows_by_variable(result: Result) -> list[tuple]:
    return variable_rows(result.assignment or {}, result._details)


def _frame(rows: list[tuple], columns: Sequence[str]) -> pd.DataFrame:
    """A column of mixed types keeps its values as they are."""
    pd, series = pandas(), {}
    for at, name in enumerate(columns):
        values = [row[at] for row in rows]
        series[name] = pd.Series(values, dtype=None if len(set(map(type, values))) == 1 else object)
    return pd.DataFrame(series)


def json_value(value: Hashable) -> Hashable:
    if isinstance(value, tuple):
        return tuple(map(json_value, value))
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    return value if value is None or isinstance(value, str | int) else str(value)


def _some_rows(rows: Iterable[tuple[str, str]], count: int) -> list[tuple[str, str]]:
    more = [("...", f"{count - _MOST_SHOWN:,} more")] * (count > _MOST_SHOWN)
    return [*itertools.islice(rows, _MOST_SHOWN), *more]


def from_json(text: str | bytes) -> JsonObject:
    """Saved results. A count of cells may have more than the 4,300 digits that `int` takes."""
    return json.loads(text, parse_int=lambda digits: int(Decimal(digits)))


def finite_or_none(totals: Iterable[float]) -> list[float | None]:
    return [None if abs(total) == math.inf else total for total in totals]


def result_rows(result: Result) -> list[tuple[str, str]]:
    rows = [("status", result.status)]
    if result.cost is not None:
        rows.append(("cost", _number(result.cost)))
    if result.status != "optimal" and result.bound is not None:
        rows.append(("bound", _number(result.bound)))
    if result.status != "optimal" and result.gap is not None:
        rows.append(("gap", f"{result.gap:.2%}"))
    if result.reason is not None:
        rows.append(("reason", result.reason))
    return [*rows, ("algorithm", result.algorithm)]


def plan_dict(
    algorithm: str, pseudo_tree: Mapping[str, str | None] | None, metrics: Metrics
) -> JsonObject:
    listed = metrics.to_dict()
    if metrics.per_agent is not None:
        listed["per_agent"] = {name: _present(own) for name, own in metrics.per_agent.items()}
    return {"algorithm": algorithm, "pseudo_tree": pseudo_tree, "metrics": listed}


def with_order(metrics: Metrics, figures: OrderFigures | None) -> Metrics:
    if figures is None:
        return metrics
    width, cells, least_width, _ = figures
    return replace(metrics, order_width=width, order_cells=cells, least_width=least_width)


def metric_rows(metrics: Metrics) -> list[tuple[str, str]]:
    """The order's own figures are left out where they only repeat the plan's."""
    shown = metrics.to_dict()
    if (metrics.order_width, metrics.order_cells) == (metrics.width, metrics.cells):
        shown = {name: value for name, value in shown.items() if not name.startswith("order_")}
    return [(name, format_metric(name, value)) for name, value in shown.items()]


def format_metric(name: str, value: float) -> str:
    if isinstance(value, float) and name == "privacy_loss":
        return f"{value:.3g}"
    value = round(value)
    return display.format_bytes(value) if name.endswith("bytes") else display.format_count(value)


def format_figure(name: str, value: float | None) -> str:
    """A metric, a time or a cost, as a table or a picture shows it."""
    if value is None:
        return "-"
    if name.endswith("seconds"):
        return f"{value * 1000:.3g} ms" if 0 < value < 0.9995 else f"{value:,.1f} s"
    return _number(value) if name == "cost" else format_metric(name, value)


def _number(value: float) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _present(metrics: Metrics | AgentMetrics) -> JsonObject:
    values = {f.name: getattr(metrics, f.name) for f in fields(metrics) if f.name != "per_agent"}
    return {name: value for name, value in values.items() if value is not None}


def entries_of(result: Result) -> Sequence[float]:
    """What each table and rule adds to its cost."""
    return result._details.entries if result._details else ()
