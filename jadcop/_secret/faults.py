"""What can go wrong between parties, in words. These are made of what the cards show alone."""

from __future__ import annotations

import enum
import os
import re
import socket
import ssl
from collections.abc import Mapping

_MOST_NAMED_CARDS = 3


class Cause(enum.IntEnum):
    GONE = 0
    SILENT = 1
    ABSENT = 2
    OTHER_CARDS = 3
    OTHER_PLAN = 4
    WRONG_KEY = 5
    REFUSING = 6
    OFF_PLAN = 7
    OUT_OF_TIME = 8


_SAYINGS = {
    Cause.GONE: "{party} has stopped, or its link broke",
    Cause.SILENT: "{party} has fallen silent",
    Cause.ABSENT: "{party} did not come",
    Cause.OTHER_CARDS: "the cards disagree: {party} and {me} hold different ones",
    Cause.OTHER_PLAN: "{party} and {me} made different plans; both need the same jadcop",
    Cause.WRONG_KEY: "the server at the address of {party} lacks the key that its card names",
    Cause.REFUSING: "{party} hung up on {me}: it has stopped, or holds no card with that key",
    Cause.OFF_PLAN: "{party} sent something that the plan does not have",
    Cause.OUT_OF_TIME: "the time limit of {party} has passed",
}


class Fault(Exception):
    """What this party saw `party` do."""

    def __init__(self, cause: Cause, party: str, detail: str = ""):
        self.cause, self.party, self.detail = cause, party, detail

    def saying(self, me: str) -> str:
        saying = _SAYINGS[self.cause].format(party=self.party, me=me)
        return f"{saying}; {self.detail}" if self.detail else saying


class Reported(Fault):
    """One that `party` told of. `detail` has the words of whoever saw it."""

    def saying(self, me: str) -> str:
        return self.detail


def differences(me: str, mine: Mapping[str, str], peer: str, theirs: Mapping[str, str]) -> str:
    """Between two parties' cards, given as the fingerprint of each agent's."""
    found = []
    for agent in sorted(mine.keys() | theirs.keys()):
        if agent not in mine or agent not in theirs:
            found.append(f"{peer if agent in mine else me} lacks the card of {agent}")
        elif mine[agent] != theirs[agent]:
            found.append(
                f"the card of {agent} is {mine[agent]} for {me}, but {theirs[agent]} for {peer}"
            )
    if (more := len(found) - _MOST_NAMED_CARDS) > 0:
        found[_MOST_NAMED_CARDS:] = [f"{more} more differ"]
    return "; ".join(found)


def reason_of(error: OSError) -> str:
    """Why an address could not be dialled or listened on."""
    if isinstance(error, ssl.SSLError):
        return "what answers there is no jadcop agent"
    if isinstance(error, socket.gaierror):
        return f"the name cannot be resolved ({str(error.strerror).lower()})"
    # For a name with several addresses, asyncio joins their errors into one without a number.
    first = re.search(r"\[Errno (\d+)\]", str(error))
    if number := error.errno or (first and int(first[1])):
        return os.strerror(number).lower()
    return "it hung up" if isinstance(error, ConnectionResetError) else "it does not answer"
