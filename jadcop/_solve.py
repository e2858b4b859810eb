"""One solve, from its options to a result that has been scored again independently."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import json
import os
from collections.abc import Callable, Iterator, Sequence

from einsum_plans import PlanTooLargeError, Solution
from einsum_plans._backend import (
    STOPS,
    DeviceOption,
    Executor,
    Hardware,
    Jit,
    OnProgress,
    Order,
    Watch,
    argmin,
    caching,
    check_time,
    proven,
    reason_for,
    stop_if_late,
    with_less_memory,
)
from jadcop._algorithms import check_options, traits_of
from jadcop._blueprint import (
    Blueprint,
    blueprint_of_task,
    objective_for,
    secret_blueprint,
    tree_to_search,
    with_traffic,
)
from jadcop._central import solve_centrally
from jadcop._distributed.agents import simulate as run_agents
from jadcop._distributed.local import RULES
from jadcop._distributed.local.running import Member, run_rounds
from jadcop._distributed.model import Model
from jadcop._distributed.search import SEARCHERS
from jadcop._distributed.search.running import run_search
from jadcop._errors import InputError, LimitError, engine_errors
from jadcop._model.options import (
    AnyAlgorithm,
    Hint,
    Options,
    Parameters,
    Path,
    Size,
    Tree,
    refuses_unknown_options,
)
from jadcop._model.problem import Problem, sizes_of
from jadcop._model.result import Message, Metrics, Result
from jadcop._model.settled import Assignment, Settled, settled
from jadcop._own import solve_by_own
from jadcop._progress import Progress
from jadcop._scoring import after_stop, answer_at, scored, scored_outcome
from jadcop._secret.one_process import run_parties
from jadcop._secret.party import check_extra

_OnMessage = Callable[[Message], None] | None


@refuses_unknown_options
def solve(
    problem: Problem,
    algorithm: AnyAlgorithm = "auto",
    *,
    fix: Assignment | None = None,
    hint: Hint | None = None,
    kp: float | None = 2,
    ke: float | None = 1,
    kmb: int | None = None,
    rounds: int = 200,
    tree: Tree = "search",
    order: Order = "auto",
    planning_time: float | None = None,
    memory_limit: Size | None = None,
    agent_memory: Size | None = None,
    time_limit: float | None = None,
    simulate: bool = False,
    trace: bool | Path = False,
    jit: Jit = "auto",
    device: DeviceOption = None,
    executor: Executor | None = None,
    cache: Path | bool | None = None,
    seed: int = 0,
    progress: bool | None = None,
    gap: float | None = None,
    on_progress: OnProgress | None = None,
    parameters: Parameters | None = None,
) -> Result:
    """Find a proven optimum, or prove that there is none.

    When the time limit passes, or on Ctrl-C, the result has the status "limit". A plan that cannot
    fit raises LimitError before it starts.

    Args:
        algorithm: "auto" chooses among the central ones. docs/algorithms.md lists them all.
            Your own is a subclass of `Agent`, or a function from a problem to an assignment.
        fix: Variable -> value, for those that must take one. The problem itself is not changed.
        hint: Variable -> value, for some or all; or a Result. At a limit, the answer is no worse.
        kp: The most axes into which an agent packs its own tables; None for no limit.
        ke: The variables that an agent eliminates at a time; None for no limit.
        kmb: The most axes of a bounded algorithm's messages; 5 by default.
        rounds: How many rounds a local search runs.
        tree: The pseudo tree: "search", "max-degree", or a map from child to parent.
        order: The elimination order: a strategy's name, a list of variables, or a function.
        planning_time: Seconds to search for an order or a tree, from the given one on if there
            is one. By default the search goes on while its gains repay it.
        memory_limit: Bytes, or text such as "2GB". By default, a safe share of what is free.
        agent_memory: The most that any one agent may hold.
        time_limit: Seconds, after which the best assignment so far is returned with a bound.
        simulate: Run the agents and their messages.
        trace: Simulate, and keep the messages in `Result.trace`; or a path to write them to.
        jit: "auto" compiles what repays it, True everything, and False nothing.
        device: A JAX device, a name such as "gpu:1", or a list of those.
        executor: A `concurrent.futures.Executor` or a Dask client, to spread the work over.
        cache: False to keep no compiled programs on disk, or a private folder for them.
        seed: Seeds the search for an order or a tree, and the order of delivery.
        progress: True or False forces the progress bar on or off.
        gap: A central search stops once `Result.gap` is at most this, such as 0.01.
        on_progress: Called with the seconds, the best cost and the bound, when either changes.
            A distributed algorithm calls it once, at its end.
        parameters: Settings of the algorithm itself, by name, such as {"variant": "A"} for dsa.
    """
    return solve_with(problem, check_options(locals()))


def solve_with(problem: Problem, options: Options) -> Result:
    task = settled(problem, options.fix, options.hint)
    options = dataclasses.replace(options.leaving_time_to_solve(), fix=None, hint=None)
    with engine_errors(), caching(options.cache), Progress(options.progress) as progress:
        watch = Watch(options.time_limit, progress)
        family = traits_of(options.algorithm).family
        if family == "central":
            result = solve_centrally(task, options, watch)
        else:
            kept: list[Message] | None = [] if options.trace is True else None
            with _tracing(options.trace, kept) as on_message:
                result = _by_agents(family, task, options, watch, on_message)
            result = dataclasses.replace(result, trace=None if kept is None else tuple(kept))
    if family != "central" and options.on_progress is not None:
        options.on_progress(watch.elapsed, result.cost, result.bound)
    return dataclasses.replace(result, seconds=watch.elapsed)


def _by_agents(
    family: str, task: Settled, options: Options, watch: Watch, on_message: _OnMessage
) -> Result:
    if family in ("secret", "own"):
        return _SENDING[family](task, options, watch, on_message)
    try:
        # Every agent sees the domains, so they must not show what a private rule excludes.
        task = task.narrowed(watch, uses_private_rules=False)
        ready = options.hardware.ready_for(sizes_of(task.problem_in_time(watch)).values())
        options = dataclasses.replace(options, hardware=ready)
        if family == "local":
            return search_locally([task], [options.seed], options, watch)[0]
        return _SENDING[family](task, options, watch, on_message)
    except STOPS as stop:
        # An algorithm that has begun deals with a stop itself.
        result = after_stop(task, options.algorithm, reason_for(stop), watch)
        return dataclasses.replace(result, history=() if family == "local" else None)


def search_locally(
    tasks: Sequence[Settled], seeds: Sequence[int], options: Options, watch: Watch
) -> list[Result]:
    """A run on each of some problems that have one structure."""
    objectives = list(map(functools.cache(objective_for), (task.problem for task in tasks)))
    model = Model(tasks[0].problem, mirrored=False)
    members = list(map(Member, objectives, seeds, (task.hint for task in tasks)))
    outcomes = run_rounds(RULES[options.algorithm], model, members, options, watch)
    return [
        scored_outcome(task, objective, outcome, options, watch)
        for task, objective, outcome in zip(tasks, objectives, outcomes, strict=True)
    ]


def _search(task: Settled, options: Options, watch: Watch, on_message: _OnMessage) -> Result:
    model, objective = Model(task.problem, mirrored=False), objective_for(task.problem)
    tree, kind = tree_to_search(model, options), SEARCHERS[options.algorithm]
    outcome = run_search(kind, model, tree, objective, options, watch, on_message)
    result = scored_outcome(task, objective, outcome, options, watch)
    return dataclasses.replace(result, pseudo_tree=model.by_name(tree))


def _secret(task: Settled, options: Options, watch: Watch, on_message: _OnMessage) -> Result:
    def listener(sender: str, receiver: str, kind: str, message: bytes) -> None:
        if on_message is not None:
            on_message(Message(sender, receiver, sender, receiver, kind, (), (), len(message)))

    check_extra()
    metrics = Metrics(0, 0, 0)
    try:
        blueprint, agreed, holdings = secret_blueprint(task.intact, options, watch)
        if blueprint.refusal is not None:
            raise LimitError(blueprint.refusal)
        metrics = dataclasses.replace(blueprint.metrics, privacy_loss=0.0)
        index = run_parties(agreed, holdings, watch, listener)
    except STOPS as stop:
        return after_stop(task, "secret", reason_for(stop), watch, metrics)
    infeasible = Result("infeasible", None, None, None, "secret", metrics)
    if index is None:
        return infeasible
    optimal = dataclasses.replace(infeasible, status="optimal")
    result = answer_at(task, task.extended(index, keeps_rules=True), optimal)
    # A sum of reals may round to the problem's bound.
    return infeasible if result.cost is None else result


def _inference(task: Settled, options: Options, watch: Watch, on_message: _OnMessage) -> Result:
    blueprint: Blueprint | None = None

    def attempt(hardware: Hardware) -> tuple[Solution, Metrics]:
        nonlocal blueprint
        own = dataclasses.replace(options, hardware=hardware)
        blueprint = blueprint_of_task(task, own, watch)
        stop_if_late(blueprint.algorithm, blueprint.elimination, blueprint.seconds or 0, watch)
        if blueprint.refusal is not None:
            raise PlanTooLargeError(blueprint.refusal)
        check_time(blueprint.algorithm, blueprint.seconds or 0, watch, not options.simulate)
        return _run(blueprint, own, watch, on_message)

    def planned() -> int:
        return blueprint.metrics.peak_bytes or 0 if blueprint else 0

    try:
        found, metrics = with_less_memory(attempt, options.hardware, planned)
    except STOPS as stop:
        metrics = blueprint.metrics if blueprint else Metrics(0, 0, 0)
        result = after_stop(task, options.algorithm, reason_for(stop), watch, metrics)
    else:
        result = scored(task, found, metrics)
    return dataclasses.replace(result, pseudo_tree=blueprint.pseudo_tree if blueprint else None)


def _run(
    blueprint: Blueprint,
    options: Options,
    watch: Watch,
    on_message: _OnMessage,
) -> tuple[Solution, Metrics]:
    """The schedule as compiled steps, or as a simulation of its agents."""
    schedule, elimination = blueprint.schedule, blueprint.elimination
    assert schedule is not None and elimination is not None
    objective = elimination.objective
    if options.simulate:
        run = run_agents(
            schedule,
            objective.encoded,
            hardware=options.hardware,
            seed=options.seed,
            watch=watch,
            on_message=on_message,
        )
        total, index = run.total, run.values
        metrics = with_traffic(
            blueprint.metrics, run.traffic, run.privacy_loss, run.privacy_by_agent
        )
    else:
        total, index = argmin(elimination, options.hardware, watch)
        metrics = blueprint.metrics
    return proven(objective, total, index, blueprint.algorithm), metrics


@contextlib.contextmanager
def _tracing(path: object, kept: list[Message] | None) -> Iterator[_OnMessage]:
    if not isinstance(path, str | os.PathLike):
        yield None if kept is None else kept.append
        return
    try:
        # Opened at the first message, so that a solve that is refused leaves an old trace alone.
        with contextlib.ExitStack() as stack:
            lines = functools.cache(lambda: stack.enter_context(open(path, "w", encoding="utf-8")))
            yield lambda message: print(json.dumps(vars(message)), file=lines())
            lines()
    except OSError as error:
        raise InputError(f"{path}: cannot write the trace: {error.strerror}") from None


_SENDING = {"inference": _inference, "search": _search, "secret": _secret, "own": solve_by_own}
