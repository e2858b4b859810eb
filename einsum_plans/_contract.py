"""From scopes or an einsum expression to a Plan."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import DTypeLike

from einsum_plans._errors import PlanError
from einsum_plans._orders import Order
from einsum_plans._orders.planner import Planner
from einsum_plans._plan import Plan
from einsum_plans._plans.dispatch import Jit
from einsum_plans._plans.fitted import Fitted
from einsum_plans._plans.program import lower
from einsum_plans._plans.slicing import fit
from einsum_plans._running.hardware import check_jit
from einsum_plans._tables.checks import check_semiring, check_structure, shape_of, sizes_of
from einsum_plans._tables.network import Label
from einsum_plans._tables.numbers import Array
from einsum_plans._units import parse_bytes
from einsum_plans._watch import Watch


def plan(
    scopes: Iterable[Iterable[Label]],
    sizes: Mapping[Label, int],
    output: Iterable[Label] = (),
    order: Order = "auto",
    memory_limit: int | str | None = None,
    *,
    semiring: str = "min-plus",
    dtype: DTypeLike = np.float64,
    jit: Jit = "auto",
    seed: int = 0,
) -> Plan:
    """Plan the contraction of tables over `scopes`, keeping the labels of `output`.

    `order` is a name, a sequence of labels, or a function of scopes and sizes that returns one.
    The plan is sliced to fit `memory_limit`, counting entries of `dtype`. Without one it is the
    same on every machine, and is sliced when called if it exceeds a safe share of the free memory.
    `jit` is "auto", True to send every step through XLA, or False for NumPy.
    """
    check_semiring(semiring)
    check_jit(jit)
    listed, kept = tuple(map(tuple, scopes)), tuple(output)
    check_structure(listed, sizes, kept)
    sizes = {label: int(size) for label, size in sizes.items()}
    networks = Planner(listed, sizes, kept, order, seed, Watch()).networks()
    whole = next(networks)
    itemsize = np.dtype(dtype).itemsize
    if memory_limit is None:
        program = lower(whole)
    else:
        program = fit(itertools.chain([whole], networks), itemsize, parse_bytes(memory_limit))
    return Plan(Fitted(program, itemsize, whole), memory_limit is not None, semiring, jit)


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
