"""Public files: `python -m benchmarks.versus --only files --instances FOLDER...`.

Each side reads the file, unpacked, and solves it in a fresh process. Only the import of the solver
itself is left out; that of JAX counts. Running out of time counts as the limit.
"""

from __future__ import annotations

import csv
import lzma
import math
import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import geometric_mean

import jadcop
from benchmarks import toulbar2
from benchmarks._tables import heading, in_fresh_process, ratio, row, seconds, timed

LIMIT = 10
# Added to both times for a second mean, since nobody notices a difference far below it.
BLINK = 0.1


def unpacked(folders: Sequence[Path], scratch: Path) -> Iterator[tuple[Path, dict[str, str]]]:
    """Each file that toulbar2 reads too, with its evidence beside it, and its row."""
    for folder in folders:
        with (folder / "EXPECTED.tsv").open(newline="") as listing:
            entries = list(csv.DictReader(listing, delimiter="\t"))
        for entry in entries:
            source = folder / entry["file"]
            path = scratch / source.name.removesuffix(".xz")
            if path.suffix in (".wcsp", ".cfn", ".uai"):
                data = source.read_bytes()
                path.write_bytes(lzma.decompress(data) if source.suffix == ".xz" else data)
                for evidence in source.parent.glob(f"{path.name}.evid"):
                    shutil.copy(evidence, scratch)
                yield path, entry


def solved(path: Path) -> tuple[float, float | None]:
    warnings.simplefilter("ignore", jadcop.JadcopWarning)
    # The optional solver has figures of its own.
    sys.modules["ortools"] = None
    elapsed, result = timed(lambda: jadcop.solve(jadcop.load(path), time_limit=LIMIT))
    return (LIMIT, None) if result.status == "limit" else (elapsed, result.cost)


def report(folders: Sequence[Path]) -> None:
    heading("File", "jadcop", "toulbar2", "Speed-up")
    times = []
    with tempfile.TemporaryDirectory() as scratch:
        for path, entry in unpacked(folders, Path(scratch)):
            ours, cost = in_fresh_process(solved, path)
            assert cost is None or math.isclose(cost, float(entry["optimum"]), abs_tol=1e-3), (
                path.name
            )
            theirs = toulbar2.best_time(path, LIMIT, with_reading=True).seconds
            times.append((ours, max(theirs, 1e-4)))
            if max(ours, theirs) > 0.5:
                shown = ("limit" if own == LIMIT else seconds(own) for own in (ours, theirs))
                row(path.name, *shown, ratio(theirs / ours))
    proven = [sum(pair[side] < LIMIT for pair in times) for side in (0, 1)]
    plain, felt = (geometric_mean((b + more) / (a + more) for a, b in times) for more in (0, BLINK))
    print(f"\nOf {len(times)} files we prove {proven[0]}, and toulbar2 {proven[1]}.")
    print(f"We are faster on {sum(a < b for a, b in times)}, and {plain:.2f}x in geometric mean;")
    print(f"with {BLINK} s added to each time, {felt:.2f}x.")
