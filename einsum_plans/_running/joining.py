"""Single steps on labelled NumPy tables, for callers that work out their steps as they go."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from einsum_plans._kernels import numpy_kernel
from einsum_plans._kernels.soft_product import soft_product
from einsum_plans._plans.dispatch import wants_xla
from einsum_plans._plans.layout import Signature, lay_out
from einsum_plans._running.hardware import Hardware
from einsum_plans._tables.network import Label, Scope
from einsum_plans._tables.numbers import Numbers
from einsum_plans._tables.table import Table


def join(tables: Sequence[Table], keep: Scope, numbers: Numbers, hardware: Hardware) -> Table:
    """Add the tables and minimise over every label outside `keep`; the join is never stored."""
    labels = dict.fromkeys(label for table in tables for label in table.scope)
    eliminated = [label for label in labels if label not in keep]
    operands = [table.spread([*eliminated, *keep]) for table in tables]
    sizes = tuple(map(max, zip(*[operand.shape for operand in operands], strict=True)))
    if not wants_xla(math.prod(sizes), len(tables), 1, numbers, hardware.jit, hardware.rates):
        if numbers.is_soft and (soft := soft_product(operands, len(eliminated))) is not None:
            return Table(keep, np.asarray(soft))
        return Table(keep, numpy_kernel.join_min(operands, len(eliminated), numbers))
    from einsum_plans._running.compiled import run_kernel

    axes = [tuple(axis for axis, n in enumerate(array.shape) if n > 1) for array in operands]
    signature = Signature(sizes, len(eliminated), tuple(axes))
    result = run_kernel(
        lay_out(signature, hardware.rates.is_serial), numbers, operands, device=hardware.chosen
    )
    return Table(keep, np.array(result).reshape(signature.result))


def best_values(tables: Sequence[Table], numbers: Numbers, hardware: Hardware) -> dict[Label, int]:
    """Values for all the tables' labels at which their sum is least."""
    values: dict[Label, int] = {}
    for label in dict.fromkeys(label for table in tables for label in table.scope):
        least = join([table.at(values) for table in tables], (label,), numbers, hardware)
        values[label] = int(least.array.argmin())
    return values
