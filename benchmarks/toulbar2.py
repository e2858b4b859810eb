"""toulbar2 as a peer: run in a process of its own, and timed from inside it."""

from __future__ import annotations

import importlib.util
import json
import math
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

# Its defaults, virtual arc consistency (-A), and a min-fill tree decomposition (-B=1 -O=-3).
MODES = ("default", "vac", "btd")


class Timing(NamedTuple):
    """`cost` is in the wcsp's units: None if time ran out, inf if there is no solution."""

    seconds: float
    cost: float | None
    mode: str


def require() -> None:
    if importlib.util.find_spec("pytoulbar2") is None:
        sys.exit('This needs pytoulbar2: pip install ".[benchmarks]"')


def best_time(problem: Any, limit: float, with_reading: bool = False) -> Timing:
    """The fastest mode on a Problem or a file. Running out of time counts as `limit`."""
    best = Timing(limit, None, "-")
    with tempfile.TemporaryDirectory() as folder:
        path = problem if isinstance(problem, Path) else _written([problem], folder)[0]
        for mode in MODES:
            # A mode that is slower than the best so far need not finish.
            timing = _run([path], mode, best.seconds, with_reading)[0]
            if timing.cost is not None and timing.seconds < best.seconds:
                best = timing
    return best


def time_many(problems: Sequence[Any], mode: str | None = None, limit: float = 20) -> list[Timing]:
    """A loop of solves in one process; by default in the mode that is best on the first few."""
    with tempfile.TemporaryDirectory() as folder:
        paths = _written(problems, folder)
        if mode is None:
            mode = min(MODES, key=lambda m: sum(t.seconds for t in _run(paths[:5], m, limit)))
        return _run(paths, mode, limit)


def _written(problems: Sequence[Any], folder: str) -> list[Path]:
    import jadcop

    paths = [Path(folder, f"{at}.wcsp") for at in range(len(problems))]
    # wcsp has no owners, which toulbar2 does not need.
    with warnings.catch_warnings(action="ignore", category=jadcop.JadcopWarning):
        for problem, path in zip(problems, paths, strict=True):
            jadcop.save(problem, path)
    return paths


def _run(
    paths: Sequence[Path], mode: str, limit: float, with_reading: bool = False
) -> list[Timing]:
    job = json.dumps(
        {"paths": list(map(str, paths)), "mode": mode, "limit": limit, "with_reading": with_reading}
    )
    command = [sys.executable, "-m", "benchmarks.toulbar2"]
    try:
        out = subprocess.run(
            command,
            input=job,
            capture_output=True,
            text=True,
            timeout=len(paths) * (limit + 1) + 2,
            cwd=Path(__file__).parents[1],
        ).stdout
    except subprocess.TimeoutExpired:
        out = ""
    found = [Timing(*json.loads(line)) for line in out.splitlines() if line.endswith(f'"{mode}"]')]
    return found + [Timing(limit, None, mode)] * (len(paths) - len(found))


def _solve(path: str, mode: str, limit: float, with_reading: bool) -> Timing:
    import pytoulbar2

    network = pytoulbar2.CFN(vac=10**9 if mode == "vac" else 0)
    if mode == "btd":
        network.Option.btdMode = 1
        network.Option.setVarOrder("-3")
    start = time.perf_counter()
    try:
        network.Read(path)
    except network.Contradiction:
        return Timing(time.perf_counter() - start, math.inf, mode)
    start = start if with_reading else time.perf_counter()
    try:
        answer = network.Solve(timeLimit=math.ceil(limit))
    except network.SolverOut:
        return Timing(limit, None, mode)
    seconds = time.perf_counter() - start
    if seconds >= limit or network.Option.limited:
        return Timing(limit, None, mode)
    return Timing(seconds, math.inf if answer is None else answer[1], mode)


if __name__ == "__main__":
    task = json.load(sys.stdin)
    for file in task["paths"]:
        print(
            json.dumps(_solve(file, task["mode"], task["limit"], task["with_reading"])), flush=True
        )
