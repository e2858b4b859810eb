"""All nine algorithms against brute force, compiled and simulated."""

import functools
import itertools
import math

import numpy as np
import pytest

import jadcop
from jadcop._distributed.inference import BOUNDED, DISTRIBUTED, schedule
from jadcop.generators import random_adcop
from tests.helpers.oracle import brute_force, random_problem, same_cost
from tests.solver.distributed.interpreter import interpret

COUNTED = ("messages", "utility_cells", "network_load", "max_message_dims", "nclo")


@functools.cache
def solved(seed):
    """Irregular problems, and every fourth time one of the paper's, where clusters run deep."""
    if seed % 4 == 3:
        problem = random_adcop(7, 0.3 + seed % 3 / 10, 2, seed=seed)
    else:
        problem = random_problem(seed, most_variables=6)
    return problem, brute_force(problem)


def cases(algorithm, count):
    """Problems, each with the next combination of the parameters that the algorithm has."""
    kp = (2, 3, 4, None) if "tsps" in algorithm else (2,)
    ke = (1, 2, 3, None) if "mbes" in algorithm else (1,)
    kmb = (1, 2, 3) if algorithm in BOUNDED else (5,)
    # The odd one out keeps each combination from meeting only one kind of problem.
    combinations = itertools.cycle([*itertools.product(kp, ke, kmb), (2, 1, 2)])
    for seed, (kp, ke, kmb) in zip(range(count), combinations, strict=False):
        tree = "search" if seed % 3 else "max-degree"
        yield *solved(seed), {"kp": kp, "ke": ke, "kmb": kmb, "tree": tree, "seed": seed}


def check(problem, optimum, result):
    assert result.status == ("infeasible" if optimum is None else "optimal")
    assert same_cost(result.cost, optimum)
    assert optimum is None or problem.cost(result.assignment) == result.cost


def counts(metrics):
    figures = (metrics, *metrics.per_agent.values())
    return [[getattr(own, name) for name in (*COUNTED, "peak_agent_bytes")] for own in figures]


def test_the_cases_cover_the_awkward_problems():
    problems, optima = zip(*map(solved, range(70)), strict=True)
    costs = [(problem, cost) for problem in problems for cost in problem.costs]
    assert None in optima
    assert any(len(cost.scope) == 4 and cost.owner for _, cost in costs)
    assert any(cost.owner == "outsider" and cost.scope for _, cost in costs)
    assert any(len(problem.agents) < len(problem.variables) for problem in problems)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", DISTRIBUTED)
def test_both_modes_are_exact_and_the_forecast_is_what_the_agents_count(algorithm):
    for problem, optimum, options in cases(algorithm, 70):
        compiled = jadcop.solve(problem, algorithm, jit=False, **options)
        simulated = jadcop.solve(problem, algorithm, jit=False, trace=True, **options)
        check(problem, optimum, compiled)
        check(problem, optimum, simulated)
        assert counts(simulated.metrics) == counts(compiled.metrics)
        assert len(simulated.trace) == compiled.metrics.messages
        assert sum(message.size for message in simulated.trace) == compiled.metrics.network_load
        widest = max((len(scope) for m in simulated.trace for scope in m.scopes), default=0)
        assert widest == compiled.metrics.max_message_dims
        assert algorithm not in BOUNDED or widest <= options["kmb"]
        if "asymdpop" in algorithm:
            parents = schedule(problem, algorithm, **options).parents
            carriers = (message for message in simulated.trace if message.scopes)
            assert all(parents[m.sender_variable] == m.receiver_variable for m in carriers)


@pytest.mark.parametrize("algorithm", DISTRIBUTED)
def test_the_network_means_the_problem_and_costs_what_the_search_thinks(algorithm):
    for problem, optimum, options in cases(algorithm, 30):
        found = schedule(problem, algorithm, **options)
        tables = [*(cost.table for cost in problem.costs), *found.extra_tables]
        total, visited = interpret(found.network, tables, problem.objective == "max")
        assert same_cost(total, optimum)
        assert visited == found.network.cells
        # One more cell adds up the totals of separate components.
        assert visited - found.arrangement.price().cells in (0, 1)


@pytest.mark.parametrize("algorithm", DISTRIBUTED)
def test_any_chain_is_a_pseudo_tree(algorithm):
    for problem, optimum, options in cases(algorithm, 12):
        order = np.random.default_rng(options["seed"]).permutation(list(problem.variables))
        options["tree"] = dict(itertools.pairwise(order.tolist()))
        result = jadcop.solve(problem, algorithm, simulate=True, **options)
        check(problem, optimum, result)
        assert counts(result.metrics) == counts(jadcop.plan(problem, algorithm, **options).metrics)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["rmb-asymdpop", "rmb-asymdpop-tsps", "mb-dpop"])
@pytest.mark.parametrize("simulate", [False, True])
def test_on_xla_kernels(algorithm, simulate):
    problem = random_adcop(4, 1, 2, seed=1)
    result = jadcop.solve(problem, algorithm, kmb=1, jit=True, simulate=simulate)
    check(problem, brute_force(problem), result)


@pytest.mark.parametrize("algorithm", DISTRIBUTED)
@pytest.mark.parametrize("simulate", [False, True])
def test_the_empty_problem_and_lone_constants(algorithm, simulate):
    problem = jadcop.Problem()
    assert jadcop.solve(problem, algorithm, simulate=simulate).cost == 0
    problem.add_cost((), 4, owner="nobody")
    assert jadcop.solve(problem, algorithm, simulate=simulate).cost == 4
    problem.add_cost((), math.inf)
    assert jadcop.solve(problem, algorithm, simulate=simulate).status == "infeasible"


def test_a_mirror_does_not_take_the_name_of_a_variable():
    problem = jadcop.Problem()
    for name in ("x", "a", "x@a"):
        problem.add_variable(name, 2)
    problem.add_cost(("x", "a"), [[5, 3], [1, 4]], owner="a")
    problem.add_cost("x@a", [2, 7])
    assert jadcop.solve(problem, "peav-dpop").cost == 3
