"""Orders from and to files and other libraries."""

import itertools
import json
import random

import networkx as nx
import numpy as np
import pytest
from networkx.algorithms.approximation import treewidth_min_fill_in

import jadcop
from tests.helpers.command import run_jadcop
from tests.helpers.oracle import brute_force

pytestmark = pytest.mark.filterwarnings("error")
NAMES = [
    "a b",
    "a",
    "b",
    "7",
    "0",
    "é雪",
    "#x",
    '"a"',
    "x[1,2]",
    " c",
    "s td 1",
    "...",
    "{",
    "l\nm",
]
CYCLE_TD = "c a square\ns td 2 3 4\nb 1 1 2 3\nb 2 1 3 4\n1 2\n"


def of_graph(graph):
    return jadcop.from_networkx(graph, 2, [[1, 0], [0, 1]])


def square():
    return of_graph(nx.cycle_graph("wxyz"))


def order_of(problem, order, **options):
    return jadcop.plan(problem, "bucket", order=order, **options).order


def written(tmp_path, name, text):
    (tmp_path / name).write_text(text, "utf-8")
    return tmp_path / name


def pace_width(text, graph):
    """The width, after a check of each of PACE's rules. Vertices count the graph's nodes."""
    graph = nx.convert_node_labels_to_integers(graph, 1)
    head, *lines = (line.split(" ") for line in text.splitlines() if not line.startswith("c"))
    count, largest, vertices = map(int, head[2:])
    assert head[:2] == ["s", "td"] and vertices == len(graph)
    assert all(line[0] == "b" for line in lines[:count])
    bags = {int(line[1]): list(map(int, line[2:])) for line in lines[:count]}
    edges = [tuple(map(int, line)) for line in lines[count:]]
    tree = nx.MultiGraph(edges)
    tree.add_nodes_from(bags)
    assert sorted(tree) == sorted(bags) == list(range(1, count + 1)) and nx.is_tree(tree)
    assert all(first < second for first, second in edges)
    assert all(len(set(bag)) == len(bag) for bag in bags.values())
    assert largest == max(map(len, bags.values()))
    assert set().union(*bags.values()) == set(graph)
    for vertex in graph:
        assert nx.is_connected(tree.subgraph(at for at in bags if vertex in bags[at]))
    for edge in graph.edges():
        assert any(set(edge) <= set(bag) for bag in bags.values())
    return largest - 1


def test_the_check_of_paces_rules_can_fail():
    graph = nx.cycle_graph(4)
    assert pace_width(CYCLE_TD, graph) == 2
    for old, new in [("2 1 3 4", "2 1 2 4"), ("\n1 2\n", "\n"), ("td 2 3", "td 2 4")]:
        with pytest.raises(AssertionError):
            pace_width(CYCLE_TD.replace(old, new), graph)


def awkward(seed):
    """With odd names and several components; by turns with one-valued variables, and rules."""
    rng, problem = random.Random(seed), jadcop.Problem()
    names = rng.sample(NAMES, len(NAMES))
    for name in names:
        problem.add_variable(name, rng.randint(1 if seed % 2 else 2, 3))
    for part in (names[:8], names[8:13]):
        for _ in part:
            problem.add_cost(rng.sample(part, rng.randint(0, 3)), lambda *values: sum(values))
    if seed % 3 == 0:
        problem.add_count(names, 0, at_least=2)
    return problem, {names[0]: 0} if seed % 4 == 1 else {}


@pytest.mark.parametrize("seed", range(12))
def test_a_saved_order_reads_back(tmp_path, seed):
    problem, fix = awkward(seed)
    plan = jadcop.plan(problem, "bucket", order="min-degree", fix=fix)
    for name in ("a.td", "a.order", "a.json", "a.TD.gz"):
        jadcop.save(plan, tmp_path / name)
        again = jadcop.plan(problem, "bucket", order=tmp_path / name, fix=fix)
        assert (again.order, again.metrics.cells) == (plan.order, plan.metrics.cells)
    width = pace_width((tmp_path / "a.td").read_text(), jadcop.to_networkx(problem))
    assert width == plan.metrics.width or seed % 2 or problem.rules


@pytest.mark.parametrize("algorithm", ["dpop", "dsa", "secret"])
def test_any_algorithms_plan_gives_a_valid_decomposition(tmp_path, algorithm):
    problem = of_graph(nx.path_graph(14))
    problem.add_count(list(problem.variables), 1, at_most=3)
    jadcop.save(jadcop.plan(problem, algorithm), tmp_path / "a.td")
    assert pace_width((tmp_path / "a.td").read_text(), jadcop.to_networkx(problem)) >= 2
    assert set(jadcop.plan(problem, "secret", order=tmp_path / "a.td").order) == set(
        problem.variables
    )


def test_a_problem_of_nothing_has_an_order_too(tmp_path):
    for name in ("a.td", "a.order", "a.json"):
        jadcop.save(jadcop.plan(jadcop.Problem()), tmp_path / name)
        assert order_of(jadcop.Problem(), tmp_path / name) == ()


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.order", "y w z x"),
        ("a.txt", '# best\r\ny, w;z\r\n\r\n"x" # last\r\n'),
        ("a.csv", '"y","w","z","x"\n'),
        ("a.order", "3 1 4 2"),
        ("a.order", "2\n0\n3\n1\n"),
        ("a.order", "4\n2 0 3 1\n"),
        ("a.txt", '["y", "w", "z", "x"]'),
        ("a.json", '{"order": [2, 0, 3, 1], "metrics": {}}'),
        ("a.json", '{"format": "jadcop-order", "version": 1, "order": ["y", "w", "z", "x"]}'),
    ],
)
def test_a_list_may_have_names_or_numbers(tmp_path, name, text):
    assert order_of(square(), written(tmp_path, name, text)) == tuple("ywzx")


def test_numbers_are_names_where_they_can_be(tmp_path):
    problem = of_graph(nx.Graph([(3, 1), (1, 2)]))
    assert order_of(problem, written(tmp_path, "a.order", "2 3 1")) == tuple("231")
    assert order_of(problem, written(tmp_path, "a.order", "1 2 0")) == tuple("231")
    decomposition = written(tmp_path, "a.td", "s td 2 2 3\nb 1 3 1\nb 2 1 2\n1 2\n")
    assert order_of(problem, decomposition)[0] == "3"


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.td", CYCLE_TD.replace("2 1 3 4", "2 1 2 4"), "the edge 'y' - 'z'"),
        ("a.td", CYCLE_TD.replace("2 1 3 4", "2 1 3"), "the vertex 'z'"),
        ("a.td", "s td 3 3 4\nb 1 1 2 3\nb 2 3\nb 3 1 3 4\n1 2\n2 3", "vertex 'w' are not conn"),
        ("a.td", CYCLE_TD.replace("3 4\n1", "3 5\n1"), "line 4: a vertex must be from 1 to 4"),
        ("a.td", CYCLE_TD.replace("td 2 3 4", "td 2 3 3"), "line 2: .*'z' is left out"),
        ("a.td", CYCLE_TD.replace("td 2", "td 3"), "bag 3 is missing"),
        ("a.td", CYCLE_TD.replace("b 2", "b 1"), "line 4: bag 1 is listed twice"),
        ("a.txt", CYCLE_TD + "2 1\n", "line 6: the edge 2 1 closes a cycle"),
        ("a.td", CYCLE_TD.removesuffix("1 2\n"), "no edges lead from bag 1 to bag 2"),
        ("a.td", "p tw 4 0\n", "line 1: expected the header 's td"),
        ("a.order", "w x\nyy z", "line 2: there is no variable 'yy'; did you mean 'y'"),
        ("a.order", "w x\ny\nx", "line 3: the order repeats 'x'"),
        ("a.order", "1 2 3\n9", "line 2: there is no variable 9"),
        ("a.order", "# none\n", "lists no variables"),
        ("a.json", '{"format": "jadcop-order", "version": 2}', "upgrade jadcop"),
        ("a.json", '{"cost": 1}', '"order" is missing'),
        ("a.json", "[[0, 1], [0, 1]]", "joins 3 tables, but there are 4"),
    ],
)
def test_a_bad_file_names_its_fault(tmp_path, name, text, message):
    with pytest.raises(jadcop.InputError, match=f"{name}: .*{message}"):
        order_of(square(), written(tmp_path, name, text))


@pytest.mark.parametrize("graph", [nx.grid_2d_graph(3, 3), nx.petersen_graph()])
def test_every_verb_takes_every_form(tmp_path, graph):
    problem = of_graph(graph)
    plain, best = jadcop.to_networkx(problem, multigraph=False), brute_force(problem)
    width, tree = treewidth_min_fill_in(plain)
    jadcop.save(jadcop.plan(problem, "bucket", order=tree), tmp_path / "a.td")
    trees = [tree, (width, tree), treewidth_min_fill_in(graph), tmp_path / "a.td"]
    forms = [*trees, [(0, 1)] * (len(problem.costs) - 1)]
    for at, form in enumerate(forms):
        for order in (form, lambda scopes, sizes, form=form: form):
            found = jadcop.plan(problem, "bucket", order=order).metrics.width
            assert found <= width or at == len(trees)
            assert jadcop.solve(problem, order=order).cost == best
            (row,) = jadcop.compare(problem, order={"mine": order})
            assert row["width"] == found
        assert [r.cost for r in jadcop.solve_batch([problem] * 2, order=form)] == [best] * 2
    solver = jadcop.compile(problem, order=tmp_path / "a.td", jit=False)
    assert solver([cost.table[None] for cost in problem.costs]).costs[0] == best


def test_the_plain_graph_joins_each_scope_once():
    problem = square()
    problem.add_cost(("w", "x", "y"), np.zeros((2, 2, 2)))
    plain = jadcop.to_networkx(problem, multigraph=False)
    assert type(plain) is nx.Graph and jadcop.to_networkx(problem).is_multigraph()
    assert set(map(frozenset, itertools.combinations("wxyz", 2))) - set(
        map(frozenset, plain.edges)
    ) == {frozenset("xz")}


def test_a_path_may_be_of_a_network_without_its_output(tmp_path):
    network = {"einsum": {"ixs": [[1, 2], [2, 3], [3, 4]], "iy": [1, 4]}}
    problem = jadcop.load(written(tmp_path, "net.json", json.dumps(network)))
    assert order_of(problem, [(1, 2), (0, 1)]) == tuple("3214")
    assert order_of(problem, [(0, 3), (0, 1), (0, 1)])[:2] == tuple("13")


def test_the_commands_save_and_take_orders(tmp_path):
    graph = written(tmp_path, "ring.gr", "p tw 4 4\n1 2\n2 3\n3 4\n4 1\n")

    def planned(*flags):
        return run_jadcop("plan", graph, "-a", "bucket", "--json", *flags)[1]

    files = [written(tmp_path, "printed", planned("--order", "3,1,4,2"))]
    for name in ("a.td", "a,b.order", "a.json"):
        planned("--order", files[-1], "--out", tmp_path / name)
        files.append(tmp_path / name)
    for file in files:
        assert json.loads(planned("--order", file))["order"] == list("3142")
    assert json.loads(files[-1].read_text())["version"] == 1
    out = run_jadcop("compare", graph, "--order", files[1], "--order", "min-fill", "--json")[1]
    assert [row["width"] for row in json.loads(out)["rows"]] == [2, 2]
    assert run_jadcop("batch", graph, "--order", files[1], "-o", tmp_path / "r.jsonl")[0] == 0
    for flags, message in [
        (("--order", tmp_path / "none.td"), "none.td: cannot read it"),
        (("--out", tmp_path / "a.yaml"), "saved as .td, .order or .json"),
        (("--out", graph), "would overwrite"),
    ]:
        status, out, err = run_jadcop("plan", graph, *flags)
        assert (status, out) == (2, "") and message in err


def test_a_warning_of_save_points_at_its_caller(tmp_path):
    with pytest.warns(jadcop.JadcopWarning, match="lost") as caught:
        jadcop.save(square(), tmp_path / "a.wcsp")
    assert caught[0].filename == __file__
