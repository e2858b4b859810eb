"""From everyone's cards to the one plan that all parties work out alike."""

from __future__ import annotations

import functools
import hashlib
import itertools
import json
import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from einsum_plans._backend import (
    FINGERPRINT_BYTES,
    POSITION_BYTES,
    Declared,
    Inputs,
    OrderRequest,
    SecretElimination,
    Unlisted,
    Watch,
    cost_model,
    display,
    planes,
    secret_elimination,
    secret_seconds,
    shares,
)
from jadcop._errors import InputError
from jadcop._formats.common.messages import some
from jadcop._model.result import Metrics
from jadcop._model.totals import sign_of
from jadcop._secret.cards import Card, same_values
from jadcop._secret.holdings import Holding, exactly

# It changes whenever the same cards would lead to other messages.
PROTOCOL = 2


class Agreement:
    """Parties are numbered as `cards`, which are sorted by name. Helpers serve before agents.

    A cost c of a party whose range is r goes in as r + c, so that no entry is negative.
    """

    def __init__(self, cards: Sequence[Card], watch: Watch, request: OrderRequest | None = None):
        self.cards = cards = sorted(cards, key=lambda card: card.agent)
        self.agents = [at for at, card in enumerate(cards) if not card.is_helper]
        self.servers = _servers(cards)
        self._sign = sign_of(_objective([cards[at] for at in self.agents]))
        self.domains = _domains(cards)
        self._decimals = max(card.range.decimals for card in cards)
        self._first = [0, *itertools.accumulate(len(card.tables) for card in cards)]
        # The table of no variables gives even an empty problem a total.
        self._declared = [*self._declarations(), Declared((), 1, 0)]
        sizes = {name: len(values) for name, values in self.domains.items()}
        self._plan, self.figures = secret_elimination(
            self._declared, sizes, len(self.agents), request or OrderRequest(), watch
        )

    @property
    def circuit(self) -> SecretElimination:
        assert isinstance(self._plan, SecretElimination)
        return self._plan

    @property
    def order(self) -> tuple[str, ...]:
        if isinstance(self._plan, Unlisted):
            return self._plan.order
        return tuple(name for step in self.circuit.network.steps for name in step.eliminated)

    @property
    def seconds(self) -> float:
        if isinstance(self._plan, Unlisted):
            return secret_seconds(self._plan.price.cells)
        return self.circuit.seconds

    @functools.cached_property
    def metrics(self) -> Metrics:
        """Without what TLS and the links add. Inputs, keys and answers take a round each."""
        if isinstance(self._plan, Unlisted):
            return Metrics(self._plan.price.width, self._plan.price.cells, None)
        network, (rounds, sent) = self.circuit.network, self.circuit.communication
        links = Counter(agent for agent in self.agents for own in self.servers if own != agent)
        given = sum(n * (self.input_bytes(at) + self.answer_bytes(at)) for at, n in links.items())
        return Metrics(
            network.width,
            network.cells,
            shares.SERVERS * self.circuit.peak_bytes,
            messages=shares.SERVERS * (rounds + 1) + 2 * links.total(),
            peak_agent_bytes=self.circuit.peak_bytes,
            network_rounds=rounds + 3,
            network_bytes=shares.SERVERS * (sent + shares.KEY_BYTES) + 2 * given,
        )

    def lookalikes(self, party: int) -> dict[tuple[str, ...], list[str]]:
        """The scopes of its tables that may count once with another's, and who has such a table."""
        holders = defaultdict(list)
        for card in (card for card in self.cards if card is not self.cards[party]):
            for scope in {frozenset(table.scope) for table in card.tables if not table.is_private}:
                holders[scope].append(card.agent)
        return {
            table.scope: holders[frozenset(table.scope)]
            for table in self.cards[party].tables
            if not table.is_private and frozenset(table.scope) in holders
        }

    def refusal(self, servers_here: int, memory: int, watch: Watch) -> str | None:
        """Why a process that runs so many of the servers must not start."""
        metrics, time = self.metrics, display.format_seconds(self.seconds)
        size = f"the problem is too wide: at width {metrics.width:,} it"
        needed = servers_here * (metrics.peak_agent_bytes or 0)
        if isinstance(self._plan, Unlisted) or self.seconds > cost_model.LIMITS.endless_seconds:
            return f"{size} would take {time}"
        if needed > memory:
            sizes = map(display.format_bytes, (needed, memory))
            return "{} needs {} of memory, but the limit is {}".format(size, *sizes)
        if self.seconds > cost_model.LIMITS.unlimited_seconds and not watch.is_limited:
            return f"{size} would take {time}, which needs a time limit"
        return None

    def digests(self) -> tuple[bytes, bytes]:
        """Of the cards, and of the plan."""
        steps = [(own.inputs, own.eliminated, own.scope) for own in self.circuit.network.steps]
        plan = json.dumps([PROTOCOL, steps, self.circuit.communication])
        texts = "".join(card.as_text() for card in self.cards), plan
        cards, planned = (hashlib.sha256(text.encode()).digest() for text in texts)
        return cards, planned

    def input_bytes(self, party: int) -> int:
        return sum(self._lengths(party))

    def answer_bytes(self, party: int) -> int:
        return 1 + POSITION_BYTES * len(self.cards[party].controlled)

    def input_of(self, party: int, holding: Holding) -> np.ndarray:
        """In the clear: each table and its fingerprint, then the limit on the total."""
        card, parts, seen = self.cards[party], [], Counter[bytes]()
        for at, table in zip(self._tables(party), holding.tables, strict=True):
            declared = self._declared[at]
            table = table.aligned(declared.scope, card.domains, self.domains)
            units = table.units.ravel().astype(np.int64 if declared.top < 2**62 else object)
            units = units * (self._sign * self._scale(card))
            is_forbidden = table.is_forbidden
            parts.append(planes.as_bytes(units + declared.zero, is_forbidden.ravel(), declared.top))
            if not card.tables[at - self._first[party]].is_private:
                parts.append(_fingerprint(declared.scope, units, is_forbidden, seen))
        limit = np.array([self._limit(holding.bound)], object)
        return np.concatenate([*parts, planes.as_bytes(limit, False, self.circuit.top)], axis=None)

    def inputs_from(self, received: Sequence[np.ndarray]) -> Inputs:
        """A server's shares of each agent's `input_of`."""
        pieces: list[np.ndarray] = []
        limits = []
        for party, pair in zip(self.agents, received, strict=True):
            *own, limit = np.split(pair, np.cumsum(self._lengths(party))[:-1], axis=1)
            pieces += own
            limits.append(limit)
        tables = [*pieces[::2], np.zeros((2, 1), np.uint8)]
        return Inputs(tables, dict(enumerate(pieces[1::2])), np.stack(limits, -1))

    def answer_for(self, party: int, output: np.ndarray) -> np.ndarray:
        """The part of the circuit's output that one agent may learn."""
        rows = output[:, 1:].reshape(2, -1, POSITION_BYTES)
        own = [self._numbers[name] for name in self.cards[party].controlled]
        return np.concatenate([output[:, :1], rows[:, own].reshape(2, -1)], 1)

    @functools.cached_property
    def _numbers(self) -> dict[str, int]:
        return dict(zip(self.domains, itertools.count()))

    def _tables(self, party: int) -> range:
        return range(self._first[party], self._first[party + 1])

    def _lengths(self, party: int) -> list[int]:
        lengths = []
        for at, listed in zip(self._tables(party), self.cards[party].tables, strict=True):
            fingerprint = 0 if listed.is_private else FINGERPRINT_BYTES
            lengths += [self.circuit.table_bytes(self._declared[at]), fingerprint]
        return [*lengths, planes.bytes_for(planes.width_of(self.circuit.top))]

    def _scale(self, card: Card) -> int:
        return 10 ** (self._decimals - card.range.decimals)

    def _declarations(self) -> list[Declared]:
        declared: list[Declared] = []
        public: dict[frozenset[str], list[int]] = defaultdict(list)
        for card in self.cards:
            reach, first = card.range.units * self._scale(card), len(declared)
            for scope, is_private in card.tables:
                alike = [] if is_private else public[frozenset(scope)]
                others = tuple(at for at in alike if at < first)
                alike.append(len(declared))
                declared.append(Declared(scope, 2 * reach, reach, others))
        return declared

    def _limit(self, bound: float | None) -> int:
        if bound is None or abs(bound) == math.inf:
            return self.circuit.top if bound is None else 0
        units = math.ceil(self._sign * exactly(bound) * 10**self._decimals)
        return min(max(units + sum(own.zero for own in self._declared), 0), self.circuit.top)


def _fingerprint(
    scope: Sequence[str], units: np.ndarray, is_forbidden: np.ndarray, seen: Counter[bytes]
) -> np.ndarray:
    """Equal for equal public tables of two files. One file that lists a table twice means it."""
    axes = sorted(range(len(scope)), key=scope.__getitem__)
    arrays = [own.reshape(is_forbidden.shape).transpose(axes) for own in (units, is_forbidden)]
    content = hashlib.sha256(repr([sorted(scope), [own.tolist() for own in arrays]]).encode())
    seen[content.digest()] += 1
    content.update(b"%d" % seen[content.digest()])
    return np.frombuffer(content.digest()[:FINGERPRINT_BYTES], np.uint8)


def _servers(cards: Sequence[Card]) -> list[int]:
    for what in ("agent", "certificate", "address"):
        holders = defaultdict(list)
        for card in cards:
            holders[getattr(card, what) or id(card)].append(card.agent)
        for names in (names for names in holders.values() if len(names) > 1):
            raise InputError(f"the cards of {some(names)} have the same {what}")
    offers = [at for at, card in enumerate(cards) if card.address is not None]
    if len(offers) < shares.SERVERS:
        raise InputError(
            f"three parties must be servers, and the cards offer {len(offers)}. Announce with "
            "--address; a helper, which has no problem file, may be one of them"
        )
    return sorted(offers, key=lambda at: not cards[at].is_helper)[: shares.SERVERS]


def _objective(cards: Sequence[Card]) -> str:
    senses = {str(card.objective): card.agent for card in cards}
    if not senses:
        raise InputError("every card is a helper's, so there is nothing to solve")
    if len(senses) > 1:
        raise InputError(
            f"the cards disagree: {senses['min']} minimises, {senses['max']} maximises"
        )
    return senses.popitem()[0]


def _domains(cards: Sequence[Card]) -> dict[str, Sequence[Hashable]]:
    controller: dict[str, Card] = {}
    for card in cards:
        for name in card.controlled:
            if (other := controller.setdefault(name, card)) is not card:
                raise InputError(
                    f"the cards disagree: {other.agent} and {card.agent} both control {name!r}"
                )
    for card in cards:
        for name, values in card.domains.items():
            if name not in controller:
                raise InputError(
                    f"{card.agent} has a table on {name!r}, which no card controls; is one missing?"
                )
            if not same_values(values, controller[name].domains[name]):
                raise InputError(
                    f"the cards disagree: {card.agent} and {controller[name].agent} "
                    f"list different values for {name!r}"
                )
    return {name: controller[name].domains[name] for name in sorted(controller)}
