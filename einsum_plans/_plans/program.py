"""A network lowered to instructions: what is computed, decoded and freed, and in which order.

With tables #0(a, b) and #1(b), eliminating a and then b becomes

    compute #2 = min over a of #0        compute #3 = min over b of #1 + #2
    decode #3: the best b; free #2       decode #2: the best a, given b

The invariant is that a table is held from its `compute` until the last instruction that reads it.
The host, the tracer and the memory model all follow this list, so the predicted peak is the run's.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

from einsum_plans._plans.cost_model import LIMITS
from einsum_plans._plans.layout import Signature
from einsum_plans._tables.network import Network, Scope, Step

# A joint elimination becomes a loop when decoding it would store more entries than this.
_LARGEST_DECODE = 1 << 18
_LONGEST_LOOP = 1 << 30


class Instruction(NamedTuple):
    """`compute` makes a table, `winner` reads off its best looped values, `decode` the others."""

    action: Literal["compute", "winner", "decode"]
    table: int
    frees: tuple[int, ...] = ()


class Level(NamedTuple):
    """One loop of a step: labels that turn together, and what is made anew at each turn."""

    labels: Scope
    body: tuple[Instruction, ...]


class Kernel(NamedTuple):
    """One run of a step, with its `bound` labels at given values. `tables` are the operands."""

    signature: Signature
    tables: tuple[int, ...]
    bound: frozenset
    eliminated: Scope


@dataclass(frozen=True, eq=False)
class Program:
    """`segment` caps the entries kept for the backtrace at a time; the rest are made again.

    They are made from a checkpoint for each segment, or with `halves` from a logarithmic number of
    checkpoints, at a logarithmic factor in work.
    `is_whole` is False for a program that was changed to fit a memory limit, and `is_tight` says
    that it leaves little of that limit over.
    """

    network: Network
    segment: int | None = None
    halves: bool = False
    is_whole: bool = True
    is_tight: bool = False

    @cached_property
    def kernels(self) -> dict[int, Kernel]:
        return {table: _kernel(self.network, table) for table in self.network.made}

    @cached_property
    def forward(self) -> tuple[Instruction, ...]:
        """Compute the answer and nothing else."""
        return self._with_frees(self._computing(self._blocks[None]), keep=self.answer)

    @cached_property
    def backtrace(self) -> tuple[Instruction, ...]:
        """Compute the answer, then the values that reach it."""
        emitted: list[Instruction] = []
        pending = self._solving(self._blocks[None], None)[::-1]
        while pending:
            emitted.append(pending.pop())
            action, table, _ = emitted[-1]
            if action == "winner":
                pending += self._solving(self.body(table), table)[::-1]
        return self._with_frees(emitted, keep=self.answer)

    @cached_property
    def levels(self) -> dict[int, tuple[Level, ...]]:
        """The loops of each looping step, outermost first."""
        found = {}
        for table, step in zip(self.network.made, self.network.steps, strict=True):
            levels: list[Level] = []
            labels: Scope = ()
            for place, label in enumerate(step.looped, 1):
                labels += (label,)
                block, ahead = self._blocks[table, label], step.looped[place : place + 1]
                if block or not ahead or self.network.entries(labels + ahead) > _LONGEST_LOOP:
                    levels.append(Level(labels, self._with_frees(self._computing(block))))
                    labels = ()
            if levels:
                found[table] = tuple(levels)
        return found

    @cached_property
    def reads(self) -> dict[int, tuple[int, ...]]:
        """The tables from outside its own loops that computing each table reads."""
        found: dict[int, tuple[int, ...]] = {}
        for table, step in zip(self.network.made, self.network.steps, strict=True):
            found[table] = step.inputs
            if body := self.body(table):
                wanted = {*step.inputs, *(read for inner in body for read in found[inner])}
                found[table] = tuple(sorted(wanted.difference(body)))
        return found

    @property
    def answer(self) -> int:
        return self.network.made[-1]

    def in_segments(self, segment: int, halves: bool) -> Program:
        """The same steps with another backtrace. What was worked out about the steps is shared."""
        other = replace(self, segment=segment, halves=halves)
        vars(other).update(kernels=self.kernels, levels=self.levels, reads=self.reads)
        return other

    def body(self, table: int) -> list[int]:
        """The tables that a step's loops make, in order."""
        labels = self.network.step(table).looped
        return sorted(inner for label in labels for inner in self._blocks[table, label])

    def contested(self, table: int) -> Scope:
        """The looped labels that a step eliminates; its winner table numbers their values."""
        step = self.network.step(table)
        return tuple(label for label in step.looped if label in step.eliminated)

    def winner_itemsize(self, table: int) -> int:
        return 4 if self.network.entries(self.contested(table)) < 2**31 else 8

    @cached_property
    def _blocks(self) -> dict[object, list[int]]:
        blocks: dict[object, list[int]] = defaultdict(list)
        for table in self.network.made:
            loops = self.network.enclosing[table]
            blocks[loops[-1] if loops else None].append(table)
        return blocks

    @staticmethod
    def _computing(tables: Iterable[int]) -> list[Instruction]:
        return [Instruction("compute", table) for table in tables]

    def _solving(self, tables: Sequence[int], loop: int | None) -> list[Instruction]:
        """Compute tables, then decode them in reverse. They may be the body of a `loop`."""
        plan = self._computing(tables)
        if loop is not None and self.kernels[loop].eliminated:
            plan.append(Instruction("decode", loop))
        last, *earlier = self._segments(tables)
        plan += self._decoding(last)
        pending = self._runs(earlier)
        while pending:
            segments = pending.pop()
            again = [table for segment in reversed(segments) for table in segment]
            # A loop's result is kept instead, because making it again costs the whole loop.
            plan += self._computing(table for table in again if table not in self.levels)
            plan += self._decoding(segments[0])
            pending += self._runs(segments[1:])
        return plan

    def _runs(self, segments: list[Sequence[int]]) -> list[list[Sequence[int]]]:
        """Segments, last first, in runs, first first. Only the start of each run is kept."""
        runs = []
        while segments:
            rest = len(segments) // 2 if self.halves else len(segments) - 1
            runs.append(segments[rest:])
            segments = segments[:rest]
        return runs

    def _decoding(self, tables: Sequence[int]) -> list[Instruction]:
        steps = [(table, self.network.step(table)) for table in reversed(tables)]
        return [
            Instruction("winner" if step.looped else "decode", table)
            for table, step in steps
            if step.looped or step.eliminated
        ]

    def _segments(self, tables: Sequence[int]) -> list[Sequence[int]]:
        """Runs of tables, the last run first, whose inner tables fit in `segment` entries."""
        if self.segment is None:
            return [tables]
        segments, stop, held = [], len(tables), 0
        for at in reversed(range(len(tables) - 1)):
            held += self.network.entries(self.network.axes[tables[at]])
            if held > self.segment:
                segments.append(tables[at + 1 : stop])
                stop, held = at + 1, 0
        return [*segments, tables[:stop]]

    def _with_frees(
        self, plan: Sequence[Instruction], keep: int | None = None
    ) -> tuple[Instruction, ...]:
        """Free each table made here after its last use. With `keep`, skip those that have none."""
        made = {table for action, table, _ in plan if action == "compute"}
        live = {keep}
        reverse = []
        for action, table, _ in reversed(plan):
            used: Sequence[int] = ()
            if action == "compute":
                if keep is not None and table not in live and table not in self.levels:
                    continue
                live.discard(table)
                used = self.reads[table]
            elif action == "decode":
                used = self.network.step(table).inputs
            frees = tuple(read for read in used if read in made and read not in live)
            live.update(used)
            reverse.append(Instruction(action, table, frees))
        return tuple(reversed(reverse))


def lower(network: Network, segment: int | None = None, halves: bool = False) -> Program:
    steps = tuple(_streamed(network, step) for step in network.steps)
    return Program(
        network if steps == network.steps else replace(network, steps=steps), segment, halves
    )


def _streamed(network: Network, step: Step) -> Step:
    """Loop over the first labels of a large joint elimination."""
    inner = [label for label in step.eliminated if label not in step.looped]
    if len(inner) < 2:
        return step
    kept = network.entries(label for label in step.scope if label not in step.looped)
    limit = min(_LARGEST_DECODE, LIMITS.kernel_cells // kept)
    space, looped = network.entries(inner), step.looped
    for label in inner[:-1]:
        if space > limit:
            space //= network.sizes[label]
            looped += (label,)
    return replace(step, looped=looped)


def _kernel(network: Network, table: int) -> Kernel:
    step = network.step(table)
    bound = frozenset(step.fixed + step.looped)
    eliminated = tuple(label for label in step.eliminated if label not in bound)
    labels = eliminated + tuple(label for label in step.scope if label not in bound)
    axis = {label: at for at, label in enumerate(labels)}
    operands = sorted(
        (tuple([axis[label] for label in network.axes[read] if label in axis]), read)
        for read in step.inputs
    )
    sizes = tuple([network.sizes[label] for label in labels])
    signature = Signature(sizes, len(eliminated), tuple([axes for axes, _ in operands]))
    return Kernel(signature, tuple([read for _, read in operands]), bound, eliminated)
