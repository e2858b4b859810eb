import re
import stat

import jax
import numpy as np
import pytest

import jadcop
from einsum_plans._kernels import xla_kernel
from einsum_plans._plans.layout import Signature, lay_out
from einsum_plans._plans.program import lower
from einsum_plans._running import traced
from einsum_plans._running.batches.packing import Block, Packing
from einsum_plans._running.batches.sharded import block_function
from einsum_plans._running.compiled import exactly_on
from einsum_plans._tables.numbers import Numbers, narrowest
from jadcop import generators
from jadcop._plan import blueprint_of
from tests.helpers.draws import assert_optimal, draw, small_problem
from tests.helpers.processes import run_python

SHARDED = """
import jax, jadcop
from einsum_plans._running.batches import sharded
from tests.helpers.draws import assert_optimal, draw, small_problem

used, wait = [], sharded.Running.wait
def recorded(running):
    used.append(sorted(shard.device.id for shard in running.answers[0].addressable_shards))
    assert not running.answers[0].is_fully_replicated or len(used[-1]) == 1
    return wait(running)
sharded.Running.wait = recorded

problem = small_problem()
tables = draw(problem, 110, "hard")
for device, ids in ((None, [0, 1, 2]), ("cpu:1", [1])):
    assert_optimal(problem, tables, jadcop.compile(problem, device=device)(tables))
    assert used.pop() == ids

problem = jadcop.generators.random_adcop(6, 1.0, 6)
result = jadcop.solve(problem, "bucket", memory_limit="16KB", jit=True, device="cpu")
assert used.pop() == [0, 1, 2]
assert result.cost == jadcop.solve(problem, jit=False).cost
"""

CACHED = """
import sys, jax, jadcop
events = []
jax.monitoring.register_event_listener(lambda event, **_: events.append(event))
assert jax.config.jax_compilation_cache_dir is None
problem = jadcop.generators.sensor_grid(1, 2)
jadcop.compile(problem, cache=sys.argv[1])([cost.table[None] for cost in problem.costs])
print(sum(event.endswith("cache_hits") for event in events))
"""


@pytest.mark.slow
def test_batches_and_slices_are_sharded_over_cpu_devices():
    run_python(SHARDED, JAX_NUM_CPU_DEVICES="3", JAX_PLATFORMS="cpu")


def test_a_device_by_name_object_or_list():
    problem = small_problem()
    tables = draw(problem, 2)
    for device in ("CPU", "cpu:0", jax.devices("cpu")[0], jax.devices("cpu")):
        assert_optimal(problem, tables, jadcop.compile(problem, device=device)(tables))


@pytest.mark.parametrize("device", ["tpu", "abacus", "cpu:99", "cpu:x", "", 0, [], [None]])
def test_a_missing_device_is_a_clear_error(device):
    for call in (jadcop.solve, jadcop.compile, lambda p, **o: jadcop.solve_batch([p], **o)):
        with pytest.raises(jadcop.InputError, match="device"):
            call(small_problem(), device=device)


def custom_calls_for_cuda(function, arguments):
    with exactly_on():
        text = jax.export.export(function, platforms=["cuda"])(*arguments).mlir_module()
    assert "stablehlo.add" in text
    return re.findall(r"custom_call @(?!Sharding)\w+|stablehlo\.(?:send|recv|infeed|outfeed)", text)


@pytest.mark.parametrize("numbers", [narrowest(1000), Numbers(np.dtype(np.float64))])
def test_kernels_slices_and_batches_lower_for_cuda_without_callbacks(numbers):
    def shapes(sizes):
        return [jax.ShapeDtypeStruct(shape, numbers.dtype) for shape in sizes]

    layout = lay_out(Signature((64, 32, 32), 1, ((0, 1), (0, 2))), is_serial=False)
    kernel = jax.jit(lambda *operands: xla_kernel.join_min(layout, numbers, operands))
    assert not custom_calls_for_cuda(kernel, shapes([(2048,), (2048,)]))

    problem = generators.random_adcop(6, 1.0, 6)
    program = blueprint_of(
        jadcop.plan(problem, "bucket", memory_limit="16KB")
    ).elimination.fitted.program
    assert program.levels
    sliced = jax.jit(lambda *tables: traced.argmin(program, numbers, tables, "gpu"))
    assert not custom_calls_for_cuda(sliced, shapes(cost.table.shape for cost in problem.costs))

    block = Block(2, 16, tuple(jax.devices("cpu")[:1]))
    packed = lower(Packing(program.network).packed)
    assert not custom_calls_for_cuda(*block_function(packed, numbers, block))


@pytest.mark.slow
def test_the_cache_is_private_and_serves_a_second_process(tmp_path):
    folder = tmp_path / "new" / "cache"
    assert [run_python(CACHED, folder).strip() for _ in range(2)] == ["0", "1"]
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700


@pytest.mark.parametrize(("mode", "inner"), [(0o770, ""), (0o1777, ""), (0o777, "cache")])
def test_a_cache_that_others_can_write_is_refused(tmp_path, mode, inner):
    (folder := tmp_path / "open").mkdir()
    folder.chmod(mode)
    with pytest.raises(jadcop.InputError, match="others can write"):
        jadcop.solve(small_problem(), cache=folder / inner)
    assert jax.config.jax_compilation_cache_dir is None


def test_a_file_cannot_be_the_cache(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(jadcop.InputError, match="cannot be the cache folder"):
        jadcop.solve(small_problem(), cache=tmp_path / "file")


def test_help_and_a_small_batch_import_neither_jax_nor_dask():
    code = """
import sys, jadcop
from tests.helpers.command import run_jadcop
assert run_jadcop("batch", "--help")[0] == 0
jadcop.solve_batch([jadcop.generators.sensor_grid(2)] * 5)
print({"jax", "dask", "distributed"} & set(sys.modules))
"""
    assert run_python(code).strip() == "set()"
