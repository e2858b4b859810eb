"""The experiments of the paper's Figs. 6 to 13: `python -m benchmarks.paper`.

All use the max-degree tree. An inference algorithm's figures come from its plan, which counts what
a simulation would. A search is run, and its line ends at the first point where most are stopped.
"""

from __future__ import annotations

import argparse
import contextlib
import functools
import operator
import statistics
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import jadcop
from benchmarks._tables import heading, row
from jadcop.generators import max_dcsp, random_adcop, scale_free, sensor_grid

SEARCHES = ("sync-abb", "atwb", "asympt-fb", "pt-isabb")
PLAIN, MBES = "asymdpop", "asymdpop-tsps-mbes"
RMB, RMB_TSPS = "rmb-asymdpop", "rmb-asymdpop-tsps"
INFERENCE = {"algorithm": [PLAIN, MBES, RMB, RMB_TSPS, "peav-dpop"]}
# Where the domain varies, the paper lowers kmb to keep a table's size.
KMB_BY_DOMAIN = {4: 8, 6: 6, 8: 5, 10: 4, 12: 4, 14: 4}
AGENTS = range(6, 15, 2)


class Figure(NamedTuple):
    """`settings` stay fixed while `axis` goes through `places`."""

    title: str
    generator: Callable[..., jadcop.Problem]
    settings: dict[str, float]
    axis: str
    places: Sequence[float]
    inference: dict[str, Any] = INFERENCE
    searches: Sequence[str] = SEARCHES
    metrics: Sequence[str] = ("network_load", "nclo")


FIGURES = {
    6: Figure(
        "Table sets and mini-batches",
        *(random_adcop, {}, "agents", AGENTS),
        {"algorithm": [PLAIN, MBES], "kp": [2, 3, None], "ke": [1, 2]},
        (),
        ("network_load", "nclo", "width"),
    ),
    7: Figure(
        "Memory bounds",
        *(random_adcop, {}, "agents", AGENTS),
        {"algorithm": [RMB, RMB_TSPS], "kp": [2, 3], "kmb": [3, 4, 5]},
        (),
        ("network_load", "nclo", "messages"),
    ),
    8: Figure("Random problems, density 0.4", random_adcop, {}, "agents", AGENTS),
    9: Figure(
        "Random problems, 12 agents",
        *(random_adcop, {"agents": 12}, "density", (0.2, 0.3, 0.4, 0.5, 0.6)),
    ),
    10: Figure(
        "Random problems, 8 agents", random_adcop, {"agents": 8}, "domain", [*KMB_BY_DOMAIN]
    ),
    11: Figure("Scale-free networks", scale_free, {}, "agents", range(10, 15)),
    12: Figure("Square sensor grids", sensor_grid, {}, "rows", range(3, 7)),
    13: Figure(
        "Asymmetric MaxDCSPs",
        *(max_dcsp, {"agents": 10}, "tightness", [tenths / 10 for tenths in range(1, 9)]),
        {"algorithm": MBES, "kp": [2, 3, 4], "simulate": True, "jit": False},
        metrics=("network_load", "nclo", "privacy_loss"),
    ),
}


def compared(
    generator: Callable[..., jadcop.Problem], settings: dict, count: int, **options: Any
) -> jadcop.Comparison:
    settings = {**settings, "seed": range(count)}
    # Under a time limit, a plan that would never end is priced like any other.
    options = {"tree": "max-degree", "memory_limit": 2**200, "time_limit": 1e9} | options
    return jadcop.compare(generator, settings=settings, progress=False, **options)


def measured(figure: Figure, count: int, limit: float, pool: Executor | None) -> jadcop.Comparison:
    parts, searches = [], list(figure.searches)
    for place in figure.places:
        run = functools.partial(
            compared,
            figure.generator,
            {**figure.settings, figure.axis: place},
            count,
            executor=pool,
        )
        bound = {"kmb": KMB_BY_DOMAIN[int(place)]} if figure.axis == "domain" else {}
        parts.append(run(**figure.inference, **bound))
        if searches:
            parts.append(run(algorithm=searches, measure=True, time_limit=limit, **bound))
            searches = [r["strategy"] for r in parts[-1].summary() if 2 * r["finished"] > count]
    return functools.reduce(operator.add, parts)


def report(number: int, table: jadcop.Comparison, folder: Path) -> None:
    from PIL import Image

    figure, path = FIGURES[number], folder / f"paper{number}.png"
    title = f"Fig. {number}: {figure.title}"
    table.draw(title=title, metrics=figure.metrics, against=figure.axis).savefig(path, dpi=90)
    # A palette makes the file a third of the size, and these live in the repository.
    Image.open(path).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(path)
    print(f"\n{title}\n{table.summary(figure.metrics)}", flush=True)


def print_claims(count: int) -> None:
    """The figures that the paper states in its text of the inference algorithms."""
    metrics = ["width", "max_message_dims", "network_load", "nclo", "cells"]
    for generator, agents in ((random_adcop, [8, 10, 12]), (scale_free, [11])):
        table = compared(generator, {"agents": agents}, count, **INFERENCE, kp=[2, None])
        print(f"\n{generator.__name__}\n{table.summary(metrics)}")


HARDEST = (
    ("14 agents", random_adcop, {"agents": 14}, RMB_TSPS),
    ("6x6 grid", sensor_grid, {"rows": 6}, RMB_TSPS),
    ("12 agents", random_adcop, {"agents": 12}, RMB),
)


def print_search_gains(count: int) -> None:
    heading("Problems", "Algorithm", "Cells, `max-degree`", "Cells, `search`", "Median ratio")
    for name, generator, settings, algorithm in ((*HARDEST[0][:3], MBES), *HARDEST):
        table = compared(
            generator, settings, count, algorithm=algorithm, tree=["max-degree", "search"]
        )
        plain, searched = ([run["cells"] for run in table.rows[at::2]] for at in (0, 1))
        medians = (f"{statistics.median(cells):.1e}" for cells in (plain, searched))
        ratio = statistics.median(map(operator.truediv, plain, searched))
        row(name, f"`{algorithm}`", *medians, f"{ratio:.0f}")


def print_timings(count: int, tree: str) -> None:
    """Wall time of `solve`, planning and compilation included."""
    for name, generator, settings, algorithm in HARDEST:
        seconds = []
        for problem in (generator(**settings, seed=seed) for seed in range(count)):
            start = time.perf_counter()
            result = jadcop.solve(problem, algorithm, tree=tree, time_limit=1800)
            seconds.append(time.perf_counter() - start)
            if result.status == "optimal" and result.cost != jadcop.solve(problem).cost:
                raise AssertionError(f"{algorithm} and auto disagree on {name}")
        median, longest = statistics.median(seconds), max(seconds)
        print(f"{name}, {algorithm}, {tree}: median {median:.2f} s, longest {longest:.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figures", type=int, nargs="+", choices=FIGURES, help="only these")
    parser.add_argument("--problems", type=int, default=50, help="problems for each point")
    parser.add_argument("--searched", type=int, default=5, help="the same, in Figs. 8 to 13")
    parser.add_argument("--limit", type=float, default=10, help="seconds for each search")
    parser.add_argument("--workers", type=int, help="processes; by default this one alone")
    parser.add_argument("--images", type=Path, default=Path("docs/images"), help="output folder")
    parser.add_argument("--timings", action="store_true", help="time the hardest settings instead")
    parser.add_argument("--tree", default="search", help="the tree for --timings")
    given = parser.parse_args()
    if given.timings:
        print_timings(given.problems, given.tree)
        return
    given.images.mkdir(parents=True, exist_ok=True)
    pool = given.workers and ProcessPoolExecutor(given.workers, get_context("spawn"))
    with pool or contextlib.nullcontext():
        for number in given.figures or FIGURES:
            count = given.searched if FIGURES[number].searches else given.problems
            report(number, measured(FIGURES[number], count, given.limit, pool), given.images)
    if not given.figures:
        print_claims(given.problems)
        print_search_gains(given.problems)


if __name__ == "__main__":
    main()
