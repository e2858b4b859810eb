from concurrent.futures import ProcessPoolExecutor
from types import SimpleNamespace

import pytest

from einsum_plans._running import control_groups, devices, free_memory, hardware, workers
from tests.helpers.processes import run_python

V1 = {"memory/memory.limit_in_bytes": 1000, "memory/memory.usage_in_bytes": 900}


@pytest.fixture(autouse=True)
def fresh_readings(monkeypatch):
    monkeypatch.setattr(free_memory, "_FRESH_SECONDS", 1e-9)


@pytest.mark.parametrize(
    ("files", "free"),
    [
        ({"memory.max": "max", "memory.high": 1000, "memory.current": 400}, 600),
        ({"memory.max": 1000}, 1000),
        (
            {"memory.max": 1000, "memory.current": 1000}
            | {"memory.stat": "inactive_file 100\nactive_file 700"},
            800,
        ),
        (V1 | {"memory/memory.stat": "inactive_file 1\ntotal_inactive_file 500"}, 600),
        (V1, 100),
    ],
)
def test_a_control_group_leaves_what_it_does_not_hold(tmp_path, files, free):
    (tmp_path / "memory").mkdir()
    for name, content in files.items():
        (tmp_path / name).write_text(f"{content}\n")
    assert list(control_groups.free_in_groups(tmp_path)) == [free]


def test_the_limit_heeds_ulimit():
    code = """
import resource
from einsum_plans._running.hardware import checked_hardware
resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
own = checked_hardware("auto", None, None, None)
print(own.jit, 10**8 < own.memory < 6 * 10**8)
"""
    assert run_python(code, OPENBLAS_NUM_THREADS="1").split() == ["False", "True"]


def test_the_limit_is_that_of_a_default_gpu(monkeypatch):
    import jax

    gpu = SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": 10**8})
    jax.devices()
    monkeypatch.setattr(jax, "local_devices", lambda: [gpu])
    assert hardware.Hardware().memory == 6 * 10**7
    assert devices.likely_default() is gpu


def test_processes_share_the_machine_however_many_there_are(monkeypatch):
    monkeypatch.setattr(free_memory, "_free_on_machine", lambda: 32 * 10**7)
    with ProcessPoolExecutor(32) as pool:
        assert workers.Workers(pool).memory_each(None) == 6 * 10**6


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "max 100000"}, 64),
        ({"cpu.max": "250000 100000"}, 3),
        ({"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, 64),
        ({"cpu/cpu.cfs_quota_us": 50000, "cpu/cpu.cfs_period_us": 100000}, 1),
    ],
)
def test_a_quota_counts_as_cores(tmp_path, monkeypatch, files, cores):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64))
    (tmp_path / "cpu").mkdir()
    for name, content in files.items():
        (tmp_path / name).write_text(f"{content}\n")
    assert control_groups.usable_cores(tmp_path) == cores


def test_ulimit_reserves_nothing_for_a_jax_that_is_off_or_for_others_cores():
    code = """
import os, resource
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from einsum_plans._running.hardware import checked_hardware
os.cpu_count = lambda: 128
os.sched_getaffinity = lambda _: range(2)
for most in (8 * 10**9, 16 * 10**8):
    resource.setrlimit(resource.RLIMIT_AS, (most, most))
    for pool in (ThreadPoolExecutor(2), ProcessPoolExecutor(2)):
        for jit in ("auto", False):
            print(checked_hardware(jit, None, None, pool).for_worker().memory)
"""
    limits = run_python(code, OPENBLAS_NUM_THREADS="1").split()
    assert len(limits) == 8
    assert min(map(int, limits)) > 2 * 10**8


@pytest.mark.parametrize("platform", ["win32", "darwin"])
def test_other_systems_are_asked_what_is_free(monkeypatch, platform):
    monkeypatch.setattr(free_memory, "sys", SimpleNamespace(platform=platform, modules={}))
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=10**8))
    assert free_memory.default_limit() == 6 * 10**7
