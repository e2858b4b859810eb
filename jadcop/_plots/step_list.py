"""The steps of a plan's order, each with the agent that does it. Slicing for memory is left out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from einsum_plans._backend import Fitted, Network
from jadcop._blueprint import Blueprint
from jadcop._errors import InputError, LimitError
from jadcop._model.breakdown import pandas

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class StepList:
    """`agents` has an entry for each step of `network`. An entry of a table takes `itemsize`."""

    network: Network
    agents: Sequence[str | None]
    itemsize: int

    @property
    def result_bytes(self) -> list[int]:
        return [self.network.entries(step.scope) * self.itemsize for step in self.network.steps]

    @property
    def shares(self) -> list[float]:
        """Each step's part of all the cells. Python divides ints beyond the largest float too."""
        total = self.network.cells
        return [cells / total for cells in self.network.step_cells]

    def to_dataframe(self) -> pd.DataFrame:
        pd, network, sizes = pandas(), self.network, self.result_bytes
        index = pd.RangeIndex(network.made.start, network.made.stop, name="table")

        return pd.DataFrame(
            {
                "agent": pd.Series(self.agents, index),
                "eliminated": pd.Series([step.eliminated for step in network.steps], index),
                "scope": pd.Series([step.scope for step in network.steps], index),
                "operands": pd.Series([step.inputs for step in network.steps], index),
                "cells": pd.Series(network.step_cells, index, _count_type(network.step_cells)),
                "bytes": pd.Series(sizes, index, _count_type(sizes)),
                "share": pd.Series(self.shares, index),
            }
        )


def _count_type(counts: Sequence[int]) -> str:
    """It is the sum that must fit in int64, since pandas lets that wrap around in silence."""
    return "int64" if sum(counts) < 2**63 else "object"


def step_list(plan: Blueprint) -> StepList:
    """A cycle cut belongs to the algorithm and not to the machine, so its loops are kept."""
    if plan.elimination is None:
        if plan.metrics.width is not None and plan.algorithm != "secret":
            raise LimitError(
                f"a plan of width {plan.metrics.width:,} is too wide to list its steps"
            )
        raise InputError(
            f"this plan of {plan.algorithm} has no steps to list; "
            "bucket and the algorithms that do inference, such as asymdpop, have them"
        )
    fitted, variables = plan.elimination.fitted, plan.problem.variables
    agents: list[str | None]
    if plan.schedule:
        network, arrangement = plan.schedule.network, plan.schedule.arrangement
        agents = [
            arrangement.model.agents[node]
            for node, node_plan in arrangement.plans.items()
            for _ in node_plan.joins
        ]
    else:
        network = fitted.whole
        agents = [variables[step.eliminated[0]].agent for step in network.steps if step.eliminated]
    if len(agents) < len(network.steps):
        # A last step adds up the totals of separate parts. It falls to whoever finished last.
        agents.append(agents[-1] if agents else next(iter(plan.problem.agents), None))
    return StepList(network, agents, fitted.itemsize)


def memory_profile(plan: Fitted) -> tuple[list[int], list[int]]:
    """Bytes held at each step, then along the backtrace. A loop's steps all show its peak."""
    network, forward, held = plan.network, plan.program.forward, plan.held_bytes()
    during = {each.table: count for each, count in zip(forward, held, strict=False)}
    outermost = [loops[0][0] if (loops := network.enclosing[t]) else t for t in network.made]
    return [during[table] for table in outermost], held[len(forward) :]
