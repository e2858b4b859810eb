import math
from collections import Counter

import numpy as np
import pytest

import einsum_plans
from einsum_plans._orders.planner import Planner
from einsum_plans._search.costs import as_costs
from einsum_plans._search.filtering import Filter, partials
from einsum_plans._search.filtering.bounds import compute_bounds, partition
from einsum_plans._search.filtering.frontier import Sweep
from einsum_plans._search.shifting import drop_dominated, shift_costs
from einsum_plans._tables.numbers import as_table, encode
from einsum_plans._tables.table import Table
from einsum_plans._watch import OutOfTime, Watch
from tests.helpers.contractions import by_definition, total_at
from tests.helpers.oracle import KINDS, random_table


def branching(seed, kind, count=26):
    """Small cliques glued in a tree, so that the bucket tree has side branches."""
    rng = np.random.default_rng(seed)
    sizes = {v: int(rng.integers(2, 5)) for v in range(count)}
    cliques, scopes = [(0, 1, 2)], [(0, 1), (1, 2), (0, 2)]
    for v in range(3, count):
        base = cliques[rng.integers(len(cliques))] if rng.random() < 0.95 else ()
        others = [int(u) for u in rng.permutation(base)[:3]]
        cliques.append((*others, v))
        scopes += [(v, u) for u in others] + [(v,)]
    tables = []
    for scope in scopes:
        own = kind if kind != "hard" or rng.random() < 0.3 else "small"
        tables.append(as_table(random_table(rng, [sizes[v] for v in scope], own)))
    return scopes, sizes, tables


def working_costs(scopes, sizes, tables):
    encoded = encode(tables)
    given = list(map(Table, scopes, encoded.tables))
    return as_costs(given, list(sizes.values()), encoded.numbers, math.inf)


def optimum_of(scopes, sizes, tables):
    return np.asarray(einsum_plans.plan(scopes, sizes, jit=False)(*tables)).item()


@pytest.mark.parametrize(("jit", "seeds"), [(False, range(60)), (True, range(2))])
def test_the_sweep_is_exact_under_weak_bounds_and_tiny_memory(jit, seeds, monkeypatch):
    monkeypatch.setattr(partials, "_FEWEST_MERGED", 2)
    seen = Counter()
    for seed in seeds:
        scopes, sizes, tables = branching(seed, ("small", "hard", "negative")[seed % 3], 16)
        costs, scale = working_costs(scopes, sizes, tables)
        order = Planner(scopes, sizes, (), "min-fill", 0, Watch()).order
        narrow, numbers = costs.narrowed()
        split = partition(costs.scopes, costs.sizes, order, (1, 30)[seed % 2])
        bounds = compute_bounds(split, narrow, numbers, False, Watch())
        extender = partials.Extender(numbers, jit, None, Watch())
        memory = (1 << 30, 20_000, 6_000, 1 << 30)[seed % 4]
        sweep = Sweep(bounds, costs.sizes, extender, costs.slack, scale.step, memory)
        if seed % 5:
            sweep.beam(0)
        seconds = 1e-4
        while not sweep.is_complete:
            sweep.run(seconds := 2 * seconds)
        found = (
            math.inf
            if sweep.found is None
            else total_at(scopes, tables, costs.original(sweep.found[1]))
        )
        assert found == optimum_of(scopes, sizes, tables)
        seen["branches"] += any(level.branches for level in sweep._path.levels)
        seen["feasible"] += found < math.inf
    assert min(seen.values()) >= len(seeds) // 3


@pytest.mark.parametrize("seed", range(40))
def test_simplifying_keeps_the_optimum(seed):
    scopes, sizes, tables = branching(seed, ("small", "hard")[seed % 2], 7)
    costs, _ = working_costs(scopes, sizes, tables)

    def least(costs):
        arrays = [table.array for table in costs.tables]
        return min(
            costs.constant + by_definition(costs.scopes, costs.sizes, (), arrays), costs.ceiling
        )

    shifted = shift_costs(costs, 30, Watch())
    assert shifted.constant > costs.constant
    assert least(costs) == least(shifted) == least(drop_dominated(shifted, Watch()))


def test_hard_constraints_and_dominance_remove_values():
    below = np.where(np.arange(3)[:, None] < np.arange(3), 0, np.inf)
    costs, _ = working_costs([(0, 1), (1, 2)], dict.fromkeys(range(3), 3), [below, below])
    assert [list(kept) for kept in shift_costs(costs, 9, Watch()).values] == [[0], [1], [2]]
    costs, _ = working_costs([(0, 1)], {0: 3, 1: 2}, [np.array([[0, 5], [1, 6], [5, 0]])])
    assert [list(kept) for kept in drop_dominated(costs, Watch()).values] == [[0, 2], [0, 1]]


class StoppingWatch(Watch):
    def __init__(self, ticks):
        super().__init__()
        self.ticks = ticks

    def tick(self, work=0):
        self.ticks -= 1
        if self.ticks < 0:
            raise OutOfTime


def filter_for(scopes, sizes, tables, memory, watch):
    encoded = encode(tables)
    planner = Planner(scopes, sizes, (), "auto", 0, Watch())
    limits = {"worst": math.inf, "memory": memory, "jit": False, "device": None, "watch": watch}
    return Filter(scopes, sizes, encoded.tables, encoded.numbers, planner, **limits), encoded


@pytest.mark.parametrize("seed", range(40))
def test_rounds_are_exact_and_their_bounds_hold_at_any_stop(seed):
    scopes, sizes, tables = branching(seed, KINDS[seed % len(KINDS)], 18)
    expected = optimum_of(scopes, sizes, tables)
    watch = StoppingWatch(math.inf)
    search, encoded = filter_for(scopes, sizes, tables, 30_000, watch)
    search.solve(may_eliminate=seed % 3 == 0)
    exact = expected if isinstance(expected, int) else pytest.approx(expected, rel=1e-13)
    assert encoded.decode(search.upper) == encoded.decode(search.lower) == exact
    for ticks in (10, 30, 60, 120):
        search, _ = filter_for(scopes, sizes, tables, 30_000, StoppingWatch(ticks))
        try:
            search.solve(may_eliminate=False)
        except OutOfTime:
            assert encoded.decode(search.lower) <= expected + 1e-9 * (KINDS[seed % 5] == "real")


@pytest.mark.parametrize("penalty", [1e6, 1e30, 1e300])
def test_a_huge_penalty_does_not_blur_small_real_differences(penalty):
    scopes, sizes, tables = branching(3, "small", 14)
    rng = np.random.default_rng(0)
    tables = [
        np.where(table == 29, penalty, 1 + 1e-11 * rng.random(table.shape)) for table in tables
    ]
    search, _ = filter_for(scopes, sizes, tables, 30_000, Watch())
    search.solve(may_eliminate=False)
    assert search.upper == pytest.approx(optimum_of(scopes, sizes, tables), abs=1e-13)


@pytest.mark.parametrize("reward", [1e4, 1e12, 1e18, 1e300])
@pytest.mark.parametrize("may_eliminate", [False, True])
def test_a_huge_reward_out_of_reach_does_not_blur_them_either(reward, may_eliminate):
    scopes, sizes, tables = branching(4, "real", 14)
    lure, fence = np.random.default_rng(0).random((2, sizes[0], sizes[5]))
    lure[0, 0], fence[0, 0] = -reward, math.inf
    scopes, tables = [*scopes, (0, 5), (5, 0)], [*tables, lure, fence.T]
    search, _ = filter_for(scopes, sizes, tables, 30_000, Watch())
    search.solve(may_eliminate)
    assert search.upper == pytest.approx(optimum_of(scopes, sizes, tables), abs=1e-12)
