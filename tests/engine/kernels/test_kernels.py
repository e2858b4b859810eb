import functools
import math

import jax
import numpy as np
import pytest

import einsum_plans
from benchmarks import kernels
from einsum_plans._contraction import fitted_of
from einsum_plans._kernels import numpy_kernel
from einsum_plans._plans.layout import Signature, lay_out
from einsum_plans._running.compiled import compiled_kernel, run_kernel
from einsum_plans._tables.numbers import Numbers


@pytest.mark.slow
@pytest.mark.parametrize("name", ["int16", "float64"])
@pytest.mark.parametrize("kind", kernels.KINDS)
@pytest.mark.parametrize("domain", kernels.AXES)
def test_no_shape_of_the_matrix_stores_its_join(domain, kind, name):
    (kernel,) = fitted_of(kernels.planned(domain, kind)).program.kernels.values()
    signature, numbers = kernel.signature, Numbers(np.dtype(name))
    layout = lay_out(signature)
    memory = compiled_kernel(layout, numbers, True).memory_analysis()
    assert memory.temp_size_in_bytes <= signature.cells * numbers.itemsize // 4
    assert memory.temp_size_in_bytes <= layout.scratch * numbers.itemsize + 4096
    assert memory.alias_size_in_bytes == math.prod(signature.result) * numbers.itemsize


def test_a_callers_jit_stores_no_join_either():
    plan = einsum_plans.plan(["ab", "bc", "cd"], dict.fromkeys("abcd", 256), output="ad")
    table = jax.ShapeDtypeStruct((256, 256), np.float32)
    memory = jax.jit(plan).lower(table, table, table).compile().memory_analysis()
    assert memory.temp_size_in_bytes <= 4 * 256**2 * 4


def random_step(rng):
    sizes = []
    while math.prod(sizes) < 10 ** rng.uniform(1, 5.5):
        sizes.append(int(rng.choice([2, 2, 3, 3, 5, 8, 21, 37])))
    rank = len(sizes)
    operands = [np.flatnonzero(rng.random(rank) < rng.random()) for _ in range(rng.integers(1, 6))]
    missing = set(range(rank)).difference(*operands)
    operands.append(sorted(missing))
    eliminated = int(rng.choice([0, 1, 1, 1, 2, rank // 2, rank]))
    return Signature(
        tuple(sizes), min(eliminated, rank), tuple(tuple(map(int, a)) for a in operands)
    )


@pytest.mark.slow
@pytest.mark.parametrize(("backend", "seeds"), [("numpy", range(300)), ("xla", range(40))])
def test_kernels_match_broadcast_and_min(backend, seeds):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        signature = random_step(rng)
        numbers = [Numbers(np.dtype(np.int8), 63), Numbers(np.dtype(np.float64))][seed % 2]
        shapes = map(signature.spread, range(len(signature.operands)))
        arrays = [
            np.where(rng.random(shape) < 0.2, numbers.infinity, rng.integers(0, 25, shape))
            for shape in shapes
        ]
        join = functools.reduce(np.add, arrays)
        expected = np.minimum(join.min(tuple(range(signature.eliminated))), numbers.infinity)
        arrays = [array.astype(numbers.dtype) for array in arrays]
        if backend == "numpy":
            found = numpy_kernel.join_min(arrays, signature.eliminated, numbers)
        else:
            found = run_kernel(lay_out(signature), numbers, arrays)
        assert found.dtype == numbers.dtype
        np.testing.assert_array_equal(np.asarray(found).reshape(expected.shape), expected)


def test_steps_of_one_shape_share_a_kernel():
    compiled_kernel.cache_clear()
    plan = einsum_plans.plan([(v, v + 1) for v in range(50)], dict.fromkeys(range(51), 3), jit=True)
    assert plan(*np.ones((50, 3, 3), int)) == 50
    assert compiled_kernel.cache_info().currsize <= 4
