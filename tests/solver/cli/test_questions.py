import json
import math
import shutil
import subprocess
import sys

import pytest

from tests.helpers.command import run_jadcop

MEETINGS = "examples/meetings.yaml"
CLASH = ("--fix", "design_review=10,sales_briefing=10")


def answer(*arguments):
    status, out, err = run_jadcop(*arguments, "--json")
    assert status == 0, err
    return json.loads(out)


def test_fix_evidence_and_hint(tmp_path):
    fixed = answer("solve", MEETINGS, "--fix", "design_review=14")
    assert (
        fixed["cost"] == answer("min-marginals", MEETINGS)["min_marginals"]["design_review"]["14"]
    )
    for text in ("# mine\ndesign_review = 14\n", '{"design_review": 14}', json.dumps(fixed)):
        (path := tmp_path / "values").write_text(text)
        assert answer("solve", MEETINGS, "--evidence", path)["cost"] == fixed["cost"]
        assert answer("solve", MEETINGS, "--hint", path)["cost"] == 10
    assert sum(fixed["agent_costs"].values()) == fixed["cost"]
    assert "share of sales" in run_jadcop("solve", MEETINGS)[1]


def test_named_evidence_replaces_that_beside_the_file(tmp_path):
    (tmp_path / "a.uai").write_text("MARKOV 1 2 1 1 0 2 0.75 0.25")
    (tmp_path / "a.evid").write_text("1 0 0")
    (tmp_path / "other.evid").write_text("1 0 1")
    found = answer("marginals", tmp_path / "a.uai", "--evidence", tmp_path / "other.evid")
    assert found["probabilities"] == {"0": {"0": 0, "1": 1}}
    assert found["log_partition"] == pytest.approx(math.log(0.25))


def test_solutions_are_listed_best_first():
    costs = [own["cost"] for own in answer("solutions", MEETINGS, "-k", 4)["solutions"]]
    assert (len(costs), costs[0], costs) == (4, 10, sorted(costs))
    assert run_jadcop("solutions", MEETINGS, "--within", 0)[1].startswith(
        "1  cost 10  design_review="
    )


def test_a_conflict_is_named_as_the_file_names_it(tmp_path):
    assert answer("conflict", MEETINGS)["feasible"]
    assert [own["name"] for own in answer("conflict", MEETINGS, *CLASH)["conflict"]] == [
        "one_large_room"
    ]
    (tmp_path / "a.wcsp").write_text("a 2 2 3 5\n2 2\n1 0 3 0\n1 0 0 0\n1 1 2 0\n")
    lines = run_jadcop("conflict", tmp_path / "a.wcsp")[1].splitlines()
    assert lines == ["these cannot keep the bound of 5 together:", "function 1  0", "function 3  1"]


def test_convert_keeps_what_may_be_an_input(tmp_path):
    first, second = (shutil.copy(MEETINGS, tmp_path / name) for name in ("a.yaml", "b.yaml"))
    second.write_text("precious")
    assert "kept as" in run_jadcop("convert", first, second)[2]
    assert "kept as" in run_jadcop("convert", second, second)[2]
    assert (tmp_path / "b.yaml.bak").read_text() == "precious"
    for _ in range(2):
        assert run_jadcop("convert", first, tmp_path / "c.json") == (0, "", "")


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        ("solve -a dpop --order nonsense", "order does nothing for dpop"),
        ("plan --kmb 3", "kmb does nothing for auto"),
        ("compare -a bucket --kp 3", "kp does nothing for bucket"),
        ("solve --seed 1 --seed 2", "--seed is given 2 times"),
    ],
)
def test_an_option_that_does_nothing_gets_a_warning(arguments, warning):
    status, _, err = run_jadcop(*arguments.split(), MEETINGS)
    assert (status, err.count(warning)) == (0, 1)


def test_compare_takes_several_memory_limits():
    rows = answer(
        "compare", MEETINGS, "-a", "bucket", *["--memory-limit", "1MB", "--memory-limit", "2MB"]
    )
    assert len({row["memory_limit"] for row in rows["rows"]}) == 2


@pytest.mark.parametrize("name", ["out.csv", "out.jsonl"])
def test_resuming_with_other_options_gets_a_warning(tmp_path, name):
    batch = ("batch", MEETINGS, "-o", tmp_path / name, "--resume", "-a")
    assert run_jadcop(*batch, "dpop")[2] == run_jadcop(*batch, "dpop")[2] == ""
    assert '{"algorithm": "dpop"}' in run_jadcop(*batch, "bucket")[2]


def test_a_results_file_with_the_first_columns_is_resumed_in_them(tmp_path):
    old = "file,status,cost,bound,algorithm,assignment,metrics,error\nold,optimal,1,1,dpop,,,\n"
    (out := tmp_path / "out.csv").write_text(old)
    assert answer("batch", MEETINGS, "-o", out, "--resume")["statuses"] == {"optimal": 2}
    assert out.read_text().startswith(old)
    assert answer("batch", MEETINGS, "-o", out, "--resume")["statuses"] == {"optimal": 2}


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize("command", [("solve", MEETINGS), ("convert", MEETINGS, "-")])
def test_a_full_disk_is_an_error_without_a_traceback(command):
    with open("/dev/full", "w") as full:
        run = subprocess.run([sys.executable, "-m", "jadcop", *command], stdout=full, stderr=-1)
    expected = b"jadcop: error: standard output: cannot write it: no space left on device\n"
    assert (run.returncode, run.stderr) == (2, expected)


@pytest.mark.slow
def test_a_closed_pipe_does_not_lose_the_plot(tmp_path):
    command = [sys.executable, "-m", "jadcop", "solve", MEETINGS, "--plot", tmp_path / "a.svg"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as run:
        run.stdout.close()
    assert (run.returncode, (tmp_path / "a.svg").exists()) == (0, True)
