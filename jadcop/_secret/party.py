"""What one party sends and expects, round by round. Links or a loop in one process carry it."""

from __future__ import annotations

import importlib.util
import os
from collections.abc import Generator, Mapping
from typing import NamedTuple

import numpy as np

from einsum_plans._backend import POSITION_BYTES, shares
from jadcop._errors import InputError, JadcopError
from jadcop._secret.agreement import Agreement
from jadcop._secret.holdings import Holding


class Exchange(NamedTuple):
    """Messages to send, and the exact length of each that must come back, by party."""

    kind: str
    sends: Mapping[int, bytes]
    expects: Mapping[int, int]


# The position of each of an agent's own values; None if nothing is feasible, and for a helper.
Answer = dict[str, int] | None
Steps = Generator[Exchange, Mapping[int, bytes], Answer]


def check_extra() -> None:
    if importlib.util.find_spec("cryptography") is None:
        raise InputError(
            'secret solving needs cryptography; in a clone of jadcop, run: pip install ".[secret]"'
        )


def take_part(agreed: Agreement, me: int, holding: Holding) -> Steps:
    """How long encoding takes depends on the costs, so it is done now, before the first step."""
    pairs = {}
    if me in agreed.agents:
        pairs = dict(zip(agreed.servers, shares.split(agreed.input_of(me, holding)), strict=True))
    return _steps(agreed, me, pairs)


def _steps(agreed: Agreement, me: int, pairs: Mapping[int, np.ndarray]) -> Steps:
    is_agent, others = me in agreed.agents, [server for server in agreed.servers if server != me]
    answers = {}
    if is_agent:
        yield Exchange("INPUT", {at: pairs[at].tobytes() for at in others}, {})
    if me in agreed.servers:
        output = yield from _serve(agreed, me, pairs.get(me))
        parts = {at: agreed.answer_for(at, output).tobytes() for at in agreed.agents}
        answers = {me: parts.pop(me)} if is_agent else {}
        yield Exchange("ANSWER", parts, {})
    if not is_agent:
        return None
    answers |= yield Exchange("ANSWER", {}, dict.fromkeys(others, 2 * agreed.answer_bytes(me)))
    return _opened(agreed, me, [_pair(answers[at]) for at in agreed.servers])


def _serve(
    agreed: Agreement, me: int, own: np.ndarray | None
) -> Generator[Exchange, Mapping[int, bytes], np.ndarray]:
    lengths = {at: 2 * agreed.input_bytes(at) for at in agreed.agents if at != me}
    received = yield Exchange("INPUT", {}, lengths)
    pairs = [own if own is not None and at == me else _pair(received[at]) for at in agreed.agents]
    place = agreed.servers.index(me)
    before, after = agreed.servers[place - 1], agreed.servers[(place + 1) % shares.SERVERS]
    key = os.urandom(shares.KEY_BYTES)
    masks = shares.Masks(key, (yield Exchange("KEY", {before: key}, {after: len(key)}))[after])
    rounds = shares.rounds_of(agreed.circuit.run(agreed.inputs_from(pairs)), masks)
    try:
        sent = next(rounds)
        while True:
            sent = rounds.send((yield Exchange("GATES", {before: sent}, {after: len(sent)}))[after])
    except StopIteration as end:
        return end.value


def _opened(agreed: Agreement, me: int, pairs: list[np.ndarray]) -> Answer:
    opened, names = shares.revealed(pairs), agreed.cards[me].controlled
    if opened is not None and not opened.any():
        return None
    if opened is not None and opened[0] == 1:
        positions = dict(zip(names, opened[1:].view(f"<u{POSITION_BYTES}").tolist(), strict=True))
        if all(at < len(agreed.domains[name]) for name, at in positions.items()):
            return positions
    raise JadcopError("the servers' shares of the answer do not fit together, so there is none")


def _pair(message: bytes) -> np.ndarray:
    return np.frombuffer(message, np.uint8).reshape(2, -1)
