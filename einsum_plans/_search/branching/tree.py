"""The tree that is searched: its problem as arrays, as they are or padded to a class of size."""

from __future__ import annotations

import numpy as np

from einsum_plans._search.branching.footprint import Footprint
from einsum_plans._search.branching.nodes import Nodes, Problem
from einsum_plans._search.branching.variable_order import (
    Neighbours,
    most_neighbours,
    neighbours_in,
)
from einsum_plans._search.costs import Costs
from einsum_plans._search.layout import Layout, Prices
from einsum_plans._search.mplp import Stacked, largest_group, number_type, stacked
from einsum_plans._search.size_classes import padded, padded_stack

# Each stack is compiled on its own, and a group's joins are stored for every node.
_PRICES = Prices(stack=0.6, most_entries=1 << 12, is_even=True)
# Python's integers are large, and nothing is compiled for them.
_WIDE_PRICES = Prices(most_entries=1 << 7, is_even=True)


def layout_of(costs: Costs) -> Layout:
    return Layout(costs.flat, _WIDE_PRICES if costs.is_wide else _PRICES)


def footprint_of(costs: Costs, layout: Layout) -> Footprint:
    return Footprint(
        *number_type(costs),
        variables=len(layout.variables),
        values=int(layout.widths[0]),
        neighbours=most_neighbours(costs),
        stacks=layout.shapes,
        groups=sum(len(stack.groups) for stack in layout.stacks),
        group_size=largest_group(layout.stacks),
    )


class Tree:
    """Its totals are those of the costs, less their constant and times `factor`. All are below
    `top`. Its variables are the costs' `variables`, numbered from zero.
    """

    def __init__(self, costs: Costs):
        layout = layout_of(costs)
        self.footprint, self.variables = footprint_of(costs, layout), layout.variables
        self.dtype, self.top = self.footprint[:2]
        # Costs are halved as they are shared out, so they are made as fine as the type allows.
        self.factor = self.top // costs.slack
        numbers = stacked(layout, costs, self.factor)
        self.problem = Problem(layout.stacks, neighbours_in(layout, costs), numbers)
        self._live = (numbers.unary < self.top).reshape(len(self.variables), -1)
        self.even_boosts = np.ones(len(self.variables), np.float32)
        self.arity = max([2, *(tables.ndim - 1 for tables in numbers.tables)])

    def root(self) -> Nodes:
        """The whole problem, split so that one child is empty."""
        return Nodes(self._live[None], np.zeros((1, 2), np.int32), np.zeros(1, self.dtype))

    def padded_to(self, footprint: Footprint) -> Problem:
        """A spare variable has one value, and a spare table costs nothing."""
        if footprint == self.footprint:
            return self.problem
        (stacks, neighbours, costs), (variables, values) = self.problem, self._live.shape
        unary = padded(costs.unary.reshape(variables, values), footprint[2:4], self.top)
        unary[variables:, 0] = 0
        moved, tables = [], []
        for stack, entries, shape in zip(stacks, costs.tables, footprint.stacks, strict=True):
            firsts = stack.firsts // values * footprint.values
            moved.append(padded_stack(stack._replace(firsts=firsts), shape[0]))
            tables.append(padded(padded(entries, (len(entries), *shape[1:]), 2 * self.top), shape))
        listed = (
            padded(array, (footprint.variables, footprint.neighbours)) for array in neighbours
        )
        return Problem(tuple(moved), Neighbours(*listed), Stacked(unary.ravel(), tuple(tables)))
