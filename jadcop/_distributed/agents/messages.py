"""What nodes send one another."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

from einsum_plans._backend import Table
from jadcop._distributed.inference.cycle_cut import Role
from jadcop._distributed.shapes import Shape

_EMPTY: Mapping = MappingProxyType({})
# An entry: its table, where each of the table's nodes has its value in some values, and those.
Entry = tuple[Shape, Mapping[int, int], Sequence[int] | Mapping[int, int]]


class Packet(NamedTuple):
    """A message in flight, of inference or of a search.

    `values` are positions in domains: by node in inference, and mostly by depth in a search.
    `shapes` name its `tables`, or the tables that it describes or asks for.
    """

    kind: str
    sender: int
    receiver: int
    clock: int
    values: Any = _EMPTY
    numbers: tuple[Any, ...] = ()
    # No part of the message: it tells the observer which entries a number sums.
    terms: Iterable[Entry] | None = None
    shapes: tuple[Shape, ...] = ()
    tables: tuple[Table, ...] = ()
    roles: Mapping[Shape, Role] = _EMPTY
    # An INSTANTIATION that must not be answered from a cache.
    afresh: bool = False
    # The instantiation that sliced tables answer. The receiver chose it, so it costs no traffic.
    sliced_at: Mapping[int, int] = _EMPTY
