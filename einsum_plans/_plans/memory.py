"""The bytes that a program holds as it runs."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

from einsum_plans._plans.cost_model import LIMITS
from einsum_plans._plans.layout import lay_out, numpy_scratch
from einsum_plans._plans.program import Instruction, Program


@functools.lru_cache(maxsize=1)
def peak_bytes(program: Program, itemsize: int) -> int:
    """The most bytes held at once, with the backtrace if the answer is one number."""
    plan = program.forward if program.network.output else program.backtrace
    tables = max(live_bytes(program, plan, itemsize))
    # Capped, so that a limit too small for the compiler can still be met by the tables.
    return tables + (
        min(tables, LIMITS.compiler_bytes) if program.network.cells > LIMITS.compiled_cells else 0
    )


def live_bytes(program: Program, plan: Sequence[Instruction], itemsize: int) -> list[int]:
    """The bytes held during each instruction: tables given and made, and scratch space."""
    network = program.network
    stored = [network.entries(axes) * itemsize for axes in network.axes]
    winners = {t: stored[t] // itemsize * program.winner_itemsize(t) for t in program.levels}
    during: dict[int, int] = {}

    def walk(plan: Sequence[Instruction], held: int) -> tuple[list[int], int]:
        peaks = []
        waiting: dict[int, int] = {}
        for action, table, frees in plan:
            if action == "compute":
                peaks.append(held + during[table])
                waiting[table] = winners.get(table, 0)
                held += stored[table] + waiting[table]
            elif action == "winner":
                peaks.append(held)
                held -= waiting.pop(table)
            else:
                peaks.append(
                    held + 2 * network.entries(program.kernels[table].eliminated) * itemsize
                )
            for freed in frees:
                held -= stored[freed]
        return peaks, held

    for table in network.made:
        part = math.prod(program.kernels[table].signature.result)
        during[table] = (part + _scratch(program, table, itemsize)) * itemsize
        if table in program.levels:
            held, peaks = stored[table] + winners[table], []
            for level in program.levels[table]:
                inner, held = walk(level.body, held)
                peaks += inner
            # The running minimum compares each part with the best so far, a byte an entry.
            during[table] = max([held + during[table] + part, *peaks])
    return walk(plan, sum(stored[: len(network.scopes)]))[0]


def _scratch(program: Program, table: int, itemsize: int) -> int:
    """Entries that one kernel stores besides its result, in NumPy or XLA, whichever is more."""
    signature, tables, bound, _ = program.kernels[table]
    entries = numpy_scratch(signature.cells, itemsize)
    if entries < signature.cells < LIMITS.hopeless_cells:
        entries = max(entries, lay_out(signature).scratch)
    for axes, read in zip(signature.operands, tables, strict=True):
        if bound and not bound.isdisjoint(program.network.axes[read]):
            entries += math.prod(signature.sizes[axis] for axis in axes)
    return entries
