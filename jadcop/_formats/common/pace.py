"""The lines of the PACE challenge's files, which hold a graph or a tree decomposition."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from jadcop._errors import InputError
from jadcop._formats.common.messages import quoted

# A line's number, and its words.
Line = tuple[int, list[str]]


def lines_of(text: str) -> Iterator[Line]:
    """Without comments and empty lines. A spreadsheet's separators count as spaces."""
    for number, line in enumerate(re.sub(r'[,;"]|#.*', " ", text.lower()).split("\n"), 1):
        words = line.split()
        if words and not words[0].startswith(("c", "%")):
            yield number, words


def header(lines: Iterator[Line], form: str) -> tuple[int, list[int]]:
    """The first line's number and counts. `form` is like "p tw VERTICES EDGES"."""
    number, words = next(lines, (1, []))
    if len(words) != len(form.split()) or words[0] != form[0]:
        raise unexpected(number, words, f"the header '{form}'")
    return number, numbers_in(number, words[2:], "a count", 0, 2**63)


def numbers_in(line: int, words: Sequence[str], what: str, least: int, most: int) -> list[int]:
    found = []
    for word in words:
        if not word.isdecimal() or len(word) > 20:
            raise InputError(f"line {line}: {what} must be a whole number, not {quoted(word)}")
        if not least <= (number := int(word)) <= most:
            raise InputError(f"line {line}: {what} must be from {least} to {most}, not {number}")
        found.append(number)
    return found


def unexpected(line: int, words: Sequence[str], wanted: str) -> InputError:
    found = quoted(" ".join(words)) if words else "the end of the file"
    return InputError(f"line {line}: expected {wanted}, but found {found}")
