"""A comparison for reading: the main figures, rounded, with the notes below."""

from __future__ import annotations

from einsum_plans._backend import display
from jadcop._model.result import JsonObject, Rows, format_figure
from jadcop._model.summary import left_out

HEADINGS = {
    "planning_seconds": "planning",
    "width": "width",
    "cells": "cells",
    "order_width": "width",
    "order_cells": "cells",
    "peak_bytes": "memory",
    "network_load": "load",
    "nclo": "NCLOs",
    "network_rounds": "rounds",
    "network_bytes": "sent",
    "peak_agent_bytes": "per agent",
    "privacy_loss": "privacy loss",
    "compile_seconds": "compile",
    "run_seconds": "run",
    "cost": "cost",
}
_MOST_HTML_ROWS = 200


def as_text(rows: Rows) -> str:
    """A block for each problem, so that long paths do not widen the table."""
    if rows and "status" not in rows[0]:
        return display.text_table(_summary(rows))
    table, notes = _table(rows)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    heading, *lines = display.text_table(
        [[*line[1:3], *map(str.rjust, line[3:], widths[3:])] for line in table]
    ).split("\n")
    blocks: dict[str, list[str]] = {}
    for (problem, *_), line in zip(table[1:], lines, strict=True):
        blocks.setdefault(problem, [problem, heading]).append(line)
    return "\n\n".join("\n".join(block) for block in (*blocks.values(), notes) if block)


def as_html(rows: Rows) -> str:
    if rows and "status" not in rows[0]:
        return display.html_table(_summary(rows), headed=True)
    table, notes = _table(rows[:_MOST_HTML_ROWS])
    if len(rows) > _MOST_HTML_ROWS:
        notes.append(f"These are the first {_MOST_HTML_ROWS} of {len(rows):,} rows.")
    if len({row["problem"] for row in rows}) == 1:
        table = [line[1:] for line in table]
    numeric = range(table[0].index("status") + 1, len(table[0]))
    below = "".join(f"<div><small>{display.html_text(note)}</small></div>" for note in notes)
    return display.html_table(table, headed=True, numeric=numeric) + below


def _summary(rows: Rows) -> list[list[str]]:
    names = list(rows[0])
    labels, metrics = names[: names.index("runs")], names[names.index("finished") + 1 :: 3]
    has_standings = "geomean" in names
    metrics = metrics[:-1] if has_standings else metrics
    if {"width", "cells", "order_width", "order_cells"} <= set(metrics):
        metrics = [name for name in metrics if name not in ("width", "cells")]

    def figure(row: JsonObject, name: str) -> str:
        centre, low, high = (
            format_figure(name, row[own]) for own in names[names.index(name) :][:3]
        )
        if name == "cost" and "cost_low" in row and row["cost_low"] is not None:
            return "{:.6g} ({:.6g} to {:.6g})".format(row[name], row["cost_low"], row["cost_high"])
        if low == high:
            return centre
        if name == "cost" and isinstance(row[name], float):
            # Costs are shown in full, and an average of them needs only one figure more.
            centre = f"{row[name]:.{min(max(len(low), len(high), 2) + 1, 15)}g}"
        return f"{centre} ({low} to {high})"

    # An order that is too dear to run has not finished, but that is no failure of its planner.
    has_finished = not (has_standings and "order_cells" in metrics)
    counts = ["finished"] if has_finished else []
    counts += ["against best", "wins", "failures"] if has_standings else []
    table = [[*labels, *counts, *metrics]]
    for row in rows:
        line = [display.printable(row[name]) for name in labels]
        if has_finished:
            line.append(f"{row['finished']} of {row['runs']}")
        if has_standings:
            line += [_ratio(row["geomean"]), str(row["wins"]), str(row["failures"])]
        table.append([*line, *(figure(row, name) for name in metrics)])
    return table


def _ratio(ratio: float | None) -> str:
    if ratio is None:
        return "-"
    return f"{ratio:.3g}x" if ratio < 999 else f"{display.format_count(round(ratio))}x"


def _table(rows: Rows) -> tuple[list[list[str]], list[str]]:
    shown = [name for name in HEADINGS if name not in left_out(rows)]
    figures = [name for name in shown if any(row.get(name) is not None for row in rows)]
    table = [["problem", "strategy", "status", *map(HEADINGS.__getitem__, figures)]]
    notes: dict[str, int] = {}
    for row in rows:
        mark = f" [{notes.setdefault(row['note'], len(notes) + 1)}]" if row["note"] else ""
        words = [
            display.printable(row["problem"]),
            display.printable(row["strategy"]),
            row["status"] + mark,
        ]
        table.append(words + [format_figure(name, row[name]) for name in figures])
    return table, [f"[{number}] {display.printable(note)}" for note, number in notes.items()]
