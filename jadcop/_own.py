"""A solve by a user's algorithm. Its answer is scored by us, and is never called optimal."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace

from einsum_plans._backend import STOPS, Watch, reason_for
from jadcop._blueprint import with_traffic
from jadcop._distributed.own.mistakes import explained, position_of
from jadcop._distributed.own.naming import OFFERED, Own
from jadcop._distributed.own.running import Run
from jadcop._errors import InputError, JadcopWarning
from jadcop._formats.common.messages import some
from jadcop._model.options import Options
from jadcop._model.problem import Problem, parts_of
from jadcop._model.result import NOTHING_FEASIBLE, Message, Metrics, Result
from jadcop._model.settled import Settled
from jadcop._scoring import answer_at


def solve_by_own(
    task: Settled, options: Options, watch: Watch, on_message: Callable[[Message], None] | None
) -> Result:
    own = options.algorithm
    assert isinstance(own, Own)
    blank = Result("feasible", None, None, None, str(own), Metrics(None, None, None))
    if not own.is_agent:
        try:
            index, reason = _called(own, task.intact.copy(), options), None
        except STOPS as stop:
            index, reason = None, reason_for(stop)
        return _scored(task, index and task.extended(index, keeps_rules=True), reason, blank)
    problem = task.with_rules
    idle = {part.owner for part in parts_of(problem) if part.scope and part.owner}
    if idle := idle - {variable.agent for variable in problem.variables.values()}:
        message = f"{some(sorted(idle))} control no variable, so no {own} sees their tables"
        warnings.warn(message, JadcopWarning, stacklevel=5)
    run = Run(problem, options, watch, on_message)
    outcome = run.outcome(own.code, task.extended(task.hinted, True) if task.hinted else {})
    blank = replace(
        blank,
        metrics=with_traffic(outcome.work, outcome.traffic),
        pseudo_tree=run.pseudo_tree,
        history=outcome.history,
        history_messages=outcome.messages,
    )
    return _scored(task, outcome.index, outcome.reason, blank)


def _called(own: Own, problem: Problem, options: Options) -> dict[str, int] | None:
    variables = dict(problem.variables)
    offered = {name: getattr(options, name) for name in OFFERED if name in own.arguments}
    given = {name: value for name, value in offered.items() if value is not None}
    try:
        found = own.code(problem, **(given | dict(options.parameters)))
        found = found.assignment if isinstance(found, Result) else found
        if found is None:
            return None
        if not isinstance(found, Mapping):
            raise InputError(f"it returned {found!r:.60}, not a map from variables to values")
        for name in (name for name in found if name not in variables):
            raise InputError(f"it gave a value to {name!r}, which is no variable")
        for name in (name for name in variables if name not in found):
            raise InputError(f"it gave no value to {name!r}")
        return {name: position_of(name, found[name], v.values) for name, v in variables.items()}
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        raise explained(own, error) from error


def _scored(
    task: Settled, index: Mapping[str, int] | None, reason: str | None, blank: Result
) -> Result:
    result = blank if index is None else answer_at(task, index, blank)
    reason = reason or (NOTHING_FEASIBLE if result.cost is None else None)
    return result if reason is None else replace(result, status="limit", reason=reason)
