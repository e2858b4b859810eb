"""The Plan: a contraction that knows its cost before it runs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

from einsum_plans._plans.dispatch import Jit
from einsum_plans._plans.fitted import Fitted
from einsum_plans._plans.program import Program
from einsum_plans._plans.report import html_plan, step_rows, text_table
from einsum_plans._plans.slicing import fit
from einsum_plans._running.free_memory import default_limit
from einsum_plans._tables.network import Label, Scope, Step
from einsum_plans._tables.numbers import Array
from einsum_plans._units import format_bytes, format_count

_ALWAYS_FITS = 1 << 26


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Join-and-eliminate steps over hashable labels. `einsum_plans.plan` makes one.

    Calling it on one table for each scope gives the contraction, as a pure JAX function.
    """

    _fitted: Fitted
    _has_limit: bool
    semiring: str = "min-plus"
    _jit: Jit = "auto"

    @property
    def scopes(self) -> tuple[Scope, ...]:
        return self._fitted.network.scopes

    @property
    def sizes(self) -> Mapping[Label, int]:
        return MappingProxyType(self._fitted.network.sizes)

    @property
    def output(self) -> Scope:
        return self._fitted.network.output

    @property
    def steps(self) -> tuple[Step, ...]:
        return self._fitted.network.steps

    @property
    def order(self) -> Scope:
        """The labels in the order of their elimination; those with one value come last."""
        return self._fitted.order

    @property
    def width(self) -> int:
        """The most axes that any step's result has."""
        return self._fitted.network.width

    @property
    def cells(self) -> int:
        """The joined sizes of all steps, summed over all their runs."""
        return self._fitted.network.cells

    @property
    def peak_bytes(self) -> int:
        """The most bytes held at once: given tables, results, scratch space and the backtrace's."""
        return self._fitted.peak_bytes

    @property
    def extra_work(self) -> float:
        """`cells` over the cells that the plan would have without slicing."""
        return self._fitted.extra_work

    def __call__(self, *tables: Array) -> Array:
        """The optimum for each combination of the output labels, as a JAX array."""
        from einsum_plans._running import calling

        return calling.contract(self._fitting(), tables, self.semiring == "max-plus", self._jit)

    def argmin(self, *tables: Array) -> tuple[Array, dict[Label, Array]]:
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
        return f"<Plan: {self._fitted.headline(self.semiring)}>"

    def __str__(self) -> str:
        return f"{text_table(self._summary())}\n\n{text_table(step_rows(self._fitted.network))}"

    def _repr_html_(self) -> str:
        return html_plan(self._summary(), self._fitted.network)

    def _summary(self) -> list[tuple[str, str]]:
        totals = [
            ("semiring", self.semiring),
            ("width", str(self.width)),
            ("cells", format_count(self.cells)),
            ("peak memory", format_bytes(self.peak_bytes)),
        ]
        if slicing := self._fitted.slicing:
            totals.append(("sliced", slicing))
        return totals

    @property
    def _identity(self) -> tuple:
        program = self._fitted.program
        return (program.network, program.backtrace, self._fitted.itemsize, self.semiring, self._jit)

    def _fitting(self) -> Program:
        """The program to call. Without a limit of its own, it has to fit what is free now."""
        if self._has_limit or self.peak_bytes < _ALWAYS_FITS:
            return self._fitted.program
        return fit([self._fitted.network], self._fitted.itemsize, default_limit())


def fitted_of(plan: Plan) -> Fitted:
    """The program behind a plan, for pictures of it."""
    return plan._fitted
