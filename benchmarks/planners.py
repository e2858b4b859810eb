"""Our elimination orders beside cotengra's and networkx's: `python -m benchmarks.planners FOLDER`.

Every planner runs in a process of its own, on all the cores, and every order is priced by
`einsum_plans.plan`. Our time is that of `jadcop.plan`, with starting JAX and compiling. A peer's
leaves out its imports. If the folder has an EXPECTED.tsv, its recorded figures stand beside ours.
Without a folder, a few generated graphs are used.
"""

from __future__ import annotations

import argparse
import csv
import importlib.util
import json
import math
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx

import einsum_plans
import jadcop
from benchmarks._tables import heading

OURS = ("auto", "tree-anneal", "dissection", "anneal", "random-greedy", "sweep", "min-fill")
COTENGRA = ("cotengra reconfigured", "cotengra annealed")
NETWORKX = ("networkx min-degree", "networkx min-fill")
RECORDED = ("auto at 35bea3b", "FlowCutter", "Tamaki", "tree_annealing.py")
# A peer cannot be interrupted, and is given up after this multiple of its time.
_PATIENCE = 2
GENERATED = {
    "grid": lambda: nx.grid_2d_graph(30, 30),
    "regular": lambda: nx.random_regular_graph(3, 200, seed=0),
    "geometric": lambda: nx.random_geometric_graph(2000, 0.035, seed=0),
}


class Outcome(NamedTuple):
    """`curve` has the seconds and the log2 of the cells at each gain."""

    seconds: float
    width: int
    curve: list[tuple[float, float]]

    @property
    def bits(self) -> float:
        return self.curve[-1][1]


def planned(path: str, planner: str, seconds: float, seed: int) -> Outcome:
    problem = jadcop.load(path)
    scopes = [cost.scope for cost in problem.costs]
    sizes = {name: len(variable.values) for name, variable in problem.variables.items()}
    if planner in OURS:
        start = time.perf_counter()
        plan = jadcop.plan(problem, "bucket", order=planner, planning_time=seconds, seed=seed)
        spent, order = time.perf_counter() - start, plan.order
        earlier = [(gain.seconds, math.log2(gain.cells)) for gain in plan.history[:-1]]
        found_at = plan.history[-1].seconds
    else:
        graph = jadcop.to_networkx(problem, multigraph=False)
        search = _by_cotengra if planner in COTENGRA else _by_networkx
        spent, scopes, order = search(graph, sizes, planner, seconds)
        earlier, found_at = [], spent
    priced = einsum_plans.plan(scopes, sizes, order=order)
    return Outcome(spent, priced.width, [*earlier, (found_at, math.log2(priced.cells))])


def _by_networkx(graph: nx.Graph, _: Any, planner: str, seconds: float) -> tuple[float, Any, Any]:
    heuristics = nx.approximation
    is_fill = planner.endswith("fill")
    start = time.perf_counter()
    found = (heuristics.treewidth_min_fill_in if is_fill else heuristics.treewidth_min_degree)(
        graph
    )
    return time.perf_counter() - start, [*graph.edges, *zip(graph)], found


def _by_cotengra(
    graph: nx.Graph, sizes: dict[str, int], planner: str, seconds: float
) -> tuple[float, Any, Any]:
    """It gets cliques as its tensors, which suits it far better than one for each edge."""
    cotengra = importlib.import_module("cotengra")
    scopes, covered = [(vertex,) for vertex in nx.isolates(graph)], set[frozenset[str]]()
    for clique in sorted(map(sorted, nx.find_cliques(graph)), key=len, reverse=True):
        if edges := set(map(frozenset, nx.complete_graph(clique).edges)) - covered:
            scopes.append(tuple(clique))
            covered |= edges
    has_kahypar = importlib.util.find_spec("kahypar") is not None
    refining = "reconf_opts" if planner == COTENGRA[0] else "simulated_annealing_opts"
    optimizer = cotengra.HyperOptimizer(
        methods=["greedy", "kahypar" if has_kahypar else "labels"],
        minimize="flops",
        max_time=seconds,
        max_repeats=10**6,
        parallel=len(os.sched_getaffinity(0)),
        **{refining: {}},
    )
    start = time.perf_counter()
    tree = optimizer.search(scopes, (), sizes)
    return time.perf_counter() - start, scopes, tree


def in_own_process(path: Path, planner: str, seconds: float, seed: int) -> Outcome | None:
    """None if it failed or was given up."""
    arguments = json.dumps([str(path), planner, seconds, seed])
    command = [sys.executable, "-m", "benchmarks.planners", "--one", arguments]
    with tempfile.TemporaryDirectory() as folder:
        answer, environment = Path(folder, "answer"), {**os.environ, "JADCOP_CACHE": folder}
        child = subprocess.Popen(
            [*command, "--out", answer], env=environment, start_new_session=True
        )
        end = time.monotonic() + _PATIENCE * seconds + 5
        while child.poll() is None and not answer.exists() and time.monotonic() < end:
            time.sleep(0.1)
        # cotengra's workers would go on with their trials.
        if child.poll() is None:
            os.killpg(child.pid, signal.SIGKILL)
        child.wait()
        return Outcome(*json.loads(answer.read_text())) if answer.exists() else None


def recorded_in(folder: Path) -> dict[str, dict[str, float]]:
    if not (folder / "EXPECTED.tsv").exists():
        return {}
    rows = csv.DictReader((folder / "EXPECTED.tsv").read_text().splitlines(), delimiter="\t")
    return {
        row["file"]: {name: float(row[name].split()[0]) for name in RECORDED if row.get(name)}
        for row in rows
    }


def report(folder: Path, options: argparse.Namespace) -> None:
    recorded = recorded_in(folder)
    peers = [*NETWORKX, *(COTENGRA if importlib.util.find_spec("cotengra") else ())]
    planners = [name for name in (*OURS, *peers) if any(p in name for p in options.planners)]
    headings = [*planners, *(RECORDED if recorded else ())]
    print("log2 of the cells, with the width and the seconds\n")
    print("| Graph |", " | ".join(headings), "|\n|---|" + "--:|" * len(headings))
    outcomes: dict[str, dict[str, Outcome]] = {}
    bits: dict[str, dict[str, float]] = {}
    for path in sorted(path for path in folder.glob("*.gr*") if options.only in path.name):
        name, entries = path.name.split(".")[0], []
        outcomes[name] = {}
        for planner in planners:
            seconds = options.single_seconds if planner in OURS[1:] else options.seconds
            if found := in_own_process(path, planner, seconds, options.seed):
                outcomes[name][planner] = found
            entries.append(
                f"{found.bits:.1f} ({found.width}, {found.seconds:.1f} s)" if found else "none"
            )
        figures = recorded.get(path.name, {})
        bits[name] = {**{key: found.bits for key, found in outcomes[name].items()}, **figures}
        print("|", " | ".join([name, *entries, *map(str, figures.values())]), "|", flush=True)
    if "auto" in planners:
        summarise(bits, headings[1:])
    if options.plot:
        draw(outcomes, recorded, options.plot)


def summarise(bits: dict[str, dict[str, float]], others: list[str]) -> None:
    heading("Planner", "Graphs", "Cells over auto's: geometric mean", "Median", "10% cheaper on")
    for other in others:
        gaps = {name: row[other] - row["auto"] for name, row in bits.items() if other in row}
        if gaps:
            mean, median = (
                2 ** statistics.mean(gaps.values()),
                2 ** statistics.median(gaps.values()),
            )
            wins = ", ".join(name for name, gap in gaps.items() if gap < math.log2(0.9))
            print(f"| {other} | {len(gaps)} | {mean:.3g} | {median:.3g} | {wins} |")


def draw(
    outcomes: dict[str, dict[str, Outcome]], recorded: dict[str, dict[str, float]], path: Path
) -> None:
    """A panel for each graph. A line steps down at each gain, and a peer has only its end."""
    from matplotlib.figure import Figure

    columns = min(len(outcomes), 4)
    rows = math.ceil((len(outcomes) + 1) / columns)
    figure = Figure(figsize=(3.2 * columns, 2.3 * rows), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    figures = {name.split(".")[0]: row for name, row in recorded.items()}
    legend: dict[str, Any] = {}
    for panel, (name, found) in zip(panels, outcomes.items(), strict=False):
        for planner, outcome in found.items():
            colour = f"C{[*OURS[:5], *COTENGRA, *NETWORKX, *OURS[5:]].index(planner) % 10}"
            seconds, bits = zip(*outcome.curve, (outcome.seconds, outcome.bits), strict=True)
            style = "-" if planner in OURS[:5] else "o" if planner in OURS else "^"
            (legend[planner],) = panel.step(seconds, bits, style, where="post", color=colour)
        for planner, line in (("FlowCutter", ":"), ("Tamaki", "--")):
            if planner in figures.get(name, {}):
                legend[f"{planner}, recorded"] = panel.axhline(
                    figures[name][planner], c="k", ls=line
                )
        least = min((outcome.bits for outcome in found.values()), default=1)
        panel.set(title=name, xscale="log", xlim=(0.03, None), ylim=(0.95 * least, 1.7 * least))
    for panel in panels[len(outcomes) :]:
        panel.axis("off")
    panels[len(outcomes)].legend(legend.values(), legend, loc="center", fontsize="small")
    figure.supxlabel("Planning time (s)")
    figure.supylabel("log2 of the cells")
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="of graphs in PACE's .gr format")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=10, help="for auto and for each peer")
    parser.add_argument("--single-seconds", type=float, default=3, help="for our other strategies")
    parser.add_argument("--only", default="", help="run the graphs whose name contains this")
    parser.add_argument("--planners", nargs="+", default=[""], help="likewise for the planners")
    parser.add_argument("--plot", type=Path, help="where to draw cells against planning time")
    parser.add_argument("--one", type=json.loads, help=argparse.SUPPRESS)
    parser.add_argument("--out", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.one:
        warnings.simplefilter("ignore")
        unfinished = options.out.with_suffix(".part")
        unfinished.write_text(json.dumps(planned(*options.one)))
        unfinished.rename(options.out)
    elif options.folder:
        report(options.folder, options)
    else:
        with tempfile.TemporaryDirectory() as folder:
            for name, build in GENERATED.items():
                graph = nx.convert_node_labels_to_integers(build(), 1)
                lines = [f"p tw {len(graph)} {graph.size()}", *(f"{a} {b}" for a, b in graph.edges)]
                Path(folder, f"{name}.gr").write_text("\n".join(lines))
            report(Path(folder), options)


if __name__ == "__main__":
    main()
