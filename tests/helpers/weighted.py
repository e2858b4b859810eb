"""Small models whose rules have awkward numbers, and brute force on them in exact arithmetic.

`python -m tests.helpers.weighted FIRST COUNT` checks `cp-sat` and `auto` on so many seeds.
"""

import itertools
import math
import random
import sys
import warnings
from collections import Counter
from decimal import Decimal
from fractions import Fraction
from unittest import mock

import numpy as np

import jadcop
from einsum_plans._plans.cost_model import SCHEDULE

# On models this small, `auto` would make tables. The last route has it search the sums instead.
ROUTES = ("cp-sat", "auto", "auto on sums")

KINDS_OF_WEIGHT = {
    "large": lambda rng, scale: rng.randrange(10**scale),
    "alike": lambda rng, scale: 10**scale * rng.randint(1, 3) + rng.randrange(5),
    "multiples": lambda rng, scale: 10**scale * rng.randrange(10),
    "decimals": lambda rng, scale: round(rng.random(), min(scale, 12)),
    "floats": lambda rng, scale: rng.random() * 10.0 ** (scale - 12),
    "far apart": lambda rng, _: rng.randint(1, 9) * 10.0 ** rng.randint(-12, 17),
    "thirds": lambda rng, _: rng.randrange(10) / 3,
    "fractions": lambda rng, scale: Fraction(
        rng.randrange(50), rng.randint(1, 3 + 10**scale // 10**5)
    ),
    "Decimals": lambda rng, scale: Decimal(rng.randrange(10**20)).scaleb(-scale - 5),
    "float32": lambda rng, _: np.float32(rng.random()),
}
PENALTIES = [1, 3, 10, 2.5, 0.001, 10**9, 10**19, Fraction(1, 4)]


def exactly(number):
    return Fraction(str(number))


def weighted_problem(seed):
    """The problem; and each feasible assignment's exact total, and the size of its entries."""
    rng = random.Random(seed)
    problem = jadcop.Problem(rng.choice(["min", "max"]))
    sign, sizes = (1 if problem.objective == "min" else -1), []
    dearest = rng.choice([30, 30, 30, 10**10, 10**18, 1.0])
    tables = []
    for at in range(rng.randint(2, 5)):
        sizes.append(rng.randint(2, 4))
        problem.add_variable(f"x{at}", sizes[-1])
    for scope in [*((at,) for at in range(len(sizes))), *[(0, 1)] * rng.randrange(2)]:
        rows = itertools.product(*(range(sizes[at]) for at in scope))
        table = {row: rng.random() if dearest == 1 else rng.randrange(dearest) for row in rows}
        problem.add_cost([f"x{at}" for at in scope], lambda *row, table=table: table[row])
        tables.append((scope, table))
    rules = [_add_rule(problem, sizes, rng) for _ in range(rng.randint(1, 3))]
    totals = {}
    for row in itertools.product(*map(range, sizes)):
        entries = [Fraction(table[tuple(row[at] for at in scope)]) for scope, table in tables]
        excesses = [(excess_at(row), penalty) for excess_at, penalty in rules]
        if not any(excess and penalty is None for excess, penalty in excesses):
            entries += [sign * excess * exactly(penalty or 0) for excess, penalty in excesses]
            totals[row] = sum(entries), sum(map(abs, entries))
    return problem, totals


def _add_rule(problem, sizes, rng):
    kind, scale = rng.choice(list(KINDS_OF_WEIGHT.values())), rng.randint(6, 18)
    signs = rng.choice([[1], [1], [1, -1]])
    terms, rows = {}, []
    for at, size in enumerate(sizes):
        drawn = [rng.choice(signs) * kind(rng, scale) for _ in range(size)]
        is_factor = rng.random() < 0.5
        terms[f"x{at}"] = drawn[0] if is_factor else dict(enumerate(drawn))
        rows.append(
            [exactly(drawn[0]) * v if is_factor else exactly(drawn[v]) for v in range(size)]
        )
    # Each bound is a sum that occurs, as it is or as a float, so that the last digit matters.
    ends = sorted(sum(map(rng.choice, rows)) for _ in range(2))
    low, high = map(rng.choice([Fraction, float]), ends)
    low, high = rng.choice([(low, None), (None, high), (None, low), (low, high), (low, low)])
    penalty = rng.choice(PENALTIES) if rng.random() < 0.4 else None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*rounding of floats")
        problem.add_linear(terms, at_least=low, at_most=high, penalty=penalty)

    def excess_at(row):
        total = sum(weights[value] for weights, value in zip(rows, row, strict=True))
        short = 0 if low is None else exactly(low) - total
        return max(short, 0 if high is None else total - exactly(high), 0)

    return excess_at, penalty


def solved(problem, route, **options):
    if route != "auto on sums":
        return jadcop.solve(problem, route, **options)
    with (
        mock.patch("jadcop._central.estimated_entries", return_value=math.inf),
        mock.patch.dict(vars(SCHEDULE), before_logic_seconds=0.001),
    ):
        return jadcop.solve(problem, jit=False, **options)


def checked_status(seed, route):
    """Whole totals must be exact. Real ones may differ as the manual's rule of rounding says."""
    problem, totals = weighted_problem(seed)
    sign, bounds = (1 if problem.objective == "min" else -1), []
    result = solved(problem, route, on_progress=lambda *seen: bounds.append(seen[2]))
    assert result.status == ("optimal" if totals else "infeasible"), (seed, result)
    if totals:
        best, best_size = min(totals.values(), key=lambda pair: sign * pair[0])
        total, size = totals[tuple(result.assignment.values())]
        slack = 0 if isinstance(result.cost, int) else (size + best_size) / 2**44
        assert abs(total - best) <= slack, (seed, result, best)
        assert abs(Fraction(result.cost) - total) <= slack / 32, (seed, result, total)
        assert bounds[-1] == result.bound == result.cost, (seed, result, bounds)
        signed = [sign * bound for bound in bounds]
        assert signed == sorted(signed) and signed[0] > -math.inf, (seed, bounds)
    return result.status


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    pairs = itertools.product(range(first, first + count), ROUTES)
    print(Counter((route, checked_status(seed, route)) for seed, route in pairs))
