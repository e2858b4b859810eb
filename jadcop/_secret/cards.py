"""A card: all that is public of one party. It is a JSON file that the party hands to the others."""

from __future__ import annotations

import base64
import binascii
import hashlib
import ipaddress
import json
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from jadcop._errors import InputError
from jadcop._formats.common import files
from jadcop._formats.common.messages import Place, collected_warnings, quoted
from jadcop._formats.json_fields import (
    Parsed,
    check_keys,
    optional_text,
    parse,
    read_scope,
    read_values,
    spell_values,
)
from jadcop._formats.json_fields import field as typed
from jadcop._model.parts import domain_of

FORMAT, VERSION = "jadcop-card", 1
MOST_DECIMALS = 60
# 80 bits: too many to forge a card that matches, and few enough to read out.
_FINGERPRINT_DIGITS = 20
_KEYS = "format version agent address objective max_cost decimals variables tables certificate"
_COST = re.compile(r"(\d{1,320})(?:\.(\d{1,60}))?")


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Range(NamedTuple):
    """Every cost is a whole number of units of 10^-decimals, at most `units` of them either way."""

    units: int = 1
    decimals: int = 0

    def __str__(self) -> str:
        whole, rest = divmod(self.units, 10**self.decimals)
        return f"{whole}.{rest:0{self.decimals}}" if self.decimals else str(whole)


class Listed(NamedTuple):
    """A table. One that is not private may be in other parties' files too."""

    scope: tuple[str, ...]
    is_private: bool


@dataclass(frozen=True)
class Card:
    """`domains` has the variables that the agent controls, and the others that its tables name.

    A helper has no `objective`. `certificate` is in DER.
    """

    agent: str
    objective: str | None = None
    range: Range = field(default_factory=Range)
    domains: Mapping[str, Sequence[Hashable]] = field(default_factory=dict)
    controlled: tuple[str, ...] = ()
    tables: tuple[Listed, ...] = ()
    address: Address | None = None
    certificate: bytes = b""

    @property
    def is_helper(self) -> bool:
        return self.objective is None

    @property
    def fingerprint(self) -> str:
        """Of all that it says, for two people to compare."""
        digits = hashlib.sha256(self.as_text().encode()).hexdigest()
        return "-".join(digits[at : at + 4] for at in range(0, _FINGERPRINT_DIGITS, 4))

    def as_text(self) -> str:
        """The same for cards that say the same, however their files were saved."""
        own = set(self.controlled)
        head = {
            "format": FORMAT,
            "version": VERSION,
            "agent": self.agent,
            "address": self.address and str(self.address),
            "objective": self.objective,
            "max_cost": str(self.range),
            "decimals": self.range.decimals,
            "certificate": base64.b64encode(self.certificate).decode(),
        }
        with collected_warnings(), Place(f"the card of {self.agent}"):
            variables = [
                {"name": name, "values": spell_values(values), "controlled": name in own}
                for name, values in self.domains.items()
            ]
        tables = [{"scope": scope, "private": is_private} for scope, is_private in self.tables]
        lines = [f'  "{key}": {json.dumps(value)}' for key, value in head.items()]
        for key, items in (("variables", variables), ("tables", tables)):
            rows = ",".join(f"\n    {json.dumps(item)}" for item in items)
            lines.append(f'  "{key}": [{rows}\n  ]')
        return "{\n" + ",\n".join(lines) + "\n}\n"


def read_card(path: files.PathLike) -> Card:
    with collected_warnings():
        file = files.read(path)
        with Place(file.name):
            return card_from(file.text)


def card_from(text: str) -> Card:
    entry = parse(text)
    if not isinstance(entry, dict) or entry.get("format") != FORMAT:
        raise InputError("this is not a card; jadcop announce makes one")
    if (version := typed(entry, "version", int)) != VERSION:
        raise InputError(f"this card has version {version}, and this jadcop reads {VERSION}")
    check_keys(entry, _KEYS)
    objective, address = optional_text(entry, "objective"), optional_text(entry, "address")
    if objective not in (None, "min", "max"):
        raise InputError(f'"objective" must be "min", "max" or null, not {quoted(objective)}')
    domains, controlled = _variables(typed(entry, "variables", list))
    tables = []
    for number, table in enumerate(typed(entry, "tables", list), 1):
        with Place(f"table {number}"):
            check_keys(table, "scope private")
            scope = tuple(read_scope(table))
            if len(set(scope) & domains.keys()) < len(scope):
                raise InputError("its scope must name the card's variables, each once")
            tables.append(Listed(scope, _truth(table, "private")))
    if objective is None and (domains or tables):
        raise InputError('a card with variables or tables needs an "objective"')
    try:
        certificate = base64.b64decode(typed(entry, "certificate", str), validate=True)
    except (binascii.Error, ValueError):
        certificate = b""
    if not certificate:
        raise InputError('"certificate" is missing or damaged')
    return Card(
        agent_name(typed(entry, "agent", str)),
        objective,
        _range(typed(entry, "max_cost", str), typed(entry, "decimals", int)),
        domains,
        controlled,
        tuple(tables),
        None if address is None else parse_address(address),
        certificate,
    )


def same_values(one: Sequence[Hashable], other: Sequence[Hashable]) -> bool:
    """In any order."""
    return one == other or (len(one) == len(other) and set(one) == set(other))


def agent_name(name: str) -> str:
    if not name or not name.isprintable():
        raise InputError(f"an agent's name must be printable text, not {quoted(name)}")
    return name


def parse_address(text: str, is_dialled: bool = True) -> Address:
    """One that is only listened on may stand for all of a machine's, as 0.0.0.0 does."""
    match = re.fullmatch(
        r"(?:\[([\w:.%]+)\]|([\w-]{1,63}(?:\.[\w-]{1,63})*\.?)):(\d{1,5})", text[:300], re.A
    )
    if not match or not 0 < int(match[3]) < 2**16:
        raise InputError(f"an address is HOST:PORT, such as 192.0.2.7:7001, not {quoted(text)}")
    host = match[1] or match[2]
    try:
        is_everywhere = ipaddress.ip_address(host).is_unspecified
    except ValueError:
        is_everywhere = not host.strip("0.")
    if is_everywhere and is_dialled:
        raise InputError(
            f"{host} is no one machine; give the address that the others will dial, "
            "and this one to jadcop agent --listen"
        )
    return Address(host, int(match[3]))


def _variables(entries: Parsed) -> tuple[dict[str, Sequence[Hashable]], tuple[str, ...]]:
    domains, controlled = {}, []
    for number, entry in enumerate(entries, 1):
        with Place(f"variable {number}"):
            check_keys(entry, "name values controlled")
            if (name := typed(entry, "name", str)) in domains:
                raise InputError(f"{quoted(name)} is listed twice")
            domains[name] = domain_of(name, read_values(entry.get("values")))
            controlled += [name] * _truth(entry, "controlled")
    return domains, tuple(controlled)


def _truth(entry: dict[str, Parsed], key: str) -> bool:
    if not isinstance(entry.get(key), bool):
        raise InputError(f'"{key}" must be true or false')
    return entry[key]


def _range(text: str, decimals: int) -> Range:
    match = _COST.fullmatch(text)
    if not match or not len(match[2] or "") <= decimals <= MOST_DECIMALS:
        raise InputError(f'"max_cost" must be a number with at most "decimals" ({decimals}) places')
    return Range(max(int(match[1] + (match[2] or "").ljust(decimals, "0")), 1), decimals)
