"""`jadcop batch`."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from jadcop._cli import flags
from jadcop._cli.cluster import cluster_flags, executor_for
from jadcop._cli.flags import Given, with_flags
from jadcop._cli.output import BAD_INPUT, STOPPED, complain, print_text


@with_flags(reading=flags.reading, method=flags.method, limits=flags.limits, cluster=cluster_flags)
def batch(
    sources: Annotated[
        list[str], typer.Argument(metavar="FILE_OR_FOLDER...", help="Each file is one problem.")
    ],
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="FILE", help="The results: .jsonl or .csv.")
    ],
    reading: Given,
    method: Given,
    limits: Given,
    cluster: Given,
    resume: Annotated[
        bool, typer.Option("--resume", help="Skip the files that have a row already.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the results of an earlier run.")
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
                raise typer.Exit(STOPPED) from None
    counts = Counter(results.statuses.values())
    print_text(f"{out}: " + ", ".join(f"{n:,} {status}" for status, n in counts.most_common()))
    if counts["error"] or counts["limit"]:
        raise typer.Exit(BAD_INPUT if counts["error"] else STOPPED)
