"""`jadcop.solve(problem)` beside toulbar2 at its best: `python -m benchmarks.versus`.

For the ten families here, our time includes planning and compilation, and neither side's includes
imports or reading the file. `hard.py`, `public.py` and `contest.py` have the other suites.
"""

from __future__ import annotations

import argparse
import secrets
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np

import jadcop
from benchmarks import contest, hard, planners, public, toulbar2
from benchmarks._problems import shuffled
from benchmarks._tables import heading, ratio, row, seconds, timed
from einsum_plans._backend import forget_compiled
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


def solve_cold(problem: jadcop.Problem) -> tuple[float, jadcop.Result]:
    """A solve that finds no kernel left over from an earlier one."""
    forget_compiled()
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, help="the first seed; a fresh one by default")
    parser.add_argument("--problems", type=int, default=3, help="problems in each family")
    parser.add_argument("--family", default="", help="only families whose name has this text")
    parser.add_argument("--instances", type=Path, nargs="+", help="folders with an EXPECTED.tsv")
    parser.add_argument("--only", choices=("families", "hard", "files", "contest", "planners"))
    parser.add_argument("--picture", type=Path, help="where the contest draws cost against time")
    parser.add_argument("--no-planners", action="store_true", help="skip the table of planners")
    options = parser.parse_args()
    toulbar2.require()
    # JAX starts its back end, and Python its caches, before anything is timed.
    jadcop.solve(sensor_grid(2), jit=True)
    jadcop.solve(random_adcop(10), "filtered")
    seed = secrets.randbelow(10**6) if options.seed is None else options.seed
    if options.only in (None, "families"):
        families(seed, options.problems, options.family)
    if options.only in (None, "hard"):
        hard.report(seed, options.family)
    if options.only in (None, "files") and options.instances:
        public.report(options.instances)
    if options.only == "contest":
        contest.report(options.instances or [], picture=options.picture)
    if options.only in (None, "planners") and not options.no_planners:
        planners.report()


if __name__ == "__main__":
    main()
