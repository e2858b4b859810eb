"""Privacy loss (Eq. 17), measured by an observer who sees every message."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from einsum_plans._backend import Encoded, Table
from jadcop._distributed.agents.messages import Entry, Packet
from jadcop._distributed.model import Model
from jadcop._distributed.shapes import Join, Shape


class _Secret(NamedTuple):
    """A private table: its owner, the agents on its other side, and the entries they have."""

    owner: str
    others: frozenset[str]
    inferred: np.ndarray


class _Term(NamedTuple):
    """A secret as a summand of some table, and which of that table's variables are its axes."""

    secret: _Secret
    axes: tuple[int, ...]


class PrivacyObserver:
    def __init__(self, model: Model, encoded: Encoded):
        self._model = model
        # A zero sum betrays its terms only if no cost is negative.
        self._zero_tells = encoded.offset == 0 and all(t.min() >= 0 for t in encoded.tables)
        self._secrets: list[_Secret] = []
        self._terms: dict[Shape, list[_Term]] = {}
        self._minimised: set[Shape] = set()
        self._followed: set[int] = set()
        self._owners = {source.shape: source.owner for source in model.sources}
        for shape, variables, owner, _ in model.sources:
            others = frozenset(model.agents[self._original(v)] for v in variables)
            if owner is not None and (others := others - {owner}):
                axes = tuple(sorted(shape.scope))
                secret = _Secret(owner, others, np.zeros([model.sizes[v] for v in axes], bool))
                self._secrets.append(secret)
                self._terms[shape] = [_Term(secret, axes)]

    def follow(self, node: int, joins: Sequence[Join]) -> None:
        """Note which secrets the results of a node's joins still hold with all their axes."""
        if node in self._followed:
            return
        self._followed.add(node)
        for result, inputs in joins:
            # A variable lives on in any mirror of it, so to drop one of them only renames an axis.
            heirs = {self._original(v): v for v in sorted(result.scope, reverse=True)}
            renamed = {v: heirs.get(self._original(v), -1) for v in result.eliminated}
            if -1 in renamed.values() or not self._minimised.isdisjoint(inputs):
                self._minimised.add(result)
            terms = (
                _Term(secret, tuple(renamed.get(axis, axis) for axis in axes))
                for table in inputs
                for secret, axes in self._terms.get(table, ())
            )
            self._terms[result] = [term for term in terms if -1 not in term.axes]

    def observe(self, packet: Packet) -> None:
        receiver = self._model.agents[packet.receiver]
        for shape, table in zip(packet.shapes, packet.tables, strict=True):
            terms = [term for term in self._terms.get(shape, ()) if receiver in term.secret.others]
            if not terms:
                continue
            variable_count = len({self._original(variable) for variable in shape.scope})
            has_zero = self._zero_tells and table.array.min() == 0
            for secret, axes in terms:
                seen = Table(axes, secret.inferred).at(dict(packet.sliced_at))
                if variable_count == len(axes) and shape not in self._minimised:
                    seen.array.fill(True)
                elif has_zero:
                    others = [label for label in table.scope if label not in seen.scope]
                    spread = table.spread([*others, *seen.scope])
                    least = spread.min(axis=tuple(range(len(others))))
                    np.logical_or(seen.array, least == 0, out=seen.array)

    def hear(self, receiver: int, terms: Iterable[Entry]) -> None:
        """A node learns a sum of entries. If it knows all the others, it can work out the last."""
        agent, unknown = self._model.agents[receiver], None
        for shape, scope, values in terms:
            owner = self._owners[shape]
            if owner is None or owner == agent:
                continue
            found: tuple[np.ndarray, tuple[int, ...]] | tuple[()] = ()
            for secret, axes in self._terms.get(shape, ()):
                if agent in secret.others:
                    found = secret.inferred, tuple([values[scope[axis]] for axis in axes])
            if found and found[0][found[1]]:
                continue
            if unknown is not None:
                return
            unknown = found
        if unknown:
            unknown[0][unknown[1]] = True

    def loss_by_agent(self) -> dict[str, float]:
        """The mean inferred share of each agent's secrets, for the agents that have any."""
        shares = defaultdict(list)
        for secret in self._secrets:
            shares[secret.owner].append(float(secret.inferred.mean()))
        return {agent: fmean(shares[agent]) for agent in self._model.everyone if agent in shares}

    def _original(self, variable: int) -> int:
        return self._model.originals.get(variable, variable)
