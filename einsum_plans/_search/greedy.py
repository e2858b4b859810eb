"""A quick assignment, with no claim to be the best."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from einsum_plans._kernels import numpy_kernel
from einsum_plans._running.joining import Table, join
from einsum_plans._tables.network import Label
from einsum_plans._tables.numbers import Numbers


def greedy_values(tables: Sequence[Table], numbers: Numbers) -> dict[Label, int]:
    """Label by label, the value that is best if each table's open labels then suit that table."""
    around = defaultdict(list)
    for table in tables:
        for label in table.scope:
            around[label].append(table)
    values: dict[Label, int] = {}
    for label, own in around.items():
        least = [join([table.at(values)], (label,), numbers, False).array for table in own]
        values[label] = int(numpy_kernel.add(least, numbers).argmin())
    return values
