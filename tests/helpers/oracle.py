"""Random problems, and their optima by enumeration."""

import itertools
import math

import numpy as np
import pytest

import jadcop
from jadcop._algorithms import ALGORITHMS

EVERY_ALGORITHM = [
    pytest.param(name, marks=[pytest.mark.logic] * (name == "cp-sat")) for name in ALGORITHMS
]
KINDS = ("small", "negative", "real", "hard", "huge")


def random_table(rng, shape, kind):
    table = rng.integers(-20 if kind == "negative" else 0, 30, shape)
    if kind == "real":
        table = rng.normal(size=shape)
    if kind == "huge":
        table = rng.integers(0, 3, shape) * 2**54 + table
    if kind == "hard" or (kind in ("real", "huge") and rng.random() < 0.3):
        table = np.where(rng.random(shape) < 0.25, math.inf, np.asarray(table).astype(object))
    return table


def random_problem(seed, most_variables=7):
    """Mixed domains and arities, shared agents, outside owners, either sense, any kind of cost."""
    rng = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    problem = jadcop.Problem(str(rng.choice(["min", "max"])))
    count = int(rng.integers(1, most_variables + 1))
    names = [f"x{i}" for i in range(count)]
    for name in names:
        agent = f"a{rng.integers(count)}" if seed % 2 else name
        problem.add_variable(name, int(rng.choice([1, 2, 2, 2, 3, 3, 4])), agent)
    for _ in range(rng.integers(0, 3 * count)):
        arity = min(count, int(rng.choice([0, 1, 2, 2, 2, 2, 2, 3, 4])))
        scope = [names[i] for i in rng.permutation(count)[:arity]]
        inside = [problem.variables[name].agent for name in scope]
        owners = [None, "outsider", problem.agents[0], *inside, *inside]
        shape = [len(problem.variables[name].values) for name in scope]
        problem.add_cost(scope, random_table(rng, shape, kind), owners[rng.integers(len(owners))])
    return problem


def brute_force(problem):
    """The optimum, or None if the problem is infeasible."""
    domains = [variable.values for variable in problem.variables.values()]
    totals = [
        problem.cost(dict(zip(problem.variables, values, strict=True)))
        for values in itertools.product(*domains)
    ]
    best = min(totals) if problem.objective == "min" else max(totals)
    return None if abs(best) == math.inf else best


def same_cost(found, expected):
    if isinstance(expected, float) and found is not None:
        return math.isclose(found, expected, rel_tol=1e-9, abs_tol=1e-9)
    return found == expected


def assert_solved(problem, result):
    expected = brute_force(problem)
    assert result.status == ("infeasible" if expected is None else "optimal")
    assert same_cost(result.cost, expected)
    if expected is not None:
        assert problem.cost(result.assignment) == result.cost == result.bound
