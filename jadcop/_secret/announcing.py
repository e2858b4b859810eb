"""From a party's problem to its card, and from both back to its holding.

A card follows from the public facts alone: names, sets of values, and each constraint's set of
variables. So everything on it is sorted, and a file fits a card that says the same in any order.
"""

from __future__ import annotations

import numbers
import warnings
from collections import Counter, defaultdict, deque
from collections.abc import Hashable, Sequence
from dataclasses import replace

from jadcop._errors import InputError, JadcopWarning, LimitError
from jadcop._formats.common.messages import some
from jadcop._formats.globals.statements import groups_of
from jadcop._model.parts import Cost
from jadcop._model.problem import Problem, parts_of
from jadcop._model.spelling import nearest
from jadcop._secret.cards import Card, Listed, Range, same_values
from jadcop._secret.holdings import Holding, Whole, holding_of
from jadcop._secret.joining import joined, unbroken_chains, unmarked_counters

# More whole numbers than this, in even steps, are written as a range.
_MOST_LISTED_STEPS = 16


def card_for(file: str, problem: Problem, agent: str, declared: Range) -> Card:
    """It has no address or certificate yet. `file` is for warnings."""
    _check_agent(file, problem, agent)
    holding, costs = _holding(problem, agent, declared)
    if counters := unmarked_counters(problem):
        _warn(
            f"{file}: {some(counters)} are taken for a saved rule's counters, and are left off the "
            "card. Its scopes may still hint at the rule: save the problem again, or as JSON. If "
            "they are variables of yours, rename them"
        )
    if public := [cost.name or _spelt(cost.scope) for cost in costs if cost.owner is None]:
        _warn(
            f"{file}: no owner is given for {some(public)}. Such a table counts once, even if "
            f"another party has an equal one; make {agent} the owner of any that is yours alone"
        )
    card = holding.card
    return replace(
        card,
        domains={name: _sorted_values(values) for name, values in card.domains.items()},
        tables=tuple(sorted(map(_sorted_scope, card.tables))),
    )


def holding_for(file: str, problem: Problem, card: Card) -> Holding:
    """Since the card was made, the file's costs may have changed, but nothing that it shows."""
    _check_agent(file, problem, card.agent)
    try:
        return _fitted(_holding(problem, card.agent, card.range)[0], card)
    except (InputError, LimitError) as error:
        try:
            costs = joined(problem, unbroken_chains(problem), card.agent)
            holding = _fitted(holding_of(problem, card.agent, costs, card.range), card)
        except (InputError, LimitError):
            raise error from None
    _warn(
        f"{file}: the card of {card.agent} lists the parts of a constraint, which hint at its "
        "weights and bounds, and which count again beside another party's whole copy; announce "
        "it again, and hand out the new card"
    )
    return holding


def _check_agent(file: str, problem: Problem, agent: str) -> None:
    if agent not in problem.agents:
        raise InputError(
            f"no variable or table belongs to {agent!r}{nearest(agent, problem.agents)}"
        )
    if others := sorted({part.owner or agent for part in parts_of(problem)} - {agent}):
        _warn(f"{file}: the tables of {some(others)} are left to their owners")


def _holding(problem: Problem, agent: str, declared: Range) -> tuple[Holding, list[Cost]]:
    groups = groups_of(problem, unmarked_counters(problem))
    counters = {name for group in groups for name in group.counters}
    costs = joined(problem, groups, agent)
    return holding_of(problem, agent, costs, declared, counters), costs


def _fitted(holding: Holding, card: Card) -> Holding:
    """With its tables, their axes and their values in the card's order."""
    found = holding.card
    if difference := _difference(found, card):
        raise InputError(
            f"it differs from the card of {card.agent} in {difference}; "
            "announce it again, and hand out the new card"
        )
    alike: dict[Listed, deque[tuple[Listed, Whole]]] = defaultdict(deque)
    for listed, table in zip(found.tables, holding.tables, strict=True):
        alike[_sorted_scope(listed)].append((listed, table))
    tables = []
    for wanted in card.tables:
        listed, table = alike[_sorted_scope(wanted)].popleft()
        table = table.aligned(listed.scope, found.domains, card.domains)
        axes = [listed.scope.index(name) for name in wanted.scope]
        tables.append(Whole(*(array.transpose(axes) for array in table)))
    return Holding(card, tables, holding.bound)


def _difference(one: Card, other: Card) -> str | None:
    if one.objective != other.objective:
        return "its objective"
    if names := one.domains.keys() ^ other.domains.keys():
        return f"the variable {min(names)!r}"
    if names := set(one.controlled) ^ set(other.controlled):
        return f"who controls {min(names)!r}"
    for name, values in one.domains.items():
        if not same_values(values, other.domains[name]):
            return f"the values of {name!r}"
    here, there = (Counter(map(_sorted_scope, card.tables)) for card in (one, other))
    if tables := (here - there) + (there - here):
        return f"its tables on {_spelt(min(tables).scope)}, or in whether they have an owner"
    return None


def _sorted_scope(listed: Listed) -> Listed:
    return listed._replace(scope=tuple(sorted(listed.scope)))


def _sorted_values(values: Sequence[Hashable]) -> Sequence[Hashable]:
    """A file may list them by preference."""
    if isinstance(values, range) and len(values) > _MOST_LISTED_STEPS:
        least, most = sorted((values[0], values[-1]))
        return range(least, most + 1, abs(values.step))
    ordered = sorted(values, key=lambda v: (0, v) if isinstance(v, numbers.Real) else (1, repr(v)))
    whole = [value for value in ordered if type(value) is int]
    if len(whole) == len(ordered) > _MOST_LISTED_STEPS:
        step = whole[1] - whole[0]
        if all(value == whole[0] + at * step for at, value in enumerate(whole)):
            return range(whole[0], whole[-1] + 1, step)
    return tuple(ordered)


def _spelt(scope: Sequence[str]) -> str:
    return f"({', '.join(scope)})"


def _warn(message: str) -> None:
    warnings.warn(message, JadcopWarning, stacklevel=3)
