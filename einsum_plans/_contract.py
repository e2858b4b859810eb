"""From scopes or an einsum expression to a Plan."""

from __future__ import annotations

import itertools
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from einsum_plans._errors import PlanError
from einsum_plans._orders import Order
from einsum_plans._orders.planner import Planner
from einsum_plans._plan import Plan
from einsum_plans._plans.program import lower
from einsum_plans._plans.slicing import fit
from einsum_plans._tables.network import Label, Scope
from einsum_plans._units import parse_bytes
from einsum_plans._watch import Watch

_SEMIRINGS = ("min-plus", "max-plus")


def plan(
    scopes: Iterable[Iterable[Label]],
    sizes: Mapping[Label, int],
    output: Iterable[Label] = (),
    order: Order = "auto",
    memory_limit: int | str | None = None,
    *,
    semiring: str = "min-plus",
    dtype: Any = np.float64,
    jit: bool | str = "auto",
    seed: int = 0,
) -> Plan:
    """Plan the contraction of tables over `scopes`, keeping the labels of `output`.

    `order` is a name, a sequence of labels, or a function of scopes and sizes that returns one.
    The plan is sliced to fit `memory_limit`, counting entries of `dtype`. Without one it is the
    same on every machine, and is sliced when called if it exceeds a safe share of the free memory.
    `jit` is "auto", True to send every step through XLA, or False for NumPy.
    """
    if semiring not in _SEMIRINGS:
        raise PlanError(
            f"unknown semiring {semiring!r}; the known ones are {', '.join(_SEMIRINGS)}"
        )
    if jit not in ("auto", True, False):
        raise PlanError(f"jit must be 'auto', True or False, not {jit!r}")
    listed, kept = tuple(map(tuple, scopes)), tuple(output)
    _check_structure(listed, sizes, kept)
    sizes = {label: int(size) for label, size in sizes.items()}
    networks = Planner(listed, sizes, kept, order, seed, Watch()).networks()
    whole = next(networks)
    itemsize = np.dtype(dtype).itemsize
    if memory_limit is None:
        program = lower(whole)
    else:
        program = fit(itertools.chain([whole], networks), itemsize, parse_bytes(memory_limit))
    return Plan(program, itemsize, whole.cells, memory_limit is not None, semiring, jit)


def contract(
    expression: str,
    *tables: Any,
    semiring: str = "min-plus",
    order: Order = "auto",
    memory_limit: int | str | None = None,
    jit: bool | str = "auto",
) -> Any:
    """Einsum with + for the product and min (or max) for the sum: `contract("ab,bc->ac", a, b)`.

    Without "->", the output is the letters that occur once, in alphabetical order.
    """
    from einsum_plans._running.calling import shape_of

    left, arrow, output = "".join(expression.split()).partition("->")
    terms = left.split(",")
    if stray := [letter for letter in left.replace(",", "") + output if not letter.isalpha()]:
        raise PlanError(f"{expression!r} may hold letters, commas and one '->', not {stray[0]!r}")
    if len(terms) != len(tables):
        raise PlanError(f"{expression!r} takes {len(terms)} tables, but got {len(tables)}")
    sizes: dict[Label, int] = {}
    for at, (term, table) in enumerate(zip(terms, tables, strict=True)):
        shape = shape_of(table)
        if len(shape) != len(term):
            raise PlanError(f"table {at} has shape {shape}, but {term!r} has {len(term)} axes")
        for letter, size in zip(term, shape, strict=True):
            if sizes.setdefault(letter, size) != size:
                raise PlanError(f"{letter!r} has size {size} in table {at}, not {sizes[letter]}")
    if not arrow:
        output = "".join(sorted(letter for letter in set(left) - {","} if left.count(letter) == 1))
    scopes = [tuple(dict.fromkeys(term)) for term in terms]
    planned = plan(scopes, sizes, output, order, memory_limit, semiring=semiring, jit=jit)
    return planned(*map(_diagonal, terms, tables))


def _diagonal(term: str, table: Any) -> Any:
    """Where a letter repeats, the entries at which its axes agree."""
    letters = list(dict.fromkeys(term))
    if len(letters) == len(term):
        return table
    table = table if hasattr(table, "shape") else np.asarray(table, object)
    grids = np.ix_(*[range(table.shape[term.index(letter)]) for letter in letters])
    return table[tuple(grids[letters.index(letter)] for letter in term)]


def _check_structure(scopes: Sequence[Scope], sizes: Mapping[Label, int], output: Scope) -> None:
    for label, size in sizes.items():
        if not isinstance(size, numbers.Integral) or size < 1:
            raise PlanError(f"the size of {label!r} must be a positive integer, not {size!r}")
    for at, scope in enumerate((*scopes, output)):
        place = f"scope {at}" if at < len(scopes) else "the output"
        for label in scope:
            if label not in sizes:
                raise PlanError(f"{place} has the unknown label {label!r}, which has no size")
            if scope.count(label) > 1:
                raise PlanError(f"{place} has the label {label!r} twice")
