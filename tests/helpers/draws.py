"""Cost draws on one structure, and their optima by enumeration."""

import math

import numpy as np

import jadcop
from tests.helpers.oracle import brute_force, random_table, same_cost


def small_problem(objective="min", bound=None):
    """Both sides of an edge, a reversed scope, three arities, a constant and a one-value domain."""
    problem = jadcop.Problem(objective, bound=bound)
    for name, size in {"a": 2, "b": 3, "c": 1, "d": 3}.items():
        problem.add_variable(name, size)
    for scope in ("ab", "ba", "dcb", "da", "a", ""):
        shape = [len(problem.variables[name].values) for name in scope]
        problem.add_cost(list(scope), np.zeros(shape, int), scope[:1] or None)
    return problem


def draw(problem, members, kind="small", seed=0):
    rng = np.random.default_rng(seed)
    return [random_table(rng, (members, *cost.table.shape), kind) for cost in problem.costs]


def member(problem, tables, at):
    """A Problem with the structure of `problem` and the costs of one member."""
    own = jadcop.Problem(problem.objective, bound=problem.bound)
    for variable in problem.variables.values():
        own.add_variable(variable.name, variable.values, variable.agent)
    for cost, table in zip(problem.costs, tables, strict=True):
        own.add_cost(cost.scope, np.asarray(table)[at, ...], cost.owner)
    return own


def assert_optimal(problem, tables, out):
    assert out.costs.shape == (len(tables[0]),)
    assert out.values.shape == (len(tables[0]), len(problem.variables))
    for at, (cost, row) in enumerate(zip(out.costs.tolist(), out.values, strict=True)):
        own = member(problem, tables, at)
        best = brute_force(own)
        if best is None:
            assert cost == (math.inf if problem.objective == "min" else -math.inf)
            assert (row == -1).all()
        else:
            values = [v.values[i] for v, i in zip(own.variables.values(), row, strict=True)]
            assert same_cost(cost, best)
            assert same_cost(own.cost(dict(zip(own.variables, values, strict=True))), best)
