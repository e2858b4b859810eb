import multiprocessing
import os
import signal
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import jax.numpy as jnp
import pytest

import einsum_plans
import jadcop
from einsum_plans._plans.cost_model import LIMITS
from einsum_plans._running.workers import Workers
from einsum_plans._watch import Watch
from jadcop import generators
from jadcop._cli.dask import local_cluster
from tests.helpers.draws import assert_optimal, draw, small_problem
from tests.helpers.oracle import assert_solved, random_problem


class Counting(ThreadPoolExecutor):
    submitted = 0

    def submit(self, function):
        self.submitted += 1
        return super().submit(function)


@pytest.fixture
def threads(tune):
    tune(LIMITS, unspread_seconds=0)
    with Counting(2) as executor:
        yield executor


@pytest.fixture(scope="module")
def client():
    pytest.importorskip("distributed")
    with local_cluster(2) as started:
        yield started


def test_threads_share_one_compilation(threads, compilations):
    problem = small_problem()
    tables = draw(problem, 21, "hard")
    assert_optimal(problem, tables, jadcop.compile(problem, executor=threads)(tables))
    assert threads.submitted > 2
    assert len(compilations) == 1


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (generators.random_adcop(8, 0.9, 4), {"algorithm": "bucket", "memory_limit": "12KB"}),
        (generators.random_adcop(8, 0.6, 3), {"algorithm": "rmb-asymdpop-tsps", "kmb": 2}),
        (generators.random_adcop(14), {"algorithm": "bucket", "jit": False}),
        (generators.random_adcop(20, 0.3), {"algorithm": "filtered"}),
    ],
)
def test_one_large_or_sliced_problem_is_spread(threads, problem, options):
    result = jadcop.solve(problem, executor=threads, **options)
    assert threads.submitted > 1
    assert (result.status, result.cost) == ("optimal", jadcop.solve(problem).cost)


@pytest.mark.parametrize(
    "algorithm", ["bucket", "filtered", "asymdpop-tsps", "peav-dpop", "mb-dpop"]
)
def test_slices_of_any_kind_of_problem(threads, algorithm, monkeypatch, tune):
    tune(LIMITS, sending_cells=0)
    monkeypatch.setattr("einsum_plans._running.spreading._MOST_SLOWDOWN", 100)
    for seed in range(25):
        problem = random_problem(seed, 6)
        assert_solved(problem, jadcop.solve(problem, algorithm, kmb=1, executor=threads))
    assert threads.submitted > 40


def test_a_spread_search_keeps_to_its_time_limit(threads):
    problem = generators.random_adcop(60, 0.3)
    result = jadcop.solve(problem, executor=threads, time_limit=0.5)
    assert result.status == "limit"
    assert result.bound < result.cost == problem.cost(result.assignment)


def test_shared_data_goes_only_to_workers_that_lack_it():
    parcels = []

    class Recording(ProcessPoolExecutor):
        def submit(self, call):
            parcels.append(call.args[2])
            return super().submit(call)

    with Recording(1, multiprocessing.get_context("spawn")) as executor:
        assert sorted(Workers(executor).run(pow, 2, range(9), Watch())) == [
            (n, 2**n) for n in range(9)
        ]
    assert parcels == [(2,)] + [()] * 8


@pytest.mark.filterwarnings("ignore:.*fork.*:RuntimeWarning", "ignore::DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_forked_workers_avoid_jax():
    jnp.zeros(1).block_until_ready()
    problem = small_problem()
    tables = draw(problem, 9)
    with (
        ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as executor,
        pytest.warns(jadcop.JadcopWarning, match="spawn"),
    ):
        assert_optimal(problem, tables, jadcop.compile(problem, executor=executor)(tables))
        assert_solved(problem, jadcop.solve_batch([problem], jit=True, executor=executor)[0])


def test_a_closed_executor_is_a_clear_error(threads):
    threads.shutdown()
    with pytest.raises(jadcop.JadcopError, match="takes no tasks"):
        jadcop.solve_batch([small_problem()], executor=threads)


def test_the_local_cluster_listens_on_loopback_only(client):
    import psutil

    processes = [psutil.Process(pid) for pid in (os.getpid(), *client.run(os.getpid).values())]
    sockets = [found for process in processes for found in process.net_connections()]
    assert {found.laddr.ip for found in sockets if found.status == "LISTEN"} == {"127.0.0.1"}


@pytest.mark.slow
def test_each_dask_worker_compiles_once(client):
    problem = small_problem()
    solver = jadcop.compile(problem, executor=client)
    for seed in range(2):
        tables = draw(problem, 16, seed=seed)
        assert_optimal(problem, tables, solver(tables))

    def compiled_programs():
        from einsum_plans._running.batches.sharded import _compiled

        return _compiled.cache_info().misses

    assert max(client.run(compiled_programs).values()) == 1


@pytest.mark.slow
def test_a_killed_worker_loses_no_result(client, tmp_path):
    marker = tmp_path / "killed"

    def fatal_once(scopes, sizes):
        """An order that kills the first worker to ask for it."""
        try:
            marker.touch(exist_ok=False)
        except FileExistsError:
            return list(sizes)
        os.kill(os.getpid(), signal.SIGKILL)

    problems = [random_problem(seed, 5) for seed in range(24)]
    before = set(client.run(os.getpid).values())
    results = jadcop.solve_batch(problems, "filtered", order=fatal_once, executor=client)
    assert marker.exists()
    for problem, result in zip(problems, results, strict=True):
        assert_solved(problem, result)
    client.wait_for_workers(2, timeout=60)
    assert set(client.run(os.getpid).values()) != before


@pytest.mark.slow
def test_a_restarted_worker_is_sent_the_shared_data_again(client, tmp_path):
    def add_or_die(shared, number):
        if number == 6 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return shared + number, os.getpid()

    def numbers():
        yield from range(12)
        deadline = time.monotonic() + 180
        while len(set(client.run(os.getpid, on_error="ignore").values()) - before) < 1:
            assert time.monotonic() < deadline
            time.sleep(0.1)
        yield from range(12, 60)

    before = set(client.run(os.getpid).values())
    found = dict(Workers(client).run(add_or_die, 100, numbers(), Watch()))
    assert {number: total for number, (total, _) in found.items()} == {
        n: 100 + n for n in range(60)
    }
    assert {pid for _, pid in found.values()} - before


def test_slices_on_dask(client):
    problem = generators.random_adcop(8, 0.9, 4)
    result = jadcop.solve(problem, "bucket", memory_limit="12KB", executor=client)
    assert result.cost == jadcop.solve(problem).cost


def test_a_task_that_cannot_be_sent_is_told_from_one_that_fails():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        with pytest.raises(einsum_plans.PlanError, match="cannot be sent"):
            list(Workers(executor).run(max, 0, [lambda: 0], Watch()))
        with pytest.raises(ValueError, match="invalid literal") as raised:
            list(Workers(executor).run(int, "pickle", [10], Watch()))
        assert not isinstance(raised.value, einsum_plans.PlanError)
