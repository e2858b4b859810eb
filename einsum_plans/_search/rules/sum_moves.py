"""The steps of a local search on tables and sums: tabu search, with weights on the constraints.

A step prices every value of every variable from the present sums, adds noise, and makes the best
change in each group of variables, but only one for each sum. A violated constraint gains weight,
and when none is violated all lose some. So the walk keeps crossing the edge of what is feasible,
where the optima lie (strategic oscillation: Glover and Hao, 2011). A soft rule's weight stops at
its true price.

Values of all variables are listed in one array, in which each has a *place*.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from einsum_plans._kernels.arrays import Arrays
from einsum_plans._search.costs import Costs
from einsum_plans._search.local.draws import Draws
from einsum_plans._tables.flat import NO_VARIABLE, runs, starts_of
from einsum_plans._tables.numbers import Array
from einsum_plans._tables.sums import NumberedSum

_GROUP_PLACES = 512
_NOISE_PLACES = 1 << 14
_RAISING, _LOWERING = 1.05, 0.98
# While it is hot, a constraint that holds loses weight even if others do not hold.
_EASING = 0.01
_LIGHTEST, _HEAVIEST = 1e-2, 1e9
# A hard rule costs this share of its weight for being broken at all.
_JUMP = 0.3
_LONGEST_TABU = 8
# A sum with longer numbers than this loses their last digits, so that floats can hold the rest.
_MOST_BITS = 500


class _Places(NamedTuple):
    """`first` is (variable,), and the others (place,). A value that is `barred` is never taken."""

    first: Array
    variable: Array
    value: Array
    cost: Array
    barred: Array


class _Tables(NamedTuple):
    """A forbidden entry is negative. From `table` on, there is one for each value of each axis."""

    entries: Array
    starts: Array
    scopes: Array
    strides: Array
    table: Array
    stride: Array
    place: Array


class _Sums(NamedTuple):
    """Up to `price` they are (sum,), up to `start` (term,), and then one for each nonzero weight.

    A term is a variable of a sum. Its weights begin at `start` in `all_weights`.
    """

    low: Array
    high: Array
    scale: Array
    price: Array
    sum: Array
    variable: Array
    start: Array
    term: Array
    weight: Array
    place: Array
    all_weights: Array


class Landscape(NamedTuple):
    places: _Places
    tables: _Tables
    sums: _Sums
    noise: Array

    @property
    def cells(self) -> int:
        """The work of a step."""
        return len(self.places.cost) + len(self.tables.place) + len(self.sums.place)


class Walk(NamedTuple):
    """`weights` has the tables' and then the sums'. A variable may move again from `free_at` on."""

    position: Array
    weights: Array
    free_at: Array
    step: Array
    draw: Array
    heat: Array
    best: Array
    least: Array


def landscape_of(costs: Costs, sums: Sequence[NumberedSum], random: Draws) -> Landscape:
    """Costs are in units of a typical difference between two values of a variable."""
    flat, sizes = costs.flat, costs.flat.sizes
    first, unary = starts_of(sizes), costs.unary()
    digits = [variable for own in sums for variable in own.digits]
    is_digit = np.isin(np.arange(len(sizes)), digits).repeat(sizes)
    sums, wider = list(map(_shortened, sums)), flat.only(flat.arities > 1)
    paid = np.concatenate([unary[~is_digit], wider.entries])
    paid = paid[(paid > 0) & (paid < costs.slack)].astype(float)
    prices = [float(unary[first[own.digits[0]] + 1]) if own.digits else math.inf for own in sums]
    fallback = min((price for price in prices if 0 < price < math.inf), default=1.0)
    unit = float(np.median(paid)) if len(paid) else fallback
    columns = (
        np.arange(len(sizes)).repeat(sizes),
        runs(np.zeros_like(sizes), sizes),
        np.where(is_digit, 0, unary).astype(float) / unit,
        is_digit | (unary >= costs.slack).astype(bool),
    )
    padding = -sizes.sum() % _groups(int(sizes.sum()))
    places = _Places(first, *(np.pad(own, (0, padding), "edge") for own in columns))
    table, axis = np.nonzero(wider.scopes != NO_VARIABLE)
    variables = wider.scopes[table, axis]
    tables = _Tables(
        np.where(wider.entries < costs.slack, wider.entries, -1).astype(float) / unit,
        wider.starts,
        wider.scopes % len(sizes),
        wider.strides,
        table.repeat(sizes[variables]),
        wider.strides[table, axis].repeat(sizes[variables]),
        runs(first[variables], sizes[variables]),
    )
    noise = -np.log(-np.log(random.uniforms(2 * len(places.cost) + _NOISE_PLACES)))
    return Landscape(places, tables, _sums_of(sums, np.array(prices) / unit, first), noise)


def _shortened(rule: NumberedSum) -> NumberedSum:
    rows = {id(row): row for row in rule.weights}.values()
    largest = max(abs(rule.low), abs(rule.high), *(max(map(abs, row)) for row in rows))
    if (shift := largest.bit_length() - _MOST_BITS) <= 0:
        return rule
    weights = tuple(tuple(weight >> shift for weight in row) for row in rule.weights)
    low, high = rule.low >> shift, rule.high >> shift
    return NumberedSum(rule.variables, weights, low, high, rule.digits[shift:])


def _groups(places: int) -> int:
    return -(-places // _GROUP_PLACES)


def _sums_of(sums: Sequence[NumberedSum], prices: np.ndarray, first: np.ndarray) -> _Sums:
    # Rows go by their identity, as hashing a long one for each of its terms would be slow.
    rows = {id(row): row for own in sums for row in own.weights}
    lengths = np.array([*map(len, rows.values()), 0])
    start_of = dict(zip(rows, starts_of(lengths).tolist(), strict=False))
    nonzero = {key: [at for at, weight in enumerate(row) if weight] for key, row in rows.items()}
    terms = [id(row) for own in sums for row in own.weights]
    sum_of = np.arange(len(sums)).repeat([len(own.weights) for own in sums])
    variable = np.array([variable for own in sums for variable in own.variables], np.intp)
    start = np.array([start_of[row] for row in terms], np.intp)
    term = np.arange(len(terms)).repeat([len(nonzero[row]) for row in terms])
    value = np.array([at for row in terms for at in nonzero[row]], np.intp)
    all_weights = np.array([weight for row in rows.values() for weight in row], float)
    weight = all_weights[start[term] + value]
    counts = np.maximum(np.bincount(sum_of[term], minlength=len(sums)), 1)
    scale = np.maximum(np.bincount(sum_of[term], abs(weight), len(sums)) / counts, 1)
    low, high = np.array([(own.low, own.high) for own in sums], float).T
    place = first[variable[term]] + value
    return _Sums(
        low, high, scale, prices, sum_of, variable, start, term, weight, place, all_weights
    )


def walk_from(landscape: Landscape, index: np.ndarray, heat: float, random: Draws) -> Walk:
    weights = np.ones(len(landscape.tables.starts) + len(landscape.sums.low))
    draw, index = np.int64(random.randrange(1, 2**31 - 1)), index.astype(np.int64)
    zeros, least = np.zeros_like(index), np.float64(math.inf)
    return Walk(index, weights, zeros, np.int64(0), draw, np.float64(heat), index.copy(), least)


def sum_steps(
    arrays: Arrays, landscape: Landscape, walk: Walk, count: Array, cooling: Array
) -> Walk:
    """The heat is multiplied by `cooling` at each step."""
    return arrays.repeat(count, lambda _, own: _step(arrays, landscape, own, cooling), walk)


def _step(arrays: Arrays, landscape: Landscape, walk: Walk, cooling: Array) -> Walk:
    xp, (places, tables, sums, _), index = arrays.xp, landscape, walk.position
    count = len(tables.starts)
    scores, total = places.cost + 0, arrays.take(places.cost, places.first + index).sum()
    is_broken = xp.zeros(0, bool)
    if count:
        scores, entries = _with_tables(arrays, landscape, index, walk.weights[:count], scores)
        is_broken = entries < 0
        total += xp.where(is_broken, math.inf, entries).sum()
    ceilings = sums.price * sums.scale
    weights = xp.minimum(walk.weights[count:], ceilings)
    scores, excess = _with_sums(arrays, sums, index, weights, scores)
    total += (xp.where(excess > 0, sums.price, 0) * excess).sum()
    is_broken = xp.concatenate([is_broken, (excess > 0) & (weights < ceilings)])
    easing = 1 - _EASING * walk.heat**2
    factors = xp.where(is_broken, _RAISING, xp.where(is_broken.any(), easing, _LOWERING))
    return _moved(arrays, landscape, walk, scores)._replace(
        weights=xp.clip(walk.weights * factors, _LIGHTEST, _HEAVIEST),
        heat=walk.heat * cooling,
        best=xp.where(total < walk.least, index, walk.best),
        least=xp.minimum(total, walk.least),
    )


def _with_tables(
    arrays: Arrays, landscape: Landscape, index: Array, weights: Array, scores: Array
) -> tuple[Array, Array]:
    """Also returns each table's present entry."""
    take, (places, tables, _, _) = arrays.take, landscape
    present = tables.starts + (take(index, tables.scopes) * tables.strides).sum(axis=1)
    shifts = take(places.value - take(index, places.variable), tables.place)
    entries = take(tables.entries, take(present, tables.table) + tables.stride * shifts)
    paid = arrays.xp.where(entries < 0, take(weights, tables.table), entries)
    return arrays.add_at(scores, tables.place, paid), take(tables.entries, present)


def _with_sums(
    arrays: Arrays, sums: _Sums, index: Array, weights: Array, scores: Array
) -> tuple[Array, Array]:
    """A value pays what its weight adds to the sum of the other terms. Also returns each excess."""
    xp, take = arrays.xp, arrays.take
    if not len(sums.place):
        return scores, xp.maximum(xp.maximum(sums.low, -sums.high), 0)
    present = take(sums.all_weights, sums.start + take(index, sums.variable))
    totals = arrays.add_at(xp.zeros(len(sums.low)), sums.sum, present)
    own, others = take(sums.sum, sums.term), take(take(totals, sums.sum) - present, sums.term)
    low, high, slope = (take(column, own) for column in (sums.low, sums.high, weights / sums.scale))
    jump = take(xp.where(sums.price == math.inf, _JUMP * weights, 0), own)

    def paid(total: Array) -> Array:
        excess = xp.maximum(low - total, total - high)
        return xp.where(excess > 0, jump + slope * excess, 0)

    scores = arrays.add_at(scores, sums.place, paid(others + sums.weight) - paid(others))
    return scores, xp.maximum(xp.maximum(sums.low - totals, totals - sums.high), 0)


def _moved(arrays: Arrays, landscape: Landscape, walk: Walk, scores: Array) -> Walk:
    """Each group makes its best change, unless staying as it is draws the better lot."""
    xp, take, places, index = arrays.xp, arrays.take, landscape.places, walk.position
    length, groups = len(places.cost), _groups(len(places.cost))
    # The minimal standard generator of Park and Miller.
    draw = walk.draw * 48271 % (2**31 - 1)
    noise = walk.heat * arrays.window(landscape.noise, draw % _NOISE_PLACES, length + groups)
    changes = scores - take(take(scores, places.first + index), places.variable) - noise[:length]
    is_held = places.barred | take(walk.free_at > walk.step, places.variable)
    is_held |= places.value == take(index, places.variable)
    changes = xp.where(is_held, math.inf, changes).reshape(groups, -1)
    chosen = arrays.argmin(changes, 1) + xp.arange(groups) * (length // groups)
    moves = take(changes.ravel(), chosen) < -noise[length:]
    variables = xp.where(moves, take(places.variable, chosen), len(index) - 1)
    if groups > 1:
        moves &= _is_first(arrays, landscape, variables, take(changes.ravel(), chosen))
        variables = xp.where(moves, variables, len(index) - 1)
    tabu = 2 + draw // _NOISE_PLACES % min(_LONGEST_TABU, len(index) // 8 + 1)
    return walk._replace(
        position=arrays.put(index + 0, variables, xp.where(moves, take(places.value, chosen), 0)),
        free_at=arrays.put(walk.free_at, variables, walk.step + tabu),
        step=walk.step + 1,
        draw=draw,
    )


def _is_first(arrays: Arrays, landscape: Landscape, variables: Array, changes: Array) -> Array:
    """Whether each change is the best of those in each of its sums, which all would overshoot."""
    xp, take, sums = arrays.xp, arrays.take, landscape.sums
    count = len(landscape.places.first)
    own = arrays.least_at(xp.full(count, math.inf), variables, changes)
    best = arrays.least_at(xp.full(len(sums.low), math.inf), sums.sum, take(own, sums.variable))
    rivals = arrays.least_at(xp.full(count, math.inf), sums.variable, take(best, sums.sum))
    return changes <= take(rivals, variables)
