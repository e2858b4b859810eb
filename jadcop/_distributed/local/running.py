"""Running a local search on one structure, for any number of seeds or cost draws at once."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from einsum_plans._backend import (
    STOPS,
    Array,
    Arrays,
    Flat,
    Objective,
    OutOfTime,
    Rounds,
    Watch,
    display,
    plain_stops,
    reason_for,
    scanned,
)
from jadcop._distributed.local.history import History, is_too_rough, working_entries
from jadcop._distributed.local.world import Rule, State, World, current, draws, world_of
from jadcop._distributed.model import Model
from jadcop._distributed.outcome import Outcome
from jadcop._distributed.traffic import Tally
from jadcop._errors import LimitError
from jadcop._model.options import Options
from jadcop._model.result import Metrics

# What a round holds for each entry and for each value of each end.
_BYTES = 48
# Setting up and the first round cannot be stopped, and take about this long for each entry read.
# They are not begun if they would pass the time limit by more than the grace.
_FIRST_ROUND_SECONDS, _GRACE_SECONDS = 1e-7, 0.4


class Member(NamedTuple):
    """One run. Its objective has the model's structure, and it starts from the hint's values."""

    objective: Objective
    seed: int
    hint: Mapping[str, int]


def run_rounds(
    rule: Rule,
    model: Model,
    members: Sequence[Member],
    options: Options,
    watch: Watch,
) -> list[Outcome]:
    flat = _with_holders(model, members[0].objective)
    world = world_of(model, flat)
    read = len(world.ends.nodes) * world.is_value.shape[1]
    held, memory = _BYTES * (read + len(flat.entries)), options.hardware.memory
    if held > memory:
        needed, limit = map(display.format_bytes, (held, memory))
        raise LimitError(f"{options.algorithm} needs {needed} of memory, but the limit is {limit}")
    reads = len(flat.entries) * (flat.scopes.shape[1] if rule.reads_along_each_axis else 1)
    if reads * _FIRST_ROUND_SECONDS > max(watch.remaining, 0) + _GRACE_SECONDS:
        raise OutOfTime
    extra, first_memory = rule.prepare(world, flat, model)
    world = world._replace(
        extra=extra,
        parameters={
            k: np.float64(ord(v) if isinstance(v, str) else v)
            for k, v in options.parameters.items()
        },
    )
    is_rough = any(map(is_too_rough, {member.objective for member in members}))
    width = 2 + is_rough * len(world.is_value)
    rounds = Rounds(_round_of(rule, is_rough), world, options.rounds, read, width, ("entries",))
    outcomes = []
    watch.begin("searching", options.rounds * len(members))
    for first in range(0, len(members), at_once := memory // max(held, 1)):
        some = members[first : first + at_once]
        states = [_first_state(rule, world, member, first_memory) for member in some]
        histories = [
            History(member.objective, state.values if member.hint else None, is_rough)
            for member, state in zip(some, states, strict=True)
        ]
        states, reason = _run(rounds, states, histories, options, watch)
        for state, history in zip(states, histories, strict=True):
            outcomes.append(_outcome(model, flat, state, history, reason, held))
    return outcomes


def _run(
    rounds: Rounds[World, State],
    states: list[State],
    histories: list[History],
    options: Options,
    watch: Watch,
) -> tuple[list[State], str | None]:
    read: Callable[[], list[State]] = states.copy
    try:
        if len(rounds.shared.is_value):
            with plain_stops():
                for read, span in scanned(rounds, states, options.hardware):  # noqa: B007
                    for history, numbers in zip(histories, span, strict=True):
                        history.extend(numbers)
                    watch.tick(span.shape[0] * span.shape[1])
        else:
            for history, state in zip(histories, states, strict=True):
                history.extend(np.repeat([[state.entries.sum(), 0]], rounds.length, 0))
    except STOPS as stop:
        return read(), reason_for(stop)
    return read(), None


def _with_holders(model: Model, objective: Objective) -> Flat:
    scopes = [(*s.variables, *(set(s.holders) - set(s.variables))) for s in model.sources]
    nodes = range(len(model.sizes))
    return Flat.of(
        scopes, objective.encoded.tables, dict(enumerate(nodes)), np.array([*model.sizes, 1])
    )


@functools.cache
def _round_of(
    rule: Rule, tells_values: bool
) -> Callable[[Arrays, World, State], tuple[State, Array]]:
    def one_round(arrays: Arrays, world: World, state: State) -> tuple[State, Array]:
        state = rule.step(arrays, world, state._replace(round=state.round + np.uint32(1)))
        total = arrays.take(state.entries, current(arrays, world, state.values)).sum()
        # Of equal rounds the later is kept, since a rule that ends somewhere has ended there.
        best = arrays.where(total <= state.least, state.values, state.best)
        numbers = arrays.xp.stack([total, state.messages.sum().astype(total.dtype)])
        if tells_values:
            numbers = arrays.xp.concatenate([numbers, state.values.astype(total.dtype)])
        return state._replace(best=best, least=arrays.xp.minimum(total, state.least)), numbers

    return one_round


def _first_state(rule: Rule, world: World, member: Member, memory: tuple) -> State:
    objective, seed, hint = member
    flat, count = objective.flat, len(world.is_value)
    nobody = np.zeros(count, np.int64)
    state = State(
        entries=working_entries(objective),
        seed=np.array([seed * 0x9E3779B1 % 2**32], np.uint32),
        round=np.zeros(1, np.uint32),
        values=nobody,
        best=nobody,
        least=np.float64(np.inf),
        messages=nobody,
        load=nobody,
        nclo=np.int64(0),
        disclosed=np.zeros(len(flat.entries) * rule.discloses + 1, np.int8),
        memory=tuple(map(np.copy, memory)),
    )
    values = (draws(Arrays(), state, 0) * world.is_value.sum(axis=1)).astype(np.int32)
    values[[objective.number[name] for name in hint]] = list(hint.values())
    # A hint counts as a round, so that the answer is no worse than it.
    least = state.entries[current(Arrays(), world, values)].sum() if hint else state.least
    return rule.start(world, state._replace(values=values, best=values, least=least))


def _outcome(
    model: Model,
    flat: Flat,
    state: State,
    history: History,
    reason: str | None,
    held: int,
) -> Outcome:
    tally, itemsize = (
        Tally(model.agents, model.everyone),
        history.objective.encoded.numbers.itemsize,
    )
    for node, sent in enumerate(zip(state.messages.tolist(), state.load.tolist(), strict=True)):
        tally.add(node, *sent)
    peaks, shares = [0] * len(model.names), defaultdict(list)
    marks = state.disclosed[:-1] if len(state.disclosed) > 1 else np.zeros(len(flat.entries))
    disclosed = (flat.each(np.add, marks.astype(float)) / flat.counts).tolist()
    for source, count, share in zip(model.sources, flat.counts.tolist(), disclosed, strict=True):
        for node in source.holders:
            peaks[node] += count * itemsize
        if source.owner and any(model.agents[node] != source.owner for node in source.variables):
            shares[source.owner].append(share)
    traffic = tally.traffic([int(state.nclo)] * len(peaks), peaks)
    best, costs = history.finished(state)
    index = dict(zip(model.names[: model.variable_count], best.tolist(), strict=False))
    work = Metrics(0, len(costs) * int(flat.arities @ flat.shapes.max(axis=1, initial=1)), held)
    losses = {agent: fmean(own) for agent, own in shares.items()}
    return Outcome(index, reason, work, traffic, losses, costs, tuple(history.messages))
