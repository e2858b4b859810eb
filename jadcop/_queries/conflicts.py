"""`conflict`: tables and rules that cannot hold together, by Junker's QuickXplain.

Split the suspects in two. Find the fewest of the second half that fail with all of the first, and
then the fewest of the first that fail with those. The invariant is that what is kept, together with
the suspects, is infeasible. Two tables among 1,000 take about 30 solves.

Under a bound, a table that is left out counts as zero, or as its best entry if that is better. So
leaving one out never makes the rest fail.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from einsum_plans._backend import DeviceOption, Jit, has_cp_sat, suits_cp_sat
from jadcop._blueprint import objective_with_sums
from jadcop._errors import JadcopWarning
from jadcop._model.options import Keywords, Size, refuses_unknown_options
from jadcop._model.parts import Cost
from jadcop._model.problem import Problem, hidden_of, origins_of, parts_of, rebuilt, with_bound
from jadcop._model.rule_tables import estimated_entries, is_pairwise
from jadcop._model.rules import Rule
from jadcop._model.settled import Assignment, Settled
from jadcop._model.totals import Part, forbidden_in, linked
from jadcop._queries.asking import Question, asking

# A table, a rule, or the chain of tables of a global constraint.
Suspect = list[Part]
_FEW_ENTRIES = 2**14


class Conflict(NamedTuple):
    """`members` has the numbers of each suspect's parts.

    Without `needs_bound`, their hard constraints alone rule everything out.
    """

    members: list[list[int]]
    needs_bound: bool = False


@refuses_unknown_options
def conflict(
    problem: Problem,
    *,
    fix: Assignment | None = None,
    memory_limit: Size | None = None,
    time_limit: float | None = None,
    jit: Jit = "auto",
    device: DeviceOption = None,
    seed: int = 0,
    progress: bool | None = None,
) -> tuple[int, ...]:
    """Positions in `problem.costs` of tables that cannot hold together; () if it is feasible.

    None of them is spare, though a smaller such set may exist. A rule is given by its first table,
    which has its name; a hard all-different, by the pairs that matter. If hard constraints alone
    are not the cause, they cannot keep the problem's bound. If the bound alone is the cause, the
    answer is () with a warning. `solve` describes each keyword.
    """
    with asking(problem, locals()) as question:
        found = _explained(question)
        if found.members:
            return _positions(question, found)
    if found.needs_bound:
        warnings.warn(out_of_reach(problem), JadcopWarning, stacklevel=3)
    return ()


def out_of_reach(problem: Problem) -> str:
    return (
        f"it is infeasible, and no table is the cause: the bound of {problem.bound} is missed "
        "even if each table gives its best entry, or zero"
    )


def explained(problem: Problem, options: Keywords) -> Conflict:
    with asking(problem, options) as question:
        return _explained(question)


def _explained(question: Question) -> Conflict:
    problem, parts = question.task.given, parts_of(question.task.with_rules)
    groups = linked([part.scope for part in parts], hidden_of(problem))
    suspects = [[parts[at] for at in group] for group in groups]
    for needs_bound in (False, True) if problem.bound is not None else (False,):
        fails, among = _trial(question, suspects, needs_bound)
        if (among or needs_bound) and fails(among):
            fewest = () if needs_bound and fails([]) else _fewest([], among, fails)
            return Conflict([groups[at] for at in fewest], needs_bound)
    return Conflict([])


def _positions(question: Question, found: Conflict) -> tuple[int, ...]:
    """An all-different rule has no hidden variables, and is narrowed down to some of its pairs."""
    problem, parts, costs = (
        question.task.given,
        parts_of(question.task.with_rules),
        question.task.problem_in_time(question.watch).costs,
    )
    tables: dict[int, list[int]] = {}
    for position, origin in enumerate(origins_of(problem)):
        tables.setdefault(origin, []).append(position)
    whole, pairs = dict[int, Suspect](), dict[int, Suspect]()
    for member in found.members:
        first = parts[member[0]]
        if isinstance(first, Rule) and is_pairwise(first):
            pairs |= {position: [costs[position]] for position in tables[member[0]]}
        else:
            whole[tables[member[0]][0]] = [parts[at] for at in member]
    if not pairs:
        return tuple(whole)
    members = {at for member in found.members for at in member}
    others = [[part] for at, part in enumerate(parts) if at not in members]
    fails, _ = _trial(question, [*pairs.values(), *whole.values(), *others], found.needs_bound)
    kept = list(range(len(pairs), len(pairs) + len(whole)))
    needed = _fewest(kept, list(range(len(pairs))), fails)
    return tuple(sorted([*whole, *map(list(pairs).__getitem__, needed)]))


def _trial(
    question: Question, suspects: Sequence[Suspect], needs_bound: bool
) -> tuple[Callable[[Sequence[int]], bool], list[int]]:
    """Whether some of the suspects fail by themselves; and those that can have a part in that."""
    whole, constants = question.task.with_rules, dict[int, Suspect]()
    if needs_bound:
        constants = {at: _best_entries(own, whole) for at, own in enumerate(suspects)}
    else:
        suspects, whole = [_hard(own, whole) for own in suspects], with_bound(whole, None)
    # The fixed variables have been cut down already.
    question = replace(question, task=Settled(whole, {}, {}))
    # Long rules alone are CP-SAT's own work, and each of many trials would wait for its turn.
    is_long = estimated_entries(whole.rules) > _FEW_ENTRIES
    if is_long and not needs_bound and has_cp_sat() and suits_cp_sat(objective_with_sums(whole)):
        question = replace(question, options=replace(question.options, algorithm="cp-sat"))

    def fails(kept: Sequence[int]) -> bool:
        parts = [part for at in kept for part in suspects[at]]
        parts += [part for at in constants.keys() - kept for part in constants[at]]
        variables = {name: whole.variables[name] for part in parts for name in part.scope}
        # Any assignment answers the question, and none is further than 2 from its bound.
        trial = rebuilt(whole, variables, parts)
        return question.solved(trial, question.watch.remaining, gap=2).cost is None

    return fails, [at for at, own in enumerate(suspects) if own]


def _hard(suspect: Suspect, problem: Problem) -> Suspect:
    """What it forbids, at no cost."""
    found: Suspect = []
    for part in suspect:
        if isinstance(part, Rule):
            found += [part] * (part.penalty is None)
        elif np.any(is_forbidden := abs(part.table) == math.inf):
            table = np.where(is_forbidden, forbidden_in(problem.objective), 0.0)
            found.append(replace(part, table=table))
    return found


def _best_entries(suspect: Suspect, problem: Problem) -> Suspect:
    pick = np.min if problem.objective == "min" else np.max
    tables = (part.table for part in suspect if isinstance(part, Cost))
    entries = (np.asarray(pick(table, initial=0), table.dtype) for table in tables)
    return [Cost((), entry, None) for entry in entries if entry]


def _fewest(
    kept: list[int], suspects: list[int], fails: Callable[[Sequence[int]], bool]
) -> tuple[int, ...]:
    """At least one of the suspects."""
    if len(suspects) == 1:
        return tuple(suspects)
    first, second = suspects[: len(suspects) // 2], suspects[len(suspects) // 2 :]
    if fails(kept + first):
        return _fewest(kept, first, fails)
    needed = _fewest(kept + first, second, fails)
    return needed if fails([*kept, *needed]) else _fewest([*kept, *needed], first, fails) + needed
