"""XCSP relations: lists of tuples, with one cost each or one for each side."""

from __future__ import annotations

import math

import numpy as np

from jadcop._errors import InputError
from jadcop._formats.common.domains import Domain
from jadcop._formats.common.messages import quoted, warn
from jadcop._formats.common.numbers import numbers
from jadcop._formats.common.tables import dense
from jadcop._formats.xml.tree import Element


class Relation:
    """A relation, which many constraints may apply to variables of different domains."""

    def __init__(self, element: Element, objective: str, is_xdiscsp: bool):
        self.place = element.place
        semantics = element.get("semantics", "soft").lower()
        if semantics not in ("soft", "supports", "conflicts"):
            raise InputError(f"its semantics {quoted(semantics)} is not supported")
        costs, rows = _tuples(element.text)
        self._columns = list(zip(*rows, strict=True))
        self._uses: dict[tuple[Domain, ...], dict[int, np.ndarray]] = {}
        forbidden = math.inf if objective == "min" else -math.inf
        self._unlisted: str | None = None
        if semantics == "soft":
            self._defaults = numbers(element.get("defaultCost").split())
            if not self._defaults:
                self._defaults = [0 if is_xdiscsp else forbidden]
                self._unlisted = "cost 0" if is_xdiscsp else "are forbidden, as in FRODO"
            self._costs = _sides(costs, len(self._defaults))
            if len(self._defaults) == 1:
                self._defaults *= len(self._costs)
            if len(self._defaults) != len(self._costs):
                raise InputError("its defaultCost and its tuples have different numbers of costs")
        elif any(costs):
            raise InputError(f"its tuples have costs, but its semantics is {semantics}")
        else:
            listed, other = (0, forbidden) if semantics == "supports" else (forbidden, 0)
            self._defaults, self._costs = [other], [[listed] * len(rows)]

    @property
    def sides(self) -> int:
        """How many costs a tuple has: one, or one for each variable's agent."""
        return len(self._costs)

    def use(self, domains: tuple[Domain, ...]) -> None:
        if self._columns and len(self._columns) != len(domains):
            raise InputError(
                f"its scope has {len(domains)} variables, "
                f"but the relation's tuples have {len(self._columns)} values"
            )
        if self.sides not in (1, len(domains)):
            raise InputError(f"the relation has {self.sides} costs for {len(domains)} variables")
        self._uses.setdefault(domains, {})

    def check_values(self) -> None:
        """A shared relation may well exceed one constraint's domains, but seldom those of all."""
        for domains in self._uses if self._unlisted else ():
            rows = {
                tuple(map(Domain.find, domains, row)) for row in zip(*self._columns, strict=True)
            }
            if sum(None not in row for row in rows) < math.prod(own.size for own in domains):
                warn(f"it has no defaultCost, so unlisted tuples {self._unlisted}")
                break
        for axis, column in enumerate(self._columns if self._uses else []):
            candidates = {domains[axis] for domains in self._uses}
            for text in dict.fromkeys(column):
                if all(domain.find(text) is None for domain in candidates):
                    row = " ".join(values[column.index(text)] for values in self._columns)
                    warn(f"tuples outside the domains, such as {quoted(row)}, are skipped")
                    return

    def table(self, domains: tuple[Domain, ...], side: int) -> np.ndarray:
        tables = self._uses[domains]
        if side not in tables:
            columns = []
            for domain, column in zip(domains, self._columns or [()] * len(domains), strict=True):
                found = {text: domain.find(text) for text in set(column)}
                indices = {text: -1 if index is None else index for text, index in found.items()}
                columns.append(list(map(indices.__getitem__, column)))
            shape = [domain.size for domain in domains]
            tables[side] = dense(shape, self._defaults[side], columns, self._costs[side])
        return tables[side]


def _tuples(text: str) -> tuple[list[str], list[tuple[str, ...]]]:
    """Each tuple's costs as text, and its values. A cost carries over until the next one."""
    costs: list[str] = []
    rows: list[tuple[str, ...]] = []
    cost = ""
    for item in text.split("|"):
        head, colon, tail = item.partition(":")
        cost = head if colon else cost
        row = tuple((tail if colon else head).split())
        if colon and (not row or ":" in tail):
            raise InputError(f"{quoted(item.strip())} is not of the form 'cost: values'")
        if row:
            if rows and len(row) != len(rows[0]):
                raise InputError(
                    f"the tuple {quoted(item.strip())} has {len(row)} values, "
                    f"but the first has {len(rows[0])}"
                )
            costs.append(cost)
            rows.append(row)
    return costs, rows


def _sides(costs: list[str], count: int) -> list[list[float]]:
    """The tuples' costs, a list for each side; `count` empty lists if there is no tuple."""
    count = len(costs[0].split()) if costs else count
    if not count:
        raise InputError("its first tuple has no cost")
    for cost in dict.fromkeys(costs):
        if len(cost.split()) != count:
            raise InputError(f"expected {count} costs as in its first tuple, not {quoted(cost)}")
    flat = numbers(" ".join(costs).split())
    return [flat[side::count] for side in range(count)]
