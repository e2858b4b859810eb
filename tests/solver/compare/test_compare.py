import csv
import io
import json
import math
import sys
from decimal import Decimal

import numpy as np
import pytest

import jadcop
from jadcop import generators

MBES = "asymdpop-tsps-mbes"
PROBLEM = generators.random_adcop(6, density=0.6, domain=3, seed=1)
FIGURES = ("width", "cells", "peak_bytes", "network_load", "nclo", "peak_agent_bytes")


def column(table, name):
    return [row[name] for row in table]


def backwards(scopes, sizes):
    return list(sizes)[::-1]


def test_rows_hold_what_plan_predicts():
    table = jadcop.compare(PROBLEM)
    assert len(table) == 10
    for row in table:
        metrics = jadcop.plan(PROBLEM, row["algorithm"]).metrics
        assert [row[name] for name in FIGURES] == [getattr(metrics, name) for name in FIGURES]
        assert tuple(row) == table.columns
        assert row["status"] == "planned" and row["planning_seconds"] > 0


def test_parameters_without_effect_make_no_rows():
    table = jadcop.compare(
        PROBLEM,
        algorithms=["bucket", "asymdpop", MBES, "rmb-dpop"],
        orders=["min-fill", "sweep"],
        kp=[2, None, math.inf],
        kmb=np.array([1, 2]),
    )
    assert column(table, "strategy") == [
        "bucket min-fill",
        "bucket sweep",
        "asymdpop",
        f"{MBES} kp=2",
        f"{MBES} kp=inf",
        "rmb-dpop kmb=1",
        "rmb-dpop kmb=2",
    ]
    assert column(table, "kp") == [None, None, None, 2, math.inf, None, None]
    assert table.rows[4]["nclo"] == jadcop.plan(PROBLEM, MBES, kp=None).metrics.nclo
    assert column(table, "max_message_dims")[5:] == [1, 2]


@pytest.mark.parametrize(
    ("options", "algorithms"),
    [
        ({"order": "sweep"}, ["bucket"]),
        ({"kp": 3}, [MBES]),
        ({"kmb": 2, "kp": 3}, ["rmb-asymdpop-tsps"]),
        ({"order": "sweep", "trees": "max-degree"}, ["bucket", MBES]),
    ],
)
def test_the_options_choose_the_default_algorithms(options, algorithms):
    assert column(jadcop.compare(PROBLEM, **options), "algorithm") == algorithms


def test_a_users_orders():
    names = list(PROBLEM.variables)
    cells = [jadcop.plan(PROBLEM, "bucket", order=o).metrics.cells for o in (names, backwards)]
    assert cells[0] != cells[1]
    assert column(jadcop.compare(PROBLEM, order=names), "cells") == cells[:1]
    listed = jadcop.compare(PROBLEM, order=[names, backwards, names])
    assert column(listed, "order") == ["given", "backwards", "given #2"]
    assert column(listed, "cells") == [*cells, cells[0]]
    named = jadcop.compare(PROBLEM, orders={"mine": names, "yours": backwards})
    assert [(row["order"], row["cells"]) for row in named] == [
        ("mine", cells[0]),
        ("yours", cells[1]),
    ]


def test_a_users_trees():
    def chain(problem):
        names = list(problem.variables)
        return dict(zip(names, [None, *names], strict=False))

    load = jadcop.plan(PROBLEM, MBES, tree=chain(PROBLEM)).metrics.network_load
    assert column(jadcop.compare(PROBLEM, tree=chain(PROBLEM)), "network_load") == [load]
    table = jadcop.compare(PROBLEM, trees={"chain": chain, "found": "search"})
    assert column(table, "tree") == ["chain", "found"]
    assert table.rows[0]["network_load"] == load > table.rows[1]["network_load"]


def test_files_folders_and_mappings(tmp_path):
    (tmp_path / "deep").mkdir()
    jadcop.save(PROBLEM, tmp_path / "deep" / "good.json.gz")
    (tmp_path / "bad.wcsp").write_text("nonsense")
    (tmp_path / "notes.txt").write_text("no problem")
    table = jadcop.compare([tmp_path, {"mine": PROBLEM}, PROBLEM, PROBLEM], "bucket")
    files = [str(tmp_path / "bad.wcsp"), str(tmp_path / "deep" / "good.json.gz")]
    assert column(table, "problem") == [*files, "mine", "random-6", "random-6 #2"]
    assert column(table, "status") == ["error", *["planned"] * 4]
    assert "bad.wcsp" in table.rows[0]["note"]


def test_a_generators_settings():
    settings = {"rows": [2, 3], "domain": 2, "seed": range(2)}
    table = jadcop.compare(generators.sensor_grid, "bucket", settings=settings)
    assert column(table, "variables") == [4, 4, 9, 9]
    assert table.rows[-1]["problem"] == "sensor_grid rows=3 domain=2 seed=1"


def test_limits_and_failures_are_rows():
    table = jadcop.compare(
        PROBLEM,
        ["bucket", "asymdpop"],
        orders=[lambda scopes, sizes: 1 / 0, ["x0y"], "min-fill"],
        agent_memory=[8, "1MB"],
        measure=True,
    )
    assert column(table, "status") == ["error", "error", "optimal", "limit", "optimal"]
    notes = column(table, "note")
    assert "ZeroDivisionError" in notes[0] and "unknown" in notes[1] and "agent_memory" in notes[3]
    (refused,) = jadcop.compare(PROBLEM, "bucket", memory_limit=16, measure=True)
    assert (refused["status"], refused["cost"]) == ("limit", None)
    assert refused["peak_bytes"] > 16
    (hurried,) = jadcop.compare(PROBLEM, MBES, time_limit=0)
    assert hurried["status"] == "planned" and hurried["cells"] > 0
    (late,) = jadcop.compare(PROBLEM, MBES, time_limit=0, measure=True)
    assert late["status"] == "limit" and "time limit" in late["note"]


def test_a_hopeless_strategy_is_not_run():
    dense = generators.random_adcop(20, density=1, seed=0)
    (row,) = jadcop.compare(dense, "mb-dpop", tree="max-degree", kmb=2, measure=True)
    assert row["status"] == "limit" and "time limit" in row["note"]
    assert row["cells"] > 8**20


def test_ctrl_c_keeps_the_rows_so_far():
    def impatient(scopes, sizes):
        raise KeyboardInterrupt

    with pytest.warns(jadcop.JadcopWarning, match="after 1 of 3 rows"):
        table = jadcop.compare(PROBLEM, orders=["sweep", impatient, "min-fill"])
    assert column(table, "order") == ["sweep"]


def test_measuring_solves_and_simulating_counts_privacy():
    table = jadcop.compare(PROBLEM, ["auto", "filtered", "rmb-dpop", "peav-dpop"], measure=True)
    assert set(column(table, "cost")) == {jadcop.solve(PROBLEM).cost}
    assert all(row["run_seconds"] > 0 for row in table)
    assert table.rows[0]["note"] == "ran bucket"
    losses = column(jadcop.compare(PROBLEM, kp=[2, 3], simulate=True), "privacy_loss")
    assert losses == [
        jadcop.solve(PROBLEM, MBES, kp=k, simulate=True).metrics.privacy_loss for k in (2, 3)
    ]


def test_each_row_compiles_its_own_kernels():
    pair = generators.random_adcop(2, domain=2)
    table = jadcop.compare([pair, pair], "bucket", jit=[True, False], measure=True)
    assert [seconds > 0 for seconds in column(table, "compile_seconds")] == [True, False] * 2


@pytest.mark.parametrize(
    ("problems", "options", "message"),
    [
        (3, {}, "compare takes"),
        ([], {}, "no problems"),
        (PROBLEM, {"algorithm": "dpopp"}, "unknown algorithm"),
        (PROBLEM, {"orders": ["sweep", "minfill"]}, "unknown order 'minfill'"),
        (PROBLEM, {"tree": "oak"}, "unknown tree"),
        (PROBLEM, {"kp": [2, 1]}, "kp must be"),
        (PROBLEM, {"kmb": []}, "nothing to compare"),
        (PROBLEM, {"order": "sweep", "orders": "sweep"}, "not both"),
        (PROBLEM, {"colour": 1}, "no option 'colour'"),
        (PROBLEM, {"settings": {"agents": 3}}, "for a generator"),
        (generators.random_adcop, {"settings": {"rows": 3}}, "do not suit"),
    ],
)
def test_mistakes_raise_before_any_work(problems, options, message):
    with pytest.raises(jadcop.InputError, match=message):
        jadcop.compare(problems, **options)


def test_exports_agree(tmp_path):
    table = jadcop.compare({"a,b": PROBLEM}, ["bucket", MBES], kp=None)
    table.to_csv(tmp_path / "t.csv")
    table.to_json(tmp_path / "t.json")
    with open(tmp_path / "t.csv", newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert [(r["problem"], int(r["cells"])) for r in rows] == [("a,b", r["cells"]) for r in table]
    assert rows[0]["nclo"] == ""
    exported = json.loads((tmp_path / "t.json").read_text(), parse_constant=pytest.fail)["rows"]
    assert exported == [table.rows[0], {**table.rows[1], "kp": "inf"}]
    frame = table.to_dataframe()
    assert tuple(frame.columns) == table.columns
    assert frame["nclo"].dtype == "Int64" and frame["nclo"][1] == table.rows[1]["nclo"]


@pytest.mark.parametrize(
    "count", [2**63 + 1, 10**400 + 1, 10**5000 + 1], ids=["int64", "float", "str"]
)
def test_huge_counts_stay_exact(count):
    small = jadcop.compare(PROBLEM, ["bucket", "dpop"])
    table = jadcop.Comparison(small.columns, (small.rows[0], {**small.rows[1], "cells": count}))
    assert Decimal(list(csv.DictReader(io.StringIO(table.to_csv())))[1]["cells"]) == count
    assert json.loads(table.to_json(), parse_int=Decimal)["rows"][1]["cells"] == count
    assert table.to_dataframe()["cells"][1] == count
    rounded = f"{Decimal(count):.2e}".replace("+", "")
    assert rounded in str(table) and rounded in table._repr_html_()
    assert rounded in [text.get_text() for text in table.draw().axes[0].texts]


def test_names_stay_text():
    table = jadcop.compare({"=1+<b>\x1b[0m": PROBLEM}, orders={"@<i>": "sweep", "x": "min-fill"})
    (row, _) = csv.DictReader(io.StringIO(table.to_csv()))
    assert (row["problem"], row["order"]) == ("'=1+<b>\x1b[0m", "'@<i>")
    assert "&lt;i&gt;" in table._repr_html_() and "<i>" not in table._repr_html_()
    assert str(table).startswith("=1+<b>\\x1b[0m\n")


def test_missing_pandas_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(jadcop.JadcopError, match=r'pip install ".\[dataframe\]"'):
        jadcop.compare(PROBLEM, "bucket").to_dataframe()
