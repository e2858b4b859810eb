"""Cost shifting: move cost from tables to values and on to the constant, which raises the bound.

The field also calls this reparameterisation. The amounts are the messages of `mplp.py`. The
invariant is that every assignment keeps its total, and no entry is negative. For example,

    x: [0, 3]  and  xy: [[3, 4],    become    3  and  xy: [[0, 1],
                         [0, 0]]                           [0, 0]]

A value whose cost reaches the ceiling is dropped, which is how hard constraints propagate.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from einsum_plans._kernels.arrays import Arrays
from einsum_plans._plans.cost_model import HOST, SPAN_SECONDS, rates_for
from einsum_plans._running.devices import Device
from einsum_plans._running.loops import Loop
from einsum_plans._running.pacing import SAFE_SECONDS, Pace
from einsum_plans._search.costs import Costs
from einsum_plans._search.layout import Layout, Prices, Stack
from einsum_plans._search.mplp import Beliefs, largest_group, number_type, pass_messages, stacked
from einsum_plans._search.size_classes import (
    padded,
    padded_stack,
    size_class,
    table_class,
    variable_class,
)
from einsum_plans._tables.flat import Flat, joined
from einsum_plans._tables.numbers import Array
from einsum_plans._watch import Watch

PRICES = Prices(group=HOST.shifting_group / HOST.shifting_entry / 2)
# Shifting ends when a pass drops no value, and gains less than these shares of the slack and of
# what all passes have gained.
_LEAST_GAIN = 1 / 4000
_LEAST_SHARE = 1 / 200


class _Problem(NamedTuple):
    """`starts` is (variable,), and `variable_of` is (place,). `slack` is that at the start."""

    stacks: tuple[Stack, ...]
    tables: tuple[Array, ...]
    starts: Array
    variable_of: Array
    slack: Array


class _State(NamedTuple):
    """`gained` is the sum of each variable's least belief."""

    beliefs: Beliefs
    gained: Array
    passes: Array
    is_stuck: Array


def pass_seconds(flat: Flat) -> float:
    """The rough time of one pass in NumPy."""
    groups = int(flat.degrees.max()) * flat.scopes.shape[1] / 2
    return HOST.shifting_group * (groups + 1) + HOST.shifting_entry * (flat.counts @ flat.arities)


def shift_costs(
    costs: Costs, layout: Layout, passes: int, watch: Watch, device: Device | None = None
) -> tuple[Costs, int]:
    """Up to so many passes, in NumPy or on a device; and how many were made."""
    if not len(costs.flat) or costs.slack <= 0:
        return costs, 0
    (dtype, top), given, each = number_type(costs), stacked(layout, costs), pass_seconds(costs.flat)
    variable_of = np.arange(len(layout.widths)).repeat(layout.widths)
    slack = np.asarray(costs.slack, dtype)
    problem = _Problem(layout.stacks, given.tables, layout.starts, variable_of, slack)
    state = _State(given.beliefs(), np.zeros(1, dtype), np.int32(0), np.False_)
    static = (top, largest_group(layout.stacks))
    if device is not None:
        problem, state = _in_size_class(problem, state)
        static = (top, 1 if rates_for(device.platform).is_serial else size_class(static[1], 1))
    run, pace = Loop(_passes, static, problem, (state, np.int32(0)), device), Pace(SAFE_SECONDS)
    # Passes that the time limit cut short would all be lost.
    while state.passes < passes and not state.is_stuck and watch.remaining > 4 * each:
        watch.tick()
        with pace.span(min(int(SPAN_SECONDS / 4 / each), passes - int(state.passes))) as span:
            state = run.get(run(state, np.int32(state.passes + span)))
    pairs = zip(state.beliefs.messages, given.tables, strict=True)
    beliefs = Beliefs(state.beliefs.values, tuple(sent[: len(tables)] for sent, tables in pairs))
    return _shifted(costs, layout, given.tables, beliefs, top), int(state.passes)


def _in_size_class(problem: _Problem, state: _State) -> tuple[_Problem, _State]:
    """Spare variables have values that cost nothing. The last of them has all the spare places."""
    real, places = len(problem.starts), len(problem.variable_of)
    spare = np.arange(variable_class(real + 1) - real)
    all_places = size_class(places + len(spare))
    counts = [table_class(len(tables)) for tables in problem.tables]

    def with_spare_tables(stacks: tuple[Array, ...]) -> tuple[Array, ...]:
        return tuple(padded(stack, [count]) for stack, count in zip(stacks, counts, strict=True))

    problem = problem._replace(
        stacks=tuple(map(padded_stack, problem.stacks, counts)),
        tables=with_spare_tables(problem.tables),
        starts=np.append(problem.starts, places + spare),
        variable_of=padded(
            np.append(problem.variable_of, real + spare), [all_places], real + spare[-1]
        ),
    )
    values, messages = state.beliefs
    beliefs = Beliefs(padded(values, [all_places]), with_spare_tables(messages))
    return problem, state._replace(beliefs=beliefs)


def _shifted(
    costs: Costs, layout: Layout, tables: tuple[np.ndarray, ...], beliefs: Beliefs, top: int
) -> Costs:
    """Each table less its messages, and each value's belief as its own cost."""
    flat, slack, own = costs.flat, costs.slack, beliefs.values[layout.places, 0]
    for stack, messages in zip(tables, beliefs.messages, strict=True):
        is_forbidden, sizes = stack >= top, stack.shape[1:]
        for axis, sent in enumerate(np.split(messages[..., 0], np.cumsum(sizes[:-1]), axis=1)):
            stack -= sent.reshape(-1, *[n if at == axis else 1 for at, n in enumerate(sizes)])
        # A dead value's entries may have become negative.
        np.clip(stack, 0, slack, out=stack)
        stack[is_forbidden] = slack
    wider = layout.unstacked(tables, flat).only(flat.arities > 1)
    unary = Flat(own.astype(flat.entries.dtype), layout.variables[:, None], flat.sizes)
    shifted = replace(costs, flat=joined([unary, wider], flat.sizes))
    if (own < top).all():
        return shifted.lowered()
    is_alive = np.ones(flat.sizes.sum(), bool)
    is_alive[(flat.degrees > 0).repeat(flat.sizes)] = own < top
    return shifted.restricted(is_alive)


def _passes(
    arrays: Arrays, top: int, group_size: int, problem: _Problem, state: _State, stop: Array
) -> _State:
    def one_pass(state: _State) -> _State:
        was_dead = state.beliefs.values >= top
        values, messages = pass_messages(
            arrays, problem.stacks, problem.tables, state.beliefs, top, group_size
        )
        least = arrays.least_of_runs(values, problem.starts, problem.variable_of)
        gained = arrays.capped_sum(least, top)
        slack = problem.slack - gained
        is_dead = (values - arrays.take(least, problem.variable_of) >= slack) | (values >= top)
        enough = arrays.xp.minimum(slack * _LEAST_GAIN, gained * _LEAST_SHARE)
        is_slow = (gained - state.gained <= enough) & (state.passes > 1)
        is_stuck = (slack <= 0) | (is_slow & (is_dead == was_dead).all())
        beliefs = Beliefs(arrays.where(is_dead, top, values), messages)
        return _State(beliefs, gained, state.passes + 1, is_stuck[0])

    return arrays.repeat_while(lambda own: (own.passes < stop) & ~own.is_stuck, one_pass, state)
