"""A program as one pure JAX function, for jit, vmap and grad. Its loops stay loops."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from einsum_plans._kernels import xla_kernel
from einsum_plans._plans.layout import lay_out
from einsum_plans._plans.program import Program
from einsum_plans._running.interpreter import Interpreter, State, Values
from einsum_plans._tables.network import Label, Scope
from einsum_plans._tables.numbers import Numbers


def contract(program: Program, numbers: Numbers, tables: Sequence[jax.Array]) -> jax.Array:
    """The answer, flat. `tables` have the axes of the network's scopes, and the type `numbers`."""
    tracer = Tracer(program, numbers, dict(enumerate(program.network.arranged(tables))))
    tracer.run(program.forward, {})
    return tracer.tables[program.answer].reshape(-1)


def argmin(
    program: Program, numbers: Numbers, tables: Sequence[jax.Array]
) -> tuple[jax.Array, jax.Array]:
    """The optimum, and the index of each label of the network's `sizes`, in that order."""
    tracer = Tracer(program, numbers, dict(enumerate(program.network.arranged(tables))))
    values: Values = {}
    tracer.run(program.backtrace, values)
    index = [values.get(label, 0) for label in program.network.sizes]
    return tracer.tables[program.answer].reshape(()), jnp.asarray(index, jnp.int32)


def differentiable_argmin(
    program: Program, numbers: Numbers, tables: Sequence[jax.Array], *, decoded: bool
) -> tuple[jax.Array, jax.Array]:
    """`argmin`, whose derivative reads one entry of each table instead of storing every join.

    Unless `decoded`, the indices are zeros and the backtrace runs only under differentiation.
    """
    network = program.network
    place = {label: at for at, label in enumerate(network.sizes)}

    @jax.custom_jvp
    def solve(*tables: jax.Array) -> tuple[jax.Array, jax.Array]:
        if decoded:
            return argmin(program, numbers, tables)
        return contract(program, numbers, tables).reshape(()), jnp.zeros(len(place), jnp.int32)

    @solve.defjvp
    def derivative(tables: Any, tangents: Any) -> Any:
        optimum, index = differentiable_argmin(program, numbers, tables, decoded=True)
        change = jnp.zeros_like(optimum)
        for scope, tangent in zip(network.scopes, tangents, strict=True):
            change += tangent[tuple(index[place[label]] for label in scope)]
        return (optimum, index), (change, jnp.zeros(index.shape, jax.dtypes.float0))

    if not jnp.issubdtype(numbers.dtype, jnp.floating):
        return solve.fun(*tables)
    return solve(*tables)


class Tracer(Interpreter):
    def kernel(self, table: int, values: Values) -> jax.Array:
        signature, reads, bound, _ = self.program.kernels[table]
        operands = [
            self._slice(self.tables[read], self.network.axes[read], bound, values).reshape(-1)
            for read in reads
        ]
        return xla_kernel.join_min(lay_out(signature), self.numbers, operands)

    def start(self, table: int) -> State:
        shape = self.shape(self.network.axes[table])
        winner = jnp.zeros(shape, self._winner_type(table))
        return jnp.full(shape, self.numbers.infinity, self.numbers.dtype), winner

    def loop(self, table: int, depth: int, values: Values, state: State, span: Any = None) -> State:
        """`span` limits the loop to the turns from its first number up to its second."""
        labels = self.program.levels[table][depth].labels

        def body(number: jax.Array, state: State) -> State:
            index = xla_kernel.digits(jnp.asarray(number, state[1].dtype), self.shape(labels))
            return self.turn(table, depth, index, values, state)

        first, stop = (0, self.network.entries(labels)) if span is None else span
        return lax.fori_loop(first, stop, body, state)

    def absorb(self, table: int, values: Values, state: State, part: Any, number: Any) -> State:
        step = self.network.step(table)
        corner, extent = self._window(step.scope, step.looped, values)
        best, winner = (lax.dynamic_slice(array, corner, extent) for array in state)
        part = part.reshape(extent)
        better = part < best
        best = jnp.where(better, part, best)
        winner = jnp.where(better, jnp.asarray(number, winner.dtype), winner)
        return (
            lax.dynamic_update_slice(state[0], best, corner),
            lax.dynamic_update_slice(state[1], winner, corner),
        )

    def read_winner(self, table: int, values: Values) -> Sequence[Any]:
        scope = self.network.axes[table]
        number = self._slice(self.winners[table], scope, scope, values).reshape(())
        return xla_kernel.digits(number, self.shape(self.program.contested(table)))

    def decode(self, table: int, values: Values) -> Sequence[Any]:
        labels = self.program.kernels[table].eliminated
        parts = []
        for read in self.network.step(table).inputs:
            axes = self.network.axes[read]
            known = [label for label in axes if label not in labels]
            shape = [self.network.sizes[label] if label in axes else 1 for label in labels]
            parts.append(self._slice(self.tables[read], axes, known, values).reshape(shape))
        total = xla_kernel.add(parts, self.numbers).reshape(-1)
        return xla_kernel.digits(lax.argmin(total, 0, jnp.int32), self.shape(labels))

    def _winner_type(self, table: int) -> Any:
        return jax.dtypes.canonicalize_dtype(f"int{8 * self.program.winner_itemsize(table)}")

    def _window(
        self, axes: Scope, fixed: Collection[Label], values: Values
    ) -> tuple[list[jax.Array], list[int]]:
        corner = [jnp.asarray(values[label] if label in fixed else 0, jnp.uint32) for label in axes]
        return corner, [1 if label in fixed else self.network.sizes[label] for label in axes]

    def _slice(
        self, array: jax.Array, axes: Scope, fixed: Collection[Label], values: Values
    ) -> jax.Array:
        if not any(label in fixed for label in axes):
            return array
        return lax.dynamic_slice(
            array.reshape(self.shape(axes)), *self._window(axes, fixed, values)
        )
