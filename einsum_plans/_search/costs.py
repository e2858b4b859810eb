"""The problem as a search works on it: non-negative integer tables over numbered variables.

Integers make every bound and comparison exact, so nothing is pruned by a rounding error.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from einsum_plans._tables.numbers import Concatenated, Numbers, narrowest
from einsum_plans._tables.table import Table

# Tables are scaled up to about this range, so that a cost can be shared out among several.
_RESOLUTION = 64
_INT64_ROOM = 2**61
_TOLERANCE = 2.0**-44


@dataclass(frozen=True)
class Costs:
    """An assignment costs `constant` plus its entries. Only totals below `ceiling` matter.

    `values[v]` lists the original indices that variable v still has. No table has a one-value axis.
    """

    tables: tuple[Table, ...]
    values: tuple[np.ndarray, ...]
    constant: int
    ceiling: int

    @property
    def sizes(self) -> dict[int, int]:
        return dict(enumerate(map(len, self.values)))

    @property
    def scopes(self) -> list[tuple[int, ...]]:
        return [table.scope for table in self.tables]

    @property
    def slack(self) -> int:
        """An entry, or a sum of entries, this large is as good as forbidden."""
        return self.ceiling - self.constant

    @property
    def numbers(self) -> Numbers:
        return narrowest(max(self.slack, 1 << 8))

    def narrowed(self) -> tuple[list[Table], Numbers]:
        """The tables in the narrowest type that tells totals below the ceiling apart."""
        numbers = self.numbers
        joined = Concatenated([table.array for table in self.tables])
        flat = joined.flat
        if (
            sum(joined.each(np.maximum, flat).tolist()) < numbers.infinity
            and (flat < self.slack).all()
        ):
            numbers = replace(numbers, saturates=False)
        else:
            flat = np.where(flat < self.slack, flat, numbers.infinity)
        return list(map(Table, self.scopes, joined.split(flat.astype(numbers.dtype)))), numbers

    def below(self, ceiling: int) -> Costs:
        return replace(self, ceiling=min(self.ceiling, ceiling))

    def total(self, index: Mapping[int, int]) -> int:
        entries = (array.item(*[index[v] for v in scope]) for scope, array in self.tables)
        return self.constant + sum(entries)

    def original(self, index: Mapping[int, int]) -> list[int]:
        """Every variable's original index; one that `index` omits takes its first value."""
        return [int(kept[index.get(variable, 0)]) for variable, kept in enumerate(self.values)]

    def with_tables(self, tables: Iterable[Table], values: Sequence[np.ndarray]) -> Costs:
        """Tables of one scope are added up, and each gives its minimum to the constant."""
        merged: dict[tuple, np.ndarray] = {}
        constant = self.constant
        single = {variable: 0 for variable, kept in enumerate(values) if len(kept) == 1}
        for table in tables:
            scope, array = table.at(single) if single else table
            if not scope:
                # In Python, because unlike a variable's tables, constants come in any number.
                constant += int(array)
                continue
            if (ordered := tuple(sorted(scope))) != scope:
                array = array.transpose(*map(scope.index, ordered))
            if ordered in merged:
                array = merged[ordered] + array
            merged[ordered] = array
        joined = Concatenated(list(merged.values()))
        least = joined.each(np.minimum, joined.flat)
        flat = np.minimum(joined.flat - joined.spread(least), self.ceiling)
        matters = joined.each(np.maximum, flat).astype(bool)
        kept = itertools.compress(map(Table, merged, joined.split(flat)), matters)
        constant += sum(least.tolist())
        return replace(self, tables=tuple(kept), values=tuple(values), constant=constant)

    def restricted(self, tables: list[Table], alive: list[np.ndarray]) -> Costs:
        """With these tables, cut down to the values that are alive."""
        if not all(kept.any() for kept in alive):
            return replace(self, constant=self.ceiling)
        shrunk: dict[int, np.ndarray] = {v: kept for v, kept in enumerate(alive) if not kept.all()}
        for at, (scope, array) in enumerate(tables):
            for axis, variable in enumerate(scope):
                if variable in shrunk:
                    array = array.compress(shrunk[variable], axis)
            tables[at] = Table(scope, array)
        values = [values[kept] for values, kept in zip(self.values, alive, strict=True)]
        return self.with_tables(tables, values)


@dataclass(frozen=True)
class Scale:
    """From the given totals to integers: `(total - offset) * factor`.

    Two whole-number totals differ by at least `step`. A real entry is off by at most `error`.
    """

    offset: Fraction
    factor: Fraction
    step: int = 1
    error: float | None = None

    def given(self, total: int) -> float:
        """The least given total that an integer lower bound allows."""
        if self.error is None:
            return -(-total // self.step)
        return float(self.offset + total / self.factor)

    def too_coarse_for(self, magnitude: float) -> bool:
        """Whether the rounding matters beside that of a float64 sum of entries this large."""
        return self.error is not None and self.error > _TOLERANCE * magnitude


def as_costs(
    tables: Sequence[Table],
    sizes: Sequence[int],
    numbers: Numbers,
    worst: float,
    magnitude: float = math.inf,
) -> tuple[Costs, Scale]:
    """Encoded tables as `Costs`, in which totals above `worst` are forbidden.

    Real entries are rounded finely enough for a solution whose absolute values sum to `magnitude`.
    """
    degree = max(Counter(v for table in tables for v in table.scope).values(), default=0)
    # Cost shifting adds up an entry from each table of a variable.
    room = _INT64_ROOM // (degree + 2)
    if numbers.top is None:
        arrays, scale, ceiling = _from_reals([table.array for table in tables], room, worst)
        if scale.too_coarse_for(magnitude):
            arrays, scale, ceiling = _from_far_reals([t.array for t in tables], worst, magnitude)
    else:
        arrays, scale, ceiling = _from_integers([t.array for t in tables], numbers.top, room, worst)
    scaled = (Table(table.scope, array) for table, array in zip(tables, arrays, strict=True))
    values = [np.arange(size) for size in sizes]
    return Costs((), (), 0, ceiling).with_tables(scaled, values), scale


def _from_integers(
    arrays: list[np.ndarray], top: int, room: int, worst: float
) -> tuple[list[np.ndarray], Scale, int]:
    joined = Concatenated(arrays)
    flat = joined.flat
    allowed = flat < top
    highs = joined.each(np.maximum, np.where(allowed, flat, 0)).tolist()
    largest = int(min(sum(highs), worst, top - 1))
    factor = max(1, _RESOLUTION * len(highs) // max(sum(highs), len(highs), 1))
    ceiling = largest * factor + 1
    allowed &= flat <= largest
    flat = np.where(allowed, flat, 0).astype(np.int64 if ceiling < room else object) * factor
    flat[~allowed] = ceiling
    return joined.split(flat), Scale(Fraction(0), Fraction(factor), factor), ceiling


def _from_reals(
    arrays: list[np.ndarray], room: int, worst: float
) -> tuple[list[np.ndarray], Scale, int]:
    joined = Concatenated(arrays)
    lows = joined.each(np.minimum, joined.flat)
    lows[lows == math.inf] = 0
    flat, offset = joined.flat - joined.spread(lows), math.fsum(lows)
    reach = math.fsum(joined.each(np.maximum, np.where(flat < math.inf, flat, 0)))
    # The margin covers the rounding of `worst` itself.
    reach = max(min(reach, worst - offset + 4 * math.ulp(max(abs(worst), abs(offset)))), 0.0)
    exponent = room.bit_length() - 2 - math.frexp(reach)[1]
    ceiling = int(math.ldexp(reach, exponent) * (1 + 2**-40)) + len(arrays) + 1
    allowed = flat <= reach
    rounded = np.rint(np.ldexp(np.where(allowed, flat, 0), exponent)).astype(np.int64)
    # Subtracting a table's least entry rounds as well.
    error = max(math.ldexp(1, -exponent), math.ulp(reach)) if reach else 0.0
    scale = Scale(Fraction(offset), Fraction(2) ** exponent, error=error)
    return joined.split(np.where(allowed, rounded, ceiling)), scale, ceiling


def _from_far_reals(
    arrays: list[np.ndarray], worst: float, magnitude: float
) -> tuple[list[np.ndarray], Scale, int]:
    """In Python integers, for tables whose best entries dwarf those of any solution."""
    factor = Fraction(2) ** (56 - math.frexp(magnitude)[1])
    joined = Concatenated(arrays)
    allowed = joined.flat < math.inf
    flat = np.array(
        [round(Fraction(x) * factor) for x in np.where(allowed, joined.flat, 0)], object
    )
    lows = joined.each(np.minimum, flat)
    ceiling = math.ceil(Fraction(worst) * factor) - sum(lows) + len(arrays) + 32
    flat = np.where(allowed, np.minimum(flat - joined.spread(lows), ceiling), ceiling)
    return joined.split(flat), Scale(sum(lows) / factor, factor, error=float(1 / factor)), ceiling
