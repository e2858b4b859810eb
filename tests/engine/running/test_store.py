"""Compiled programs on disk: who shares them, and what a bad folder or entry may cost."""

import os
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import einsum_plans
import jadcop
from einsum_plans._running import jitted, store
from einsum_plans._running.forgetting import forget_compiled
from jadcop.generators import random_adcop
from tests.helpers.processes import run_python
from tests.helpers.searches import assert_minimum, tangle

ROOT = Path(__file__).parents[3]
# It prints the optimum, how many programs it compiled, and whether JAX's settings are as they were.
SOLVE = """
import sys, jax, jadcop
compiled, settings = [], dict(jax.config.values)
jax.monitoring.register_event_duration_secs_listener(
    lambda event, *_, **__: compiled.append(event.endswith("backend_compile_duration"))
)
problem = jadcop.generators.random_adcop(5, 0.5, 3, seed=int(sys.argv[1]))
result = jadcop.solve(problem, "bucket", jit=True)
print(result.cost, sum(compiled), settings == jax.config.values)
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("JADCOP_CACHE", str(tmp_path / "programs"))
    forget_compiled()
    yield tmp_path / "programs"
    forget_compiled()


@pytest.fixture
def compiled(monkeypatch):
    """The names of the functions whose loops get compiled."""
    names, original = [], jitted._compiled

    def recorded(device, program):
        names.append(program.function.__name__)
        return original(device, program)

    monkeypatch.setattr(jitted, "_compiled", recorded)
    return names


def optimum(seed):
    return str(jadcop.solve(random_adcop(5, 0.5, 3, seed=seed), "bucket", jit=False).cost)


def in_process(folder, seed=0):
    return run_python(SOLVE, str(seed), JADCOP_CACHE=str(folder)).split()


@pytest.mark.slow
def test_a_second_process_compiles_nothing_and_mends_truncated_entries(folder):
    cost, first, are_settings_kept = in_process(folder)
    assert (cost, are_settings_kept) == (optimum(0), "True") and int(first) > 0
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700
    assert in_process(folder) == [cost, "0", "True"]
    entry = max(folder.iterdir())
    entry.write_bytes(entry.read_bytes()[:200])
    assert in_process(folder) == [cost, "1", "True"]
    assert entry.stat().st_size > 200


@pytest.mark.slow
def test_a_program_from_jaxs_own_cache_is_not_kept_again(folder, tmp_path):
    own = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    assert run_python(SOLVE, "0", **own).split()[0] == optimum(0)
    assert [entry.unlink() for entry in folder.iterdir()]
    assert run_python(SOLVE, "0", **own).split()[0] == optimum(0)
    assert not list(folder.iterdir())


@pytest.mark.slow
def test_two_racing_writers_leave_whole_entries(folder):
    command = [sys.executable, "-c", SOLVE, "1"]
    both = [subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) for _ in "ab"]
    assert [process.communicate()[0].split()[0] for process in both] == [optimum(1)] * 2
    assert {path.suffix for path in folder.iterdir()} == {".program"}
    assert all(store.read(path.stem) for path in folder.iterdir())


@pytest.mark.parametrize("fault", [PermissionError(13, "read-only"), OSError(28, "disk full")])
def test_a_folder_that_cannot_be_written_costs_only_the_compiling(folder, monkeypatch, fault):
    def refuse(*_):
        raise fault

    # The tests may run as root, whom no mode stops.
    monkeypatch.setattr(Path, "write_bytes", refuse)
    found = jadcop.solve(random_adcop(5, 0.5, 3, seed=2), "bucket", jit=True)
    assert str(found.cost) == optimum(2) and not list(folder.iterdir())


def test_a_folder_that_cannot_be_made_costs_only_the_compiling(folder):
    folder.touch(0o400)
    assert str(jadcop.solve(random_adcop(5, 0.5, 3, seed=2), "bucket", jit=True).cost) == optimum(2)


def test_nothing_is_loaded_from_a_folder_that_others_can_write(folder):
    store.write("entry", b"code")
    assert store.read("entry") == b"code"
    folder.chmod(0o777)
    with pytest.warns(UserWarning, match="others can write"):
        assert store.read("entry") is None


def test_the_least_recently_used_entries_are_dropped(folder, monkeypatch):
    monkeypatch.setattr(store, "_MOST_BYTES", 35_000)
    monkeypatch.setattr(store, "_TRIMMED_AFTER_BYTES", 0)
    for age, name in enumerate("abc"):
        store.write(name, bytes(10_000))
        os.utime(folder / f"{name}.program", (age, age))
    (folder / "notes.txt").write_bytes(bytes(50_000))
    store.read("a")
    store.write("d", bytes(10_000))
    assert sorted(path.stem for path in folder.iterdir()) == ["a", "c", "d", "notes"]


def test_the_cache_can_be_turned_off_and_never_holds_a_users_number(folder):
    problem = jadcop.Problem()
    for name in ("alpha_secret", "beta"):
        problem.add_variable(name, 2)
    problem.add_cost(("alpha_secret", "beta"), [[0, 123_456_789], [987_654_321, 5]])
    jadcop.solve(problem, "bucket", jit=True, cache=False)
    assert not folder.exists()
    forget_compiled()
    jadcop.solve(problem, "bucket", jit=True)
    kept = b"".join(path.read_bytes() for path in folder.iterdir())
    assert kept and b"alpha_secret" not in kept
    assert b"123456789" not in kept and np.int32(123_456_789).tobytes() not in kept


@pytest.mark.slow
def test_problems_of_different_sizes_share_one_program(folder, compiled):
    options, found = {"algorithm": "branch-and-bound", "jit": True}, []
    for agents in (23, 22):
        problem = random_adcop(agents, 0.34, 4, seed=agents)
        found.append(jadcop.solve(problem, **options))
        assert found[-1].cost == jadcop.solve(problem, "bucket", jit=False).cost
    assert compiled.count("search") == 1
    compiled.clear()
    forget_compiled()
    again = jadcop.solve(problem, **options)
    assert (again.assignment, again.metrics.nodes) == (
        found[-1].assignment,
        found[-1].metrics.nodes,
    )
    assert not compiled


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["small", "real"])
def test_padding_changes_no_answer(kind):
    for seed in range(2):
        problem = scopes, _, tables = tangle(seed, kind, 9, (2, 3))
        found = einsum_plans.minimize(scopes, tables, method="branch-and-bound", jit=True)
        assert_minimum(found, *problem)


@pytest.mark.slow
def test_a_later_solve_gets_the_program_that_one_missed(folder, compiled):
    problem = random_adcop(35, 0.2, 8, seed=0)
    costs = [jadcop.solve(problem).cost]
    assert "search" not in compiled and [path.suffix for path in folder.iterdir()] == [".wanted"]
    costs += [jadcop.solve(problem).cost for _ in range(2)]
    assert compiled.count("search") == 1 and len(set(costs)) == 1


@pytest.mark.slow
def test_batches_of_different_graphs_share_one_program(compiled):
    for agents in (9, 10):
        problems = [random_adcop(agents, 0.5, 4, seed=seed) for seed in range(12)]
        found = jadcop.solve_batch(problems, "branch-and-bound", jit=True)
        assert [result.cost for result in found] == [jadcop.solve(p).cost for p in problems]
    assert compiled.count("search_members") == 1
