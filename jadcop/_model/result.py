"""What a solve returns."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from einsum_plans._plans.report import html_folded, html_table, text_table
from einsum_plans._units import format_bytes, format_count

_MOST_SHOWN = 200
_MOST_UNFOLDED = 12


@dataclass(frozen=True)
class Metrics:
    """What a solve costs. A figure that does not apply to the algorithm is None.

    `per_agent` maps each agent to its own share of the figures from `messages` on. `nodes` counts
    those that branch and bound evaluated.
    """

    width: int
    cells: int
    peak_bytes: int
    messages: int | None = None
    utility_cells: int | None = None
    network_load: int | None = None
    max_message_dims: int | None = None
    nclo: int | None = None
    peak_agent_bytes: int | None = None
    privacy_loss: float | None = None
    per_agent: Mapping[str, AgentMetrics] | None = field(default=None, repr=False)
    nodes: int | None = None

    def to_dict(self) -> dict[str, Any]:
        """The totals that apply, by name."""
        return _present(self)

    def __str__(self) -> str:
        return text_table(metric_rows(self))

    def _repr_html_(self) -> str:
        return html_table(metric_rows(self))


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
class Result:
    """`status` is "optimal", "infeasible", or "limit" if time ran out or Ctrl-C was pressed.

    `cost` belongs to `assignment`; both are None if there is none. No assignment beats `bound`.
    """

    status: str
    cost: float | None
    assignment: dict[str, Hashable] | None
    bound: float | None
    algorithm: str
    metrics: Metrics
    pseudo_tree: dict[str, str | None] | None = None
    trace: tuple[Any, ...] | None = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """What `jadcop solve --json` prints."""
        is_finite = self.bound is not None and abs(self.bound) != math.inf
        return {
            "status": self.status,
            "cost": self.cost,
            "assignment": self.assignment,
            "bound": self.bound if is_finite else None,
            **plan_dict(self.algorithm, self.pseudo_tree, self.metrics),
        }

    def __str__(self) -> str:
        blocks = (result_rows(self), self._values(), metric_rows(self.metrics))
        return "\n\n".join(text_table(rows) for rows in blocks if rows)

    def _repr_html_(self) -> str:
        rows = self._values()
        values = html_table([("variable", "value"), *rows], headed=True) if rows else ""
        if len(rows) > _MOST_UNFOLDED:
            values = html_folded("assignment", values)
        metrics = html_folded("metrics", html_table(metric_rows(self.metrics)))
        return html_table(result_rows(self)) + values + metrics

    def _values(self) -> list[tuple[str, str]]:
        values = [(name, str(value)) for name, value in (self.assignment or {}).items()]
        if len(values) > _MOST_SHOWN:
            values[_MOST_SHOWN:] = [("...", f"{len(values) - _MOST_SHOWN:,} more")]
        return values


def result_rows(result: Result) -> list[tuple[str, str]]:
    rows = [("status", result.status)]
    if result.cost is not None:
        rows.append(("cost", _number(result.cost)))
    if result.status == "limit" and result.bound is not None:
        rows.append(("bound", _number(result.bound)))
    return [*rows, ("algorithm", result.algorithm)]


def plan_dict(algorithm: str, pseudo_tree: Any, metrics: Metrics) -> dict[str, Any]:
    listed = metrics.to_dict()
    if metrics.per_agent is not None:
        listed["per_agent"] = {name: _present(own) for name, own in metrics.per_agent.items()}
    return {"algorithm": algorithm, "pseudo_tree": pseudo_tree, "metrics": listed}


def metric_rows(metrics: Metrics) -> list[tuple[str, str]]:
    return [(name, format_metric(name, value)) for name, value in metrics.to_dict().items()]


def format_metric(name: str, value: float) -> str:
    if isinstance(value, float):
        return f"{value:.3g}"
    return format_bytes(value) if name.endswith("bytes") else format_count(value)


def _number(value: float) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _present(metrics: Metrics | AgentMetrics) -> dict[str, Any]:
    values = {f.name: getattr(metrics, f.name) for f in fields(metrics) if f.name != "per_agent"}
    return {name: value for name, value in values.items() if value is not None}
