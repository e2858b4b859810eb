"""Traced tables as a minimisation in one number type, and the way back.

Their values are unknown, so the type follows from theirs: at least 32 bits, and wide enough for
each. Integers are maximised as ~x, which is -x - 1 and, unlike -x, never overflows.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence

import jax
import jax.numpy as jnp
import numpy as np

from einsum_plans._errors import PlanError
from einsum_plans._jax_internals import vmapped_members
from einsum_plans._plans.cost_model import LIMITS
from einsum_plans._tables.numbers import Array, Numbers, as_table, check_unmasked


def is_traced(tables: object) -> bool:
    if isinstance(tables, list | tuple):
        return any(map(is_traced, tables))
    return isinstance(tables, jax.core.Tracer)


class Recast:
    def __init__(self, tables: Sequence[Array], semiring: str, cells: int):
        self._arrays = list(map(_as_array, range(len(tables)), tables))
        self._maximise, is_soft = semiring != "min-plus", semiring == "log-sum-exp"
        types = {array.dtype for array in self._arrays}
        if is_soft or any(jnp.issubdtype(own, jnp.floating) for own in types):
            dtype = jax.dtypes.canonicalize_dtype(float if np.dtype(float) in types else np.float32)
            self._result, self.numbers = dtype, Numbers(dtype, is_soft=is_soft, may_be_nan=True)
            return
        self._result = _integer_type(self._arrays)
        # In a small plan it costs little that no sum can overflow on the way. A float64 holds
        # such sums exactly, and has a vectorised minimum where an int64 may not.
        cells *= max(map(vmapped_members, self._arrays), default=1)
        is_widened = cells <= LIMITS.widened_cells and self._result.itemsize < 8
        self.numbers = Numbers(np.dtype(np.float64) if is_widened else self._result)

    @contextlib.contextmanager
    def tracing(self) -> Iterator[list[jax.Array]]:
        """The tables to minimise, within a block in which their type exists."""
        dtype = self.numbers.dtype
        with jax.enable_x64(True) if dtype.itemsize == 8 else contextlib.nullcontext():
            arrays = [jnp.asarray(array.astype(dtype)) for array in self._arrays]
            yield [-a if dtype.kind == "f" else ~a for a in arrays] if self._maximise else arrays

    def restored(self, answer: jax.Array) -> jax.Array:
        if self._result.kind == "f":
            return -answer if self._maximise else answer
        if self._maximise:
            answer = -(answer if answer.dtype.kind == "f" else answer + len(self._arrays))
        if answer.dtype != self._result:
            answer = answer.clip(np.iinfo(self._result).min, np.iinfo(self._result).max)
        return answer.astype(self._result)


def _as_array(at: int, table: Array) -> Array:
    """Known numbers stay in NumPy for now, since JAX may cut them to 32 bits."""
    try:
        check_unmasked(table)
        if is_traced(table):
            array: Array = jnp.asarray(table)
        else:
            is_typed = hasattr(table, "dtype") and table.dtype.kind not in "OSU"
            array = table if is_typed else as_table(table)
    except (ValueError, TypeError) as error:
        raise PlanError(f"table {at}: {error}") from None
    if array.dtype.kind in "cO":
        raise PlanError(f"table {at} must hold real numbers of at most 64 bits")
    return array


def _integer_type(arrays: Sequence[Array]) -> np.dtype:
    """The first that holds all that the tables may, and is as wide as JAX would make them."""
    low = high = 0
    for array in arrays:
        if array.dtype.kind == "b":
            continue
        if is_traced(array):
            least, most = jnp.iinfo(array.dtype).min, jnp.iinfo(array.dtype).max
        else:
            least, most = np.asarray(array).min(), np.asarray(array).max()
        low, high = min(low, int(least)), max(high, int(most))
    width = max(jax.dtypes.canonicalize_dtype(array.dtype).itemsize for array in arrays)
    for name in ("int32", "uint32", "int64", "uint64"):
        limits = jnp.iinfo(name)
        if limits.bits >= 8 * width and limits.min <= low and high <= limits.max:
            return limits.dtype
    raise PlanError("no integer type holds both uint64 and negative numbers; convert the tables")
