"""Which tables and rules were stated as one constraint, and on which variables.

How a constraint is split up depends on its weights and bounds: a variable that weighs nothing is
left out, and a chain's counters have as many values as the bound needs. A secret party must show
none of that, so it puts the parts together again. Readers mark the parts, and the JSON, YAML and
XML writers note the marks in the file.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from jadcop._errors import InputError
from jadcop._formats.common.messages import quoted
from jadcop._formats.json_fields import Parsed
from jadcop._model.parts import Cost
from jadcop._model.problem import (
    Problem,
    has_rules,
    hidden_of,
    origins_of,
    parts_of,
    rebuilt,
    tabled,
    unhidden,
)
from jadcop._model.totals import Part, linked

# How a file points at a part: by a name, or by its position.
_Label = TypeVar("_Label", str, int)


@dataclass(frozen=True, eq=False)
class Statement:
    """One constraint. Its `counters` are ordinary variables that hold its chain's states."""

    scope: tuple[str, ...]
    counters: tuple[str, ...] = ()

    def part_name(self, text: str) -> str:
        name = _PartName(text)
        name.statement = self
        return name


class _PartName(str):
    """The mark is on the name, since that goes along whenever a part is copied, cut or expanded."""

    statement: Statement


class Group(NamedTuple):
    """The positions of one constraint's parts, its own variables, and its parts' other ones."""

    positions: list[int]
    scope: tuple[str, ...]
    counters: tuple[str, ...]


class PartNames:
    """A reader's names for its tables, marked as the file's notes say."""

    def __init__(self) -> None:
        self._statements: dict[str, Statement] = {}

    def add_notes(self, notes: Parsed) -> None:
        if not isinstance(notes, list) or not all(map(_is_note, notes)):
            raise InputError("each rule needs three lists of names: scope, counters and tables")
        for note in notes:
            statement = Statement(tuple(note["scope"]), tuple(note["counters"]))
            self._statements.update(dict.fromkeys(note["tables"], statement))

    def of(self, name: str, side: int | None = None) -> str:
        statement = self._statements.get(name if side is None else side_label(name, side))
        return name if statement is None else statement.part_name(name)


def side_label(name: str, side: int) -> str:
    """For one of the two tables of an XDisCSP constraint."""
    return f"{name} side {side + 1}"


def statement_of(part: Part) -> Statement | None:
    return part.name.statement if isinstance(part.name, _PartName) else None


def counters_in(part: Part) -> set[str]:
    statement = statement_of(part)
    return set(part.scope).intersection(statement.counters) if statement else set()


def groups_of(problem: Problem, unmarked_counters: Iterable[str] = ()) -> list[Group]:
    """A group for each constraint. Parts that share a counter or a hidden variable are of one."""
    parts = parts_of(problem)
    marked = (name for part in parts for name in counters_in(part))
    counters = {*hidden_of(problem), *unmarked_counters, *marked}
    members: dict[Statement | int, list[int]] = defaultdict(list)
    for chain in linked([part.scope for part in parts], counters):
        statements = filter(None, (statement_of(parts[at]) for at in chain))
        members[next(statements, None) or chain[0]] += chain
    groups = []
    for key, positions in members.items():
        stated = key.scope if isinstance(key, Statement) else ()
        named = dict.fromkeys(name for name in stated if name in problem.variables)
        named |= dict.fromkeys(name for at in positions for name in parts[at].scope)
        scope = tuple(name for name in named if name not in counters)
        groups.append(Group(positions, scope, tuple(name for name in named if name in counters)))
    return groups


def flattened(problem: Problem) -> Problem:
    """As tables on ordinary variables. Each constraint's are marked, unless it is just a table."""
    plain = unhidden(problem)
    is_plain = not has_rules(problem) and not hidden_of(problem)
    if is_plain and not any(map(statement_of, parts_of(problem))):
        return plain
    costs, hidden = list(plain.costs), hidden_of(tabled(problem))
    tables_of = defaultdict(list)
    for at, origin in enumerate(origins_of(problem)):
        tables_of[origin].append(at)
    for group in groups_of(problem):
        positions = [at for origin in group.positions for at in tables_of[origin]]
        first = parts_of(problem)[group.positions[0]]
        if isinstance(first, Cost) and not group.counters and statement_of(first) is None:
            continue
        added = (name for at in positions for name in costs[at].scope if name in hidden)
        name = Statement(group.scope, tuple(dict.fromkeys([*group.counters, *added]))).part_name("")
        for at in positions:
            scope, table = costs[at].scope, costs[at].table
            if not scope and group.scope:
                # A writer would put a constant on the first variable, which may be a stranger.
                scope = group.scope[:1]
                table = np.broadcast_to(table, len(plain.variables[scope[0]].values))
            costs[at] = Cost(scope, table, costs[at].owner, name)
    return rebuilt(plain, dict(plain.variables), costs)


def notes_on(labelled: Mapping[_Label, Part]) -> list[dict[str, tuple]]:
    """The marks, as a file keeps them. One part on all its constraint's variables needs none."""
    labels = defaultdict(list)
    for label, part in labelled.items():
        if statement := statement_of(part):
            labels[statement].append(label)
    return [
        {"scope": statement.scope, "counters": statement.counters, "tables": tuple(tables)}
        for statement, tables in labels.items()
        if len(tables) > 1 or set(labelled[tables[0]].scope) != set(statement.scope)
    ]


def statements_by_position(notes: Parsed, part_count: int) -> dict[int, Statement]:
    """From notes that point at parts by their positions, as those of JSON do."""
    statements: dict[int, Statement] = {}
    for note in notes:
        if not _is_note(note, int):
            raise InputError(
                'each needs "scope" and "counters", lists of names, and "tables", a list of '
                'positions in "costs"'
            )
        statement = Statement(tuple(note["scope"]), tuple(note["counters"]))
        for position in note["tables"]:
            if not 0 <= position < part_count:
                raise InputError(f'"costs" has no position {quoted(position)}')
            if statements.setdefault(position, statement) is not statement:
                raise InputError(f"costs[{position}] is part of two")
    return statements


def _is_note(note: Parsed, label_kind: type = str) -> bool:
    kinds = {"scope": str, "counters": str, "tables": label_kind}
    return isinstance(note, dict) and all(
        isinstance(note.get(key), list) and all(type(item) is kind for item in note[key])
        for key, kind in kinds.items()
    )
