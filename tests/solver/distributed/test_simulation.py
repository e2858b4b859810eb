"""Metrics counted on paper, delivery order, memory limits and privacy."""

import dataclasses
import re

import numpy as np
import pytest

import jadcop
from einsum_plans._plans.cost_model import LIMITS
from einsum_plans._tables.numbers import encode
from jadcop._distributed.agents import simulate
from jadcop._distributed.inference import BOUNDED, DISTRIBUTED, schedule
from jadcop._model.result import AgentTraffic
from jadcop.generators import max_dcsp, random_adcop
from tests.helpers.oracle import brute_force
from tests.solver.distributed.cases import EXAMPLE_EDGES, EXAMPLE_TREE, chain_tree, clique, on_edges


def test_the_figures_of_the_worked_example():
    traffic = schedule(on_edges(EXAMPLE_EDGES), "asymdpop", tree=EXAMPLE_TREE, itemsize=1).traffic
    # Reads going up: x4 8*2, x2 4*2 + 8*4, x1 8*3 + 2. Going down: x1 2 + 4*3, x2 2*2.
    assert traffic.per_agent == {
        "x1": AgentTraffic(1, 0, 6, 0, nclo=96, peak_agent_bytes=8 + 8 + 2 + 1),
        "x2": AgentTraffic(3, 8, 8 + 4 + 6, 3, nclo=100, peak_agent_bytes=12 + 12 + 2 + 8),
        "x3": AgentTraffic(1, 4, 4, 2, nclo=100, peak_agent_bytes=4),
        "x4": AgentTraffic(1, 8, 8, 3, nclo=100, peak_agent_bytes=8 + 8),
    }
    assert dataclasses.astuple(traffic)[:6] == (6, 20, 36, 3, 100, 34)


def test_the_messages_of_a_bounded_pair():
    result = jadcop.solve(on_edges([(1, 2)], 3), "rmb-asymdpop", kmb=1, trace=True)
    rounds = [("INSTANTIATION", 2), ("BOUNDEDUTIL", 3)] * (3 + 1)
    expected = [("DIMSET", 0), ("LABEL", 0), *rounds, ("VALUE", 4)]
    assert [(message.kind, message.size) for message in result.trace] == expected


def test_messages_within_an_agent_are_no_traffic():
    problem = jadcop.Problem()
    for name, agent in (("a", "ann"), ("b", "ann"), ("c", "bob")):
        problem.add_variable(name, 2, agent)
    problem.add_cost(("a", "b"), [[1, 2], [3, 4]], owner="ann")
    problem.add_cost(("b", "c"), [[1, 2], [3, 4]], owner="bob")
    trace = jadcop.solve(problem, "asymdpop", tree={"b": "a", "c": "b"}, trace=True).trace
    seen = [(m.sender, m.receiver, m.receiver_variable, m.kind, m.scopes) for m in trace]
    assert seen == [("bob", "ann", "b", "UTIL", (("b",),)), ("ann", "bob", "c", "VALUE", ())]


@pytest.mark.parametrize("algorithm", DISTRIBUTED)
def test_the_seed_changes_the_order_of_delivery_and_nothing_else(algorithm):
    problem = on_edges([(1, 2), (2, 3), (1, 3), (1, 4), (4, 5), (1, 5), (2, 6)], low=0)
    options = {"kmb": 1, "tree": "max-degree", "trace": True}
    runs = [jadcop.solve(problem, algorithm, seed=seed, **options) for seed in (0, 0, 1, 2, 3)]
    assert runs[0].trace == runs[1].trace
    assert len({run.trace for run in runs}) > 1
    for run in runs:
        assert (run.assignment, run.metrics) == (runs[0].assignment, runs[0].metrics)
        assert sorted(map(repr, run.trace)) == sorted(map(repr, runs[0].trace))


def test_agents_do_not_read_the_central_plans():
    problem = random_adcop(7, 0.5, 2)
    found = schedule(problem, "rmb-asymdpop-tsps", kmb=2, itemsize=2)
    del found.arrangement.plans, found.arrangement.roles, found.arrangement.clusters
    encoded = encode([cost.table for cost in problem.costs], keep_zero=True)
    run = simulate(found, encoded)
    assert encoded.decode(run.total) == brute_force(problem)
    assert run.traffic == found.traffic


def test_large_joins_are_made_in_pieces(tune):
    tune(LIMITS, piece_cells=9)
    problem = random_adcop(6, 0.6, 3)
    assert jadcop.solve(problem, "asymdpop", simulate=True).cost == brute_force(problem)


def test_a_time_limit_stops_the_agents():
    result = jadcop.solve(clique(14, 8), "rmb-asymdpop", kmb=2, simulate=True, time_limit=0.3)
    assert result.status == "limit"


@pytest.mark.parametrize("algorithm", BOUNDED)
def test_agent_memory_picks_the_largest_kmb_that_fits(algorithm):
    problem = random_adcop(9, 0.6, 6)

    def plan(**options):
        return schedule(problem, algorithm, tree="max-degree", **options)

    peaks = {kmb: plan(kmb=kmb).traffic.peak_agent_bytes for kmb in range(1, 10)}
    for memory in {peak + slack for peak in peaks.values() for slack in (-1, 0)}:
        fitting = [kmb for kmb, peak in peaks.items() if peak <= memory]
        if not fitting:
            with pytest.raises(jadcop.LimitError, match=re.escape(f"({memory + 1:,} bytes)")):
                plan(kmb=None, agent_memory=memory)
            continue
        found = plan(kmb=None, agent_memory=memory)
        assert found.traffic == plan(kmb=max(fitting)).traffic == plan(kmb=found.kmb).traffic
    assert plan(kmb=2, agent_memory=10**12).kmb == 2
    assert plan(kmb=None).kmb == 5


def test_the_ledger_keeps_to_agent_memory():
    problem = random_adcop(7, 0.6, 4)
    options = {"tree": "max-degree", "simulate": True}
    free = jadcop.solve(problem, "rmb-asymdpop", kmb=9, **options)
    bounded = jadcop.solve(problem, "rmb-asymdpop", agent_memory="4KB", **options)
    assert bounded.metrics.peak_agent_bytes <= 4096 < free.metrics.peak_agent_bytes
    assert bounded.cost == free.cost


def test_an_unbounded_algorithm_is_refused_with_the_agent_and_its_need():
    options = {"tree": EXAMPLE_TREE, "itemsize": 1}
    assert schedule(on_edges(EXAMPLE_EDGES), "asymdpop", agent_memory=34, **options).kmb is None
    with pytest.raises(jadcop.LimitError, match="agent 'x2' needs 34 B"):
        schedule(on_edges(EXAMPLE_EDGES), "asymdpop", agent_memory=33, **options)


def losses(problem, algorithm, **options):
    metrics = jadcop.solve(problem, algorithm, simulate=True, **options).metrics
    return {name: own.privacy_loss for name, own in metrics.per_agent.items()}, metrics.privacy_loss


@pytest.mark.parametrize(
    ("algorithm", "expected"),
    [
        # Only f32 travels alone.
        ("asymdpop", [0, 0, 1, 0]),
        # Every table toward an ancestor reaches it alone.
        ("asymdpop-tsps", [0, 1 / 3, 1, 1]),
        # Every table toward a descendant is handed to it.
        ("dpop", [1, 2 / 3, 0, 0]),
    ],
)
def test_privacy_loss_without_zeros(algorithm, expected):
    by_agent, overall = losses(on_edges(EXAMPLE_EDGES), algorithm, tree=EXAMPLE_TREE)
    assert list(by_agent.values()) == pytest.approx(expected)
    assert overall == pytest.approx(sum(expected) / 4)


def test_a_zero_in_a_sum_gives_its_terms_away():
    problem = max_dcsp(3, 1, 4, 0.5)
    x1, x2, x3 = problem.variables
    a1, a2, a3 = problem.agents
    # Each table with its axes in the order of the variables.
    f = {
        (cost.owner, *sorted(cost.scope)): cost.table.transpose(np.argsort(cost.scope))
        for cost in problem.costs
    }
    to_x2 = f[a3, x1, x3][:, None, :] + f[a3, x2, x3][None]
    to_x1 = to_x2 + f[a2, x2, x3][None] + f[a2, x1, x2][:, :, None]
    of_x3 = np.mean(to_x2.min(axis=0) == 0) + np.mean(to_x1.min(axis=1) == 0)
    of_x2 = np.mean(to_x1.min(axis=2) == 0)
    assert 0 < of_x2 < 1
    by_agent, _ = losses(problem, "asymdpop", tree={x2: x1, x3: x2})
    assert by_agent == pytest.approx({a1: 0, a2: of_x2 / 2, a3: of_x3 / 2})


def test_a_zero_says_nothing_where_costs_may_be_negative():
    problem = on_edges([(1, 2), (1, 3), (2, 3)], domain=5, low=-1, seed=4)
    assert losses(problem, "asymdpop", tree=chain_tree(3))[1] == 0


def test_a_mirror_hides_nothing_of_a_lone_table():
    assert losses(on_edges([(1, 2)]), "peav-dpop")[0] == {"x1": 0, "x2": 1}


@pytest.mark.parametrize(
    ("bounded", "unbounded"),
    [("rmb-asymdpop", "asymdpop"), ("rmb-asymdpop-tsps", "asymdpop-tsps"), ("mb-dpop", "dpop")],
)
def test_slices_disclose_what_whole_tables_do(bounded, unbounded):
    problem = max_dcsp(6, 0.5, 3, 0.3, seed=2)
    options = {"kp": 3, "kmb": 1, "tree": "max-degree"}
    by_agent, overall = losses(problem, bounded, **options)
    assert 0 < overall < 1
    assert by_agent == losses(problem, unbounded, **options)[0]
