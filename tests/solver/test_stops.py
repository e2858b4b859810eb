"""Every stop hands over an assignment, a bound and its reason."""

import gc
import json
import os
import signal
import subprocess
import sys

import jax
import pytest

import jadcop
from einsum_plans._running.host import Host
from einsum_plans._search.filtering.method import Filtering
from jadcop.generators import random_adcop
from tests.helpers.command import run_jadcop

NO_ROOM = jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory allocating 1 bytes.")


def failing(monkeypatch, owner, name, error, times):
    original, left = getattr(owner, name), [times]

    def method(*arguments):
        left[0] -= 1
        if left[0] >= 0:
            raise error
        return original(*arguments)

    monkeypatch.setattr(owner, name, method)


@pytest.mark.parametrize("error", [MemoryError(), NO_ROOM])
@pytest.mark.parametrize("algorithm", ["bucket", "filtered", "asymdpop-tsps-mbes"])
@pytest.mark.parametrize("times", [1, 99])
def test_without_memory_a_solve_tries_again_and_then_hands_over(
    monkeypatch, algorithm, error, times
):
    problem = random_adcop(10)
    best = jadcop.solve(problem).cost
    monkeypatch.setattr(gc, "collect", lambda: 0)
    failing(
        monkeypatch,
        *((Filtering, "advance") if algorithm == "filtered" else (Host, "argmin")),
        error,
        times,
    )
    result = jadcop.solve(problem, algorithm)
    assert (result.status, result.reason) == (
        ("optimal", None) if times == 1 else ("limit", "memory")
    )
    assert result.bound <= best <= result.cost


@pytest.mark.slow
def test_a_file_that_exhausts_the_memory_gets_its_row(monkeypatch, tmp_path):
    failing(monkeypatch, Host, "argmin", NO_ROOM, 99)
    jadcop.save(random_adcop(10), tmp_path / "problem.json")
    batch = (
        "batch",
        tmp_path / "problem.json",
        "-a",
        "bucket",
        "-o",
        tmp_path / "a.jsonl",
        "--resume",
    )
    assert run_jadcop(*batch)[0] == run_jadcop(*batch)[0] == 3
    assert json.loads((tmp_path / "a.jsonl").read_text())["reason"] == "memory"


def test_an_interrupt_inside_a_garbage_collection_is_not_lost():
    def interrupt(phase, _):
        gc.callbacks.remove(interrupt)
        raise KeyboardInterrupt

    def order(scopes, sizes):
        gc.callbacks.append(interrupt)
        gc.collect(0)
        return list(sizes)

    hook = sys.unraisablehook
    with pytest.warns(jadcop.JadcopWarning, match="interrupted after 0 of 2"):
        jadcop.compare([random_adcop(4)] * 2, order=order, measure=True)
    assert sys.unraisablehook is hook


@pytest.mark.slow
def test_sigterm_gives_the_best_so_far(tmp_path):
    jadcop.save(random_adcop(45), tmp_path / "hard.json")
    command = [
        sys.executable,
        "-m",
        "jadcop",
        "solve",
        tmp_path / "hard.json",
        "--json",
        "--progress",
    ]
    forced = {"FORCE_COLOR": "1", "TERM": "xterm", "COLUMNS": "150"}
    with subprocess.Popen(command, stdout=-1, stderr=-1, env=os.environ | forced) as process:
        shown = b""
        while b"bound" not in shown:
            more = process.stderr.read1()
            assert more, f"the command ended early: {shown}"
            shown += more
        process.terminate()
        answer = json.loads(process.communicate()[0])
    assert (process.returncode, answer["reason"]) == (3, "interrupt")
    assert 0 < answer["bound"] < answer["cost"]


def test_no_handler_is_left_behind():
    before = signal.getsignal(signal.SIGTERM)
    run_jadcop("solve", "examples/meetings.yaml")
    assert signal.getsignal(signal.SIGTERM) is before
