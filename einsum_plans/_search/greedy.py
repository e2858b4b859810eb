"""A quick assignment, with no claim to be the best."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

from einsum_plans._kernels import numpy_kernel
from einsum_plans._tables.network import Label
from einsum_plans._tables.numbers import Numbers
from einsum_plans._tables.objective import Index
from einsum_plans._tables.table import Table


def greedy_index(
    tables: Sequence[Table], numbers: Numbers, fixed: Mapping[Label, int] | None = None
) -> Index:
    """Label by label, the value that is best if each table's open labels then suit that table."""
    around = defaultdict(list)
    for table in tables:
        for label in table.scope:
            around[label].append(table)
    index = dict(fixed or {})
    for label, own in around.items():
        if label not in index:
            least = []
            for scope, array in (table.at(index) for table in own):
                others = tuple([axis for axis, other in enumerate(scope) if other != label])
                least.append(array.min(axis=others))
            index[label] = int(numpy_kernel.add(least, numbers).argmin())
    return index
