"""Long chains, and a graph too large to prove: `python -m benchmarks.large` (Linux).

Each row has a fresh process. A chain's time is that of loading its JSON file and solving it.
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import numpy as np

import jadcop
from benchmarks._tables import heading, in_fresh_process, peak_megabytes, row, seconds, timed
from jadcop.generators import random_adcop

VARIABLES, EDGES = 20_000, 80_000


def write_chain(count: int, path: Path) -> None:
    problem = jadcop.Problem()
    for at in range(count):
        problem.add_variable(f"x{at}", 3)
    for at, table in enumerate(np.random.default_rng(0).integers(0, 100, (count - 1, 3, 3))):
        problem.add_cost((f"x{at}", f"x{at + 1}"), table)
    jadcop.save(problem, path)


def solve_file(path: Path) -> tuple[str, str]:
    elapsed, result = timed(lambda: jadcop.solve(jadcop.load(path), progress=False))
    assert result.status == "optimal"
    return seconds(elapsed), f"{peak_megabytes():,} MB"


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
    heading("Chain, domain 3", "Load and solve", "Peak memory of the process")
    with tempfile.TemporaryDirectory() as folder:
        for count in (own for own in (10**4, 10**5, 10**6) if own <= longest):
            in_fresh_process(write_chain, count, path := Path(folder, "chain.json"))
            row(f"{count:,}", *in_fresh_process(solve_file, path))
    heading(f"{VARIABLES:,} variables, {EDGES:,} edges", "Time", "Cost", "Bound", "Gap")
    for limit in (3, 10, 30):
        row(f"`time_limit={limit}`", *in_fresh_process(solve_wide, limit, device))
    row("a plain annealer, 300 rounds", *in_fresh_process(annealed, 300))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", help="cpu or gpu; JAX's default if unset")
    parser.add_argument("--longest", type=int, default=10**6, help="the longest chain")
    report(**vars(parser.parse_args()))
