"""Plans as text and as HTML."""

from __future__ import annotations

from collections.abc import Sequence

from einsum_plans._display import format_count, html_folded, html_table, text_table
from einsum_plans._tables.network import Network, Scope

_MOST_STEPS = 60
_MOST_LABELS = 12


def _step_rows(network: Network) -> list[tuple[str, ...]]:
    """A heading, then a row for each step; a long plan shows its heaviest steps only."""
    cells = network.step_cells
    shown = sorted(sorted(range(len(cells)), key=lambda at: -cells[at])[:_MOST_STEPS])
    has_loops = any(step.looped for step in network.steps)
    rows: list[tuple[str, ...]] = [
        ("table", "joins", "eliminates", "result", "cells", "loops over")
    ]
    for at in shown:
        step = network.steps[at]
        rows.append(
            (
                f"#{network.made[at]}",
                _listed(tuple(f"#{table}" for table in step.inputs)),
                _listed(step.eliminated),
                f"({_listed(step.scope)})" + (f" per {_listed(step.fixed)}" if step.fixed else ""),
                format_count(cells[at]),
                _listed(step.looped),
            )
        )
    if len(shown) < len(cells):
        rows.append(("...", f"{len(cells) - len(shown):,} lighter steps", "", "", "", ""))
    return rows if has_loops else [row[:-1] for row in rows]


def text_plan(totals: Sequence[Sequence[str]], network: Network) -> str:
    return f"{text_table(totals)}\n\n{text_table(_step_rows(network))}"


def html_plan(totals: Sequence[Sequence[str]], network: Network) -> str:
    steps = html_table(_step_rows(network), headed=True, numeric={4})
    return html_table(totals) + html_folded(f"steps ({len(network.steps):,})", steps)


def _listed(labels: Scope) -> str:
    more = f" and {len(labels) - _MOST_LABELS} more" if len(labels) > _MOST_LABELS else ""
    return " ".join(map(str, labels[:_MOST_LABELS])) + more
