import math

import networkx as nx
import numpy as np
import pytest

import jadcop
from einsum_plans._plans.cost_model import LIMITS
from jadcop import generators
from jadcop._distributed.inference.variants import DISTRIBUTED, VARIANTS


def test_a_row_has_what_eliminating_on_the_graph_gives():
    problem = generators.pedigree(9, 2)
    plan = jadcop.plan(problem, "bucket")
    frame = plan.to_dataframe()
    assert " ".join(frame) == "agent eliminated scope operands cells bytes share"
    graph = nx.compose_all(nx.complete_graph(cost.scope) for cost in problem.costs)
    scopes = {number: set(cost.scope) for number, cost in enumerate(problem.costs)}
    for name, row in zip(plan.order, frame.itertuples(), strict=False):
        neighbours = set(graph[name])
        entries = math.prod(len(problem.variables[other].values) for other in neighbours)
        assert (row.eliminated, set(row.scope)) == ((name,), neighbours)
        assert row.agent == problem.variables[name].agent
        assert row.cells == entries * len(problem.variables[name].values)
        assert row.bytes == entries * frame.bytes.iloc[-1]
        assert set().union(*map(scopes.pop, row.operands)) == {name, *neighbours}
        scopes[row.Index] = neighbours
        graph.update(nx.complete_graph(neighbours))
        graph.remove_node(name)
    assert not graph
    assert frame.cells.sum() == plan.metrics.cells
    assert frame.share.tolist() == pytest.approx(frame.cells / plan.metrics.cells)


def test_slicing_changes_no_row():
    problem = generators.sensor_grid(4, domain=6)
    whole = jadcop.plan(problem, "bucket")
    sliced = jadcop.plan(problem, "bucket", order=whole.order, memory_limit="20KB")
    assert sliced.metrics.peak_bytes < whole.metrics.peak_bytes
    assert sliced.to_dataframe().equals(whole.to_dataframe())


@pytest.mark.parametrize(("variables", "domain"), [(62, 2), (63, 2), (160, 100)])
def test_counts_and_their_sum_are_exact_at_any_size(variables, domain):
    # With the centre of a star gone first, all the others are in one table.
    problem = jadcop.from_networkx(nx.star_graph(variables - 1), domain, np.eye(domain))
    frame = jadcop.plan(problem, "filtered", order=list(problem.variables)).to_dataframe()
    cells = [domain**axes for axes in range(variables, 0, -1)]
    assert frame.cells.tolist() == cells and frame.cells.sum() == sum(cells)
    assert frame.share.iloc[0] == pytest.approx(1 - 1 / domain)


@pytest.mark.parametrize("algorithm", DISTRIBUTED)
def test_every_step_of_inference_has_an_agent(algorithm):
    problem = generators.random_adcop(7, 0.5, 2, seed=3)
    limits = dict.fromkeys(VARIANTS[algorithm].parameters, 2)
    plan = jadcop.plan(problem, algorithm, tree="max-degree", **limits)
    frame = plan.to_dataframe()
    assert frame.cells.sum() == plan.metrics.cells and set(frame.agent) <= set(problem.agents)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("algorithm", ["dpop", "asymdpop", "asymdpop-tsps-mbes"])
def test_a_variable_goes_at_the_agent_that_the_paper_names(algorithm, seed):
    """In DPOP that is its own, and in AsymDPOP that of the highest of it and its neighbours."""
    problem = generators.random_adcop(9, 0.4, 2, seed=seed)
    plan = jadcop.plan(problem, algorithm, tree="max-degree")
    graph = nx.Graph(cost.scope for cost in problem.costs)
    tree = nx.DiGraph((child, parent) for child, parent in plan.pseudo_tree.items() if parent)
    frame = plan.to_dataframe().explode("eliminated").dropna(subset="eliminated")
    assert sorted(frame.eliminated) == sorted(problem.variables)
    for name, agent in zip(frame.eliminated, frame.agent, strict=True):
        highest = min([name, *graph[name]], key=lambda other: len(nx.descendants(tree, other)))
        assert agent == problem.variables[name if algorithm == "dpop" else highest].agent


@pytest.mark.parametrize("algorithm", ["bucket", "asymdpop"])
def test_the_sum_of_separate_parts_is_a_step(algorithm):
    problem = jadcop.from_networkx(nx.Graph(["ab", "cd"]), 2, np.eye(2))
    *_, before, last = jadcop.plan(problem, algorithm).to_dataframe().itertuples()
    assert (last.eliminated, len(last.operands), last.agent) == ((), 2, before.agent)


@pytest.mark.parametrize("view", ["to_dataframe", "explore"])
def test_a_plan_without_steps_says_why(view, tune):
    problem = generators.sensor_grid(3)
    with pytest.raises(jadcop.InputError, match="dsa has no steps to list"):
        getattr(jadcop.plan(problem, "dsa"), view)()
    tune(LIMITS, listed_axes=3)
    with pytest.raises(jadcop.LimitError, match="too wide to list"):
        getattr(jadcop.plan(problem, "bucket"), view)()
