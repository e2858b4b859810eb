"""A block of members as one compiled, sharded program. Importing this module imports JAX."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from einsum_plans._plans.program import Program
from einsum_plans._running import traced
from einsum_plans._running.batches.block import Block
from einsum_plans._running.compiled import exactly_on
from einsum_plans._tables.numbers import Numbers

# Threads that want the same program wait for one compilation instead of each making their own.
_compiling = threading.Lock()
_BY_DEVICE = PartitionSpec(None, "devices")


def block_function(
    program: Program, numbers: Numbers, block: Block, shared: frozenset[int] = frozenset()
) -> tuple[jax.stages.Wrapped, Sequence[jax.ShapeDtypeStruct]]:
    """The jitted function of a block's rows, the shared row and the rounds; and their shapes.

    The number of rounds is an argument, so one compilation serves every batch size. The `shared`
    tables have no axis of lanes, so neither have the steps that depend on them alone.
    """
    network, ends, spans = program.network, {False: 0, True: 0}, []
    for table, scope in enumerate(network.scopes):
        start, is_shared = ends[table in shared], table in shared
        ends[is_shared] += network.entries(scope)
        spans.append((is_shared, slice(start, ends[is_shared]), [network.sizes[x] for x in scope]))

    def rounds(rows: jax.Array, common: jax.Array, count: jax.Array) -> Sequence[jax.Array]:
        def member(row: jax.Array) -> tuple[jax.Array, jax.Array]:
            tables = [
                (common if is_shared else row)[span].reshape(shape)
                for is_shared, span, shape in spans
            ]
            return traced.argmin(program, numbers, tables, block.devices[0].platform)

        def one_round(at: jax.Array, answers: Sequence[jax.Array]) -> Sequence[jax.Array]:
            own = lax.dynamic_index_in_dim(rows, at, keepdims=False)
            found = member(own[0]) if block.lanes == 1 else jax.vmap(member)(own)
            return tuple(
                lax.dynamic_update_index_in_dim(old, new.reshape(old.shape[1:]), at, 0)
                for old, new in zip(answers, found, strict=True)
            )

        totals = jnp.zeros(rows.shape[:2], numbers.dtype)
        values = jnp.zeros((*rows.shape[:2], len(network.sizes)), jnp.int32)
        return lax.fori_loop(jnp.int32(0), count, one_round, (totals, values))

    mesh = Mesh(np.array(block.devices), ("devices",))
    specs = (_BY_DEVICE, PartitionSpec(), PartitionSpec())
    function: Callable[..., Sequence[jax.Array]] = rounds
    if len(block.devices) > 1:
        function = jax.shard_map(
            rounds, mesh=mesh, in_specs=specs, out_specs=_BY_DEVICE, check_vma=False
        )
    shape = (block.rounds, block.lanes * len(block.devices), ends[False])
    arguments = [jax.ShapeDtypeStruct(each, numbers.dtype) for each in (shape, (ends[True],))]
    arguments.append(jax.ShapeDtypeStruct((), np.int32))
    shardings = tuple(NamedSharding(mesh, spec) for spec in specs)
    return jax.jit(function, in_shardings=shardings), arguments


@dataclass(frozen=True)
class _ByContent:
    """A program that equals its copies, which is what a worker is sent."""

    content: tuple
    program: Program = field(compare=False)


@lru_cache(maxsize=32)
def _compiled(
    known: _ByContent, numbers: Numbers, block: Block, shared: frozenset[int]
) -> jax.stages.Compiled:
    function, arguments = block_function(known.program, numbers, block, shared)
    return function.lower(*arguments).compile()


class Running:
    """A block that the devices work on while the host prepares the next."""

    def __init__(
        self,
        program: Program,
        numbers: Numbers,
        block: Block,
        shared: frozenset[int],
        packed: tuple[np.ndarray, np.ndarray],
        members: int,
    ):
        network, width = program.network, block.lanes * len(block.devices)
        kept = (program.segment, program.halves)
        content = (network.scopes, tuple(network.sizes.items()), network.steps, kept)
        self._members, (rows, common) = members, packed
        with exactly_on():
            with _compiling:
                compiled = _compiled(_ByContent(content, program), numbers, block, shared)
            shaped = rows.reshape(block.rounds, width, rows.shape[1])
            self.answers = compiled(shaped, common, np.int32(math.ceil(members / width)))

    def wait(self) -> tuple[np.ndarray, np.ndarray]:
        """Each member's optimum, and its index for each label of the network's `sizes`."""
        totals, values = map(np.asarray, self.answers)
        values = values.reshape(totals.size, values.shape[-1])
        return totals.reshape(-1)[: self._members], values[: self._members]
