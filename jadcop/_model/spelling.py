"""Suggesting what a user may have meant."""

from __future__ import annotations

import difflib
import itertools
from collections.abc import Hashable, Iterable

_MOST_COMPARED = 10_000


def nearest(wanted: object, known: Iterable[Hashable]) -> str:
    """The end of a message that suggests what was meant: by size for numbers, else by spelling."""
    few = {str(own): own for own in itertools.islice(known, _MOST_COMPARED)}
    if not few:
        return ""
    try:
        meant = min(few, key=lambda own: abs(float(own) - float(str(wanted))))
    except ValueError:
        (meant,) = difflib.get_close_matches(str(wanted), few, 1, 0)
    return f"; did you mean {few[meant]!r}?"
