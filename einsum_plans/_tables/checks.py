"""Checks of what callers pass to `plan`, `contract` and `minimize`."""

from __future__ import annotations

import math
import numbers
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from einsum_plans._errors import PlanError
from einsum_plans._tables.network import Label, Scope
from einsum_plans._tables.numbers import Concatenated, as_table, check_unmasked

SEMIRINGS = ("min-plus", "max-plus", "log-sum-exp")
_WIDE = frozenset(map(np.dtype, (np.int64, np.float64)))
_FLOATS = (np.float32, np.float64)


def check_semiring(semiring: str, known: Sequence[str] = SEMIRINGS) -> None:
    if semiring not in known:
        raise PlanError(f"unknown semiring {semiring!r}; the known ones are {', '.join(known)}")


def check_time_limit(seconds: object) -> None:
    if seconds is not None and (not isinstance(seconds, numbers.Real) or not float(seconds) >= 0):
        raise PlanError(f"time_limit must be a number of seconds, not {seconds!r}")


def check_planning_time(seconds: object) -> None:
    is_number = isinstance(seconds, numbers.Real) and not isinstance(seconds, bool)
    # NaN fails the comparison.
    if seconds is not None and not (is_number and float(seconds) >= 0):  # type: ignore[arg-type]
        raise PlanError(f"planning_time must be a number of seconds, 0 or more, not {seconds!r}")


def check_monitoring(gap: object, on_progress: object) -> None:
    is_share = isinstance(gap, numbers.Real) and not isinstance(gap, bool) and 0 <= float(gap) <= 1
    if gap is not None and not is_share:
        raise PlanError(f"gap must be a share from 0 to 1, such as 0.01 for 1%, not {gap!r}")
    if on_progress is not None and not callable(on_progress):
        raise PlanError(f"on_progress must be a function, not {on_progress!r:.60}")


def check_structure(scopes: Sequence[Scope], sizes: Mapping[Label, int], output: Scope) -> None:
    for label, size in sizes.items():
        if not isinstance(size, int | numbers.Integral) or size < 1:
            raise PlanError(f"the size of {label!r} must be a positive integer, not {size!r}")
    for at, scope in enumerate((*scopes, output)):
        for label in scope:
            if label not in sizes:
                place = f"scope {at}" if at < len(scopes) else "the output"
                raise PlanError(f"{place} has the unknown label {label!r}, which has no size")
    for label, count in Counter(output).items():
        if count > 1:
            raise PlanError(f"the output has the label {label!r} twice")


def check_shapes(
    scopes: Sequence[Scope], sizes: Mapping[Label, int], tables: Sequence[ArrayLike]
) -> None:
    if len(tables) != len(scopes):
        raise PlanError(f"the plan takes {len(scopes)} tables, but got {len(tables)}")
    for at, (scope, table) in enumerate(zip(scopes, tables, strict=True)):
        needed = tuple(sizes[label] for label in scope)
        if shape_of(table) != needed:
            raise PlanError(
                f"table {at} has shape {shape_of(table)}, but its scope {scope} needs {needed}"
            )


def shape_of(table: ArrayLike) -> tuple[int, ...]:
    if isinstance(table, list | tuple):
        # NumPy cannot look into a list of tracers.
        return (len(table), *shape_of(table[0])) if table else (0,)
    return table.shape if hasattr(table, "shape") else np.asarray(table, object).shape


def sizes_of(
    scopes: Sequence[Sequence[Label]], shapes: Sequence[tuple[int, ...]], known: Mapping[Label, int]
) -> dict[Label, int]:
    """Each label's size: the known one, which the tables' shapes must agree with, or theirs."""
    if len(scopes) != len(shapes):
        raise PlanError(f"there are {len(scopes)} scopes, but {len(shapes)} tables")
    sizes = dict(known)
    for at, (scope, shape) in enumerate(zip(scopes, shapes, strict=True)):
        if len(shape) != len(scope):
            raise PlanError(f"table {at} has shape {shape}, but {scope!r} has {len(scope)} axes")
        for label, size in zip(scope, shape, strict=True):
            if sizes.setdefault(label, size) != size:
                raise PlanError(f"{label!r} has size {size} in table {at}, not {sizes[label]}")
    return sizes


def checked_tables(tables: Sequence[ArrayLike], maximise: bool) -> list[np.ndarray]:
    """As `as_table` gives them. Many small tables that are so already are checked as one."""
    arrays = [table for table in tables if type(table) is np.ndarray and table.dtype in _WIDE]
    pieces = Concatenated.if_plain(arrays) if len(arrays) == len(tables) else None
    # NaN fails both comparisons.
    if pieces and all(
        own.flat.max() < math.inf if maximise else own.flat.min() > -math.inf for own in pieces
    ):
        return arrays
    arrays = [checked_table(at, table, maximise) for at, table in enumerate(tables)]
    return [array if array.dtype.itemsize == 8 else as_table(array) for array in arrays]


def checked_table(at: int, table: ArrayLike, maximise: bool, is_soft: bool = False) -> np.ndarray:
    """The table in NumPy, without a copy if the kernels can take its type as it is."""
    dtype = getattr(table, "dtype", np.dtype(object))
    try:
        check_unmasked(table)
        array = np.asarray(table) if dtype.kind == "i" or dtype in _FLOATS else as_table(table)
    except ValueError as error:
        raise PlanError(f"table {at}: {error}") from None
    except TypeError:
        raise PlanError(
            f"table {at} has no known values; under jit, vmap or grad, use a plan"
        ) from None
    if array.dtype.kind != "i" and array.size:
        best = array.max() if maximise else array.min()
        if best != best:
            raise PlanError(f"table {at} holds NaN")
        if best == (math.inf if maximise else -math.inf) and not is_soft:
            raise PlanError(f"table {at} holds {best}; only {-best} forbids an entry")
    return array
