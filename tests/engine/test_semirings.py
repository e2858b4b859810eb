"""log-sum-exp against a stored join, and every semiring at the edges of every number type."""

import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import einsum_plans
from einsum_plans import contract

INF, NAN = math.inf, math.nan
TYPES = ["bool", "int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64"]
TYPES += ["float16", "bfloat16", "float32", "float64"]


def stored_join(plan, tables):
    labels = [*plan.output, *(label for label in plan.sizes if label not in plan.output)]
    grids = dict(zip(labels, np.indices([plan.sizes[x] for x in labels]), strict=True))
    terms = (
        t[tuple(grids[x] for x in scope)] for t, scope in zip(tables, plan.scopes, strict=True)
    )
    total = sum(terms, 0.0 * grids[labels[0]])
    return total.reshape(*total.shape[: len(plan.output)], -1)


def log_sum_exp(plan, tables):
    return jax.nn.logsumexp(stored_join(plan, tables), axis=-1)


def random_case(seed, **options):
    rng = np.random.default_rng(seed)
    sizes = dict(enumerate(rng.choice([1, 2, 3, 23], 5, p=[0.1, 0.4, 0.35, 0.15]).tolist()))
    scopes = [tuple(rng.permutation(5)[: rng.integers(4)].tolist()) for _ in range(4)]
    tables = [rng.normal(size=[sizes[x] for x in s]) * 10.0 ** rng.integers(4) for s in scopes]
    tables = [np.where(rng.random(t.shape) < 0.2, -INF, t) if np.ndim(t) else t for t in tables]
    output = range(rng.integers(3))
    return einsum_plans.plan(scopes, sizes, output, semiring="log-sum-exp", **options), tables


def test_log_sum_exp_equals_the_stored_join():
    for seed in range(60):
        plan, tables = random_case(seed, jit=False)
        np.testing.assert_allclose(
            plan(*tables), np.logaddexp.reduce(stored_join(plan, tables), -1)
        )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_log_sum_exp_compiled(seed):
    plan, tables = random_case(seed, jit=True)
    with jax.enable_x64(True):
        expected = log_sum_exp(plan, tables)
        np.testing.assert_allclose(plan(*tables), expected)
        batch = jax.jit(jax.vmap(plan))(*(np.stack([table] * 2) for table in tables))
        np.testing.assert_allclose(batch[1], expected)


@pytest.mark.slow
@pytest.mark.parametrize("limit", [None, 9000])
def test_the_gradient_of_log_sum_exp_is_the_marginals_also_in_slices(limit):
    scopes, rng = list(itertools.combinations(range(6), 2)), np.random.default_rng(0)
    tables = [np.where(rng.random((4, 4)) < 0.1, -INF, rng.normal(size=(4, 4))) for _ in scopes]
    tables[0][0] = -INF
    sizes = dict.fromkeys(range(6), 4)
    plan = einsum_plans.plan(scopes, sizes, memory_limit=limit, semiring="log-sum-exp")
    assert any(step.looped for step in plan.steps) == bool(limit)
    found = jax.jit(jax.value_and_grad(lambda own: plan(*own)))(tables)
    expected = jax.jit(jax.value_and_grad(lambda own: log_sum_exp(plan, own)))(tables)
    np.testing.assert_allclose(found[1], expected[1], atol=1e-5)
    np.testing.assert_allclose([found[0], plan(*tables)], expected[0], rtol=1e-5)


@pytest.mark.parametrize(
    ("entries", "right"),
    [([1e30, 1e30], 1e30), ([-1e30, -INF], -1e30), ([-INF, -INF], -INF), ([INF, 0], INF)],
)
def test_log_sum_exp_is_stable(entries, right):
    def total(table):
        return contract("a->", table, semiring="log-sum-exp")

    table = np.float32(entries)
    assert total(table) == jax.jit(total)(table) == np.float32(right)
    assert right == INF or np.isfinite(jax.grad(total)(table)).all()


def test_log_sum_exp_has_no_argmin():
    with pytest.raises(einsum_plans.PlanError, match="no argmin"):
        einsum_plans.plan(["a"], {"a": 1}, semiring="log-sum-exp").argmin([0])


@pytest.mark.parametrize("length", [3, 50])
def test_nan_is_passed_on_wherever_it_stands(length):
    least = jax.jit(jax.vmap(lambda a, b: contract("a,a->", a, b)))
    spots = np.eye(length, dtype=bool)
    assert np.isnan(least(np.where(spots, NAN, 1), np.ones(spots.shape))).all()
    assert np.isnan(least(np.where(spots, INF, 1), np.where(spots, -INF, 1))).all()
    assert (least(np.where(spots, INF, 1), np.where(~spots, -INF, 1)) == -INF).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", TYPES)
def test_extreme_values_of_every_type_plain_and_traced(name):
    dtype, rng = jnp.dtype(name), np.random.default_rng(0)
    is_real = jnp.issubdtype(dtype, jnp.floating)
    info = None if name == "bool" else jnp.finfo(dtype) if is_real else jnp.iinfo(dtype)
    for semiring, best, sign in (("min-plus", min, 1), ("max-plus", max, -1)):
        edges = [0, 1, *([info.min, info.max, 7] if info else []), *[sign * INF] * is_real]
        first, second = np.array(edges, dtype)[rng.integers(len(edges), size=(2, 12, 3))]
        if is_real or dtype.itemsize == 8:
            # These have no wider type, so one of each pair stays at zero.
            second = np.zeros_like(second)

        def total(a, b, semiring=semiring):
            tables = [a] if dtype.itemsize == 8 and not is_real else [a, b]
            return contract(",".join("a" * len(tables)) + "->", *tables, semiring=semiring)

        exact = float if is_real else int
        pairs = list(zip(first, second, strict=True))
        right = [best(exact(x) + exact(y) for x, y in zip(*pair, strict=True)) for pair in pairs]
        assert [np.asarray(total(*pair)).item() for pair in pairs] == right
        with jax.enable_x64(dtype.itemsize == 8):
            jitted = jax.jit(total)
            found = jax.vmap(total)(first, second)
            if not is_real:
                limits = np.iinfo(found.dtype)
                right = [min(max(value, limits.min), limits.max) for value in right]
            assert [jitted(*pair).item() for pair in pairs] == right == found.tolist()
            assert jax.vmap(jitted)(first, second).tolist() == right


def test_a_constant_keeps_its_64_bits_under_jit():
    def total(zeros, semiring):
        return contract("a,a->", zeros, np.array([10**12, 7]), semiring=semiring)

    found = [
        jax.jit(total, static_argnums=1)(jnp.zeros(2, int), s) for s in ("min-plus", "max-plus")
    ]
    assert [value.item() for value in found] == [7, 10**12]


def test_whole_floats_are_added_exactly():
    assert contract("a,a->", [2**53 - 1, INF], [2, INF]).item() == 2**53 + 1


def test_a_mask_is_never_ignored():
    masked = np.ma.array([1, 5, 9], mask=[True, False, False])
    for call in (
        lambda: contract("a->", masked),
        lambda: contract("ab->", [masked, masked]),
        lambda: einsum_plans.minimize(["a"], [masked]),
        lambda: jax.jit(lambda zeros: contract("a,a->", zeros, masked))(jnp.zeros(3)),
    ):
        with pytest.raises(einsum_plans.PlanError, match="masked"):
            call()
