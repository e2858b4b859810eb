"""Panels with axes and one key, for the pictures that have a line for each strategy."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend_handler import HandlerTuple
from matplotlib.lines import Line2D
from matplotlib.text import Text

from jadcop._errors import InputError
from jadcop._model.result import JsonObject, Rows
from jadcop._model.summary import INTERVALS, STATISTICS, settings_of, strategy_of, varied
from jadcop._plots.canvas import FAINT, INK, MUTED, PALETTE, Picture, figure_of, short, text_width

_MARKERS = "osD^vPX<>h*"
_DASHES = ("-", (0, (4, 2)), (0, (1, 1.5)), (0, (5, 1.5, 1, 1.5)), (0, (8, 3)))
_COLOURS = (*PALETTE, INK, "#7a5230")
_MOST_LINES = 24
_UNFINISHED = "only k/n runs finished"


def series_of(rows: Rows, axis: str | None = None) -> dict[str, list[JsonObject]]:
    """The rows of each line: a strategy, with the settings that vary and are not on the axis."""
    others = [name for name in varied(rows, settings_of(rows)) if name != axis]
    series = defaultdict(list)
    for row in rows:
        words = [strategy_of(row, [axis] if axis else []), *(f"{n}={row[n]}" for n in others)]
        series[" ".join(words)].append(row)
    return series


class Chart:
    """Each line is thinner than the last, with smaller marks, so that equal ones all show."""

    def __init__(
        self, names: Iterable[str], across: str, heights: Sequence[str], given: Sequence[Axes]
    ):
        self._names, self._is_theirs = [short(name, 56) for name in names], bool(given)
        if len(self._names) > _MOST_LINES:
            raise InputError(f"{len(self._names)} lines are too many to draw; {_MOST_LINES} fit")
        if given and len(given) != len(heights):
            raise InputError(
                f"there are {len(heights)} panels to draw, but {len(given)} axes in ax"
            )
        self.panels = list(given) or self._new_panels(len(heights))
        for panel, height in zip(self.panels, heights, strict=True):
            self._plain(panel.set_xlabel(short(across, 40)), panel.set_ylabel(height))

    def style(self, number: int, marked: bool = True) -> JsonObject:
        share = number / max(len(self._names) - 1, 1)
        return {
            "color": _COLOURS[number % len(_COLOURS)],
            "linestyle": _DASHES[number % len(_DASHES)],
            "linewidth": 2.4 - 1.3 * share,
            "marker": _MARKERS[number % len(_MARKERS)] if marked else "",
            "markersize": 7 - 3 * share,
            "label": self._names[number],
        }

    def hollow(self, number: int) -> JsonObject:
        """The same mark, for a point at which some runs did not finish."""
        return {**self.style(number), "label": None, "mfc": "white", "linestyle": "", "zorder": 3}

    def finish(
        self,
        title: str | None,
        usual: str,
        note: str,
        marked: bool = True,
        hollow: Sequence[int] = (),
    ) -> Figure:
        """A user's axes get no title but their own. `hollow` has the lines with such marks."""
        marks: list[Any] = [
            Line2D([], [], **self.style(at, marked)) for at in range(len(self._names))
        ]
        if hollow:
            marks.append(tuple(Line2D([], [], **self.hollow(at)) for at in hollow))
        figure = figure_of(self.panels[0])
        looks: JsonObject = {"frameon": False, "loc": "outside right center"}
        # matplotlib would drop a label that starts with an underscore, so they are set afterwards.
        key = (self.panels[-1] if self._is_theirs else figure).legend(
            marks,
            ["line"] * len(marks),
            fontsize=8,
            handlelength=max(3.2, 1.1 * len(hollow)),
            handler_map={tuple: HandlerTuple(None)},
            title=note,
            title_fontsize=8,
            alignment="left",
            **({} if self._is_theirs else looks),
        )
        for text, name in zip(key.get_texts(), [*self._names, _UNFINISHED], strict=False):
            text.set_text(name)
        self._plain(key.get_title(), *key.get_texts())
        if not self._is_theirs:
            self._plain(
                figure.suptitle(short(title or usual, 90), x=0.01, ha="left", weight="bold")
            )
        elif title:
            self._plain(self.panels[0].set_title(short(title, 90)))
        return figure

    def _new_panels(self, count: int) -> list[Axes]:
        columns = min(count, 3)
        rows, key = -(-count // columns), max(text_width(n, 8) for n in self._names) / 72
        size = (3.5 * columns + max(key, 2) + 1, max(3.2 * rows + 0.5, len(self._names) / 4.5))
        figure = Picture(figsize=size, dpi=100, facecolor="white", layout="constrained")
        panels = [
            figure.add_subplot(rows, columns, at + 1, facecolor="white") for at in range(count)
        ]
        for panel in panels:
            panel.grid(color=FAINT, linewidth=0.5)
            panel.tick_params(which="both", colors=MUTED, labelsize=8)
            panel.spines[:].set_color(FAINT)
        return panels

    def _plain(self, *texts: Text) -> None:
        for text in texts:
            text.set(parse_math=False, usetex=False, **({} if self._is_theirs else {"color": INK}))


def described(statistic: str, interval: str) -> str:
    return f"{STATISTICS[statistic]} of the runs" + f",\n{INTERVALS[interval]}" * (
        interval != "none"
    )
