"""Tables that name their values: dicts, and pandas' Series and DataFrames."""

import collections
import math

import numpy as np
import pandas as pd
import pytest

import jadcop

pytestmark = pytest.mark.filterwarnings("error")
COSTS = {("early", "west"): 1, ("early", "east"): 9, ("late", "west"): 5, ("late", "east"): 6}
ROWS = pd.DataFrame([(*key, cost) for key, cost in COSTS.items()], columns=["shift", "site", "c"])
PIVOT = ROWS.pivot(index="shift", columns="site", values="c")


def table_of(table, scope=("shift", "site")):
    problem = jadcop.Problem()
    for name, values in [
        ("shift", ["early", "late"]),
        ("site", ["west", "east"]),
        ("other", ["west", "east"]),
        ("hour", [10, 9]),
        ("floor", [1, 2]),
        ("guest", ["ann", None]),
        ("seat", [7, None]),
    ]:
        problem.add_variable(name, values)
    problem.add_cost(scope, table)
    return problem.costs[0].table.tolist()


@pytest.mark.parametrize(
    "table",
    [
        COSTS,
        PIVOT,
        PIVOT.T,
        PIVOT.T.rename_axis(index=None, columns=None),
        PIVOT.astype("Int64"),
        PIVOT.to_dict("index"),
        ROWS.set_index(["site", "shift"])["c"],
        ROWS.groupby(["shift", "site"])["c"].sum(),
        pd.DataFrame([[1, 9], [5, 6]]),
    ],
)
def test_labels_decide_where_an_entry_goes(table):
    assert table_of(table) == [[1, 9], [5, 6]]


def test_names_tell_axes_with_the_same_values_apart():
    frame = PIVOT.rename({"early": "west", "late": "east"}).rename_axis(index="other")
    assert table_of(frame, ("site", "other")) == [[1, 5], [9, 6]]


def test_one_variable_takes_a_series_or_a_dict():
    for table in (pd.Series({9: 2, 10: 1}), pd.Series({"9": 2, "10": 1}), {9: 2, 10: 1}):
        assert table_of(table, "hour") == [1, 2]
    assert table_of(collections.defaultdict(lambda: math.inf, {9: 2}), "hour") == [math.inf, 2]


def test_other_labels_keep_their_positions_with_a_warning():
    with pytest.warns(jadcop.JadcopWarning, match="by position.*'site'") as caught:
        assert table_of(PIVOT.rename(columns=str.upper)) == [[9, 1], [6, 5]]
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({("early", "west"): 1}, "no entry for shift='early', site='east'"),
        (COSTS | {("early", "north"): 1}, "site='north', which is no such value"),
        (PIVOT.replace(9, np.nan), "NaN"),
        (pd.concat([ROWS, ROWS]).set_index(["shift", "site"])["c"], "the same labels"),
    ],
)
def test_a_gap_or_a_stranger_is_named(table, message):
    with pytest.raises(jadcop.InputError, match=message):
        table_of(table)


SQUARE = pd.DataFrame([[1, 2], [3, 4]], ["west", "east"], ["west", "east"])


@pytest.mark.parametrize(
    ("frame", "expected"),
    [
        (SQUARE.rename_axis(index="other"), [[1, 3], [2, 4]]),
        (SQUARE.rename_axis(columns="site"), [[1, 3], [2, 4]]),
        (SQUARE.rename_axis(index="site"), [[1, 2], [3, 4]]),
        (SQUARE.rename_axis(index="other").stack(), [[1, 3], [2, 4]]),
        (SQUARE.rename_axis(columns="site").reset_index(drop=True), [[1, 3], [2, 4]]),
    ],
)
def test_one_name_is_enough_to_place_both_axes(frame, expected):
    assert table_of(frame, ("site", "other")) == expected


def test_labels_that_fit_only_one_way_outweigh_a_single_name():
    assert table_of(PIVOT.rename_axis(index="site", columns=None)) == [[1, 9], [5, 6]]


def test_a_name_from_another_scope_casts_doubt_on_reordering():
    with pytest.warns(jadcop.JadcopWarning, match="'shift' is not in scope"):
        table = table_of(SQUARE.rename_axis(index="shift", columns="site"), ("site", "other"))
    assert table == [[1, 3], [2, 4]]


@pytest.mark.parametrize("kind", ["int64", "uint64", "Int64", "category"])
def test_large_integers_stay_exact_beside_floats(kind):
    large = 2**60 + 1
    west = pd.Series({"early": large, "late": 3}, dtype=kind)
    frame = pd.DataFrame({"west": west, "east": [math.inf, 2.0]})
    assert table_of(frame) == [[large, math.inf], [3, 2]]
    stacked = pd.concat({10: frame, 9: frame})
    assert table_of(stacked, ("hour", "shift", "site"))[1] == [[large, math.inf], [3, 2]]


@pytest.mark.parametrize("name", ["floor", "hour"])
def test_labels_from_zero_on_other_numbers_get_a_warning(name):
    for series in (pd.Series({0: 8, 1: 4}), pd.Series([8, 4], [0, 1])):
        with pytest.warns(jadcop.JadcopWarning, match=f"by position.*'{name}'"):
            assert table_of(series, name) == [8, 4]


def test_none_is_a_label_like_any_other():
    assert table_of(pd.Series([8, 4], [None, "ann"]), "guest") == [4, 8]
    assert table_of(pd.Series([8, 4], pd.array([None, 7], "Int64")), "seat") == [4, 8]
    frame = pd.DataFrame([[1, 2], [3, 4]], [None, "ann"], [None, 7])
    series = pd.Series({(None, None): 1, (None, 7): 2, ("ann", None): 3, ("ann", 7): 4})
    for table in (frame, frame.T, series, series.swaplevel()):
        assert table_of(table, ("guest", "seat")) == [[4, 3], [2, 1]]


def test_levels_may_hold_the_values_as_text():
    series = pd.Series({("9", "1"): 1, ("9", "2"): 2, ("10", "1"): 3, ("10", "2"): 4})
    for table in (series, series.swaplevel(), series.rename_axis(["hour", "floor"]).swaplevel()):
        assert table_of(table, ("hour", "floor")) == [[3, 4], [1, 2]]
    with pytest.raises(jadcop.InputError, match="no entry for hour=10, floor=2"):
        table_of(series.iloc[:3], ("hour", "floor"))
