"""The whitespace-separated tokens of wcsp and uai files."""

from __future__ import annotations

import contextlib
import itertools
import re
from collections.abc import Iterator

from jadcop._errors import InputError
from jadcop._formats.common import limits
from jadcop._formats.common.messages import quoted
from jadcop._formats.common.numbers import integer


class Tokens:
    """Tokens in order. Lines that start with `#` are comments."""

    def __init__(self, text: str):
        self._text = re.sub(r"(?m)^[ \t]*+#.*", "", text) if "#" in text else text
        self._tokens = self._text.split()
        self._next = 0
        self._blamed = 0

    def __len__(self) -> int:
        return len(self._tokens) - self._next

    @contextlib.contextmanager
    def reading(self, what: str) -> Iterator[None]:
        """Give errors the line of the last token read. Lines are counted only then."""
        try:
            yield
        except InputError as error:
            tokens = re.finditer(r"\S+", self._text)
            blamed = next(itertools.islice(tokens, self._blamed, None), None)
            line = self._text.count("\n", 0, blamed.start() if blamed else None) + 1
            raise InputError(f"line {line}: {what}: {error}") from None

    def words(self, count: int) -> list[str]:
        if count > len(self):
            self._blamed = max(0, len(self._tokens) - 1)
            raise InputError("the file ends early")
        self._blamed, self._next = self._next, self._next + count
        return self._tokens[self._blamed : self._next]

    def blame(self, offset: int) -> None:
        """Point errors at this token of the last `words`."""
        self._blamed += offset

    def integer(self) -> int:
        return integer(self.words(1)[0])

    def integers(self, count: int) -> list[int]:
        words = self.words(count)
        try:
            return list(map(int, words))
        except ValueError:
            for word in words:
                integer(word)
                self.blame(1)
            raise

    def count(self, what: str) -> int:
        value = self.integer()
        if not 0 <= value < 2**63:
            raise InputError(f"the number of {what} cannot be {quoted(value)}")
        return value

    def scope(self, arity: int, variables: int) -> list[int]:
        limits.check(arity, limits.ARITY, "its scope has {} variables")
        scope = self.integers(arity)
        for index in scope:
            if not 0 <= index < variables:
                raise InputError(f"there is no variable {quoted(index)}; they count from 0")
        return scope

    def finish(self, declared: str) -> None:
        if len(self):
            with self.reading(f"after {declared}"):
                raise InputError(f"there is more data, starting with {quoted(self.words(1)[0])}")
