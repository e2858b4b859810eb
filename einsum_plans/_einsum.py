"""`contract`: from an einsum expression to a plan, and its answer."""

from __future__ import annotations

import numpy as np

from einsum_plans._contraction import plan
from einsum_plans._errors import PlanError
from einsum_plans._orders import Order
from einsum_plans._plans.dispatch import Jit
from einsum_plans._tables.checks import shape_of, sizes_of
from einsum_plans._tables.numbers import Array


def contract(
    expression: str,
    *tables: Array,
    semiring: str = "min-plus",
    order: Order = "auto",
    memory_limit: int | str | None = None,
    jit: Jit = "auto",
) -> Array:
    """Einsum with + for the product and min (or max) for the sum: `contract("ab,bc->ac", a, b)`.

    Without "->", the output is the letters that occur once, in alphabetical order.
    """
    left, arrow, output = "".join(expression.split()).partition("->")
    terms = left.split(",")
    if stray := [letter for letter in left.replace(",", "") + output if not letter.isalpha()]:
        raise PlanError(f"{expression!r} may hold letters, commas and one '->', not {stray[0]!r}")
    if len(terms) != len(tables):
        raise PlanError(f"{expression!r} takes {len(terms)} tables, but got {len(tables)}")
    sizes = sizes_of(terms, list(map(shape_of, tables)), {})
    if not arrow:
        output = "".join(sorted(letter for letter in set(left) - {","} if left.count(letter) == 1))
    scopes = [tuple(dict.fromkeys(term)) for term in terms]
    planned = plan(scopes, sizes, output, order, memory_limit, semiring=semiring, jit=jit)
    return planned(*map(_diagonal, terms, tables))


def _diagonal(term: str, table: Array) -> Array:
    """Where a letter repeats, the entries at which its axes agree."""
    letters = list(dict.fromkeys(term))
    if len(letters) == len(term):
        return table
    table = table if hasattr(table, "shape") else np.asarray(table, object)
    grids = np.ix_(*[range(table.shape[term.index(letter)]) for letter in letters])
    return table[tuple(grids[letters.index(letter)] for letter in term)]
