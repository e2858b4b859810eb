"""Variables and tables, which a problem is made of, and the checks on what they are given."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from einsum_plans._backend import as_table
from jadcop._errors import InputError
from jadcop._model.labels import in_scope_order

MAX_TABLE_ENTRIES = 2**28
Table = ArrayLike | Mapping[Any, Any] | Callable[..., float]


@dataclass(frozen=True)
class Variable:
    """A decision: its name, the values it may take, and the agent that controls it."""

    name: str
    values: Sequence[Hashable]
    agent: str


@dataclass(frozen=True, eq=False)
class Cost:
    """A read-only table with an axis for each variable of `scope`; public if `owner` is None.

    The table is int64, float64, or Python objects where neither holds its integers exactly.
    A forbidden entry is +inf when minimising and -inf when maximising.
    `name` is what its file calls it, if anything.
    """

    scope: tuple[str, ...]
    table: np.ndarray
    owner: str | None
    name: str | None = None
    kind: ClassVar[str] = "table"


def plain(value: Any) -> Any:
    """A NumPy or JAX scalar as the Python value that prints and serialises plainly."""
    return value.item() if getattr(value, "shape", None) == () else value


def check_name(what: str, name: object) -> None:
    if not isinstance(name, str) or not name:
        raise InputError(f"{what} must be a non-empty string, not {name!r}")


def domain_of(name: str, values: int | Iterable[Hashable]) -> Sequence[Hashable]:
    if type(values) is range and values and not values[MAX_TABLE_ENTRIES:]:
        return values
    values = plain(values)
    if isinstance(values, int) and not isinstance(values, bool):
        values = range(values)
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"variable {name!r} needs a size or a list of values, not {values!r}")
    domain = values if isinstance(values, range) else tuple(map(plain, values))
    if not domain:
        raise InputError(f"variable {name!r} has no values")
    if domain[MAX_TABLE_ENTRIES:]:
        raise InputError(f"variable {name!r} has more than {MAX_TABLE_ENTRIES:,} values")
    if isinstance(domain, tuple):
        seen = set()
        for value in domain:
            if not isinstance(value, Hashable) or value != value:
                raise InputError(f"variable {name!r} cannot take the value {value!r}")
            if value in seen:
                raise InputError(f"variable {name!r} lists the value {value!r} twice")
            seen.add(value)
    return domain


def table_for(
    place: str,
    scope: Sequence[str],
    domains: Sequence[Sequence[Hashable]],
    table: Table,
    objective: str,
) -> np.ndarray:
    """A user's array, dict or function, as `Cost` describes its table."""
    shape = tuple(map(len, domains))
    if math.prod(shape) > MAX_TABLE_ENTRIES:
        raise InputError(
            f"{place} has {math.prod(shape):,} entries; the limit is {MAX_TABLE_ENTRIES:,}. "
            "A rule needs no table: see add_count, add_linear and add_all_different"
        )
    if hasattr(table, "keys"):
        table = in_scope_order(place, scope, domains, table)
    entries = [table(*row) for row in itertools.product(*domains)] if callable(table) else table
    try:
        array = np.array(as_table(entries), order="C")
        if callable(table):
            array = array.reshape(shape)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
    if array.shape != shape:
        raise InputError(f"{place} has shape {array.shape}, but its variables need {shape}")
    if array.dtype != np.int64 and objective == "max":
        array[array == math.inf] = -math.inf
    elif array.dtype != np.int64 and np.any(array == -math.inf):
        raise InputError(f"{place} holds -inf, so no least total exists; inf forbids an entry")
    array.flags.writeable = False
    return array
