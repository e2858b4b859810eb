import math
from collections import Counter

import numpy as np
import pytest

import einsum_plans
import jadcop
from benchmarks._problems import shuffled
from einsum_plans._running.hardware import NUMPY_ONLY
from einsum_plans._search.branching.method import Branching
from einsum_plans._search.filtering import fronts
from einsum_plans._search.filtering.frontier import Frontier
from einsum_plans._search.filtering.levels import arrange_levels
from einsum_plans._search.filtering.mini_buckets import compute_bounds
from einsum_plans._search.filtering.partition import partition
from einsum_plans._search.incumbent import Incumbent
from einsum_plans._search.scheduler import Scheduler
from einsum_plans._tables.objective import objective_of
from einsum_plans._watch import Watch
from jadcop.generators import sensor_grid
from tests.helpers.orders import find_order
from tests.helpers.searches import clique_tree, optimum_of


@pytest.mark.slow
def test_the_frontier_is_exact_under_weak_bounds_and_tiny_memory(monkeypatch):
    monkeypatch.setattr(fronts, "_FEWEST_MERGED", 2)
    seen, seeds = Counter(), range(60)
    for seed in seeds:
        scopes, sizes, tables = clique_tree(seed, ("small", "hard", "negative")[seed % 3], 16)
        objective = objective_of(scopes, sizes, tables)
        incumbent, watch = Incumbent(objective), Watch()
        costs, order = incumbent.costs, find_order(scopes, sizes, order="min-fill")
        narrow, numbers = costs.narrowed()
        split = partition(costs.scopes, costs.sizes, order, (1, 30)[seed % 2], watch)
        path, memory = arrange_levels(split, costs.sizes), (1 << 30, 20_000, 6_000)[seed % 4 % 3]
        bounds = compute_bounds(split, narrow, numbers, NUMPY_ONLY, watch)
        kept = fronts.Fronts(bounds, costs.sizes, memory, watch)
        frontier = Frontier(kept, path, costs.slack, incumbent.step)
        if seed % 5:
            frontier.beam(0)
        seconds = 1e-4
        while not frontier.is_complete:
            frontier.run(seconds := 2 * seconds)
        if frontier.found is not None:
            incumbent.offer(costs, costs.index(frontier.found[1]))
        assert objective.encoded.decode(incumbent.upper) == optimum_of(scopes, sizes, tables)
        seen["branches"] += any(level.branches for level in path.levels)
        seen["feasible"] += frontier.found is not None
    assert min(seen.values()) >= len(seeds) // 3


@pytest.mark.parametrize("method", ["auto", "filtered", "branch-and-bound"])
@pytest.mark.parametrize("penalty", [1e6, 1e30, 1e300])
def test_a_huge_penalty_does_not_blur_small_real_differences(penalty, method):
    scopes, sizes, tables = clique_tree(3, "small", 14)
    rng = np.random.default_rng(0)
    tables = [
        np.where(table == 29, penalty, 1 + 1e-11 * rng.random(table.shape)) for table in tables
    ]
    found = einsum_plans.minimize(scopes, tables, method=method, jit=False)
    assert found.value == pytest.approx(optimum_of(scopes, sizes, tables), abs=1e-13)


@pytest.mark.parametrize("method", ["auto", "filtered", "branch-and-bound"])
@pytest.mark.parametrize("reward", [1e4, 1e12, 1e18, 1e300])
def test_a_huge_reward_out_of_reach_does_not_blur_them_either(reward, method):
    scopes, sizes, tables = clique_tree(4, "real", 14)
    lure, fence = np.random.default_rng(0).random((2, sizes[0], sizes[5]))
    lure[0, 0], fence[0, 0] = -reward, math.inf
    scopes, tables = [*scopes, (0, 5), (5, 0)], [*tables, lure, fence.T]
    found = einsum_plans.minimize(scopes, tables, method=method, jit=False)
    assert found.value == pytest.approx(optimum_of(scopes, sizes, tables), abs=1e-12)


def test_large_domains_are_filtered_although_their_first_fronts_leap(monkeypatch):
    monkeypatch.setattr(Scheduler, "_is_counted", True)
    # With its program ready, branching would end these about as soon.
    monkeypatch.setattr(Branching, "_likely_program", lambda _: None)
    problems = [shuffled(sensor_grid(5, 5, 32, seed=seed), seed) for seed in range(8)]
    ended_by = Counter(jadcop.solve(problem).algorithm for problem in problems)
    assert ended_by["filtered"] >= 7
