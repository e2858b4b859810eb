"""What an elimination order costs, where its steps are too many or too wide to be listed."""

from __future__ import annotations

from typing import NamedTuple


class Price(NamedTuple):
    """An order's cells, and its results' most axes, most entries and all axes together."""

    cells: int
    width: int
    entries: int
    axes: int
