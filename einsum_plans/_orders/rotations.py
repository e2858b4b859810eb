"""The kernel of `tree-anneal`: rotations in a binary tree of joins, by Metropolis's rule.

        upper              upper          A rotation changes the two joins and the lower one's
        /   \\              /   \\          result, and nothing else. That result keeps a label of b
     lower   c     to     a   lower       or c if a has it too, or the result of `upper` does.
     /   \\                    /   \\
    a     b                  b     c      It is judged by the ratio of the two joins' cells after
                                          and before, so cheap and dear parts are equally hot.

A CPU core makes one rotation at a time, in a loop that is one piece of machine code. An accelerator
or NumPy makes a round of rotations that share no node, in many trees at once. Sizes are logarithms
in whole numbers, and the only floats are sums and quotients, so every machine takes the same moves.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from einsum_plans._kernels.arrays import Arrays
from einsum_plans._tables.numbers import Array

# A logarithm is a whole number of these parts of a bit.
PER_BIT = 256
# A node's row in `Forest.links`. The fourth column only aligns the rows.
LEFT, RIGHT, JOINED, ROW = 0, 1, 2, 4
# A round tries this share of the joins. With more, too many would be parent and child.
ROUND_SHARE = 0.4

# A float32's bits, read as a whole number, are nearly its logarithm (Schraudolph, 1999).
_FLOAT_ONE, _SPARE_BITS = 127 * PER_BIT, 15
_CHANCE_BITS = 22
_Index = np.uint32


class Forest(NamedTuple):
    """Trees whose nodes are numbered together. Their number is a power of two.

    `links` is (node * ROW,): the two children, and the logarithm of the join's cells, which is zero
    for a leaf. `labels` is (node, word): a bitset of the labels of the node's result. The last node
    is in no tree. A refused rotation is written there, which is quicker than a branch.
    """

    links: Array
    labels: Array


class Span(NamedTuple):
    """A number of `turns`, in which the inverse temperature rises evenly from `hot` to `cold`.

    Those are in parts of 1/PER_BIT. The first `count` of `visits` are the joins to visit.
    """

    visits: Array
    count: Array
    turns: Array
    hot: Array
    cold: Array
    seed: Array


class _Rotation(NamedTuple):
    upper: Array
    lower: Array
    a: Array
    b: Array
    c: Array


_Read = Callable[[Array, Array], Array]


def one_at_a_time(arrays: Arrays, weights: Array, forest: Forest, span: Span) -> Forest:
    """A turn is one visit. `weights` is (word,): the logarithm of the size of its labels."""
    spare = _Index(len(forest.labels) - 1)

    def read(array: Array, at: Array) -> Array:
        # An index that is plainly in range saves XLA's own check.
        return arrays.row(array, at & _Index(len(array) - 1))

    def write(array: Array, at: Array, row: Array) -> Array:
        corner = [at & _Index(len(array) - 1), *[_Index(0)] * (array.ndim - 1)]
        return arrays.put_window(array, row[None], *corner)

    def visit(turn: Array, state: tuple[Forest, Array, Array]) -> tuple[Forest, Array, Array]:
        forest, draw, place = state
        draw = draw * _Index(1664525) + _Index(1013904223)
        place = arrays.where(place + _Index(1) < span.count, place + _Index(1), _Index(0))
        choose = functools.partial(_chosen, read)
        rotation = arrays.apart(choose, forest.links, read(span.visits, place), draw)
        judge = functools.partial(_judged, arrays, read)
        allowance = _allowance(span, turn, draw)
        is_taken, *joined = arrays.apart(judge, weights, forest, rotation, allowance)
        kept = arrays.apart(functools.partial(_kept, read), forest.labels, rotation)
        upper, lower = (arrays.where(is_taken, node, spare) for node in rotation[:2])
        links = forest.links
        for at, number in _new_links(rotation, upper, lower, *joined):
            links = write(links, at, number)
        return Forest(links, write(forest.labels, lower, kept)), draw, place

    start = (forest, span.seed, span.seed % span.count)
    return arrays.repeat_as_kernel(span.turns, visit, start)[0]


def in_rounds(arrays: Arrays, lanes: int, weights: Array, forest: Forest, span: Span) -> Forest:
    """A turn tries so many `lanes` of `visits`, which must be shuffled, from a random place on.

    A join whose chosen child is tried too is left out. The other rotations cannot disturb each
    other: each changes only its two joins, and the result of neither's parent or other children.
    """
    xp, spare = arrays.xp, _Index(len(forest.labels) - 1)
    lane = np.arange(lanes, dtype=_Index)

    def round_(turn: Array, forest: Forest) -> Forest:
        draws = _scrambled(_scrambled(xp.asarray([turn], _Index) + span.seed) + lane)
        uppers = arrays.take(span.visits, (draws[:1] % span.count + lane) % span.count)
        rotation = _chosen(arrays.take, forest.links, uppers, draws)
        is_tried = arrays.put(xp.zeros(len(forest.labels), bool), uppers, True)
        allowance = _allowance(span, xp.asarray(turn, np.int32), draws)
        is_taken, *joined = _judged(arrays, arrays.take, weights, forest, rotation, allowance)
        is_taken &= ~arrays.take(is_tried, rotation.lower) & (lane < span.count)
        kept = _kept(arrays.take, forest.labels, rotation)
        upper, lower = (arrays.where(is_taken, node, spare) for node in rotation[:2])
        places, numbers = zip(*_new_links(rotation, upper, lower, *joined), strict=True)
        links = arrays.put(forest.links, xp.concatenate(places), xp.concatenate(numbers))
        return Forest(links, arrays.put(forest.labels, lower, kept))

    return arrays.repeat(span.turns, round_, forest)


def _chosen(read: _Read, links: Array, upper: Array, draw: Array) -> _Rotation:
    """A random one of a join's rotations. If both its children are leaves, `lower` is one."""
    one, row = _Index(1), _Index(ROW)
    side, turn = draw >> _Index(31), draw >> _Index(30) & one
    is_leaf = read(links, read(links, upper * row + side) * row + _Index(JOINED)) == 0
    side ^= is_leaf.astype(_Index)
    lower, c = read(links, upper * row + side), read(links, upper * row + (side ^ one))
    a, b = read(links, lower * row + turn), read(links, lower * row + (turn ^ one))
    return _Rotation(upper, lower, a, b, c)


def _judged(
    arrays: Arrays,
    read: _Read,
    weights: Array,
    forest: Forest,
    rotation: _Rotation,
    allowance: Array,
) -> tuple[Array, Array, Array]:
    """Whether it is taken, and the logarithms of the upper and the lower join's cells after it."""
    xp = arrays.xp
    upper, a, b, c = (read(forest.labels, node) for node in (rotation.upper, *rotation[2:]))

    def joined(labels: Array) -> Array:
        # One more, since zero marks a leaf.
        return arrays.weighted_bits(labels, weights) + np.int32(1)

    after = joined(a | (b | c) & upper), joined(b | c)
    before = [
        read(forest.links, node * _Index(ROW) + _Index(JOINED)).astype(np.int32)
        for node in rotation[:2]
    ]
    largest = xp.maximum(xp.maximum(*after), xp.maximum(*before))

    def total(first: Array, second: Array) -> Array:
        shifted = (xp.maximum(bits - largest + _FLOAT_ONE, 0) for bits in (first, second))
        one, other = ((bits << _SPARE_BITS).view(np.float32) for bits in shifted)
        return _logarithm(one + other)

    is_taken = (before[1] > 0) & (total(*after) - total(*before) <= allowance)
    return is_taken, after[0].astype(_Index), after[1].astype(_Index)


def _kept(read: _Read, labels: Array, rotation: _Rotation) -> Array:
    """The labels of the lower join's result after a rotation."""
    upper, a, b, c = (read(labels, node) for node in (rotation.upper, *rotation[2:]))
    return (b | c) & (a | upper)


def _new_links(
    rotation: _Rotation, upper: Array, lower: Array, upper_joined: Array, lower_joined: Array
) -> list[tuple[Array, Array]]:
    """Places and their numbers. `upper` and `lower` are the rotation's, or the spare node."""
    rows = (
        (upper, (rotation.a, rotation.lower, upper_joined)),
        (lower, (rotation.b, rotation.c, lower_joined)),
    )
    return [
        (node * _Index(ROW) + _Index(column), number)
        for node, numbers in rows
        for column, number in zip((LEFT, RIGHT, JOINED), numbers, strict=True)
    ]


def _allowance(span: Span, turn: Array, draw: Array) -> Array:
    """How far the logarithm of the cells may rise: -log(chance) over the inverse temperature."""
    chance = (draw >> _Index(8) & _Index(2**_CHANCE_BITS - 1)).astype(np.int32) + np.int32(1)
    surprise = _FLOAT_ONE + _CHANCE_BITS * PER_BIT - _logarithm(chance.astype(np.float32))
    rise = (span.cold - span.hot).astype(np.float32) * turn.astype(np.float32)
    coldness = span.hot.astype(np.float32) + rise / span.turns.astype(np.float32)
    return ((surprise * PER_BIT).astype(np.float32) / coldness).astype(np.int32)


def _logarithm(number: Array) -> Array:
    return number.view(np.int32) >> _SPARE_BITS


def _scrambled(numbers: Array) -> Array:
    """MurmurHash3's finaliser, which makes random bits of a counter."""
    numbers = (numbers ^ numbers >> _Index(16)) * _Index(0x85EBCA6B)
    numbers = (numbers ^ numbers >> _Index(13)) * _Index(0xC2B2AE35)
    return numbers ^ numbers >> _Index(16)
