"""`jadcop batch`."""

from __future__ import annotations

import json
import sys
import zlib
from collections import Counter
from pathlib import Path
from typing import Annotated

from jadcop._cli import flags
from jadcop._cli.assignments import Fixing, Hinting
from jadcop._cli.cluster import Cluster, executor_for
from jadcop._cli.commands import Argument, Flag, Given
from jadcop._cli.flags import AsJson, Gap, Limits, Method, Reading, ShowProgress
from jadcop._cli.output import BAD_INPUT, STOPPED, complain, print_json, print_text
from jadcop._formats.common import files
from jadcop._formats.common.messages import collected_warnings


def batch(
    sources: Annotated[list[str], Argument("FILE_OR_FOLDER...")],
    out: Annotated[
        Path,
        Flag("FILE", "The results: .jsonl or .csv.", ("--out", "-o")),
    ],
    reading: Reading,
    method: Method,
    limits: Limits,
    fixing: Fixing,
    hinting: Hinting,
    cluster: Cluster,
    as_json: AsJson = False,
    progress: ShowProgress = None,
    gap: Gap = None,
    resume: Annotated[
        bool, Flag(None, "Skip the files that have a row already.", ("--resume",))
    ] = False,
    overwrite: Annotated[
        bool, Flag(None, "Replace the results of an earlier run.", ("--overwrite",))
    ] = False,
) -> None:
    """Solve many files, and write a row for each as it is solved."""
    from jadcop._batch.files import problem_files, solve_files
    from jadcop._batch.mixed import check_batch_options
    from jadcop._batch.results_file import ResultsFile

    given = {**method, **limits, **hinting, "fix": fixing["fix"], "gap": gap}
    reading = {**reading, "evidence": fixing["evidence"]}
    results = ResultsFile(out, _changed(given), resume=resume, overwrite=overwrite)
    paths = problem_files(sources, out)
    with executor_for(**cluster, devices=[limits["device"]]) as executor:
        options = check_batch_options({**given, "executor": executor, "progress": progress})
        # Opened last, so that a mistake in the flags leaves earlier results as they are.
        with results:
            try:
                solve_files(paths, results, reading, options)
            except KeyboardInterrupt:
                complain(f"stopped after {len(results.statuses):,} rows; --resume goes on")
                sys.exit(STOPPED)
    counts = Counter(results.statuses.values())
    if as_json:
        print_json({"out": str(out), "statuses": counts})
    else:
        print_text(f"{out}: " + ", ".join(f"{n:,} {status}" for status, n in counts.most_common()))
    if counts["error"] or counts["limit"]:
        sys.exit(BAD_INPUT if counts["error"] else STOPPED)


def _changed(given: Given) -> Given:
    """The options that are not at their defaults. A checksum stands for a long one, or a file."""
    defaults, changed = flags.method() | flags.limits(), {}
    for name, value in given.items():
        if isinstance(value, Path):
            with collected_warnings():
                changed[name] = f"crc32 {zlib.crc32(files.read(value).text.encode()):08x}"
        elif value != defaults.get(name) and value != {}:
            text = json.dumps(value)
            changed[name] = value if len(text) < 200 else f"crc32 {zlib.crc32(text.encode()):08x}"
    return changed
