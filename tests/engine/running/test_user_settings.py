"""Whatever a user has set in JAX for their own programs, ours run and leave it as it is."""

import jax
import numpy as np
import pytest

import einsum_plans
import jadcop
from jadcop.generators import random_adcop
from tests.helpers.processes import run_python

SETTINGS = {
    "disable_jit": jax.disable_jit,
    "transfer_guard": lambda: jax.transfer_guard("disallow"),
    "set_mesh": lambda: jax.set_mesh(jax.make_mesh((1,), ("x",))),
}


@pytest.mark.slow
@pytest.mark.parametrize("setting", SETTINGS)
def test_a_setting_does_not_reach_our_programs(setting):
    problem = random_adcop(5, 0.9, 3 + list(SETTINGS).index(setting))
    best, tables = jadcop.solve(problem, jit=False).cost, [c.table[None] for c in problem.costs]
    with SETTINGS[setting]():
        for name in ("bucket", "filtered", "branch-and-bound"):
            assert jadcop.solve(problem, name, jit=True).cost == best
        assert jadcop.solve(problem, "rmb-dpop", kmb=2, jit=True, device="cpu").cost == best
        assert jadcop.solve(problem, "dpop", simulate=True, jit=True).cost == best
        assert jadcop.solve(problem, "mgm", jit=True).cost >= best
        assert jadcop.compile(problem)(tables).costs[0] == best
        least = einsum_plans.contract("ab,b->", np.eye(2), np.ones(2), jit=True)
    assert least == 1


@pytest.mark.slow
def test_kernels_follow_a_changed_default_device():
    code = """
import jax, numpy as np, einsum_plans, jadcop
from einsum_plans._running import compiled
seen, run = [], compiled.run_kernel
def recorded(*arguments, **keywords):
    seen.append((result := run(*arguments, **keywords)).device.id)
    return result
compiled.run_kernel = recorded
problem = jadcop.generators.random_adcop(3, 1, 2)
for device in jax.devices():
    with jax.default_device(device):
        jadcop.solve(problem, "bucket", jit=True)
        seen.append(einsum_plans.contract("ab->a", np.eye(2), jit=True).device.id)
    jadcop.solve(problem, "dpop", simulate=True, jit=True, device=f"cpu:{device.id}")
    print(set(seen))
    seen.clear()
"""
    assert run_python(code, JAX_NUM_CPU_DEVICES="2").split() == ["{0}", "{1}"]


@pytest.mark.slow
def test_the_cache_keeps_the_users_threshold_and_repairs_a_torn_entry(tmp_path):
    code = """
import sys, warnings, jax, jadcop
warnings.simplefilter("error")
if sys.argv[2:]:
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 1e-6)
jadcop.solve(jadcop.generators.random_adcop(2), "bucket", jit=True, cache=sys.argv[1])
print(jax.config.jax_persistent_cache_min_compile_time_secs)
"""
    assert float(run_python(code, tmp_path / "cache")) == 0
    entry = next((tmp_path / "cache").glob("*-cache"))
    entry.write_bytes(entry.read_bytes()[:50])
    assert float(run_python(code, tmp_path / "cache", "own")) == 1e-6
    assert entry.stat().st_size > 50
