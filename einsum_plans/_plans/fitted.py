"""A program with the size of its entries, and so with all the figures that a plan shows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from einsum_plans._display import format_bytes, format_count
from einsum_plans._plans.memory import live_bytes, peak_bytes
from einsum_plans._plans.program import Program
from einsum_plans._plans.report import html_plan, text_plan
from einsum_plans._tables.network import Network, Scope


@dataclass(frozen=True, eq=False)
class Fitted:
    """`whole` is the program's network before it was sliced."""

    program: Program
    itemsize: int
    whole: Network

    @property
    def network(self) -> Network:
        return self.program.network

    @property
    def order(self) -> Scope:
        """The labels in the order of their elimination; those with one value come last."""
        network = self.network
        eliminated = [label for step in network.steps for label in step.eliminated]
        single = [x for x, size in network.sizes.items() if size == 1 and x not in network.output]
        return (*eliminated, *single)

    @cached_property
    def peak_bytes(self) -> int:
        return peak_bytes(self.program, self.itemsize)

    @property
    def extra_work(self) -> float:
        return self.network.cells / self.whole.cells

    @property
    def slicing(self) -> str | None:
        """What keeping to the memory limit costs, if anything."""
        if self.program.is_whole:
            return None
        again = "" if self.program.segment is None else "; the backtrace recomputes tables"
        return f"to save memory: {self.extra_work:,.2f}x the cells{again}"

    def headline(self, semiring: str = "min-plus") -> str:
        network = self.network
        return (
            f"{len(network.steps)} {semiring} steps, width {network.width}, "
            f"{format_count(network.cells)} cells, peak {format_bytes(self.peak_bytes)}"
        )

    def as_text(self, totals: Sequence[Sequence[str]]) -> str:
        return text_plan(totals, self.network)

    def as_html(self, totals: Sequence[Sequence[str]]) -> str:
        return html_plan(totals, self.network)

    def held_bytes(self) -> list[int]:
        """The bytes held during each instruction that is run."""
        instructions = self.program.forward if self.network.output else self.program.backtrace
        return live_bytes(self.program, instructions, self.itemsize)
