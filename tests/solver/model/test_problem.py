import math
import pickle

import networkx as nx
import numpy as np
import pytest

import jadcop
from jadcop import generators


@pytest.fixture
def problem():
    problem = jadcop.Problem()
    problem.add_variable("x", ["red", "green"], agent="north")
    problem.add_variable("y", 3)
    return problem


def test_costs_add_up_in_scope_order(problem):
    table = np.arange(6).reshape(3, 2)
    problem.add_cost(("y", "x"), table, owner="north")
    problem.add_cost(("x", "y"), lambda x, y: math.inf if (x, y) == ("red", 0) else len(x) * y)
    problem.add_cost("y", [0, 0, 2**60], owner="outside")
    table[:] = 0
    assert problem.cost({"x": "green", "y": np.int64(2)}) == 5 + 10 + 2**60
    assert problem.cost({"x": "red", "y": 0}) == math.inf
    assert problem.agents == ("north", "y", "outside")
    assert pickle.loads(pickle.dumps(problem)).cost({"x": "red", "y": 1}) == 2 + 3


@pytest.mark.parametrize("forbidden", [math.inf, -math.inf])
def test_either_infinity_forbids_when_maximising(forbidden):
    problem = jadcop.Problem("max")
    problem.add_variable("x", 2)
    problem.add_cost("x", [forbidden, -4])
    assert problem.cost({"x": 0}) == -math.inf
    assert jadcop.solve(problem).assignment == {"x": 1}


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda p: jadcop.Problem("minimum"), "'min' or 'max'"),
        (lambda p: p.add_variable("x", 2), "twice"),
        (lambda p: p.add_variable("z", 0), "no values"),
        (lambda p: p.add_variable("z", 10**30), "more than"),
        (lambda p: p.add_variable("z", [1, 1]), "value 1 twice"),
        (lambda p: p.add_variable("z", "abc"), "list of values"),
        (lambda p: p.add_cost(("x", "w"), [[0]]), "unknown variable, 'w'"),
        (lambda p: p.add_cost(("x", "x"), np.eye(2)), "twice"),
        (lambda p: p.add_cost(("x", "y"), np.zeros((3, 2))), r"\(3, 2\).*\(2, 3\)"),
        (lambda p: p.add_cost("y", [0, math.nan, 1]), r"\(y\).*\(1,\) is NaN"),
        (lambda p: p.add_cost("y", lambda y: None), "real numbers"),
        (lambda p: p.add_cost("x", ["1", "2"]), "real numbers"),
        (lambda p: p.add_cost("x", [[1], 2]), "differ in length"),
        (lambda p: p.add_cost("x", [0, -math.inf]), "-inf"),
        (lambda p: p.cost({"x": "red"}), "no value for variable 'y'"),
        (lambda p: p.cost({"x": "blue", "y": 0}), "'blue'"),
        (lambda p: p.cost({"x": "red", "y": 0, "w": 1}), "'w'"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(problem, mistake, message):
    with pytest.raises(jadcop.InputError, match=message):
        mistake(problem)
    assert (list(problem.variables), problem.costs) == (["x", "y"], ())


@pytest.mark.parametrize(
    ("generate", "edges", "highest"),
    [
        (lambda seed: generators.random_adcop(14, 0.4, seed=seed), 36, 100),
        (lambda seed: generators.random_adcop(5, 0.7, 20, seed=seed), 7, 100),
        (lambda seed: generators.random_adcop(30, 0, seed=seed), 29, 100),
        (lambda seed: generators.scale_free(11, 8, 4, seed=seed), 7 + 3 * 4, 100),
        (lambda seed: generators.sensor_grid(3, 5, seed=seed), 22, 100),
        (lambda seed: generators.max_dcsp(10, 0.4, 10, 0.3, seed=seed), 18, 1),
    ],
)
def test_generators(generate, edges, highest):
    problem = generate(1)
    graph = nx.Graph(cost.scope for cost in problem.costs)
    assert nx.is_connected(graph)
    assert (len(graph), graph.size(), len(problem.costs)) == (
        len(problem.variables),
        edges,
        2 * edges,
    )
    assert all(cost.owner == problem.variables[cost.scope[0]].agent for cost in problem.costs)
    first, again, other = (np.array([c.table for c in generate(s).costs]) for s in (1, 1, 2))
    assert (first.min(), first.max()) == (0, highest)
    assert first.mean() == pytest.approx(50 if highest > 1 else 0.3, rel=0.1)
    assert (first == again).all()
    assert (first != other).any()
