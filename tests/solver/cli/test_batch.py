import csv
import io
import json
import os
import sys
from pathlib import Path
from unittest import mock

import pytest

import jadcop
from jadcop._batch.results_file import ResultsFile
from jadcop._cli.dask import local_cluster
from tests.helpers.command import run_jadcop
from tests.helpers.draws import draw, member, small_problem
from tests.helpers.oracle import brute_force

NAMES = ("=1+1.json", "'quoted, é.json", "line\nbreak.json", "deep/d.json.gz")


@pytest.fixture
def optima(tmp_path, monkeypatch):
    """Problem files in the working directory, and their optima."""
    monkeypatch.chdir(tmp_path)
    Path("deep").mkdir()
    tables = draw(small_problem(), len(NAMES), "negative")
    problems = [member(small_problem(), tables, at) for at in range(len(NAMES))]
    for name, problem in zip(NAMES, problems, strict=True):
        jadcop.save(problem, name)
    return sorted(map(brute_force, problems))


def rows_of(path):
    with open(path, encoding="utf-8", newline="") as lines:
        return list(csv.DictReader(lines) if path.endswith(".csv") else map(json.loads, lines))


def costs_of(path):
    return sorted(int(row["cost"]) for row in rows_of(path) if row["status"] == "optimal")


@pytest.mark.parametrize("out", ["out.jsonl", "out.csv"])
def test_a_bad_file_is_a_row_and_the_rest_go_on(optima, out):
    for name in ("broken.yaml", "notes.txt", "a.uai.evid", ".hidden.json"):
        Path(name).write_text("{")
    status, text, _ = run_jadcop("batch", ".", NAMES[0], "missing.json", "--out", out)
    assert (status, text) == (2, f"{out}: 4 optimal, 2 error\n")
    assert costs_of(out) == optima
    errors = {row["file"]: row["error"] for row in rows_of(out) if row["status"] == "error"}
    assert errors.keys() == {"./broken.yaml", "missing.json"}
    assert "missing.json" in errors["missing.json"]


def test_csv_text_is_never_a_formula(optima):
    assert run_jadcop("batch", NAMES[0], "@gone.json", "--out", "out.csv")[0] == 2
    failed, solved = rows_of("out.csv")
    assert (solved["file"], failed["file"]) == ("'=1+1.json", "'@gone.json")
    assert failed["error"].startswith("'@gone.json")
    assert jadcop.load(NAMES[0]).cost(json.loads(solved["assignment"])) == int(solved["cost"])


@pytest.mark.parametrize("out", ["out.jsonl", "out.csv"])
def test_resuming_after_a_kill_anywhere_loses_and_repeats_nothing(optima, out):
    assert run_jadcop("batch", *NAMES, "--out", out, "--resume")[0] == 0
    whole = Path(out).read_bytes()
    ends = [at for at, byte in enumerate(whole) if byte == ord("\n")]
    for length in {0, 3, *(end + step for end in ends for step in (-9, 0, 1, 4))}:
        Path(out).write_bytes(whole[:length])
        assert run_jadcop("batch", ".", *NAMES, "--out", out, "--resume")[0] == 0
        assert costs_of(out) == optima
        assert Path(out).read_bytes().startswith(whole[: whole[:length].rfind(b"\n") + 1])


def test_ctrl_c_keeps_the_rows_so_far(optima):
    write = ResultsFile.write

    def interrupted(results, row):
        if len(results.statuses) == 2:
            raise KeyboardInterrupt
        write(results, row)

    with mock.patch.object(ResultsFile, "write", interrupted):
        status, _, error = run_jadcop("batch", ".", "--out", "out.jsonl")
    assert (status, len(rows_of("out.jsonl"))) == (3, 2)
    assert "--resume" in error


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "exists"),
        (["--resume"], "not a result"),
        (["--resume", "--overwrite"], "only one"),
        (["--overwrite", "--algorithm", "magic"], "unknown algorithm"),
        (["--overwrite", "--device", "abacus"], "device"),
        (["--overwrite", "--workers", "0"], "--workers"),
        (["--overwrite", "--workers", "1", "--scheduler", "127.0.0.1:1"], "only one"),
    ],
)
@pytest.mark.parametrize("content", ["my notes", "my,own\n1,2\n"])
@pytest.mark.parametrize("out", ["out.jsonl", "out.csv"])
def test_nothing_is_overwritten_unasked(optima, out, content, flags, message):
    Path(out).write_text(content)
    status, _, error = run_jadcop("batch", ".", "--out", out, *flags)
    assert status == 2 and message in error
    assert Path(out).read_text() == content


def test_overwriting_and_limits(optima):
    Path("out.csv").write_text("old")
    assert run_jadcop("batch", ".", "--out", "out.csv", "--overwrite", "--time-limit", 0)[0] == 3
    assert [row["status"] for row in rows_of("out.csv")] == ["limit"] * 4


@pytest.mark.parametrize("out", ["out.csv", "out.jsonl"])
def test_rows_within_the_gap_count_as_answered(tmp_path, monkeypatch, out):
    monkeypatch.chdir(tmp_path)
    jadcop.save(jadcop.generators.random_adcop(40, 0.3, 4), "wide.json")
    for again in ([], ["--resume"]):
        status, printed, _ = run_jadcop("batch", "wide.json", "-o", out, "--gap", 0.5, *again)
        assert status == 0 and "1 within the gap" in printed
    [row] = rows_of(out)
    assert (row["status"], row["reason"]) == ("limit", "gap") and 0 < float(row["gap"]) <= 0.5


def test_two_runs_cannot_share_a_file(optima):
    with ResultsFile(Path("out.csv"), {}, resume=False, overwrite=False):
        assert "another run" in run_jadcop("batch", ".", "--out", "out.csv", "--resume")[2]


@pytest.mark.slow
def test_a_cluster_of_its_own_or_one_that_is_running(optima):
    pytest.importorskip("distributed")
    assert run_jadcop("batch", ".", "--out", "own.csv", "--workers", 1)[0] == 0
    with local_cluster(1) as client:
        address = client.scheduler.address
        assert run_jadcop("batch", ".", "--out", "joined.csv", "--scheduler", address)[0] == 0
        assert any(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    assert costs_of("own.csv") == costs_of("joined.csv") == optima


def test_without_dask_the_error_says_how_to_install_it(optima, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, error = run_jadcop("batch", ".", "--out", "out.csv", "--workers", 2)
    assert status == 2 and 'pip install ".[cluster]"' in error


def test_our_own_workers_keep_their_freed_memory(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.delenv("MALLOC_TRIM_THRESHOLD_", raising=False)
    with local_cluster(1) as client:
        assert client.submit(os.getenv, "MALLOC_TRIM_THRESHOLD_").result() is None


@pytest.mark.parametrize(
    ("encoding", "dialect", "is_closed"),
    [
        ("utf-8-sig", {}, True),
        ("utf-8", {"quoting": csv.QUOTE_ALL, "lineterminator": "\n"}, False),
        ("cp1252", {"delimiter": ";"}, True),
        ("utf-16", {"delimiter": "\t"}, False),
    ],
)
def test_a_file_that_a_spreadsheet_saved_is_resumed(optima, encoding, dialect, is_closed):
    assert run_jadcop("batch", *NAMES[:2], "--out", "out.csv")[0] == 0
    rows = [{"my note": "two\nlines", **row} for row in rows_of("out.csv")]
    writer = csv.DictWriter(text := io.StringIO(), list(rows[0]), **dialect)
    writer.writeheader()
    writer.writerows([rows[0], {}, rows[1]])
    saved = (text.getvalue() if is_closed else text.getvalue().rstrip("\r\n")).encode(encoding)
    Path("out.csv").write_bytes(saved)
    for _ in range(2):
        done = run_jadcop("batch", *NAMES, "--out", "out.csv", "--resume")
        assert done == (0, "out.csv: 4 optimal\n", "")
    assert Path("out.csv").read_bytes().startswith(saved)
    with open("out.csv", encoding=encoding, newline="") as lines:
        found = [row["cost"] for row in csv.DictReader(lines, **dialect) if row["file"]]
    assert sorted(map(int, found)) == optima


def test_a_csv_file_torn_anywhere_is_resumed(optima):
    run_jadcop("batch", *NAMES[:2], "--out", "out.csv", "--seed", 1)
    whole = Path("out.csv").read_bytes()
    for length in [*range(0, len(whole), 23), *range(len(whole) - 18, len(whole))]:
        Path("out.csv").write_bytes(whole[:length])
        run_jadcop("batch", *NAMES, "--out", "out.csv", "--resume", "--seed", 1)
        assert costs_of("out.csv") == optima
        assert {row["options"] for row in rows_of("out.csv")} == {'{"seed": 1}'}


def test_a_csv_file_that_cannot_be_resumed_is_kept_and_the_cause_named(optima):
    Path("out.csv").write_text(text := "file,status,cost,bound,algorithm,metrics,error\n")
    status, _, error = run_jadcop("batch", *NAMES, "--out", "out.csv", "--resume")
    assert (status, Path("out.csv").read_text()) == (2, text)
    assert "lacks the columns assignment" in error
