"""A sheet to draw on, measured in points, that grows to fit what is drawn.

Text keeps its size whatever the problem's, so a picture of 100 variables is larger, not denser.
Every colour is set here, so that the user's matplotlib style cannot hide anything.
"""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import FancyBboxPatch, Patch, PathPatch
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from einsum_plans._backend import display
from jadcop._errors import InputError

Point = tuple[float, float]
# Of a key: a mark, the colour or colours in which the picture has it, and words.
Entry = tuple[str, str | Sequence[str], str]

INK, MUTED, FAINT, WASH = "#1f2937", "#647084", "#c5ccd6", "#f3f5f8"
BLUE, ORANGE, GREEN, RED = "#2f6fbd", "#c9631a", "#23866b", "#c23b4b"
PALETTE = (BLUE, ORANGE, GREEN, "#8558b8", RED, "#1d93ab", "#a58a12", "#c4539b")
DASHED = (0, (3, 2.5))

_MARGIN = 16


class Picture(Figure):
    """A figure that Jupyter shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        data = io.BytesIO()
        self.savefig(data, format="png")
        return data.getvalue()


class Canvas:
    """x runs to the right and y downward. On a user's axes, everything shrinks to fit them."""

    def __init__(self, given: Sequence[Axes] = ()) -> None:
        if len(given) > 1:
            raise InputError(f"this picture takes one axes as ax, not {len(given)}")
        if given:
            self._axes, self._theirs = given[0], set(given[0].get_children())
        else:
            figure = Picture(dpi=100, facecolor="white")
            figure.set_layout_engine("none")
            self._axes, self._theirs = figure.add_axes((0, 0, 1, 1)), set()
        self._axes.set_axis_off()
        self._extent: list[Point] = []

    def text(
        self,
        at: Point,
        words: str,
        size: float = 8.5,
        colour: str = INK,
        *,
        align: str = "left",
        bold: bool = False,
        upright: bool = False,
    ) -> None:
        """`upright` text reads upward and ends at the point."""
        (x, y), length = at, text_width(words, size, bold)
        if upright:
            self._extent += [(x - size / 2, y), (x + size / 2, y + length)]
        else:
            left = x - length * {"left": 0, "center": 0.5, "right": 1}[align]
            self._extent += [(left, y - size / 2), (left + length, y + size / 2)]
        self._axes.text(
            x,
            y,
            words,
            fontproperties=_font(size, bold),
            color=colour,
            ha="right" if upright else align,
            va="center_baseline",
            rotation=90 * upright,
            rotation_mode="anchor",
            parse_math=False,
            usetex=False,
            zorder=5,
        )

    def line(self, points: Sequence[Point], colour: str, width: float = 1, **style: Any) -> None:
        self._extent += points
        self._path(Path(points), edgecolor=colour, linewidth=width, **style)

    def segments(self, ends: Sequence[tuple[Point, Point]], colour: str, width: float) -> None:
        if points := [end for pair in ends for end in pair]:
            self._extent += points
            path = Path(points, [Path.MOVETO, Path.LINETO] * len(ends))
            self._path(path, edgecolor=colour, linewidth=width)

    def curve(self, controls: Sequence[Point], colour: str, width: float = 1, **style: Any) -> None:
        """A cubic Bézier curve."""
        self._extent += [controls[0], controls[3], np.average(controls, 0, (1, 3, 3, 1)).tolist()]
        path = Path(controls, [Path.MOVETO, *[Path.CURVE4] * 3])
        self._path(path, edgecolor=colour, linewidth=width, **style)

    def area(self, points: Sequence[Point], colour: str, **style: Any) -> None:
        self._extent += points
        self._path(Path(points), facecolor=colour, linewidth=0, **style)

    def bar(self, corner: Point, width: float, height: float, colour: str, **style: Any) -> None:
        x, y = corner
        corners = [corner, (x + width, y), (x + width, y + height), (x, y + height)]
        self.area(corners, colour, **style)

    def box(
        self,
        centre: Point,
        size: Point,
        fill: str,
        edge: str | None = None,
        *,
        radius: float = 5,
        width: float = 1,
    ) -> None:
        """A rounded box, above all lines."""
        corner = (centre[0] - size[0] / 2, centre[1] - size[1] / 2)
        self._extent += [corner, (corner[0] + size[0], corner[1] + size[1])]
        shape = f"round,pad=0,rounding_size={min(radius, min(size) / 2)}"
        colours: dict[str, Any] = {"facecolor": fill, "edgecolor": edge or "none"}
        self._axes.add_artist(
            FancyBboxPatch(corner, *size, boxstyle=shape, linewidth=width, zorder=4, **colours)
        )

    def dot(self, centre: Point, diameter: float, fill: str, edge: str | None = None) -> None:
        self.box(centre, (diameter, diameter), fill, edge, radius=diameter, width=0.8)

    def dots(self, centres: np.ndarray, diameter: float, fill: str) -> None:
        """Thousands at once, as one path."""
        if len(centres):
            self._extent += [centres.min(axis=0) - diameter, centres.max(axis=0) + diameter]
            circle = Path.unit_circle()
            points = centres[:, None] + np.multiply(circle.vertices, diameter / 2)
            path = Path(points.reshape(-1, 2), np.tile(np.asarray(circle.codes), len(centres)))
            self._path(path, facecolor=fill, linewidth=0, zorder=3)

    def finish(self, title: str, subtitle: str, key: Iterable[Entry] = ()) -> Figure:
        """Put the titles above and the key below."""
        left, top, right, bottom = self._bounds()
        title, subtitle = short(title, 90), short(subtitle, 140)
        self.text((left, top - 38), title, 12, bold=True)
        self.text((left, top - 22), subtitle, 8.5, MUTED)
        right = max(self._bounds()[2], left + 300)
        x, y = left, bottom + 22
        for mark, colour, words in key:
            colours = [colour] if isinstance(colour, str) else colour
            width = 14 + 9 * (len(colours) - 1)
            length = width + 6 + text_width(words, 8)
            if x > left and x + length > right:
                x, y = left, y + 14
            for at, own in enumerate(colours):
                self._mark(mark, own, (x + width * at / len(colours), y), width / len(colours))
            self.text((x + width + 6, y), words, 8, MUTED)
            x += length + 16
        left, top, right, bottom = np.add(self._bounds(), _MARGIN * np.array([-1, -1, 1, 1]))
        self._axes.set(xlim=(left, right), ylim=(bottom, top))
        figure = figure_of(self._axes)
        if self._theirs:
            self._shrink(right - left, bottom - top)
        else:
            figure.set_size_inches((right - left) / 72, (bottom - top) / 72)
        return figure

    def _mark(self, mark: str, colour: str, start: Point, width: float) -> None:
        (x, y), centre = start, (start[0] + width / 2, start[1])
        if mark in ("dot", "square"):
            self.box(centre, (7, 7), colour, radius=4 if mark == "dot" else 1)
        elif mark == "node":
            self.box(centre, (width - 1, 9), tint(colour, 0.12), colour, radius=9)
        elif mark == "bar":
            self.bar((x, y - 4), width, 8, colour)
        else:
            style = {"linestyle": DASHED} if mark == "dashed" else {}
            self.line([start, (x + width, y)], colour, 1 if style else 2.2, **style)

    def _shrink(self, width: float, height: float) -> None:
        room = self._axes.get_window_extent()
        scale = min(room.width / width, room.height / height) * 72 / figure_of(self._axes).dpi
        self._axes.set_aspect("equal")
        for artist in set(self._axes.get_children()) - self._theirs:
            if isinstance(artist, Text):
                artist.set_fontsize(float(artist.get_fontsize()) * scale)
            elif isinstance(artist, Patch):
                artist.set_linewidth(artist.get_linewidth() * scale)

    def _bounds(self) -> tuple[float, ...]:
        points = np.array(self._extent or [(0, 0)], float)
        return (*points.min(axis=0), *points.max(axis=0))

    def _path(self, path: Path, **style: Any) -> None:
        defaults = {"facecolor": "none", "capstyle": "round", "joinstyle": "round", "zorder": 2}
        self._axes.add_artist(PathPatch(path, **(defaults | style)))


def figure_of(axes: Axes) -> Figure:
    """The whole one, also of axes in a subfigure."""
    assert axes.figure is not None
    return axes.figure.figure


def tint(colour: str, strength: float) -> str:
    """The colour mixed into white."""
    red, green, blue = (1 - strength * (1 - channel) for channel in to_rgb(colour))
    return to_hex((red, green, blue))


def short(label: object, most: int = 26) -> str:
    """A label on one line. A long one loses its middle, since names often differ at the end."""
    text = display.printable(label)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - (most + 1) // 2 :]}"


def listed(labels: Sequence[object], most: int = 34) -> str:
    """As many labels as fit, and the count of the others."""
    words = [short(label) for label in labels]
    count = max(
        1, sum(len(", ".join(words[:n])) <= most for n in range(1, min(len(words), most) + 1))
    )
    return ", ".join(words[:count]) + (f" +{len(words) - count}" if len(words) > count else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percent(share: float) -> str:
    if 0.999 < share < 1:
        return ">99.9%"
    return "<0.1%" if share < 0.001 else f"{share:.1%}"


@lru_cache(maxsize=4096)
def text_width(words: str, size: float, bold: bool = False) -> float:
    with warnings.catch_warnings():
        # A missing glyph is reported when it is drawn; once is enough.
        warnings.simplefilter("ignore", UserWarning)
        return text_to_path.get_text_width_height_descent(words, _font(size, bold), False)[0]


def _font(size: float, bold: bool) -> FontProperties:
    return FontProperties(size=size, weight="bold" if bold else "normal")
