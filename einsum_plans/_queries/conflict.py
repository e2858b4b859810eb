"""A set of tables that cannot hold together, none of them spare (Junker's QuickXplain).

Split the suspects in two. Find the fewest of the second half that fail with all of the first, and
then the fewest of the first that fail with those. The invariant is that what is kept, together with
the suspects, is infeasible. Two tables among 1,000 take about 30 solves.

Under a cutoff, a table that is left out counts as zero, or as its best entry if that is better. So
leaving one out never makes the rest fail.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from einsum_plans._running.hardware import Hardware
from einsum_plans._search.planning import OrderRequest
from einsum_plans._search.run import Run
from einsum_plans._stops import OutOfTime
from einsum_plans._tables.objective import Objective, objective_of
from einsum_plans._watch import Watch


class Conflict(NamedTuple):
    """Without `needs_cutoff`, the tables' forbidden entries alone rule everything out."""

    tables: tuple[int, ...]
    needs_cutoff: bool = False


def find_conflict(objective: Objective, seed: int, hardware: Hardware, watch: Watch) -> Conflict:
    given, maximise = objective.given, objective.encoded.maximise

    def fails(tables: dict[int, np.ndarray], *constants: np.ndarray, is_hard: bool) -> bool:
        scopes = [objective.scopes[at] for at in tables]
        part = objective_of(
            [*scopes, *[()] * len(constants)],
            {label: objective.sizes[label] for scope in scopes for label in scope},
            [*tables.values(), *constants],
            maximise=maximise and not is_hard,
            cutoff=None if is_hard else objective.cutoff,
        )
        watch.tick()
        found = Run(part, "auto", OrderRequest("auto", seed), hardware, watch).solution(None)
        if found.reason is not None and found.value is None:
            raise {"time": OutOfTime, "memory": MemoryError}.get(found.reason, KeyboardInterrupt)
        return found.value is None

    forbidden = {at: abs(table) == math.inf for at, table in enumerate(given)}
    hard = {at: np.where(own, math.inf, 0.0) for at, own in forbidden.items() if np.any(own)}

    def clash(kept: Sequence[int]) -> bool:
        return fails({at: hard[at] for at in kept}, is_hard=True)

    if hard and clash(list(hard)):
        return Conflict(_fewest([], list(hard), clash))
    if objective.cutoff is None or not given:
        return Conflict((), objective.cutoff is not None and objective.value(0) is None)
    best = [np.asarray(t.max(initial=0) if maximise else t.min(initial=0), t.dtype) for t in given]

    def miss(kept: Sequence[int]) -> bool:
        tables = {at: given[at] for at in kept}
        others = (own for at, own in enumerate(best) if own and at not in tables)
        return fails(tables, *others, is_hard=False)

    if not miss(range(len(given))):
        return Conflict(())
    return Conflict(_fewest([], list(range(len(given))), miss), needs_cutoff=True)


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
