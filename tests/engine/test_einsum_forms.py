"""What users of einsum expect. log-sum-exp is einsum in logarithms, so NumPy is the oracle."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import einsum_plans
from einsum_plans import contract


@pytest.mark.parametrize(
    ("expression", "shapes"),
    [
        ("...ab,...bc->...ac", [(5, 1, 2, 3), (4, 3, 2)]),
        ("a...,a...", [(2, 3), (2, 1)]),
        ("ab,bc->ac", [(2, 1), (3, 4)]),
        ("ab,ab->a", [(1, 3), (2, 1)]),
        ("...aa->...a", [(2, 3, 3)]),
        ("ab,bc->ac", [(2, 0), (0, 3)]),
        ("ab->a", [(0, 3)]),
    ],
)
def test_an_expression_means_what_it_does_in_numpy(expression, shapes):
    tables = [np.random.default_rng(0).normal(size=shape) for shape in shapes]
    found = np.exp(contract(expression, *tables, semiring="log-sum-exp"))
    expected = np.einsum(expression, *map(np.exp, tables))
    assert found.shape == expected.shape
    np.testing.assert_allclose(found, expected)


def test_any_symbol_is_a_label_and_so_is_anything_in_the_interleaved_form():
    a, b = np.arange(6).reshape(2, 3), np.arange(12).reshape(3, 4) % 5
    expected = contract("ab,bc->ac", a, b).tolist()
    assert contract("1×,×$->1$", a, b).tolist() == expected  # noqa: RUF001
    assert contract(a, [0, 1], b, [1, 2]).tolist() == expected
    assert contract(a, [..., ("k", 1)], b, [("k", 1), "j"], [..., "j"]).tolist() == expected


def test_a_table_may_be_a_list_of_tracers():
    assert jax.jit(lambda x: contract("ab,bb->", [[x, 2 * x]], [[x, 0], [0, -4]]))(3) == 2


def test_argmin_under_jit_takes_labels_of_mixed_types():
    plan = einsum_plans.plan([("a", 1)], {"a": 2, 1: 2})
    assert jax.jit(plan.argmin)(jnp.array([[3, 1], [2, 4]])) == (1, {"a": 0, 1: 1})


@pytest.mark.slow
@pytest.mark.parametrize("semiring", ["min-plus", "max-plus", "log-sum-exp"])
def test_many_small_tables_are_traced_as_one_loop(semiring):
    rng = np.random.default_rng(0)
    scopes = [(at + 1, at) for at in range(50)] + [(0, at) for at in range(30, 42)] + [(3,), ()]
    sizes = dict(enumerate(rng.integers(1, 4, 52).tolist()))
    tables = [np.float32(rng.normal(size=[sizes[x] for x in scope])) for scope in scopes]
    plan = einsum_plans.plan(scopes, sizes, (40, 7), semiring=semiring)
    np.testing.assert_allclose(jax.jit(plan)(*tables), plan(*tables), rtol=1e-5)
    assert str(jax.make_jaxpr(plan)(*tables)).count("gather") == 1
    if semiring != "log-sum-exp":
        slopes, index = jax.jit(jax.grad(lambda own: plan.argmin(*own), has_aux=True))(tables)
        assert {label: int(at) for label, at in index.items()} == plan.argmin(*tables)[1]
        assert slopes[4][index[5], index[4]] == slopes[4].sum() == 1


@pytest.mark.parametrize("seed", range(6))
def test_a_label_that_repeats_in_a_plan_takes_the_diagonal(seed):
    rng, sizes = np.random.default_rng(seed), {"a": 2, "b": 3, "c": 2}
    scopes = ["bb", "abc", *("".join(rng.choice(list(sizes), 3)) for _ in range(2))]
    tables = [rng.integers(0, 9, [sizes[label] for label in scope]) for scope in scopes]
    totals = np.zeros((2, 3, 2), int)
    for index in np.ndindex(totals.shape):
        for scope, table in zip(scopes, tables, strict=True):
            totals[index] += table[tuple(index["abc".index(label)] for label in scope)]
    plan = einsum_plans.plan(scopes, sizes, "b")
    assert plan.scopes == tuple(map(tuple, scopes))
    assert plan(*(table.tolist() for table in tables)).tolist() == totals.min((0, 2)).tolist()
    least, index = plan.argmin(*tables)
    assert least == totals[tuple(index[label] for label in "abc")] == totals.min()
    assert einsum_plans.minimize(scopes, tables).value == totals.min()


def test_a_plan_of_a_diagonal_is_differentiable_and_is_not_that_of_a_vector():
    plan = einsum_plans.plan(["aa"], {"a": 2})
    assert jax.grad(plan)(np.float32([[5, 0], [0, 3]])).tolist() == [[0, 0], [0, 1]]
    assert plan != einsum_plans.plan(["a"], {"a": 2})
