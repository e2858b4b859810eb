"""Problems that take seconds: `python -m benchmarks.versus --only hard` (Linux).

Our time is that of a whole `jadcop solve FILE` process: Python's start, reading, JAX's import and
compilation count. toulbar2's is that of its solve alone. Running out of time counts as the limit.
Shares and memory are those of a second run, since watching a run slows it.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import jadcop
from benchmarks import toulbar2
from benchmarks._problems import shuffled
from benchmarks._tables import heading, ratio, row, seconds, timed
from jadcop.generators import max_dcsp, random_adcop, scale_free, sensor_grid

LIMIT = 30
# A solve that takes longer than this is run on one core too.
LONG_SECONDS = 2
RANDOM = (
    (26, 0.3, 8),
    (35, 0.2, 8),
    (40, 0.2, 8),
    (50, 0.1, 8),
    (70, 0.07, 8),
    (120, 0.05, 3),
    (150, 0.04, 3),
)
FAMILIES: dict[str, Callable[..., jadcop.Problem]] = {
    **{"random {}, {}, {}".format(*own): partial(random_adcop, *own) for own in RANDOM},
    "scale-free 70, 3 links, 8": partial(scale_free, 70, 3, 3, 8),
    "MaxDCSP 30, 0.25, 10": partial(max_dcsp, 30, 0.25, 10, 0.5),
    "grid 12x12, 8": partial(sensor_grid, 12, 12, 8),
}


def solved(
    path: Path, device: str | None, module: str = "jadcop", cores: int | None = None
) -> tuple[float, dict[str, Any]]:
    command = [sys.executable, "-m", module, "solve", str(path), "--json"]
    command += ["--time-limit", str(LIMIT), *(["--device", device] if device else [])]
    uncached = {**os.environ, "JADCOP_CACHE": "off"}
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    pinned = ["taskset", "--cpu-list", ",".join(map(str, allowed)), *command]
    elapsed, done = timed(
        lambda: subprocess.run(pinned, capture_output=True, text=True, env=uncached)
    )
    if not done.stdout:
        sys.exit(done.stderr)
    sampled = {} if module == "jadcop" else json.loads(done.stderr.splitlines()[-1])
    return min(elapsed, LIMIT), json.loads(done.stdout) | sampled


def report(seed: int, wanted: str = "", device: str | None = None, with_peer: bool = True) -> None:
    print(f"\nOne problem of each family, from seed {seed}.")
    columns = ("Finished by", "Nodes a second", "In XLA", "Compiling", "Memory", "On one core")
    heading("Problem", "jadcop", "toulbar2", "Speed-up", *columns)
    speedups = []
    for name, generate in ((name, own) for name, own in FAMILIES.items() if wanted in name):
        problem = shuffled(generate(seed=seed), seed)
        with tempfile.TemporaryDirectory() as folder:
            jadcop.save(problem, path := Path(folder, "problem.json"))
            elapsed, found = solved(path, device)
            watched, shares = solved(path, device, "benchmarks._sampled")
            alone = seconds(solved(path, device, cores=1)[0]) if elapsed > LONG_SECONDS else "-"
        peer = (
            toulbar2.best_time(problem, LIMIT) if with_peer else toulbar2.Timing(LIMIT, None, "-")
        )
        if found["status"] == "optimal" and peer.cost not in (None, found["cost"]):
            raise AssertionError(f"{name}, seed {seed}: {found['cost']} against {peer.cost}")
        speedups.append(peer.seconds / elapsed)
        theirs = ("limit" if peer.cost is None else seconds(peer.seconds), ratio(speedups[-1]))
        nodes = found["metrics"].get("nodes")
        row(
            name,
            seconds(elapsed) if found["status"] == "optimal" else "limit",
            *(theirs if with_peer else "--"),
            found["algorithm"],
            f"{nodes / found['seconds']:,.0f}" if nodes else "-",
            *(f"{shares.get(kind, 0) / watched:.0%}" for kind in ("xla", "compiling")),
            f"{shares['megabytes']} MB",
            alone,
        )
    if speedups and with_peer:
        print(f"\nGeometric mean of the speed-ups: {geometric_mean(speedups):.1f}x")
