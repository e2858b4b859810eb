"""What if, who pays, alternatives, marginals and conflicts, against enumeration."""

import itertools
import math

import numpy as np
import pytest

import jadcop
from einsum_plans._stops import OutOfTime
from jadcop._queries.asking import Question
from jadcop.generators import random_adcop, sensor_grid
from tests.helpers.oracle import EVERY_ALGORITHM, brute_force, random_problem, same_cost

SEEDS = range(60)


def feasible(problem, **fix):
    """Each feasible assignment with its total, best first."""
    domains = [[fix[x]] if x in fix else v.values for x, v in problem.variables.items()]
    every = (dict(zip(problem.variables, row, strict=True)) for row in itertools.product(*domains))
    pairs = [(cost, own) for own in every if abs(cost := problem.cost(own)) != math.inf]
    return sorted(pairs, key=lambda pair: pair[0], reverse=problem.objective == "max")


def last_values(problem, count):
    return {x: v.values[-1] for x, v in list(problem.variables.items())[:count]}


def part_of(problem, positions, bound=None):
    part = jadcop.Problem(problem.objective, bound=bound)
    for variable in problem.variables.values():
        part.add_variable(variable.name, variable.values)
    for at in positions:
        part.add_cost(problem.costs[at].scope, problem.costs[at].table)
    return part


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", EVERY_ALGORITHM)
def test_every_algorithm_keeps_to_what_is_fixed_whatever_the_hint(algorithm):
    for seed in range(10):
        problem = random_problem(seed, 5)
        fix, before = last_values(problem, 2), brute_force(problem)
        result = jadcop.solve(problem, algorithm, fix=fix, hint=dict.fromkeys(problem.variables, 0))
        best = next((cost for cost, _ in feasible(problem, **fix)), None)
        if result.history is None:
            assert same_cost(result.cost, best)
        assert result.cost is None or result.assignment.items() >= fix.items()
        assert brute_force(problem) == before


def test_plans_and_batches_keep_to_what_is_fixed():
    problems, fix = [sensor_grid(3, domain=3, seed=seed) for seed in range(5)], {"x5": 2}
    alone = [jadcop.solve(problem, fix=fix) for problem in problems]
    batch = jadcop.solve_batch(problems, fix=fix)
    assert [(r.cost, r.agent_costs) for r in batch] == [(r.cost, r.agent_costs) for r in alone]
    tables = map(np.stack, zip(*([c.table for c in p.costs] for p in problems), strict=True))
    stacked = jadcop.compile(problems[0], fix=fix, jit=False)(tables)
    assert (list(stacked.costs), set(stacked.values[:, 4])) == ([r.cost for r in alone], {2})
    assert jadcop.plan(problems[0], fix=fix).metrics.cells < jadcop.plan(problems[0]).metrics.cells


@pytest.mark.parametrize(
    ("given", "meant"),
    [({"desing_review": 9}, "'design_review'"), ({"design_review": 13}, "14")],
)
@pytest.mark.parametrize("option", ["fix", "hint"])
def test_an_unknown_name_gets_the_nearest(option, given, meant):
    with pytest.raises(jadcop.InputError, match=f"{option}: .*did you mean {meant}"):
        jadcop.solve(jadcop.load("examples/meetings.yaml"), **{option: given})


@pytest.mark.parametrize("algorithm", ["auto", "bucket", "asymdpop", "atwb", "dsa", "max-sum"])
def test_at_a_limit_the_answer_is_no_worse_than_the_hint(algorithm):
    problem = random_adcop(14, 0.5)
    best = jadcop.solve(problem)
    assert jadcop.solve(problem, algorithm, hint=best.assignment, time_limit=0).cost == best.cost


def test_agents_pay_for_their_private_tables():
    for problem in map(random_problem, SEEDS):
        if (result := jadcop.solve(problem)).cost is None:
            assert result.agent_costs is None
            continue
        for agent in problem.agents:
            own = [at for at, cost in enumerate(problem.costs) if cost.owner == agent]
            assert same_cost(
                result.agent_costs[agent], part_of(problem, own).cost(result.assignment)
            )


def test_solutions_are_all_the_feasible_ones_in_order():
    for seed in SEEDS:
        problem = random_problem(seed, 5)
        fix = last_values(problem, seed % 2)
        found, expected = list(jadcop.solutions(problem, fix=fix)), feasible(problem, **fix)
        assert all(same_cost(r.cost, cost) for r, (cost, _) in zip(found, expected, strict=True))
        assert len({tuple(r.assignment.values()) for r in found}) == len(found)
        assert all(problem.cost(r.assignment) == r.cost for r in found)
        for within in (0, 7):
            near = [cost for cost, _ in expected if abs(cost - expected[0][0]) <= within]
            assert len(list(jadcop.solutions(problem, within=within, fix=fix))) == len(near)
        assert all((r.status == "optimal") == (r.cost == found[0].cost) for r in found)


def test_the_first_of_countless_optima_come_at_once():
    problem = jadcop.Problem()
    for at in range(70):
        problem.add_variable(f"x{at}", 3)
        problem.add_cost({f"x{at}", "x0"}, lambda *values: len(set(values)) < len(values))
    assert [r.cost for r in jadcop.solutions(problem, k=10)] == [0] * 10
    assert jadcop.marginals(problem, 1e-3).log_partition == pytest.approx(math.log(3 * 2**69))


def test_min_marginals_equal_enumeration():
    for seed in SEEDS:
        problem = random_problem(seed, 6)
        if seed % 3 == 0 and len(pairs := feasible(problem)) > 2 and seed % 5 != 2:
            problem = part_of(problem, range(len(problem.costs)), pairs[len(pairs) // 2][0])
        fix, none = (
            last_values(problem, seed % 2),
            math.inf * (1 - 2 * (problem.objective == "max")),
        )
        found, pairs = jadcop.min_marginals(problem, fix=fix), feasible(problem, **fix)
        for name, variable in problem.variables.items():
            for value in variable.values:
                best = next((cost for cost, own in pairs if own[name] == value), none)
                assert same_cost(found[name][value], best)


def test_marginals_equal_enumeration():
    for seed in (seed for seed in SEEDS if seed % 5 != 4):
        problem, temperature = random_problem(seed, 6), [0.01, 1, 30][seed % 3]
        fix, sign = last_values(problem, seed % 2), 1 if problem.objective == "max" else -1
        found, pairs = jadcop.marginals(problem, temperature, fix=fix), feasible(problem, **fix)
        logs = np.array([sign * cost / temperature for cost, _ in pairs])
        assert found.log_partition == pytest.approx(np.logaddexp.reduce(logs))
        for name, shares in found.probabilities.items():
            for value, share in shares.items():
                own = logs[[own[name] == value for _, own in pairs]]
                assert share == pytest.approx(np.exp(own - found.log_partition).sum(), abs=1e-9)


@pytest.mark.parametrize("temperature", [0.05, 0.5, 40])
def test_marginals_of_wide_tables_equal_the_stored_join(temperature):
    rng, problem, total = np.random.default_rng(1), jadcop.Problem(), np.zeros([7] * 6)
    for name in "abcdef":
        problem.add_variable(name, 7)
    for scope in ("abcd", "ae", "bf", "cf", "de", "ef"):
        shape = [7] * len(scope)
        table = np.where(rng.random(shape) < 0.3, math.inf, rng.integers(0, 200, shape))
        problem.add_cost(list(scope), table)
        total += table.reshape([7 if name in scope else 1 for name in "abcdef"])
    found, logs = jadcop.marginals(problem, temperature, order=list("abcdef")), -total / temperature
    assert found.log_partition == pytest.approx(np.logaddexp.reduce(logs, axis=None), rel=1e-12)
    shares = np.exp(logs - found.log_partition).sum(axis=(1, 2, 3, 4, 5))
    assert list(found.probabilities["a"].values()) == pytest.approx(shares, rel=1e-9, abs=1e-200)


def test_marginals_say_that_a_bound_is_not_applied():
    with pytest.warns(jadcop.JadcopWarning, match="miss the bound"):
        jadcop.marginals(part_of(random_adcop(3), range(4), bound=100), 50)


def test_a_conflict_is_infeasible_and_has_nothing_spare():
    sizes = set()
    for seed in range(80):
        rng, problem = np.random.default_rng(seed), jadcop.Problem(bound=[None, 12][seed % 2])
        for at in range(5):
            problem.add_variable(f"x{at}", 2)
        for _ in range(7):
            scope = [f"x{at}" for at in rng.permutation(5)[: rng.integers(1, 4)]]
            is_hard = rng.random([2] * len(scope)) < 0.2
            problem.add_cost(scope, np.where(is_hard, math.inf, rng.integers(0, 5, is_hard.shape)))
        found = jadcop.conflict(problem)
        sizes.add(len(found))
        assert (brute_force(problem) is None) == bool(found)
        is_hard = brute_force(part_of(problem, range(7))) is None
        bound = None if is_hard else problem.bound
        assert not found or brute_force(part_of(problem, found, bound)) is None
        for spare in found:
            assert brute_force(part_of(problem, set(found) - {spare}, bound)) is not None
    assert sizes >= {0, 1, 2, 3, 4}


def test_any_infeasible_problem_has_a_conflict():
    for problem in map(random_problem, range(3, 150, 5)):
        assert bool(found := jadcop.conflict(problem)) == (brute_force(problem) is None)
        assert not found or brute_force(part_of(problem, found)) is None


@pytest.mark.parametrize("question", [jadcop.solutions, jadcop.min_marginals, jadcop.marginals])
def test_what_cannot_keep_a_limit_is_refused(question):
    with pytest.raises(jadcop.LimitError, match=r"needs [\d.]+ [MG]B of memory"):
        question(sensor_grid(7), memory_limit="1MB", order="min-fill")
    with pytest.raises(jadcop.LimitError, match="time"):
        question(sensor_grid(5), time_limit=0)


@pytest.mark.slow
@pytest.mark.parametrize("solves", [0, 4, math.inf])
def test_a_search_agrees_with_elimination_wherever_it_gives_way(solves, monkeypatch):
    problem, fix = random_adcop(8, domain=3), {"x2": 1}
    expected = list(jadcop.solutions(problem, 12, fix=fix)), jadcop.min_marginals(problem, fix=fix)
    solved, calls = Question.solved, []

    def limited(*arguments):
        calls.append(None)
        if len(calls) > solves:
            raise OutOfTime
        return solved(*arguments)

    monkeypatch.setattr(Question, "solved", limited)
    monkeypatch.setattr(Question, "elimination_seconds", lambda _: 1000)
    found = list(jadcop.solutions(problem, 12, fix=fix))
    assert [(r.cost, r.status) for r in found] == [(r.cost, r.status) for r in expected[0]]
    assert len({tuple(r.assignment.values()) for r in found}) == 12 and calls
    calls.clear()
    assert jadcop.min_marginals(problem, fix=fix) == expected[1]
