"""Costs of every size together, against exact arithmetic."""

import itertools
import math
import sys
from fractions import Fraction

import numpy as np
import pytest

import jadcop

LARGEST = sys.float_info.max


def beside(big):
    return lambda rng, small: np.where(rng.random(small.shape) < 0.45, big, small * 0.001)


KINDS = {
    "decimals": lambda rng, small: small * 0.1,
    "signed": lambda rng, small: rng.normal(size=small.shape),
    "tiny": lambda rng, small: small * 1e-200,
    "penalty": beside(1e13),
    "reward": lambda rng, small: np.where(rng.random(small.shape) < 0.1, -1e13, small * 0.1),
    "largest": lambda rng, small: np.where(rng.random(small.shape) < 0.15, LARGEST, small + 0.5),
    "hard": lambda rng, small: np.where(rng.random(small.shape) < 0.15, math.inf, -small * 0.37),
    "spread": lambda rng, small: small * 10.0 ** rng.integers(-12, 12),
    "wide": lambda rng, small: small.astype(object) * 10**19 + rng.integers(0, 9, small.shape),
    "almost wide": lambda rng, small: small * 10**17 + rng.integers(0, 9, small.shape),
    "whole": lambda rng, small: small,
}


def banded(kind, seed, count=16, band=4, **options):
    """Each variable is tied to the `band` before it."""
    rng, sign = np.random.default_rng(seed), 1 - seed % 2 * 2
    problem = jadcop.Problem("min" if sign == 1 else "max", **options)
    for at in range(count):
        problem.add_variable(f"x{at}", 3)
        for other in range(max(at - band, 0), at):
            table = KINDS[kind](rng, rng.integers(0, 10, (3, 3)))
            problem.add_cost((f"x{other}", f"x{at}"), sign * table, f"x{at}")
    return problem


def paid(problem, assignment):
    sign = 1 if problem.objective == "min" else -1
    return [sign * c.table.item(*map(assignment.get, c.scope)) for c in problem.costs]


def exact_optimum(problem, band=4):
    """As a minimisation, by dynamic programming over the last `band` values."""
    sign, best = 1 if problem.objective == "min" else -1, {(): Fraction(0)}
    for name in problem.variables:
        tables = [
            [[None if abs(x) == math.inf else sign * Fraction(x) for x in row] for row in rows]
            for rows in (cost.table.tolist() for cost in problem.costs if cost.scope[1] == name)
        ]
        later = {}
        for (values, total), value in itertools.product(best.items(), range(3)):
            entries = [table[own][value] for table, own in zip(tables, values, strict=True)]
            if None not in entries:
                key, added = (*values, value)[-band:], total + sum(entries)
                later[key] = min(later.get(key, added), added)
        best = later
    return min((total for total in best.values() if total <= LARGEST), default=None)


def check(problem, result, optimum, hint=None):
    sign = 1 if problem.objective == "min" else -1
    if optimum is None:
        assert result.cost is None and result.status in ("infeasible", "limit")
        return
    assert result.status != "infeasible"
    if hint is not None and abs(problem.cost(hint)) < math.inf:
        assert sign * result.cost <= sign * problem.cost(hint)
    if result.status != "optimal":
        assert sign * result.bound <= optimum
        return
    entries = list(map(Fraction, paid(problem, result.assignment)))
    rounding = 0 if isinstance(result.cost, int) else Fraction(2**-50) * sum(map(abs, entries))
    assert sum(entries) - optimum <= rounding
    assert result.cost == problem.cost(result.assignment)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_every_search_keeps_to_the_rule_with_hints_and_limits(kind, seed):
    problem = banded(kind, seed)
    optimum, rng = exact_optimum(problem), np.random.default_rng(seed)
    hints = [None, dict.fromkeys(problem.variables, 0)]
    hints.append({name: int(rng.integers(3)) for name in problem.variables})
    for at, algorithm in enumerate(["filtered", "branch-and-bound", "auto"]):
        hint, bounds = hints[(at + seed) % 3], []
        options = {"hint": hint, "jit": False, "on_progress": lambda *told: bounds.append(told[2])}  # noqa: B023
        result = jadcop.solve(problem, algorithm, **options)
        assert result.status in ("optimal", "infeasible")
        check(problem, result, optimum, hint)
        if optimum is not None:
            assert all((1 - seed % 2 * 2) * bound <= optimum for bound in bounds[:-1])
        check(problem, jadcop.solve(problem, algorithm, time_limit=0.004, **options), optimum, hint)


@pytest.mark.logic
@pytest.mark.parametrize("kind", ["penalty", "reward", "largest", "hard", "wide"])
def test_cp_sat_keeps_to_the_rule(kind):
    problem = banded(kind, 0, count=8)
    result = jadcop.solve(problem, "cp-sat")
    assert result.status == "optimal"
    check(problem, result, exact_optimum(problem))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_a_local_search_has_an_exact_best_and_is_no_worse_than_its_hint(kind):
    problem = banded(kind, 0, count=8)
    hint = jadcop.solve(problem).assignment
    for algorithm in ("dsa", "mgm", "max-sum"):
        result = jadcop.solve(problem, algorithm, rounds=8)
        assert min(result.history) == (math.inf if result.cost is None else result.cost)
        assert jadcop.solve(problem, algorithm, rounds=8, hint=hint).cost <= problem.cost(hint)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_batches_agents_and_questions_take_every_size_of_cost(kind):
    problems = [banded(kind, seed, count=6) for seed in (0, 2, 4)]
    for problem, result in zip(problems, jadcop.solve_batch(problems), strict=True):
        check(problem, result, exact_optimum(problem))
    problem, optimum = problems[0], exact_optimum(problems[0])
    for algorithm in ("dpop", "asymdpop-tsps-mbes", "sync-abb", "pt-isabb"):
        check(problem, jadcop.solve(problem, algorithm), optimum)
    check(problem, next(jadcop.solutions(problem)), optimum)
    assert min(jadcop.min_marginals(problem)["x0"].values()) == pytest.approx(float(optimum))
    assert sum(jadcop.marginals(problem).probabilities["x0"].values()) == pytest.approx(1)


@pytest.mark.parametrize("kind", ["whole", "decimals", "wide", "largest"])
@pytest.mark.parametrize("bound", [math.inf, LARGEST, 1e30, 10**400], ids=lambda b: f"{b!s:.8}")
def test_a_bound_far_out_is_out_of_reach_or_has_no_effect(kind, bound):
    for seed, algorithm in enumerate(["filtered", "branch-and-bound", "bucket", "sync-abb"]):
        sign = 1 - seed % 2 * 2
        unreachable = banded(kind, seed, count=6, bound=-sign * bound)
        assert jadcop.solve(unreachable, algorithm).status == "infeasible"
        loose = banded(kind, seed, count=6, bound=sign * bound)
        check(loose, jadcop.solve(loose, algorithm), exact_optimum(loose))


def test_a_hint_of_zeros_beside_rewards():
    rng, problem = np.random.default_rng(3), jadcop.Problem("max")
    for at in range(30):
        problem.add_variable(f"x{at}", 2)
        problem.add_cost(f"x{at}", [0, 0.01 + round(rng.uniform(0, 50), 2) * (at > 0)])
    for pair in itertools.combinations(problem.variables, 2):
        if rng.random() < 0.3:
            problem.add_cost(pair, [[0, 0], [0, -math.inf]])
    hinted = jadcop.solve(problem, "branch-and-bound", hint=dict.fromkeys(problem.variables, 0))
    assert hinted.cost == pytest.approx(jadcop.solve(problem, "bucket").cost, rel=1e-14)


def of_tables(*tables, **options):
    problem = jadcop.Problem(**options)
    problem.add_variable("x", len(tables[0]))
    for table in tables:
        problem.add_cost("x", table)
    return problem


def test_totals_beyond_float64_are_forbidden_or_refused():
    assert jadcop.solve(of_tables([LARGEST], [LARGEST])).status == "infeasible"
    assert jadcop.solve(of_tables([LARGEST], [LARGEST], [-LARGEST])).cost == LARGEST
    with pytest.raises(jadcop.InputError, match="more than a float64 holds"):
        jadcop.solve(of_tables([0, -LARGEST], [0, -LARGEST]))


@pytest.mark.parametrize("objective", ["min", "max"])
def test_ties_are_judged_by_the_entries_that_differ(objective):
    def statuses(within, *tables):
        signed = [np.array(table) * (1 if objective == "min" else -1) for table in tables]
        found = jadcop.solutions(of_tables(*signed, objective=objective), within=within)
        return [result.status for result in found]

    assert statuses(0, [0, 0.1], [0, 0.2], [0, -0.3]) == ["optimal"] * 2
    assert statuses(0, [0, 1e-30]) == ["optimal"]
    assert statuses(0.3, [0, 0.1], [0, 0.2]) == ["optimal", "feasible"]
    for big in (1e12, 1e15):
        assert statuses(0, [0, 0.25, 0.5], [big] * 3) == ["optimal"]
        assert statuses(0.25, [0, 0.5, 0.25], [big] * 3) == ["optimal", "feasible"]
    assert statuses(0, [1e12, 1e12 + 0.25]) == ["optimal"]


def test_a_bound_that_no_table_could_meet_blames_none():
    problem = of_tables([0, 0], [1, 5], objective="max", bound=100)
    with pytest.warns(jadcop.JadcopWarning, match="no table is the cause"):
        assert jadcop.conflict(problem) == ()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("algorithm", ["bucket", "branch-and-bound"])
@pytest.mark.parametrize("seed", range(2))
def test_a_batch_forbids_or_refuses_totals_beyond_float64(algorithm, seed):
    problem, sign = banded("decimals", seed, count=4), 1 - seed * 2
    tables = [np.stack([cost.table] * 3) for cost in problem.costs]
    solver, optimum = jadcop.compile(problem, algorithm), float(exact_optimum(problem))
    tables[0][1] = tables[1][1] = sign * LARGEST
    found = solver(tables)
    assert found.statuses.tolist() == ["optimal", "infeasible", "optimal"]
    assert (sign * found.costs).tolist() == [optimum, math.inf, optimum]
    tables[0][1] = tables[1][2] = -sign * LARGEST
    assert solver(tables).statuses.tolist() == ["optimal"] * 3
    tables[0][2] = -sign * LARGEST
    with pytest.raises(jadcop.InputError, match=r"member 2: .* more than a float64 holds"):
        solver(tables)


def test_a_problem_beyond_float64_is_named_among_others_of_its_structure():
    problems = [of_tables([0.5, low], [0.5, low]) for low in [0.25] * 5 + [-LARGEST]]
    with pytest.raises(jadcop.InputError, match=r"problem 5: .* more than a float64 holds"):
        jadcop.solve_batch(problems)
