"""Varying a few tables of a problem with rules, beside single solves of the same problems."""

import jax
import numpy as np
import pytest

import einsum_plans
import jadcop
from jadcop.generators import random_adcop


def ruled(seed, density, changed=None, objective="min"):
    """Its tables are named "t0", "t1" and so on, and `changed` replaces some."""
    base, problem = random_adcop(8, density, 3, seed=seed), jadcop.Problem(objective)
    for name in base.variables:
        problem.add_variable(name, ["off", "day", "night"])
    problem.add_count(list(base.variables)[:5], "night", at_least=3, name="nights")
    for at, cost in enumerate(base.costs):
        table = (changed or {}).get(f"t{at}", cost.table)
        problem.add_cost(cost.scope, table, name=f"t{at}")
    return problem


@pytest.mark.parametrize(
    ("density", "objective", "options"),
    [
        (0.3, "min", {}),
        (0.3, "max", {"jit": False}),
        (0.8, "min", {"algorithm": "branch-and-bound", "jit": False}),
        (0.3, "min", {"algorithm": "peav-dpop", "jit": False, "fix": {"x1": "day"}}),
    ],
)
def test_the_other_tables_and_the_rules_stay(density, objective, options):
    problem, rng = ruled(1, density, objective=objective), np.random.default_rng(1)
    draws = {"t0": rng.integers(-300, 300, (9, 3, 3)), "t3": rng.integers(0, 300, (9, 3, 3))}
    position = [cost.name for cost in problem.costs].index("t3")
    out = jadcop.compile(problem, **options)({"t0": draws["t0"], position: draws["t3"]})
    frame = out.to_dataframe()
    assert len(out) == 9 and list(frame) == ["status", "cost", "bound", *problem.variables]
    for member, row in frame.iterrows():
        single = ruled(1, density, {name: draws[name][member] for name in draws}, objective)
        assert row["cost"] == jadcop.solve(single, fix=options.get("fix")).cost
        assert single.cost(dict(row[3:])) == row["cost"] and row["status"] == "optimal"


def test_a_list_may_leave_out_the_rules_tables_and_is_warned_if_it_changes_them():
    problem = ruled(2, 0.3)
    solver, optimum = jadcop.compile(problem, jit=False), jadcop.solve(problem).cost
    own = [cost.table[None] for cost in problem.costs if (cost.name or "").startswith("t")]
    assert solver([own[0].repeat(3, 0), *own[1:]]).costs.tolist() == [optimum] * 3
    assert solver([cost.table[None] for cost in problem.costs]).costs.tolist() == [optimum]
    with pytest.warns(jadcop.JadcopWarning, match="belongs to a rule"):
        assert solver([np.zeros((1, *c.table.shape)) for c in problem.costs]).costs == [0]


def test_an_ambiguous_array_is_read_with_its_tables_first():
    problem = random_adcop(4, 0.5, 2)
    count, solver = len(problem.costs), jadcop.compile(problem, jit=False)
    stacked = np.random.default_rng(0).integers(0, 99, (count, count, 2, 2))
    with pytest.warns(jadcop.JadcopWarning, match=r"\(tables, members"):
        assert solver(stacked).costs.tolist() == solver(list(stacked)).costs.tolist()


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"t00": np.zeros((2, 3, 3))}, "did you mean 't0'"),
        ({"t1": np.zeros((2, 3))}, r"'t1' has shape \(2, 3\), not a batch axis and \(3, 3\)"),
        ({0: np.zeros((2, 3))}, "belongs to a rule"),
        ({99: np.zeros((2, 3))}, "no table 99"),
        ({"t0": np.zeros((2, 3, 3)), "t1": np.zeros((4, 3, 3))}, "has 4 members"),
        ({}, "no table is varied"),
    ],
)
def test_bad_draws_are_named(tables, message):
    with pytest.raises(jadcop.InputError, match=message):
        jadcop.compile(ruled(0, 0.3), jit=False)(tables)


@pytest.mark.parametrize(
    ("algorithm", "objective"),
    [("asymdpop-tsps-mbes", "min"), ("rmb-asymdpop-tsps", "max"), ("peav-dpop", "min")],
)
def test_a_plan_is_a_function_whose_gradient_marks_the_optimum(algorithm, objective):
    base, problem = random_adcop(4, 0.7, 2, seed=3), jadcop.Problem(objective)
    for variable in base.variables.values():
        problem.add_variable(variable.name, 2, variable.agent)
    for cost in base.costs:
        problem.add_cost(cost.scope, cost.table, cost.owner)
    options = {"kmb": 1} if algorithm.startswith("rmb") else {}
    function, best = jadcop.plan(problem, algorithm, **options).to_einsum(), jadcop.solve(problem)
    tables = [cost.table.astype(np.float32) for cost in problem.costs]
    value, slopes = jax.jit(jax.value_and_grad(lambda tables: function(*tables)))(tables)
    assert value == best.cost and len(function.scopes) == len(tables)
    for cost, slope in zip(problem.costs, slopes, strict=True):
        assert slope.sum() == slope[tuple(best.assignment[name] for name in cost.scope)] == 1


def test_a_plan_that_is_no_function_of_the_tables_says_why():
    problem = random_adcop(4)
    with pytest.raises(jadcop.InputError, match="lists no steps"):
        jadcop.plan(problem, "dsa").to_einsum()
    with pytest.raises(jadcop.InputError, match="fixed"):
        jadcop.plan(problem, "bucket", fix={"x1": 0}).to_einsum()


def test_integers_export_with_a_symbolic_batch_size():
    plan = einsum_plans.plan(["ab", "bc"], dict.fromkeys("abc", 3))
    shape = jax.ShapeDtypeStruct(jax.export.symbolic_shape("b, 3, 3"), np.int32)
    table = np.arange(18, dtype=np.int32).reshape(2, 3, 3)
    exported = jax.export.export(jax.jit(jax.vmap(plan)))(shape, shape)
    assert exported.call(table, table).tolist() == [0, 18]
