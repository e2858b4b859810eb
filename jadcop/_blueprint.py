"""From a problem and its options to all that is known before it is solved."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from einsum_plans._backend import (
    SEARCHES,
    Elimination,
    Gain,
    Objective,
    OrderFigures,
    OrderRequest,
    OutOfTime,
    Planner,
    Unlisted,
    Watch,
    cost_model,
    display,
    fit_elimination,
    objective_of,
    planned,
    refusal_with_time,
    shares,
    unfitted,
)
from jadcop._algorithms import traits_of
from jadcop._distributed.inference import Schedule, TooWide, Traffic, schedule
from jadcop._distributed.model import Model
from jadcop._distributed.trees import PseudoTree
from jadcop._errors import LimitError
from jadcop._model.options import Options
from jadcop._model.parts import Cost
from jadcop._model.problem import Problem, has_rules, parts_of, rebuilt, sizes_of
from jadcop._model.result import AgentMetrics, Metrics, metric_rows, with_order
from jadcop._model.rules import sums_of
from jadcop._model.settled import Settled, settled
from jadcop._secret.agreement import Agreement
from jadcop._secret.holdings import Holding
from jadcop._secret.one_process import parties_for

PRUNED = "these are plain elimination's figures; a search prunes them"


@dataclass(frozen=True, eq=False)
class Blueprint:
    """`refusal` says why a solve would be refused, and `seconds` is its predicted time.

    A central algorithm has no `schedule`, and a plan too wide to list has no `elimination`.
    If it `is_cut`, its `problem` lacks some of the values of the one that was given.
    """

    algorithm: str
    problem: Problem
    metrics: Metrics
    order: tuple[str, ...]
    seconds: float | None
    refusal: str | None = None
    elimination: Elimination | None = None
    schedule: Schedule | None = None
    pseudo_tree: dict[str, str | None] | None = None
    history: tuple[Gain, ...] = ()
    is_cut: bool = False

    def with_order(self, figures: OrderFigures) -> Blueprint:
        return replace(self, metrics=with_order(self.metrics, figures), history=figures.history)

    @property
    def kmb(self) -> int | None:
        return self.schedule.kmb if self.schedule else None

    @property
    def note(self) -> tuple[str, str] | None:
        """A heading and a remark, if the figures need one."""
        if self.seconds is None:
            return "note", "its work depends on the costs, and is known only from a run"
        if self.algorithm in SEARCHES:
            return "note", PRUNED
        if self.refusal:
            return "too large", self.refusal
        slicing = self.elimination and self.elimination.fitted.slicing
        return ("sliced", slicing) if slicing else None

    def summary(self) -> list[tuple[str, str]]:
        rows = [("algorithm", self.algorithm)]
        if self.kmb is not None:
            rows.append(("kmb", str(self.kmb)))
        rows += metric_rows(self.metrics)
        if self.seconds is not None:
            rows.append(("predicted time", display.format_seconds(self.seconds)))
        return [*rows, self.note] if self.note else rows


def with_traffic(
    metrics: Metrics,
    traffic: Traffic,
    loss: float | None = None,
    losses: Mapping[str, float] | None = None,
) -> Metrics:
    """With predicted or counted traffic, and the loss of privacy."""
    agents = {
        name: AgentMetrics(**vars(share), privacy_loss=(losses or {}).get(name))
        for name, share in traffic.per_agent.items()
    }
    return replace(metrics, **{**vars(traffic), "per_agent": agents}, privacy_loss=loss)


def objective_for(
    problem: Problem, found: Schedule | None = None, keep_zero: bool = False
) -> Objective:
    """The problem's tables; with a schedule, its extra ones too, over the labels of its network."""
    tables = [cost.table for cost in problem.costs]
    return objective_of(
        found.network.scopes if found else [cost.scope for cost in problem.costs],
        found.network.sizes if found else sizes_of(problem),
        [*tables, *found.extra_tables] if found else tables,
        maximise=problem.objective == "max",
        cutoff=problem.bound,
        keep_zero=keep_zero,
    )


def objective_with_sums(problem: Problem) -> Objective:
    """The problem's own tables, and its rules as sums."""
    tables = (part for part in parts_of(problem) if isinstance(part, Cost))
    objective = objective_for(rebuilt(problem, dict(problem.variables), tables))
    return objective.with_sums([own for rule in problem.rules for own in sums_of(rule)])


def blueprint_for(problem: Problem, options: Options, watch: Watch) -> Blueprint:
    """That of one solve, which first narrows the domains by the rules."""
    task, family = settled(problem, options.fix), traits_of(options.algorithm).family
    if family not in ("secret", "own"):
        task = task.narrowed(watch, uses_private_rules=family == "central")
    is_cut = bool(task.fixed) or task.given is not problem
    return replace(blueprint_of_task(task, options, watch), is_cut=is_cut)


def blueprint_of_task(task: Settled, options: Options, watch: Watch, members: int = 1) -> Blueprint:
    """A central plan for several `members` of a batch gets a longer search for its order."""
    family = traits_of(options.algorithm).family
    if family == "secret":
        return secret_blueprint(task.intact, options, watch)[0]
    if family == "own":
        problem, unknown = task.with_rules, Metrics(None, None, None)
        return Blueprint(str(options.algorithm), problem, unknown, (*problem.variables,), None)
    try:
        problem = task.with_rules if options.algorithm == "cp-sat" else task.problem_in_time(watch)
    except (LimitError, OutOfTime):
        if options.algorithm != "auto":
            raise
        problem = task.with_rules
    if options.algorithm == "cp-sat" or has_rules(problem):
        unknown = Metrics(None, None, None)
        return Blueprint(options.algorithm, problem, unknown, (*problem.variables,), None)
    options = replace(options, hardware=options.hardware.ready_for(sizes_of(problem).values()))
    if family == "inference":
        return _distributed(problem, options, watch)
    if family != "central":
        model = Model(problem, mirrored=False)
        tree = model.by_name(tree_to_search(model, options)) if family == "search" else None
        unknown = Metrics(None, None, None)
        return Blueprint(
            options.algorithm, problem, unknown, (*problem.variables,), None, pseudo_tree=tree
        )
    objective, request = objective_for(problem), options.order_request(task.given, members)
    algorithm, found, figures = planned(
        options.algorithm, objective, request, options.hardware, watch
    )
    seconds = found.seconds(options.hardware)
    return _priced(algorithm, problem, found, seconds, objective, "auto", watch).with_order(figures)


def secret_blueprint(
    problem: Problem, options: Options, watch: Watch
) -> tuple[Blueprint, Agreement, list[Holding]]:
    agreed, holdings = parties_for(problem, options, watch)
    refusal = agreed.refusal(shares.SERVERS, options.hardware.memory, watch)
    held = agreed.metrics.peak_agent_bytes or 0
    if refusal is None and options.agent_memory is not None and held > options.agent_memory:
        sizes = map(display.format_bytes, (held, options.agent_memory))
        refusal = "a server needs {}, but agent_memory is {}".format(*sizes)
    order, refusal = _order(problem, agreed.order), refusal and f"secret: {refusal}"
    planned = Blueprint("secret", problem, agreed.metrics, order, agreed.seconds, refusal)
    return planned.with_order(agreed.figures), agreed, holdings


def tree_to_search(model: Model, options: Options) -> PseudoTree:
    """A search's work cannot be priced beforehand, so by default it gets the paper's tree."""
    return model.named_tree("max-degree" if options.tree == "search" else options.tree)


def _distributed(problem: Problem, options: Options, watch: Watch) -> Blueprint:
    # Agents send their costs as they are, so that a zero in a message is a real zero.
    objective, hardware = objective_for(problem, keep_zero=True), options.hardware
    advice = "rmb-asymdpop-tsps with a small kmb, the algorithm auto"
    try:
        found = schedule(
            problem,
            options.algorithm,
            kp=options.kp,
            ke=options.ke,
            kmb=options.kmb,
            tree=options.tree,
            agent_memory=options.agent_memory,
            seed=options.seed,
            planning_time=options.planning_time,
            hardware=hardware,
            itemsize=objective.encoded.numbers.itemsize,
            watch=watch,
        )
    except TooWide as wide:
        seconds = wide.unlisted.seconds(hardware)
        refused = _priced(
            options.algorithm, problem, wide.unlisted, seconds, objective, "auto", watch
        )
        figures = _figures_of(refused, objective)
        return replace(refused.with_order(figures), pseudo_tree=wide.pseudo_tree)
    plain = objective
    if found.extra_tables:
        objective = objective_for(problem, found, keep_zero=True)
    if options.simulate:
        elimination = _simulated(objective, found, hardware.memory)
        seconds = elimination.seconds(replace(hardware, jit=False))
        seconds += cost_model.HOST.message * min(found.traffic.messages, 10**100)
    else:
        elimination = fit_elimination(objective, found.network, hardware, watch)
        seconds = elimination.seconds(hardware)
    priced = _priced(options.algorithm, problem, elimination, seconds, objective, advice, watch)
    figures = _figures_of(priced, plain)
    priced = priced.with_order(figures._replace(history=found.history or figures.history))
    metrics = with_traffic(priced.metrics, found.traffic)
    return replace(priced, metrics=metrics, schedule=found, pseudo_tree=found.pseudo_tree)


def _figures_of(plan: Blueprint, objective: Objective) -> OrderFigures:
    """Those of plain elimination in the order that a distributed algorithm follows."""
    return Planner(
        objective.scopes, objective.sizes, (), OrderRequest(plan.order), Watch()
    ).figures()


def _priced(
    algorithm: str,
    problem: Problem,
    found: Elimination | Unlisted,
    seconds: float,
    objective: Objective,
    advice: str,
    watch: Watch,
) -> Blueprint:
    refusal = None if algorithm in SEARCHES else refusal_with_time(found, seconds, watch)
    refusal = refusal and f"{algorithm} {refusal}. Try {advice} or a higher memory limit"
    if isinstance(found, Unlisted):
        held = found.price.entries * objective.encoded.numbers.itemsize
        metrics = Metrics(found.price.width, found.price.cells, held)
        return Blueprint(
            algorithm, problem, metrics, _order(problem, found.order), seconds, refusal
        )
    fitted = found.fitted
    metrics = Metrics(fitted.network.width, fitted.network.cells, fitted.peak_bytes)
    order = _order(problem, fitted.order)
    return Blueprint(algorithm, problem, metrics, order, seconds, refusal, found)


def _order(problem: Problem, labels: Iterable[str]) -> tuple[str, ...]:
    variables = problem.variables
    return tuple(dict.fromkeys([*(label for label in labels if label in variables), *variables]))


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
