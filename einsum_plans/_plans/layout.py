"""How one step is laid out for XLA: what is added first, which axes merge, what is unrolled.

XLA on a CPU vectorises only a kernel's last axis, and only when it is long and each operand
either has all of it or none. It also stores the join of a long `min` reduction. A layout avoids
both, and holds nothing but shapes, so steps of one shape share one kernel.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from einsum_plans._plans.cost_model import ACCELERATOR, CPU

Shape = tuple[int, ...]

# Beyond about twenty terms LLVM stops vectorising an unrolled minimum.
_MOST_UNROLLED = 20
# More rows than this, at a power-of-two stride, evict one another from an eight-way cache.
_CHUNK = 8
_LARGEST_SUM = 1 << 18
_LONG_ENOUGH = 512
# NumPy streams a larger join a tile at a time, which also keeps it in the cache.
NUMPY_TILE_BYTES = 1 << 18


def numpy_scratch(cells: int, itemsize: int) -> int:
    """The most entries that NumPy's kernel stores besides its operands and its result."""
    return min(2 * cells, 4 * NUMPY_TILE_BYTES // itemsize)


class Signature(NamedTuple):
    """A step without its labels. Operands list their axes; the eliminated axes come first."""

    sizes: Shape
    eliminated: int
    operands: tuple[tuple[int, ...], ...]

    @property
    def cells(self) -> int:
        return math.prod(self.sizes)

    @property
    def result(self) -> Shape:
        return self.sizes[self.eliminated :]

    def spread(self, operand: int) -> Shape:
        """The shape in which an operand broadcasts against the join."""
        shape = [1] * len(self.sizes)
        for axis in self.operands[operand]:
            shape[axis] = self.sizes[axis]
        return tuple(shape)


class Term(NamedTuple):
    """Operands that are added and broadcast to `shape` first, then read by the kernel as `view`."""

    members: tuple[tuple[int, Shape], ...]
    shape: Shape
    view: Shape

    @property
    def is_copied(self) -> bool:
        return len(self.members) > 1 or self.members[0][1] != self.shape


class Layout(NamedTuple):
    """A view has the `scanned` axes, then the `unrolled` ones, then those of `tile`.

    An unrolled axis longer than `chunk` is scanned in chunks. The tile's first `borrowed` entries
    are eliminated axes, which a last small minimum removes.
    """

    terms: tuple[Term, ...]
    scanned: Shape
    unrolled: Shape
    chunk: int
    tile: Shape
    borrowed: int
    is_serial: bool

    @property
    def scratch(self) -> int:
        """Entries stored besides the operands and the result."""
        copies = sum(math.prod(term.shape) for term in self.terms if term.is_copied)
        return copies + (2 * math.prod(self.tile) if self.borrowed > 1 else 0)


_Group = tuple[frozenset[int], tuple[int, ...]]


@lru_cache(maxsize=4096)
def lay_out(signature: Signature, is_serial: bool = True) -> Layout:
    """An accelerator needs no long last axis, but a larger result to keep its threads busy."""
    small = (CPU if is_serial else ACCELERATOR).small_result
    sizes, lead = signature.sizes, signature.eliminated
    while lead > 1 and math.prod(sizes[lead - 1 :]) <= small:
        lead -= 1
    first_unrolled = max(lead - 1, 0)
    while first_unrolled and math.prod(sizes[first_unrolled - 1 : lead]) <= _CHUNK:
        first_unrolled -= 1
    groups = _cheapest_groups(signature, lead) if is_serial else _groups(signature, frozenset())
    scopes = [axes for axes, _ in groups]
    scanned, unrolled, tile = (
        _runs(range(start, stop), scopes)
        for start, stop in itertools.pairwise((0, first_unrolled, lead, len(sizes)))
    )

    def shape(runs: Iterable[Sequence[int]], axes: Iterable[int] = range(len(sizes))) -> Shape:
        return tuple(math.prod(sizes[a] for a in run) if run[0] in axes else 1 for run in runs)

    terms = []
    for axes, members in groups:
        runs = _runs(sorted(axes), [signature.operands[member] for member in members])
        shapes = tuple((member, shape(runs, signature.operands[member])) for member in members)
        terms.append(Term(shapes, shape(runs), shape(scanned + unrolled + tile, axes)))
    length = math.prod(shape(unrolled))
    chunk = length if length <= _MOST_UNROLLED else math.ceil(length / math.ceil(length / _CHUNK))
    borrowed = math.prod(sizes[lead : signature.eliminated])
    loops = (shape(scanned), shape(unrolled), chunk)
    return Layout(tuple(terms), *loops, shape(tile), borrowed, is_serial)


def _runs(axes: Iterable[int], scopes: Sequence[Iterable[int]]) -> list[list[int]]:
    """Neighbouring axes merge when every scope has all of them or none."""
    return [list(run) for _, run in itertools.groupby(axes, lambda a: [a in s for s in scopes])]


def _cheapest_groups(signature: Signature, lead: int) -> list[_Group]:
    """Try ever longer last axes; each costs copies of the operands that have a part of it."""
    sizes, cells = signature.sizes, signature.cells
    best = _groups(signature, frozenset())
    least = None
    for start in reversed(range(lead, len(sizes))):
        groups = _groups(signature, frozenset(range(start, len(sizes))))
        copied = sum(
            math.prod(sizes[axis] for axis in axes)
            for axes, members in groups
            if len(members) > 1 or len(axes) > len(signature.operands[members[0]])
        )
        if least is not None and copied > cells // 4:
            break
        last = _runs(range(lead, len(sizes)), [axes for axes, _ in groups])[-1]
        length = math.prod(sizes[axis] for axis in last)
        # In hundredths of the time of a scalar addition: whole vectors, short ones, leftovers and
        # the loop itself; then copies.
        short, single = divmod(length % 16, 4)
        vectors = (8 * (length - length % 16) + 100 * (short + single + 1)) * cells // length
        cost = vectors * len(groups) + 400 * copied
        if least is None or cost < least:
            best, least = groups, cost
        if length >= _LONG_ENOUGH:
            break
    return best


def _groups(signature: Signature, tail: frozenset[int]) -> list[_Group]:
    """Pack operands into sums that stay far smaller than the join."""
    sizes = signature.sizes
    limit = min(_LARGEST_SUM, signature.cells // 32)
    widened = [
        frozenset(axes) | tail if tail.intersection(axes) else frozenset(axes)
        for axes in signature.operands
    ]
    groups: list[_Group] = []
    for operand in sorted(range(len(widened)), key=lambda at: -len(widened[at])):
        axes = widened[operand]
        fits = [
            (len(axes - others), at)
            for at, (others, _) in enumerate(groups)
            if math.prod(sizes[axis] for axis in axes | others) <= max(limit, 1)
        ]
        if fits:
            at = min(fits)[1]
            groups[at] = (groups[at][0] | axes, (*groups[at][1], operand))
        else:
            groups.append((axes, (operand,)))
    return groups
