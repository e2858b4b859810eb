"""From a problem and its options to a plan that fits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property

from einsum_plans._backend import (
    SEARCHES,
    Elimination,
    Objective,
    OrderRequest,
    Watch,
    display,
    fit_elimination,
    objective_of,
    planned,
    unfitted,
)
from jadcop._algorithms import ALGORITHMS
from jadcop._distributed.inference import Schedule, Traffic, schedule
from jadcop._errors import InputError
from jadcop._model.options import Options
from jadcop._model.problem import Problem, sizes_of
from jadcop._model.result import AgentMetrics, Metrics, metric_rows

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


def check_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {problem!r:.60}; jadcop.load reads a file")


def objective_for(
    problem: Problem, found: Schedule | None = None, keep_zero: bool = False
) -> Objective:
    """The problem's tables; with a schedule, its extra ones too, over the labels of its network."""
    check_problem(problem)
    tables = [cost.table for cost in problem.costs]
    return objective_of(
        found.network.scopes if found else [cost.scope for cost in problem.costs],
        found.network.sizes if found else sizes_of(problem),
        [*tables, *found.extra_tables] if found else tables,
        maximise=problem.objective == "max",
        cutoff=problem.bound,
        keep_zero=keep_zero,
    )


def blueprint_for(problem: Problem, options: Options, watch: Watch, members: int = 1) -> Blueprint:
    """A central plan for several `members` of a batch gets a longer search for its order."""
    if ALGORITHMS[options.algorithm].has_agents:
        return _distributed(problem, options, watch)
    objective, request = objective_for(problem), OrderRequest(options.order, options.seed, members)
    algorithm, found = planned(options.algorithm, objective, request, options.hardware, watch)
    return Blueprint(algorithm, problem, found, None)


def _distributed(problem: Problem, options: Options, watch: Watch) -> Blueprint:
    # Agents send their costs as they are, so that a zero in a message is a real zero.
    objective, hardware = objective_for(problem, keep_zero=True), options.hardware
    found = schedule(
        problem,
        options.algorithm,
        kp=options.kp,
        ke=options.ke,
        kmb=options.kmb,
        tree=options.tree,
        agent_memory=options.agent_memory,
        seed=options.seed,
        itemsize=objective.encoded.numbers.itemsize,
        watch=watch,
    )
    if found.extra_tables:
        objective = objective_for(problem, found, keep_zero=True)
    if options.simulate:
        elimination = _simulated(objective, found, hardware.memory)
    else:
        elimination = fit_elimination(objective, [found.network], hardware, watch)
    return Blueprint(options.algorithm, problem, elimination, found)


def _simulated(objective: Objective, found: Schedule, memory: int) -> Elimination:
    """Agents do not slice, and one process holds the tables of them all."""
    elimination = unfitted(objective, found.network)
    needed = sum(own.peak_agent_bytes for own in found.traffic.per_agent.values())
    if needed <= memory:
        return elimination
    sizes = (
        f"{display.format_bytes(needed)} of memory, but the limit is {display.format_bytes(memory)}"
    )
    return replace(elimination, refusal=f"is simulated, and the agents together need {sizes}")
