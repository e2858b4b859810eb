"""Local search against plain agents, and at scale: `python -m benchmarks.local_search [FILE...]`.

Times are those of whole `solve` calls, with setting up, compiling and scoring. The plain agents are
those that the tests compare with, since pyDcop 0.1.1 cannot be imported on Python 3.10 or later.
"""

from __future__ import annotations

import argparse
import operator
from collections.abc import Callable
from pathlib import Path
from statistics import fmean

import jadcop
from benchmarks._tables import heading, in_fresh_process, peak_megabytes, ratio, row, seconds, timed
from jadcop.generators import random_adcop
from tests.helpers.colouring import colouring, plain_dsa, plain_max_sum
from tests.helpers.own_agents import Mgm
from tests.helpers.plain_local import Agents

ALGORITHMS = ("dsa", "mgm", "max-sum", "acls", "mcs-mgm", "gca-mgm")
ROUNDS, PRIME = 10_000, 9973


def sparse(agents: int) -> jadcop.Problem:
    """Six neighbours an agent."""
    return random_adcop(agents, 6 / (agents - 1))


def run(agents: int, algorithm: str, rounds: int, jit: bool | str = "auto") -> tuple[float, int]:
    problem = sparse(agents)
    spent, _ = timed(lambda: jadcop.solve(problem, algorithm, rounds=rounds, jit=jit))
    return spent, peak_megabytes()


class Greeter(jadcop.Agent):
    """A plain agent: it tells its value, and keeps what it hears."""

    def start(self) -> None:
        self.value, self.heard = self.values[0], {}

    def step(self) -> None:
        for other in self.neighbours:
            self.send(other, self.value)

    def receive(self, sender: str, content: object) -> None:
        self.heard[sender] = content


def quality(problems: list[jadcop.Problem], seeds: int) -> list[str]:
    """Mean best totals in 200 rounds: ours, and a plain version's with pyDcop's defaults."""
    runs, means = [(own, seed) for own in problems for seed in range(seeds)], []
    for name, plain in (("dsa", plain_dsa), ("max-sum", plain_max_sum)):
        ours = [
            min(jadcop.solve(own, name, seed=seed).history, key=_sense(own)) for own, seed in runs
        ]
        means += [fmean(ours), fmean(plain(own, seed, 200) for own, seed in runs)]
    return [f"{mean:.4g}" for mean in means]


def _sense(problem: jadcop.Problem) -> Callable[[float], float]:
    return float if problem.objective == "min" else operator.neg


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="*")
    paths = parser.parse_args().files
    heading(
        "1,000 agents",
        "Plain, rounds a second",
        "Of 1,000 rounds",
        f"Of {ROUNDS:,}",
        f"Of {PRIME:,}",
    )
    for algorithm in ALGORITHMS[:2]:
        agents = Agents(sparse(1000), 0)
        plain = 10 / timed(lambda: agents.run(algorithm, 10))[0]  # noqa: B023
        rates = (n / in_fresh_process(run, 1000, algorithm, n)[0] for n in (1000, ROUNDS, PRIME))
        row(f"`{algorithm}`", f"{plain:.1f}", *(f"{r:,.0f} ({ratio(r / plain)})" for r in rates))
    heading("Agent", "Messages a second")
    for kind in (Greeter, Mgm):
        spent, result = timed(lambda: jadcop.solve(sparse(100), kind, rounds=300))  # noqa: B023
        row(kind.__name__, f"{result.metrics.messages / spent:,.0f}")
    heading("Colourings", "`dsa`", "Plain", "`max-sum`", "Plain")
    row("20 random", *quality([colouring(seed, 50) for seed in range(20)], 1))
    for path in paths:
        row(path.name, *quality([jadcop.load(path)], 10))
    heading("Agents", "`mgm`, 200 rounds", "Peak memory of the process")
    for count in (10_000, 100_000):
        spent, megabytes = in_fresh_process(run, count, "mgm", 200, True)
        row(f"{count:,}", seconds(spent), f"{megabytes:,} MB")
    heading("60 agents, 1,000 rounds", "Mean best total", "Mean last total")
    problems = [random_adcop(60, 0.1, seed=seed) for seed in range(20)]
    for algorithm in ALGORITHMS:
        results = jadcop.solve_batch(problems, algorithm, rounds=1000)
        totals = ([r.cost for r in results], [r.history[-1] for r in results])
        row(f"`{algorithm}`", *(f"{sum(own) / len(own):,.0f}" for own in totals))


if __name__ == "__main__":
    main()
