from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor

import pytest

import einsum_plans
from einsum_plans._plans import cost_model
from einsum_plans._plans.cost_model import ACCELERATOR, CPU, HOST, SCHEDULE
from einsum_plans._running.forgetting import forget_compiled
from einsum_plans._search.branching import tree_search as search
from tests.helpers.contractions import grid
from tests.helpers.oracle import KINDS
from tests.helpers.searches import assert_minimum, tangle


def branch(scopes, sizes, tables, **options):
    return einsum_plans.minimize(scopes, tables, sizes=sizes, method="branch-and-bound", **options)


@pytest.fixture
def tiny_steps(tune, monkeypatch):
    """Few nodes at a time, no sample wide enough to be a whole search, and no elimination."""
    tune(HOST, lanes=4)
    tune(CPU, lanes=8)
    monkeypatch.setattr(search, "_SAMPLE_LANES", 2)
    monkeypatch.setattr(search, "_FIRST_PHASE_NODES", 8)
    monkeypatch.setattr(search, "_SMALL_TREE", 0)
    monkeypatch.setattr(search, "MOST_VARIABLES", 0)
    monkeypatch.setattr(search, "_FAR_OFF", 0.5)
    monkeypatch.setattr(search, "SPAN_SECONDS", 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("memory_limit", [None, "800KB"])
def test_any_costs_and_arities_with_tiny_steps(kind, memory_limit, tiny_steps):
    nodes = 0
    for seed in range(4):
        problem = tangle(
            seed, kind, 9, (2, 2, 3, 4) if seed == 3 and not memory_limit else (2, 2, 3)
        )
        found = branch(*problem, jit=False, memory_limit=memory_limit)
        assert_minimum(found, *problem)
        nodes += found.nodes
    assert nodes > 50


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "rates"), [("real", CPU), ("hard", ACCELERATOR)])
def test_compiled_steps_for_either_kind_of_device(kind, rates, tiny_steps, tune, monkeypatch):
    tune(rates, lanes=8)
    monkeypatch.setattr(cost_model, "CPU", rates)
    forget_compiled()
    problem = tangle(1, kind, 11)
    found = branch(*problem, jit=True)
    forget_compiled()
    assert_minimum(found, *problem)
    assert found.nodes > 20


@pytest.mark.slow
def test_one_seed_gives_one_assignment_among_many_optima(tiny_steps):
    scopes, sizes, tables = tangle(2, "small", 18, (2,))
    tables = [table // 15 for table in tables]
    first, *others = (branch(scopes, sizes, tables, jit=True) for _ in range(3))
    assert first.nodes > 20
    assert all((other.index, other.nodes) == (first.index, first.nodes) for other in others)


@pytest.mark.slow
def test_the_bound_rises_with_time():
    scopes, sizes, tables = grid(9, 8)
    optimum, bounds, limit = einsum_plans.minimize(scopes, tables).value, set(), 0.1
    while len(bounds) < 3:
        found = branch(scopes, sizes, tables, jit=False, time_limit=(limit := 1.5 * limit))
        assert found.status == "limit" and found.bound <= optimum
        bounds |= {found.bound} if found.nodes else set()


class Losing(ThreadPoolExecutor):
    """Loses the tasks whose numbers are given."""

    def __init__(self, lost):
        super().__init__(2)
        self.lost, self.submitted = lost, 0

    def submit(self, function):
        self.submitted += 1
        if self.submitted not in self.lost:
            return super().submit(function)
        future = Future()
        future.set_exception(BrokenExecutor("a worker died"))
        return future


@pytest.mark.slow
@pytest.mark.parametrize("lost", [(), (1, 3, 4)])
def test_subtrees_go_to_workers_and_a_lost_one_is_given_out_again(lost, tiny_steps, tune):
    tune(SCHEDULE, trial_seconds=0)
    for seed in range(3):
        problem = tangle(seed, "small", 12)
        with Losing(lost) as executor:
            assert_minimum(branch(*problem, jit=False, executor=executor), *problem)
        assert executor.submitted > max([1, *lost])


def test_the_search_goes_on_here_when_the_executor_is_gone(tiny_steps, tune):
    tune(SCHEDULE, trial_seconds=0)
    problem = tangle(0, "small", 12)
    with Losing(range(2, 10**6)) as executor, pytest.warns(UserWarning, match="in this process"):
        assert_minimum(branch(*problem, jit=False, executor=executor), *problem)
