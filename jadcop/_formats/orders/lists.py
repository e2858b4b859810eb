"""An order as a list of names or numbers: between spaces, or in JSON."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping, Sequence

from jadcop._errors import InputError
from jadcop._formats.common.messages import Place, quoted, warn
from jadcop._formats.common.numbers import plain
from jadcop._formats.json_fields import Parsed, check_version, field, parse
from jadcop._formats.orders.graph import Graph
from jadcop._model.spelling import nearest

JSON_FORMAT, JSON_VERSION = "jadcop-order", 1

# Where an item stands in its file, and its text.
_Item = tuple[str, str]
_WORD = re.compile(r'"(?:\\.|[^"\\])*+"|\S++')


def read_words(text: str, graph: Graph) -> list[str]:
    items: list[_Item] = []
    for number, line in enumerate(text.split("\n"), 1):
        with Place(place := f"line {number}"):
            items += [(place, word) for word in _words(line.strip(), graph.sizes)]
    return _variables(items, graph)


def write_words(order: Sequence[str]) -> str:
    """A name a line. One that is not a plain word is in quotes, as in JSON."""
    return "".join(
        (name if re.fullmatch(r"\w[\w.-]*", name) else json.dumps(name, ensure_ascii=False)) + "\n"
        for name in order
    )


def read_json(text: str, graph: Graph) -> list[Parsed]:
    """The variables; or a contraction path, as it is."""
    listed = parse(text)
    if isinstance(listed, dict):
        if listed.get("format") == JSON_FORMAT:
            check_version(listed, JSON_VERSION)
        listed = field(listed, "order", list)
    if not isinstance(listed, list):
        raise InputError(f"expected a list of variables, not {quoted(listed)}")
    if listed and all(isinstance(item, list) for item in listed):
        return listed
    return _variables([(f"order[{at}]", str(plain(item))) for at, item in enumerate(listed)], graph)


def write_json(figures: Mapping[str, object]) -> str:
    document = {"format": JSON_FORMAT, "version": JSON_VERSION, **figures}
    return json.dumps(document, ensure_ascii=False, indent=1) + "\n"


def _words(line: str, names: Mapping[str, int]) -> Iterator[str]:
    """A name may hold spaces or commas. So a line or a word is split only if it is no name."""
    if line in names and not line.startswith('"'):
        yield line
        return
    for word in _WORD.findall(line):
        if word.startswith('"'):
            try:
                yield json.loads(word)
            except ValueError:
                raise InputError(f"{quoted(word)} is not text in quotes, as in JSON") from None
        elif word in names:
            yield word
        elif word.startswith("#"):
            return
        elif word.strip(",;") in names:
            yield word.strip(",;")
        elif word != (rest := word.lstrip(",;")):
            yield from _words(rest, names)
        else:
            yield from filter(None, re.split("[,;]", word))


def _variables(items: list[_Item], graph: Graph) -> list[str]:
    if items and items[-1][1] == "..." and "..." not in graph.sizes:
        items = items[:-1]
    words = [word for _, word in items]
    if not words and graph.sizes:
        raise InputError("it lists no variables")
    if all(word.isdecimal() and len(word) < 20 for word in words):
        # Some tools put the count first.
        if len(words) == len(graph.sizes) + 1 and int(words[0]) == len(graph.sizes):
            items, words = items[1:], words[1:]
        if not all(word in graph.sizes for word in words):
            items = _by_number(items, graph)
    found: dict[str, None] = {}
    for place, name in items:
        if name not in graph.sizes:
            meant = nearest(name, graph.sizes)
            raise InputError(f"{place}: there is no variable {quoted(name)}{meant}")
        if name in found:
            raise InputError(f"{place}: the order repeats {quoted(name)}")
        found[name] = None
    return list(found)


def _by_number(items: list[_Item], graph: Graph) -> list[_Item]:
    """Numbers count the variables from 1, or from 0 if that is among them."""
    names, numbers = graph.numbered(), [int(word) for _, word in items]
    first = 0 if 0 in numbers else 1
    is_whole = sorted(numbers) == list(range(first, first + len(names)))
    if not is_whole and any(word in graph.sizes for _, word in items):
        # Some are names, so the others are more likely slips than positions.
        return items
    for (place, _), number in zip(items, numbers, strict=True):
        if number - first >= len(names):
            last = len(names) - 1 + first
            raise InputError(f"{place}: there is no variable {number}, of {first} to {last}")
    if first == 1 and len(names) not in numbers:
        warn(f"its numbers are taken to count from 1, which is {quoted(names[0])}")
    return [(place, names[int(word) - first]) for place, word in items]
