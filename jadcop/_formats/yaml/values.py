"""What pyDcop's scalars mean: domain values, costs, and tuples of values."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Hashable, Iterator, Sequence

import numpy as np

from jadcop._errors import InputError
from jadcop._formats.common.domains import Domain, inclusive_range
from jadcop._formats.common.messages import quoted
from jadcop._formats.common.numbers import integer, number
from jadcop._formats.common.tables import dense
from jadcop._formats.expressions import Switch
from jadcop._formats.yaml.tree import Node

_INTEGER = re.compile(r"[-+]?[0-9]+(_[0-9]+)*")
_REAL = re.compile(r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+|[0-9]+)([eE][-+]?[0-9]+)?|[-+]?\.(?i:inf)")
_BOOLEANS = {"true": True, "false": False}
_SWITCHES = {"on": True, "yes": True, "off": False, "no": False}


def typed(spelling: str) -> Hashable:
    """The value of an unquoted scalar. Unlike in YAML 1.1, `on` and `9:30` stay words."""
    if _INTEGER.fullmatch(spelling):
        return integer(spelling)
    if _REAL.fullmatch(spelling):
        return float(spelling.lower().replace(".inf", "inf"))
    return _BOOLEANS.get(spelling.lower(), spelling)


def value(node: Node) -> Hashable:
    spelling = node.text("a value")
    return typed(spelling) if node.is_plain else spelling


def operand(node: Node) -> Hashable:
    """A value as expressions see it."""
    if node.is_plain and node.spelling.lower() in _SWITCHES:
        return Switch(node.spelling, _SWITCHES[node.spelling.lower()])
    return value(node)


def cost(node: Node) -> float:
    return _cost(node.text("a cost"))


@functools.lru_cache(maxsize=4096)
def _cost(spelling: str) -> float:
    if match := re.fullmatch(r"([-+]?)(?:\.inf|float\(['\"](-?)inf['\"]\))", spelling.lower()):
        return number("-inf" if (match[1] == "-") != (match[2] == "-") else "inf")
    return number(spelling)


class WrittenDomain(Domain):
    """A domain that also knows how the file spells its values."""

    def __init__(self, values: Node):
        runs: list[Sequence[Hashable]] = []
        spellings: dict[str, int] = {}
        self._switches: dict[int, Hashable] = {}
        # For each scope that starts with this domain, what its lists of tuples have stood for.
        self.tuples: dict[tuple[Domain, ...], dict[str, list[list[int]]]] = {}
        items = values.items()
        if values.kind == "scalar" and not inclusive_range(values.spelling):
            raise InputError(f"values must be a list, as in [a, b], not {quoted(values.spelling)}")
        position = 0
        for item in items:
            run = inclusive_range(item.text("a value"))
            runs.append(run or (value(item),))
            if run is None:
                spellings.setdefault(item.spelling, position)
                if isinstance(operand(item), Switch):
                    self._switches[position] = operand(item)
            position += run.stop - run.start if run else 1
        for position, switch in self._switches.items():
            spellings.setdefault(str(bool(switch)), position)
        super().__init__(runs, spellings)

    @functools.cached_property
    def operands(self) -> Sequence[Hashable]:
        if not self._switches:
            return self.values
        return [self._switches.get(index, value) for index, value in enumerate(self.values)]

    def find(self, text: str) -> int | None:
        index = super().find(text)
        if index is None and text.lower() in _BOOLEANS:
            return self.index(_BOOLEANS[text.lower()])
        if index is None and len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
            return super().find(text[1:-1])
        return index

    def position(self, written: str | Node) -> int | None:
        if isinstance(written, str):
            return self.find(written)
        index = self.index(value(written))
        return self.find(written.spelling) if index is None else index


def extensional(
    fields: dict[str, Node], scope: list[str], domains: list[WrittenDomain], fixed: list[int]
) -> Callable[[], np.ndarray]:
    """The maker of a table from a map of costs to tuples.

    `fixed[axis]` is -1 for a variable, and the index of its value for an external one.
    """
    rows: list[list[int]] = []
    costs: list[float] = []
    known = domains[0].tuples.setdefault(tuple(domains), {}) if domains else {}
    for key, tuples in fields["values"].pairs("values") if "values" in fields else []:
        try:
            listed = cost(key)
            own = known.get(tuples.spelling) or _indices(tuples, scope, domains)
        except InputError as error:
            raise InputError(f"on line {key.line}: {error}") from None
        if tuples.spelling:
            known[tuples.spelling] = own
        rows += own
        costs += [listed] * len(own)
    columns = np.array(rows, np.int64).reshape(len(rows), len(scope)).T
    default = cost(fields["default"]) if "default" in fields else 0
    shape = [domain.size for domain, index in zip(domains, fixed, strict=True) if index < 0]
    if len(shape) < len(scope):
        wanted = np.array(fixed)[:, None]
        kept = ((columns == wanted) | (wanted < 0)).all(axis=0)
        columns = columns[wanted[:, 0] < 0][:, kept]
        costs = [entry for entry, keep in zip(costs, kept, strict=True) if keep]
    return functools.partial(dense, shape, default, columns, costs)


def _indices(tuples: Node, scope: list[str], domains: list[WrittenDomain]) -> list[list[int]]:
    found = []
    for row in _rows(tuples, domains):
        if len(row) != len(scope):
            raise InputError(
                f"the tuple {_shown(row)} has {len(row)} values for {len(scope)} variables"
            )
        indices = []
        for name, domain, written in zip(scope, domains, row, strict=True):
            if (index := domain.position(written)) is None:
                raise InputError(f"{_shown([written])} is not a value of {quoted(name)}")
            indices.append(index)
        found.append(indices)
    return found


def _rows(tuples: Node, domains: list[WrittenDomain]) -> Iterator[Sequence[str | Node]]:
    for item in tuples.children if tuples.kind == "list" else [tuples]:
        if item.kind == "list":
            yield item.children
            continue
        for row in item.text("a tuple").split("|"):
            if row and not row.isspace():
                # With one variable, a value may hold spaces.
                yield [row.strip()] if len(domains) == 1 else row.split()


def _shown(row: Sequence[str | Node]) -> str:
    return quoted(" ".join(item if isinstance(item, str) else item.spelling for item in row))
