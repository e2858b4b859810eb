"""Number types: the narrowest one in which a min-plus contraction is provably exact."""

from __future__ import annotations

import itertools
import math
import numbers
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

import numpy as np

from einsum_plans._errors import PlanError

# A NumPy array or scalar, a JAX array or a tracer, in code that serves them all.
Array = Any

_INTEGER_TYPES = tuple(map(np.dtype, (np.int8, np.int16, np.int32, np.int64)))
_FLOAT_EXACT = 2**53
_INT64_SAFE = 2**62
# Tables below this size on average are handled as one array, since NumPy's calls would dominate.
_SMALL = 1024
# Large arrays are worked through in pieces of about this many entries, to keep copies small.
PIECE = 1 << 18
# Reals beyond the first are divided by the second, so that no sum of them overflows.
_HUGE, SHRINKING = 2.0**960, 2.0**64
BEYOND_FLOAT64 = "the best entries add up to more than a float64 holds; scale the costs down"


@dataclass(frozen=True)
class Numbers:
    """How entries are stored and added.

    With a `top`, entries lie in 0..top, `top` stands for infinity, and sums saturate there.
    Twice `top` fits the type, so no addition overflows. Without one, addition is the type's own.
    Where no sum can reach `top`, `saturates` is False, and a kernel may save itself the capping.

    With `is_soft`, the minimum of a and b is -log(exp(-a) + exp(-b)). With `may_be_nan`, entries
    were not checked, and a kernel must pass NaN on.
    """

    dtype: np.dtype
    top: int | None = None
    saturates: bool = field(default=True, compare=False)
    is_soft: bool = False
    may_be_nan: bool = False

    @property
    def infinity(self) -> Array:
        """A value that no entry exceeds."""
        if self.top is not None:
            return self.top
        return math.inf if self.dtype.kind not in "iu" else int(np.iinfo(self.dtype).max)

    @property
    def itemsize(self) -> int:
        # A Python integer costs its pointer and its object.
        return 56 if self.dtype.hasobject else self.dtype.itemsize


@dataclass(frozen=True)
class Encoded:
    """Tables recast as a minimisation in one number type, and the way back.

    If the tables are views of one array, in their order, `entries` is that. A stored real 1.0
    stands for a cost of `unit`.
    """

    tables: tuple[np.ndarray, ...]
    numbers: Numbers
    offset: int
    maximise: bool
    entries: np.ndarray | None = None
    unit: float = 1

    def stored(self, total: float) -> float:
        """A total in the caller's own units and sense, as it would be stored."""
        total = -total if self.maximise else total
        if abs(total) == math.inf:
            return total
        if self.numbers.top is not None:
            return math.ceil(total) - self.offset
        return min(max(total, -sys.float_info.max), sys.float_info.max) / self.unit

    def __getstate__(self) -> dict[str, object]:
        # Views do not survive pickling, and the entries would be sent twice.
        return {**vars(self), "entries": None}

    def decode(self, total: Array) -> float:
        """A stored total in the caller's own units and sense."""
        total = total.item() if hasattr(total, "item") else total
        value = math.inf if total >= self.numbers.infinity else total * self.unit + self.offset
        return -value if self.maximise else value


def check_unmasked(entries: object) -> None:
    """NumPy would silently read what a mask hides."""
    if hasattr(entries, "mask") and np.ma.is_masked(entries):
        raise ValueError("it has masked entries; to forbid them, fill them with an infinity")
    if isinstance(entries, list | tuple) and entries and hasattr(entries[0], "__len__"):
        for part in () if isinstance(entries[0], str) else entries:
            check_unmasked(part)


def as_table(entries: object) -> np.ndarray:
    """`entries` as int64, float64, or Python objects where neither holds its integers exactly."""
    check_unmasked(entries)
    try:
        array = np.asarray(entries)
    except ValueError:
        raise ValueError("its rows differ in length") from None
    kind = array.dtype.kind
    if kind in "bi" or (kind == "u" and array.dtype.itemsize < 8):
        return array.astype(np.int64, copy=False)
    if kind == "f" or array.dtype.name == "bfloat16":
        array = array.astype(np.float64, copy=False)
        if np.isnan(array).any():
            place = tuple(np.argwhere(np.isnan(array))[0].tolist())
            raise ValueError(f"the entry at {place} is NaN")
        # A list that mixes inf with huge integers has just been rounded; start again from it.
        if hasattr(entries, "dtype") or largest_finite(array) < _FLOAT_EXACT:
            return array
    elif kind not in "uO":
        raise ValueError(f"its entries must be real numbers, not {array.dtype.name}")
    return _from_objects(np.array(entries, dtype=object))


def is_integral(table: np.ndarray) -> bool:
    """Whether every finite entry of a table from `as_table` is a whole number."""
    if table.dtype.kind != "f":
        return True
    return bool((table == np.floor(table)).all()) and largest_finite(table) < _INT64_SAFE


def narrowest(largest_total: int) -> Numbers:
    """The narrowest saturating type that tells every total up to this one from infinity."""
    for dtype in _INTEGER_TYPES:
        top = 2 ** (8 * dtype.itemsize - 2) - 1
        if largest_total < top:
            return Numbers(dtype, top)
    return Numbers(np.dtype(object), largest_total + 1)


def encode(
    tables: Sequence[np.ndarray],
    *,
    maximise: bool = False,
    worst: float | None = None,
    keep_zero: bool = False,
    may_shrink: bool = False,
) -> Encoded:
    """Recast tables from `as_table` for the kernels.

    Whole numbers are shifted to start at zero, or with `keep_zero` only if some are negative.
    Totals beyond `worst` may come out as infinity, which often allows a narrower type.
    If it `may_shrink` huge reals, only `Encoded.decode` gives the true totals.
    """
    pieces = Concatenated.if_plain(tables)
    if not all(map(is_integral, tables if pieces is None else (own.flat for own in pieces))):
        reals = [np.asarray(table, np.float64) for table in tables]
        signed = tuple([np.asarray(-table) for table in reals] if maximise else reals)
        found = Encoded(signed, Numbers(np.dtype(np.float64)), 0, maximise)
        is_huge = may_shrink and pieces is None and max(map(largest_finite, signed)) > _HUGE
        return _shrunk(found) if is_huge else found
    if pieces is not None:
        return _encode_small(pieces, maximise, worst, keep_zero)
    split = [_finite_part(table) for table in tables]
    spans = [(int(finite.min()), int(finite.max())) for finite, _ in split]
    if maximise:
        spans = [(-high, -low) for low, high in spans]
    shifts = [min(low, 0) if keep_zero else low for low, _ in spans]
    offset = sum(shifts)
    kind = _numbers_for(sum(high for _, high in spans), offset, maximise, worst)
    if any(forbidden is not None and forbidden.any() for _, forbidden in split):
        kind = replace(kind, saturates=True)
    stored = []
    for (finite, forbidden), (low, high), shift in zip(split, spans, shifts, strict=True):
        if kind.dtype.hasobject or max(-low, high) >= _INT64_SAFE:
            finite = finite.astype(object)
        flat = -shift - finite.ravel() if maximise else finite.ravel() - shift
        if high - shift > kind.infinity:
            flat = np.minimum(flat, kind.infinity)
        table = flat.astype(kind.dtype, copy=False).reshape(finite.shape)
        if forbidden is not None:
            table[forbidden] = kind.infinity
        stored.append(table)
    return Encoded(tuple(stored), kind, offset, maximise)


def _shrunk(encoded: Encoded) -> Encoded:
    tables = tuple(np.asarray(table / SHRINKING) for table in encoded.tables)
    if math.fsum(min(table.min(), 0) for table in tables) * SHRINKING == -math.inf:
        raise PlanError(BEYOND_FLOAT64)
    return replace(encoded, tables=tables, unit=SHRINKING)


class Concatenated:
    """Some tables laid end to end in `flat`, so that one NumPy call can treat them all."""

    def __init__(self, tables: Sequence[np.ndarray]):
        self._tables, self._sizes = tables, [table.size for table in tables]
        self._starts = [0, *itertools.accumulate(self._sizes)]
        self.size = self._starts[-1]

    @property
    def flat(self) -> np.ndarray:
        return np.concatenate(self._tables, axis=None)

    @classmethod
    def if_plain(cls, tables: Sequence[np.ndarray]) -> list[Concatenated] | None:
        """In the usual case of many small tables, whose numbers and sums nothing rounds."""
        total = sum([table.size for table in tables])
        if total >= _SMALL * len(tables):
            return None
        count, most = (
            len(tables) * PIECE // total + 1,
            min(_FLOAT_EXACT, _INT64_SAFE // len(tables)),
        )
        pieces = [cls(tables[first : first + count]) for first in range(0, len(tables), count)]
        for flat in (piece.flat for piece in pieces):
            if flat.dtype.hasobject or not largest_finite(flat.astype(float, copy=False)) < most:
                return None
        return pieces

    def each(self, reduction: np.ufunc, flat: np.ndarray) -> np.ndarray:
        """One number for each table."""
        return reduction.reduceat(flat, self._starts[:-1])

    def spread(self, each: np.ndarray) -> np.ndarray:
        """A table's number at each of its entries."""
        return each.repeat(self._sizes)

    def split(self, flat: np.ndarray) -> list[np.ndarray]:
        spans = zip(self._starts, self._starts[1:], self._tables, strict=False)
        return [flat[start:stop].reshape(table.shape) for start, stop, table in spans]


def _numbers_for(highest: int, offset: int, maximise: bool, worst: float | None) -> Numbers:
    largest = reach = highest - offset
    if worst is not None and abs(worst) != math.inf:
        largest = max(0, min(largest, math.ceil(-worst if maximise else worst) - offset))
    kind = narrowest(largest)
    return replace(kind, saturates=reach >= kind.infinity)


def _encode_small(
    pieces: list[Concatenated], maximise: bool, worst: float | None, keep_zero: bool
) -> Encoded:
    shifts, highest, has_forbidden = [], 0, False
    for piece in pieces:
        flat = -piece.flat if maximise else piece.flat
        lows, forbidden = piece.each(np.minimum, flat), np.isinf(flat)
        lows = np.where(np.isinf(lows), 0, lows).astype(np.int64)
        if forbidden.any():
            flat, has_forbidden = np.where(forbidden, piece.spread(lows), flat), True
        highest += int(piece.each(np.maximum, flat).astype(np.int64).sum())
        shifts.append(np.minimum(lows, 0) if keep_zero else lows)
    offset = sum(int(own.sum()) for own in shifts)
    kind = _numbers_for(highest, offset, maximise, worst)
    kind = replace(kind, saturates=kind.saturates or has_forbidden)
    entries, tables, start = np.empty(sum(piece.size for piece in pieces), kind.dtype), [], 0
    for piece, own in zip(pieces, shifts, strict=True):
        flat = -piece.flat if maximise else piece.flat
        stored, start = entries[start : start + piece.size], start + piece.size
        if kind.saturates:
            forbidden = np.isinf(flat)
            flat = np.where(forbidden, 0, flat).astype(np.int64) - piece.spread(own)
            stored[:] = np.where(forbidden, kind.infinity, np.minimum(flat, kind.infinity))
        else:
            stored[:] = flat.astype(np.int64, copy=False) - piece.spread(own)
        tables += piece.split(stored)
    return Encoded(tuple(tables), kind, offset, maximise, entries)


def largest_finite(table: np.ndarray) -> float:
    if (largest := max(table.max(initial=0), -table.min(initial=0))) < math.inf:
        return float(largest)
    return float(np.max(np.abs(table), where=np.isfinite(table), initial=0))


def _finite_part(table: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """The table as integers, with a finite entry standing in wherever the mask says infinite."""
    if table.dtype.kind == "i":
        return table, None
    forbidden = np.asarray(abs(table) == math.inf)
    allowed = table[~forbidden]
    finite = np.where(forbidden, allowed[:1].reshape(()) if allowed.size else 0, table)
    return (finite if table.dtype.hasobject else finite.astype(np.int64)), forbidden


def _from_objects(array: np.ndarray) -> np.ndarray:
    entries: list[Any] = []
    for entry in array.flat:
        entry = entry.item() if getattr(entry, "shape", None) == () else entry
        if not isinstance(entry, numbers.Real | Decimal):
            raise ValueError(f"its entries must be real numbers, not {entry!r}")
        if entry != entry:
            raise ValueError("an entry is NaN")
        if isinstance(entry, float):
            whole = entry.is_integer() and abs(entry) < _INT64_SAFE
        else:
            whole = abs(entry) != math.inf and entry == math.floor(entry)
        entries.append(math.floor(entry) if whole else float(entry))
    largest = max((abs(entry) for entry in entries if isinstance(entry, int)), default=0)
    if largest >= 2**1000:
        raise ValueError("an entry is beyond 2^1000")
    reals = [entry for entry in entries if isinstance(entry, float)]
    dtype: type = object
    if not reals and largest < 2**63:
        dtype = np.int64
    elif reals and (largest < _FLOAT_EXACT or not all(map(math.isinf, reals))):
        dtype = np.float64
    return np.array(entries, dtype=dtype).reshape(array.shape)
