"""Polish an order for XLA: orders of equal cells can differ twofold in what their kernels copy."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from random import Random

from einsum_plans._plans.cost_model import HOST
from einsum_plans._plans.layout import Shape, lay_out
from einsum_plans._plans.program import lower
from einsum_plans._tables.network import Label, Scope, eliminate_in_order

_VECTOR = 16
# In units of one vectorised read of an entry.
_SCALAR_READ = 10
_WRITE = 4
_LONGEST_MOVE = 7
_TRIES_A_LABEL = 30


def polished(
    scopes: Sequence[Scope],
    sizes: Mapping[Label, int],
    order: Sequence[Label],
    seconds: float,
    seed: int,
) -> Scope:
    """Move one label at a time, for about this long by counted work, keeping what is no worse."""
    distinct = list({frozenset(scope): scope for scope in scopes}.values())
    best, random = list(order), Random(seed)
    if len(best) < 2:
        return tuple(best)
    least = _effort(distinct, sizes, best)
    for _ in range(min(int(seconds / HOST.polishing_step / len(best)), _TRIES_A_LABEL * len(best))):
        tried, place = best.copy(), random.randrange(len(best))
        shift = random.randint(-_LONGEST_MOVE, _LONGEST_MOVE)
        tried.insert(max(place + shift, 0), tried.pop(place))
        if (effort := _effort(distinct, sizes, tried)) <= least:
            best, least = tried, effort
    return tuple(best)


def _effort(scopes: Sequence[Scope], sizes: Mapping[Label, int], order: Sequence[Label]) -> int:
    total = 0
    for kernel in lower(eliminate_in_order(scopes, sizes, order)).kernels.values():
        signature = kernel.signature
        layout = lay_out(signature)
        total += _reading(signature.cells, layout.tile) * len(layout.terms)
        total += _WRITE * math.prod(signature.result)
        for term in layout.terms:
            if term.is_copied:
                entries = math.prod(term.shape)
                total += _reading(entries, term.shape) * len(term.members) + _WRITE * entries
    return total


def _reading(entries: int, shape: Shape) -> int:
    """Only whole vectors of the last axis are fast, and each pass over it has a fixed price."""
    length = shape[-1] if shape else 1
    leftover = length % _VECTOR
    return entries * (length - leftover + _SCALAR_READ * (leftover + 2)) // length
