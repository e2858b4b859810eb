"""Large narrow graphs, and one too wide to prove: `python -m benchmarks.large` (Linux).

Each figure has a fresh process. A narrow graph has its variables in random order and a domain of 3,
and its time is that of loading its JSON file and proving the optimum: the best of three runs.
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import numpy as np

import jadcop
from benchmarks._tables import heading, in_fresh_process, peak_megabytes, ratio, row, seconds, timed
from jadcop.generators import random_adcop

VARIABLES, EDGES = 20_000, 80_000
Edges = list[tuple[int, int]]


def chain(count: int, rng: np.random.Generator) -> Edges:
    return [(at - 1, at) for at in range(1, count)]


def tree(count: int, rng: np.random.Generator) -> Edges:
    return list(enumerate(rng.integers(np.arange(1, count)).tolist(), 1))


def strip(count: int, rng: np.random.Generator) -> Edges:
    across = [(at - 1, at) for at in range(count) if at % 4]
    return across + [(at - 4, at) for at in range(4, count)]


def sparse(count: int, rng: np.random.Generator) -> Edges:
    """With many more edges than this, the width would grow in proportion to the size."""
    pairs = rng.integers(count, size=(11 * count // 20, 2)).tolist()
    return [(first, second) for first, second in pairs if first != second]


NARROW = {"chain": chain, "tree": tree, "strip, 4 wide": strip, "random, mean degree 1.1": sparse}


def write_narrow(shape: str, count: int, path: Path) -> None:
    rng, problem = np.random.default_rng(0), jadcop.Problem()
    for at in rng.permutation(count):
        problem.add_variable(f"x{at}", 3)
    edges = NARROW[shape](count, rng)
    for edge, table in zip(edges, rng.integers(0, 100, (len(edges), 3, 3)), strict=True):
        problem.add_cost([f"x{at}" for at in edge], table)
    jadcop.save(problem, path)


def solve_file(path: Path) -> tuple[float, int]:
    elapsed, result = timed(lambda: jadcop.solve(jadcop.load(path), progress=False))
    assert result.status == "optimal"
    return elapsed, peak_megabytes()


def measure_narrow(shape: str, count: int, runs: int = 3) -> tuple[float, int]:
    with tempfile.TemporaryDirectory() as folder:
        in_fresh_process(write_narrow, shape, count, path := Path(folder, "narrow.json"))
        return min(in_fresh_process(solve_file, path) for _ in range(runs))


def wide_graph() -> jadcop.Problem:
    return random_adcop(VARIABLES, EDGES / (VARIABLES * (VARIABLES - 1) / 2), 5)


def solve_wide(limit: float, device: str | None) -> tuple[str, ...]:
    problem = wide_graph()
    elapsed, found = timed(lambda: jadcop.solve(problem, time_limit=limit, device=device))
    return seconds(elapsed), f"{found.cost:,}", f"{found.bound:,}", f"{found.gap:.0%}"


def annealed(rounds: int) -> tuple[str, ...]:
    """The peer: under jit, a third of the variables draw a value from their local costs."""
    import jax
    import jax.numpy as jnp

    costs = wide_graph().costs
    first, second = np.array([[int(name[1:]) - 1 for name in own.scope] for own in costs[::2]]).T
    pairs = zip(costs[::2], costs[1::2], strict=True)
    tables = jnp.asarray(np.array([a.table + b.table.T for a, b in pairs], np.float32))
    edges = np.arange(len(first))

    def one_round(values: jax.Array, turn: tuple) -> tuple[jax.Array, jax.Array]:
        heat, (pick, draw) = turn[0], jax.random.split(turn[1])
        local = jnp.zeros((VARIABLES, 5)).at[first].add(tables[edges, :, values[second]])
        local = local.at[second].add(tables[edges, values[first]])
        drawn = jax.random.categorical(draw, -local / heat)
        values = jnp.where(jax.random.bernoulli(pick, 1 / 3, (VARIABLES,)), drawn, values)
        return values, tables[edges, values[first], values[second]].astype(int).sum()

    turns = (jnp.geomspace(60, 2, rounds), jax.random.split(jax.random.key(0), rounds))
    elapsed, best = timed(
        lambda: int(jax.lax.scan(one_round, jnp.zeros(VARIABLES, int), turns)[1].min())
    )
    return seconds(elapsed), f"{best:,}", "-", "-"


def report(device: str | None, longest: int) -> None:
    heading("Graph", "10,000 variables", "100,000", "Ratio", "Peak memory at 100,000")
    for shape in NARROW:
        (small, _), (large, megabytes) = (measure_narrow(shape, n) for n in (10**4, 10**5))
        row(shape, seconds(small), seconds(large), ratio(large / small), f"{megabytes:,} MB")
    if longest > 10**5:
        elapsed, megabytes = measure_narrow("chain", longest, runs=1)
        print(f"\nA chain of {longest:,} takes {seconds(elapsed)} and {megabytes:,} MB.")
    heading(f"{VARIABLES:,} variables, {EDGES:,} edges", "Time", "Cost", "Bound", "Gap")
    for limit in (3, 10, 30, 60):
        row(f"`time_limit={limit}`", *in_fresh_process(solve_wide, limit, device))
    row("a plain annealer, 300 rounds", *in_fresh_process(annealed, 300))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", help="cpu or gpu; JAX's default if unset")
    parser.add_argument("--longest", type=int, default=10**6, help="the longest chain")
    report(**vars(parser.parse_args()))
