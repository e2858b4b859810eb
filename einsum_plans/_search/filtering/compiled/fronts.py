"""The programs that extend, thin and merge partial assignments on a device.

All fronts lie in one store, each a run of places in its columns. A partial assignment's slots are
packed into the 32-bit words of its key. Its working columns can be reused once it has been
extended, but its trail (its parent and its value) stays for the backtrace, so a front has two
starts. Programs write whole tiles, and so may leave rubbish just above what they make.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from einsum_plans._kernels.xla_arrays import XlaArrays
from einsum_plans._tables.numbers import Array

SAMPLE = 256
_MIXER = np.uint32(0x9E3779B1)


@dataclass(frozen=True)
class Shape:
    """Keys have `slots` values of `bits` bits each. No bound exceeds `top`."""

    tile: int
    slots: int
    bits: int
    top: int

    @property
    def words(self) -> int:
        return -(-self.slots // (32 // self.bits))

    def place(self, slot: int) -> tuple[int, int]:
        """A slot's word, and its lowest bit there."""
        word, number = divmod(slot, 32 // self.bits)
        return word, number * self.bits


class Store(NamedTuple):
    """`seen` holds keys as a merge sees them, and `buckets` is its hash table.

    `links[i]` is the place of the one that stands in for i. That one's own link is negative, and
    is the complement of its place in the merged front. `extra` is as in `filtering/partials.py`.
    """

    keys: tuple[Array, ...]
    costs: Array
    extra: Array
    links: Array
    seen: tuple[Array, ...]
    parents: Array
    values: Array
    buckets: Array


class Run(NamedTuple):
    work: Array
    trail: Array
    count: Array


class Scoring(NamedTuple):
    """A level: part p's regrets for a key are in row `firsts[p] + strides[p] @ its slots`.

    The new value is added to each word of the key, times `unit`.
    """

    size: Array
    parts: Array
    firsts: Array
    strides: Array
    unit: Array


def start(arrays: XlaArrays, _: Shape, store: Store, at: Array, key: Array, cost: Array) -> Store:
    keys = tuple(arrays.put_window(word, key[w, None], at) for w, word in enumerate(store.keys))
    return store._replace(keys=keys, costs=arrays.put_window(store.costs, cost[None], at))


def extend(
    arrays: XlaArrays,
    shape: Shape,
    store: Store,
    regrets: Array,
    level: Scoring,
    source: Run,
    target: Run,
    limit: Array,
) -> tuple[Store, Array, Array]:
    """Extend `source`, whose trail is its first number in its front, while `target` has room.

    Returns how many were extended, and how many that made.
    """
    tile, values = shape.tile, regrets.shape[1]

    def goes_on(state: tuple[Store, Array, Array]) -> Array:
        return (state[1] < source.count) & (state[2] + level.size <= target.count)

    def one_tile(state: tuple[Store, Array, Array]) -> tuple[Store, Array, Array]:
        store, done, made = state
        count = jnp.minimum(
            jnp.minimum(source.count - done, tile), (target.count - made) // level.size
        )
        *keys, costs = _read(arrays, shape, (*store.keys, store.costs), source.work + done)

        def add_part(part: Array, scores: Array) -> Array:
            strides = arrays.row(level.strides, part)
            rows = arrays.apart(functools.partial(_weighted_slots, shape), keys, strides)
            added = arrays.apart(arrays.take, regrets, arrays.row(level.firsts, part) + rows)
            return arrays.capped(scores + added.reshape(-1), shape.top)

        # Flat, because only a long last axis is vectorised.
        scores = arrays.repeat(level.parts, add_part, jnp.repeat(costs, values))
        exists = (jnp.arange(tile)[:, None] < count) & (jnp.arange(values) < level.size)
        alive, survivors = arrays.positions(exists.reshape(-1) & (scores < limit))

        def write(start: Array, _: Array, store: Store) -> Store:
            own = arrays.window(alive, start, tile).astype(np.uint32)
            parents, value = own // values, own % values
            longer = [
                arrays.take(word, parents) + value * level.unit[w] for w, word in enumerate(keys)
            ]
            work = (*longer, arrays.take(scores, own))
            trail = (source.trail + done + parents.astype(np.int32), value)
            return _written(arrays, store, work, trail, target, made + start)

        return arrays.over_tiles(survivors, tile, write, store), done + count, made + survivors

    return arrays.repeat_while(goes_on, one_tile, (store, np.int32(0), np.int32(0)))


def select(
    arrays: XlaArrays, shape: Shape, store: Store, run: Run, limit: Array, adds_extra: Array
) -> tuple[Store, Array, Array]:
    """Keep those below the limit, in place. Returns their number, and the least bound dropped."""

    def one_tile(
        start: Array, is_inside: Array, state: tuple[Store, Array, Array]
    ) -> tuple[Store, Array, Array]:
        store, kept, dropped = state
        *keys, costs = _read(arrays, shape, (*store.keys, store.costs), run.work + start)
        trail = _read(arrays, shape, (store.parents, store.values), run.trail + start)
        costs += arrays.where(adds_extra, _extra_of(arrays, shape, store, run.work + start), 0)
        alive, count = arrays.positions(is_inside & (costs < limit))
        work, trail = (
            [arrays.take(column, alive) for column in own] for own in ((*keys, costs), trail)
        )
        least = arrays.where(is_inside & (costs >= limit), costs, shape.top).min()
        return (
            _written(arrays, store, work, trail, run, kept),
            kept + count,
            jnp.minimum(dropped, least),
        )

    state = (store, np.int32(0), np.asarray(shape.top, store.costs.dtype))
    return arrays.over_tiles(run.count, shape.tile, one_tile, state)


def merge(
    arrays: XlaArrays,
    shape: Shape,
    store: Store,
    run: Run,
    target: Run,
    units: Array,
    bits: Array,
    extra: Array,
) -> tuple[Store, Array]:
    """Write the cheapest of those that look alike to `target`, which may lie over `run`.

    Word w of what is seen of a key is `units[w] @ its slots`. The hash table gets `2**bits`
    buckets; with no bits, all are taken to differ. Returns how many were written.
    """
    tile = shape.tile
    offsets = jnp.arange(tile, dtype=np.int32)

    def look(start: Array, _: Array, store: Store) -> Store:
        at = run.work + start
        keys = _read(arrays, shape, store.keys, at)
        seen = [_weighted_slots(shape, keys, units[w]) for w in range(shape.words)]
        seen = [arrays.put_window(*pair, at) for pair in zip(store.seen, seen, strict=True)]
        return store._replace(
            seen=tuple(seen), links=arrays.put_window(store.links, at + offsets, at)
        )

    def move(start: Array, is_inside: Array, state: tuple[Store, Array]) -> tuple[Store, Array]:
        (store, made), at = state, run.work + start
        *work, links = _read(arrays, shape, (*store.seen, store.costs, store.links), at)
        trail = _read(arrays, shape, (store.parents, store.values), run.trail + start)
        alive, count = arrays.positions(is_inside & (links == at + offsets))
        work, trail = ([arrays.take(column, alive) for column in own] for own in (work, trail))
        links = arrays.put_columns(links, alive, ~(target.work + made + offsets), offsets, count)
        store = store._replace(
            links=arrays.put_window(store.links, links, at),
            extra=arrays.put_window(store.extra, jnp.full(tile, extra), target.work + made),
        )
        return _written(arrays, store, work, trail, target, made), made + count

    store = _linked(arrays, shape, arrays.over_tiles(run.count, tile, look, store), run, bits)
    return arrays.over_tiles(run.count, tile, move, (store, np.int32(0)))


def _linked(arrays: XlaArrays, shape: Shape, store: Store, run: Run, bits: Array) -> Store:
    """Link each to the cheapest in its bucket, unless their hashes merely collide."""
    tile, count = shape.tile, arrays.where(bits > 0, run.count, 0)
    offsets, empty = jnp.arange(tile, dtype=np.int32), np.iinfo(np.int64).max

    def read(start: Array) -> tuple[list[Array], Array, Array]:
        *seen, costs = _read(arrays, shape, (*store.seen, store.costs), run.work + start)
        mixed = functools.reduce(
            lambda hashed, word: (hashed ^ (hashed >> 15) ^ word) * _MIXER, seen, np.uint32(0)
        )
        return seen, costs, (mixed >> (32 - bits).astype(np.uint32)).astype(np.int32)

    def clear(start: Array, _: Array, buckets: Array) -> Array:
        return arrays.put_window(buckets, jnp.full(tile, empty), start)

    def enter(start: Array, is_inside: Array, buckets: Array) -> Array:
        _, costs, bucket = read(start)
        # The bits of a float rise with it, so the least entry is that of a cheapest, or nearly.
        rank = lax.bitcast_convert_type(costs.astype(np.float32), np.int32).astype(np.int64)
        entries = arrays.where(is_inside, (rank << 32) + (run.work + start + offsets), empty)
        return arrays.least_at(buckets, bucket, entries)

    def link(start: Array, _: Array, links: Array) -> Array:
        seen, costs, bucket = read(start)
        holder = arrays.apart(lambda b: arrays.take(buckets, b).astype(np.int32), bucket)
        is_alike = arrays.take(store.costs, holder) <= costs
        for own, column in zip(seen, store.seen, strict=True):
            is_alike &= arrays.take(column, holder) == own
        at = run.work + start
        return arrays.put_window(links, arrays.where(is_alike, holder, at + offsets), at)

    buckets = arrays.over_tiles(arrays.where(bits > 0, 1 << bits, 0), tile, clear, store.buckets)
    buckets = arrays.over_tiles(count, tile, enter, buckets)
    return store._replace(buckets=buckets, links=arrays.over_tiles(count, tile, link, store.links))


def pass_up(arrays: XlaArrays, shape: Shape, store: Store, run: Run, parent_work: Array) -> Store:
    def one_tile(start: Array, is_inside: Array, extra: Array) -> Array:
        (costs,) = _read(arrays, shape, (store.costs,), run.work + start)
        (parents,) = _read(arrays, shape, (store.parents,), run.trail + start)
        parents = parent_work + arrays.where(is_inside, parents, 0)
        rest = _extra_of(arrays, shape, store._replace(extra=extra), run.work + start)
        added = costs - arrays.take(store.costs, parents) + rest
        return arrays.least_at(extra, parents, arrays.where(is_inside, added, shape.top))

    return store._replace(extra=arrays.over_tiles(run.count, shape.tile, one_tile, store.extra))


def summarise(
    arrays: XlaArrays, shape: Shape, costs: Array, run: Run
) -> tuple[Array, Array, Array]:
    """The least bound, whose it is, and an even sample of the bounds."""

    def one_tile(start: Array, is_inside: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
        own = arrays.where(is_inside, arrays.window(costs, run.work + start, shape.tile), shape.top)
        at = arrays.where(own.min() < best[0], start + arrays.argmin(own, 0), best[1])
        return jnp.minimum(own.min(), best[0]), at

    first = (np.asarray(shape.top, costs.dtype), np.int32(0))
    least, at = arrays.over_tiles(run.count, shape.tile, one_tile, first)
    places = (jnp.arange(SAMPLE, dtype=np.int64) * run.count // SAMPLE).astype(np.int32)
    return least, at, arrays.take(costs, run.work + places)


def trace(
    arrays: XlaArrays,
    _: Shape,
    parents: Array,
    values: Array,
    trails: Array,
    length: Array,
    at: Array,
) -> Array:
    """The values that lead to one of the last front. Trails and values go from last to first."""

    def back(turn: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        place = arrays.row(trails, turn) + state[1]
        found = arrays.put_window(state[0], arrays.window(values, place, 1), turn)
        return found, arrays.row(parents, place)

    return arrays.repeat(length, back, (jnp.zeros(len(trails), values.dtype), at))[0]


def probe(
    arrays: XlaArrays, _: Shape, regrets: Array, rows: Array, parts: Array, value: Array
) -> tuple[Array, Array]:
    """In some rows of regrets together: one value's regret, and the value with the least."""
    is_part = jnp.arange(len(rows))[:, None] < parts
    total = arrays.where(is_part, arrays.take(regrets, rows), 0).astype(np.int64).sum(axis=0)
    return arrays.row(total, value), arrays.argmin(total, 0)


def _read(arrays: XlaArrays, shape: Shape, columns: tuple[Array, ...], at: Array) -> list[Array]:
    # Apart, or XLA would copy a whole column that is written while a fused reader still needs it.
    return arrays.apart(
        lambda own, at: [arrays.window(c, at, shape.tile) for c in own], columns, at
    )


def _written(
    arrays: XlaArrays,
    store: Store,
    work: Sequence[Array],
    trail: Sequence[Array],
    run: Run,
    at: Array,
) -> Store:
    """With keys and costs, and parents and values, written at a place of a run."""
    pairs = zip((*store.keys, store.costs), work, strict=True)
    *keys, costs = (arrays.put_window(column, new, run.work + at) for column, new in pairs)
    parents, values = (
        arrays.put_window(column, new.astype(column.dtype), run.trail + at)
        for column, new in zip((store.parents, store.values), trail, strict=True)
    )
    return store._replace(keys=tuple(keys), costs=costs, parents=parents, values=values)


def _extra_of(arrays: XlaArrays, shape: Shape, store: Store, at: Array) -> Array:
    def look_up(links: Array, extra: Array, at: Array) -> Array:
        own = arrays.window(links, at, shape.tile)
        return arrays.take(extra, ~arrays.where(own < 0, own, arrays.take(links, own)))

    return arrays.apart(look_up, store.links, store.extra, at)


def _weighted_slots(shape: Shape, keys: Sequence[Array], weights: Array) -> Array:
    places = map(shape.place, range(shape.slots))
    slots = ((keys[word] >> bit) & ((1 << shape.bits) - 1) for word, bit in places)
    return functools.reduce(
        jnp.add, (own.astype(weights.dtype) * weights[at] for at, own in enumerate(slots))
    )
