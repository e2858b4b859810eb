"""What the members of a batch share, and the checking and scoring of their stacked tables."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from einsum_plans._errors import PlanError
from einsum_plans._tables.network import Label
from einsum_plans._tables.numbers import BEYOND_FLOAT64, as_table, check_unmasked, is_integral
from einsum_plans._tables.objective import Objective
from einsum_plans._tables.rounding import exact_sum

_FLOAT_EXACT = 2**53
_INT64_LARGEST = 2**63 - 1


@dataclass(frozen=True)
class Structure:
    """An objective without its numbers. A scope lists places in `labels`."""

    labels: tuple[Label, ...]
    sizes: tuple[int, ...]
    scopes: tuple[tuple[int, ...], ...]
    maximise: bool
    cutoff: float | None

    @classmethod
    def of(cls, objective: Objective) -> Structure:
        place = {label: at for at, label in enumerate(objective.sizes)}
        scopes = tuple([tuple([place[label] for label in scope]) for scope in objective.scopes])
        sizes = tuple(objective.sizes.values())
        return cls(tuple(place), sizes, scopes, objective.encoded.maximise, objective.cutoff)

    @property
    def forbidden(self) -> float:
        return -math.inf if self.maximise else math.inf

    def stacked(self, tables: Iterable[ArrayLike]) -> list[np.ndarray]:
        """A caller's tables as NumPy arrays of the right shapes, uncopied where they can be.

        One with a single member is shared by all, and comes back as a broadcast view.
        """
        if not isinstance(tables, Iterable) or isinstance(tables, str | Mapping):
            raise PlanError(f"expected a list of arrays, one for each table, not {tables!r:.60}")
        given = list(tables)
        if len(given) != len(self.scopes):
            raise PlanError(
                f"expected {len(self.scopes)} arrays, one for each table, but got {len(given)}"
            )
        if not given:
            raise PlanError("there are no tables, so there is nothing to stack")
        arrays = [self._array(at, table) for at, table in enumerate(given)]
        first = next((at for at, array in enumerate(arrays) if array.shape[:1] != (1,)), 0)
        for at, (array, scope) in enumerate(zip(arrays, self.scopes, strict=True)):
            shape = [self.sizes[place] for place in scope]
            if array.ndim != len(shape) + 1 or list(array.shape[1:]) != shape:
                wanted = ", ".join(map(str, ["batch", *shape]))
                each = f"; member 0 has shape {array.shape[1:]}" if array.ndim else ""
                raise PlanError(f"{self._place(at)} has shape {array.shape}, not ({wanted}){each}")
            if len(array) != 1 and len(array) != len(arrays[first]):
                raise PlanError(
                    f"{self._place(at)} has {len(array)} members, "
                    f"but table {first} has {len(arrays[first])}"
                )
            if array.dtype.kind == "f" and array.size:
                self._check_reals(at, array)
        arrays = [for_members(array, len(arrays[first])) for array in arrays]
        self.check_totals(arrays)
        return arrays

    def check_totals(self, arrays: Sequence[np.ndarray]) -> None:
        """As for a single problem, a member's best entries must add up within a float64."""
        sign, reals = -1 if self.maximise else 1, [a for a in arrays if a.dtype == np.float64]
        distinct = (array[:1] if is_shared(array) else array for array in reals)
        extremes = (-a.max(initial=0) if self.maximise else a.min(initial=0) for a in distinct)
        if sum(map(float, extremes)) > -math.inf:
            return
        best = [
            np.min(sign * own, tuple(range(1, own.ndim)), where=np.isfinite(own), initial=0)
            for own in reals
        ]
        for member in np.flatnonzero(_real_sum(best) == -math.inf):
            raise PlanError(f"member {member}: {BEYOND_FLOAT64}")

    def widened(self, arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Some members of `stacked` arrays, with entries as `as_table` stores them."""
        tables = list(map(as_table, arrays))
        if self.maximise:
            for at, table in enumerate(tables):
                if table.dtype.kind != "i" and (unbounded := table == math.inf).any():
                    tables[at] = np.where(unbounded, -math.inf, table)
        return tables

    def costs(
        self, tables: Sequence[np.ndarray], values: np.ndarray, members: np.ndarray | None = None
    ) -> np.ndarray:
        """Each member's total at its values, from the `widened` tables alone.

        For some `members`, the tables may be `stacked` ones.
        """
        rows = np.arange(len(values)) if members is None else members
        columns = np.ascontiguousarray(values.T, np.intp)
        entries = []
        for table, scope in zip(tables, self.scopes, strict=True):
            index = tuple(columns[place] for place in scope)
            # Leaving out the axis of members makes a shared table's look-up quicker.
            entries.append(table[0][index] if scope and is_shared(table) else table[(rows, *index)])
        entries = entries if members is None else self.widened(entries)
        allowed = np.ones(len(values), bool)
        is_real = any(entry.dtype.kind == "f" for entry in entries)
        for at, entry in enumerate(entries):
            if entry.dtype.kind != "i":
                is_finite = entry != self.forbidden
                entries[at], allowed = np.where(is_finite, entry, 0), allowed & is_finite
        totals = _whole_sum(entries) if all(map(is_integral, entries)) else _real_sum(entries)
        if self.cutoff is not None:
            # As Python numbers, because NumPy would round an integer to compare it with a float.
            exact = totals.astype(object)
            allowed &= exact > self.cutoff if self.maximise else exact < self.cutoff
        if is_real or not allowed.all():
            totals = _with_room_for_infinity(np.where(allowed, totals, 0))
            totals[~allowed] = self.forbidden
        return totals

    def _array(self, at: int, table: ArrayLike) -> np.ndarray:
        try:
            check_unmasked(table)
            if hasattr(table, "dtype") and (array := np.asarray(table)).dtype.kind in "biuf":
                return array
            array = as_table(table)
        except ValueError as error:
            raise PlanError(
                f"{self._place(at)}: {self._faulty_member(at, table) or error}"
            ) from None
        except TypeError:
            raise PlanError(
                f"{self._place(at)} has no concrete values; "
                "under jit, vmap or grad, use einsum_plans.plan"
            ) from None
        if array.dtype.hasobject:
            self._check_reals(at, array)
        return array

    def _faulty_member(self, at: int, table: ArrayLike) -> str | None:
        shape = tuple(self.sizes[place] for place in self.scopes[at])
        for member, own in enumerate(table if isinstance(table, Iterable) else ()):
            try:
                if (found := as_table(own).shape) != shape:
                    return f"member {member} has shape {found}, not {shape}"
            except ValueError as error:
                return f"member {member}: {error}"
        return None

    def _check_reals(self, at: int, array: np.ndarray) -> None:
        # A NaN passes through a minimum, so one pass finds both faults.
        least = array.min()
        if least != least or (least == -math.inf and not self.maximise):
            member = np.argwhere(array != array if least != least else array == least)[0, 0]
            fault = "NaN" if least != least else "-inf, so no least total exists"
            raise PlanError(f"{self._place(at)}: member {member} holds {fault}")

    def _place(self, at: int) -> str:
        return f"table {at}, on ({', '.join(str(self.labels[place]) for place in self.scopes[at])})"


def for_members(array: np.ndarray, members: int) -> np.ndarray:
    return array if len(array) == members else np.broadcast_to(array, (members, *array.shape[1:]))


def is_shared(array: np.ndarray) -> bool:
    """Whether all its members are one table in memory."""
    return len(array) > 1 and array.strides[0] == 0


def joined_costs(parts: Sequence[np.ndarray]) -> np.ndarray:
    """The totals of several blocks, in one type that rounds none of them."""
    if len({part.dtype for part in parts}) > 1:
        parts = list(map(_with_room_for_infinity, parts))
    return np.concatenate(parts)


def _with_room_for_infinity(totals: np.ndarray) -> np.ndarray:
    is_exact = totals.dtype.kind == "f" or _largest(totals) <= _FLOAT_EXACT
    return totals.astype(np.float64 if is_exact else object)


def _largest(numbers: np.ndarray) -> float:
    low, high = numbers.item(numbers.argmin()), numbers.item(numbers.argmax())
    return max(-low, high)


def _whole_sum(entries: Sequence[np.ndarray]) -> np.ndarray:
    rows = np.stack([row if row.dtype.hasobject else row.astype(np.int64) for row in entries])
    if _largest(rows) * len(rows) > _INT64_LARGEST:
        rows = rows.astype(object)
    totals = rows.sum(axis=0)
    return totals.astype(np.int64) if _largest(totals) <= _INT64_LARGEST else totals


def _real_sum(entries: Sequence[np.ndarray]) -> np.ndarray:
    """A sum that carries its rounding errors along, so that cancellation loses nothing."""
    totals = lost = np.zeros(len(entries[0]))
    with np.errstate(over="ignore", invalid="ignore"):
        for entry in entries:
            row = entry.astype(np.float64)
            rounded = totals + row
            taken = rounded - totals
            totals, lost = rounded, lost + ((totals - (rounded - taken)) + (row - taken))
        totals = totals + lost
    for member in np.flatnonzero(~np.isfinite(totals)):
        totals[member] = exact_sum([float(entry[member]) for entry in entries])
    return totals
