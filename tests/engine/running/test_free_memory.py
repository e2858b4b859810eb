from concurrent.futures import ProcessPoolExecutor
from types import SimpleNamespace

import pytest

from einsum_plans._running import devices, free_memory, hardware, workers
from tests.helpers.processes import run_python

V1 = {"memory/memory.limit_in_bytes": 1000, "memory/memory.usage_in_bytes": 900}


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
    assert list(free_memory._free_in_container(tmp_path)) == [free]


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
    monkeypatch.setattr(workers, "default_limit", lambda: 6400)
    with ProcessPoolExecutor(32) as pool:
        assert workers.Workers(pool).memory_each(None) == 200
