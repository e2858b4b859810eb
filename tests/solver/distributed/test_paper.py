"""The paper's theorems, its worked example, and its mechanisms one at a time."""

import pytest

import jadcop
from jadcop._distributed.inference import DISTRIBUTED, Cluster, schedule
from jadcop.generators import random_adcop
from tests.solver.distributed.cases import (
    EXAMPLE_EDGES,
    EXAMPLE_TREE,
    Sets,
    chain_tree,
    clique,
    on_edges,
)

PROBLEMS = [random_adcop(5 + seed % 8, 0.2 + seed % 5 / 10, 2, seed=seed) for seed in range(25)]


def formulas(found):
    """Each step as the paper would write it, with sums flattened and sorted."""
    network = found.network
    terms = [[f"f{scope[0][1:]}{scope[1][1:]}"] for scope in network.scopes]
    for step in network.steps:
        summed = sorted(term for table in step.inputs for term in terms[table])
        gone = "".join(sorted(name[1:] for name in step.eliminated))
        terms.append([f"min{gone}({'+'.join(summed)})"] if gone else summed)
    return {"+".join(terms[table]) for table in network.made}


def test_figure_14():
    found = schedule(on_edges(EXAMPLE_EDGES), "asymdpop", tree=EXAMPLE_TREE)
    wide = ("x1", "x2", "x4")
    assert found.sent == {"x1": (), "x2": (wide,), "x3": (("x2", "x3"),), "x4": (wide,)}
    assert found.eliminated_at == {"x1": "x1", "x2": "x1", "x3": "x2", "x4": "x1"}
    assert found.back_edges == (("x4", "x1"),)
    at_root = "min24(f12+f14+f21+f24+f41+f42+min3(f23+f32))"
    at_x2 = "f21+f24+f41+f42+min3(f23+f32)"
    assert formulas(found) == {"f41+f42", "min3(f23+f32)", at_x2, at_root, f"min1({at_root})"}


def test_figure_15():
    found = schedule(on_edges(EXAMPLE_EDGES), "asymdpop-tsps", kp=3, tree=EXAMPLE_TREE)
    assert sorted(found.sent["x2"]) == [("x1", "x2"), ("x1", "x2", "x4"), ("x2",)]
    assert found.sent["x3"] == (("x2", "x3"),)
    assert found.sent["x4"] == (("x1", "x2", "x4"),)
    at_root = "min24(f12+f14+f21+f24+f41+f42+min3(f23+f32))"
    steps = {"f41+f42", "min3(f23+f32)", "f24+f41+f42", at_root, f"min1({at_root})"}
    assert formulas(found) == steps


@pytest.mark.parametrize("problem", PROBLEMS)
def test_theorem_1_and_the_value_messages(problem):
    result = jadcop.solve(problem, "asymdpop", tree="max-degree", trace=True)
    sets = Sets(problem, result.pseudo_tree)
    assert len(result.trace) == 2 * (len(problem.variables) - 1)
    for message in result.trace:
        i = message.sender_variable if message.kind == "UTIL" else message.receiver_variable
        (variables,) = message.scopes or [message.variables]
        assert set(variables) == sets.sep[i] | {i} | sets.id[i]


@pytest.mark.parametrize("kp", [2, 3, None])
def test_theorems_2_and_3(kp):
    for problem in PROBLEMS:
        found = schedule(problem, "asymdpop-tsps", kp=kp, tree="max-degree")
        whole = schedule(problem, "asymdpop", tree="max-degree")
        sets = Sets(problem, found.pseudo_tree)
        for i, scopes in found.sent.items():
            local = min(len(sets.ap[i]) + 1, kp or 99)
            passed = [len(sets.sep[c] | sets.id[i] & (sets.id[c] | {c})) for c in sets.children[i]]
            for scope in scopes:
                assert len(scope) <= max([local, *passed])
                assert set(scope) <= set(whole.sent[i][0])


def test_a_variable_is_eliminated_at_its_highest_pseudo_parent_or_in_dpop_at_itself():
    for problem in PROBLEMS:
        found = schedule(problem, "asymdpop-tsps-mbes", tree="max-degree")
        dpop = schedule(problem, "dpop", tree="max-degree")
        sets = Sets(problem, found.pseudo_tree)
        for i, parent in found.pseudo_tree.items():
            highest = min(sets.ap[i], key=lambda above: len(sets.ancestors[above]), default=i)
            assert (found.eliminated_at[i], dpop.eliminated_at[i]) == (highest, i)
            assert parent is None or set(dpop.sent[i][0]) == sets.sep[i]


def test_asymdpop_on_public_tables_is_dpop():
    problem = jadcop.Problem()
    for name in PROBLEMS[7].variables:
        problem.add_variable(name, 2)
    for cost in PROBLEMS[7].costs:
        problem.add_cost(cost.scope, cost.table)
    first, second = (schedule(problem, name, tree="max-degree") for name in ("asymdpop", "dpop"))
    assert (first.network, first.traffic) == (second.network, second.traffic)


def fan(count):
    """Fig. 4: a chain in which every variable is also tied to the root."""
    spokes = [(1, i) for i in range(3, count + 1)]
    return on_edges([(i, i + 1) for i in range(1, count)] + spokes)


def test_table_sets_keep_figure_4_narrow():
    assert schedule(fan(9), "asymdpop", tree=chain_tree(9)).traffic.max_message_dims == 9
    found = schedule(fan(9), "asymdpop-tsps", kp=3, tree=chain_tree(9))
    assert found.traffic.max_message_dims == 3


@pytest.mark.parametrize(
    ("ke", "batches"),
    [(1, "8 7 6 5 4 3 2"), (2, "78 56 234"), (3, "678 2345"), (9, "2345678"), (None, "2345678")],
)
def test_batches_go_deepest_first_and_a_short_one_joins_the_one_before(ke, batches):
    steps = schedule(fan(8), "asymdpop-tsps-mbes", ke=ke, tree=chain_tree(8)).network.steps
    found = ["".join(sorted(name[1] for name in s.eliminated)) for s in steps if s.eliminated]
    assert found == [*batches.split(), "1"]


@pytest.mark.parametrize(
    ("algorithm", "joint"),
    [("asymdpop-tsps", True), ("asymdpop-tsps-mbes", False), ("rmb-asymdpop-tsps", False)],
)
def test_variables_that_share_no_table_are_separate_groups(algorithm, joint):
    problem = on_edges([(1, 2), (1, 3), (2, 3), (3, 4), (2, 5), (4, 5), (1, 4)])
    steps = schedule(problem, algorithm, ke=2, tree=chain_tree(5)).network.steps
    # x5 is due at x2, and x2, x3 and x4 are due at x1 as one group.
    assert {"x2", "x3", "x4"} in [set(step.eliminated) for step in steps]
    star = on_edges([(1, 2), (1, 3)])
    steps = schedule(star, algorithm, ke=2, tree=chain_tree(3)).network.steps
    assert ({"x2", "x3"} in [set(step.eliminated) for step in steps]) == joint


def test_ism_cuts_the_variable_in_most_oversized_messages():
    ring = on_edges([(5, 4), (4, 3), (3, 2), (2, 1), (1, 5)])
    tree = {"x5": None, "x4": "x5", "x3": "x4", "x2": "x3", "x1": "x2"}
    assert schedule(ring, "rmb-dpop", kmb=1, tree=tree).clusters == (
        Cluster(root="x4", nodes=("x1", "x2", "x3"), cycle_cut=("x5",)),
    )
    assert len(schedule(ring, "mb-dpop", kmb=1, tree=tree).clusters[0].cycle_cut) == 3


def test_each_branch_is_enumerated_on_its_own():
    problem = on_edges([(1, 2), (1, 3), (2, 3), (1, 4), (1, 5), (4, 5)], domain=3)
    tree = {"x2": "x1", "x3": "x2", "x4": "x1", "x5": "x4"}
    trace = jadcop.solve(problem, "rmb-asymdpop", kmb=1, tree=tree, trace=True).trace
    for child in ("x2", "x4"):
        asked = [m for m in trace if m.kind == "INSTANTIATION" and m.receiver == child]
        # Two cut variables of three values, and once more for the value phase.
        assert len(asked) == 3 * 3 + 1


def test_the_cache_spares_a_child_whose_variables_did_not_change():
    problem = on_edges([(1, 2), (1, 3), (1, 4), (2, 3), (2, 4), (3, 4), (4, 5), (1, 5)], domain=3)

    def questions(algorithm, child):
        trace = jadcop.solve(problem, algorithm, kmb=1, tree=chain_tree(5), trace=True).trace
        return sum(m.kind == "INSTANTIATION" and m.receiver == child for m in trace)

    # Two variables are cut, and x5 depends on the outer one, x1. Each loop asks again at the end.
    assert questions("rmb-dpop", "x5") <= 3 + 2
    assert questions("rmb-dpop", "x4") > 3 * 3
    assert questions("mb-dpop", "x5") == questions("mb-dpop", "x4") > 3 * 3


def test_with_table_sets_only_oversized_tables_travel_again():
    problem = random_adcop(9, 0.4, 2, seed=3)
    options = {"kmb": 2, "tree": "max-degree"}
    found = schedule(problem, "rmb-asymdpop-tsps", **options)
    trace = jadcop.solve(problem, "rmb-asymdpop-tsps", trace=True, **options).trace
    assert found.clusters
    for name, scopes in found.sent.items():
        mine = [message for message in trace if message.sender_variable == name]
        once = [scope for m in mine if m.kind == "NORMALUTILSET" for scope in m.scopes]
        assert once == [scope for scope in scopes if len(scope) <= 2]
        assert any(m.kind == "BOUNDEDUTILSET" for m in mine) == (len(once) < len(scopes))


@pytest.mark.parametrize("algorithm", DISTRIBUTED)
def test_a_plan_of_astronomical_size_is_still_counted(algorithm):
    found = schedule(clique(26, domain=10), algorithm, tree="max-degree")
    assert found.network.cells >= 10**26
    assert found.traffic.nclo >= 10**26
