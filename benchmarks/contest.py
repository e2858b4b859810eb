"""Hard public files at a time limit: `python -m benchmarks.versus --only contest --instances DIR`.

Each side reads the file in a fresh process, and then has the limit. toulbar2 runs in three modes,
one core each, and counts with its best answer, its best bound and its quickest proof. The answers
of both sides are scored by `Problem.cost`. No optional solver takes part.
"""

from __future__ import annotations

import math
import os
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import jadcop
from benchmarks import toulbar2_at_limit
from benchmarks._tables import heading, in_fresh_process, peak_megabytes, row, seconds
from benchmarks.public import unpacked
from benchmarks.toulbar2_at_limit import Outcome

LIMIT = 20
# toulbar2 rounds real costs to seven decimals, so totals that agree this well are a tie.
_TIE = 1e-5
_DRAWN = 4


class Entry(NamedTuple):
    name: str
    ours: Outcome
    theirs: list[Outcome]


def _ours(path: Path, limit: float, with_extras: bool) -> Outcome:
    warnings.simplefilter("ignore", jadcop.JadcopWarning)
    if not with_extras:
        sys.modules["ortools"] = None
    problem, history = jadcop.load(path), []
    result = jadcop.solve(problem, time_limit=limit, on_progress=lambda *own: history.append(own))
    cost = math.inf if result.assignment is None else problem.cost(result.assignment)
    is_proven = result.status != "limit"
    return Outcome(cost, result.bound, is_proven, result.seconds, peak_megabytes(), history)


def solved(path: Path, limit: float = LIMIT, with_extras: bool = False) -> Outcome:
    return in_fresh_process(_ours, path, limit, with_extras)


def _theirs(paths: Sequence[Path], limit: float) -> list[list[Outcome]]:
    """As many files at a time as there are cores. A proof in one mode limits the later ones."""

    def all_modes(path: Path) -> list[Outcome]:
        problem, outcomes = jadcop.load(path), []
        for mode in toulbar2_at_limit.MODES:
            proofs = [own.seconds for own in outcomes if own.is_proven]
            outcomes.append(toulbar2_at_limit.solved(problem, path, mode, min([limit, *proofs])))
        return outcomes

    warnings.simplefilter("ignore", jadcop.JadcopWarning)
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as threads:
        return list(threads.map(all_modes, paths))


def _figure(value: float | None) -> str:
    return "none" if value is None or abs(value) == math.inf else f"{value:.10g}"


def _verdict(ours: float, theirs: float) -> str:
    if ours == theirs or abs(ours - theirs) < _TIE:
        return "tie"
    return "better" if ours < theirs else "worse"


def cells_for(outcomes: Sequence[Outcome]) -> tuple[str, str, str]:
    """The best cost; the quickest proof, or else the best bound; and the least memory of those."""
    best = min(outcomes, key=lambda own: (not own.is_proven, own.cost, own.seconds))
    bound = max((own.bound for own in outcomes if own.bound is not None), default=None)
    proof = f"proven, {seconds(best.seconds)}" if best.is_proven else _figure(bound)
    return _figure(min(own.cost for own in outcomes)), proof, f"{best.megabytes:,}"


def report(folders: Sequence[Path], limit: float = LIMIT, picture: Path | None = None) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        paths = [path for path, _ in unpacked(folders, Path(scratch))]
        heading("File", "Answer", "jadcop", "Bound", "MB", "toulbar2", "Bound", "MB")
        entries, verdicts = [], Counter[str]()
        for path, theirs in zip(paths, _theirs(paths, limit), strict=True):
            entries.append(Entry(path.name, ours := solved(path, limit), theirs))
            verdict = _verdict(ours.cost, min(own.cost for own in theirs))
            verdicts[verdict] += 1
            row(path.name, verdict, *cells_for([ours]), *cells_for(theirs))
    print(f"\nOf {len(entries)} files at {limit} s, our answer is better on {verdicts['better']},")
    print(f"equal on {verdicts['tie']}, and worse on {verdicts['worse']}.")
    proven = sum(entry.ours.is_proven for entry in entries)
    theirs_proven = sum(any(own.is_proven for own in entry.theirs) for entry in entries)
    print(f"We prove {proven}, and toulbar2 {theirs_proven}.")
    longest = max(entry.ours.seconds for entry in entries)
    largest = max(entry.ours.megabytes for entry in entries)
    print(f"Our longest solve took {longest:.1f} s, and our largest process {largest:,} MB.")
    if picture is not None:
        _draw(entries, limit, picture)


def _draw(entries: Sequence[Entry], limit: float, path: Path) -> None:
    """Cost and bound against time, for wcsp files that are spread evenly over the list."""
    from matplotlib.figure import Figure

    able = [own for own in entries if own.name.endswith(".wcsp") and own.ours.seconds > limit / 4]
    able = [own for own in able if all(mode.cost < math.inf for mode in own.theirs[:2])]
    chosen = able[:: max(len(able) // _DRAWN, 1)][:_DRAWN]
    figure = Figure(figsize=(10, 6), layout="constrained")
    for axes, entry in zip(figure.subplots(2, _DRAWN // 2).flat, chosen, strict=False):
        sides = (("jadcop", [entry.ours], "C0"), ("toulbar2, best mode", entry.theirs, "C1"))
        for label, outcomes, colour in sides:
            points = sorted(
                (point for own in outcomes for point in own.history), key=lambda p: p[0]
            )
            for column, pick, style, kind in ((1, min, "-", "cost"), (2, max, "--", "bound")):
                times, values = [], []
                for point in (point for point in points if point[column] is not None):
                    times.append(max(point[0], limit / 200))
                    values.append(pick([point[column], *values[-1:]]))
                times, values = times + [limit] * bool(values), values + values[-1:]
                axes.step(
                    times, values, style, where="post", color=colour, label=f"{label}: {kind}"
                )
        best, bound = entry.ours.cost, entry.ours.history[0][2]
        axes.set(xscale="log", xlabel="seconds", title=entry.name, xlim=(limit / 200, limit))
        axes.set_ylim(bound - 0.05 * (best - bound), best + 0.6 * (best - bound))
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(path, dpi=100)
