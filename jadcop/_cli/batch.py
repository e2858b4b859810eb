"""`jadcop batch`."""

from __future__ import annotations

import sys
from collections import Counter
from pathlib import Path
from typing import Annotated

from jadcop._cli.cluster import Cluster, executor_for
from jadcop._cli.commands import Argument, Flag
from jadcop._cli.flags import Limits, Method, Reading
from jadcop._cli.output import BAD_INPUT, STOPPED, complain, print_text


def batch(
    sources: Annotated[list[str], Argument("FILE_OR_FOLDER...")],
    out: Annotated[
        Path,
        Flag("FILE", "The results: .jsonl or .csv.", ("--out", "-o")),
    ],
    reading: Reading,
    method: Method,
    limits: Limits,
    cluster: Cluster,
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

    results = ResultsFile(out, resume=resume, overwrite=overwrite)
    paths = problem_files(sources, out)
    with executor_for(**cluster) as executor:
        given = {**method, **limits, "executor": executor}
        options = check_batch_options(given)
        # Opened last, so that a mistake in the flags leaves earlier results as they are.
        with results:
            try:
                solve_files(paths, results, reading, options)
            except KeyboardInterrupt:
                complain(f"stopped after {len(results.statuses):,} rows; --resume goes on")
                sys.exit(STOPPED)
    counts = Counter(results.statuses.values())
    print_text(f"{out}: " + ", ".join(f"{n:,} {status}" for status, n in counts.most_common()))
    if counts["error"] or counts["limit"]:
        sys.exit(BAD_INPUT if counts["error"] else STOPPED)
