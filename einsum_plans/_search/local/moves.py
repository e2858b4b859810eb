"""One assignment under single moves, with what each value would cost kept up to date.

A move changes only its variable's neighbours' costs, so it takes a fraction of a microsecond on a
sparse graph. These loops take one number at a time, and are meant to be compiled for a CPU.

A forbidden entry costs its table's weight. The invariant is that `costs` has, for each value, the
sum of its variable's tables with all the other variables as they are.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from einsum_plans._kernels.arrays import Arrays
from einsum_plans._search.layout import Layout
from einsum_plans._tables.flat import NO_VARIABLE, Flat, runs, starts_of
from einsum_plans._tables.numbers import Array

# The moves since the last kick are kept, up to this many, so that they can be taken back.
_TRAIL = 1 << 12


class Graph(NamedTuple):
    """What follows from the scopes. `variables` is (variable + 1, 4): where its values, ends and
    links start, and its size. `scopes` and `strides` are (table, axis).

    `ends` is (end, 2): a table, and the variable's stride in it. `links` is (link, 7): a table and
    that stride; a neighbour in it and its stride; and a window of the neighbour's values, as the
    first, its place and their number.
    """

    variables: Array
    ends: Array
    links: Array
    scopes: Array
    strides: Array


class Pile(NamedTuple):
    """A set of numbers: `members[:size]`, and for each number whether it `has` it."""

    members: Array
    has: Array
    size: Array

    @staticmethod
    def empty(count: int) -> Pile:
        return Pile(np.zeros(count + 1, np.int32), np.zeros(count, bool), np.int32(0))

    def adding(self, arrays: Arrays, number: Array, is_wanted: Array) -> Pile:
        had = arrays.read(self.has, number)
        members = arrays.put_row(self.members, self.size, number)
        has = arrays.put_row(self.has, number, had | is_wanted)
        return Pile(members, has, self.size + (is_wanted & ~had).astype(np.int32))


class Walk(NamedTuple):
    """`index` is (variable,), `costs` is (place,), and `offsets` and `weights` are (table,).

    `offsets` has the place of each table's present entry. `violated` has at least the tables whose
    entry is forbidden, which number `violations`. `waiting` has the variables that might gain by a
    move. `trail` is (move, 2): each of `moves` variables with its old value. `work` counts steps.
    """

    index: Array
    costs: Array
    offsets: Array
    weights: Array
    total: Array
    violated: Pile
    violations: Array
    waiting: Pile
    trail: Array
    moves: Array
    work: Array


def graph_of(flat: Flat, layout: Layout, window: int) -> Graph:
    tables, axes = layout.ends
    ends = np.column_stack([tables, flat.strides[tables, axes]])
    is_other = (flat.scopes[tables] != NO_VARIABLE) & (
        np.arange(flat.scopes.shape[1]) != axes[:, None]
    )
    end, axis = np.nonzero(is_other)
    others = flat.scopes[tables[end], axis]
    windows = -(-flat.sizes[others] // window)
    firsts = runs(np.zeros_like(windows), windows) * window
    end, axis, others = (own.repeat(windows) for own in (end, axis, others))
    places, counts = starts_of(flat.sizes), np.minimum(flat.sizes[others] - firsts, window)
    columns = (others, flat.strides[tables[end], axis], firsts, places[others] + firsts, counts)
    links = np.zeros((len(end) + 1, 7), np.int32)
    links[:-1, :2] = ends[end]
    for at, column in enumerate(columns, 2):
        links[:-1, at] = column
    end_starts = starts_of(flat.degrees)
    variables = np.column_stack([places, end_starts, end.searchsorted(end_starts), flat.sizes])
    scopes = flat.scopes % len(flat.sizes)
    narrow = (own.astype(np.int32) for own in (variables, ends, scopes, flat.strides))
    variables, ends, scopes, strides = narrow
    return Graph(variables, ends, links, scopes, strides)


def blank_walk(flat: Flat, index: np.ndarray, weight: int, window: int) -> Walk:
    """At an assignment, with no table counted yet: `counted` must add each."""
    offsets = flat.starts + (index[flat.scopes] * flat.strides).sum(axis=1)
    return Walk(
        index=index.astype(np.int32),
        costs=np.zeros(flat.sizes.sum() + window, np.int64),
        offsets=offsets.astype(np.int32),
        weights=np.full(len(flat), weight, np.int64),
        total=np.int64(0),
        violated=Pile.empty(len(flat)),
        violations=np.int32(0),
        waiting=Pile.empty(len(index)),
        trail=np.zeros((_TRAIL + 1, 2), np.int32),
        moves=np.int32(0),
        work=np.int32(0),
    )


class Mover(NamedTuple):
    """The operations on a walk. `entries` is (entry,), and those from `hard` up are forbidden.

    A `window` of a neighbour's values is updated at once.
    """

    arrays: Arrays
    graph: Graph
    entries: Array
    hard: Array
    window: int

    def cost(self, walk: Walk, variable: Array, value: Array) -> Array:
        return self.arrays.row(
            walk.costs, self.arrays.row(self.graph.variables, variable)[0] + value
        )

    def counted(self, walk: Walk, table: Array, times: Array, penalty: Array) -> Walk:
        """Add a table so many times to the costs, and its forbidden entries at this penalty."""
        arrays, offset = self.arrays, self.arrays.row(walk.offsets, table)
        scope, strides = (arrays.row(own, table) for own in (self.graph.scopes, self.graph.strides))

        def cost_at(place: Array) -> Array:
            entry = arrays.row(self.entries, place)
            return arrays.where(entry >= self.hard, penalty, entry.astype(np.int64) * times)

        def one_axis(axis: Array, walk: Walk) -> Walk:
            variable, stride = arrays.row(scope, axis), arrays.row(strides, axis)
            place, _, _, size = arrays.row(self.graph.variables, variable)
            first = offset - arrays.row(walk.index, variable) * stride

            def one_value(value: Array, costs: Array) -> Array:
                cost = arrays.read(costs, place + value) + cost_at(first + value * stride)
                return arrays.put_row(costs, place + value, cost)

            costs, waiting = arrays.repeat(size, one_value, walk.costs), walk.waiting
            waiting = waiting.adding(arrays, variable, size > 1)
            return walk._replace(costs=costs, waiting=waiting, work=walk.work + size)

        walk = arrays.repeat(len(scope), one_axis, walk)
        return walk._replace(total=walk.total + cost_at(offset))

    def moved(self, walk: Walk, variable: Array, value: Array, wakes: Array) -> Walk:
        """If it `wakes` them, the neighbours whose costs change will be looked at again."""
        arrays, graph = self.arrays, self.graph

        def before_the_move() -> tuple[Array, Array, Array]:
            old = arrays.row(walk.index, variable)
            return (
                old,
                value - old,
                self.cost(walk, variable, value) - self.cost(walk, variable, old),
            )

        old, change, rise = arrays.apart(before_the_move)
        (_, first_end, first_link, _), after = arrays.window(graph.variables, variable, 2)
        ends, links = after[1] - first_end, after[2] - first_link

        def one_end(number: Array, walk: Walk) -> Walk:
            table, stride = arrays.row(graph.ends, first_end + number)
            before = arrays.read(walk.offsets, table)
            offset = before + change * stride
            was, now = (arrays.row(self.entries, at) >= self.hard for at in (before, offset))
            return walk._replace(
                offsets=arrays.put_row(walk.offsets, table, offset),
                violated=walk.violated.adding(arrays, table, now),
                violations=walk.violations + now.astype(np.int32) - was.astype(np.int32),
            )

        def one_link(number: Array, walk: Walk) -> Walk:
            table, stride, other, step, first, place, count = arrays.row(
                graph.links, first_link + number
            )
            lanes, weight = np.arange(self.window, dtype=np.int32), arrays.row(walk.weights, table)
            start = arrays.row(walk.offsets, table) + (first - arrays.row(walk.index, other)) * step
            places = start + arrays.xp.minimum(lanes, count - 1) * step
            new, was = (arrays.take(self.entries, at) for at in (places, places - change * stride))
            new, was = (
                arrays.where(own >= self.hard, weight, own.astype(np.int64)) for own in (new, was)
            )
            costs = arrays.window(walk.costs, place, self.window) + arrays.where(
                lanes < count, new - was, 0
            )
            return walk._replace(
                costs=arrays.put_window(walk.costs, costs, place),
                waiting=walk.waiting.adding(arrays, other, wakes),
            )

        walk = walk._replace(
            total=walk.total + rise,
            index=arrays.put_row(walk.index, variable, old + change),
            trail=arrays.put_row(
                walk.trail, arrays.xp.minimum(walk.moves, _TRAIL), arrays.xp.stack([variable, old])
            ),
            moves=walk.moves + 1,
            work=walk.work + ends + links * (1 + self.window // 4),
        )
        return arrays.repeat(links, one_link, arrays.repeat(ends, one_end, walk))

    def descended(self, walk: Walk, held: Array) -> Walk:
        """Give each waiting variable its best value, until none waits. `held` ones do not move."""
        arrays = self.arrays

        def one_variable(walk: Walk) -> Walk:
            members, has, size = walk.waiting
            variable = arrays.read(members, size - 1)
            waiting = Pile(members, arrays.put_row(has, variable, False), size - 1)
            place, _, _, values = arrays.row(self.graph.variables, variable)
            present = arrays.row(walk.index, variable)

            def better(value: Array, best: Array) -> Array:
                is_better = arrays.row(walk.costs, place + value) < arrays.row(
                    walk.costs, place + best
                )
                return arrays.where(is_better, value, best).astype(np.int32)

            best = arrays.repeat(values, better, present)
            walk = walk._replace(waiting=waiting, work=walk.work + 1 + values // 4)
            moves = (best != present) & (held != variable).all()
            return arrays.repeat(
                moves.astype(np.int32), lambda _, own: self.moved(own, variable, best, moves), walk
            )

        return arrays.repeat_while(lambda own: own.waiting.size > 0, one_variable, walk)

    def undone(self, walk: Walk, is_wanted: Array) -> Walk:
        """Take the trail back, if it is whole."""
        count = walk.moves * (is_wanted & (2 * walk.moves <= _TRAIL))

        def one_move(number: Array, walk: Walk) -> Walk:
            variable, value = self.arrays.read(walk.trail, count - 1 - number)
            return self.moved(walk, variable, value, ~is_wanted)

        return self.arrays.repeat(count, one_move, walk)
