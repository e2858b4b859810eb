"""Whether a step or a loop is worth compiling. Times are rough seconds on a two-core CPU."""

from __future__ import annotations

from collections import Counter
from typing import Any

from einsum_plans._plans.layout import Signature
from einsum_plans._plans.program import Program
from einsum_plans._tables.numbers import Numbers

_COMPILE = 0.1
_NUMPY_OPERAND = 1.5e-5
_XLA_CALL = 1e-4
_DEVICE_STEP = 2e-6
_XLA_BYTES_PER_SECOND = 1.2e10
_NUMPY_CELLS_PER_SECOND = 1e9
# A device loop returns to the host this often, for progress, time limits and Ctrl-C.
SPAN_SECONDS = 0.2


def plain_seconds(cells: int) -> float:
    """An optimistic time for the arithmetic of a whole plan, from its cells alone."""
    return min(_as_float(cells) / _NUMPY_CELLS_PER_SECOND, 3 * _COMPILE + _as_float(cells) / 6e9)


def _xla_seconds(cells: int, numbers: Numbers) -> float:
    return _as_float(cells) * max(numbers.itemsize, 2) / _XLA_BYTES_PER_SECOND


def _as_float(count: int) -> float:
    return float(min(count, 10**100))


def _step_seconds(cells: int, operands: int, runs: int, numbers: Numbers) -> tuple[float, float]:
    """The time of all runs of one kernel, in NumPy and in XLA with its compilation."""
    passes = max(1, operands**0.5 / 1.5) * max(1, numbers.itemsize / 3)
    in_numpy = _NUMPY_OPERAND * (operands + 2) + passes * _as_float(cells) / _NUMPY_CELLS_PER_SECOND
    in_xla = _XLA_CALL + _xla_seconds(cells, numbers)
    return _as_float(runs) * in_numpy, _COMPILE + _as_float(runs) * in_xla


def wants_xla(cells: int, operands: int, runs: int, numbers: Numbers, jit: Any) -> bool:
    if jit != "auto" or numbers.dtype.hasobject:
        return bool(jit) and not numbers.dtype.hasobject
    in_numpy, in_xla = _step_seconds(cells, operands, runs, numbers)
    return in_xla < in_numpy


class Dispatch:
    """The choices for one program."""

    def __init__(self, program: Program, numbers: Numbers, jit: Any):
        self._program, self._numbers, self._jit = program, numbers, jit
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
        return sum(
            min(_step_seconds(signature.cells, len(signature.operands), runs, self._numbers))
            for signature, runs in self.signature_runs.items()
        )

    def wants_xla(self, signature: Signature) -> bool:
        runs = self.signature_runs[signature]
        return wants_xla(signature.cells, len(signature.operands), runs, self._numbers, self._jit)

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
        inside = self._inside(table, depth)
        for inner in inside:
            signature, runs = self._program.kernels[inner].signature, self._runs[inner]
            cells = signature.cells
            on_host += min(_step_seconds(cells, len(signature.operands), runs, self._numbers))
            on_device += _as_float(runs) * (_DEVICE_STEP + _xla_seconds(cells, self._numbers))
        # Compiling a whole loop takes tens of megabytes, which a tight limit does not leave.
        margin = 2 if self._program.is_tight else 1
        if self._jit == "auto" and on_host < margin * (on_device + _COMPILE * (len(inside) + 1)):
            return 0
        return int(SPAN_SECONDS * _as_float(self._turns(table, depth)) / on_device)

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
