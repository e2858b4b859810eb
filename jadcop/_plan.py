"""What a solve will cost, known before it starts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from einsum_plans._backend import SEARCHES, Elimination
from einsum_plans._plans.report import html_plan, step_rows, text_table
from jadcop._model.problem import Problem
from jadcop._model.result import AgentMetrics, Metrics, metric_rows, plan_dict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jadcop._distributed.inference import Schedule, Traffic


PRUNED = "these are plain elimination's figures; a search prunes them"


@dataclass(frozen=True, eq=False)
class Blueprint:
    """All that is known of a solve before it starts. A central algorithm has no `schedule`."""

    algorithm: str
    problem: Problem
    elimination: Elimination
    schedule: Schedule | None

    @cached_property
    def metrics(self) -> Metrics:
        return self.metrics_with(self.schedule.traffic if self.schedule else None)

    @property
    def pseudo_tree(self) -> dict[str, str | None] | None:
        return self.schedule.pseudo_tree if self.schedule else None

    @property
    def kmb(self) -> int | None:
        return self.schedule.kmb if self.schedule else None

    @property
    def order(self) -> tuple[str, ...]:
        variables = self.problem.variables
        listed = [str(label) for label in self.elimination.fitted.order if label in variables]
        return tuple(dict.fromkeys([*listed, *variables]))

    @property
    def refusal(self) -> str | None:
        """Why a solve would be refused, if it would be."""
        if self.elimination.refusal is None:
            return None
        advice = (
            "rmb-asymdpop-tsps with a small kmb, the algorithm auto" if self.schedule else "auto"
        )
        return f"{self.algorithm} {self.elimination.refusal}. Try {advice} or a higher memory limit"

    def summary(self) -> list[tuple[str, str]]:
        rows = [("algorithm", self.algorithm)]
        if self.kmb is not None:
            rows.append(("kmb", str(self.kmb)))
        rows += metric_rows(self.metrics)
        if self.algorithm in SEARCHES:
            rows.append(("note", PRUNED))
        elif self.refusal:
            rows.append(("too large", self.refusal))
        elif slicing := self.elimination.fitted.slicing:
            rows.append(("sliced", slicing))
        return rows

    def metrics_with(
        self,
        traffic: Traffic | None,
        loss: float | None = None,
        losses: Mapping[str, float] | None = None,
    ) -> Metrics:
        """The kernels' figures, with predicted or counted traffic and the loss of privacy."""
        fitted = self.elimination.fitted
        own = (fitted.network.width, fitted.network.cells, fitted.peak_bytes)
        if traffic is None:
            return Metrics(*own)
        agents = {
            name: AgentMetrics(**asdict(share), privacy_loss=(losses or {}).get(name))
            for name, share in traffic.per_agent.items()
        }
        totals = {name: value for name, value in vars(traffic).items() if name != "per_agent"}
        return Metrics(*own, **totals, privacy_loss=loss, per_agent=agents)


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """An algorithm's steps on one problem. `jadcop.plan` makes one.

    A search depends on the costs, so for `filtered` and `branch-and-bound` the figures are those of
    plain elimination. A search usually does far less, and keeps to the memory limit regardless.
    """

    _blueprint: Blueprint

    @property
    def algorithm(self) -> str:
        return self._blueprint.algorithm

    @property
    def metrics(self) -> Metrics:
        return self._blueprint.metrics

    @property
    def pseudo_tree(self) -> dict[str, str | None] | None:
        """Each variable's parent; None for a central algorithm."""
        return self._blueprint.pseudo_tree

    @property
    def order(self) -> tuple[str, ...]:
        """The variables in the order of their elimination."""
        return self._blueprint.order

    @property
    def kmb(self) -> int | None:
        """The most axes that a bounded algorithm's messages may have."""
        return self._blueprint.kmb

    def to_dict(self) -> dict[str, Any]:
        """What `jadcop plan --json` prints."""
        return plan_dict(self.algorithm, self.pseudo_tree, self.metrics)

    def draw(self, kind: str | None = None, **options: Any) -> Figure:
        """A picture: "tree", "steps", "agents" or "graph". See `jadcop.draw`."""
        from jadcop._plots import draw

        return draw(self, kind, **options)

    def __repr__(self) -> str:
        return f"<Plan: {self.algorithm}, {self._blueprint.elimination.fitted.headline()}>"

    def __str__(self) -> str:
        steps = step_rows(self._blueprint.elimination.fitted.network)
        return f"{text_table(self._blueprint.summary())}\n\n{text_table(steps)}"

    def _repr_html_(self) -> str:
        return html_plan(self._blueprint.summary(), self._blueprint.elimination.fitted.network)


def blueprint_of(plan: Plan) -> Blueprint:
    return plan._blueprint
