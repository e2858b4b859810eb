"""Comparing planners: budgets, standings, and the figure of quality against time."""

import math

import networkx as nx
import pytest

import jadcop
from jadcop._model.summary import spread
from jadcop.generators import random_adcop, sensor_grid

PROBLEMS = {"grid": sensor_grid(7, domain=2), "wide": random_adcop(70, 0.5, 2)}


def only_small(scopes, sizes):
    if len(sizes) > 50:
        raise ValueError("too large")
    return list(sizes)


@pytest.fixture(scope="module")
def table():
    orders = ["auto", "min-degree", only_small]
    return jadcop.compare(PROBLEMS, orders=orders, planning_time=[0.01, 0.1])


def test_each_strategy_stands_against_the_best_on_each_problem(table):
    reached = [row for row in table if row["order_cells"]]
    best = {
        name: min(r["order_cells"] for r in reached if r["problem"] == name) for name in PROBLEMS
    }
    summary = table.summary()
    assert len(summary) == 6 and {"cells", "order_cells"} < set(summary.columns)
    for row in summary:
        runs = [run for run in reached if run["strategy"] == row["strategy"]]
        ratios = [run["order_cells"] / best[run["problem"]] for run in runs]
        assert row["geomean"] == pytest.approx(math.prod(ratios) ** (1 / len(ratios)))
        assert row["wins"] == sum(run["order_cells"] == best[run["problem"]] for run in runs)
        assert row["failures"] == ("only_small" in row["strategy"])
    assert "against best" in str(summary)


def test_quality_is_drawn_against_the_time_that_it_took(table):
    figure = table.draw(
        "lines", metrics=["order_cells"], against="planning_seconds", statistic="geomean"
    )
    (panel,) = figure.axes
    assert (panel.get_xscale(), panel.get_yscale()) == ("log", "log")
    assert "(s)" in panel.get_xlabel() and "Cells" in panel.get_ylabel()
    line = next(line for line in panel.lines if line.get_label() == "bucket auto")
    for budget, (x, y) in zip((0.01, 0.1), line.get_xydata(), strict=True):
        one, other = (r for r in table if (r["order"], r["planning_time"]) == ("auto", budget))
        assert x == pytest.approx((one["planning_seconds"] * other["planning_seconds"]) ** 0.5)
        assert y == pytest.approx((one["order_cells"] * other["order_cells"]) ** 0.5)


def test_a_geometric_mean_may_exceed_the_largest_float():
    mean = spread([10**400, 10**600], "geomean").centre
    assert 10**9 * abs(mean - 10**500) < mean
    assert spread([4, None], "geomean").centre is None


def test_an_orders_own_figures_do_not_follow_the_memory_limit():
    problem = sensor_grid(8, domain=4)
    table = jadcop.compare(problem, order="sweep", memory_limit=[None, "1MB"])
    whole, sliced = table
    assert sliced["width"] < whole["width"] == whole["order_width"] == sliced["order_width"] == 8
    assert sliced["cells"] > whole["cells"] == whole["order_cells"] == sliced["order_cells"]


def test_a_decomposition_or_a_file_is_one_order(tmp_path):
    problem = PROBLEMS["grid"]
    found = nx.approximation.treewidth_min_fill_in(jadcop.to_networkx(problem, multigraph=False))
    jadcop.save(jadcop.plan(problem, "bucket", order=found), tmp_path / "grid.td")
    for order in (found, found[1], tmp_path / "grid.td"):
        (row,) = jadcop.compare(problem, order=order)
        assert row["order_width"] == found[0]
