"""The searches on a device: what is lowered, where it runs, and what comes back to the host."""

import re

import jax
import numpy as np
import pytest

import einsum_plans
import jadcop
from einsum_plans._running import jitted
from einsum_plans._running.compiled import exactly_on
from einsum_plans._running.forgetting import forget_compiled
from tests.helpers.contractions import grid
from tests.helpers.draws import draw
from tests.helpers.processes import run_python
from tests.helpers.ruled import knapsack
from tests.helpers.searches import tangle

SEVERAL = """
import jax, einsum_plans
from einsum_plans._running import jitted
from tests.helpers.searches import assert_minimum, tangle

used, compile_for = [], jitted._compiled
jitted._compiled = lambda device, program: used.append(device.id) or compile_for(device, program)
problem = scopes, _, tables = tangle(0, "small", 12, (2,))
for device, ids in (("cpu:2", {2}), (["cpu:1", "cpu:2"], {1})):
    used.clear()
    options = {"method": "branch-and-bound", "jit": True, "device": device}
    assert_minimum(einsum_plans.minimize(scopes, tables, **options), *problem)
    assert set(used) == ids, used
"""


@pytest.mark.slow
def test_a_search_runs_on_the_devices_that_are_named():
    run_python(SEVERAL, JAX_NUM_CPU_DEVICES="3", JAX_PLATFORMS="cpu")


@pytest.mark.slow
def test_every_program_of_a_search_lowers_for_cuda_without_callbacks(monkeypatch):
    programs, compiled = {}, jitted._compiled

    def recorded(device, program):
        programs[program.function] = program
        return compiled(device, program)

    monkeypatch.setattr(jitted, "_compiled", recorded)
    forget_compiled()
    scopes, _, tables = tangle(0, "small", 10)
    for method in ("auto", "filtered", "branch-and-bound"):
        einsum_plans.minimize(scopes, tables, method=method, jit=True)
    with pytest.warns(jadcop.JadcopWarning):
        jadcop.solve(knapsack(0)[0], jit=True, time_limit=2)
    problem = jadcop.generators.random_adcop(5)
    jadcop.compile(problem, "branch-and-bound")(draw(problem, 2))
    jadcop.solve(problem, "dsa", jit=True)
    names = {function.__name__ for function in programs}
    assert {"_passes", "search", "sum_steps", "search_members", "_scan_all"} <= names
    for program in programs.values():
        traced = jitted.traced(program._replace(platform="gpu"), jax.devices()[0])
        with exactly_on():
            text = traced.lower(lowering_platforms=("cuda",)).as_text()
        assert not re.findall(r"custom_call @(?!Sharding)|stablehlo\.(send|recv|outfeed)", text)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["bucket", "branch-and-bound"])
def test_the_host_sees_only_progress_and_the_answer(method, monkeypatch):
    read, kind = [], type(jax.numpy.zeros(1))

    def counting(function):
        def counted(array, *arguments, **keywords):
            if isinstance(array, kind):
                read.append(array.nbytes)
            return function(array, *arguments, **keywords)

        return counted

    # On a CPU NumPy reads a buffer in place, which JAX's own transfer guard does not count.
    for name in ("array", "asarray"):
        monkeypatch.setattr(np, name, counting(getattr(np, name)))
    scopes, _, tables = grid(6, 8)
    found = einsum_plans.minimize(scopes, tables, method=method, jit=True, device="cpu")
    monkeypatch.undo()
    assert found.value == einsum_plans.minimize(scopes, tables, jit=False).value
    assert 0 < sum(read) < found.peak_bytes / 10


@pytest.mark.slow
def test_a_blocks_tables_go_to_the_device_once_and_only_its_answers_come_back(monkeypatch):
    problem = jadcop.generators.random_adcop(16, density=0.5)
    solver, tables = jadcop.compile(problem, "branch-and-bound", device="cpu:0"), draw(problem, 100)
    sent, read, put, get = [], [], jax.device_put, jitted.get

    def sizes(arrays):
        return [own.nbytes for own in jax.tree.leaves(arrays)]

    monkeypatch.setattr(jax, "device_put", lambda a, to: sent.extend(sizes(a)) or put(a, to))
    monkeypatch.setattr(jitted, "get", lambda arrays: read.append(sizes(arrays)) or get(arrays))
    assert set(solver(tables).statuses) == {"optimal"}
    answers = [own for own in read if sum(own) > 12]
    assert len(read) > 2 * len(answers) and max(map(sum, answers)) < max(sent) / 50
    assert sent.count(max(sent)) == len(answers)
