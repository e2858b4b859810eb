"""Problem files, solved into a file of results."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from einsum_plans._backend import Watch, display
from jadcop._batch.jobs import Entry, Outcome
from jadcop._batch.mixed import outcomes
from jadcop._batch.results_file import ResultsFile
from jadcop._errors import InputError, JadcopError, LimitError
from jadcop._formats import files_at, load
from jadcop._formats.common.files import extension
from jadcop._model.options import Keywords, Options
from jadcop._model.parts import Cost
from jadcop._model.problem import parts_of
from jadcop._model.result import JsonObject, Result
from jadcop._progress import Progress

# Files are read for this long, or up to this size, before equal structures are grouped and solved.
_ROUND_SECONDS = 2.0
_ROUND_BYTES = 1 << 26


def problem_files(sources: Sequence[str], out: Path) -> list[str]:
    """The named files and the problem files under the named folders, each once."""
    found: dict[str, str] = {}
    for source in sources:
        for path in files_at(source):
            # A shell's * also names the results, and the evidence that goes with a .uai file.
            if extension(path) != ".evid":
                found.setdefault(os.path.realpath(path), path)
    found.pop(os.path.realpath(out), None)
    if not found:
        raise InputError("none of the files is a problem file")
    return list(found.values())


def solve_files(
    paths: Sequence[str], results: ResultsFile, reading: Keywords, options: Options
) -> None:
    """Write a row for each file that has none yet."""
    done = set(map(_identity, results.statuses))
    pending = [path for path in paths if _identity(display.printable(path)) not in done]
    with Progress(options.progress) as progress:
        watch = Watch(None, progress)
        watch.begin("solving the files", len(pending))
        rows = len(results.statuses) + len(pending)
        watch.summary = lambda: f"{len(results.statuses):,} of {rows:,}"
        for path, outcome in outcomes(_rounds(pending, results, reading, watch), options, watch):
            results.write(_row(str(path), outcome))


def _identity(name: str) -> str:
    """The same for every way to write a row's file."""
    return display.printable(os.path.realpath(name))


def _rounds(
    paths: Sequence[str], results: ResultsFile, reading: Keywords, watch: Watch
) -> Iterator[list[Entry]]:
    """The problems, some at a time. A file that cannot be read gets its row at once."""
    entries: list[Entry] = []
    held, start = 0, time.monotonic()
    for path in paths:
        try:
            entries.append(Entry(path, load(path, **reading)))
        except JadcopError as error:
            results.write(_row(path, error))
            watch.tick(1)
            continue
        watch.tick()
        held += sum(
            own.table.nbytes for own in parts_of(entries[-1].problem) if isinstance(own, Cost)
        )
        if held > _ROUND_BYTES or time.monotonic() - start > _ROUND_SECONDS:
            yield entries
            entries, held, start = [], 0, time.monotonic()
    yield entries


def _row(path: str, outcome: Outcome) -> JsonObject:
    if isinstance(outcome, Result):
        return {"file": display.printable(path), **outcome.to_dict()}
    nothing = dict.fromkeys(("cost", "assignment", "bound", "algorithm", "pseudo_tree", "metrics"))
    status = "limit" if isinstance(outcome, LimitError) else "error"
    return {"file": display.printable(path), "status": status, **nothing, "error": str(outcome)}
