"""Variables in blocks that can change at once, with all that is needed to price their values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from einsum_plans._search.layout import Layout
from einsum_plans._search.local.draws import Draws
from einsum_plans._search.size_classes import padded, size_class
from einsum_plans._tables.flat import Flat, differs, runs, starts_of
from einsum_plans._tables.numbers import Array
from einsum_plans._watch import Watch


class Blocks(NamedTuple):
    """The first axis of each array is the block. No two of a block's `variables` share a table.

    `variables`, `sizes` and `starts` are (block, seat). `seats`, `firsts` and `steps` are (block,
    end), and `others` and `strides` are (block, end, other variable).

    An end is a table seen from one of its variables, the one at `seats` in the block. Its entry for
    that variable's value i is at `firsts + index[others] @ strides + i * steps`. A variable's ends
    begin at `starts`. Padding is the variable that has one value, with ends that read a zero.
    """

    variables: Array
    sizes: Array
    starts: Array
    seats: Array
    firsts: Array
    steps: Array
    others: Array
    strides: Array

    def in_size_class(self) -> Blocks:
        """With more blocks, seats and ends. Each new one is like the last, which is padding."""
        (count, seats), ends = self.variables.shape, self.seats.shape[1]
        lengths = [size_class(seats, 4)] * 3 + [size_class(ends, 4)] * 5
        return Blocks(
            *(
                padded(
                    array,
                    (size_class(count, 1), length),
                    array[:1, -1].flat[0] if array.size else 0,
                )
                for array, length in zip(self, lengths, strict=True)
            )
        )


def in_blocks(flat: Flat, layout: Layout, random: Draws, watch: Watch) -> Blocks:
    layers, degrees = _layers(flat, random, watch), flat.degrees
    variables = np.flatnonzero(degrees)
    variables = variables[np.argsort(layers[variables], kind="stable")]
    # Layers differ in size, and are cut into blocks that need little padding.
    length = max(int(degrees.max()), int(degrees.sum()) // int(layers.max() + 1))
    before, is_new = starts_of(degrees[variables]), differs(layers[variables])
    is_new |= differs((before - before[is_new][is_new.cumsum() - 1]) // length)
    block = is_new.cumsum() - 1
    seat, start = (own - own[is_new][block] for own in (np.arange(len(variables)), before))
    ends = np.bincount(block, degrees[variables]).astype(np.intp)
    shape = (len(ends), int(seat.max()) + 2)

    def by_variable(own: np.ndarray, padding: np.ndarray | int) -> np.ndarray:
        padded = np.full(shape, padding, np.int32)
        padded[block, seat] = own
        return padded

    own_ends = runs(starts_of(degrees)[variables], degrees[variables])
    tables, axes = layout.ends.tables[own_ends], layout.ends.axes[own_ends]
    where = (np.arange(len(ends)).repeat(ends), runs(np.zeros_like(ends), ends))

    def by_end(own: np.ndarray, padding: int) -> np.ndarray:
        padded = np.full((len(ends), int(ends.max()) + 1, *own.shape[1:]), padding, np.int32)
        padded[where] = own
        return padded

    arity = flat.scopes.shape[1]
    rest = (tables[:, None], (axes[:, None] + np.arange(1, arity)) % arity)
    nobody = len(degrees) - 1
    return Blocks(
        variables=by_variable(variables, nobody),
        sizes=by_variable(flat.sizes[variables], 1),
        starts=by_variable(start, ends[:, None]),
        seats=by_end(seat.repeat(degrees[variables]), shape[1] - 1),
        firsts=by_end(flat.starts[tables], len(flat.entries)),
        steps=by_end(flat.strides[tables, axes], 0),
        others=by_end(flat.scopes[rest] % len(degrees), nobody),
        strides=by_end(flat.strides[rest], 0),
    )


def _layers(flat: Flat, random: Draws, watch: Watch) -> np.ndarray:
    """In each layer are the variables that outrank all their neighbours that are left."""
    ranks = np.where(flat.degrees > 0, random.uniforms(len(flat.sizes)).argsort(), -1)
    layers, scopes, layer = np.zeros(len(ranks), np.intp), flat.scopes.T, 0
    while (is_left := ranks >= 0).any():
        watch.tick()
        own = ranks[scopes]
        is_beaten = (own >= 0) & (own < own.max(axis=0))
        is_left[scopes[is_beaten]] = False
        layers[is_left], ranks[is_left], layer = layer, -1, layer + 1
        scopes = scopes[:, is_beaten.any(axis=0)]
    return layers
