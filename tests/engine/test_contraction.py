import dataclasses
import math
import pickle
import subprocess
import sys

import jax
import numpy as np
import pytest

import einsum_plans
from einsum_plans import PlanError
from tests.helpers.contractions import by_definition, random_contraction, total_at


@pytest.mark.slow
@pytest.mark.parametrize(("jit", "seeds"), [(False, range(150)), (True, range(6))])
def test_contraction_and_argmin_match_the_definition(jit, seeds):
    for seed in seeds:
        scopes, sizes, output, tables = random_contraction(seed, outputs=seed % 3)
        semiring, best = [("min-plus", np.min), ("max-plus", np.max)][seed % 2]
        plan = einsum_plans.plan(scopes, sizes, output, semiring=semiring, jit=jit)
        expected = by_definition(scopes, sizes, output, tables, best)
        answer = plan(*tables)
        assert isinstance(answer, jax.Array)
        np.testing.assert_array_equal(answer, expected, strict=False)
        assert answer.shape == expected.shape
        optimum, index = plan.argmin(*tables)
        assert int(optimum) == best(expected) == total_at(scopes, tables, index)


def test_expressions():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(3, 4)), rng.normal(size=(4, 3))
    product = (a[:, :, None] + b).min(axis=1)
    np.testing.assert_array_equal(einsum_plans.contract("ab,bc->ac", a, b), product)
    np.testing.assert_array_equal(einsum_plans.contract("ab, bc -> ca", a, b), product.T)
    np.testing.assert_array_equal(einsum_plans.contract("ab,bc", a, b), product)
    np.testing.assert_array_equal(einsum_plans.contract("aa->a", product), np.diag(product))
    largest = einsum_plans.contract("ab,ba->", a, b, semiring="max-plus")
    assert float(largest) == (a + b.T).max()


@pytest.mark.parametrize("jit", [False, True])
@pytest.mark.parametrize(
    ("left", "right", "expected"),
    [
        (np.int8([100, 120]), np.int8([100, 90]), 200),
        (np.uint8([255, 254]), np.int8([-128, 0]), 127),
        ([2**53 + 1, 2**53 + 3], [2, 1], 2**53 + 3),
        ([2**53 + 1, math.inf], [2, 1], 2**53 + 3),
        ([-(2**62), 2**62], [-(2**62), 2**62], -(2**63)),
        ([2**70 + 1, 0], [0, 2**71], 2**70 + 1),
        ([math.inf, 1], [0, math.inf], math.inf),
        ([76911689.25, 76911690], [0.125, 0], 76911689.375),
    ],
)
def test_arithmetic_is_exact(left, right, expected, jit):
    assert np.asarray(einsum_plans.contract("a,a->", left, right, jit=jit)).item() == expected


def test_a_plan_knows_its_cost():
    sizes = {"a": 2, "b": 3, "c": 5, "d": 7}
    plan = einsum_plans.plan(["ab", "bc", "cd", "da"], sizes, order=list("abcd"))
    assert (plan.width, plan.cells) == (2, 2 * 3 * 7 + 3 * 5 * 7 + 5 * 7 + 7)
    assert plan.order == tuple("abcd")
    assert "(b d)" in str(plan)
    assert plan == pickle.loads(pickle.dumps(plan))
    assert plan != einsum_plans.plan(["ab", "bc", "cd", "da"], sizes, order=list("dcba"))
    with pytest.raises(dataclasses.FrozenInstanceError):
        plan.semiring = "max-plus"


def test_a_hopeless_plan_can_be_read_but_not_run():
    scopes = [(a, b) for a in range(40) for b in range(a)]
    plan = einsum_plans.plan(scopes, dict.fromkeys(range(40), 8), order="min-degree")
    assert plan.cells == sum(8**axes for axes in range(1, 41))
    assert plan.width == 39
    with pytest.raises(einsum_plans.PlanTooLargeError, match="needs"):
        plan(*[np.zeros((8, 8))] * len(scopes))


def test_many_operands_and_many_labels():
    scopes = [("hub", leaf) for leaf in range(300)]
    tables = np.random.default_rng(1).integers(0, 9, (300, 2, 2))
    plan = einsum_plans.plan(scopes, {"hub": 2, **dict.fromkeys(range(300), 2)}, jit=True)
    assert int(plan(*tables)) == tables.min(axis=2).sum(axis=0).min()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: einsum_plans.plan(["ab"], {"a": 2}), "'b'"),
        (lambda: einsum_plans.plan(["a"], {"a": 2}, "aa"), "twice"),
        (lambda: einsum_plans.plan(["aa"], {"a": 2})([1, 2]), r"needs \(2, 2\)"),
        (lambda: einsum_plans.plan(["a"], {"a": 0}), "positive"),
        (lambda: einsum_plans.plan(["ab"], {"a": 2, "b": 2}, order=["c"]), "'c'"),
        (lambda: einsum_plans.plan(["a"], {"a": 2}, order=["a", "z"]), "'z'"),
        (lambda: einsum_plans.plan(["a"], {"a": 2}, memory_limit="lots"), "256KB"),
        (lambda: einsum_plans.plan(["a"], {"a": 2})([1, 2, 3]), r"shape \(3,\)"),
        (lambda: einsum_plans.plan(["a"], {"a": 2})(), "takes 1 tables"),
        (lambda: einsum_plans.contract("a->", [1, math.nan]), "NaN"),
        (lambda: einsum_plans.contract("a->", np.float32([1, math.nan])), "NaN"),
        (lambda: einsum_plans.contract("a->", [1, -math.inf]), "-inf"),
        (lambda: einsum_plans.contract("a,a->", [1, 2, 3], [1, 2]), "size 2"),
        (lambda: einsum_plans.contract("a->z", [1]), "'z'"),
        (lambda: einsum_plans.contract("..a->", [1]), "labels"),
        (lambda: einsum_plans.contract("a->", [1], semiring="sum"), "max-plus"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(PlanError, match=message):
        call()


@pytest.mark.slow
def test_no_global_setting_changes_and_the_solver_is_not_imported():
    script = """
import sys, jax
before = dict(jax.config.values)
import einsum_plans
assert int(einsum_plans.contract("a->", [2**60, 2**61], jit=True)) == 2**60
assert "jadcop" not in sys.modules
import jadcop
assert dict(jax.config.values) == before
"""
    subprocess.run([sys.executable, "-c", script], check=True)
