import csv
import os
import sys
from pathlib import Path

import pytest

from einsum_plans._running import store

# No test, and no process that one starts, may touch the user's folder of compiled programs.
os.environ["JADCOP_CACHE"] = "off"


def pytest_addoption(parser):
    parser.addoption("--instances", help="a folder of problem files with an EXPECTED.tsv")


def pytest_generate_tests(metafunc):
    """A test that takes `instance` runs once for each row of EXPECTED.tsv."""
    if "instance" not in metafunc.fixturenames:
        return
    folder = metafunc.config.getoption("--instances")
    if folder is None:
        rows = [pytest.param(None, marks=pytest.mark.skip(reason="needs --instances"))]
    else:
        with (Path(folder) / "EXPECTED.tsv").open(newline="") as listing:
            rows = [
                pytest.param({**row, "path": Path(folder, row["file"]).resolve()}, id=row["file"])
                for row in csv.DictReader(listing, delimiter="\t")
            ]
    metafunc.parametrize("instance", rows)


@pytest.fixture
def compilations():
    """A list that gains an entry whenever a batched program is compiled."""
    from einsum_plans._running.batches import sharded

    seen, original = [], sharded.block_function

    def recorded(*arguments):
        seen.append(arguments)
        return original(*arguments)

    sharded._compiled.cache_clear()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sharded, "block_function", recorded)
        yield seen


@pytest.fixture
def tune(monkeypatch):
    """`tune(LIMITS, sending_cells=0)` changes the cost model for one test."""

    def change(rates, **values):
        for name, value in values.items():
            assert name in vars(rates)
            monkeypatch.setitem(vars(rates), name, value)

    return change


@pytest.fixture(autouse=True)
def _no_test_compiles_what_another_missed():
    store.forget_wanted()


@pytest.fixture(autouse=True)
def _only_marked_tests_see_the_logic_extra(request, monkeypatch):
    if request.node.get_closest_marker("logic"):
        pytest.importorskip("ortools")
    else:
        monkeypatch.setitem(sys.modules, "ortools", None)
