"""One fused join-and-min step as JAX operations. Tables go in and come out flat."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from einsum_plans._jax_internals import not_inlined
from einsum_plans._plans.layout import Layout, Shape
from einsum_plans._tables.numbers import Array, Numbers


def join_min(layout: Layout, numbers: Numbers, operands: Sequence[jax.Array]) -> jax.Array:
    if not operands:
        return jnp.zeros(1, numbers.dtype)
    views = []
    for term in layout.terms:
        members = [operands[member] for member, _ in term.members]
        if term.is_copied:
            shapes = tuple(shape for _, shape in term.members)
            members = [_fenced(layout, _add_first, (shapes, term.shape, numbers), members)]
        views.append(members[0].reshape(_without_ones(term.view)))
    shapes = tuple(term.view for term in layout.terms)
    static = (layout._replace(terms=()), shapes, numbers)
    if numbers.is_soft:
        # A derivative makes the join again, instead of storing it.
        tile = jax.checkpoint(functools.partial(_fenced, layout, _soften, static))(views)
    else:
        tile = _fenced(layout, _minimise, static, views)
    if layout.borrowed > 1:
        tile = least_along(tile.reshape(layout.borrowed, -1), numbers)
    return tile.reshape(-1)


def least_along(totals: jax.Array, numbers: Numbers) -> jax.Array:
    """The minimum over the first axis of an array that is stored anyway."""
    if not numbers.is_soft:
        return totals.min(axis=0)
    shift = _finite(lax.stop_gradient(totals).min(axis=0))
    return _from_weights(shift, lax.exp(shift[None] - totals).sum(axis=0))


def add(tables: Sequence[jax.Array], numbers: Numbers) -> jax.Array:
    """The broadcast sum, saturating."""
    return functools.reduce(lambda left, right: _saturate(left + right, numbers), tables)


def first_least(totals: jax.Array) -> jax.Array:
    """Where the minimum over the first axis is."""
    if totals.dtype.itemsize == 8:
        # JAX cannot lower a 64-bit argmin for a caller who works in 32 bits.
        totals = (totals != totals.min(axis=0, keepdims=True)).astype(jnp.int8)
    return lax.argmin(lax.stop_gradient(totals), 0, jnp.int32)


def _without_ones(shape: Shape) -> Shape:
    """XLA copies an operand of a call, if axes of length one leave it a choice of layout."""
    return tuple(length for length in shape if length > 1)


def _saturate(table: jax.Array, numbers: Numbers) -> jax.Array:
    return table if numbers.top is None else jnp.minimum(table, numbers.top)


def _fenced(
    layout: Layout, function: Callable[..., jax.Array], static: tuple, arrays: list[jax.Array]
) -> jax.Array:
    """Call a jitted function so that XLA fuses nothing into it or out of it.

    A fused reshape turns every index into divisions, which is ten times slower. jaxlib 0.10 drops
    barriers on a CPU before it fuses, but leaves a call alone that is marked as not inlineable.
    """
    if not layout.is_serial:
        return lax.optimization_barrier(function(*static, lax.optimization_barrier(arrays)))
    with not_inlined():
        return function(*static, arrays)


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
def _add_first(
    shapes: tuple[Shape, ...], shape: Shape, numbers: Numbers, members: list[jax.Array]
) -> jax.Array:
    spread = [member.reshape(own) for member, own in zip(members, shapes, strict=True)]
    return jnp.broadcast_to(add(sorted(spread, key=jnp.size), numbers), shape)


def _smaller(left: jax.Array, right: jax.Array) -> jax.Array:
    # A float minimum also has to pass NaN on, which costs up to half the speed.
    is_float = jnp.issubdtype(left.dtype, jnp.floating)
    return lax.select(left < right, left, right) if is_float else lax.min(left, right)


def _least_of(terms: list[jax.Array], numbers: Numbers) -> jax.Array:
    least = functools.reduce(_smaller, terms)
    if not numbers.may_be_nan or len(terms) == 1:
        return least
    # `_smaller` passes on a NaN only in the last term.
    has_nan = functools.reduce(lax.bitwise_or, (term != term for term in terms[:-1]))
    return lax.select(has_nan, lax.full_like(least, math.nan), least)


def _finite(least: jax.Array) -> jax.Array:
    return lax.select(lax.is_finite(least), least, lax.full_like(least, 0))


def _from_weights(shift: jax.Array, weight: jax.Array) -> jax.Array:
    """The soft minimum, given the sum of exp(shift - term). With no weight its slope is zero."""
    is_empty = weight == 0
    soft = shift - lax.log(lax.select(is_empty, lax.full_like(weight, 1), weight))
    return lax.select(is_empty, lax.full_like(weight, math.inf), soft)


class _Cells(NamedTuple):
    """A join, a turn at a time. A turn has a tile for each of a few eliminated values."""

    layout: Layout
    shapes: tuple[Shape, ...]
    numbers: Numbers
    views: list[jax.Array]

    @property
    def chunks(self) -> int:
        return math.ceil(math.prod(self.layout.unrolled) / self.layout.chunk)

    @property
    def turns(self) -> int:
        return math.prod(self.layout.scanned) * self.chunks

    def tiles(self, turn: jax.Array | None) -> list[tuple[jax.Array, Array]]:
        """Each with whether it is new: an index past the end is clamped, and repeats the last."""
        layout = self.layout
        *outer, chunk = (0,) if turn is None else digits(turn, (*layout.scanned, self.chunks))
        if self.chunks == 1:
            indices = itertools.product(*map(range, layout.unrolled))
            return [(self._tile((*outer, *index)), True) for index in indices]
        places = [chunk * layout.chunk + at for at in range(layout.chunk)]
        return [(self._tile((*outer, place)), place < layout.unrolled[0]) for place in places]

    def _tile(self, index: Sequence[Array]) -> jax.Array:
        terms = sorted(zip(self.views, self.shapes, strict=True), key=lambda term: term[0].size)
        *others, largest = (_at(view, shape, index) for view, shape in terms)
        total = add(others, self.numbers) + largest if others else largest
        return jnp.broadcast_to(total, self.layout.tile)


def _least(cells: _Cells) -> jax.Array:
    numbers = cells.numbers
    if cells.chunks == 1 and not cells.layout.scanned:
        return _saturate(_least_of([tile for tile, _ in cells.tiles(None)], numbers), numbers)

    def scan(turn: jax.Array, best: jax.Array) -> jax.Array:
        # Compared last, the best so far would be written back by a slow conditional store.
        return _least_of([best, *(tile for tile, _ in cells.tiles(turn))], numbers)

    start = jnp.full(cells.layout.tile, numbers.infinity, numbers.dtype)
    return lax.fori_loop(0, cells.turns, scan, start)


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
def _minimise(
    layout: Layout, shapes: tuple[Shape, ...], numbers: Numbers, views: list[jax.Array]
) -> jax.Array:
    return _least(_Cells(layout, shapes, numbers, views))


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
def _soften(
    layout: Layout, shapes: tuple[Shape, ...], numbers: Numbers, views: list[jax.Array]
) -> jax.Array:
    """Two passes: measured from the least term, no exponential overflows, and one of them is 1."""
    cells = _Cells(layout, shapes, numbers, views)
    shift = _finite(_least(cells._replace(views=lax.stop_gradient(views))))

    def scan(turn: jax.Array | None, weight: jax.Array) -> jax.Array:
        for tile, is_new in cells.tiles(turn):
            more = weight + lax.exp(shift - tile)
            weight = more if is_new is True else lax.select(is_new, more, weight)
        return weight

    start = lax.full_like(shift, 0)
    if cells.chunks == 1 and not layout.scanned:
        return _from_weights(shift, scan(None, start))
    return _from_weights(shift, lax.fori_loop(0, cells.turns, scan, start))


def digits(number: jax.Array, sizes: Sequence[int]) -> list[jax.Array]:
    """A number in the mixed radix `sizes`, most significant digit first."""
    found = []
    for size in reversed(sizes[1:]):
        radix = jnp.asarray(size, number.dtype)
        found.append(lax.rem(number, radix))
        number = lax.div(number, radix)
    return [number, *reversed(found)] if sizes else []


def _at(view: jax.Array, shape: Shape, index: Sequence[Array]) -> jax.Array:
    """Index the leading axes of `shape`. The view lacks those of length one, which broadcast.

    It is one slice for each use, because XLA copies a dynamic slice that is used several times.
    """
    corner = [place for place, length in zip(index, shape, strict=False) if length > 1]
    rest = view.shape[len(corner) :]
    if all(isinstance(place, int) for place in corner):
        return view[tuple(corner)].reshape(shape[len(index) :])
    sizes = (1,) * len(corner) + rest
    corner = [jnp.asarray(place, jnp.int32) for place in (*corner, *[0] * len(rest))]
    window = lax.dynamic_slice(view, corner, sizes, allow_negative_indices=False)
    return window.reshape(shape[len(index) :])
