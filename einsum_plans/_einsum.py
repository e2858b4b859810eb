"""`contract`: from an einsum expression to a plan, and its answer."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from einsum_plans._contraction import operand, plan
from einsum_plans._errors import PlanError
from einsum_plans._orders import Order
from einsum_plans._plans.dispatch import Jit
from einsum_plans._tables.checks import check_semiring, check_structure, shape_of
from einsum_plans._tables.network import Label, Scope
from einsum_plans._tables.numbers import Array

# An operand's labels, among which Ellipsis may stand once.
_Term = list[Label]


class _Batch(NamedTuple):
    """An axis that "..." stands for. The last is -1, as in broadcasting."""

    axis: int


def contract(
    expression: str | Array,
    *tables: Array,
    semiring: str = "min-plus",
    order: Order = "auto",
    memory_limit: int | str | None = None,
    jit: Jit = "auto",
) -> Array:
    """Einsum with + for the product and min for the sum: `contract("ab,bc->ac", a, b)`.

    `semiring` may also be "max-plus" or "log-sum-exp". Without "->", the output is the labels that
    occur once, sorted. `contract(a, [0, 1], b, [1, 2], [0, 2])` is the interleaved form. As in
    einsum, "..." stands for any further axes, and an axis of size 1 is broadcast.
    """
    check_semiring(semiring)
    if isinstance(expression, str):
        terms, output = _parsed(expression, len(tables))
    else:
        tables, terms, output = _interleaved((expression, *tables))
    shapes = list(map(shape_of, tables))
    scopes = list(map(_spelt_out, range(len(terms)), terms, shapes))
    kept = _output(scopes, output)
    sizes = _broadcast_sizes(scopes, shapes)
    if 0 in sizes.values():
        check_structure((), dict.fromkeys(sizes, 1), kept)
        return _of_nothing([sizes[label] for label in kept], semiring)
    operands = [operand(*given, sizes) for given in zip(scopes, tables, strict=True)]
    planned = plan(
        [scope for scope, _ in operands],
        sizes,
        kept,
        order,
        memory_limit,
        semiring=semiring,
        jit=jit,
    )
    return planned(*(table for _, table in operands))


def _parsed(expression: str, count: int) -> tuple[list[_Term], _Term | None]:
    left, arrow, right = "".join(expression.split()).partition("->")
    *terms, output = (re.findall(r"\.{3}|.", term) for term in (*left.split(","), right))
    for symbol in itertools.chain(*terms, output):
        if symbol in ".,->":
            raise PlanError(
                f"{expression!r} may hold labels, '...', commas and one '->', not {symbol!r}"
            )
    if len(terms) != count:
        raise PlanError(f"{expression!r} takes {len(terms)} tables, but got {count}")
    *labelled, kept = ([... if s == "..." else s for s in term] for term in (*terms, output))
    return labelled, kept if arrow else None


def _interleaved(given: tuple[Array, ...]) -> tuple[tuple[Array, ...], list[_Term], _Term | None]:
    paired = len(given) // 2 * 2
    lists = [*given[1:paired:2], *given[paired:]]
    if not paired or not all(
        isinstance(own, Sequence) and all(isinstance(label, Hashable) for label in own)
        for own in lists
    ):
        raise PlanError(
            "contract takes an expression and tables, or each table and then its labels"
        )
    terms = list(map(list, lists))
    return given[:paired:2], terms[: paired // 2], terms[-1] if len(given) % 2 else None


def _spelt_out(at: int, term: _Term, shape: tuple[int, ...]) -> Scope:
    spare = len(shape) - len(term) + term.count(...)
    if term.count(...) > 1:
        raise PlanError(f"the labels of table {at} have '...' twice")
    if spare < 0 or (spare and ... not in term):
        raise PlanError(
            f"table {at} has shape {shape}, but its labels are for {len(shape) - spare} axes"
        )
    return _with_batch(term, spare)


def _with_batch(term: _Term, count: int) -> Scope:
    batch = list(map(_Batch, range(-count, 0)))
    return tuple(own for label in term for own in (batch if label is ... else [label]))


def _output(scopes: list[Scope], output: _Term | None) -> Scope:
    counts = Counter(itertools.chain(*scopes))
    if output is None:
        once = [x for x, count in counts.items() if count == 1 and not isinstance(x, _Batch)]
        try:
            output = [..., *sorted(once)]
        except TypeError:
            raise PlanError("these labels cannot be sorted, so list those of the output") from None
    return _with_batch(output, sum(isinstance(label, _Batch) for label in counts))


def _broadcast_sizes(scopes: list[Scope], shapes: list[tuple[int, ...]]) -> dict[Label, int]:
    sizes: dict[Label, int] = {}
    for at, (scope, shape) in enumerate(zip(scopes, shapes, strict=True)):
        for label, size in zip(scope, shape, strict=True):
            known = sizes.get(label, 1)
            if size != shape[scope.index(label)] or (size != known and 1 not in (size, known)):
                name = "'...'" if isinstance(label, _Batch) else repr(label)
                raise PlanError(f"{name} has size {size} in table {at}, not {known}")
            sizes[label] = size if known == 1 else known
    return sizes


def _of_nothing(shape: list[int], semiring: str) -> Array:
    import jax.numpy as jnp

    return jnp.full(shape, np.inf if semiring == "min-plus" else -np.inf)
