"""What nodes send one another, and the record of it that a trace shows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import NamedTuple

from einsum_plans._tables.table import Table
from jadcop._distributed.inference.cycle_cut import Role
from jadcop._distributed.inference.shapes import Shape

_EMPTY: Mapping = MappingProxyType({})


@dataclass(frozen=True)
class Message:
    """One message between two agents.

    `scopes` are the axes of the tables it carries. `variables` are those it gives values for
    (VALUE, INSTANTIATION), describes (DIMSET) or cuts (LABEL). `size` is its share of the
    network load.
    """

    sender: str
    receiver: str
    sender_variable: str
    receiver_variable: str
    kind: str
    scopes: tuple[tuple[str, ...], ...]
    variables: tuple[str, ...]
    size: int


class Packet(NamedTuple):
    """A message in flight. `shapes` name its `tables`, or the tables it describes or asks for."""

    kind: str
    sender: int
    receiver: int
    clock: int
    shapes: tuple[Shape, ...] = ()
    tables: tuple[Table, ...] = ()
    values: Mapping[int, int] = _EMPTY
    roles: Mapping[Shape, Role] = _EMPTY
    # An INSTANTIATION that must not be answered from a cache.
    afresh: bool = False
    # The instantiation that sliced tables answer. The receiver chose it, so it costs no traffic.
    sliced_at: Mapping[int, int] = _EMPTY
