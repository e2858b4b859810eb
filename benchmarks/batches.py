"""Batches of cost draws on one graph, against a loop of toulbar2 solves.

Run `python -m benchmarks.batches`, or add `--device gpu`. Times are wall-clock and run from int64
NumPy tables to costs and assignments on the host. toulbar2's times are of its solves alone.
Without pytoulbar2, the loop is of `jadcop.solve`.
"""

from __future__ import annotations

import argparse
import importlib.util
import math
import statistics
import sys
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import jadcop
from benchmarks import toulbar2
from benchmarks._tables import heading, in_fresh_process, row
from einsum_plans._display import format_bytes, format_count
from einsum_plans._running.devices import devices_to_shard
from jadcop import generators

DOMAIN = 8
GROWTH = 10
GRAPHS = {
    "4x4 grid": lambda seed: generators.sensor_grid(4, domain=DOMAIN, seed=seed),
    "10 agents, density 0.4": lambda seed: generators.random_adcop(10, 0.4, DOMAIN, seed=seed),
    "14 agents, density 0.4": lambda seed: generators.random_adcop(14, 0.4, DOMAIN, seed=seed),
}


class Run(NamedTuple):
    """`setup` is planning and compiling. `held` is the peak beyond the given tables."""

    setup: float
    warm: float
    held: int
    cells: int
    costs: list[int]


def draws(problem: jadcop.Problem, count: int) -> list[np.ndarray]:
    """A longer batch starts with the draws of a shorter one."""
    return [
        np.random.default_rng(at).integers(0, 101, (count, *cost.table.shape))
        for at, cost in enumerate(problem.costs)
    ]


def as_problems(problem: jadcop.Problem, count: int) -> list[jadcop.Problem]:
    problems = []
    for tables in zip(*draws(problem, count), strict=True):
        problems.append(drawn := jadcop.Problem())
        for variable in problem.variables.values():
            drawn.add_variable(variable.name, variable.values, variable.agent)
        for cost, table in zip(problem.costs, tables, strict=True):
            drawn.add_cost(cost.scope, table, cost.owner)
    return problems


def peak_resident_bytes() -> int:
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak


def measure(problem: jadcop.Problem, count: int, device: str | None, repeats: int) -> Run:
    tables = draws(problem, count)
    devices_to_shard(device)
    start = time.perf_counter()
    solver = jadcop.compile(problem, device=device, progress=False)
    planning = time.perf_counter() - start
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        out = solver(tables)
        times.append(time.perf_counter() - start)
    warm = statistics.median(times[1:])
    held = peak_resident_bytes() - sum(table.nbytes for table in tables)
    setup = planning + max(times[0] - warm, 0)
    return Run(setup, warm, held, solver.plan.metrics.cells, out.costs.tolist())


def loop_seconds(peer: str, problems: Sequence[jadcop.Problem], costs: Sequence[int]) -> float:
    """The mean time of one solve. Its optima must be the batch's."""
    if peer == "toulbar2":
        timings = toulbar2.time_many(problems)
        seconds, found = sum(t.seconds for t in timings), [t.cost for t in timings]
    else:
        start = time.perf_counter()
        found = [jadcop.solve(problem).cost for problem in problems]
        seconds = time.perf_counter() - start
    if found != list(costs[: len(found)]):
        sys.exit(f"{peer} and the batch disagree on an optimum")
    return seconds / len(problems)


def print_table(head: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    heading(*head)
    for cells in rows:
        row(*cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", help="cpu or gpu; JAX's default if unset")
    parser.add_argument("--draws", type=int, default=2000, help="the size of the batch")
    parser.add_argument("--looped", type=int, help="how many draws the loop solves; all if unset")
    parser.add_argument("--repeats", type=int, default=3, help="warm runs, for their median")
    parser.add_argument("--seed", type=int, default=0, help="chooses the random graphs")
    given = parser.parse_args()
    count, looped = given.draws, min(given.looped or given.draws, given.draws)
    peer = "toulbar2" if importlib.util.find_spec("pytoulbar2") else "jadcop.solve"
    speeds, growths = [], []
    for name, generate in GRAPHS.items():
        problem = generate(given.seed)
        try:
            run = in_fresh_process(measure, problem, count, given.device, given.repeats)
        except jadcop.JadcopError as error:
            sys.exit(str(error))
        larger = in_fresh_process(measure, problem, GROWTH * count, given.device, 1)
        theirs, ours = loop_seconds(peer, as_problems(problem, looped), run.costs), run.warm / count
        repaid = f"{math.ceil(run.setup / (theirs - ours)):,}" if ours < theirs else "never"
        rates = (f"{1 / ours:,.0f}", f"{1 / theirs:,.0f}", f"{theirs / ours:.1f}x")
        speeds.append((name, format_count(run.cells), *rates, f"{run.setup:.1f} s", repaid))
        times = (f"{run.warm:.3f} s", f"{larger.warm:.3f} s", f"{larger.warm / run.warm:.1f}x")
        growths.append((name, *times, format_bytes(run.held), format_bytes(larger.held)))
    kinds = [device.device_kind for device in devices_to_shard(given.device)]
    print(f"{count:,} draws at domain {DOMAIN} on {', '.join(kinds)}; {peer} solves {looped:,}.")
    rates = ("Batch, draws/s", f"{peer}, draws/s", "Ratio")
    print_table(("Graph", "Cells", *rates, "Plan and compile", "Repaid from batch"), speeds)
    sizes = (f"{count:,}", f"{GROWTH * count:,}")
    memory = [f"Host memory besides the tables, {size}" for size in sizes]
    print_table(("Graph", *[f"Time, {size}" for size in sizes], "Ratio", *memory), growths)


if __name__ == "__main__":
    main()
