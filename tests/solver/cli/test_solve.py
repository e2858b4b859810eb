import json
import math
import os
import pty
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import jadcop
from jadcop.generators import random_adcop
from tests.helpers.command import run_jadcop
from tests.helpers.oracle import brute_force

MEETINGS = Path(__file__).parents[3] / "examples" / "meetings.yaml"


@pytest.mark.slow
def test_every_listed_file_gives_its_optimum(instance):
    if instance["class"] == "wide":
        options = ["--time-limit", 1]
    elif instance["class"] == "hard":
        options = ["--time-limit", 300]
    else:
        options = []
    status, out, _ = run_jadcop("solve", instance["path"], "--json", *options)
    answer = json.loads(out)
    if instance["optimum"] == "infeasible":
        assert (status, answer["status"], answer["cost"]) == (0, "infeasible", None)
        return
    digits = len(instance["optimum"].partition(".")[2])
    optimum = float(instance["optimum"]) if digits else int(instance["optimum"])
    tolerance = 0.51 * 10**-digits if digits else 0
    if instance["class"] == "wide" and answer["status"] == "limit":
        assert status == 3
        assert answer["bound"] <= optimum + tolerance
    else:
        assert (status, answer["status"]) == (0, "optimal")
        assert abs(answer["cost"] - optimum) <= tolerance
    with warnings.catch_warnings(action="ignore", category=jadcop.JadcopWarning):
        problem = jadcop.load(instance["path"])
    if answer["assignment"] is not None:
        index = {
            n: list(v.values).index(answer["assignment"][n]) for n, v in problem.variables.items()
        }
        entries = [c.table.item(*(index[name] for name in c.scope)) for c in problem.costs]
        assert math.isclose(math.fsum(entries), answer["cost"], abs_tol=1e-9)


def test_the_example_with_every_kind_of_output(tmp_path):
    optimum = brute_force(jadcop.load(MEETINGS))
    status, out, err = run_jadcop("solve", MEETINGS)
    assert (status, err) == (0, "")
    assert out.split()[:4] == ["status", "optimal", "cost", str(optimum)]
    trace = tmp_path / "trace.jsonl"
    solved = json.loads(run_jadcop("solve", MEETINGS, "--json", "--trace", trace)[1])
    assert (solved["cost"], solved["bound"]) == (optimum, optimum)
    assert solved["algorithm"] == "asymdpop-tsps-mbes"
    assert 0 <= solved["metrics"]["privacy_loss"] <= 1
    messages = [json.loads(line) for line in trace.read_text().splitlines()]
    assert sum(m["sender"] != m["receiver"] for m in messages) == solved["metrics"]["messages"]
    planned = json.loads(run_jadcop("plan", MEETINGS, "--json", "--simulate")[1])
    assert list(planned) == ["algorithm", "pseudo_tree", "metrics", "order", "predicted_seconds"]
    assert planned["metrics"]["nclo"] == solved["metrics"]["nclo"]


def test_a_planned_tree_and_an_order_can_be_given(tmp_path):
    tree = tmp_path / "tree.json"
    tree.write_text(run_jadcop("plan", MEETINGS, "--json", "-a", "dpop", "--tree", "max-degree")[1])
    solved = json.loads(run_jadcop("solve", MEETINGS, "--json", "-a", "dpop", "--tree", tree)[1])
    assert solved["pseudo_tree"] == json.loads(tree.read_text())["pseudo_tree"]
    order = "release_check,customer_call,design_review,sales_briefing"
    steps = run_jadcop("plan", MEETINGS, "--order", order)[1].split("eliminates")[1]
    assert "release_check  " in steps.splitlines()[1]


@pytest.mark.parametrize("family", ["random", "scale-free", "grid", "max-dcsp"])
def test_generate_convert_solve(family, tmp_path):
    first, second = tmp_path / "first.json", tmp_path / "second.xml"
    arguments = ("generate", family, "--agents", 9, "--domain", 2, "--seed", 4)
    assert run_jadcop(*arguments, "--out", first)[0] == run_jadcop("convert", first, second)[0] == 0
    assert run_jadcop(*arguments)[1] == first.read_text()
    answer = json.loads(run_jadcop("solve", second, "--json", "--jit", "off", "--kp", "inf")[1])
    assert answer["cost"] == brute_force(jadcop.load(first))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("solve", "missing.xml"), "missing.xml"),
        (("solve", MEETINGS, "--algorithm", "best"), "best"),
        (("solve", MEETINGS, "--kp", "two"), "--kp"),
        (("solve", MEETINGS, "--memory-limit", "2 lots"), "2 lots"),
        (("solve", MEETINGS, "--tree", "oak"), "oak"),
        (("solve", MEETINGS, "--trace", MEETINGS), "overwrite"),
        (("plan", MEETINGS, "--order", "design_review,lunch"), "lunch"),
        (("generate", "ring"), "scale-free"),
        (("generate", "grid", "--density", 0.2), "--density"),
        (("generate", "random", "--density", 2), "density"),
    ],
)
def test_bad_input_is_one_line_and_status_two(arguments, message):
    status, out, err = run_jadcop(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


@pytest.fixture
def wide_file(tmp_path):
    jadcop.save(random_adcop(40, 0.5), tmp_path / "wide.json")
    return tmp_path / "wide.json"


def test_limits_are_status_three(wide_file):
    status, out, err = run_jadcop(
        "solve", wide_file, "--json", "-a", "dpop", "--tree", "max-degree"
    )
    assert (status, json.loads(out)["status"]) == (3, "limit")
    assert "needs" in err
    status, out, _ = run_jadcop("solve", wide_file, "--json", "--time-limit", 0.2)
    assert (status, json.loads(out)["status"]) == (3, "limit")


@pytest.mark.slow
def test_a_terminal_shows_progress_and_ctrl_c_gives_the_best_so_far(wide_file):
    ours, theirs = pty.openpty()
    # A test runner in the background passes on an ignored SIGINT.
    script = "from signal import *; signal(SIGINT, default_int_handler); import jadcop.__main__"
    command = [sys.executable, "-c", script, "solve", wide_file, "--json", "--time-limit", "60"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=theirs,
        env={**os.environ, "TERM": "xterm", "COLUMNS": "150"},
    ) as process:
        os.close(theirs)
        shown = b""
        while b"bound" not in shown:
            shown += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        answer = json.loads(process.stdout.read())
    os.close(ours)
    assert (process.returncode, answer["status"]) == (3, "limit")
    assert answer["bound"] < answer["cost"] == jadcop.load(wide_file).cost(answer["assignment"])


@pytest.mark.slow
def test_solve_on_a_local_cluster(tmp_path):
    problem = random_adcop(20, 0.3)
    jadcop.save(problem, tmp_path / "large.json")
    status, out, _ = run_jadcop("solve", tmp_path / "large.json", "--json", "--workers", 2)
    assert (status, json.loads(out)["cost"]) == (0, jadcop.solve(problem).cost)


def test_help_does_not_import_jax():
    command = [sys.executable, "-X", "importtime", "-m", "jadcop", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "solve" in done.stdout
    assert "click" in imported
    assert "jax" not in imported
