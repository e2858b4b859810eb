"""toulbar2 on one file until a time limit, with each answer and bound that it prints on the way."""

from __future__ import annotations

import math
import re
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks._tables import peak_megabytes

# -A=1000 -vacint -rasps -vacthr (-A=1 unless all tables are binary), and -vns, with which it won
# the UAI 2022 competition; and -B=1 -O=-3.
MODES = ("vac", "vns", "btd")
# It is given this long to read a file, and so long to notice its limit.
_READING_SECONDS, _GRACE_SECONDS = 60, 1


class Outcome(NamedTuple):
    """`cost` is infinite without an answer. `history` has (seconds, cost, bound) as they came."""

    cost: float
    bound: float | None
    is_proven: bool
    seconds: float
    megabytes: int
    history: list[tuple[float, float | None, float | None]]


def solved(problem: Any, path: Path, mode: str, limit: float) -> Outcome:
    """`problem` is the file as jadcop reads it, and scores the answers."""
    depth = 1000 if all(len(cost.scope) <= 2 for cost in problem.costs) else 1
    command = [sys.executable, "-m", __name__, str(path), mode, str(depth), str(math.ceil(limit))]
    lines, megabytes = _timed_lines(command, limit)
    names, history = list(problem.variables.items()), []
    cost, is_proven, seconds, bound, offset = math.inf, False, limit, None, 0.0
    # Its totals for a uai file are scaled and shifted, so its bounds are taken from its answers.
    unit = 1e-7 if path.suffix == ".uai" else 1
    for at, line in lines:
        words = line.split()
        if found := re.match(r"New solution: (\d+)", line):
            own = int(found[1])
        elif len(words) == len(names) and all(word.isdigit() for word in words):
            pairs = zip(names, map(int, words), strict=True)
            total = problem.cost({x: v.values[min(i, len(v.values) - 1)] for (x, v), i in pairs})
            cost, offset = min(cost, total), total - own * unit
            history.append((at, cost if cost < math.inf else None, None))
        elif found := re.match(
            r"(?:Optimality gap: \[|Initial lower and upper bounds: \[)(\d+)", line
        ):
            bound = max(int(found[1]), bound or 0)
            history.append((at, None, bound * unit))
        elif line.startswith("PROVEN"):
            is_proven, seconds = True, at
    is_known = bound is not None and (unit == 1 or cost < math.inf)
    bound = cost if is_proven else bound * unit + offset if is_known else None
    return Outcome(cost, bound, is_proven, seconds, megabytes, history)


def _timed_lines(command: list[str], limit: float) -> tuple[list[tuple[float, str]], int]:
    """What it prints within the limit, timed from the end of its reading; and its peak memory."""
    lines, megabytes, start = [], 0, None
    folder = Path(__file__).parents[1]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, cwd=folder
    ) as process:
        killer = threading.Timer(_READING_SECONDS, process.kill)
        killer.start()
        for line in process.stdout:
            if line.startswith("MEGABYTES"):
                megabytes = int(line.split()[1])
            if line.startswith("READ"):
                start = time.perf_counter()
                killer.cancel()
                (killer := threading.Timer(limit + _GRACE_SECONDS, process.kill)).start()
            elif start is not None and (at := time.perf_counter() - start) <= limit:
                lines.append((at, line))
        killer.cancel()
    return lines, megabytes


def _solve(path: str, mode: str, depth: int, limit: int) -> None:
    import pytoulbar2

    network = pytoulbar2.CFN(
        vac=depth * (mode == "vac"), vns=-4 if mode == "vns" else None, verbose=0
    )
    if mode == "vac":
        network.Option.FullEAC = network.Option.VACthreshold = True
        network.Option.useRASPS = 1
    if mode == "btd":
        network.Option.btdMode = 1
    if mode != "vac":
        network.Option.setVarOrder("-3")
    if path.endswith(".uai"):
        network.Option.resolution = 7
        if Path(f"{path}.evid").exists():
            network.Option.evidence_file = f"{path}.evid"
    network.Read(path)
    print(f"\nMEGABYTES {peak_megabytes()}\nREAD", flush=True)
    try:
        network.Solve(showSolutions=1, timeLimit=limit)
        print("" if network.Option.limited else "\nPROVEN", flush=True)
    except network.SolverOut:
        pass
    print(f"\nMEGABYTES {peak_megabytes()}", flush=True)


if __name__ == "__main__":
    _solve(sys.argv[1], sys.argv[2], int(sys.argv[3]), int(sys.argv[4]))
