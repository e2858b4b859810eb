import itertools
import math
import subprocess
import sys
from pathlib import Path

import matplotlib
import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import pdist

import einsum_plans
import jadcop
from jadcop import generators
from jadcop._plan import blueprint_of
from jadcop._plots.sparse_stress import edges_of, scattered
from jadcop._plots.step_list import memory_profile
from jadcop._plots.ticks import tick_label, ticks

MBES = "asymdpop-tsps-mbes"
MEETINGS = jadcop.load(Path(__file__).parents[3] / "examples" / "meetings.yaml")


def texts(figure):
    return [text.get_text() for text in figure.axes[0].texts]


def on_graph(graph):
    return jadcop.from_networkx(graph.to_directed(), 3, np.arange(9).reshape(3, 3))


def assert_legible(figure):
    """All text is on the page, and none lies on other text."""
    figure.draw_without_rendering()
    boxes = [
        (text.get_text(), text.get_window_extent().padded(-1)) for text in figure.axes[0].texts
    ]
    boxes = [(words, box) for words, box in boxes if words]
    for words, box in boxes:
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), words
    corners = [(words, *box.extents.tolist()) for words, box in boxes]
    for (first, *a), (second, *b) in itertools.combinations(corners, 2):
        assert a[2] < b[0] or b[2] < a[0] or a[3] < b[1] or b[3] < a[1], (first, second)


def test_a_tree_shows_messages_and_eliminations():
    chain = {"0": None, "1": "0", "2": "1"}
    triangle = on_graph(nx.complete_graph(3))
    asymmetric = texts(jadcop.plan(triangle, "asymdpop", tree=chain).draw())
    assert asymmetric.count("27 entries") == 2
    assert {"eliminates 0, 1, 2", "back edge"} <= set(asymmetric)
    local = texts(jadcop.plan(triangle, "dpop", tree=chain).draw())
    assert {"9 entries", "3 entries", "eliminates 1", "eliminates 2"} <= set(local)


@pytest.mark.parametrize("agents", [5, 14], ids=["diagram", "outline"])
def test_a_tree_names_its_clusters(agents):
    problem = generators.random_adcop(agents, density=1, domain=2)
    plan = jadcop.plan(problem, "rmb-dpop", kmb=agents - 2, tree="max-degree")
    (cluster,) = blueprint_of(plan).schedule.clusters
    figure = plan.draw()
    assert f"cluster under {cluster.root}, cycle cut {cluster.cycle_cut[0]}" in texts(figure)
    assert_legible(figure)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("graph", "kind"),
    [
        (nx.path_graph(100), "tree"),
        (nx.star_graph(99), "tree"),
        (nx.barabasi_albert_graph(100, 1, seed=0), "graph"),
        (nx.disjoint_union(nx.path_graph(90), nx.empty_graph(10)), "graph"),
    ],
    ids=["deep", "bushy", "scale-free", "parts"],
)
def test_a_hundred_variables_are_legible(graph, kind):
    problem = on_graph(nx.relabel_nodes(graph, "loading_dock_{}".format))
    figure = jadcop.plan(problem, MBES, tree="max-degree").draw(kind)
    assert set(problem.variables) <= set(texts(figure))
    assert max(figure.get_size_inches()) < 32
    assert_legible(figure)


def test_every_kind_of_everything():
    plan, result = jadcop.plan(MEETINGS, MBES), jadcop.solve(MEETINGS, MBES, simulate=True)
    engine = einsum_plans.plan([((0, 1), "b"), ("b", 7)], {(0, 1): 2, "b": 3, 7: 4}, output=[7])
    chosen = f"design_review = {result.assignment['design_review']}"
    for figure, expected in [
        (jadcop.draw(MEETINGS), "4 variables, 7 tables (6 private), 3 agents"),
        (jadcop.draw(MEETINGS, assignment=result.assignment), chosen),
        (plan.draw(title="Mine"), "Mine"),
        (plan.draw("steps"), "backtrace"),
        (plan.draw("agents"), f"{plan.metrics.peak_agent_bytes} B"),
        (jadcop.draw(result), chosen),
        (jadcop.draw(result, "agents"), "Privacy loss"),
        (jadcop.draw(jadcop.solve(MEETINGS)), "status optimal, cost 10, algorithm bucket"),
        (jadcop.draw(engine), "(0, 1)"),
        (jadcop.draw(engine, "graph"), "7"),
        (jadcop.compare(MEETINGS, MBES).draw(metrics="nclo"), f"{plan.metrics.nclo:,}"),
    ]:
        assert expected in texts(figure)
        assert_legible(figure)


def test_a_comparison_shows_medians_and_failures():
    problems = [generators.sensor_grid(rows, domain=2) for rows in (2, 4, 3)]
    table = jadcop.compare([*problems, "absent.json"], "bucket")
    shown = texts(table.draw(metrics=["cells"]))
    assert {
        "bucket (finished 3 of 4)",
        str(table.rows[2]["cells"]),
        "met a limit or failed",
    } <= set(shown)


def test_the_bars_and_the_summary_count_the_same_runs():
    table = jadcop.compare([MEETINGS, "absent.json", "missing.json"], "bucket")
    assert "1 of 3" in str(table.summary())
    assert "bucket (finished 1 of 3)" in texts(table.draw("strategies"))


def test_bars_have_labelled_axes_whose_ticks_are_where_the_bars_end():
    problem = on_graph(nx.complete_graph(3))
    figure = jadcop.compare(problem, "bucket").draw(metrics="cells")
    at = {text.get_text(): text.get_position()[0] for text in figure.axes[0].texts}
    assert {"Strategy", "cells joined"} <= at.keys()
    # The bar is 27 + 9 + 3 long, and its figure stands 8 points after it.
    assert (at["39"] - 8 - at["0"]) / (at["10"] - at["0"]) == pytest.approx(3.9)

    grids = [generators.sensor_grid(rows) for rows in (2, 6)]
    figure = jadcop.compare(grids, "bucket").draw(metrics=["cells", "peak_bytes"])
    assert {"cells joined (log scale)", "bytes (log scale)"} <= set(texts(figure))
    assert_legible(figure)


@pytest.mark.parametrize(
    ("metric", "values", "is_log", "labels"),
    [
        ("width", [1], False, "0, 1"),
        ("width", [0, 0], False, "0"),
        ("cost", [-7.5, 3.0], False, "-5, 0"),
        ("run_seconds", [0.031], False, "0, 10 ms, 20 ms, 30 ms"),
        ("run_seconds", [0.0008, 12.0], True, "1 ms, 100 ms, 10 s"),
        ("peak_bytes", [5000], False, "0, 2 KB, 4 KB"),
        ("peak_bytes", [900, 2**72], True, "1 KB, 1 GB, 1 PB, 2^70 B"),
        ("cells", [3 * 10**400], False, "0, 1e400, 2e400, 3e400"),
    ],
)
def test_ticks_are_round(metric, values, is_log, labels):
    assert ", ".join(tick_label(metric, v) for v in ticks(metric, values, is_log)) == labels


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{"algorithm": "filtered", "order": "min-fill"}, {"algorithm": "dpop", "tree": "max-degree"}],
)
def test_a_large_tree_keeps_its_heaviest_steps_and_counts_the_rest(options):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 70))
    graph.add_edges_from(itertools.combinations(range(128, 136), 2))
    problem = on_graph(nx.relabel_nodes(graph, "v{}".format))
    plan = jadcop.plan(problem, **options)
    figure = plan.draw("tree")
    shown = texts(figure)
    assert {name for (name,) in plan.to_dataframe().nlargest(5, "share").eliminated} <= set(shown)
    kept, folded = problem.variables.keys() & shown, [int(t) for t in shown if t.isdigit()]
    assert len(kept) < 100 and len(kept) + sum(folded) == 280
    assert_legible(figure)


@pytest.mark.slow
def test_a_graph_of_over_a_thousand_nodes_is_drawn_with_its_heaviest_steps():
    problem = generators.pedigree()
    assert texts(jadcop.draw(problem))[1].startswith("1,008 variables")
    plan = jadcop.plan(problem, "filtered", order="min-fill")
    figure, heaviest = plan.draw("graph"), plan.to_dataframe().nlargest(1, "share").iloc[0]
    assert any(text.startswith(f"{heaviest.eliminated[0]}: ") for text in texts(figure))
    assert f"the scope of the heaviest: {len(heaviest.scope)} variables" in texts(figure)
    assert_legible(figure)


def test_a_large_layout_follows_the_graph_and_keeps_parts_apart():
    graph = nx.disjoint_union_all([nx.grid_2d_graph(20, 20), nx.path_graph(9), nx.empty_graph(3)])
    points = scattered(len(graph), edges_of(graph.edges))
    on_paper = pdist(list(itertools.product(range(20), repeat=2)))
    assert np.corrcoef(pdist(points[:400]), on_paper)[0, 1] > 0.98
    assert pdist(points).min() > 0.3


@pytest.mark.parametrize(
    "options",
    [{}, {"algorithm": "rmb-asymdpop", "kmb": 2}, {"algorithm": "bucket", "memory_limit": "20KB"}],
)
def test_the_memory_curve_reaches_the_plans_peak(options):
    plan = jadcop.plan(generators.sensor_grid(4, domain=6), **options)
    fitted = blueprint_of(plan).elimination.fitted
    forward, backward = memory_profile(fitted)
    assert len(forward) == len(fitted.network.steps)
    assert max(forward + backward) == plan.metrics.peak_bytes


def test_counts_beyond_the_largest_float():
    scopes = list(itertools.combinations(range(4), 2))
    plan = einsum_plans.plan(scopes, dict.fromkeys(range(4), 10**100), order=range(4))
    assert any("1.00e400 cells" in text for text in texts(jadcop.draw(plan)))


def test_empty_and_infeasible_problems():
    problem = jadcop.Problem()
    assert "0 variables, 0 tables" in texts(jadcop.draw(problem))
    for kind in ("tree", "steps"):
        assert_legible(jadcop.plan(problem, MBES).draw(kind))
    problem.add_variable("x", 1)
    problem.add_cost("x", [math.inf])
    assert "There is no assignment." in texts(jadcop.draw(jadcop.solve(problem)))


def test_names_stay_text_under_any_style():
    name, agent = r"$\nonsense{$", "_<script>"
    problem = jadcop.Problem(name=name)
    problem.add_variable(name, ["<b>"], agent=agent)
    problem.add_variable(agent, 2)
    problem.add_cost((name, agent), [[1, 2]], owner=agent)
    plan, result = jadcop.plan(problem, MBES), jadcop.solve(problem, MBES)
    with matplotlib.rc_context({"text.usetex": True, "figure.constrained_layout.use": True}):
        for figure in (jadcop.draw(problem), plan.draw(), jadcop.draw(result, "values")):
            assert {name, agent} <= set(texts(figure))
            assert figure._repr_png_().startswith(b"\x89PNG")
    for thing in (problem, plan, result, einsum_plans.plan([[agent]], {agent: 2})):
        html = thing._repr_html_()
        assert "_&lt;script&gt;" in html
        assert not any(raw in html for raw in ("<script>", "<b>", name))


def test_html_holds_the_facts_and_stays_short():
    result = jadcop.solve(MEETINGS)
    assert all(f">{word}<" in result._repr_html_() for word in ("optimal", 10, *MEETINGS.variables))
    assert f">{result.metrics.cells}<" in jadcop.plan(MEETINGS)._repr_html_()
    html = generators.sensor_grid(30, domain=2)._repr_html_()
    assert "the first 50 of 900" in html and html.count("<tr>") == 102


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: jadcop.draw("meetings.yaml"), "draw takes"),
        (lambda: jadcop.draw(MEETINGS, "pie"), "choose from graph"),
        (lambda: jadcop.plan(MEETINGS).draw("agents"), "needs a distributed algorithm"),
        (lambda: jadcop.plan(MEETINGS).draw(assignment={}), "for a graph or a tree"),
        (lambda: jadcop.draw(MEETINGS, metrics="cells"), "comparison only"),
        (lambda: jadcop.compare(MEETINGS, "bucket").draw(metrics="nclo"), "must be among"),
        (lambda: jadcop.compare("absent.json").draw(), "no figures"),
    ],
)
def test_mistakes(attempt, message):
    with pytest.raises(jadcop.InputError, match=message):
        attempt()


def test_missing_matplotlib_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(jadcop.JadcopError, match=r'pip install ".\[plot\]"'):
        jadcop.draw(MEETINGS)


def test_extras_load_late_and_matplotlib_is_left_alone():
    script = """
import sys, jadcop, jadcop._cli
problem = jadcop.generators.sensor_grid(2)
str(jadcop.compare(problem, "bucket"))
assert not {"jax", "matplotlib", "pandas"} & sys.modules.keys()
import matplotlib
before = list(dict.items(matplotlib.rcParams))
jadcop.draw(problem)._repr_png_()
assert list(dict.items(matplotlib.rcParams)) == before and "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
