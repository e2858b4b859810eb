"""Running a user's agents on the post, ledger and tally that the built-in ones use."""

from __future__ import annotations

import functools
import math
import random
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from einsum_plans._backend import STOPS, Numbers, Table, Watch, reason_for
from jadcop._distributed.agents.ledger import Ledger
from jadcop._distributed.agents.post import Post
from jadcop._distributed.outcome import Outcome
from jadcop._distributed.own.agent import Agent, Place, hosted
from jadcop._distributed.own.contents import copied, kind_of
from jadcop._distributed.own.mistakes import explained, position_of
from jadcop._distributed.traffic import Tally
from jadcop._distributed.trees import PseudoTree, constraint_graph
from jadcop._distributed.trees.given import named_tree
from jadcop._errors import InputError
from jadcop._formats.common.messages import some
from jadcop._model.options import Options
from jadcop._model.parts import Cost
from jadcop._model.problem import Problem, has_whole_costs, parts_of
from jadcop._model.result import Message, Metrics
from jadcop._model.spelling import nearest
from jadcop._model.totals import Part, entries_at, forbidden_in, sign_of, total_of

# A message in flight takes about this much, and the limits are checked after so many are sent.
_LETTER_BYTES, _SENT_A_TICK = 200, 1024


class _Letter(NamedTuple):
    sender: int
    receiver: int
    clock: int
    content: Any
    size: int


class _Node:
    """The host of one variable's agent. `parts` are the tables and rules that it sees."""

    def __init__(self, run: Run, number: int, parts: list[Part]):
        self._run, self._number, self._parts = run, number, parts
        self.name, self.values = run.names[number], run.variables[number].values
        self.reachable = {run.names[other]: other for other in (*run.graph[number], number)}
        self.value: Any = None
        self.clock = self.checks = self.messages = self.load = 0
        self.ledger = Ledger(Numbers(np.dtype(np.float64)))
        for at, part in enumerate(parts):
            if isinstance(part, Cost):
                self.ledger.keep(at, Table(part.scope, part.table))

    def send(self, to: str, content: object) -> None:
        if (receiver := self.reachable.get(to) if isinstance(to, str) else None) is None:
            known = some([name for name in self.reachable if name != self.name]) or "none"
            raise InputError(f"it sent to {to!r:.60}, which is no neighbour; its own are {known}")
        self._run.send(_Letter(self._number, receiver, self.clock, *copied(content)))

    def cost(self, assignment: Mapping[str, Hashable]) -> float:
        if not isinstance(assignment, Mapping):
            raise InputError(f"cost takes a map from variables to values, not {assignment!r:.60}")
        index = {name: self._run.position(name, value) for name, value in assignment.items()}
        known, objective = index.__contains__, self._run.problem.objective
        entries = entries_at([p for p in self._parts if all(map(known, p.scope))], index, objective)
        self.clock, self.checks = self.clock + len(entries), self.checks + len(entries)
        return sign_of(objective) * total_of(entries, objective, None, self._run.is_whole)

    def choose(self, value: object) -> None:
        self.value = None if value is None else self.values[self._run.position(self.name, value)]

    def place(self) -> Place:
        tree, names, own = self._run.tree, self._run.names, self._number
        parent, children = tree.parent[own], tree.children[own]
        above = tree.pseudo_parents(own, self._run.graph)
        below = [n for n in self._run.graph[own] if n not in (parent, *children, *above)]
        self.reachable.update({names[n]: n for n in (parent, *children) if n is not None})
        relatives = (tuple(names[n] for n in group) for group in (children, above, below))
        return Place(None if parent is None else names[parent], *relatives)


class Run:
    """`problem` has its rules as rules. The best round counts, as in a built-in local search."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        watch: Watch,
        on_message: Callable[[Message], None] | None,
    ):
        self.problem, self.is_whole = problem, has_whole_costs(problem)
        self._options, self._watch, self._on_message = options, watch, on_message
        self.names, self.variables = list(problem.variables), list(problem.variables.values())
        self._owners = [variable.agent for variable in self.variables]
        self._numbers = dict(zip(self.names, range(len(self.names)), strict=True))
        seen, scopes = self._views()
        self.graph = constraint_graph(len(self.names), scopes)
        self._nodes = [_Node(self, number, parts) for number, parts in enumerate(seen)]
        self._positions: dict[str, dict[Hashable, int]] = {}
        self._post: Post[_Letter] = Post(options.seed, watch)
        self._agents: list[Agent] = []
        self._sent = self._delivered = self._round = self._acting = 0
        self._history: list[float] = []
        self._messages: list[int] = []
        self._best: tuple[float, dict[str, int] | None] = math.inf, None

    @functools.cached_property
    def tree(self) -> PseudoTree:
        wanted = self._options.tree
        return named_tree("max-degree" if wanted == "search" else wanted, self.names, self.graph)

    @property
    def pseudo_tree(self) -> dict[str, str | None] | None:
        """None unless an agent asked for it."""
        if "tree" not in vars(self):
            return None
        parents = (None if own is None else self.names[own] for own in self.tree.parent)
        return dict(zip(self.names, parents, strict=True))

    def position(self, name: str, value: Any) -> int:
        try:
            return self._positions[name][value]
        except (KeyError, TypeError):
            if name not in self._numbers:
                raise InputError(
                    f"there is no variable {name!r}{nearest(name, self.names)}"
                ) from None
        values = self.problem.variables[name].values
        at = position_of(name, value, values)
        self._positions.setdefault(name, {})[values[at]] = at
        return at

    def send(self, letter: _Letter) -> None:
        self._post.send(letter)
        self._sent += 1
        if not self._sent % _SENT_A_TICK:
            self._watch.tick()
            if (self._sent - self._delivered) * _LETTER_BYTES > self._options.hardware.memory:
                raise MemoryError

    def outcome(self, kind: type[Agent], hint: Mapping[str, int]) -> Outcome:
        reason, has_rounds = None, callable(getattr(kind, "step", None))
        self._watch.begin("simulating", self._options.rounds if has_rounds else None)
        if len(hint) == len(self.names):
            self._offer(dict(hint))
        try:
            self._start(kind, hint)
            for self._round in range(1, 1 + self._options.rounds * has_rounds):  # noqa: B020
                self._each(lambda agent: agent.step())  # type: ignore[attr-defined]
                self._record()
                self._watch.tick(1)
        except STOPS as stop:
            reason = reason_for(stop)
        except (Exception, SystemExit) as error:
            raise explained(self._place(self._acting, has_rounds), error) from error
        for number in self._undecided() if reason is None else ():
            raise InputError(f"{self._place(number, has_rounds)}: it ended with no value")
        if not has_rounds or not self._history:
            self._record()
        return self._outcome(reason)

    def _views(self) -> tuple[list[list[Part]], list[list[int]]]:
        """What each variable sees. An owner with no variable in a table sees it at its first."""
        seen: list[list[Part]] = [[] for _ in self.names]
        scopes, firsts = [], dict(reversed(list(zip(self._owners, range(len(seen)), strict=True))))
        for part in parts_of(self.problem):
            scope = [self._numbers[name] for name in part.scope]
            holders = [own for own in scope if part.owner in (None, self._owners[own])]
            if scope and not holders and part.owner in firsts:
                holders = [firsts[part.owner]]
            for holder in holders:
                seen[holder].append(part)
            scopes.append([*scope, *holders])
        return seen, scopes

    def _start(self, kind: type[Agent], hint: Mapping[str, int]) -> None:
        for number, node in enumerate(self._nodes):
            self._acting, node.value = (
                number,
                node.values[hint[node.name]] if node.name in hint else None,
            )
            agent = hosted(
                kind,
                node,
                name=node.name,
                values=node.values,
                neighbours=tuple(self.names[other] for other in self.graph[number]),
                parameters=dict(self._options.parameters),
                random=random.Random(f"{self._options.seed} {node.name}"),
            )
            self._agents.append(agent)
        self._each(lambda agent: agent.start())

    def _each(self, act: Callable[[Agent], None]) -> None:
        for self._acting, agent in enumerate(self._agents):  # noqa: B020
            act(agent)
        self._post.deliver(self._receive)

    def _receive(self, letter: _Letter) -> None:
        sender, self._acting, clock, content, size = letter
        self._delivered += 1
        source, node, owners = self._nodes[sender], self._nodes[self._acting], self._owners
        if owners[sender] != owners[self._acting]:
            source.messages += 1
            source.load += size
            if self._on_message is not None:
                ends = (owners[sender], owners[self._acting], source.name, node.name)
                self._on_message(Message(*ends, kind_of(content), (), (), size))
        if clock > node.clock:
            node.clock = clock
        self._agents[self._acting].receive(source.name, content)

    def _undecided(self) -> list[int]:
        pairs = enumerate(zip(self._agents, self._nodes, strict=False))
        return [at for at, (own, node) in pairs if own.value is None and None not in node.values]

    def _record(self) -> None:
        """A round in which some variable has no value counts as forbidden."""
        total, index = forbidden_in(self.problem.objective), {}
        if len(self._agents) == len(self._nodes) and not self._undecided():
            for self._acting, agent in enumerate(self._agents):  # noqa: B020
                name = self.names[self._acting]
                index[name] = self.position(name, agent.value)
            total = self._offer(index)
        self._history.append(total)
        self._messages.append(sum(node.messages for node in self._nodes))

    def _offer(self, index: dict[str, int]) -> float:
        problem, objective = self.problem, self.problem.objective
        entries = entries_at(parts_of(problem), index, objective)
        total = total_of(entries, objective, problem.bound, self.is_whole)
        if sign_of(objective) * total <= self._best[0]:
            self._best = sign_of(objective) * total, index
        return total

    def _place(self, number: int, has_rounds: bool) -> str:
        after = f"after message {self._delivered:,}" if self._delivered else "at the start"
        when = f"round {self._round}" + " (the start)" * (not self._round) if has_rounds else after
        return f"{self._options.algorithm}, variable {self.names[number]!r}, {when}"

    def _outcome(self, reason: str | None) -> Outcome:
        nodes, tally = self._nodes, Tally(self._owners, self.problem.agents)
        for number, node in enumerate(nodes):
            tally.add(number, node.messages, node.load)
        peaks = [node.ledger.peak for node in nodes]
        work = Metrics(0, sum(node.checks for node in nodes), sum(peaks))
        traffic = tally.traffic([node.clock for node in nodes], peaks)
        history, messages = tuple(self._history), tuple(self._messages)
        return Outcome(self._best[1], reason, work, traffic, {}, history, messages)
