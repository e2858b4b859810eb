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
from einsum_plans._plans.memory import live_bytes, peak_bytes
from einsum_plans._plans.program import Program, lower
from einsum_plans._tables.network import Draft, Label, Network, assemble
from einsum_plans._watch import Watch

# A loop that repeats no step still counts as this much more work, as a logarithm.
_LOOP_PENALTY = 0.1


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
        keeping_all = lower(sliced)
        # Making tables again for the backtrace cannot help if the answer alone does not fit.
        if max(live_bytes(keeping_all, keeping_all.forward, itemsize)) > limit:
            continue
        for program in (keeping_all, *(keeping_all.in_segments(*how) for how in kept)):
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
        self._entries = {table: network.entries(network.axes[table]) for table in self._reader}
        self._having: dict[Label, set[int]] = {}
        for table in self._reader:
            for label in network.axes[table]:
                self._having.setdefault(label, set()).add(table)
        self._joined = {
            table: network.entries(network.step(table).scope + network.step(table).eliminated)
            for table in self._tables
        }

    def cut_down(self, most: int, watch: Watch) -> dict[int, tuple[tuple, tuple]]:
        """Each table's fixed and looped labels."""
        cuts: dict[Label, set[int]] = {}
        while excess := self._excess(cuts, most):
            watch.tick()
            cuts = self._with_best_cut(cuts, excess)
        for label in list(cuts):
            # A later cut may have made an earlier one needless, in some tables or in all.
            others = {other: tables for other, tables in cuts.items() if other != label}
            holders = self._holders(label, list(self._excess(others, most)))
            cuts = {**others, label: holders} if holders else others
        return self._placed(cuts)

    def _with_best_cut(
        self, cuts: dict[Label, set[int]], excess: dict[int, float]
    ) -> dict[Label, set[int]]:
        """Of the largest table's labels, the one that adds least work for the memory it saves."""
        worst, cells = max(excess, key=excess.__getitem__), math.log(self._cells(cuts))
        options = []
        for label in self._network.axes[worst]:
            if worst not in (before := cuts.get(label, set())):
                holders = self._holders(label, [*excess, *before])
                saved = math.log(self._network.sizes[label])
                relief = sum([min(excess.get(table, 0), saved) for table in holders - before])
                options.append((max(relief, 1e-9), {**cuts, label: holders}))
        least, best = math.inf, cuts
        for relief, option in sorted(options, key=lambda option: -option[0]):
            if _LOOP_PENALTY / relief >= least:
                break
            if (score := (math.log(self._cells(option)) - cells + _LOOP_PENALTY) / relief) < least:
                least, best = score, option
        return best

    def _holders(self, label: Label, tables: list[int]) -> set[int]:
        holders: set[int] = set()
        having = self._having[label]
        for table in having.intersection(tables):
            while table in having and table not in holders:
                holders.add(table)
                table = self._reader[table]
        return holders

    def _excess(self, cuts: dict[Label, set[int]], most: int) -> dict[int, float]:
        """The logarithm of how many times too large each table still is."""
        entries = self._entries.copy()
        for label, holders in cuts.items():
            size = self._network.sizes[label]
            for table in holders:
                entries[table] //= size
        return {t: math.log(left) - math.log(most) for t, left in entries.items() if left > most}

    def _placed(self, cuts: dict[Label, set[int]]) -> dict[int, tuple[tuple, tuple]]:
        fixed: dict[int, list[Label]] = {table: [] for table in self._tables}
        looped: dict[int, list[Label]] = {table: [] for table in self._tables}
        # The label that most tables depend on turns slowest, so that fewest are made again.
        for label in sorted(cuts, key=lambda label: -len(cuts[label])):
            for table in cuts[label]:
                fixed[table].append(label)
            for table in set(map(self._reader.__getitem__, cuts[label])) - cuts[label]:
                looped[table].append(label)
        return {table: (tuple(fixed[table]), tuple(looped[table])) for table in self._tables}

    def _cells(self, cuts: dict[Label, set[int]]) -> int:
        """The cluster's work, with each step inside the innermost loop that it depends on."""
        total, sizes = 0, self._network.sizes
        # Inside each step: how often each loop around it turns in all.
        inside: dict[int | None, dict[Label, int]] = {None: {}}
        for table, (fixed, looped) in self._placed(cuts).items():
            inside[table] = loops = inside[self._reader.get(table)]
            turns = max(map(loops.__getitem__, fixed), default=1)
            total += self._joined[table] * turns // math.prod(map(sizes.__getitem__, fixed))
            if looped:
                inside[table] = loops = loops.copy()
                for label in looped:
                    loops[label] = turns = turns * sizes[label]
        return total
