"""Make a network fit a memory limit, by looping over some labels instead of storing them.

Suppose that one step makes a table T(a, b, c), and the next eliminates a from it to give U(b, c).
If T is too large, the second step can loop over a. In each turn the first step makes T(b, c) for
that one value, and the second keeps a running minimum. Then a is `fixed` in T and `looped` in U.
Looping over b would do as well: each turn then writes one slice of U.

The invariant is that the steps and the answer stay as they are; only their loops change. A loop is
free if every step inside it has its label. A step that lacks it is repeated, which is the extra
work, so labels are chosen greedily by the memory that they save for the work that they add.
If what does not fit is the tables kept for the backtrace, those are made again (`program.py`).
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from einsum_plans._display import format_bytes, format_count
from einsum_plans._errors import PlanTooLargeError
from einsum_plans._plans.cost_model import LIMITS
from einsum_plans._plans.memory import peak_bytes
from einsum_plans._plans.program import Program, lower
from einsum_plans._tables.network import Draft, Label, Network, assemble
from einsum_plans._watch import Watch


def fit(network: Network, itemsize: int, limit: int, watch: Watch | None = None) -> Program:
    """The network as it is if it fits, and otherwise sliced."""
    whole = lower(network)
    needed = peak_bytes(whole, itemsize)
    if needed <= limit:
        return whole
    has_hope = network.cells < LIMITS.hopeless_cells
    sliced = _fitted(network, itemsize, limit, watch or Watch()) if has_hope else None
    if sliced is None or sliced.network.cells >= LIMITS.hopeless_cells:
        raise PlanTooLargeError(
            f"the plan needs {format_bytes(needed)} for {format_count(whole.network.cells)} cells, "
            f"and slicing cannot bring it within the memory limit of {format_bytes(limit)}"
        )
    is_tight = limit - peak_bytes(sliced, itemsize) < LIMITS.tight_bytes
    return replace(sliced, is_whole=False, is_tight=is_tight)


def fit_if_cheap(network: Network, itemsize: int, limit: int) -> Program | None:
    """The network within a limit that is only a wish: None if that takes much more work."""
    try:
        program = fit(network, itemsize, limit)
    except PlanTooLargeError:
        return None
    return program if program.network.cells / network.cells <= LIMITS.cheap_extra_work else None


def leaner(program: Program, itemsize: int) -> Program:
    """A program of many gigabytes, sliced if that is nearly free: it then reuses its pages."""
    if not program.is_whole or peak_bytes(program, itemsize) < 4 * LIMITS.lean_bytes:
        return program
    return fit_if_cheap(program.network, itemsize, LIMITS.lean_bytes) or program


def _fitted(network: Network, itemsize: int, limit: int, watch: Watch) -> Program | None:
    given = sum(network.entries(axes) for axes in network.axes[: len(network.scopes)])
    room = limit // itemsize - given - network.entries(network.axes[-1])
    if room <= 0:
        return None
    kept = ((room // 2, False), (room // 4, False), (room // 4, True), (room // 16, True))
    for sliced in _ever_smaller(network, room, watch):
        for segment, halves in ((None, False), *kept):
            program = lower(sliced, segment, halves)
            if peak_bytes(program, itemsize) <= limit:
                return program
    return None


def _ever_smaller(network: Network, room: int, watch: Watch) -> Iterator[Network]:
    """The network with ever smaller tables, from the largest that could fit."""
    largest = _largest(network)
    if largest <= room:
        yield network
    # Loops that are there already are the algorithm's own, and stay as they are.
    if any(step.looped for step in network.steps):
        return
    while largest > 1:
        sliced = slice_network(network, min(room, largest - 1), watch)
        if sliced.cells >= LIMITS.hopeless_cells:
            return
        yield sliced
        largest = min(_largest(sliced), largest // 2 + 1, largest - 1)


def _largest(network: Network) -> int:
    return max((network.entries(step.scope) for step in network.steps[:-1]), default=1)


def slice_network(network: Network, most: int, watch: Watch) -> Network:
    """The same steps, looped so that no table but the answer has more than `most` entries."""
    drafts = network.drafts()
    oversized = {t for t in network.made[:-1] if network.entries(network.axes[t]) > most}
    for root in network.made:
        if root not in oversized and not oversized.isdisjoint(network.step(root).inputs):
            cluster = _Cluster(network, root, oversized)
            for table, (fixed, looped) in cluster.cut_down(most, watch).items():
                step = network.step(table)
                draft = Draft(step.inputs, step.eliminated, fixed, looped)
                drafts[table - len(network.scopes)] = draft
    return assemble(network.scopes, network.sizes, drafts, network.output)


class _Cluster:
    """Oversized tables that feed one another, and the step that brings them back to size.

    A cut is a label and the tables that hold it fixed: a path up from an oversized table to the
    step that eliminates the label, or to the root, which then writes its result slice by slice.
    """

    def __init__(self, network: Network, root: int, oversized: set[int]):
        self._network = network
        self._tables = [root]
        self._reader: dict[int, int] = {}
        for table in self._tables:
            for read in network.step(table).inputs:
                if read in oversized:
                    self._reader[read] = table
                    self._tables.append(read)
        self._joined = {
            table: network.entries(network.step(table).scope + network.step(table).eliminated)
            for table in self._tables
        }

    def cut_down(self, most: int, watch: Watch) -> dict[int, tuple[tuple, tuple]]:
        """Each table's fixed and looped labels."""
        network = self._network
        cuts: dict[Label, set[int]] = {}
        while excess := self._excess(cuts, most):
            watch.tick()
            worst = max(excess, key=excess.__getitem__)
            cells = math.log(self._cells(cuts))
            scores = []
            labels = [label for label in network.axes[worst] if worst not in cuts.get(label, ())]
            options = [{**cuts, x: self._holders(x, [*excess, *cuts.get(x, ())])} for x in labels]
            for option in options:
                relief = sum(excess.values()) - sum(self._excess(option, most).values())
                scores.append((math.log(self._cells(option)) - cells + 0.1) / max(relief, 1e-9))
            cuts = options[scores.index(min(scores))]
        for label in list(cuts):
            # A later cut may have made an earlier one needless, in some tables or in all.
            others = {other: tables for other, tables in cuts.items() if other != label}
            holders = self._holders(label, list(self._excess(others, most)))
            cuts = {**others, label: holders} if holders else others
        return self._placed(cuts)

    def _holders(self, label: Label, tables: list[int]) -> set[int]:
        holders: set[int] = set()
        for table in tables:
            while table in self._reader and table not in holders:
                if label not in self._network.axes[table]:
                    break
                holders.add(table)
                table = self._reader[table]
        return holders

    def _excess(self, cuts: dict[Label, set[int]], most: int) -> dict[int, float]:
        """The logarithm of how many times too large each table still is."""
        excess = {}
        for table in self._reader:
            axes = self._network.axes[table]
            entries = self._network.entries(x for x in axes if table not in cuts.get(x, ()))
            if entries > most:
                excess[table] = math.log(entries) - math.log(most)
        return excess

    def _placed(self, cuts: dict[Label, set[int]]) -> dict[int, tuple[tuple, tuple]]:
        fixed: dict[int, list[Label]] = {table: [] for table in self._tables}
        looped: dict[int, list[Label]] = {table: [] for table in self._tables}
        # The label that most tables depend on turns slowest, so that fewest are made again.
        for label in sorted(cuts, key=lambda label: -len(cuts[label])):
            for table in cuts[label]:
                fixed[table].append(label)
            for table in {self._reader[table] for table in cuts[label]} - cuts[label]:
                looped[table].append(label)
        return {table: (tuple(fixed[table]), tuple(looped[table])) for table in self._tables}

    def _cells(self, cuts: dict[Label, set[int]]) -> int:
        """The cluster's work, with each step inside the innermost loop that it depends on."""
        total = 0
        inside: dict[int, tuple] = {}
        for table, (fixed, looped) in self._placed(cuts).items():
            loops = inside.get(self._reader.get(table, -1), ())
            loops = loops[: max((loops.index(label) + 1 for label in fixed), default=0)]
            total += self._joined[table] * self._network.entries(x for x in loops if x not in fixed)
            inside[table] = loops + looped
        return total
