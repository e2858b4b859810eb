"""The connected components of a problem, which branching solves one after another.

Searched together, two independent parts would take the product of their nodes, and apart the sum.
"""

from __future__ import annotations

import numpy as np

from einsum_plans._search.costs import Costs
from einsum_plans._search.incumbent import Incumbent
from einsum_plans._tables.flat import NO_VARIABLE, Flat


class Parts:
    """`current` is the part that is being searched, with totals of its own that start at zero.

    The invariant is that no assignment costs less than `floor` plus its total in that part.
    """

    def __init__(self, costs: Costs, incumbent: Incumbent):
        self.costs, self._incumbent, self.floor = costs, incumbent, costs.constant
        self._component = _components(costs.flat)[costs.flat.scopes[:, -1]]
        numbers, counts = np.unique(self._component, return_counts=True)
        # The smallest is last, and goes first.
        self._waiting = numbers[np.argsort(-counts, kind="stable")].tolist()
        # The best values of each part, and the current one's total if that is not forbidden.
        self._index = costs.cheapest_values()
        self._best: int | None = None
        self._is_waiting = costs.flat.degrees > 0
        self._seen: np.ndarray | None = None
        self._begin()

    def __len__(self) -> int:
        """Those that are not solved yet."""
        return len(self._waiting)

    @property
    def ceiling(self) -> int:
        """Only a total of the current part below this would be an improvement."""
        whole = self._incumbent.ceiling - self.floor
        return whole if self._best is None else min(whole, self._best - self._incumbent.step + 1)

    def is_best_proven(self, lower: int) -> bool:
        return self._best is not None and lower > self._best - self._incumbent.step

    def catch_up(self) -> None:
        """Take over a new incumbent's values, where they may be better."""
        if (index := self._incumbent.index) is not None and index is not self._seen:
            self._seen, projected = index, self.costs.projected(index)
            self._index = np.where(self._is_waiting, projected, self._index)
            self.take(projected)

    def take(self, index: np.ndarray) -> np.ndarray:
        """Keep an assignment of the current part if it is its best. Returns that of the whole."""
        total = self.current.total(index)
        if total < (self.current.ceiling if self._best is None else self._best):
            self._best = total
            self._index = np.where(self.current.flat.degrees > 0, index, self._index)
        return self._index

    def finish(self) -> np.ndarray:
        """The current part's best is proven. Returns the best assignment of the whole."""
        assert self._best is not None
        self.floor += self._best
        self._waiting.pop()
        if self._waiting:
            self._begin()
        return self._index

    def _begin(self) -> None:
        flat = self.costs.flat.only(self._component == self._waiting[-1])
        self.current, self._best = Costs(flat, 0, self.costs.slack), None
        self._is_waiting &= flat.degrees == 0
        self.take(self._index)
        self.catch_up()


def _components(flat: Flat) -> np.ndarray:
    """(variable,): the least number in each one's component, by hooking and pointer jumping."""
    scopes = np.where(flat.scopes == NO_VARIABLE, flat.scopes[:, -1:], flat.scopes)
    labels = np.arange(len(flat.sizes))
    while ((own := labels[scopes]) != own[:, :1]).any():
        np.minimum.at(labels, own, own.min(axis=1, keepdims=True))
        while (labels[labels] != labels).any():
            labels = labels[labels]
    return labels
