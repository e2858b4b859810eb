"""Bare graphs and tensor networks, as problems whose tables are zero."""

import gzip
import json
import lzma

import pytest

import einsum_plans
import jadcop
from tests.helpers.command import run_jadcop

pytestmark = pytest.mark.filterwarnings("error")
KITE = "c 1 2 3 4 a kite\np tw 5 5\n1 2\n2 3\nc a loop and a double\n3 3\n3 1\n1 2\n"
NETWORK = {
    "einsum": {"ixs": [[10, 2], [2, 3, 3], [], [3, 1]], "iy": [10, 1]},
    "size": {"10": 5, "3": "4", "1": 2.0, "2": 3},
}


def loaded(tmp_path, name, content, **options):
    content = json.dumps(content) if isinstance(content, dict) else content
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return jadcop.load(tmp_path / name, **options)


def sizes(problem):
    return [(name, len(variable.values)) for name, variable in problem.variables.items()]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.gr", KITE),
        ("no-extension", KITE),
        ("a.GR.xz", lzma.compress(KITE.encode())),
        ("a.txt", KITE.replace("\n", " \r\n\r\n").replace(" ", "\t").encode("utf-16")),
        ("a.gr", "# mine\n" + KITE.replace(" ", ";").upper().rstrip()),
    ],
)
def test_a_graph_has_a_zero_table_for_each_edge(tmp_path, name, content):
    problem = loaded(tmp_path, name, content, domain=3)
    assert sizes(problem) == [(vertex, 3) for vertex in "12345"]
    assert ["".join(cost.scope) for cost in problem.costs] == ["12", "23", "3", "31", "12"]
    assert not any(cost.table.any() for cost in problem.costs)
    assert jadcop.solve(problem).cost == 0


def test_the_edges_of_a_graph_share_one_table(tmp_path):
    text = "p tw 2001 2000\n" + "".join(f"{v} {v + 1}\n" for v in range(1, 2001))
    assert len({id(cost.table) for cost in loaded(tmp_path, "a.gr", text).costs}) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2\n", "line 1: expected the header"),
        ("c nothing\n", "the end of the file"),
        ("c\np tw 3 x\n", "line 2: a count must be a whole number"),
        ("p tw 3 2\n1 2\n0 1\n", "line 3: a vertex must be from 1 to 3, not 0"),
        ("p tw 3 2\n1 2\n\n3 4\n", "line 4: a vertex must be from 1 to 3, not 4"),
        ("p tw 3 2\n1 2 7\n", "line 2: expected the two vertices"),
        ("p tw 3 2\n1 2\n", "line 2: the file ends after 1 of the 2 edges"),
        ("p tw 3 1\n1 2\n2 3\n", "line 3: more edges than the 1"),
        ("p tw 99999999999 0\n", "line 1: it has 99,999,999,999 vertices; the limit"),
    ],
)
def test_a_bad_graph_gets_its_line(tmp_path, text, message):
    with pytest.raises(jadcop.InputError, match=f"a.gr: .*{message}"):
        loaded(tmp_path, "a.gr", text)


def test_a_network_keeps_its_sizes_and_joins_its_output(tmp_path):
    problem = loaded(tmp_path, "a.json.gz", gzip.compress(json.dumps(NETWORK).encode()), domain=9)
    assert sizes(problem) == [("1", 2), ("2", 3), ("3", 4), ("10", 5)]
    scopes = [cost.scope for cost in problem.costs]
    assert scopes == [("10", "2"), ("2", "3"), (), ("3", "1"), ("10", "1")]
    unsized = loaded(tmp_path, "b.json", {"einsum": {"ixs": [["j", "i"]], "iy": ["k"]}}, domain=9)
    assert sizes(unsized) == [("j", 9), ("i", 9), ("k", 9)]


def test_huge_tensors_and_outputs_are_planned_without_their_tables(tmp_path):
    tensors, output = [list(range(40)), list(range(30, 70))], list(range(35, 70))
    network = {"einsum": {"ixs": tensors, "iy": output}}
    problem, order = loaded(tmp_path, "a.json", network), list(range(70))
    assert sum(cost.table.size for cost in problem.costs) < 10_000
    expected = einsum_plans.plan([*tensors, output], dict.fromkeys(order, 2), order=order)
    scopes = [cost.scope for cost in problem.costs]
    assert einsum_plans.plan(scopes, dict(sizes(problem)), order=order).cells == expected.cells


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"einsum":\n{"ixs": [[1],]}}', "line 2"),
        ({"einsum": {"iy": []}}, '"ixs" is missing'),
        ({"einsum": {"ixs": [[1], 2]}}, r"ixs\[1\]: expected a list"),
        ({"einsum": {"ixs": [[1.5]]}}, r"ixs\[0\]: a label is"),
        ({**NETWORK, "size": {"10": 2}}, r"ixs\[0\]: the label 2 is not in"),
        ({**NETWORK, "size": {"10": 0}}, "the size of '10'"),
    ],
)
def test_a_bad_network_gets_its_place(tmp_path, content, message):
    with pytest.raises(jadcop.InputError, match=f"a.json: {message}"):
        loaded(tmp_path, "a.json", content)


def test_a_folder_goes_to_compare_with_its_domain(tmp_path):
    loaded(tmp_path, "triangle.gr", "p tw 3 3\n1 2\n2 3\n3 1\n")
    for name in ("notes.tsv", "triangle.td", "triangle.order"):
        (tmp_path / name).write_text("no problem")
    assert [row["cells"] for row in jadcop.compare(tmp_path, "bucket")] == [8 + 4 + 2]
    out = run_jadcop("compare", tmp_path, "-a", "bucket", "--domain", 3, "--json")[1]
    assert [row["cells"] for row in json.loads(out)["rows"]] == [27 + 9 + 3]
    out = run_jadcop("plan", tmp_path / "triangle.gr", "--domain", 3, "--json")[1]
    assert json.loads(out)["metrics"]["cells"] == 27 + 9 + 3
    assert "one size" in run_jadcop("compare", tmp_path, "--domain", "2,3")[2]
    assert "at least 1" in run_jadcop("plan", tmp_path / "triangle.gr", "--domain", 0)[2]
