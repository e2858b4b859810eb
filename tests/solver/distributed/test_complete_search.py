import pytest

import jadcop
from jadcop._distributed.search import SEARCHERS
from jadcop.generators import max_dcsp, random_adcop
from tests.helpers.oracle import assert_solved, random_problem

each_search = pytest.mark.parametrize("algorithm", SEARCHERS)


@pytest.mark.slow
@each_search
def test_a_search_equals_brute_force(algorithm):
    for seed in range(80):
        problem = random_problem(seed, 6)
        kmb = 1 + seed % 3 if algorithm == "pt-isabb" else None
        assert_solved(problem, jadcop.solve(problem, algorithm, seed=seed, kmb=kmb))


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["asympt-fb", "pt-isabb"])
def test_branches_that_race_give_the_optimum_in_any_order_of_delivery(algorithm):
    for seed in range(12):
        problem = random_adcop(11, 0.24, 3, seed=seed)
        costs = {jadcop.solve(problem, algorithm, seed=order).cost for order in range(4)}
        assert costs == {jadcop.solve(problem).cost}


@each_search
def test_the_trace_adds_up_to_the_metrics(algorithm):
    result = jadcop.solve(random_adcop(5, 0.6, 3), algorithm, trace=True)
    assert len(result.trace) == result.metrics.messages
    assert sum(message.size for message in result.trace) == result.metrics.network_load
    assert 0 < result.metrics.privacy_loss <= 1


@each_search
def test_a_given_tree_is_used(algorithm):
    tree = {"x4": None, "x3": "x4", "x2": "x3", "x1": "x2"}
    assert jadcop.solve(max_dcsp(4, 1, 3), algorithm, tree=tree).pseudo_tree == tree


@each_search
def test_a_time_limit_gives_an_assignment_and_a_bound(algorithm):
    problem = random_adcop(13)
    result = jadcop.solve(problem, algorithm, time_limit=0.1)
    assert (result.status, result.reason) == ("limit", "time")
    assert result.bound <= jadcop.solve(problem).cost <= result.cost


@pytest.mark.parametrize("algorithm", [*SEARCHERS, "dsa"])
def test_a_plan_invents_no_figure(algorithm):
    plan = jadcop.plan(random_adcop(6), algorithm)
    assert (plan.metrics.to_dict(), plan.seconds) == ({}, None)
    assert "depends on the costs" in str(plan)
    assert plan.draw().axes
    with pytest.raises(jadcop.InputError, match="use solve_batch"):
        jadcop.compile(random_adcop(6), algorithm)
