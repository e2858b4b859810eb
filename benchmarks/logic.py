"""`auto` with and without the extra `logic`: `python -m benchmarks.logic [--limit S] FILE...`.

Each solve runs in a fresh process, and reading is left out. Importing OR-Tools counts.
"""

from __future__ import annotations

import argparse
from pathlib import Path

from benchmarks._tables import heading, row
from benchmarks.contest import LIMIT, cells_for, solved


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--limit", type=float, default=LIMIT)
    parser.add_argument("--only-with", action="store_true", help="leave out the runs without it")
    options = parser.parse_args()
    sides = (True,) if options.only_with else (True, False)
    heading("File", *("With", "Bound", "MB", "Without", "Bound", "MB")[: 3 * len(sides)])
    for path in options.files:
        outcomes = (solved(path, options.limit, with_extras) for with_extras in sides)
        row(path.name, *(cell for outcome in outcomes for cell in cells_for([outcome])))


if __name__ == "__main__":
    main()
