"""The writer of pyDcop's YAML."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from typing import Any

import yaml

from jadcop._errors import InputError
from jadcop._formats.common.domains import RANGE, as_range
from jadcop._formats.common.messages import warn
from jadcop._formats.common.tables import bound_matters, sparse, without_constants
from jadcop._formats.globals.statements import flattened, notes_on
from jadcop._formats.yaml.tree import tidied
from jadcop._formats.yaml.values import typed
from jadcop._model.problem import Cost, Problem


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    def ignore_aliases(self, data: object) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.Node:
        # PyYAML quotes what YAML 1.1 would misread; `1e3` and `08` need quotes as well.
        style = None if len(text) < 1000 and typed(text) == text else '"'
        return self.represent_scalar("tag:yaml.org,2002:str", str(text), style)

    def represent_row(self, items: tuple[Any, ...]) -> yaml.Node:
        return self.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=True)


_Dumper.add_representer(str, _Dumper.represent_text)
_Dumper.add_multi_representer(str, _Dumper.represent_text)
_Dumper.add_representer(tuple, _Dumper.represent_row)


def write(problem: Problem) -> str:
    problem = flattened(problem)
    document: dict[str, Any] = {"name": str(problem.name), "objective": problem.objective}
    if problem.bound is not None:
        whole = isinstance(problem.bound, int)
        document["bound"] = problem.bound if whole else float(problem.bound)
        if bound_matters(problem):
            warn("pyDcop has no bound on the total: jadcop keeps it, pyDcop ignores it")
    domains: dict[str, Any] = {}
    variables = {}
    labels = {}
    known: dict[str, tuple[str, Sequence[Hashable]]] = {}
    for name, variable in problem.variables.items():
        # The text tells 1 from 1.0 and True, which compare equal.
        key = repr(variable.values)
        if key not in known:
            known[key] = domain, values = f"d{len(known) + 1}", _labels(variable.values)
            domains[domain] = {"type": "values", "values": _listed(values)}
        domain, labels[name] = known[key]
        variables[name] = {"domain": domain, "agent": variable.agent}
    document["domains"] = domains
    document["variables"] = variables
    costs = {f"c{number}": cost for number, cost in enumerate(without_constants(problem), 1)}
    document["constraints"] = {
        label: _constraint(cost, [labels[name] for name in cost.scope])
        for label, cost in costs.items()
    }
    if notes := notes_on(costs):
        document["jadcop_rules"] = notes
    # pyDcop's releases take agents only as a map.
    document["agents"] = {agent: {} for agent in problem.agents}
    try:
        text = _dump(document, escaped=False)
        # Escapes protect names that the reader would take for a slip of the keyboard.
        return text if tidied(text) == text else _dump(document, escaped=True)
    except UnicodeError:
        raise InputError("a name is not valid Unicode; only JSON can hold it") from None


def _dump(document: dict[str, Any], escaped: bool) -> str:
    return yaml.dump(
        document, Dumper=_Dumper, sort_keys=False, width=100, allow_unicode=not escaped
    )


def _listed(values: Sequence[Hashable]) -> tuple[Hashable, ...]:
    """pyDcop takes a lone value for a range, and fails if that is not text."""
    if (len(values) > 10 or len(values) == 1) and (run := as_range(values)):
        return (f"{run[0]}..{run[-1]}",)
    if len(values) == 1 and not (isinstance(values[0], str) and ".." not in values[0]):
        warn(f"pyDcop cannot load a domain whose only value is {values[0]!r}")
    return tuple(values)


def _labels(values: Sequence[Hashable]) -> Sequence[Hashable]:
    if isinstance(values, range):
        return values
    labels = values
    if not all(type(value) in (int, float, bool) or isinstance(value, str) for value in values):
        warn("YAML values are numbers or text, so others are written as text; JSON keeps them")
        labels = [value if type(value) in (int, float, bool) else str(value) for value in values]
    if len(set(labels)) < len(labels) or any(RANGE.fullmatch(str(label)) for label in labels):
        warn("values that would read as a range, or as each other, are written as 0, 1, 2, ...")
        return range(len(labels))
    return labels


def _fit_in_text(values: Sequence[Hashable]) -> bool:
    """Whether each value can be told from its word in a line such as `a b | b a`."""
    if isinstance(values, range):
        return True
    words = {str(value) for value in values}
    return len(words) == len(values) and all(re.fullmatch(r"[^\s|]+", word) for word in words)


def _constraint(cost: Cost, labels: list[Sequence[Hashable]]) -> dict[str, Any]:
    default, listed = sparse(cost.table)
    as_text = all(map(_fit_in_text, labels))
    if not as_text:
        warn("values with spaces or bars need tuples as lists, which pyDcop does not read")
    values: dict[float, Any] = {}
    for entry, indices in listed.items():
        rows = [tuple(axis[i] for axis, i in zip(labels, index, strict=True)) for index in indices]
        values[entry] = " | ".join(" ".join(map(str, row)) for row in rows) if as_text else rows
    owner = {} if cost.owner is None else {"owner": cost.owner}
    return {
        "type": "extensional",
        **owner,
        "variables": cost.scope,
        "default": default,
        "values": values,
    }
