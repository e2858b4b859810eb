"""Whether a step or a loop is worth compiling."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from typing import Literal

from einsum_plans._plans.cost_model import HOST, SPAN_SECONDS, DeviceRates
from einsum_plans._plans.layout import Signature
from einsum_plans._plans.program import Program
from einsum_plans._tables.numbers import Numbers

Jit = bool | Literal["auto"]


def plain_seconds(cells: int, rates: DeviceRates) -> float:
    """An optimistic time for the arithmetic of a whole plan, from its cells alone."""
    compiled = 3 * rates.compile_kernel + 2 * as_float(cells) * rates.joined_byte
    return min(as_float(cells) * HOST.cell, compiled)


def repays_compiling(jit: Jit, in_numpy: float, share: float, compiling: float) -> bool:
    """The one rule for leaving NumPy: work of so many seconds would take this share under XLA."""
    return compiling + share * in_numpy < in_numpy if jit == "auto" else bool(jit)


def as_float(count: int) -> float:
    return float(min(count, 10**100))


def _xla_seconds(cells: int, numbers: Numbers, rates: DeviceRates) -> float:
    return as_float(cells) * max(numbers.itemsize, 2) * rates.joined_byte * _effort(numbers)


def _effort(numbers: Numbers) -> float:
    return HOST.soft_factor if numbers.is_soft else 1


def _step_seconds(
    cells: int, operands: int, runs: int, numbers: Numbers, rates: DeviceRates
) -> tuple[float, float]:
    """The time of all runs of one kernel, in NumPy and in XLA with its compilation."""
    passes = max(1, operands**0.5 / 1.5) * max(1, numbers.itemsize / 3) * _effort(numbers)
    in_numpy = HOST.operand * (operands + 2) + passes * as_float(cells) * HOST.cell
    in_xla = rates.call + _xla_seconds(cells, numbers, rates)
    return as_float(runs) * in_numpy, rates.compile_kernel + as_float(runs) * in_xla


def wants_xla(
    cells: int, operands: int, runs: int, numbers: Numbers, jit: Jit, rates: DeviceRates
) -> bool:
    if jit != "auto" or numbers.dtype.hasobject:
        return bool(jit) and not numbers.dtype.hasobject
    in_numpy, in_xla = _step_seconds(cells, operands, runs, numbers, rates)
    return in_xla < in_numpy


class Dispatch:
    """The choices for one program."""

    def __init__(self, program: Program, numbers: Numbers, jit: Jit, rates: DeviceRates):
        self._program, self._numbers, self._jit, self._rates = program, numbers, jit, rates
        network = program.network
        self._runs = {
            table: cells // program.kernels[table].signature.cells
            for table, cells in zip(network.made, network.step_cells, strict=True)
        }
        self.signature_runs: Counter[Signature] = Counter()
        for table, runs in self._runs.items():
            self.signature_runs[program.kernels[table].signature] += runs
        self._spans: dict[tuple[int, int], int] = {}

    @property
    def seconds(self) -> float:
        """The predicted time of the whole program."""
        runs, rates = self.signature_runs, self._rates
        seconds = sum(itertools.starmap(self._quicker, runs.items()))
        kept = sum(math.prod(kernel.signature.result) for kernel in self._program.kernels.values())
        paging = as_float(kept) * self._numbers.itemsize * HOST.result_byte * rates.is_serial
        if self._jit and self._program.levels:
            turns = (
                as_float(n) * (rates.loop_step + _xla_seconds(own.cells, self._numbers, rates))
                for own, n in runs.items()
            )
            seconds = min(seconds, sum(turns) + rates.compile_kernel * len(self._runs))
        return seconds + paging

    def wants_xla(self, signature: Signature) -> bool:
        work = (signature.cells, len(signature.operands), self.signature_runs[signature])
        return wants_xla(*work, self._numbers, self._jit, self._rates)

    def span(self, table: int, depth: int) -> int:
        """How many turns of a loop to run on the device at a time; 0 leaves it to the host."""
        if (table, depth) not in self._spans:
            self._spans[table, depth] = self._span(table, depth)
        return self._spans[table, depth]

    def turn_cells(self, table: int, depth: int) -> int:
        network = self._program.network
        cells = sum(network.step_cells[t - len(network.scopes)] for t in self._inside(table, depth))
        return cells // self._turns(table, depth)

    def _span(self, table: int, depth: int) -> int:
        if not self._jit or self._numbers.dtype.hasobject:
            return 0
        on_host = on_device = 0.0
        inside, rates = self._inside(table, depth), self._rates
        for inner in inside:
            signature, runs = self._program.kernels[inner].signature, self._runs[inner]
            on_host += self._quicker(signature, runs)
            turn = rates.loop_step + _xla_seconds(signature.cells, self._numbers, rates)
            on_device += as_float(runs) * turn
        # Compiling a whole loop takes tens of megabytes, which a tight limit does not leave.
        margin = 2 if self._program.is_tight else 1
        if self._jit == "auto" and on_host < margin * (
            on_device + rates.compile_kernel * (len(inside) + 1)
        ):
            return 0
        return int(SPAN_SECONDS * as_float(self._turns(table, depth)) / on_device)

    def _quicker(self, signature: Signature, runs: int) -> float:
        operands = len(signature.operands)
        both = _step_seconds(signature.cells, operands, runs, self._numbers, self._rates)
        return min(both) if self._jit else both[0]

    def _turns(self, table: int, depth: int) -> int:
        """How often a loop turns in the whole program."""
        network = self._program.network
        labels = [label for _, label in network.enclosing[table]]
        for level in self._program.levels[table][: depth + 1]:
            labels += level.labels
        return network.entries(labels)

    def _inside(self, table: int, depth: int) -> list[int]:
        """The steps that a turn of a loop runs, the looping one included."""
        levels = self._program.levels
        found = [made for level in levels[table][depth:] for _, made, _ in level.body]
        for inner in found:
            found += self._program.body(inner)
        return [table, *found]
