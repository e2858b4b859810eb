"""Strategies side by side: every combination of options on every problem, a row each."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from jadcop._compare.comparison import Comparison
from jadcop._compare.problems import Source, sources
from jadcop._compare.rows import INTERRUPTED, columns, rows_for
from jadcop._compare.strategies import Strategy, strategies
from jadcop._errors import JadcopWarning
from jadcop._progress import Progress

__all__ = ["Comparison", "compare"]


def compare(
    problems: Any,
    algorithm: Any = None,
    *,
    settings: Mapping[str, Any] | None = None,
    measure: bool = False,
    progress: bool | None = None,
    **options: Any,
) -> Comparison:
    """Plan each problem with each combination of options; with `measure`, solve it too.

    `problems` is a Problem, a file, a folder, or a list or a mapping of these. It may also be a
    generator, which is called with each combination of `settings`.

    The options are those of `solve`, each a value or a list; `algorithms`, `orders` and `trees`
    are accepted too. An order or a tree may be a function, or a mapping from names to several.
    What exceeds a limit or fails becomes a row. Ctrl-C returns the rows so far.
    """
    if algorithm is not None:
        options["algorithm"] = algorithm
    return tabulate(sources(problems, settings), strategies(options), measure, progress)


def tabulate(
    problems: Sequence[Source], tried: Sequence[Strategy], measure: bool, progress: bool | None
) -> Comparison:
    # Loss of privacy is known only from a run.
    measure = measure or any(strategy.options.get("simulate") for strategy in tried)
    rows: list[dict[str, Any]] = []
    total = len(problems) * len(tried)
    with Progress(progress) as report:
        try:
            for row in itertools.chain.from_iterable(
                rows_for(source, tried, measure) for source in problems
            ):
                rows.append(row)
                if row["note"] == INTERRUPTED:
                    raise KeyboardInterrupt
                report("comparing", len(rows) / total)
        except KeyboardInterrupt:
            message = f"interrupted after {len(rows)} of {total} rows"
            warnings.warn(message, JadcopWarning, stacklevel=3)
    names = columns(tried, measure)
    return Comparison(names, tuple({name: row.get(name) for name in names} for row in rows))
