"""What ready programs gain: `python -m benchmarks.ready --baseline CHECKOUT` (Linux).

Each hard family has one timed problem, and three others that only fill the cache. "Empty" and
"filled" time a whole `jadcop solve FILE` process. "Warm" times `jadcop.solve` in a process that has
solved the three others. The baseline is another checkout, such as one of 35bea3b, timed in the same
two ways. The share in XLA is that of a second warm solve, since watching one slows it.
"""

from __future__ import annotations

import argparse
import importlib.util
import json
import os
import secrets
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import geometric_mean

import jadcop
from benchmarks import toulbar2
from benchmarks._problems import shuffled
from benchmarks._tables import heading, ratio, row, seconds, timed
from benchmarks.hard import FAMILIES, LIMIT

ROOT = Path(__file__).parents[1]
_OTHERS = 3
# It runs in either checkout. The last file is timed, and then solved again while it is watched.
_WARM = f"""
import collections, json, sys, threading, time, jadcop
from benchmarks._sampled import sample
def timed(path):
    problem, start = jadcop.load(path), time.perf_counter()
    return jadcop.solve(problem, time_limit={LIMIT}).cost, time.perf_counter() - start
cost, seconds = [timed(path) for path in sys.argv[1:]][-1]
spent = collections.Counter(xla=0, host=1e-9)
if len(sys.argv) > 3:
    threading.Thread(target=sample, args=(spent,), daemon=True).start()
    timed(sys.argv[-1])
print(json.dumps([cost, seconds, spent["xla"] / spent.total()]))
"""
_BATCHES = """
import time, jadcop
from jadcop.generators import random_adcop
for batch in range(5):
    problems = [random_adcop(10 + at % 5, 0.4, 8, seed=1000 * batch + at) for at in range(1000)]
    start = time.perf_counter()
    total = sum(result.cost for result in jadcop.solve_batch(problems))
    print(f"{time.perf_counter() - start:.2f} s", end=", ")
print("and the last one's costs add up to", total)
"""


def python_in(checkout: Path, cache: Path, *arguments: object) -> str:
    environment = {**os.environ, "PYTHONPATH": str(checkout), "JADCOP_CACHE": str(cache)}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, cwd=checkout, env=environment, capture_output=True, text=True
    ).stdout


def whole_process(checkout: Path, cache: Path, path: Path) -> tuple[object, float]:
    arguments = ("-m", "jadcop", "solve", path, "--json", "--time-limit", LIMIT)
    elapsed, printed = timed(lambda: python_in(checkout, cache, *arguments))
    return json.loads(printed)["cost"], elapsed


def report(baseline: Path, seed: int, family: str, peer_limit: float) -> None:
    print(f"From seed {seed}. Each ratio is the baseline's time over ours.")
    heading(
        "Problem", "Baseline", "Empty", "Filled", "Baseline, warm", "Warm", "In XLA", "toulbar2"
    )
    gains: list[list[float]] = [[], [], []]
    for name, generate in ((name, own) for name, own in FAMILIES.items() if family in name):
        with tempfile.TemporaryDirectory() as temporary:
            folder, problems = Path(temporary), [seed + at for at in range(_OTHERS, -1, -1)]
            paths = [folder / f"{number}.json" for number in problems]
            for number, path in zip(problems, paths, strict=True):
                jadcop.save(problem := shuffled(generate(seed=number), number), path)
            before = whole_process(baseline, folder, paths[-1])
            empty = whole_process(ROOT, folder / "empty", paths[-1])
            warm = json.loads(python_in(ROOT, folder / "warm", "-c", _WARM, *paths))
            python_in(ROOT, folder / "filled", "-c", _WARM, paths[0], paths[1])
            python_in(ROOT, folder / "filled", "-c", _WARM, paths[2])
            filled = whole_process(ROOT, folder / "filled", paths[-1])
            warm_before = json.loads(python_in(baseline, folder, "-c", _WARM, *paths[-2:]))
        if len({run[0] for run in (before, empty, filled, warm, warm_before)}) > 1:
            raise AssertionError(f"{name}, seed {seed}: the costs differ")
        cells = []
        for ours, theirs, kept in zip(
            (empty, filled, warm), (before, before, warm_before), gains, strict=True
        ):
            kept.append(theirs[1] / ours[1])
            cells.append(f"{seconds(ours[1])}, {ratio(kept[-1])}")
        peer = "-"
        if peer_limit and importlib.util.find_spec("pytoulbar2"):
            timing = toulbar2.best_time(problem, peer_limit)
            peer = f"over {peer_limit:g} s" if timing.cost is None else seconds(timing.seconds)
        row(
            name,
            seconds(before[1]),
            *cells[:2],
            seconds(warm_before[1]),
            cells[2],
            f"{warm[2]:.0%}",
            peer,
        )
    print(
        "\nGeometric means: empty {:.2f}x, filled {:.2f}x, warm {:.2f}x".format(
            *map(geometric_mean, gains)
        )
    )
    print("\nFive batches in one process, each of 1,000 different graphs, from an empty cache:")
    for name, checkout in (("baseline", baseline), ("ours", ROOT)):
        with tempfile.TemporaryDirectory() as temporary:
            print(f"{name}:", python_in(checkout, Path(temporary), "-c", _BATCHES), end="")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", type=lambda text: Path(text).resolve(), required=True)
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**6))
    parser.add_argument("--family", default="", help="run those whose name contains this")
    parser.add_argument(
        "--peer-limit", type=int, default=LIMIT, help="for toulbar2; 0 leaves it out"
    )
    report(**vars(parser.parse_args()))
