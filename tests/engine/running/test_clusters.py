"""Clusters that lack something, all on loopback."""

import contextlib
import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import jadcop
from einsum_plans import WorkerError
from einsum_plans._running.hardware import checked_hardware
from einsum_plans._running.workers import Workers
from einsum_plans._stops import OutOfTime
from einsum_plans._watch import Watch
from jadcop._cli.dask import local_cluster
from jadcop.generators import random_adcop

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow


@contextlib.contextmanager
def cluster_of(workers, **options):
    places = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    options = {"threads_per_worker": 1, "processes": False, **places, **options}
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "2s"}),
        distributed.LocalCluster(n_workers=workers, protocol="tcp", **options) as cluster,
        distributed.Client(cluster, set_as_default=False, timeout=2) as client,
    ):
        yield client


@pytest.mark.parametrize("kind", ["threads", "dask"])
def test_tasks_stop_when_their_caller_does(kind):
    problems = [random_adcop(45, seed=seed) for seed in range(2)]

    def endless(_, problem):
        return jadcop.solve(problem, "filtered", jit=False, time_limit=60)

    with ThreadPoolExecutor(2) if kind == "threads" else cluster_of(2) as executor:
        with pytest.raises(OutOfTime):
            list(Workers(executor).run(endless, None, problems, Watch(0.7)))
        assert list(Workers(executor).run(max, 1, [0, 2], Watch(30))) in (
            [(0, 1), (2, 2)],
            [(2, 2), (0, 1)],
        )


def test_a_workers_limit_is_shared_by_its_threads():
    with cluster_of(1, threads_per_worker=2, memory_limit="4GB") as client:
        assert 10**8 < Workers(client).memory_each(None) < 1.5e9
        assert Workers(client).memory_each(10**8) == 5 * 10**7


def test_a_worker_without_jadcop_is_named():
    def forget():
        sys.meta_path[:] = [own for own in sys.meta_path if "Path" not in repr(own)]
        for name in ("einsum_plans", "jadcop"):
            sys.modules[name] = type(sys)(name)
            sys.modules[name].__spec__ = type(os.__spec__)(name, None)

    with cluster_of(1, processes=True) as client:
        client.run(lambda: [__import__(name) for name in ("zlib", "pathlib")] and None)
        client.run(forget)
        with pytest.raises(jadcop.JadcopError, match=r"worker tcp://127\S+ lacks jadcop"):
            jadcop.solve_batch([random_adcop(4)], executor=client)


def test_a_scheduler_with_other_code_is_named(monkeypatch):
    with cluster_of(0) as client:
        monkeypatch.setattr(client, "run_on_scheduler", lambda _: 1)
        with pytest.raises(WorkerError, match="scheduler has another version"):
            Workers(client)


def test_an_empty_cluster_is_waited_for_and_a_dead_one_is_named():
    with cluster_of(0) as client:
        threading.Timer(0.3, client.cluster.scale, [3]).start()
        with pytest.warns(UserWarning, match="no workers"):
            workers = Workers(client)
        assert len(list(workers.run(lambda _, t: time.sleep(t), None, [0.3] * 12, Watch(60)))) == 12
        assert workers.count == 3
        threading.Timer(0.2, client.cluster.sync, [client.cluster.scheduler.close]).start()
        with pytest.raises(WorkerError, match="scheduler"):
            list(workers.run(lambda _, t: time.sleep(t), None, [0.5] * 99, Watch(60)))


def test_a_device_is_looked_for_on_the_workers():
    with cluster_of(1) as client:
        own = checked_hardware("auto", "gpu", None, client)
        assert (own.chosen, own.for_worker(1).chosen, own.for_worker(1).remote_device) == (
            None,
            None,
            "gpu",
        )
        with pytest.raises(jadcop.InputError, match="no 'gpu' device"):
            jadcop.solve_batch([random_adcop(4)] * 3, executor=client, device="gpu")


def test_local_workers_get_a_gpu_each_and_no_preallocation(monkeypatch):
    names = ("CUDA_VISIBLE_DEVICES", "XLA_PYTHON_CLIENT_PREALLOCATE")
    monkeypatch.setenv(names[0], "3,5")
    with local_cluster(2) as client:
        seen = client.run(lambda: [os.environ[name] for name in names])
    assert sorted(seen.values()) == [["3", "false"], ["5", "false"]]
