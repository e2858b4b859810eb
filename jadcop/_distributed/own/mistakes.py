"""Errors in a user's algorithm, told with the line of theirs that led to it."""

from __future__ import annotations

import traceback
from collections.abc import Hashable, Sequence
from pathlib import Path

from jadcop._errors import InputError, JadcopError
from jadcop._model.parts import plain
from jadcop._model.spelling import nearest

_OURS = Path(__file__).parents[2]


def explained(place: str, error: BaseException) -> InputError:
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [own for own in frames if not Path(own.filename).is_relative_to(_OURS)]
    # The deepest line in the file that was entered first, and not one inside a library.
    lines = [own for own in theirs if own.filename == theirs[0].filename]
    cause = str(error) if isinstance(error, JadcopError) else f"{type(error).__name__}: {error}"
    if not lines:
        return InputError(f"{place}: {cause}")
    last = lines[-1]
    code = f": {last.line}" if last.line else ""
    return InputError(f"{place}: {cause} ({Path(last.filename).name}, line {last.lineno}{code})")


def position_of(name: str, value: object, values: Sequence[Hashable]) -> int:
    try:
        return values.index(plain(value))
    except ValueError:
        hint = nearest(value, values)
        raise InputError(f"{value!r:.60} is not a value of {name!r}{hint}") from None
