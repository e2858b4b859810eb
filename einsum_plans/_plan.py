"""The Plan: a contraction that knows its cost before it runs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any

from einsum_plans._plans.memory import default_limit, peak_bytes
from einsum_plans._plans.program import Program
from einsum_plans._plans.slicing import fit
from einsum_plans._report import html_plan, step_rows, text_table
from einsum_plans._tables.network import Label, Scope, Step
from einsum_plans._units import format_bytes, format_count

_ALWAYS_FITS = 1 << 26


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Join-and-eliminate steps over hashable labels. `einsum_plans.plan` makes one.

    Calling it on one table for each scope gives the contraction, as a pure JAX function.
    """

    _program: Program
    _itemsize: int
    _whole_cells: int
    _has_limit: bool
    semiring: str = "min-plus"
    _jit: Any = "auto"

    @property
    def scopes(self) -> tuple[Scope, ...]:
        return self._program.network.scopes

    @property
    def sizes(self) -> Mapping[Label, int]:
        return MappingProxyType(self._program.network.sizes)

    @property
    def output(self) -> Scope:
        return self._program.network.output

    @property
    def steps(self) -> tuple[Step, ...]:
        return self._program.network.steps

    @property
    def order(self) -> Scope:
        """The labels in the order of their elimination; those with one value come last."""
        eliminated = [label for step in self.steps for label in step.eliminated]
        single = [x for x, size in self.sizes.items() if size == 1 and x not in self.output]
        return (*eliminated, *single)

    @property
    def width(self) -> int:
        """The most axes that any step's result has."""
        return self._program.network.width

    @property
    def cells(self) -> int:
        """The joined sizes of all steps, summed over all their runs."""
        return self._program.network.cells

    @cached_property
    def peak_bytes(self) -> int:
        """The most bytes held at once: given tables, results, scratch space and the backtrace's."""
        return peak_bytes(self._program, self._itemsize)

    @property
    def extra_work(self) -> float:
        """`cells` over the cells that the plan would have without slicing."""
        return self.cells / self._whole_cells

    def __call__(self, *tables: Any) -> Any:
        """The optimum for each combination of the output labels, as a JAX array."""
        from einsum_plans._running import calling

        return calling.contract(self._fitting(), tables, self.semiring == "max-plus", self._jit)

    def argmin(self, *tables: Any) -> tuple[Any, dict[Label, Any]]:
        """The optimum over all labels, and label -> index where it is reached.

        In max-plus that is the maximum. Indices are ints, or JAX integers under a transformation.
        """
        from einsum_plans._running import calling

        return calling.argmin(self._fitting(), tables, self.semiring == "max-plus", self._jit)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash((self.semiring, len(self.steps), self.steps[-1]))

    def __repr__(self) -> str:
        return (
            f"<Plan: {len(self.steps)} {self.semiring} steps, width {self.width}, "
            f"{format_count(self.cells)} cells, peak {format_bytes(self.peak_bytes)}>"
        )

    def __str__(self) -> str:
        return f"{text_table(self._summary())}\n\n{text_table(step_rows(self._program.network))}"

    def _repr_html_(self) -> str:
        return html_plan(self._summary(), self._program.network)

    def _summary(self) -> list[tuple[str, str]]:
        totals = [
            ("semiring", self.semiring),
            ("width", str(self.width)),
            ("cells", format_count(self.cells)),
            ("peak memory", format_bytes(self.peak_bytes)),
        ]
        if slicing := self._slicing():
            totals.append(("sliced", slicing))
        return totals

    @property
    def _identity(self) -> tuple:
        program = self._program
        return (program.network, program.backtrace, self._itemsize, self.semiring, self._jit)

    def _slicing(self) -> str | None:
        """What keeping to the memory limit costs, if anything."""
        if self._program.is_whole:
            return None
        again = "" if self._program.segment is None else "; the backtrace recomputes tables"
        return f"to save memory: {self.extra_work:,.2f}x the cells{again}"

    def _fitting(self) -> Program:
        """The program to call. Without a limit of its own, it has to fit what is free now."""
        if self._has_limit or self.peak_bytes < _ALWAYS_FITS:
            return self._program
        return fit([self._program.network], self._itemsize, default_limit())
