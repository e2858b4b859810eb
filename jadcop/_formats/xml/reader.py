"""The reader of XCSP 2.1, as FRODO writes it, and of XDisCSP 1.0."""

from __future__ import annotations

import collections
import contextlib
import functools
import itertools
import math
import re
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from jadcop._errors import InputError
from jadcop._formats import json_fields
from jadcop._formats.common.builder import Builder
from jadcop._formats.common.domains import Domain, inclusive_range
from jadcop._formats.common.files import TextFile
from jadcop._formats.common.messages import Place, ignored, near_miss, quoted, unused, warn
from jadcop._formats.common.numbers import exact_array, integer, number
from jadcop._formats.expressions import Work
from jadcop._formats.globals.statements import PartNames
from jadcop._formats.globals.target import Target
from jadcop._formats.xml import tree
from jadcop._formats.xml.formulas import Formula
from jadcop._formats.xml.relations import Relation
from jadcop._formats.xml.sums import add_weighted_sum
from jadcop._formats.xml.tree import Element
from jadcop._model.problem import Problem

_ITEMS = ("agent", "domain", "variable", "relation", "predicate", "function", "constraint")
_TRUTH = {"true": True, "1": True, "false": False, "0": False}
# Those whose loss would change the problem without an error.
_ATTRIBUTES = {
    "presentation": ("maximize",),
    "variable": ("agent", "type"),
    "relation": ("semantics", "defaultCost"),
    "constraints": ("initialCost", "maximalCost"),
    "constraint": ("agent",),
}
_SYNONYMS = {"owner": "agent", "default": "defaultCost", "max": "maximize", "objective": "maximize"}
_Definition = TypeVar("_Definition")


def read(file: TextFile) -> Problem:
    root = tree.parse(file.text)
    if root.tag != "instance":
        raise InputError(f"line {root.line}: the root element is {quoted(root.tag)}, not instance")
    if root.get("format").upper() == "XCSP3":
        raise InputError("XCSP3 is not supported, only XCSP 2.1 and XDisCSP 1.0")
    return _Reader(root).read()


class _Reader:
    def __init__(self, root: Element):
        self._found: dict[str, list[Element]] = collections.defaultdict(list)
        for element in _elements(root):
            self._found[element.tag].append(element)
        if not self._found["variables"] and not self._found["variable"]:
            raise InputError("it has no variables section")
        self._notes = _Notes(root.child("?jadcop"))
        self._presentation = next(iter(self._found["presentation"]), Element("", {}, 1))
        self._builder = Builder(self._empty_problem(), signed_infinity=True)
        self._agents = {element.get("name") for element in self._found["agent"]}
        self._builder.declared_agents = {self._notes.name("agents", own) for own in self._agents}
        dialect = self._presentation.get("format") + self._presentation.get("type")
        self._is_xdiscsp = bool(re.search("XDisCSP|ADCOP", dialect, re.IGNORECASE))
        self._names: dict[str, str] = {}
        self._domains: dict[str, Domain] = {}
        self._work = Work()

    def read(self) -> Problem:
        self._check_attributes()
        domains = self._defined(("domain",), ("variable", "domain"), _domain)
        for element in self._found["variable"]:
            with Place(element.place):
                self._add_variable(element, domains)
        tags = ("relation", "predicate", "function")
        definitions = self._defined(tags, ("constraint", "reference"), self._definition)
        for element in self._found["constraint"]:
            with Place(element.place):
                self._add_constraint(element, definitions)
        for definition in definitions.values():
            if isinstance(definition, Relation):
                with Place(definition.place):
                    definition.check_values()
        for element in self._found["constraints"]:
            with Place(element.place):
                self._add_initial_cost(element)
        return self._builder.finish()

    def _check_attributes(self) -> None:
        """Other tools add attributes of their own, so only a likely slip gets a warning."""
        for tag, known in _ATTRIBUTES.items():
            for element in self._found[tag]:
                for key in element.attributes.keys() - known:
                    meant = near_miss(_SYNONYMS.get(key, key), known) or self._by_value(
                        element, key
                    )
                    if meant and meant not in element.attributes:
                        with Place(element.place):
                            ignored("attribute", key, meant)

    def _by_value(self, element: Element, key: str) -> str | None:
        """The attribute that has such values as this unknown one."""
        value = element.get(key)
        if re.fullmatch("name|id|scope|domain|reference|arity|maxConstraintArity|nb.*", key):
            return None
        guesses = {
            "agent": value in self._agents,
            "maximize": value == "true",
            "semantics": value in ("supports", "conflicts"),
            "initialCost": re.fullmatch(r"-?[\d.]+", value),
        }
        return next((own for own in _ATTRIBUTES[element.tag] if guesses.get(own)), None)

    def _defined(
        self, tags: tuple[str, ...], user: tuple[str, str], read: Callable[[Element], _Definition]
    ) -> dict[str, _Definition]:
        """By name. A mistake in one that no element refers to by its attribute does no harm."""
        found, used = {}, {element.get(user[1]) for element in self._found[user[0]]}
        for name, element in self._by_name(*tags):
            with Place(element.place), contextlib.nullcontext() if name in used else unused():
                found[name] = read(element)
        return found

    def _definition(self, element: Element) -> Relation | Formula:
        objective = self._builder.problem.objective
        if element.tag == "relation":
            return Relation(element, objective, self._is_xdiscsp)
        return Formula(element, objective)

    def _by_name(self, *tags: str) -> Iterator[tuple[str, Element]]:
        seen = set()
        for element in itertools.chain.from_iterable(self._found[tag] for tag in tags):
            with Place(element.place):
                name = element.require("name")
                if name in seen:
                    raise InputError("the name is defined twice")
            seen.add(name)
            yield name, element

    def _empty_problem(self) -> Problem:
        maximize = self._presentation.get("maximize", "false")
        if maximize.lower() not in _TRUTH:
            raise InputError(
                f"{self._presentation.place}: maximize is {quoted(maximize)}, not true or false"
            )
        objective = "max" if _TRUTH[maximize.lower()] else "min"
        bound = self._notes.bound
        for element in self._found["constraints"]:
            with Place(element.place):
                maximal = number(element.get("maximalCost", "infinity"))
                if objective == "min" and maximal != math.inf:
                    bound = maximal
                elif abs(maximal) != math.inf:
                    warn("maximalCost is ignored when maximising")
        return Problem(objective, name=self._presentation.get("name"), bound=bound)

    def _add_variable(self, element: Element, domains: dict[str, Domain]) -> None:
        written, domain_name = element.require("name"), element.require("domain")
        if element.get("type").lower() == "random":
            raise InputError('variables of type="random" are not supported')
        if written in self._names:
            raise InputError("it is defined twice")
        if domain_name not in domains:
            raise InputError(f"{quoted(domain_name)} is not a domain")
        agent = element.get("agent")
        if agent and self._found["agent"] and agent not in self._agents:
            warn("its agent is missing from the agents section")
        self._agents.add(agent or written)
        self._names[written] = self._notes.name("variables", written)
        self._domains[written] = domains[domain_name]
        labelled = self._notes.labelled(domain_name, domains[domain_name])
        agent = self._notes.name("agents", agent)
        self._builder.add_variable(self._names[written], labelled, agent or None)

    def _owner(self, element: Element) -> str | None:
        agent = element.get("agent", "PUBLIC")
        if agent == "PUBLIC":
            return None
        if self._found["agent"] and agent not in self._agents:
            raise InputError(f"{quoted(agent)} is not an agent")
        return self._notes.name("agents", agent)

    def _scope(self, written: list[str]) -> list[str]:
        for name in written:
            if name not in self._names:
                raise InputError(f"{quoted(name)} is not a variable")
        return [self._names[name] for name in written]

    def _add_constraint(self, element: Element, definitions: dict[str, Relation | Formula]) -> None:
        reference, owner = element.require("reference"), self._owner(element)
        if "scope" not in element.attributes:
            raise InputError("it has no scope attribute")
        written = element.get("scope").split()
        scope = self._scope(written)
        parameters = element.child("parameters")
        arguments = written if parameters is None else re.findall(r"[^\s\[\]]+", parameters.text)
        definition = definitions.get(reference)
        name = self._notes.part_names.of(element.get("name")) or None
        target = Target(self._builder, element.place, name, owner)
        if isinstance(definition, Relation):
            domains = tuple(self._domains[name] for name in written)
            definition.use(domains)
            for side in range(definition.sides):
                if definition.sides > 1:
                    owner = self._builder.problem.variables[scope[side]].agent
                    name = self._notes.part_names.of(element.get("name"), side) or None
                table = functools.partial(definition.table, domains, side)
                self._builder.add_cost(element.place, scope, table, owner, name)
        elif definition is not None:
            if not set(written) <= set(arguments):
                target = target.stated_on(scope)
            self._add_formula(target, definition, arguments, written)
        elif reference.lower() == "global:alldifferent":
            self._add_all_different(target.stated_on(scope), arguments or written, written)
        elif reference.lower() == "global:weightedsum":
            add_weighted_sum(target.stated_on(scope), parameters, self._domains, self._scope)
        elif reference.lower().startswith("global:"):
            raise InputError(f"the global constraint {quoted(reference)} is not supported")
        else:
            raise InputError(f"{quoted(reference)} is not a relation, predicate or function")

    def _add_formula(
        self, target: Target, formula: Formula, arguments: list[str], scope: list[str]
    ) -> None:
        # A variable may be named like a constant; then the scope tells which is meant.
        domains = {
            name: self._domains[name]
            for name in arguments
            if name in self._domains and (not name.isdecimal() or name in scope)
        }
        table = formula.bind(arguments, domains, self._work)
        self._builder.add_cost(
            target.place, self._scope(list(domains)), table, target.owner, target.name
        )

    def _add_all_different(self, target: Target, arguments: list[str], scope: list[str]) -> None:
        if set(arguments) <= set(scope) and len(set(arguments)) == len(arguments):
            variables, names = self._builder.problem.variables, self._scope(arguments)
            # Labels that were kept for jadcop may differ where the file's own numbers do not.
            pairs = zip(arguments, names, strict=True)
            if all(self._domains[own].values == variables[name].values for own, name in pairs):
                target.add_all_different(names)
                return
        self._builder.reserve_tables(math.comb(len(arguments), 2))
        different = Formula.different(self._builder.problem.objective)
        for pair in itertools.combinations(arguments, 2):
            self._add_formula(target, different, list(pair), scope)

    def _add_initial_cost(self, element: Element) -> None:
        cost = number(element.get("initialCost", "0"))
        if cost and self._is_xdiscsp:
            warn("initialCost is ignored, as XDisCSP's own solver ignores it")
        elif cost:
            self._builder.add_cost(element.place, (), lambda: np.squeeze(exact_array([cost])))


class _Notes:
    """What XCSP cannot hold, kept by our writer in a `<?jadcop JSON?>` that other tools skip."""

    def __init__(self, element: Element | None):
        self._sections: dict[str, Any] = {}
        self._labelled: dict[str, Domain] = {}
        self.bound: float | None = None
        self.part_names = PartNames()
        if element is None:
            return
        with Place(element.place):
            self._sections = json_fields.parse(element.text)
            if not isinstance(self._sections, dict) or not all(
                isinstance(self._sections.get(key, {}), dict)
                for key in ("variables", "agents", "domains")
            ):
                raise InputError("expected an object of objects")
            if "bound" in self._sections:
                self.bound = number(str(self._sections["bound"]))
            self.part_names.add_notes(self._sections.get("rules", []))

    def name(self, section: str, written: str) -> str:
        return str(self._sections.get(section, {}).get(written, written))

    def labelled(self, name: str, domain: Domain) -> Domain:
        if name not in self._sections.get("domains", {}):
            return domain
        if name not in self._labelled:
            self._labelled[name] = Domain(
                [json_fields.read_values(self._sections["domains"][name])]
            )
        if self._labelled[name].size != domain.size:
            raise InputError(f"the <?jadcop?> line has the wrong number of labels for {name!r}")
        return self._labelled[name]


def _elements(parent: Element) -> Iterator[Element]:
    """Sections and their items, wherever they are nested."""
    for child in parent.children:
        if child.tag in ("GuiPresentation", "stats"):
            continue
        if parent.tag[:-1] in _ITEMS and parent.tag != "agents" and child.tag not in _ITEMS:
            raise InputError(f"line {child.line}: {quoted(child.tag)} is unknown in {parent.tag}")
        yield child
        if child.tag not in _ITEMS:
            yield from _elements(child)


def _domain(element: Element) -> Domain:
    tokens = re.sub(r" ?\.\. ?", "..", " ".join(element.text.split())).split()
    if not tokens and element.get("nbValues"):
        # As the solver of XDisCSP's authors takes it.
        return Domain([range(1, integer(element.get("nbValues")) + 1)])
    return Domain([inclusive_range(token) or (number(token),) for token in tokens])
