"""Where the members' numbers come from: stacked tables of one graph, or problems on any graphs."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from einsum_plans._running.batches.structure import Structure
from einsum_plans._search.batches.frame import Frame, Numbered
from einsum_plans._search.size_classes import value_class


class Rows(NamedTuple):
    """Some members as minimisations. `entries` is (member, place), and the others are (member,).

    Only totals below `cutoffs` count. `least` is the least entry that was given, or zero.
    """

    entries: np.ndarray
    cutoffs: np.ndarray
    least: np.ndarray


class Source(Protocol):
    def __len__(self) -> int: ...

    def rows(self, frame: Frame, members: np.ndarray) -> Rows: ...


class StackedTables:
    def __init__(self, structure: Structure, arrays: Sequence[np.ndarray]):
        self._structure, self._arrays = structure, arrays

    def __len__(self) -> int:
        return len(self._arrays[0])

    def rows(self, frame: Frame, members: np.ndarray) -> Rows:
        structure, least = self._structure, np.zeros(len(members))
        entries = np.tile(frame.blank[:, None], len(members))
        for scope, array in zip(structure.scopes, self._arrays, strict=True):
            own = _minimised(array[members].reshape(len(members), -1), structure.maximise)
            entries[frame.places(scope, array.shape[1:])] += own.T
            least = np.minimum(least, own.min(axis=1))
        cutoff = _cutoff(structure.cutoff, structure.maximise)
        return Rows(np.ascontiguousarray(entries.T), np.full(len(members), cutoff), least)


class Member(NamedTuple):
    """A problem whose variables are numbered, with its tables as `as_table` gives them."""

    sizes: Sequence[int]
    scopes: Sequence[Numbered]
    tables: Sequence[np.ndarray]
    maximise: bool
    cutoff: float | None


class Problems:
    """A variable that a member lacks takes its first value."""

    def __init__(self, members: Sequence[Member]):
        self._members = members

    def __len__(self) -> int:
        return len(self._members)

    def frame(self) -> Frame:
        sizes = np.ones(max(1, *(len(own.sizes) for own in self._members)), np.intp)
        for own in {tuple(own.sizes) for own in self._members}:
            sizes[: len(own)] = np.maximum(sizes[: len(own)], own)
        scopes = {scope for member in self._members for scope in member.scopes}
        count, arity = len(sizes), max([1, *map(len, scopes)])
        widest = {frozenset(scope) for scope in scopes if len(scope) == arity}
        is_dense = 2 * len(widest) > math.comb(count, arity) and 2 * sizes.min() > sizes.max()
        if arity < 2 or not is_dense or self._have_one_graph():
            return Frame(sizes.tolist(), scopes)
        # Different graphs together have most scopes anyway. With all of them, and rounded sizes,
        # the next such batch has the same frame, and so the same compiled program.
        count += count % 2
        scopes.update(itertools.combinations(range(count), arity))
        return Frame([value_class(int(sizes.max()))] * count, scopes)

    def _have_one_graph(self) -> bool:
        return all(member.scopes == self._members[0].scopes for member in self._members)

    def rows(self, frame: Frame, members: np.ndarray) -> Rows:
        listed = [self._members[at] for at in members.tolist()]
        entries, least = np.tile(frame.blank, (len(listed), 1)), np.zeros(len(listed))
        sizes = np.ones((len(listed), len(frame.sizes)), np.intp)
        for at, own in enumerate(listed):
            sizes[at, : len(own.sizes)] = own.sizes
            places = list(map(frame.places, own.scopes, [table.shape for table in own.tables]))
            where, tables = np.concatenate([[0], *places]), own.tables
            if sum(table.size for table in tables) + 1 < len(where):
                # A constant goes to every value of a variable.
                tables = [t.repeat(p.size // t.size) for t, p in zip(tables, places, strict=True)]
            given = _minimised(np.concatenate([[0], *tables], axis=None), own.maximise)
            np.add.at(entries[at], where, given)
            least[at] = given.min()
        is_padding = (np.arange(frame.width) >= sizes[:, :, None]).reshape(len(listed), -1)
        entries[:, : is_padding.shape[1]][is_padding] = math.inf
        return Rows(entries, np.array([_cutoff(m.cutoff, m.maximise) for m in listed]), least)


def _minimised(table: np.ndarray, maximise: bool) -> np.ndarray:
    """Either infinity forbids."""
    own = table.astype(float)
    return np.where(own == math.inf, own, -own) if maximise else own


def _cutoff(cutoff: float | None, maximise: bool) -> float:
    """A far one is cut to what no member that is searched can reach."""
    if cutoff is None:
        return math.inf
    return float(max(min(-cutoff if maximise else cutoff, 1e300), -1e300))
