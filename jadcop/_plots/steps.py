"""Work and live memory along a plan."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import Decimal

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from einsum_plans._backend import SEARCHES, Fitted, display
from jadcop._blueprint import Blueprint
from jadcop._errors import InputError
from jadcop._plots.canvas import BLUE, FAINT, GREEN, MUTED, ORANGE, Canvas, counted, listed, tint
from jadcop._plots.step_list import memory_profile

_WIDTH, _BACKTRACE, _HEIGHT, _GAP = 440, 80, 100, 34
_MOST_LABELLED = 42
# Beyond this, neighbouring steps share a bar that shows their largest value.
_MOST_BARS = 440


def draw(thing: Blueprint | Fitted, title: str | None, ax: Sequence[Axes]) -> Figure:
    if isinstance(thing, Fitted):
        plan = thing
    elif thing.elimination is None:
        raise InputError(f"this plan of {thing.algorithm} lists no steps to draw")
    else:
        plan = thing.elimination.fitted
    canvas = Canvas(ax)
    _draw_work(canvas, plan)
    _draw_memory(canvas, plan)
    _label_steps(canvas, plan)
    subtitle = (
        f"{counted(len(plan.network.steps), 'step')}, width {plan.network.width}, "
        f"{display.format_count(plan.network.cells)} cells, "
        f"peak {display.format_bytes(plan.peak_bytes)}"
    )
    if isinstance(thing, Blueprint):
        unpruned = " before pruning" if thing.algorithm in SEARCHES else ""
        subtitle = f"{thing.algorithm}{unpruned}: {subtitle}"
    has_loops = any(step.looped for step in plan.network.steps)
    key = [("bar", tint(ORANGE, 0.8), "a step in a loop, with all its runs")] if has_loops else []
    return canvas.finish(title or "Work and memory along the plan", subtitle, key)


def _draw_work(canvas: Canvas, plan: Fitted) -> None:
    network = plan.network
    powers = [math.log10(cells) for cells in network.step_cells]
    stride = max(1, math.ceil(max(powers) / 5))
    top = stride * max(1, math.ceil(max(powers) / stride))
    canvas.text((0, -13), "Cells joined", bold=True)
    for power in range(0, top + 1, stride):
        label = f"{10**power:,}" if top < 6 or not power else f"1e{power}"
        _rule(canvas, _HEIGHT * (1 - power / top), _WIDTH, label)
    looping = [bool(network.enclosing[t] or network.step(t).looped) for t in network.made]
    bars = _thinned(list(zip(powers, looping, strict=True)))
    pitch = _WIDTH / len(bars)
    width = min(0.78 * pitch, 36) if pitch > 3 else pitch
    for at, (power, loops) in enumerate(bars):
        height = max(_HEIGHT * power / top, 1)
        corner = ((at + 0.5) * pitch - width / 2, _HEIGHT - height)
        canvas.bar(corner, width, height, tint(ORANGE if loops else BLUE, 0.8))


def _draw_memory(canvas: Canvas, plan: Fitted) -> None:
    forward, backward = memory_profile(plan)
    peak, base = max(plan.peak_bytes, 1), 2 * _HEIGHT + _GAP
    canvas.text((0, base - _HEIGHT - 13), "Live memory", bold=True)
    for halves in range(3):
        width = _WIDTH + _BACKTRACE * bool(backward)
        _rule(canvas, base - _HEIGHT * halves / 2, width, display.format_bytes(peak * halves // 2))
    for held, left, width, strength in (
        (forward, 0, _WIDTH, 0.4),
        (backward, _WIDTH, _BACKTRACE, 0.18),
    ):
        held = _thinned(held)
        outline = [
            (left + width * (at + side) / len(held), base - _HEIGHT * float(Decimal(count) / peak))
            for at, count in enumerate(held)
            for side in (0, 1)
        ]
        if outline:
            canvas.area([(left, base), *outline, (left + width, base)], tint(GREEN, strength))
            canvas.line(outline, GREEN, 1.2)
    if backward:
        canvas.text((_WIDTH + _BACKTRACE / 2, base + 10), "backtrace", 7.5, MUTED, align="center")


def _label_steps(canvas: Canvas, plan: Fitted) -> None:
    count, y = len(plan.network.steps), 2 * _HEIGHT + _GAP + 10
    pitch = _WIDTH / count
    if count > _MOST_LABELLED:
        unit = 10 ** int(math.log10(count / 2))
        stride = unit * (2 if count > 10 * unit else 1)
        for step in range(stride, count - stride // 4 + 1, stride):
            canvas.text(((step - 0.5) * pitch, y), f"{step:,}", 7.5, MUTED, align="center")
        canvas.text((-6, y), "step", 7.5, MUTED, align="right")
        return
    labels = [
        listed(step.eliminated, 18) if step.eliminated else "(join)" for step in plan.network.steps
    ]
    upright = 4.8 * max(map(len, labels)) > pitch
    for at, label in enumerate(labels):
        place = ((at + 0.5) * pitch, y - 4 * upright)
        canvas.text(place, label, 7.5, align="center", upright=upright)
    canvas.text((-6, y + 4 * upright), "eliminates", 7.5, MUTED, align="right")


def _rule(canvas: Canvas, y: float, width: float, label: str) -> None:
    canvas.line([(0, y), (width, y)], FAINT, 0.5, zorder=1)
    canvas.text((-6, y), label, 7.5, MUTED, align="right")


def _thinned(values: Sequence) -> list:
    stride = math.ceil(len(values) / _MOST_BARS) or 1
    return [max(values[at : at + stride]) for at in range(0, len(values), stride)]
