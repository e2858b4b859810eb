"""A plan called on a user's tables: exactly if their values are known, else under the tracer."""

from __future__ import annotations

import functools
import math
from collections import OrderedDict
from collections.abc import Sequence
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np

from einsum_plans._errors import PlanError
from einsum_plans._plans.dispatch import Jit
from einsum_plans._plans.program import Program, lower
from einsum_plans._running import traced
from einsum_plans._running.compiled import exactly_on
from einsum_plans._running.devices import device_in_use
from einsum_plans._running.hardware import Hardware
from einsum_plans._running.host import Host
from einsum_plans._running.recasting import Recast, is_traced
from einsum_plans._running.sampling import sampler
from einsum_plans._tables.checks import check_shapes, checked_table
from einsum_plans._tables.network import Draft, Label, Network, assemble
from einsum_plans._tables.numbers import Array, Encoded, Numbers, as_table, encode, largest_finite


def contract(program: Program, tables: Sequence[Array], semiring: str, jit: Jit) -> Array:
    network = program.network
    check_shapes(network.scopes, network.sizes, tables)
    if is_traced(tables):
        recast = Recast(tables, semiring, network.cells)
        with recast.tracing() as arrays:
            if network.output or recast.numbers.is_soft:
                answer = traced.contract(program, recast.numbers, arrays, _platform())
            else:
                answer, _ = traced.differentiable_argmin(
                    program, recast.numbers, arrays, _platform(), decoded=False
                )
            return _as_output(
                network, recast.restored(_counted(network, answer, recast.numbers)), jnp
            )
    encoded, least = _encoded(network, tables, semiring)
    stored = Host(program, encoded.numbers, encoded.tables, Hardware(jit)).contract()
    stored = np.asarray(_counted(network, stored, encoded.numbers), stored.dtype)
    return _decoded(_as_output(network, stored, np), encoded, least)


def argmin(
    program: Program, tables: Sequence[Array], semiring: str, jit: Jit
) -> tuple[Array, dict[Label, Array]]:
    network = program.network
    check_shapes(network.scopes, network.sizes, tables)
    if semiring == "log-sum-exp":
        raise PlanError("a sum is reached nowhere, so log-sum-exp has no argmin; use max-plus")
    program = _closed(program)
    if is_traced(tables):
        recast = Recast(tables, semiring, network.cells)
        with recast.tracing() as arrays:
            optimum, index = traced.differentiable_argmin(
                program, recast.numbers, arrays, _platform(), decoded=True
            )
            return recast.restored(optimum), _by_label(network, index)
    encoded, least = _encoded(network, tables, semiring)
    total, values = Host(program, encoded.numbers, encoded.tables, Hardware(jit)).argmin()
    return _decoded(np.asarray(total, encoded.numbers.dtype), encoded, least), values


def sample(
    program: Program, key: Array, tables: Sequence[Array], semiring: str
) -> tuple[Array, dict[Label, Array]]:
    check_shapes(program.network.scopes, program.network.sizes, tables)
    if semiring != "log-sum-exp":
        raise PlanError(f"sample needs the semiring log-sum-exp, and this plan's is {semiring}")
    try:
        is_key = jax.random.key_data(key).ndim == 1
    except (TypeError, ValueError):
        is_key = False
    if not is_key:
        raise PlanError("sample takes one key first, such as jax.random.key(0); vmap it for more")
    if not is_traced(tables):
        tables = [checked_table(at, table, True, True) for at, table in enumerate(tables)]
    network, recast = (program := _closed(program)).network, Recast(tables, semiring, 0)
    with recast.tracing() as arrays:
        total, index = sampler(program, recast.numbers, _platform())(key, arrays)
        total = recast.restored(_counted(network, total, recast.numbers))
    return total, _by_label(network, index if is_traced(index) else index.tolist())


@functools.lru_cache(maxsize=16)
def _closed(program: Program) -> Program:
    """With the labels of its output eliminated too."""
    network = program.network
    if not network.output:
        return program
    closing = Draft((program.answer,), network.output)
    closed = assemble(network.scopes, network.sizes, [*network.drafts(), closing])
    return lower(closed, program.segment, program.halves)


def _by_label(network: Network, index: Array) -> dict[Label, Array]:
    try:
        sorted(network.sizes)
    except TypeError:
        # JAX sorts the keys of a plain dict that leaves a transformation.
        return OrderedDict(zip(network.sizes, index, strict=True))
    return dict(zip(network.sizes, index, strict=True))


def _counted(network: Network, answer: Array, numbers: Numbers) -> Array:
    """In a sum, a label that no table has still counts once for each of its values."""
    if not numbers.is_soft:
        return answer
    idle = network.sizes.keys() - set(network.output).union(*network.scopes)
    return answer - math.log(network.entries(idle))


def _platform() -> str:
    """A tracer does not say where it will run, so this is where JAX would put it."""
    return device_in_use(None).platform


def _encoded(network: Network, tables: Sequence[Array], semiring: str) -> tuple[Encoded, np.dtype]:
    """Also the narrowest type that the answer may have: a float one, if any table has."""
    maximise, is_soft = semiring != "min-plus", semiring == "log-sum-exp"
    arrays = [checked_table(at, table, maximise, is_soft) for at, table in enumerate(tables)]
    kinds = {array.dtype.kind for array in arrays}
    common = np.result_type(np.int8, *{array.dtype for array in arrays})
    kept: np.dtype | None = None
    if is_soft:
        kept = common = np.dtype(np.float32 if common == np.float32 else np.float64)
    elif kinds <= {"i"}:
        reach = sum(max(-int(array.min()), int(array.max())) for array in arrays)
        kept = np.min_scalar_type(-reach - 1) if reach < 2**63 else None
        if kept is not None and common.itemsize <= 4:
            kept = np.promote_types(kept, common)
    elif kinds == {"f"} and common == np.float32:
        # Single precision stays, so that a call gives the same with and without a caller's jit.
        kept = common
    elif kinds == {"f"} and network.cells < 64 * sum(map(np.size, arrays)):
        kept = common if sum(map(largest_finite, arrays)) < 2**53 else None
    if kept is None:
        encoded = encode([as_table(array) for array in arrays], maximise=maximise)
        return encoded, np.dtype(np.float64 if "f" in kinds else np.int32)
    stored = (array.astype(kept, copy=False) for array in arrays)
    signed = tuple(np.asarray(-array) if maximise else array for array in stored)
    numbers = Numbers(kept, is_soft=is_soft, may_be_nan=is_soft)
    return Encoded(signed, numbers, 0, maximise), np.dtype(
        np.int32
    ) if common == np.int64 else common


def _as_output(network: Network, answer: Array, module: ModuleType) -> Array:
    """Give the answer the output labels that no table has, or that have one value."""
    axes = network.axes[-1]
    spread = answer.reshape([network.sizes[x] if x in axes else 1 for x in network.output])
    return module.broadcast_to(spread, [network.sizes[label] for label in network.output])


def _decoded(answer: np.ndarray, encoded: Encoded, least: np.dtype) -> Array:
    """Stored totals as a JAX array, or as NumPy objects if no JAX type holds them exactly."""
    if encoded.numbers.top is not None:
        forbidden = np.asarray(answer >= encoded.numbers.top)
        low = encoded.offset + int(answer.min())
        high = encoded.offset + int(answer.max(where=~forbidden, initial=answer.min()))
        largest = 0 if forbidden.all() else max(-low, high)
        dtype: type = np.int32 if largest < 2**31 else np.int64 if largest < 2**63 else object
        if forbidden.any() or (least.kind == "f" and largest <= 2**53):
            dtype = np.float64 if largest <= 2**53 else object
        is_wide = answer.dtype.hasobject or max(largest, abs(encoded.offset)) >= 2**62
        exact = answer.reshape(-1).astype(object if is_wide else np.int64) + encoded.offset
        answer = exact.astype(dtype).reshape(answer.shape)
        if forbidden.any():
            answer[forbidden] = math.inf
    else:
        answer = answer.astype(np.promote_types(answer.dtype, least), copy=False)
    answer = np.asarray(-answer, answer.dtype) if encoded.maximise else answer
    if answer.dtype.hasobject:
        return answer
    with exactly_on(), jax.ensure_compile_time_eval():
        return jax.device_put(answer)
