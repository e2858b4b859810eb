"""A contraction as structure alone: its tables' scopes and the steps that combine them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from einsum_plans._errors import PlanError
from einsum_plans._tables.numbers import Array

# Any hashable value.
Label = Any
Scope = tuple[Label, ...]


class Draft(NamedTuple):
    """A step before its axes are worked out. The fields are those of `Step`."""

    inputs: tuple[int, ...]
    eliminated: Scope = ()
    fixed: Scope = ()
    looped: Scope = ()


@dataclass(frozen=True)
class Step:
    """Join some tables and minimise over some labels, storing only the result.

    `inputs` are table numbers: first the plan's own tables, then each step's result.
    `scope` is the result's axes. `looped` labels, outermost first, are enumerated here value by
    value: an eliminated one by a running minimum, any other by writing the matching slice.
    `fixed` labels are enumerated by a later step. They are no axes of the result, which is made
    anew whenever one of them changes.
    """

    inputs: tuple[int, ...]
    eliminated: Scope
    scope: Scope
    fixed: Scope = ()
    looped: Scope = ()


@dataclass(frozen=True)
class Network:
    """Steps that form a tree: each table feeds one later step, and the last step is the answer.

    Labels with one value appear in `scopes` and `output` only, never in a step.
    """

    scopes: tuple[Scope, ...]
    sizes: Mapping[Label, int]
    output: Scope
    steps: tuple[Step, ...]
    # Every table's axes, sorted by when they are eliminated, so no step needs a transpose.
    axes: tuple[Scope, ...]

    def entries(self, labels: Iterable[Label]) -> int:
        return math.prod([self.sizes[label] for label in labels])

    def step(self, table: int) -> Step:
        """The step that makes a table."""
        return self.steps[table - len(self.scopes)]

    @property
    def made(self) -> range:
        """The numbers of the tables that steps make."""
        return range(len(self.scopes), len(self.axes))

    @cached_property
    def enclosing(self) -> dict[int, tuple[tuple[int, Label], ...]]:
        """The loops around each step, outermost first, as (looping table, label).

        A step sits just inside the innermost loop that it depends on.
        """
        around: dict[int, tuple[tuple[int, Label], ...]] = {}
        offered: dict[int, tuple[tuple[int, Label], ...]] = {}
        for table in reversed(self.made):
            step, loops = self.step(table), offered.get(table, ())
            depth = 0
            if step.fixed:
                depths = {label: depth for depth, (_, label) in enumerate(loops, 1)}
                if not depths.keys() >= set(step.fixed):
                    raise PlanError(f"no later step enumerates all of {step.fixed}")
                depth = max(depths[label] for label in step.fixed)
            around[table] = loops[:depth]
            inside = around[table] + tuple((table, label) for label in step.looped)
            if inside:
                offered.update(dict.fromkeys(step.inputs, inside))
        return around

    @cached_property
    def step_cells(self) -> tuple[int, ...]:
        """Each step's joined size, summed over all its runs."""
        return tuple(
            self.entries(step.scope + step.eliminated)
            * self.entries(label for _, label in self.enclosing[table])
            for table, step in zip(self.made, self.steps, strict=True)
        )

    @property
    def cells(self) -> int:
        return sum(self.step_cells)

    @property
    def width(self) -> int:
        return max(len(step.scope) for step in self.steps)

    def arranged(self, tables: Sequence[Array]) -> list[Array]:
        """The given tables, NumPy or JAX, from the axes of `scopes` to those of `axes`."""
        arranged = []
        for table, scope, axes in zip(tables, self.scopes, self.axes, strict=False):
            if len(axes) < len(scope):
                scope = tuple(label for label in scope if label in axes)
                table = table.reshape([self.sizes[label] for label in scope])
            arranged.append(table if scope == axes else table.transpose(*map(scope.index, axes)))
        return arranged

    def drafts(self) -> list[Draft]:
        return [Draft(s.inputs, s.eliminated, s.fixed, s.looped) for s in self.steps]


def assemble(
    scopes: Sequence[Scope],
    sizes: Mapping[Label, int],
    drafts: Sequence[Draft],
    output: Scope = (),
) -> Network:
    """Work out every table's axes. Tables that no draft reads are joined in a last step."""
    drafts = list(drafts)
    read = {table for draft in drafts for table in draft.inputs}
    unread = tuple(table for table in range(len(scopes) + len(drafts)) if table not in read)
    if not drafts or len(unread) > 1:
        drafts.append(Draft(unread))
    rank: dict[Label, int] = {}
    for label in (*(label for draft in drafts for label in draft.eliminated), *output):
        rank.setdefault(label, len(rank))
    mentioned = [{label for label in scope if sizes[label] > 1} for scope in scopes]
    if stray := [label for labels in mentioned for label in labels if label not in rank]:
        raise PlanError(f"no step eliminates {stray[0]!r}")

    def ordered(labels: set[Label]) -> Scope:
        return tuple(sorted(labels, key=rank.__getitem__))

    axes = [ordered(labels) for labels in mentioned]
    steps = []
    for draft in drafts:
        joined: set[Label] = set().union(*[mentioned[table] for table in draft.inputs])
        fixed = {label for label in draft.fixed if sizes[label] > 1}
        remaining = joined.difference(draft.eliminated)
        steps.append(
            Step(
                tuple(draft.inputs),
                ordered(joined - remaining),
                ordered(remaining - fixed),
                ordered(fixed),
                tuple(label for label in draft.looped if label in joined),
            )
        )
        mentioned.append(remaining | fixed)
        axes.append(steps[-1].scope)
    if stray := [label for label in mentioned[-1] if label not in output]:
        raise PlanError(f"{stray[0]!r} is eliminated before all its tables are joined")
    return Network(tuple(scopes), dict(sizes), output, tuple(steps), tuple(axes))


def eliminate_in_order(
    scopes: Sequence[Scope], sizes: Mapping[Label, int], order: Sequence[Label], output: Scope = ()
) -> Network:
    """Bucket elimination: a step for each label, joining the tables that still mention it."""
    position = {label: place for place, label in enumerate(order) if sizes[label] > 1}
    buckets: list[list[int]] = [[] for _ in order]
    pending = [{position[label] for label in scope if label in position} for scope in scopes]
    for table, places in enumerate(pending):
        if places:
            buckets[min(places)].append(table)
    drafts = []
    for place, bucket in enumerate(buckets):
        if bucket:
            places = set().union(*[pending[table] for table in bucket]) - {place}
            if places:
                buckets[min(places)].append(len(pending))
            pending.append(places)
            drafts.append(Draft(tuple(bucket), (order[place],)))
    return assemble(scopes, sizes, drafts, output)
