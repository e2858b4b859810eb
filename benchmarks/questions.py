"""The questions after the optimum, beside one solve: `python -m benchmarks.questions [FILE...]`.

Each uai FILE is also answered by pyAgrum's junction tree, on the tables as jadcop read them. Times
include planning, and leave reading out. Ours are the best of a few calls. Any other FILE is
taken for a wide graph, and is asked for its alternatives and min-marginals.
"""

from __future__ import annotations

import argparse
import functools
import math
import resource
import warnings
from pathlib import Path

import numpy as np

import jadcop
from benchmarks._tables import fastest, heading, in_fresh_process, ratio, row, seconds, timed
from jadcop.generators import sensor_grid

# A problem that needs more than this is not narrow.
MEMORY = "200MB"
PEER_BYTES = 4 << 30


def on_a_grid() -> None:
    problem = sensor_grid(6)
    calls = {
        "`solve` with `bucket`": lambda: jadcop.solve(problem, "bucket"),
        "`min_marginals`": lambda: jadcop.min_marginals(problem),
        "`marginals`": lambda: jadcop.marginals(problem),
        "`solutions`, the 100 best": lambda: list(jadcop.solutions(problem, 100)),
    }
    times = {name: fastest(call, 5) for name, call in calls.items()}
    heading("6x6 grid, domain 8", "Time", "Solves")
    for name, spent in times.items():
        row(name, seconds(spent), f"{spent / next(iter(times.values())):.1f}")


def on_a_wide_graph(path: Path) -> None:
    """One call of each, since a search takes seconds."""
    problem = jadcop.load(path)
    calls = {
        "`solve`": lambda: jadcop.solve(problem),
        "`solutions`, the 3 best": lambda: list(jadcop.solutions(problem, 3)),
        "`min_marginals`": lambda: jadcop.min_marginals(problem),
    }
    times = {name: timed(call)[0] for name, call in calls.items()}
    heading(path.name, "Time", "Solves")
    for name, spent in times.items():
        row(name, seconds(spent), f"{spent / times['`solve`']:.1f}")


def by_pyagrum(problem: jadcop.Problem) -> tuple[float, float, dict[str, np.ndarray]]:
    """Its seconds, the log partition function, and the marginals."""
    import pyagrum

    # With more threads, it hangs where it runs out of memory.
    pyagrum.setNumberOfThreads(1)
    resource.setrlimit(resource.RLIMIT_AS, (PEER_BYTES, PEER_BYTES))
    field, free = (
        pyagrum.MarkovRandomField(),
        {x: len(v.values) for x, v in problem.variables.items()},
    )
    free = {name: size for name, size in free.items() if size > 1}
    for name, size in free.items():
        field.add(pyagrum.RangeVariable(f"v{name}", "", 0, size - 1))
    # It takes one table for each set of variables.
    merged: dict[tuple[str, ...], np.ndarray] = {(name,): np.zeros(n) for name, n in free.items()}
    for cost in problem.costs:
        scope = [name for name in cost.scope if name in free]
        table = cost.table.squeeze().transpose(np.argsort(scope))
        merged[*sorted(scope)] = merged.get((*sorted(scope),), 0) + table
    for scope, table in merged.items():
        if scope:
            factor = field.addFactor([f"v{name}" for name in scope])
            axes = [scope.index(name[1:]) for name in reversed(factor.names)]
            factor[:] = np.exp(table.min() - table).transpose(axes).copy()

    def infer() -> tuple[object, dict[str, np.ndarray]]:
        engine = pyagrum.ShaferShenoyMRFInference(field)
        engine.makeInference()
        return engine, {name: engine.posterior(f"v{name}").toarray() for name in free}

    spent, (engine, shares) = timed(infer)
    # It gives no partition function, but the weight of one assignment over its probability is it.
    best = jadcop.solve(problem)
    chosen = {f"v{name}": best.assignment[name] for name in free}
    log_probability = 0.0
    for name, value in chosen.items():
        log_probability += math.log(engine.posterior(name)[value])
        engine.addEvidence(name, value)
    return spent, -best.cost - log_probability, shares


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="*")
    paths = parser.parse_args().files
    on_a_grid()
    warnings.simplefilter("ignore", jadcop.JadcopWarning)
    for path in (path for path in paths if ".uai" not in path.suffixes):
        on_a_wide_graph(path)
    heading("File", "jadcop", "pyAgrum", "Ratio", "Log partition", "Its error", "Marginals' error")
    for path in (path for path in paths if ".uai" in path.suffixes):
        problem = jadcop.load(path)
        ours = functools.partial(jadcop.marginals, problem, memory_limit=MEMORY)
        try:
            found = ours()
        except jadcop.LimitError:
            continue
        name, spent = path.name.partition(".")[0], fastest(ours, 3)
        try:
            theirs, log_partition, shares = in_fresh_process(by_pyagrum, problem)
        except Exception as error:
            if "bad_alloc" not in str(error):
                raise
            row(name, seconds(spent), "out of memory", "-", f"{found.log_partition:.4f}", "-", "-")
            continue
        error = max(
            abs(own - [*found.probabilities[x].values()]).max() for x, own in shares.items()
        )
        errors = (f"{own:.0e}" for own in (abs(found.log_partition - log_partition), error))
        times = (seconds(spent), seconds(theirs), ratio(theirs / spent))
        row(name, *times, f"{found.log_partition:.4f}", *errors)


if __name__ == "__main__":
    main()
