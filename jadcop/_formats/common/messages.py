"""Errors and warnings that say where in a file they arose."""

from __future__ import annotations

import contextlib
import difflib
import functools
import re
import warnings
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from types import TracebackType

from jadcop._errors import InputError, JadcopWarning

_places: ContextVar[tuple[str, ...]] = ContextVar("places", default=())
_pending: ContextVar[dict[str, list[str]]] = ContextVar("pending")


class Place:
    """A context that puts its name before every error and warning from inside it."""

    def __init__(self, name: str):
        self._name = name

    def __enter__(self) -> None:
        self._outer = _places.set((*_places.get(), self._name))

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        _places.reset(self._outer)
        if isinstance(error, InputError):
            error.args = (" ".join(f"{self._name}: {error}".splitlines()),)
        elif isinstance(error, MemoryError):
            raise InputError(f"{self._name}: there is not enough memory for it") from None
        elif isinstance(error, RecursionError):
            raise InputError(f"{self._name}: it is nested too deeply") from None


class Guess(str):
    """A warning that may be the true cause of a later error, and so is added to its message."""


def warn(message: str) -> None:
    """Note a warning for `collected_warnings`."""
    _pending.get().setdefault(message, []).append(": ".join(_places.get()))


@contextlib.contextmanager
def collected_warnings(stacklevel: int = 4) -> Iterator[None]:
    """Issue each distinct warning once, and only on success, so that an error stands alone."""
    pending: dict[str, list[str]] = {}
    outer = _pending.set(pending)
    try:
        yield
    except InputError as error:
        for guess in (message for message in pending if isinstance(message, Guess)):
            error.args = (f"{error} ({guess})",)
        raise
    finally:
        _pending.reset(outer)
    for message, places in pending.items():
        others = f" (and {len(places) - 1} more)" if len(places) > 1 else ""
        warnings.warn(f"{places[0]}{others}: {message}", JadcopWarning, stacklevel=stacklevel)


@contextlib.contextmanager
def unused() -> Iterator[None]:
    """For a definition that nothing refers to, in which a mistake is only worth a warning."""
    try:
        yield
    except InputError as error:
        warn(f"nothing uses it, so its mistake is ignored: {error}")


def quoted(value: object) -> str:
    """A value from a file, short enough for a one-line message."""
    text = repr(value)
    return text if len(text) <= 70 else text[:67] + "..."


@functools.lru_cache(maxsize=256)
def near_miss(word: str, known: tuple[str, ...]) -> str | None:
    """What a slip of the hand may have meant. Words that differ in their digits are no slips."""
    letters = re.sub(r"\d+", "#", word)
    spellings = {own.lower(): own for own in known if re.sub(r"\d+", "#", own) != letters}
    close = difflib.get_close_matches(word[:40].lower(), spellings, 1, 0.75)
    return spellings[close[0]] if close else None


def ignored(kind: str, key: str, meant: str | None) -> None:
    warn(f"the {kind} {quoted(key)} is ignored" + (f"; did you mean {meant!r}?" if meant else ""))


def some(names: Sequence[str]) -> str:
    """The first few of many names."""
    others = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return ", ".join(map(quoted, names[:3])) + others
