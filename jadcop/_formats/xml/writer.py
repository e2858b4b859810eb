"""The writers of XCSP 2.1, as FRODO reads it, and of XDisCSP 1.0."""

from __future__ import annotations

import collections
import json
import math
import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import numpy as np

from einsum_plans._backend import is_integral
from jadcop._formats.common.domains import as_range
from jadcop._formats.common.messages import some, warn
from jadcop._formats.common.numbers import plain
from jadcop._formats.common.tables import bound_matters, sparse, without_constants
from jadcop._formats.globals.statements import counters_in, flattened, notes_on, side_label
from jadcop._formats.json_fields import spell_values
from jadcop._model.problem import Cost, Problem

# A scope and its two sides, in the scope's order. A missing side costs nothing.
_Pair = tuple[tuple[str, ...], list[Cost | None]]


def write(problem: Problem) -> str:
    """XDisCSP for a problem that is wholly in its terms, and XCSP for any other."""
    problem = flattened(problem)
    pairs, others = _pair_up(problem)
    two_sided = all(side is not None for _, sides in pairs for side in sides)
    if pairs and two_sided and not others and not _beyond_xdiscsp(problem, pairs, others):
        return _Writer(problem, xdiscsp=True).text(pairs, others)
    return write_xcsp(problem)


def write_xcsp(problem: Problem) -> str:
    problem = flattened(problem)
    return _Writer(problem, xdiscsp=False).text([], list(without_constants(problem)))


def write_xdiscsp(problem: Problem) -> str:
    problem = flattened(problem)
    pairs, others = _pair_up(problem)
    if features := _beyond_xdiscsp(problem, pairs, others):
        warn(f"XDisCSP has no {', '.join(features)}; jadcop reads the file, other tools may not")
    return _Writer(problem, xdiscsp=True).text(pairs, others)


def _pair_up(problem: Problem) -> tuple[list[_Pair], list[Cost]]:
    """The binary tables that belong to one of their two agents, paired; and the rest."""
    pairs: list[_Pair] = []
    others = []
    waiting: dict[tuple[str, str], list[_Pair]] = collections.defaultdict(list)
    for cost in without_constants(problem):
        agents = [problem.variables[name].agent for name in cost.scope]
        is_one_side = len(agents) == 2 and agents[0] != agents[1] and cost.owner in agents
        # The other side, though it costs nothing, would put a counter on that agent's card.
        if not is_one_side or counters_in(cost):
            others.append(cost)
            continue
        own, other = cost.scope if cost.owner == agents[0] else cost.scope[::-1]
        if waiting[own, other]:
            scope, sides = waiting[own, other].pop()
        else:
            scope, sides = cost.scope, [None, None]
            pairs.append((scope, sides))
            waiting[other, own].append((scope, sides))
        table = cost.table if scope == cost.scope else cost.table.T
        sides[scope.index(own)] = replace(cost, scope=scope, table=table)
    return pairs, others


def _beyond_xdiscsp(problem: Problem, pairs: list[_Pair], others: list[Cost]) -> list[str]:
    controllers = {variable.agent for variable in problem.variables.values()}
    features = {
        "maximisation": problem.objective == "max",
        "bound": bound_matters(problem),
        "agents with several variables": len(controllers) < len(problem.variables),
        "fractional costs": not all(is_integral(cost.table) for cost in problem.costs),
        "tables of an arity other than two": any(len(cost.scope) != 2 for cost in others),
        "owners other than a table's two sides": any(cost.owner for cost in others),
        "public tables beside private ones": pairs and any(not cost.owner for cost in others),
    }
    return [feature for feature, present in features.items() if present]


class _Writer:
    def __init__(self, problem: Problem, xdiscsp: bool):
        self._problem = problem
        self._xdiscsp = xdiscsp
        self._root = ElementTree.Element("instance")
        self._names = _xml_names(problem.variables, r"[\s\[\]]")
        self._agents = _xml_names(problem.agents, r"^\s|\s$|(?<=^PUBLIC)$")
        self._notes: dict[str, Any] = {}
        self._values: dict[str, Sequence[Hashable]] = {}

    def text(self, pairs: list[_Pair], others: list[Cost]) -> str:
        self._add_presentation(pairs, others)
        agents = self._section("agents", len(self._agents))
        for number, name in enumerate(self._agents.values(), 1):
            ElementTree.SubElement(agents, "agent", name=name, **self._only_xdiscsp(id=str(number)))
        self._add_variables()
        self._add_costs(pairs, others)
        self._note_names()
        self._note_rules(pairs, others)
        ElementTree.indent(self._root)
        lines = ['<?xml version="1.0" encoding="UTF-8"?>']
        if self._notes:
            lines.append("<?jadcop " + json.dumps(self._notes).replace("?>", r"?\u003e") + "?>")
        return "\n".join([*lines, ElementTree.tostring(self._root, "unicode"), ""])

    def _section(self, tag: str, count: int) -> ElementTree.Element:
        return ElementTree.SubElement(self._root, tag, {f"nb{tag.title()}": str(count)})

    def _only_xdiscsp(self, **attributes: str) -> dict[str, Any]:
        return attributes if self._xdiscsp else {}

    def _add_presentation(self, pairs: list[_Pair], others: list[Cost]) -> None:
        arity = max([2 if pairs else 1, *(len(cost.scope) for cost in others)])
        ElementTree.SubElement(
            self._root,
            "presentation",
            name=_printable(str(self._problem.name)),
            maxConstraintArity=str(arity),
            maximize=str(self._problem.objective == "max").lower(),
            format="XDisCSP 1.0" if self._xdiscsp else "XCSP 2.1_FRODO",
            **self._only_xdiscsp(
                type="ADCOP" if pairs else "DCOP",
                benchmark="RandomDCOP",
                model="Simple",
                constraintModel="TKC",
            ),
        )

    def _add_variables(self) -> None:
        domains = self._section("domains", 0)
        variables = self._section("variables", len(self._names))
        known: dict[str, str] = {}
        for name, variable in self._problem.variables.items():
            values = variable.values
            numbered = isinstance(values, range) or all(type(value) is int for value in values)
            self._values[name] = values if numbered else range(1, len(values) + 1)
            # The text tells 1 from 1.0 and True, which compare equal.
            key = repr(values)
            if key not in known:
                known[key] = f"D{len(known) + 1}"
                domain = ElementTree.SubElement(
                    domains, "domain", name=known[key], nbValues=str(len(values))
                )
                run = as_range(self._values[name])
                domain.text = f"{run[0]}..{run[-1]}" if run else " ".join(map(str, values))
                if not numbered:
                    self._notes.setdefault("domains", {})[known[key]] = spell_values(values)
            ElementTree.SubElement(
                variables,
                "variable",
                name=self._names[name],
                domain=known[key],
                agent=self._agents[variable.agent],
                **self._only_xdiscsp(id="1"),
            )
        domains.set("nbDomains", str(len(known)))
        if "domains" in self._notes:
            warn("XML values are integers, so other tools see 1, 2, 3, ... in place of the labels")

    def _add_costs(self, pairs: list[_Pair], others: list[Cost]) -> None:
        rows: list[tuple[Sequence[str], str | None, tuple[str, list[str]]]] = []
        rows += [(scope, None, self._two_sided(scope, sides)) for scope, sides in pairs]
        rows += [(cost.scope, cost.owner, self._one_sided(cost)) for cost in others]
        relations = self._section("relations", len(rows))
        constraints = self._section("constraints", len(rows))
        for number, (scope, owner, (default, tuples)) in enumerate(rows):
            relation = ElementTree.SubElement(
                relations,
                "relation",
                name=f"R{number}",
                arity=str(len(scope)),
                nbTuples=str(len(tuples)),
                semantics="soft",
                defaultCost=default,
            )
            relation.text = "|".join(tuples)
            constraint = ElementTree.SubElement(
                constraints,
                "constraint",
                name=f"C{number}",
                arity=str(len(scope)),
                scope=" ".join(self._names[name] for name in scope),
                reference=f"R{number}",
                **self._only_xdiscsp(model="TKC"),
            )
            if owner is not None:
                constraint.set("agent", self._agents[owner])
        self._add_bound(constraints)

    def _add_bound(self, constraints: ElementTree.Element) -> None:
        bound = self._problem.bound
        if bound is not None and self._problem.objective == "min":
            constraints.set("maximalCost", _spell(bound))
        elif bound is not None:
            self._notes["bound"] = _spell(bound)
            if bound_matters(self._problem):
                warn("XML has no bound for maximising: jadcop keeps it, other tools ignore it")

    def _tuple(self, scope: Sequence[str], index: Sequence[int]) -> str:
        return " ".join([str(self._values[name][i]) for name, i in zip(scope, index, strict=True)])

    def _one_sided(self, cost: Cost) -> tuple[str, list[str]]:
        if self._xdiscsp and cost.scope:
            return self._in_full(cost.scope, [cost.table])
        default, listed = sparse(cost.table)
        tuples = []
        for entry, indices in listed.items():
            first, *rest = (self._tuple(cost.scope, index) for index in indices)
            tuples += [f"{_spell(entry)}:{first}", *rest]
        return _spell(default), tuples

    def _two_sided(self, scope: Sequence[str], sides: list[Cost | None]) -> tuple[str, list[str]]:
        nothing = np.zeros([len(self._values[name]) for name in scope], np.int64)
        return self._in_full(scope, [nothing if side is None else side.table for side in sides])

    def _in_full(self, scope: Sequence[str], sides: list[np.ndarray]) -> tuple[str, list[str]]:
        """Every tuple with its own costs, as XDisCSP files have them."""
        costs = zip(*(map(_spell, side.ravel().tolist()) for side in sides), strict=True)
        tuples = [
            f"{' '.join(entries)}:{self._tuple(scope, index)}"
            for index, entries in zip(np.ndindex(sides[0].shape), costs, strict=True)
        ]
        return "infinity" if self._problem.objective == "min" else "-infinity", tuples

    def _note_rules(self, pairs: list[_Pair], others: list[Cost]) -> None:
        labelled = {
            side_label(f"C{number}", side): cost
            for number, (_, sides) in enumerate(pairs)
            for side, cost in enumerate(sides)
            if cost is not None
        }
        labelled |= {f"C{number}": cost for number, cost in enumerate(others, len(pairs))}
        if notes := notes_on(labelled):
            self._notes["rules"] = notes

    def _note_names(self) -> None:
        for section, names in (("variables", self._names), ("agents", self._agents)):
            changed = {written: name for name, written in names.items() if written != name}
            if changed:
                self._notes[section] = changed
                warn(f"XML cannot hold every name, so other tools see {some(list(changed))}")


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else "_" for character in text)


def _xml_names(names: Iterable[str], unfit: str) -> dict[str, str]:
    """A distinct name for each, with an underscore wherever the pattern `unfit` matches."""
    written = {name: re.sub(unfit, "_", _printable(name)) for name in names}
    taken = set(written)
    for name, candidate in written.items():
        if candidate != name:
            while candidate in taken:
                candidate += "_"
            taken.add(candidate)
            written[name] = candidate
    return written


def _spell(cost: float) -> str:
    if abs(cost) == math.inf:
        return "infinity" if cost > 0 else "-infinity"
    return str(plain(cost if isinstance(cost, int) else float(cost)))
