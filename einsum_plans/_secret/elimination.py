"""A whole minimisation as one circuit: the steps, a test of feasibility, and the backtrace.

Nothing is opened on the way. The backtrace keeps each chosen value as shares, and reads a table at
those values by touching every entry. So the gates follow from the network and the ranges alone.
"""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from einsum_plans._orders.planner import OrderFigures, OrderRequest, Planner
from einsum_plans._plans.cost_model import HOST
from einsum_plans._plans.dispatch import as_float
from einsum_plans._running.elimination import Unlisted
from einsum_plans._secret import circuits
from einsum_plans._secret.planes import as_bytes, bytes_for, packed, spread, width_of
from einsum_plans._secret.shares import (
    Communication,
    Gates,
    Shared,
    in_sequence,
    product,
    side_by_side,
    together,
)
from einsum_plans._secret.stages import PIECE_CELLS, Stage
from einsum_plans._tables.network import Label, Network, Scope
from einsum_plans._watch import Watch

FINGERPRINT_BYTES = 16
POSITION_BYTES = 4
# A cell costs far more than in the clear, so the search for an order goes on for longer.
_SEARCH_SHARE, _LONGEST_SEARCH_SECONDS = 0.02, 3.0


class Declared(NamedTuple):
    """What is public of a table: its entries lie in 0..top, and `zero` stands for no cost.

    It counts as zero if its fingerprint equals that of one of the earlier tables `may_repeat`.
    """

    scope: Scope
    top: int
    zero: int
    may_repeat: tuple[int, ...] = ()


class Inputs(NamedTuple):
    """A server's shares. A feasible total is below all the `limits`: (share, byte, limit)."""

    tables: Sequence[Shared]
    fingerprints: Mapping[int, Shared]
    limits: Shared


class SecretElimination:
    """It takes so many `limits`, each in 0..`top`."""

    def __init__(self, network: Network, declared: Sequence[Declared], limits: int):
        self.network, self.declared, self._limits = network, declared, limits
        tops, heights = [own.top for own in declared], [0] * len(declared)
        by_height = defaultdict(list)
        for table, step in zip(network.made, network.steps, strict=True):
            stage = Stage(network, table, [tops[read] for read in step.inputs])
            tops.append(stage.top)
            heights.append(1 + max(heights[read] for read in step.inputs))
            by_height[heights[-1]].append(stage)
        self.top = tops[-1] + 1
        self._groups = [own for at in sorted(by_height) for own in _grouped(by_height[at])]

    @functools.cached_property
    def communication(self) -> Communication:
        width = width_of(self.top)
        copies = (self._dropping(own) for own in self.declared if own.may_repeat)
        return in_sequence(
            [
                side_by_side(copies),
                *(side_by_side(own.communication for own in group) for group in self._groups),
                circuits.minimising(1, width, self._limits),
                circuits.comparing(1, width),
                *(side_by_side(map(_decoding, group)) for group in self._groups),
                Communication(1, 1 + POSITION_BYTES * len(self.network.sizes)),
            ]
        )

    @functools.cached_property
    def peak_bytes(self) -> int:
        """The most that one server holds. Its inputs come as bytes, and are copied once."""
        held = peak = 4 * sum(map(self.table_bytes, self.declared))
        results = {own.table: own.result_bytes for group in self._groups for own in group}
        for group in self._groups:
            held += sum(own.result_bytes + own.winner_bytes for own in group)
            # Reading the winners takes as much again as they do, for a moment.
            peak = max(peak, held + sum(own.scratch_bytes + own.winner_bytes for own in group))
            held -= sum(results.get(read, 0) for own in group for read in own.inputs)
        return peak

    @property
    def seconds(self) -> float:
        """Of the three servers' work in all, without the network's delay."""
        rounds, sent = map(as_float, self.communication)
        gates = sum(len(own.inputs) * width_of(own.top) for group in self._groups for own in group)
        return rounds * HOST.secret_round + sent * HOST.secret_byte + gates * HOST.secret_gate

    def table_bytes(self, table: Declared) -> int:
        return bytes_for(width_of(table.top)) * self.network.entries(table.scope)

    def run(self, inputs: Inputs) -> Gates[Shared]:
        """Shares of a byte that is zero if nothing is feasible, then of each label's position.

        The labels come as in `network.sizes`. If nothing is feasible, every position is zero.
        """
        tables = dict(enumerate(map(self._arranged, range(len(self.declared)), inputs.tables)))
        copies = [at for at, own in enumerate(self.declared) if own.may_repeat]
        kept = yield from together(self._unless_copy(at, tables[at], inputs) for at in copies)
        tables.update(zip(copies, kept, strict=True))
        winners = {}
        for group in self._groups:
            made = yield from together(own.run([*map(tables.pop, own.inputs)]) for own in group)
            for stage, both in zip(group, made, strict=True):
                tables[stage.table], winners[stage.table] = both
        is_feasible = yield from self._is_within(tables.popitem()[1], inputs.limits)
        positions = {x: np.zeros((2, POSITION_BYTES), np.uint8) for x in self.network.sizes}
        chosen: dict[Label, Shared] = {}
        for group in reversed(self._groups):
            yield from together(
                self._decode(own, winners.pop(own.table), chosen, positions) for own in group
            )
        answer = np.concatenate([np.ones((2, 1), np.uint8), *positions.values()], 1)
        return (yield [product(is_feasible, answer)])[0]

    def _arranged(self, at: int, table: Shared) -> Shared:
        sizes, axes = self.network.sizes, self.network.axes[at]
        scope = [label for label in self.declared[at].scope if label in axes]
        shaped = table.reshape(2, -1, *(sizes[label] for label in scope))
        return shaped.transpose(0, 1, *(2 + scope.index(label) for label in axes))

    def _unless_copy(self, at: int, table: Shared, inputs: Inputs) -> Gates[Shared]:
        own, prints = self.declared[at], inputs.fingerprints
        others = np.stack([prints[other] for other in own.may_repeat], -1)
        matches = np.unpackbits(~(others ^ prints[at][..., None]), axis=1)
        is_new = yield from circuits.all_of(~(yield from circuits.all_of(matches))[..., None])
        zero = as_bytes(np.array([own.zero], object), False, own.top)
        rows = table.reshape(*table.shape[:2], -1)
        (difference,) = yield [product(spread(is_new)[..., None], rows ^ zero)]
        return (difference ^ zero).reshape(table.shape)

    def _dropping(self, table: Declared) -> Communication:
        count = len(table.may_repeat)
        tests = circuits.conjoining(count, 8 * FINGERPRINT_BYTES), circuits.conjoining(1, count)
        return in_sequence([*tests, Communication(1, self.table_bytes(table))])

    def _is_within(self, total: Shared, limits: Shared) -> Gates[Shared]:
        width = width_of(self.top)
        tightest, _ = yield from circuits.least(packed(limits, width, ()))
        paid = circuits.widened(packed(total, width_of(self.top - 1), ()), width)
        return spread((yield from circuits.is_greater(tightest, paid)) >> 7)

    def _decode(
        self,
        stage: Stage,
        winners: Shared,
        chosen: dict[Label, Shared],
        positions: dict[Label, Shared],
    ) -> Gates[None]:
        step = self.network.step(stage.table)
        for label in step.eliminated:
            for other in step.scope:
                winners = yield from circuits.selected(winners, chosen[other])
            positions[label][:, : stage.position_bytes] = winners
            chosen[label] = yield from circuits.one_hot(winners, stage.count)


def secret_elimination(
    declared: Sequence[Declared],
    sizes: Mapping[Label, int],
    limits: int,
    request: OrderRequest,
    watch: Watch,
) -> tuple[SecretElimination | Unlisted, OrderFigures]:
    """The same for the same arguments on every machine, unless a clock ends the search."""
    planner = Planner([table.scope for table in declared], sizes, (), request, watch)
    if price := planner.too_wide():
        return Unlisted(planner.order, price), planner.figures()
    planner.improve(min(_SEARCH_SHARE * secret_seconds(planner.cells), _LONGEST_SEARCH_SECONDS))
    return SecretElimination(planner.network(), declared, limits), planner.figures()


def secret_seconds(cells: int) -> float:
    """A first estimate, for costs of two or three digits."""
    return as_float(cells) * HOST.secret_cell


def _grouped(stages: Sequence[Stage]) -> list[list[Stage]]:
    """Stages that read nothing of each other, in groups that are no larger than a piece."""
    groups: list[list[Stage]] = []
    cells = PIECE_CELLS
    for stage in sorted(stages, key=lambda own: own.piece_cells):
        if (cells := cells + stage.piece_cells) > PIECE_CELLS:
            groups.append([])
            cells = stage.piece_cells
        groups[-1].append(stage)
    return groups


def _decoding(stage: Stage) -> Communication:
    if stage.count == 1:
        return Communication()
    left = sum(math.prod(stage.shape[at:]) for at in range(1, len(stage.shape) + 1))
    reading = Communication(len(stage.shape), stage.position_bytes * left)
    return in_sequence(
        [reading, circuits.conjoining(stage.count, circuits.position_bits(stage.count))]
    )
