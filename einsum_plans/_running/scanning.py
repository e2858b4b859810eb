"""Many rounds of one function for several members: in NumPy, or as a compiled scan under vmap."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from einsum_plans._kernels.arrays import Arrays
from einsum_plans._plans.cost_model import HOST, SPAN_SECONDS
from einsum_plans._plans.dispatch import repays_compiling
from einsum_plans._running.devices import device_in_use
from einsum_plans._running.hardware import Hardware
from einsum_plans._running.loops import Loop
from einsum_plans._tables.numbers import Array

Shared = TypeVar("Shared")
State = TypeVar("State", bound=tuple)


class Rounds(NamedTuple, Generic[Shared, State]):
    """`function(arrays, shared, state)` gives the next state and a number. It reads `entries`."""

    function: Callable[[Arrays, Shared, State], tuple[State, Array]]
    shared: Shared
    length: int
    entries: int


def scanned(
    rounds: Rounds[Shared, State], states: Sequence[State], hardware: Hardware
) -> Iterator[tuple[Callable[[], list[State]], np.ndarray]]:
    """Span by span: a way to read the members' states, and each one's numbers for those rounds."""
    rates = hardware.rates
    each = len(states) * (HOST.local_round + HOST.annealing_entry * rounds.entries)
    compiling = HOST.jax_start + rates.compile_annealing
    is_compiled = repays_compiling(
        hardware.jit, rounds.length * each, rates.annealing_share, compiling
    )
    each *= rates.annealing_share if is_compiled else 1
    span = max(min(int(SPAN_SECONDS / each), rounds.length), 1)
    # Spans of one length share a program; a last, shorter one would need its own.
    span = max(length for length in range(1, span + 1) if rounds.length % length == 0)
    return (_compiled if is_compiled else _in_numpy)(rounds, states, span, hardware)


def _in_numpy(
    rounds: Rounds[Shared, State], states: Sequence[State], span: int, hardware: Hardware
) -> Iterator[tuple[Callable[[], list[State]], np.ndarray]]:
    turn = functools.partial(rounds.function, Arrays(), rounds.shared)
    for _ in range(rounds.length // span):
        states, numbers = zip(*[Arrays().scan(span, turn, state) for state in states], strict=True)
        yield functools.partial(list, states), np.array(numbers)


def _compiled(
    rounds: Rounds[Shared, State], states: Sequence[State], span: int, hardware: Hardware
) -> Iterator[tuple[Callable[[], list[State]], np.ndarray]]:
    import jax

    def unstacked(stacked: State) -> list[State]:
        return [jax.tree.map(operator.itemgetter(at), stacked) for at in range(len(states))]

    stacked = jax.tree.map(lambda *own: np.stack(own), *states)
    static, device = (rounds.function, span, len(states)), device_in_use(hardware.chosen)
    run = Loop(_scan_all, static, rounds.shared, (stacked,), device)
    for _ in range(rounds.length // span):
        # A stop may come before the next span ends, so the states at its start must stay.
        stacked, numbers = run.get(run(stacked))
        yield functools.partial(unstacked, stacked), numbers


def _scan_all(
    arrays: Arrays, function: Callable, span: int, members: int, shared: object, stacked: State
) -> tuple[State, Array]:
    import jax

    from einsum_plans._kernels.xla_arrays import XlaArrays

    # A CPU's loops over single entries would gain nothing from vmap.
    arrays = XlaArrays()
    scan = functools.partial(arrays.scan, span, functools.partial(function, arrays, shared))
    if members > 1:
        return jax.vmap(scan)(stacked)
    return jax.tree.map(lambda a: a[None], scan(jax.tree.map(lambda a: a[0], stacked)))
