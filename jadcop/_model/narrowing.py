"""The values that hard rules leave, found before the rules become tables.

Bounds propagation drops a value if no sum with it can lie within a rule's bounds, and repeats that
while anything goes. Equations are also combined by Gaussian elimination, since they may say more
together: `x - y = z` and `x - y + z = 8` give `z = 4`, which neither's bounds show.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence

from einsum_plans._backend import Sum, Watch
from jadcop._model.rules import Rule, sums_of

# For each variable, the positions of the values that it has left.
Alive = dict[str, Sequence[int]]
# A variable, and weights without a common factor that start at zero. Multiples of it can cancel.
_Column = tuple[str, tuple[int, ...]]
# The multiple of each column; and under None, what they add up to.
_Equation = dict[_Column | None, int]
# Bounds that creep, as those of x < y < x do, would take a round for each value. So the work is
# limited to about so many weights, and that of elimination to so many multiples.
_MOST_WEIGHTS, _MOST_MULTIPLES = 2**21, 2**17


def values_left(
    rules: Sequence[Rule], sizes: Mapping[str, int], fixed: Mapping[str, int], watch: Watch
) -> Alive | None:
    """No feasible assignment has any other value. None if there is no feasible one at all."""
    hard = (rule for rule in rules if rule.penalty is None and rule.kind != "all_different")
    sums = [total for rule in hard for total in sums_of(rule)]
    sums += list(_implied([total for total in sums if total.low == total.high], watch))
    alive: Alive = {name: range(size) for name, size in sizes.items()}
    alive |= {name: [at] for name, at in fixed.items()}
    sums_on = defaultdict(list)
    for number, total in enumerate(sums):
        for name in total.labels:
            sums_on[name].append(number)
    queue, waiting, work = deque(range(len(sums))), set(range(len(sums))), 0
    while queue and work < _MOST_WEIGHTS:
        watch.tick()
        waiting.remove(number := queue.popleft())
        work += sum(len(alive[str(name)]) for name in sums[number].labels)
        if (supported := _supported(sums[number], alive)) is None:
            return None
        for name, positions in supported.items():
            if len(positions) < len(alive[name]):
                alive[name] = positions
                queue += (other for other in sums_on[name] if other not in waiting)
                waiting.update(sums_on[name])
    return alive


def _supported(total: Sum, alive: Alive) -> Alive | None:
    """The other terms are taken to reach their least sum, their greatest, and each step between.

    Their *step* is the common factor of the differences between their weights.
    """
    names = list(map(str, total.labels))
    rows = [[row[at] for at in alive[name]] for name, row in zip(names, total.weights, strict=True)]
    least, most = sum(map(min, rows)), sum(map(max, rows))
    if most < total.low or least > total.high:
        return None
    steps = [math.gcd(*(weight - row[0] for weight in row)) for row in rows]
    before = [*itertools.accumulate(steps, math.gcd, initial=0)]
    after = [*itertools.accumulate(reversed(steps), math.gcd, initial=0)][::-1]
    supported: Alive = {}
    for term, (name, row) in enumerate(zip(names, rows, strict=True)):
        step, others_least = math.gcd(before[term], after[term + 1]) or 1, least - min(row)
        # By how much the others must and may exceed their least sum, beside a weight of zero.
        must, may = int(total.low) - others_least, int(total.high) - others_least
        span = most - max(row) - others_least
        supported[name] = [
            at
            for at, weight in zip(alive[name], row, strict=True)
            if max(must - weight, 0) <= min(may - weight, span) // step * step
        ]
    return supported if all(supported.values()) else None


def _implied(equations: Sequence[Sum], watch: Watch) -> Iterator[Sum]:
    """What Gauss-Jordan elimination makes of them. At any stage, the rows follow from the rules."""
    stated = list(map(_as_equation, equations))
    rows, work = list(stated), 0
    for number in range(len(rows)):
        watch.tick()
        pivot = next((column for column in rows[number] if column is not None), None)
        if pivot is None or work > _MOST_MULTIPLES:
            continue
        work += len(rows) // 16
        for other, row in enumerate(rows):
            if other != number and pivot in row:
                rows[other] = _cancelled(row, rows[number], pivot)
                work += len(rows[other])
    return (_as_sum(row) for row, first in zip(rows, stated, strict=True) if row is not first)


def _as_equation(total: Sum) -> _Equation:
    equation: _Equation = {None: int(total.low) - sum(row[0] for row in total.weights)}
    for name, row in zip(total.labels, total.weights, strict=True):
        rises = [weight - row[0] for weight in row]
        if multiple := math.gcd(*rises):
            multiple *= 1 if next(filter(None, rises)) > 0 else -1
            equation[str(name), tuple(rise // multiple for rise in rises)] = multiple
    return equation


def _cancelled(row: _Equation, other: _Equation, pivot: _Column) -> _Equation:
    combined = {
        column: row.get(column, 0) * other[pivot] - other.get(column, 0) * row[pivot]
        for column in row | other
    }
    factor = math.gcd(*combined.values())
    return {column: multiple // factor for column, multiple in combined.items() if multiple}


def _as_sum(equation: _Equation) -> Sum:
    rows: dict[str, tuple[int, ...]] = {}
    for column, multiple in equation.items():
        if column is not None:
            name, weights = column
            so_far = rows.get(name, (0,) * len(weights))
            rows[name] = tuple(a + multiple * b for a, b in zip(so_far, weights, strict=True))
    return Sum(tuple(rows), tuple(rows.values()), equation.get(None, 0), equation.get(None, 0))
