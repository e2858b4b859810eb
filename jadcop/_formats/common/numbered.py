"""Many tables at once, for the formats whose variables are numbers: wcsp and uai."""

from __future__ import annotations

import itertools

import numpy as np

from einsum_plans._backend import runs, starts_of
from jadcop._formats.common import limits

_ALL = slice(None)


class Scopes:
    """`members` has the variables of all the scopes, end to end."""

    def __init__(self, members: np.ndarray, arities: np.ndarray, sizes: np.ndarray):
        self.members, self.arities = members, arities
        most = int(arities.max(initial=0))
        is_axis = np.arange(most) < arities[:, None]
        self.shapes = np.ones((len(arities), most), np.int64)
        self.shapes[is_axis] = sizes[members]
        self.counts = self.shapes.prod(axis=1)
        self.starts = starts_of(self.counts)

    @classmethod
    def if_plain(
        cls, numbers: np.ndarray, firsts: np.ndarray, arities: np.ndarray, sizes: np.ndarray
    ) -> Scopes | None:
        """None if one repeats a variable, names none, or is too large: that needs more care."""
        listed = numbers[runs(firsts, arities)]
        if not ((listed >= 0) & (listed < len(sizes)) & (listed % 1 == 0)).all():
            return None
        scopes = cls(listed.astype(np.int64), arities, sizes)
        pairs = np.sort(np.arange(len(arities)).repeat(arities) * len(sizes) + scopes.members)
        is_small = scopes.shapes.prod(axis=1, dtype=float).sum() <= limits.TABLE_ENTRIES
        return scopes if is_small and (pairs[1:] != pairs[:-1]).all() else None

    def named(self, names: list[str]) -> list[tuple[str, ...]]:
        members = map(names.__getitem__, self.members.tolist())
        return [tuple(itertools.islice(members, arity)) for arity in self.arities.tolist()]

    def split(self, entries: np.ndarray, some: np.ndarray | slice = _ALL) -> list[np.ndarray]:
        """Read-only views of the tables, or of some, whose entries lie end to end."""
        entries.flags.writeable = False
        edges = itertools.pairwise([0, *self.counts[some].cumsum().tolist()])
        shapes, arities = self.shapes[some].tolist(), self.arities[some].tolist()
        return [
            entries[start:stop].reshape(shape[:arity])
            for (start, stop), shape, arity in zip(edges, shapes, arities, strict=True)
        ]
