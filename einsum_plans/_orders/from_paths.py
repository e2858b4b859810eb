"""From a contraction path to an order: a label goes as soon as all its tables are joined."""

from __future__ import annotations

import numbers
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from einsum_plans._errors import PlanError
from einsum_plans._tables.network import Label, Scope

# Each step lists the tables that it joins.
Path = Sequence[Sequence[int]]


def is_step(item: object) -> bool:
    return (
        isinstance(item, tuple | list)
        and bool(item)
        and all(isinstance(position, numbers.Integral) for position in item)
    )


def tables_joined(path: Path) -> int:
    """How many tables there must be at the start, for one to be left at the end."""
    return 1 + sum(len(step) - 1 for step in path)


def order_of_path(path: Path, scopes: Sequence[Scope]) -> list[Label]:
    """The path is opt_einsum's, whose positions count only the tables that are left.

    Or it is in static single assignment (SSA) form, in which every table keeps its number.
    """
    if tables_joined(path) != len(scopes):
        raise PlanError(
            f"the path joins {tables_joined(path):,} tables, but there are {len(scopes):,}"
        )
    # For each table, how many of the given tables in it have each label.
    tables = {at: Counter(dict.fromkeys(scope, 1)) for at, scope in enumerate(scopes)}
    total = Counter(label for table in tables.values() for label in table)
    order = [label for label, count in total.items() if count == 1]
    for made, step in enumerate(_numbered(path, len(scopes)), len(scopes)):
        *smaller, joined = sorted(map(tables.pop, step), key=len)
        for label, count in (pair for table in smaller for pair in table.items()):
            joined[label] += count
            if joined[label] == total[label] > 1:
                order.append(label)
                del joined[label]
        tables[made] = joined
    return order


def is_same_network(first: Sequence[Iterable[Label]], second: Sequence[Iterable[Label]]) -> bool:
    """Whether they have the same tables in the same order, but for the names of the labels."""

    def places(scopes: Sequence[Iterable[Label]]) -> Counter[frozenset[int]]:
        found = defaultdict(set)
        for at, scope in enumerate(scopes):
            for label in scope:
                found[label].add(at)
        return Counter(map(frozenset, found.values()))

    return len(first) == len(second) and places(first) == places(second)


def _numbered(path: Path, count: int) -> Path:
    """In SSA form. A path is so already if it names each table but the last exactly once."""
    named = sorted(position for step in path for position in step)
    if named == list(range(count + len(path) - 1)) and all(
        max(step) < made for made, step in enumerate(path, count)
    ):
        return path
    left, steps = list(range(count)), []
    for at, step in enumerate(path):
        if len(set(step)) < len(step) or min(step) < 0 or max(step) >= len(left):
            raise PlanError(
                f"step {at} of the path is {tuple(step)}, "
                f"but it needs different positions from 0 to {len(left) - 1}"
            )
        steps.append([left.pop(position) for position in sorted(step, reverse=True)])
        left.append(count + at)
    return steps
