"""Secret elimination in one process, against enumeration."""

import itertools
import math
import tracemalloc

import numpy as np
import pytest

import jadcop
from einsum_plans._backend import Watch
from einsum_plans._secret import elimination, stages
from jadcop._secret.agreement import Agreement
from jadcop._secret.cards import Address, Card, Range
from jadcop._secret.holdings import Holding, holding_of
from jadcop._secret.one_process import run_parties
from tests.helpers.oracle import assert_solved, brute_force, random_problem


def assert_as_planned(problem, result, **options):
    planned = jadcop.plan(problem, "secret", **options).metrics
    assert planned.messages == len(result.trace)
    assert planned.network_bytes == sum(message.size for message in result.trace)
    assert planned.network_rounds == 3 + sum(own.kind == "GATES" for own in result.trace) // 3


@pytest.mark.parametrize("first", range(0, 60, 20))
def test_it_equals_brute_force_and_sends_what_was_planned(first):
    for problem in map(random_problem, range(first, first + 20)):
        result = jadcop.solve(problem, "secret", trace=True)
        assert_solved(problem, result)
        assert_as_planned(problem, result)


@pytest.mark.parametrize("piece", [8, 100, 700, 5000])
def test_pieces_and_mixed_domains_change_nothing(piece, monkeypatch):
    for module in (stages, elimination):
        monkeypatch.setattr(module, "PIECE_CELLS", piece)
    rng, problem = np.random.default_rng(piece), jadcop.Problem()
    sizes = dict(zip("abcdef", rng.permutation([2, 3, 4, 5, 6, 7]).tolist(), strict=True))
    for name, size in sizes.items():
        problem.add_variable(name, size)
    for x, y in itertools.combinations(sizes, 2):
        problem.add_cost((y, x), rng.integers(-50, 50, (sizes[y], sizes[x])), x)
    result = jadcop.solve(problem, "secret", trace=True)
    assert_solved(problem, result)
    assert_as_planned(problem, result)


def test_a_position_may_need_two_bytes():
    problem = jadcop.Problem("max")
    problem.add_variable("x", 300)
    problem.add_variable("y", 270)
    problem.add_cost("x", lambda x: -abs(x - 290), "x")
    problem.add_cost(("x", "y"), lambda x, y: -abs(x - y - 31), "y")
    assert jadcop.solve(problem, "secret").assignment == {"x": 290, "y": 259}


@pytest.mark.parametrize("objective, sign", [("min", 1), ("max", -1)])
def test_decimals_and_bounds_are_exact(objective, sign):
    for bound, status in ((0.31, "optimal"), (0.3, "infeasible"), (-1e30, "infeasible")):
        problem = jadcop.Problem(objective, bound=sign * bound)
        problem.add_variable("x", 2)
        problem.add_cost("x", [sign * 0.1, sign * 0.11], "a")
        problem.add_cost("x", [sign * 0.21, sign * 0.19], "b")
        result = jadcop.solve(problem, "secret", parameters={"max_cost": 1, "decimals": 2})
        assert (result.status, result.assignment) == (status, {"x": 1} if bound > 0.3 else None)


@pytest.mark.parametrize(
    "stated, words", [({"max_cost": 99}, "outside the declared"), ({"decimals": 1}, "1 decimals")]
)
def test_a_cost_that_was_not_declared_is_refused_and_not_shown(stated, words):
    problem = jadcop.Problem()
    problem.add_variable("x", 2)
    problem.add_cost("x", [1, -123.45], "x", name="fee")
    with pytest.raises(jadcop.InputError, match=f"'fee'.*{words}") as error:
        jadcop.solve(problem, "secret", parameters=stated)
    assert "123" not in str(error.value)


@pytest.mark.parametrize("costs", [[5e-7, 2e-7], [5e-13, 2e-13], [1.0000002, 1], [1e6, 2e-7]])
def test_a_tiny_cost_is_not_taken_for_rounding(costs):
    problem = jadcop.Problem()
    problem.add_variable("x", 2)
    problem.add_cost("x", costs, "x")
    with pytest.raises(jadcop.InputError, match="more than the declared 0 decimals"):
        jadcop.solve(problem, "secret", parameters={"decimals": 0})
    assert jadcop.solve(problem, "secret").assignment == {"x": 1}


def test_the_rounding_of_float_arithmetic_is_no_decimal():
    problem = jadcop.Problem()
    problem.add_variable("x", 3)
    problem.add_cost("x", [0.1 * 3, 0.1 + 0.2 - 0.3, 1000.1 - 1000], "x")
    assert jadcop.solve(problem, "secret", parameters={"decimals": 2}).assignment == {"x": 1}


def counted(variables, at_most):
    problem = jadcop.Problem()
    for at in range(variables):
        problem.add_variable(f"x{at}", 2)
        problem.add_cost(f"x{at}", [at + 1, 0], f"x{at}")
    problem.add_linear({f"x{at}": at % at_most for at in range(variables)}, at_most=at_most)
    return problem


def test_a_rule_is_one_table_whatever_its_weights_or_else_refused():
    one, other = (jadcop.solve(counted(13, n), "secret") for n in (3, 5))
    assert one.metrics == other.metrics
    assert (one.cost, other.cost) == (brute_force(counted(13, 3)), brute_force(counted(13, 5)))
    with pytest.raises(jadcop.LimitError, match="must be one table"):
        jadcop.solve(counted(21, 3), "secret")


def test_a_files_chain_becomes_one_table(tmp_path):
    names = " ".join(map(str, range(14)))
    unary = "".join(f"1 {at} 0 1\n0 {at + 1}\n" for at in range(14))
    text = f"k 14 2 15 1000\n{'2 ' * 14}\n14 {names} -1 knapsack -4 {'-1 ' * 14}\n{unary}"
    (tmp_path / "k.wcsp").write_text(text)
    problem = jadcop.load(tmp_path / "k.wcsp")
    assert len(problem.costs) > 15
    assert jadcop.solve(problem, "secret").cost == sum(range(1, 11))
    assert jadcop.solve(problem, "secret", fix={"0": 1}).cost == sum(range(2, 12))


def solved_apart(*files):
    """Each file is an agent's name, its range, its values for x, and (table, owner) pairs on x."""
    holdings = [Holding(Card(f"s{at}", address=Address("here", at))) for at in range(3)]
    for agent, declared, values, tables in files:
        problem = jadcop.Problem()
        problem.add_variable("x", values, "a")
        for table, owner in tables:
            problem.add_cost("x", table, owner)
        holdings.append(holding_of(problem, agent, problem.costs, declared))
    holdings.sort(key=lambda own: own.card.agent)
    agreed, sizes = Agreement([own.card for own in holdings], Watch()), []
    index = run_parties(agreed, holdings, Watch(), lambda *own: sizes.append(len(own[-1])))
    assert sum(sizes) == agreed.metrics.network_bytes
    return index and files[0][2][index["x"]]


def test_a_public_table_in_several_files_counts_once_and_others_each_time():
    public, against = ([0, 4], None), ([5, 0], "a")
    first = ("a", Range(10), ["u", "v"], [public, against])
    assert solved_apart(first, ("b", Range(700, 1), ["v", "u"], [([4, 0], None)])) == "v"
    assert solved_apart(first, *((n, Range(9), ["u", "v"], [public]) for n in "bcd")) == "v"
    assert solved_apart(first, ("b", Range(9), ["u", "v"], [public, public])) == "u"
    assert solved_apart(first, ("b", Range(9), ["u", "v"], [([0, 3], None)])) == "u"
    assert solved_apart(first, ("b", Range(9), ["u", "v"], [([0, 4], "b")])) == "u"
    assert solved_apart(first, ("b", Range(99, 1), ["v", "u"], [([1.1, 0], "b")])) == "u"
    assert solved_apart(first, ("b", Range(9), ["u", "v"], [([math.inf] * 2, None)])) is None


def test_a_wide_problem_is_refused_and_a_time_limit_kept():
    generate = jadcop.generators.random_adcop
    with pytest.raises(jadcop.LimitError, match="too wide: at width"):
        jadcop.solve(generate(40, density=0.5, domain=8), "secret", order="min-fill")
    with pytest.raises(jadcop.LimitError, match="but the limit is 1 MB"):
        jadcop.solve(generate(12, density=0.4, domain=8), "secret", memory_limit="1MB")
    result = jadcop.solve(generate(14, density=0.4, domain=8), "secret", time_limit=0.05)
    assert (result.status, result.reason) == ("limit", "time")


@pytest.mark.slow
def test_the_servers_keep_to_the_planned_memory():
    problem = jadcop.generators.random_adcop(14, density=0.4, domain=8)
    tracemalloc.start()
    try:
        result = jadcop.solve(problem, "secret")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.cost == jadcop.solve(problem, "bucket").cost
    assert result.metrics.peak_bytes / 3 < peak < result.metrics.peak_bytes


def test_compare_sets_it_beside_the_others():
    problem = jadcop.generators.random_adcop(5, density=0.6, domain=3)
    secret, other = jadcop.compare(problem, ["secret", "dpop"], simulate=True).rows
    assert secret["cost"] == other["cost"]
    assert secret["privacy_loss"] == 0 < other["privacy_loss"]
    assert secret["network_bytes"] == jadcop.plan(problem, "secret").metrics.network_bytes
