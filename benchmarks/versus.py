"""`jadcop.solve(problem)` beside toulbar2 at its best: `python -m benchmarks.versus`.

Our time includes planning and compilation. Neither side's includes imports or reading the file.
"""

from __future__ import annotations

import argparse
import csv
import math
import secrets
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import jax
import numpy as np

import jadcop
from benchmarks import planners, toulbar2
from benchmarks._tables import heading, ratio, row, seconds, timed
from einsum_plans._plans import layout
from einsum_plans._running import compiled
from jadcop.generators import random_adcop, scale_free, sensor_grid

LIMIT = 20
FAMILIES: dict[str, Callable[..., jadcop.Problem]] = {
    "random 14, 0.4, 8": partial(random_adcop, 14, 0.4, 8),
    "random 12, 0.6, 8": partial(random_adcop, 12, 0.6, 8),
    "random 20, 0.3, 8": partial(random_adcop, 20, 0.3, 8),
    "random 22, 0.4, 8": partial(random_adcop, 22, 0.4, 8),
    "random 60, 0.1, 3": partial(random_adcop, 60, 0.1, 3),
    "scale-free 60, 2 links, 8": partial(scale_free, 60, 2, 2, 8),
    "grid 6x6, 8": partial(sensor_grid, 6, 6, 8),
    "grid 9x9, 8": partial(sensor_grid, 9, 9, 8),
    "grid 6x40, 8": partial(sensor_grid, 6, 40, 8),
    "grid 5x5, 32": partial(sensor_grid, 5, 5, 32),
}


def shuffled(problem: jadcop.Problem, seed: int) -> jadcop.Problem:
    """The same problem, with nothing to learn from the order of its variables or tables."""
    rng = np.random.default_rng(seed)
    variables, costs = list(problem.variables.values()), problem.costs
    copy, names = jadcop.Problem(), {}
    for number, at in enumerate(rng.permutation(len(variables))):
        names[variables[at].name] = f"v{number}"
        copy.add_variable(f"v{number}", variables[at].values, variables[at].agent)
    for at in rng.permutation(len(costs)):
        copy.add_cost([names[name] for name in costs[at].scope], costs[at].table, costs[at].owner)
    return copy


def solve_cold(problem: jadcop.Problem) -> tuple[float, jadcop.Result]:
    """A solve that finds no kernel left over from an earlier one."""
    compiled.compiled_kernel.cache_clear()
    layout.lay_out.cache_clear()
    jax.clear_caches()
    elapsed, result = timed(lambda: jadcop.solve(problem, time_limit=LIMIT))
    return LIMIT if result.status == "limit" else elapsed, result


def families(first_seed: int, count: int, wanted: str) -> None:
    print(f"\nGeometric means of {count} problems a family, seeds from {first_seed}.")
    heading("Family", "jadcop", "toulbar2", "Its timeouts", "Speed-up", "Worst problem")
    speedups = []
    for name, generate in FAMILIES.items():
        if wanted not in name:
            continue
        ours, theirs = [], []
        for seed in range(first_seed, first_seed + count):
            problem = shuffled(generate(seed=seed), seed)
            elapsed, result = solve_cold(problem)
            peer = toulbar2.best_time(problem, LIMIT)
            if result.status == "optimal" and peer.cost not in (None, result.cost):
                raise AssertionError(f"{name}, seed {seed}: {result.cost} against {peer.cost}")
            ours.append(elapsed)
            theirs.append(peer.seconds)
        each = np.divide(theirs, ours)
        speedups.append(geometric_mean(each))
        times = (seconds(geometric_mean(side)) for side in (ours, theirs))
        row(name, *times, theirs.count(LIMIT), ratio(speedups[-1]), ratio(each.min()))
    if speedups:
        print(f"\nGeometric mean of the speed-ups: {geometric_mean(speedups):.1f}x")


def files(folder: Path) -> None:
    """The listed files in formats that toulbar2 reads too."""
    with (folder / "EXPECTED.tsv").open(newline="") as listing:
        listed = list(csv.DictReader(listing, delimiter="\t"))
    heading("File", "Class", "jadcop", "toulbar2", "Speed-up")
    speedups = []
    for entry in listed:
        path = (folder / entry["file"]).resolve()
        if path.suffix not in (".wcsp", ".cfn", ".uai"):
            continue
        with warnings.catch_warnings(action="ignore", category=jadcop.JadcopWarning):
            elapsed, result = solve_cold(jadcop.load(path))
        if result.status == "optimal":
            assert math.isclose(result.cost, float(entry["optimum"]), abs_tol=1e-3), path
        peer = toulbar2.best_time(path, LIMIT)
        ours = seconds(elapsed)
        if result.status == "limit":
            ours = f"limit: {result.bound:.7g} to {result.cost or math.inf:.7g}"
        # Files that both solve in a blink say little; they count in the mean but get no row.
        speedups.append(max(peer.seconds, 1e-4) / elapsed)
        if max(elapsed, peer.seconds) > 0.1:
            theirs = "limit" if peer.cost is None else seconds(peer.seconds)
            row(entry["file"], entry["class"], ours, theirs, ratio(speedups[-1]))
    wins = sum(speedup > 1 for speedup in speedups)
    print(
        f"\nFaster on {wins} of {len(speedups)}; {geometric_mean(speedups):.2f}x in geometric mean"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, help="the first seed; a fresh one by default")
    parser.add_argument("--problems", type=int, default=3, help="problems in each family")
    parser.add_argument("--family", default="", help="only families whose name has this text")
    parser.add_argument("--instances", type=Path, help="a folder with an EXPECTED.tsv")
    parser.add_argument("--no-planners", action="store_true", help="skip the table of planners")
    options = parser.parse_args()
    toulbar2.require()
    # JAX starts its back end, and Python its caches, before anything is timed.
    jadcop.solve(sensor_grid(2), jit=True)
    jadcop.solve(random_adcop(10), "filtered")
    seed = secrets.randbelow(10**6) if options.seed is None else options.seed
    families(seed, options.problems, options.family)
    if options.instances:
        files(options.instances)
    if not options.no_planners:
        planners.report()


if __name__ == "__main__":
    main()
