"""Panels with axes and one key, for the pictures that have a line for each strategy."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text

from jadcop._errors import InputError
from jadcop._model.result import JsonObject, Rows
from jadcop._model.summary import settings_of, strategy_of, varied
from jadcop._plots.canvas import FAINT, INK, MUTED, PALETTE, Picture, short, text_width

_MARKERS = "osD^vPX<>h*"
_DASHES = ("-", (0, (4, 2)), (0, (1, 1.5)), (0, (5, 1.5, 1, 1.5)), (0, (8, 3)))
_MOST_LINES = 24


def series_of(rows: Rows, axis: str | None = None) -> dict[str, list[JsonObject]]:
    """The rows of each line: a strategy, with the settings that vary and are not on the axis."""
    others = [name for name in varied(rows, settings_of(rows)) if name != axis]
    series = defaultdict(list)
    for row in rows:
        words = [strategy_of(row, [axis] if axis else []), *(f"{n}={row[n]}" for n in others)]
        series[" ".join(words)].append(row)
    return series


class Chart:
    """Lines differ in colour, dashes and width, so that one that lies on another still shows."""

    def __init__(self, names: Iterable[str], across: str, heights: Sequence[str]):
        self._names = [short(name, 56) for name in names]
        if len(self._names) > _MOST_LINES:
            raise InputError(f"{len(self._names)} lines are too many to draw; {_MOST_LINES} fit")
        columns = min(len(heights), 3)
        rows, key = -(-len(heights) // columns), max(text_width(n, 8) for n in self._names) / 72
        size = (3.5 * columns + max(key, 1.6) + 1, max(3.1 * rows + 0.4, len(self._names) / 4.5))
        self._figure = Picture(figsize=size, dpi=100, facecolor="white", layout="constrained")
        self.panels: list[Axes] = []
        for number, height in enumerate(heights, 1):
            panel = self._figure.add_subplot(rows, columns, number, facecolor="white")
            _plain(panel.set_xlabel(short(across, 40)), panel.set_ylabel(height))
            panel.grid(color=FAINT, linewidth=0.5)
            panel.tick_params(which="both", colors=MUTED, labelsize=8)
            panel.spines[:].set_color(FAINT)
            self.panels.append(panel)

    def style(self, number: int, marked: bool = True) -> JsonObject:
        return {
            "color": PALETTE[number % len(PALETTE)],
            "linestyle": _DASHES[number % len(_DASHES)],
            "linewidth": 2.4 - 1.4 * number / len(self._names),
            "marker": _MARKERS[number % len(_MARKERS)] if marked else "",
            "markersize": 5,
            "label": self._names[number],
        }

    def finish(self, title: str, note: str, marked: bool = True, hollow: str = "") -> Figure:
        """`hollow` says what a hollow marker means, if there is one."""
        lines: list[Artist] = [
            Line2D([], [], **self.style(at, marked)) for at in range(len(self._names))
        ]
        if hollow:
            lines.append(Line2D([], [], color=MUTED, marker="o", linestyle="", mfc="white"))
        # matplotlib would drop a label that starts with an underscore, so they are set afterwards.
        key = self._figure.legend(
            lines,
            ["line"] * len(lines),
            loc="outside right center",
            frameon=False,
            fontsize=8,
            handlelength=3.2,
            title=note,
            title_fontsize=8,
            alignment="left",
        )
        for text, name in zip(key.get_texts(), [*self._names, hollow], strict=False):
            text.set_text(name)
        heading = self._figure.suptitle(short(title, 90), x=0.01, ha="left", weight="bold")
        _plain(heading, key.get_title(), *key.get_texts())
        return self._figure


def _plain(*texts: Text) -> None:
    for text in texts:
        text.set(parse_math=False, usetex=False, color=INK)
