"""What an elimination order does to a graph: the edges that it adds, and its buckets' tree."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

from einsum_plans._backend import Fitted
from jadcop._blueprint import Blueprint
from jadcop._model.problem import sizes_of


class Ordered(NamedTuple):
    """A variable's `separator` has its neighbours when it goes, the next to go first.

    Its `later` neighbours are those that it shares a table with from the start.
    """

    order: Sequence[Hashable]
    sizes: Mapping[Hashable, int]
    later: dict[Hashable, set[Hashable]]
    separators: dict[Hashable, list[Hashable]]

    def cells(self, label: Hashable) -> int:
        """Those of the step that eliminates it. A variable with one value needs no step."""
        joined = math.prod(self.sizes[other] for other in (label, *self.separators[label]))
        return joined if joined > 1 else 0

    @property
    def added(self) -> list[tuple[Hashable, Hashable]]:
        """The fill edges."""
        return [(x, y) for x, own in self.separators.items() for y in own if y not in self.later[x]]


def ordered(plan: Blueprint | Fitted) -> Ordered:
    scopes: Iterable[Sequence[Hashable]]
    if isinstance(plan, Fitted):
        scopes, sizes = plan.network.scopes, dict(plan.network.sizes)
    else:
        scopes, sizes = [cost.scope for cost in plan.problem.costs], {**sizes_of(plan.problem)}
    place = dict(zip(dict.fromkeys([*plan.order, *sizes]), itertools.count()))
    later: dict[Hashable, set[Hashable]] = {label: set() for label in place}
    for scope in scopes:
        kept = sorted((label for label in scope if sizes[label] > 1), key=place.__getitem__)
        for first, second in itertools.combinations(kept, 2):
            later[first].add(second)
    grown, separators = {label: set(own) for label, own in later.items()}, {}
    for label in place:
        separators[label] = own = sorted(grown.pop(label), key=place.__getitem__)
        if own:
            grown[own[0]].update(own[1:])
    return Ordered(plan.order, sizes, later, separators)
