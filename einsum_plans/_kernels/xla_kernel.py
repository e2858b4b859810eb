"""One fused join-and-min step as JAX operations. Tables go in and come out flat."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import jax
import jax.numpy as jnp
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata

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
    tile = _fenced(layout, _minimise, (layout._replace(terms=()), shapes, numbers), views)
    if layout.borrowed > 1:
        tile = tile.reshape(layout.borrowed, -1).min(axis=0)
    return tile.reshape(-1)


def add(tables: Sequence[jax.Array], numbers: Numbers) -> jax.Array:
    """The broadcast sum, saturating."""
    return functools.reduce(lambda left, right: _saturate(left + right, numbers), tables)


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
    with set_xla_metadata(inlineable="false"):
        return function(*static, arrays)


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
def _add_first(
    shapes: tuple[Shape, ...], shape: Shape, numbers: Numbers, members: list[jax.Array]
) -> jax.Array:
    spread = [member.reshape(own) for member, own in zip(members, shapes, strict=True)]
    return jnp.broadcast_to(add(sorted(spread, key=jnp.size), numbers), shape)


def _smaller(left: jax.Array, right: jax.Array) -> jax.Array:
    # A float minimum also has to pass NaN on, which costs a third of the speed.
    is_float = jnp.issubdtype(left.dtype, jnp.floating)
    return lax.select(left < right, left, right) if is_float else lax.min(left, right)


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
def _minimise(
    layout: Layout, shapes: tuple[Shape, ...], numbers: Numbers, views: list[jax.Array]
) -> jax.Array:
    chunks = math.ceil(math.prod(layout.unrolled) / layout.chunk)
    terms = sorted(zip(views, shapes, strict=True), key=lambda term: term[0].size)

    def totals(indices: Iterable[Sequence[Array]]) -> Iterator[jax.Array]:
        for index in indices:
            *others, largest = (_at(view, shape, index) for view, shape in terms)
            total = add(others, numbers) + largest if others else largest
            yield jnp.broadcast_to(total, layout.tile)

    every_index = list(itertools.product(*map(range, layout.unrolled))) if chunks == 1 else []
    if chunks == 1 and not layout.scanned:
        return _saturate(functools.reduce(_smaller, totals(every_index)), numbers)

    def scan(turn: jax.Array, best: jax.Array) -> jax.Array:
        *outer, chunk = digits(turn, (*layout.scanned, chunks))
        # An index past the end is clamped and repeats the last value, which a minimum allows.
        in_chunk = [(chunk * layout.chunk + at,) for at in range(layout.chunk) if chunks > 1]
        # Compared last, the best so far would be written back by a slow conditional store.
        indices = [(*outer, *index) for index in (*every_index, *in_chunk)]
        return functools.reduce(_smaller, totals(indices), best)

    start = jnp.full(layout.tile, numbers.infinity, numbers.dtype)
    return lax.fori_loop(0, math.prod(layout.scanned) * chunks, scan, start)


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
