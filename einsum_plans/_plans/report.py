"""Plans as text and as HTML."""

from __future__ import annotations

import html
from collections.abc import Container, Sequence

from einsum_plans._tables.network import Network, Scope
from einsum_plans._units import format_count

_MOST_STEPS = 60
_MOST_LABELS = 12


def step_rows(network: Network) -> list[tuple[str, ...]]:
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


def printable(text: object) -> str:
    """Text on one line, with control characters spelt out."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def text_table(rows: Sequence[Sequence[str]]) -> str:
    rows = [[cell if cell.isprintable() else printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def html_table(
    rows: Sequence[Sequence[str]], *, headed: bool = False, numeric: Container[int] = ()
) -> str:
    """A table with every cell escaped. The `numeric` columns are set to the right."""

    def line(row: Sequence[str], tag: str) -> str:
        cells = (
            f'<{tag} style="text-align:{"right" if at in numeric else "left"}">'
            f"{html_text(cell)}</{tag}>"
            for at, cell in enumerate(row)
        )
        return f"<tr>{''.join(cells)}</tr>"

    head = f"<thead>{line(rows[0], 'th')}</thead>" if headed else ""
    return (
        f"<table>{head}<tbody>{''.join(line(row, 'td') for row in rows[headed:])}</tbody></table>"
    )


def html_text(text: str) -> str:
    # Jupyter typesets what lies between dollar signs, unless they are in different elements.
    return html.escape(text).replace("$", "<span>$</span>")


def html_folded(title: str, content: str) -> str:
    return f"<details><summary>{html_text(title)}</summary>{content}</details>"


def html_plan(totals: Sequence[Sequence[str]], network: Network) -> str:
    steps = html_table(step_rows(network), headed=True, numeric={4})
    return html_table(totals) + html_folded(f"steps ({len(network.steps):,})", steps)


def _listed(labels: Scope) -> str:
    more = f" and {len(labels) - _MOST_LABELS} more" if len(labels) > _MOST_LABELS else ""
    return " ".join(map(str, labels[:_MOST_LABELS])) + more
