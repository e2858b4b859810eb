import jax
import jax.numpy as jnp
import numpy as np
import pytest

import einsum_plans
from tests.helpers.contractions import by_definition, grid, random_contraction, total_at


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_jit_of_vmap(seed):
    scopes, sizes, output, tables = random_contraction(seed, outputs=seed % 3)
    plan = einsum_plans.plan(scopes, sizes, output)
    stacked = [np.stack([table, -table, table % 7]).astype(np.int8) for table in tables]
    with jax.numpy_dtype_promotion("strict"):
        answers = jax.jit(jax.vmap(plan))(*stacked)
    for member, answer in enumerate(answers):
        expected = by_definition(scopes, sizes, output, [table[member] for table in stacked])
        np.testing.assert_array_equal(answer, expected)


@pytest.mark.slow
@pytest.mark.parametrize("memory_limit", [None, 2600])
def test_argmin_under_jit(memory_limit):
    scopes, sizes, tables = grid(3, 4)
    sizes = {label: sizes[label] for label in sorted(sizes)}
    plan = einsum_plans.plan(scopes, sizes, memory_limit=memory_limit, dtype=np.int32)
    assert any(step.looped for step in plan.steps) == bool(memory_limit)
    optimum, index = jax.jit(plan.argmin)(*tables)
    assert optimum == by_definition(scopes, sizes, (), tables) == total_at(scopes, tables, index)


@pytest.mark.slow
@pytest.mark.parametrize("semiring", ["min-plus", "max-plus"])
def test_the_gradient_is_the_indicator_of_the_optimum(semiring):
    scopes, sizes, _, tables = random_contraction(5)
    rng = np.random.default_rng(5)
    tables = [np.asarray(rng.normal(size=table.shape), np.float32) for table in tables]
    widest = max(tables, key=np.size)
    widest.flat[0] = np.inf if semiring == "min-plus" else -np.inf
    plan = einsum_plans.plan(scopes, sizes, semiring=semiring)
    optimum, index = plan.argmin(*tables)
    value, gradients = jax.jit(jax.value_and_grad(lambda tables: plan(*tables)))(tables)
    best = np.min if semiring == "min-plus" else np.max
    np.testing.assert_allclose(
        [value, optimum], by_definition(scopes, sizes, (), tables, best), 1e-5
    )
    for scope, gradient in zip(scopes, gradients, strict=True):
        indicator = np.zeros(gradient.shape)
        indicator[tuple(index[label] for label in scope)] = 1
        np.testing.assert_array_equal(gradient, indicator)


@pytest.mark.slow
@pytest.mark.parametrize("inner", [5, 37])
def test_the_gradient_of_a_product_counts_the_uses_of_each_entry(inner):
    rng = np.random.default_rng(2)
    a, b = jnp.asarray(rng.normal(size=(3, inner))), jnp.asarray(rng.normal(size=(inner, 4)))
    gradient = jax.grad(lambda a: einsum_plans.contract("ab,bc->ac", a, b).sum())(a)
    chosen = np.argmin(a[:, :, None] + b, axis=1)
    np.testing.assert_array_equal(gradient, [np.bincount(row, minlength=inner) for row in chosen])


def test_known_tables_inside_a_callers_jit():
    def shifted(x):
        return x + einsum_plans.contract("ab->a", np.array([[3, 1], [2, 5]]), jit=True)

    np.testing.assert_array_equal(jax.jit(shifted)(10), [11, 12])
