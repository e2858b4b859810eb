"""A NumPy table whose axes have labels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from einsum_plans._tables.network import Label, Scope


class Table(NamedTuple):
    scope: Scope
    array: np.ndarray

    def at(self, values: Mapping[Label, int]) -> Table:
        """A view with the labels of `values` fixed."""
        index = [values.get(label, slice(None)) for label in self.scope]
        scope = tuple(label for label in self.scope if label not in values)
        return Table(scope, self.array[(*index, ...)])

    def spread(self, labels: Sequence[Label]) -> np.ndarray:
        """A view with one axis for each of `labels`, of length one where the table has none."""
        own = {label: axis for axis, label in enumerate(self.scope)}
        array = self.array.transpose([own[label] for label in labels if label in own])
        return array[(*[slice(None) if label in own else None for label in labels], ...)]
