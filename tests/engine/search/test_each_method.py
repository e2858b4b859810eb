"""Each method alone, or with one part forced on, against the enumeration of every assignment."""

import math

import numpy as np
import pytest

import einsum_plans
from einsum_plans._plans.cost_model import HOST, SCHEDULE
from einsum_plans._running.hardware import NUMPY_ONLY, Hardware
from einsum_plans._search.branching import tree_search
from einsum_plans._search.branching.finishing import Finisher
from einsum_plans._search.branching.method import Branching
from einsum_plans._search.branching.parts import Parts
from einsum_plans._search.incumbent import Incumbent
from einsum_plans._search.local.annealing import Annealing
from einsum_plans._search.local.iterated import IteratedLocalSearch
from einsum_plans._search.local.large_neighbourhoods import LargeNeighbourhoods
from einsum_plans._search.method import Search
from einsum_plans._search.scheduler import Scheduler
from einsum_plans._search.simplifying.method import Simplifying
from einsum_plans._tables.objective import objective_of
from einsum_plans._watch import Watch
from tests.helpers.contractions import by_definition
from tests.helpers.oracle import KINDS
from tests.helpers.searches import auction, planted, tangle


def enumerated(scopes, sizes, tables):
    return np.asarray(by_definition(scopes, sizes, (), tables)).item()


def searched(problem, methods, seconds=math.inf, hardware=NUMPY_ONLY, seed=0):
    """The best total or infinity, after every bound on the way has been checked."""
    incumbent, optimum = Incumbent(objective_of(*problem)), enumerated(*problem)
    watch, decode = Watch(), incumbent.objective.encoded.decode

    def check():
        assert decode(incumbent.lower) <= optimum + (1e-9 if isinstance(optimum, float) else 0)

    watch.monitor = check
    Scheduler(Search(incumbent, hardware, seed, is_named=True), methods, watch).run(seconds)
    check()
    return decode(incumbent.upper)


@pytest.mark.parametrize("kind", KINDS)
def test_large_neighbourhoods_alone_reach_the_optimum(kind):
    for seed in range(3):
        problem = tangle(seed, kind, 7)
        found = searched(problem, [LargeNeighbourhoods], 0.2, seed=seed)
        assert found == pytest.approx(enumerated(*problem), rel=1e-18, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("method", [Annealing, IteratedLocalSearch, LargeNeighbourhoods])
@pytest.mark.parametrize("make", [planted, auction])
def test_a_local_method_finds_its_way_among_hard_constraints(method, make):
    for seed in range(2):
        problem = make(seed)
        assert searched(problem, [method], 0.6, Hardware(True), seed) == enumerated(*problem)


def test_crossing_takes_the_better_half_of_each_assignment():
    scopes = [(v, v + 1) for v in range(99) if v != 49]
    same = np.array([[0, 9], [9, 0]])
    tables = [same] * len(scopes) + [np.array([0, 1]), np.array([0, 1])]
    incumbent = Incumbent(
        objective_of([*scopes, (0,), (99,)], dict.fromkeys(range(100), 2), tables)
    )
    halves = np.array([0] * 50 + [1] * 50 + [0])
    incumbent.suggest(halves)
    incumbent.runners_up.append(np.append(1 - halves[:-1], 0))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(LargeNeighbourhoods, "_improve", lambda *_: None)
        Scheduler(Search(incumbent, NUMPY_ONLY), [LargeNeighbourhoods], Watch()).run(0.05)
    assert incumbent.upper == 0


@pytest.mark.parametrize("make", [planted, auction])
@pytest.mark.parametrize("methods", [[Branching], [Simplifying, Branching]])
def test_branching_under_hard_constraints(make, methods):
    for seed in range(6):
        assert searched(problem := make(seed), methods) == enumerated(*problem)


@pytest.fixture
def far_off(tune, monkeypatch):
    """Every phase is short, and behaves as if the end were out of sight."""
    tune(HOST, lanes=2)
    for name, value in {"_SAMPLE_LANES": 2, "_FIRST_PHASE_NODES": 4, "_SMALL_TREE": 0}.items():
        monkeypatch.setattr(tree_search, name, value)
    monkeypatch.setattr(tree_search, "_FAR_OFF", 0)
    monkeypatch.setattr(tree_search, "_SAMPLING_SHARE", 1e9)
    monkeypatch.setattr(tree_search, "SPAN_SECONDS", 1e-4)


def counted(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *own: calls.append(1) or original(*own))
    return calls


def assert_branching_is_exact(problems):
    for problem in problems:
        expected = enumerated(*problem)
        assert searched(problem, [Branching]) == pytest.approx(expected, rel=1e-18, abs=1e-9)


@pytest.mark.slow
def test_narrow_nodes_are_finished_by_elimination(far_off, monkeypatch):
    monkeypatch.setattr(Finisher, "seconds", lambda _, nodes: np.full(len(nodes.bounds), 1e-9))
    finished = counted(monkeypatch, Finisher, "best")
    assert_branching_is_exact(tangle(seed, kind, 8) for seed, kind in enumerate(KINDS * 2))
    assert len(finished) > 5


@pytest.mark.slow
def test_restarts_with_learnt_weights(far_off, monkeypatch):
    monkeypatch.setattr(tree_search, "MOST_VARIABLES", 0)
    monkeypatch.setattr(tree_search, "_RESTART_GAIN", 0)
    queues = counted(monkeypatch, tree_search, "BestFirst")
    assert_branching_is_exact(tangle(seed, kind, 8) for seed, kind in enumerate(KINDS))
    assert len(queues) > 2 * len(KINDS)


def test_components_are_solved_apart(monkeypatch):
    finished = counted(monkeypatch, Parts, "finish")
    for seed, kind in enumerate(KINDS):
        scopes, sizes, tables = [], {}, []
        for part in range(3):
            own = tangle(3 * seed + part, kind, 3)
            scopes += [tuple((part, v) for v in scope) for scope in own[0]]
            sizes |= {(part, v): size for v, size in own[1].items()}
            tables += own[2]
        assert_branching_is_exact([(scopes, sizes, tables)])
    assert len(finished) > len(KINDS)


def test_a_search_keeps_to_modest_memory_unless_it_is_given_a_limit(tune):
    tune(SCHEDULE, modest_bytes=2 * 2**20, growth_seconds=math.inf)
    scopes, _, tables = tangle(0, "small", 22, (2,))
    modest = einsum_plans.minimize(scopes, tables, method="filtered", jit=False)
    given = einsum_plans.minimize(scopes, tables, method="filtered", jit=False, memory_limit="1GB")
    assert modest.value == given.value
    assert modest.peak_bytes <= 2.2 * 2**20 < given.peak_bytes
