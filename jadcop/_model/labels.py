"""Tables that name their values: a dict, or a pandas Series or DataFrame."""

from __future__ import annotations

import itertools
import numbers
import sys
import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from jadcop._errors import InputError, JadcopWarning

Domains = Sequence[Sequence[Hashable]]

_FLOAT_EXACT = 2**53


def in_scope_order(place: str, scope: Sequence[str], domains: Domains, table: Any) -> Any:
    """Entries by position. Any other kind of table is returned as it is."""
    if isinstance(table, Mapping):
        return _from_dict(place, scope, domains, table)
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(table, pandas.Series | pandas.DataFrame):
        return _from_pandas(place, scope, domains, table)
    return table


def _from_dict(place: str, scope: Sequence[str], domains: Domains, table: Mapping) -> np.ndarray:
    """Keyed by tuples of values, or nested by variable. Every combination needs an entry."""
    entries = _flattened(table, len(domains))
    rows = list(itertools.product(*domains))
    for row in entries.keys() - set(rows):
        raise InputError(f"{place} has an entry for {_spelt(scope, row)}, which is no such value")
    for row in (row for row in rows if row not in entries):
        # Only such a dict as a defaultdict has an entry that it does not list.
        if not hasattr(table, "__missing__") or isinstance(
            entry := table[row[0] if len(row) == 1 else row], Mapping
        ):
            raise InputError(f"{place} has no entry for {_spelt(scope, row)}")
        entries[row] = entry
    return np.fromiter(map(entries.get, rows), object).reshape([len(own) for own in domains])


def _flattened(table: Mapping, arity: int) -> dict[tuple, object]:
    entries: dict[tuple, object] = {}
    for key, entry in table.items():
        if isinstance(entry, Mapping) and arity > 1:
            entries |= {(key, *rest): own for rest, own in _flattened(entry, arity - 1).items()}
        else:
            entries[key if arity != 1 and isinstance(key, tuple) else (key,)] = entry
    return entries


def _spelt(scope: Sequence[str], row: tuple) -> str:
    if len(row) != len(scope):
        return repr(row)
    return ", ".join(f"{name}={value!r}" for name, value in zip(scope, row, strict=True))


def _from_pandas(place: str, scope: Sequence[str], domains: Domains, table: Any) -> np.ndarray:
    entries, axes = _exact_entries(table), table.axes
    is_stacked = sum(axis.nlevels for axis in axes) == len(domains) > len(axes)
    if not is_stacked and len(axes) != len(domains):
        return entries
    levels = [level for axis in axes for level in _levels(axis)] if is_stacked else axes
    order, doubts = _axis_order(scope, domains, levels)
    if is_stacked:
        keys = _keys(place, axes, [(at, domains[to]) for to, at in enumerate(order)])
        entries = _from_dict(place, scope, domains, dict(zip(keys, entries.flat, strict=True)))
    else:
        entries = entries.transpose(order)
        for at, (name, values) in enumerate(zip(scope, domains, strict=True)):
            positions = _positions(axes[order[at]], values)
            if positions is not None:
                entries = entries.take(positions, at)
            doubts += _doubts(axes[order[at]], name, values, positions)
    for doubt in doubts:
        warnings.warn(f"{place}: {doubt}", JadcopWarning, stacklevel=6)
    return entries


def _exact_entries(table: Any) -> np.ndarray:
    """pandas gives columns of several types as floats, which rounds the largest integers."""
    entries = table.to_numpy()
    has_integers = table.ndim == 2 and any(dtype.kind != "f" for dtype in table.dtypes)
    is_converted = has_integers and entries.dtype.kind == "f"
    if is_converted and np.any(abs(entries[np.isfinite(entries)]) >= _FLOAT_EXACT):
        return table.astype(object).to_numpy()
    return entries


def _levels(axis: Any) -> list[Any]:
    return [axis.get_level_values(level).unique() for level in range(axis.nlevels)]


def _keys(
    place: str, axes: Sequence[Any], wanted: Sequence[tuple[int, Sequence[Hashable]]]
) -> list[tuple]:
    """Each entry's values. `wanted` has, for each variable, its level's number and its values."""
    labels = ([x if axis.nlevels > 1 else (x,) for x in _labels(axis)] for axis in axes)
    rows = [sum(parts, ()) for parts in itertools.product(*labels)]
    columns = []
    for level, values in wanted:
        meant = {str(value): value for value in values} | {value: value for value in values}
        column = (row[level] for row in rows)
        columns.append([meant.get(label, meant.get(str(label), label)) for label in column])
    keys = list(zip(*columns, strict=True))
    if len(set(keys)) < len(keys):
        raise InputError(f"{place} has two entries with the same labels")
    return keys


def _axis_order(
    scope: Sequence[str], domains: Domains, axes: Sequence[Any]
) -> tuple[list[int], list[str]]:
    """The axis of each variable, and any doubts about that.

    An axis that bears a variable's name is that variable's, and the others keep their order.
    Unless all bear one, another order is taken if only then the labels are the values.
    """
    names = [None if axis.name is None else str(axis.name) for axis in axes]
    named = {name: names.index(name) for name in scope if names.count(name) == 1}
    given = list(range(len(axes)))
    others = [at for at in given if at not in named.values()]

    def filled(rest: list[int]) -> list[int]:
        waiting = iter(rest)
        return [named[name] if name in named else next(waiting) for name in scope]

    def fits(order: list[int]) -> bool:
        pairs = zip(order, domains, strict=True)
        return all(_positions(axes[at], values) is not None for at, values in pairs)

    order = filled(others)
    if not others or all(map(_is_default, axes)):
        return order, []
    order = next(filter(fits, (order, filled(others[::-1]), given, given[::-1])), order)
    strangers = [names[at] for at in others if names[at] is not None]
    if named and strangers and order != given and fits(given):
        # Such as one frame with the axes x and y, which is used again on (y, z).
        return order, [f"its axes are reordered by name, though {strangers[0]!r} is not in scope"]
    return order, []


def _doubts(
    axis: Any, name: str, values: Sequence[Hashable], positions: list[int] | None
) -> list[str]:
    if positions is not None:
        if _is_default(axis) and positions != sorted(positions):
            return [f"pandas' own numbers are taken for values of {name!r}, not for positions"]
        return []
    # The keys of Series({0: a, 1: b}) cannot be told from the default, and may be meant as values.
    if len(axis) != len(values) or (_is_default(axis) and not any(map(_is_numeral, values))):
        return []
    return [f"it is read by position, as {list(axis)!s:.60} are not the values of {name!r}"]


def _is_numeral(value: Hashable) -> bool:
    return isinstance(value, numbers.Real) or (isinstance(value, str) and value.isdecimal())


def _labels(axis: Any) -> list[Any]:
    """pandas keeps the label None as NaN or the like, which is never a variable's value."""
    is_missing = sys.modules["pandas"].isna

    def restored(label: Hashable) -> Hashable:
        if isinstance(label, tuple):
            return tuple(map(restored, label))
        return None if is_missing(label) else label

    return list(map(restored, axis))


def _positions(axis: Any, values: Sequence[Hashable]) -> list[int] | None:
    """Of each value among the labels, which may be their text, as after reading a CSV file."""
    if len(axis) != len(values):
        return None
    labels = _labels(axis)
    for spell in (lambda label: label, str):
        place = {spell(label): at for at, label in enumerate(labels)}
        found = [place.get(spell(value), -1) for value in values]
        if sorted(found) == list(range(len(values))):
            return found
    return None


def _is_default(axis: Any) -> bool:
    """pandas numbers rows from zero where nobody gave labels."""
    is_range = isinstance(axis, sys.modules["pandas"].RangeIndex)
    return is_range and axis.name is None and axis.start == 0 and axis.step == 1
