"""Each of a party's constraints as one table, since its parts would show its weights and bounds."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from jadcop._errors import InputError, LimitError
from jadcop._formats.globals.statements import Group, counters_in
from jadcop._model.parts import Cost
from jadcop._model.problem import Problem, hidden_of, parts_of
from jadcop._model.rule_tables import as_one_table
from jadcop._model.rules import Rule, title_of
from jadcop._model.totals import Part, linked, sign_of

_MOST_JOINED_ENTRIES = 2**20


def unbroken_chains(problem: Problem) -> list[Group]:
    """Only parts that share hidden variables are one. The first cards were made that way."""
    parts, hidden, groups = parts_of(problem), hidden_of(problem), []
    for positions in linked([part.scope for part in parts], hidden):
        named = dict.fromkeys(name for at in positions for name in parts[at].scope)
        scope = tuple(name for name in named if name not in hidden)
        groups.append(Group(positions, scope, tuple(name for name in named if name in hidden)))
    return groups


def unmarked_counters(problem: Problem) -> list[str]:
    """Those of a file that was saved without notes on its rules, told by how a writer spells them.

    Each is called state1, state2, ..., counts from 0, and links two numbered tables of one owner,
    the first of which determines it.
    """
    users: dict[str, list[Part]] = defaultdict(list)
    for part in parts_of(problem):
        for name in part.scope:
            if name in problem.variables and re.fullmatch(r"_*state\d+", name):
                users[name].append(part)

    def is_counter(name: str, parts: list[Part]) -> bool:
        values, first = problem.variables[name].values, parts[0]
        return (
            len(parts) == 2
            and first.owner == parts[1].owner
            and all(re.fullmatch(r"[cC]\d+", part.name or "") for part in parts)
            and name not in counters_in(first)
            and list(values) == list(range(len(values)))
            and isinstance(first, Cost)
            and _determines(first, name)
        )

    return [name for name, parts in users.items() if is_counter(name, parts)]


def joined(problem: Problem, groups: Iterable[Group], agent: str | None = None) -> list[Cost]:
    """A table for each group. With an `agent`, those of other owners are left out."""
    costs = []
    for group in groups:
        parts = [parts_of(problem)[at] for at in group.positions]
        first, owners = parts[0], {part.owner for part in parts}
        if agent is not None and owners.isdisjoint((agent, None)):
            continue
        if len(parts) == 1 and isinstance(first, Cost) and set(first.scope) == set(group.scope):
            costs.append(first)
            continue
        title = title_of(
            first.kind if isinstance(first, Rule) else "global", group.scope, first.name
        )
        if len(owners) > 1:
            raise InputError(f"{title} has tables of different owners; give them all the same")
        sizes = {name: len(problem.variables[name].values) for name in group.scope}
        if math.prod(sizes.values()) > _MOST_JOINED_ENTRIES:
            raise LimitError(
                f"{title} has more than {_MOST_JOINED_ENTRIES:,} combinations of values. It must "
                "be one table to stay secret, since a chain of tables would show its weights; "
                "split it, or give it fewer variables"
            )
        tables = [_as_table(part, problem.objective) for part in parts]
        total = _sum(title, tables, sizes, group.counters)
        costs.append(Cost(group.scope, total, first.owner, first.name))
    return costs


def _as_table(part: Part, objective: str) -> Cost:
    if isinstance(part, Cost):
        return part
    return Cost(part.scope, as_one_table(part, sign_of(objective)), part.owner)


def _sum(
    title: str, tables: Sequence[Cost], sizes: dict[str, int], counters: Sequence[str]
) -> np.ndarray:
    """Each counter follows from the variables and the counters before it."""
    if len(tables) == 1 and tables[0].scope == tuple(sizes):
        return tables[0].table
    index = dict(zip(sizes, np.indices(tuple(sizes.values()), sparse=True), strict=True))
    waiting = set(counters)
    while waiting:
        before = len(waiting)
        for cost in tables:
            unknown = [name for name in cost.scope if name in waiting]
            if len(unknown) == 1 and _determines(cost, counter := unknown[0]):
                states = np.argmin(abs(cost.table), axis=cost.scope.index(counter))
                index[counter] = states[tuple(index[x] for x in cost.scope if x != counter)]
                waiting.remove(counter)
        if len(waiting) == before:
            raise InputError(f"{title} has no table that determines its counter {min(waiting)!r}")
    total = np.zeros(tuple(sizes.values()), object)
    for cost in tables:
        total += np.asarray(cost.table[tuple(index[name] for name in cost.scope)], object)
    return total


def _determines(cost: Cost, name: str) -> bool:
    return bool(np.all(np.sum(abs(cost.table) != math.inf, axis=cost.scope.index(name)) <= 1))
