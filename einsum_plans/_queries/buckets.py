"""Elimination that keeps all its tables, and the pass back down that it allows.

A bucket joins some tables and eliminates a label. Its result says what everything below it costs at
best, given the labels that are left. On the way down, each bucket is told likewise what everything
outside it costs. The invariant is that these two add up to the best total for each entry. With
f(a, b) = [[0, 4], [3, 1]] and g(b) = [5, 2], the bucket of a sends [0, 1] up and is told [5, 2], so
the best totals for b are [5, 3]. With a soft minimum, the same passes give marginal probabilities.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from einsum_plans._display import format_bytes, format_seconds
from einsum_plans._errors import PlanTooLargeError
from einsum_plans._orders.planner import OrderRequest
from einsum_plans._plans.cost_model import HOST
from einsum_plans._plans.dispatch import plain_seconds
from einsum_plans._plans.layout import NUMPY_TILE_BYTES
from einsum_plans._running.hardware import Hardware
from einsum_plans._running.joining import join
from einsum_plans._search.planning import planner_for
from einsum_plans._tables.network import Draft, Label, Network, assemble
from einsum_plans._tables.numbers import Encoded
from einsum_plans._tables.objective import Objective
from einsum_plans._tables.table import Table
from einsum_plans._watch import Watch

# Each table that a bucket reads is told the sum of the others, which is quadratic in their number.
_MOST_MADE_INPUTS = 4


class Buckets:
    """Plans and runs the pass up. `tables` are numbered as in `network`."""

    def __init__(
        self,
        objective: Objective,
        encoded: Encoded,
        request: OrderRequest,
        hardware: Hardware,
        watch: Watch,
    ):
        hardware = hardware.ready_for(objective.sizes.values())
        self.numbers, self._hardware, self._watch = encoded.numbers, hardware, watch
        self.network = network = _planned(objective, request, encoded, hardware, watch)
        arrays = network.arranged(encoded.tables)
        self.tables = list(map(Table, network.axes, arrays))
        watch.begin("eliminating", network.cells)
        for step, cells in zip(network.steps, network.step_cells, strict=True):
            self.tables.append(self._join([self.tables[read] for read in step.inputs], step.scope))
            watch.tick(cells)
        self.total = self.tables[-1].array.item()
        self.spare_bytes = hardware.memory - sum(table.array.nbytes for table in self.tables)

    def totals_by_value(self) -> Iterator[tuple[Label, np.ndarray]]:
        """Each eliminated label with the best total for each value. It uses the tables up."""
        network, tables = self.network, self.tables
        outside = {network.made[-1]: Table((), np.zeros((), self.numbers.dtype))}
        self._watch.begin("passing back down", network.cells)
        for made, cells in zip(network.made[::-1], network.step_cells[::-1], strict=True):
            step, tables[made:] = network.step(made), []
            known = {read: tables[read] for read in step.inputs} | {made: outside.pop(made)}
            enough = list(known.values())
            for read in (read for read in step.inputs if read in network.made):
                others = [table for number, table in known.items() if number != read]
                outside[read] = self._join(others, tables[read].scope)
                if set(step.eliminated) <= set(tables[read].scope):
                    # These two hold the same totals as the whole bucket, in fewer cells.
                    enough = [tables[read], outside[read]]
            for label in step.eliminated:
                yield label, self._join(enough, (label,)).array
            self._watch.tick(cells)

    def _join(self, tables: Sequence[Table], keep: Sequence[Label]) -> Table:
        present = {label for table in tables for label in table.scope}
        scope = tuple(label for label in keep if label in present)
        return join(tables, scope, self.numbers, self._hardware)


def elimination_seconds(
    objective: Objective, request: OrderRequest, hardware: Hardware, watch: Watch
) -> float:
    """The predicted time of the pass up; infinite if it would be refused."""
    try:
        network = _planned(objective, request, objective.encoded, hardware, watch)
    except PlanTooLargeError:
        return math.inf
    kept = sum(map(network.entries, network.axes)) * objective.encoded.numbers.itemsize
    return plain_seconds(network.cells, hardware.rates) + HOST.kept_byte * kept


def _planned(
    objective: Objective, request: OrderRequest, encoded: Encoded, hardware: Hardware, watch: Watch
) -> Network:
    planner = planner_for(objective, request, hardware, watch, may_slice=False)
    if price := planner.too_wide():
        entries, cells = price.entries, price.cells
    else:
        network = _with_few_inputs(planner.network())
        stored, cells = list(map(network.entries, network.axes)), network.cells
        # A join may copy its operands, to bring their axes into order.
        entries = sum(stored) + 3 * max(stored)
    needed = entries * encoded.numbers.itemsize + min(cells, NUMPY_TILE_BYTES)
    if price or needed > hardware.memory:
        raise PlanTooLargeError(
            f"this needs {format_bytes(needed)} of memory, to keep every table of an elimination, "
            f"but the limit is {format_bytes(hardware.memory)}. Fix some variables, or raise it"
        )
    if (seconds := plain_seconds(cells, hardware.rates)) > max(watch.remaining, 1):
        raise PlanTooLargeError(f"this would take over {format_seconds(seconds)}; allow more time")
    return network


def _with_few_inputs(network: Network) -> Network:
    """The same eliminations, with joins put in between where a bucket reads many results."""
    first, drafts = len(network.scopes), list[Draft]()
    number = dict(zip(range(first), range(first), strict=True))
    for made, step in zip(network.made, network.steps, strict=True):
        given = [read for read in step.inputs if read < first]
        results = [number[read] for read in step.inputs if read >= first]
        at = 0
        while len(results) - at > _MOST_MADE_INPUTS:
            results.append(first + len(drafts))
            drafts.append(Draft(tuple(results[at : (at := at + _MOST_MADE_INPUTS)])))
        number[made] = first + len(drafts)
        drafts.append(Draft((*given, *results[at:]), step.eliminated))
    if len(drafts) == len(network.steps):
        return network
    return assemble(network.scopes, network.sizes, drafts)
