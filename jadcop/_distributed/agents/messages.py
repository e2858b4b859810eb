"""What nodes send one another."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from einsum_plans._backend import Table
from jadcop._distributed.inference.cycle_cut import Role
from jadcop._distributed.shapes import Shape

_EMPTY: Mapping = MappingProxyType({})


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
