"""The reader of pyDcop's YAML, with jadcop's `agent:`, `owner:` and `bound:`."""

from __future__ import annotations

import collections
import contextlib
from collections.abc import Hashable, Iterator

from jadcop._errors import InputError
from jadcop._formats.common.builder import Builder
from jadcop._formats.common.files import TextFile
from jadcop._formats.common.messages import Place, quoted, unused, warn
from jadcop._formats.globals.statements import PartNames
from jadcop._formats.yaml import slips, tree
from jadcop._formats.yaml import values as yaml_values
from jadcop._formats.yaml.functions import Functions
from jadcop._formats.yaml.tree import Node
from jadcop._formats.yaml.values import WrittenDomain
from jadcop._model.problem import Problem
from jadcop._model.spelling import nearest

_OBJECTIVES = ("min", "max", "minimise", "maximise", "minimize", "maximize")
# A place, a name, and the fields.
_Definition = tuple[str, str, dict[str, Node]]


def read(files: list[TextFile], allow_code: bool) -> Problem:
    sections: dict[str, list[Node]] = collections.defaultdict(list)
    for document in tree.parse(files):
        with Place(document.place):
            pairs = document.pairs("a problem")
        for key, value in pairs:
            with Place(key.place):
                slips.check_top(key.spelling, value, {own.spelling for own, _ in pairs})
            sections[key.spelling].append(value)
    with Place(", ".join(file.name for file in files)):
        if all(section.is_null for section in sections["variables"]):
            alone = "; name a distribution file after its problem's" * bool(
                sections["distribution"]
            )
            raise InputError(f"it has no variables section{alone}")
        if not sections["objective"]:
            warn("it has no objective, so the total is minimised")
        if all(section.is_null for section in sections["constraints"]):
            warn("it has no constraints")
    return _Reader(sections).read(allow_code)


class _Reader:
    def __init__(self, sections: dict[str, list[Node]]):
        self._sections = sections
        self._builder = Builder(self._empty_problem(), signed_infinity=True)
        self._domains: dict[str, WrittenDomain] = {}
        self._variables: dict[str, WrittenDomain] = {}
        self._externals: dict[str, tuple[WrittenDomain, int]] = {}
        self._agents = set(self._listed_agents())
        self._lists_agents = bool(self._agents)
        self._hosts = dict(self._hinted_hosts())
        self._distributed = self._distribution()
        self._builder.declared_agents = set(self._agents)
        self._part_names = self._noted_rules()

    def read(self, allow_code: bool) -> Problem:
        variables, externals, constraints = (
            self._definitions(f"{kind}s".replace(" ", "_"), kind)
            for kind in ("variable", "external variable", "constraint")
        )
        self._check_keys(variables + externals, constraints)
        known = dict.fromkeys(name for _, name, _ in variables + externals + constraints)
        for name, (place, _) in self._distributed.items():
            if name not in known:
                with Place(place):
                    warn(f"{quoted(name)} is no variable or constraint{nearest(name, known)}")
        used = {own["domain"].spelling for _, _, own in variables + externals if "domain" in own}
        for place, name, node in self._entries("domains", "domain"):
            with Place(place), contextlib.nullcontext() if name in used else unused():
                values = node if node.kind == "list" else _required(node.fields("it"), "values")
                self._domains[name] = WrittenDomain(values)
        cost_functions = []
        for place, name, fields in variables:
            with Place(place):
                agent = self._add_variable(name, fields)
                if "cost_function" in fields:
                    cost_functions.append((place, name, fields["cost_function"], agent))
        for place, name, fields in externals:
            with Place(place):
                self._add_external(name, fields)
        constants: dict[str, Hashable] = {
            name: domain.operands[index] for name, (domain, index) in self._externals.items()
        }
        functions = Functions(self._variables, constants, allow_code)
        for place, name, function, agent in cost_functions:
            with Place(place):
                called = f"cost_function of {name}"
                self._builder.add_cost(place, *functions.compile(function), agent, called)
        for place, name, fields in constraints:
            with Place(place):
                self._add_constraint(place, name, fields, functions)
        return self._builder.finish()

    def _definitions(self, section: str, kind: str) -> list[_Definition]:
        found = []
        for place, name, node in self._entries(section, kind):
            with Place(place):
                found.append((place, name, node.fields("it")))
        return found

    def _check_keys(self, variables: list[_Definition], constraints: list[_Definition]) -> None:
        every = [fields for _, _, fields in variables + constraints]
        named = {own[key].spelling for own in every for key in ("agent", "owner") if key in own}
        usual, agents = set().union(*every), named | self._agents
        for place, name, fields in variables:
            with Place(place):
                slips.check_variable(name, fields, usual, agents)
        for place, _, fields in constraints:
            with Place(place):
                slips.check_constraint(fields, usual, agents)

    def _entries(self, section: str, kind: str) -> Iterator[tuple[str, str, Node]]:
        """The place, name and definition of each entry, from all files."""
        seen: dict[str, Node] = {}
        for node in self._sections[section]:
            with Place(node.place):
                pairs = node.pairs(section)
            for key, value in pairs:
                place = f"{key.place}: {kind} {quoted(key.spelling)}"
                if key.spelling in seen:
                    raise InputError(f"{place}: it is defined twice ({seen[key.spelling].place})")
                seen[key.spelling] = key
                yield place, key.spelling, value

    def _setting(self, key: str) -> Node | None:
        nodes = self._sections[key]
        for node in nodes:
            with Place(node.place):
                if node.text(key) != nodes[0].spelling:
                    raise InputError(f"{key} differs from the one at {nodes[0].place}")
        return nodes[0] if nodes else None

    def _empty_problem(self) -> Problem:
        objective, bound = self._setting("objective"), self._setting("bound")
        sense = "min" if objective is None else objective.spelling.strip().lower()
        if objective is not None and sense not in _OBJECTIVES:
            raise InputError(
                f"{objective.place}: objective must be min or max, not {quoted(objective.spelling)}"
            )
        name = next((node.spelling for node in self._sections["name"]), "")
        if bound is None or bound.is_null:
            return Problem(sense[:3], name=name)
        with Place(f"{bound.place}: bound"):
            return Problem(sense[:3], name=name, bound=yaml_values.cost(bound))

    def _listed_agents(self) -> Iterator[str]:
        for section in self._sections["agents"]:
            for item in section.items():
                if item.kind == "map":
                    with Place(item.place):
                        names = [key.spelling for key, _ in item.pairs("agents")]
                    yield from names
                    # A list item may also be written `- name: north`.
                    yield from (child.spelling for child in item.children if item is not section)
                else:
                    yield item.spelling

    def _hinted_hosts(self) -> list[tuple[str, str]]:
        hosts = []
        for hints in self._sections["distribution_hints"]:
            with Place(hints.place):
                slips.check_hints(fields := hints.fields("distribution_hints"))
                must_host = fields.get("must_host")
                for agent, names in must_host.pairs("must_host") if must_host else []:
                    self._agents.add(agent.spelling)
                    hosts += [(name.text("a name"), agent.spelling) for name in names.items()]
        return hosts

    def _distribution(self) -> dict[str, tuple[str, str]]:
        """The place and the agent of each name that a distribution file lists."""
        hosts: dict[str, tuple[str, str]] = {}
        for section in self._sections["distribution"]:
            with Place(section.place):
                pairs = section.pairs("distribution")
            for agent, names in pairs:
                with Place(agent.place):
                    if self._lists_agents and agent.spelling not in self._agents:
                        warn(f"{quoted(agent.spelling)} is missing from the agents section")
                    self._agents.add(agent.spelling)
                    for name in (own.text("a name") for own in names.items()):
                        host = hosts.setdefault(name, (agent.place, agent.spelling))[1]
                        if host != agent.spelling:
                            raise InputError(f"{quoted(name)} is hosted by {quoted(host)} too")
        return hosts

    def _noted_rules(self) -> PartNames:
        names = PartNames()
        for note in (note for node in self._sections["jadcop_rules"] for note in node.items()):
            with Place(f"{note.place}: jadcop_rules"):
                lists = {
                    key: [item.text("a name") for item in node.items()]
                    for key, node in note.fields("a rule").items()
                }
                names.add_notes([lists])
        return names

    def _host(self, name: str, fields: dict[str, Node], key: str) -> str | None:
        """A distribution overrules the problem's own files, and they overrule a hint."""
        named = fields[key].text(key) if key in fields else None
        if name not in self._distributed:
            return named if key in fields else self._hosts.get(name)
        if named not in (None, host := self._distributed[name][1]):
            warn(f"its {key} is ignored, since the distribution names another")
        return host

    def _domain(self, fields: dict[str, Node]) -> WrittenDomain:
        name = _required(fields, "domain").text("domain")
        if name not in self._domains:
            raise InputError(f"{quoted(name)} is not a domain")
        return self._domains[name]

    def _add_variable(self, name: str, fields: dict[str, Node]) -> str | None:
        agent = self._host(name, fields, "agent")
        if "agent" in fields and self._lists_agents and agent not in self._agents:
            warn("its agent is missing from the agents section")
        if "noise_level" in fields and yaml_values.value(fields["noise_level"]):
            warn("noise_level is random, and is ignored")
        self._agents.add(agent or name)
        self._variables[name] = self._domain(fields)
        self._builder.add_variable(name, self._variables[name], agent)
        return agent

    def _add_external(self, name: str, fields: dict[str, Node]) -> None:
        if name in self._variables:
            raise InputError("it is defined twice, also as a variable")
        domain, initial = self._domain(fields), _required(fields, "initial_value")
        self._builder.reserve_values(domain)
        index = domain.position(initial)
        if index is None:
            raise InputError(f"its initial_value {quoted(initial.spelling)} is outside its domain")
        self._externals[name] = domain, index

    def _add_constraint(
        self, place: str, name: str, fields: dict[str, Node], functions: Functions
    ) -> None:
        owner = self._host(name, fields, "owner")
        if owner is not None and self._lists_agents and owner not in self._agents:
            raise InputError(
                f"its owner {quoted(owner)} is not an agent{nearest(owner, self._agents)}"
            )
        kind = _required(fields, "type").text("type")
        if kind.lower() in ("intention", "intensional", "intentional"):
            scope, table = functions.compile(_required(fields, "function"), fields.get("source"))
        elif kind.lower() == "extensional":
            listed = _required(fields, "variables").items()
            names = [node.text("a variable's name") for node in listed]
            scope = [name for name in names if name not in self._externals]
            self._builder.shape(scope)
            if "default" not in fields:
                _required(fields, "values")
            axes = [self._externals.get(name) or (self._variables[name], -1) for name in names]
            domains, fixed = [domain for domain, _ in axes], [index for _, index in axes]
            table = yaml_values.extensional(fields, names, domains, fixed)
        else:
            raise InputError(f"its type must be intention or extensional, not {quoted(kind)}")
        self._builder.add_cost(place, scope, table, owner, self._part_names.of(name))


def _required(fields: dict[str, Node], key: str) -> Node:
    if key not in fields:
        raise InputError(f"it has no {key}")
    return fields[key]
