"""Strategies compared."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from matplotlib.figure import Figure

from jadcop._errors import InputError
from jadcop._model.result import JsonObject, Rows
from jadcop._plots.bars import HEADINGS, Panel, draw_panels
from jadcop._plots.canvas import BLUE, INK, RED, Canvas, counted, short

_BY_REQUEST = ("messages", "max_message_dims", "peak_agent_bytes", "cost")
_MOST_STRATEGIES = 100


def draw(table: Rows, title: str | None, metrics: str | Sequence[str] | None = None) -> Figure:
    groups: dict[str, list[JsonObject]] = {}
    for row in table:
        groups.setdefault(row["strategy"], []).append(row)
    if len(groups) > _MOST_STRATEGIES:
        raise InputError(f"{len(groups):,} strategies are too many to draw; {_MOST_STRATEGIES} fit")
    panels = [
        Panel(name, [[r[name] for r in rows if r[name] is not None] for rows in groups.values()])
        for name in _chosen(table, metrics)
    ]
    labels, colours = [], []
    for name, rows in groups.items():
        failed = sum(row["status"] in ("limit", "error") for row in rows)
        share = f" ({failed} of {len(rows)})" if 0 < failed < len(rows) else ""
        labels.append(short(name, 56) + share)
        colours.append(RED if failed else BLUE)
    canvas = Canvas()
    draw_panels(canvas, labels, colours, panels)
    problems = list(dict.fromkeys(row["problem"] for row in table))
    key = [("line", RED, "met a limit or failed")] if RED in colours else []
    subtitle = problems[0]
    if len(problems) > 1:
        subtitle = f"Medians of {counted(len(problems), 'problem')}"
        key.append(("dot", INK, "one problem"))
    return canvas.finish(title or "Strategies compared", subtitle, key)


def _chosen(table: Rows, metrics: str | Sequence[str] | None) -> list[str]:
    present = [name for name in HEADINGS if any(row.get(name) is not None for row in table)]
    if not present:
        raise InputError("the comparison holds no figures to draw")
    if metrics is None:
        return [name for name in present if name not in _BY_REQUEST]
    chosen = (
        [metrics] if isinstance(metrics, str) or not isinstance(metrics, Iterable) else [*metrics]
    )
    if not chosen or any(name not in present for name in chosen):
        raise InputError(f"metrics must be among {', '.join(present)}, not {metrics!r}")
    return chosen
