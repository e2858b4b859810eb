from unittest import mock

import numpy as np
import pytest

import jadcop
from jadcop import generators
from jadcop._model.problem import with_bound
from tests.helpers.draws import draw, member, small_problem
from tests.helpers.oracle import KINDS, assert_solved, random_problem


def family(problem, members, kinds=KINDS):
    return [
        member(problem, draw(problem, 1, kinds[at % len(kinds)], at), 0) for at in range(members)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"algorithm": "peav-dpop"}, {"simulate": True}])
def test_any_mix_comes_back_in_order(options, compilations):
    problems = [random_problem(seed, 4) for seed in range(10)] + [jadcop.Problem()] * 3
    problems += family(small_problem(), 20) + family(small_problem("max", 90), 20)
    problems = [problems[at] for at in np.random.default_rng(0).permutation(len(problems))]
    results = jadcop.solve_batch(iter(problems), **options)
    for problem, result in zip(problems, results, strict=True):
        assert_solved(problem, result)
        alone = jadcop.solve(problem, **options)
        assert type(result.cost) is type(alone.cost)
        assert (result.algorithm, result.pseudo_tree) == (alone.algorithm, alone.pseudo_tree)
        assert result.metrics.privacy_loss == alone.metrics.privacy_loss
    assert not compilations


def test_a_large_group_is_compiled_once(compilations):
    problems = family(small_problem(), 20, ("small", "hard")) * 300
    results = jadcop.solve_batch(problems)
    assert len(compilations) == 1
    assert results[-20:] == results[:20]
    for problem, result in zip(problems[:20], results, strict=False):
        assert_solved(problem, result)


def test_filtering_is_kept_where_it_wins():
    problems = [generators.random_adcop(20, 0.3)] * 3
    assert [result.algorithm for result in jadcop.solve_batch(problems)] == ["filtered"] * 3


def test_members_keep_their_own_value_names():
    problems = []
    for names in ("ab", "cd", "ef"):
        problems.append(problem := jadcop.Problem())
        problem.add_variable("x", list(names))
        problem.add_cost("x", [5, 1])
    assert [result.assignment["x"] for result in jadcop.solve_batch(problems)] == list("bdf")


def test_the_time_limit_holds_for_each_problem():
    results = jadcop.solve_batch([generators.sensor_grid(3)] * 4, time_limit=0)
    assert [result.status for result in results] == ["limit"] * 4


def test_a_refusal_costs_no_other_result():
    problems = [small_problem(), generators.random_adcop(30, 1.0), small_problem()]
    with pytest.warns(jadcop.JadcopWarning, match="problem 1: bucket needs"):
        results = jadcop.solve_batch(problems, "bucket", order="min-degree")
    assert [result.status for result in results] == ["optimal", "limit", "optimal"]


def test_ctrl_c_stops_the_whole_batch():
    interrupt = mock.patch("einsum_plans._search.run.argmin", side_effect=KeyboardInterrupt)
    with interrupt as argmin:
        results = jadcop.solve_batch([small_problem(), small_problem("max")])
    assert argmin.call_count == 1
    assert [result.reason for result in results] == ["interrupt"] * 2
    assert results[0].cost is not None and results[1].cost is None


def test_ctrl_c_keeps_the_members_that_were_finished():
    grids, hard = [generators.sensor_grid(2, seed=s) for s in range(5)], generators.random_adcop(30)
    with mock.patch("einsum_plans._search.run.Scheduler.run", side_effect=KeyboardInterrupt):
        *finished, stopped = jadcop.solve_batch([*grids, hard])
    assert [result.cost for result in finished] == [jadcop.solve(grid).cost for grid in grids]
    assert (stopped.status, stopped.reason) == ("limit", "interrupt")


def test_one_members_huge_bound_costs_the_others_nothing():
    problems = [generators.random_adcop(8, 0.6, 3, seed=seed) for seed in range(12)]
    problems[0] = with_bound(problems[0], 10**20)
    found = jadcop.solve_batch(problems, "branch-and-bound")
    assert [result.cost for result in found] == [jadcop.solve(p).cost for p in problems]


def test_bad_arguments():
    assert jadcop.solve_batch([]) == []
    for problems, options, message in (
        ([small_problem(), "a.json"], {}, "problem 1 is 'a.json'"),
        (small_problem(), {}, "a list of problems"),
        ([small_problem()], {"order": ["z"]}, "problem 0: order"),
        ([], {"trace": "one.jsonl"}, "one file"),
    ):
        with pytest.raises(jadcop.InputError, match=message):
            jadcop.solve_batch(problems, **options)
