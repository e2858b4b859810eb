"""Random problems with rules, each with a scorer that shares no code with the product."""

import itertools
import math
from fractions import Fraction

import numpy as np

import jadcop

DOMAINS = [(0, 1), (1, 2, 3), (3, 1, 0), (2,), (2, 0)]


def ruled_problem(seed, most_variables=6):
    """The problem, and each feasible assignment's total, best first."""
    rng = np.random.default_rng(seed)
    problem = jadcop.Problem("max" if seed % 3 == 0 else "min")
    sign, scorers = (1 if problem.objective == "min" else -1), []
    names = [f"x{at}" for at in range(rng.integers(3, most_variables + 1))]
    for name in names:
        problem.add_variable(name, DOMAINS[rng.integers(len(DOMAINS))], f"a{rng.integers(3)}")
    for at in range(rng.integers(2, 6)):
        scope = [str(name) for name in rng.permutation(names)[: rng.integers(1, 3)]]
        rows = itertools.product(*(problem.variables[name].values for name in scope))
        table = {row: int(rng.integers(-5, 20)) / (10 if seed % 4 == 1 else 1) for row in rows}
        problem.add_cost(scope, lambda *row, table=table: table[row], name=f"table {at}")
        scorers.append(lambda own, s=scope, t=table: t[tuple(own[name] for name in s)])
        scorers.append(_add_rule(problem, rng, f"rule {at}", sign) if at < 3 else lambda _: 0)
    totals = {}
    for row in itertools.product(*(own.values for own in problem.variables.values())):
        total = sum(scorer(dict(zip(names, row, strict=True))) for scorer in scorers)
        totals |= {row: total} if abs(total) < math.inf else {}
    return problem, dict(sorted(totals.items(), key=lambda item: sign * item[1]))


def _add_rule(problem, rng, name, sign):
    variables = problem.variables
    scope = [str(own) for own in rng.permutation(list(variables))[: rng.integers(2, 7)]]
    penalty = [None, None, 3, 2.5][rng.integers(4)]
    options = {"name": name, "penalty": penalty, "owner": [None, "a0", "boss"][rng.integers(3)]}
    low, kind = int(rng.integers(0, 3)), rng.integers(3)
    low, high = [(low, None), (None, low + 1), (low, low + 1)][rng.integers(3)]
    if kind == 0:
        scope = scope[:3]
        problem.add_all_different(scope, **options)
    elif kind == 1:
        counted = {variables[own].values[0] for own in scope[:2]}
        problem.add_count(scope, counted, at_least=low, at_most=high, **options)
        terms = {own: dict.fromkeys(counted, 1) for own in scope}
    else:
        choices = [1, -1, 2, 0, 0.1, 0.3]
        terms = {own: choices[rng.integers(6)] for own in scope}
        terms[scope[0]] = {variables[scope[0]].values[-1]: 2}
        problem.add_linear(terms, at_least=low, at_most=high, **options)

    def score(own):
        if kind == 0:
            excess = len(scope) - len({own[x] for x in scope})
        else:
            total = sum(
                term.get(own[x], 0) if isinstance(term, dict) else Fraction(str(term)) * own[x]
                for x, term in terms.items()
            )
            excess = max(0 if low is None else low - total, 0 if high is None else total - high, 0)
        return excess and sign * (math.inf if penalty is None else float(penalty * excess))

    return score


def assert_best(result, totals):
    if not totals:
        assert result.status == "infeasible"
        return
    best = next(iter(totals.values()))
    assert result.status == "optimal" and math.isclose(result.cost, best, abs_tol=1e-9)
    assert math.isclose(totals[tuple(result.assignment.values())], best, abs_tol=1e-9)


def knapsack(seed, count=40):
    """Weights so large and varied that no chain of tables can hold their sums; and the optimum."""
    rng, problem = np.random.default_rng(seed), jadcop.Problem("max")
    weights, worths = (
        rng.integers(10**8, 10**9, count).tolist(),
        rng.integers(1, 40, count).tolist(),
    )
    lightest = {0: 0}
    for at, (weight, worth) in enumerate(zip(weights, worths, strict=True)):
        problem.add_variable(f"x{at}", 2)
        problem.add_cost(f"x{at}", [0, worth])
        for total, load in list(lightest.items()):
            lightest[total + worth] = min(lightest.get(total + worth, math.inf), load + weight)
    room = sum(weights) // 3
    problem.add_linear(
        dict(zip(problem.variables, weights, strict=True)), at_most=room, name="load"
    )
    return problem, max(total for total, load in lightest.items() if load <= room)
