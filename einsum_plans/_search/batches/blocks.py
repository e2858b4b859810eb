"""One block of members searched to its end or to a deadline, in NumPy or on one device."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from einsum_plans._plans.cost_model import HOST, DeviceRates, HostRates, rates_for
from einsum_plans._running.devices import Device
from einsum_plans._running.loops import Loop
from einsum_plans._running.pacing import Pace
from einsum_plans._search.batches.encoding import Block, Outcome
from einsum_plans._search.batches.frame import Frame
from einsum_plans._search.batches.lanes import RING, Static
from einsum_plans._search.batches.sharing import empty_pool, search_members
from einsum_plans._search.size_classes import padded_stack, size_class

# Passes a step and steps a round. NumPy pays most for idle lanes, and XLA for what is not a pass.
_IN_NUMPY, _COMPILED = (2, 2), (5, 3)
_MEMBERS_A_LANE, _FEWEST_LANES = 2, 32
# A round cannot be interrupted, and more than this leaves a CPU's cache for nothing.
_LONGEST_ROUND_SECONDS, _MOST_HOST_BYTES = 0.5, 1 << 27
# The host holds a member's row in float64 so many times, and a step holds a node's state so often.
_ROW_COPIES, _STATE_COPIES = 5, RING + 5
_LARGEST_ITEM = 8
# Threads that want the same program wait for one compilation.
_compiling = threading.Lock()


class Room(NamedTuple):
    """So many `lanes` search a block of up to `members`, in at most so many `bytes`."""

    lanes: int
    members: int
    bytes: int


class Allowance(NamedTuple):
    """Seconds by the clock, and of `busy` lanes as in `Spent`."""

    clock: float
    busy: float


class Spent(NamedTuple):
    """`busy` is the time that the nodes would have taken with no lane idle, as in a large block."""

    compiling: float
    busy: float


def node_seconds(frame: Frame, rates: HostRates | DeviceRates) -> float:
    """With numbers of two bytes."""
    passes = (_IN_NUMPY if rates is HOST else _COMPILED)[0]
    return 2 * passes * (frame.cells * rates.join_byte + frame.state * rates.state_byte)


def room_for(frame: Frame, rates: HostRates | DeviceRates, memory: int) -> Room | None:
    """None if not even two lanes fit."""
    lane = frame.entries + _STATE_COPIES * frame.state + 2 * frame.cells * (rates is HOST)
    each = _LARGEST_ITEM * (lane + _MEMBERS_A_LANE * _ROW_COPIES * frame.entries)
    lanes, steps = rates.member_lanes, (_IN_NUMPY if rates is HOST else _COMPILED)[1]
    if rates is HOST or rates.is_serial:  # type: ignore[union-attr]
        memory = min(memory, 2 * _MOST_HOST_BYTES)
    while lanes > 1 and (
        lanes * each > memory or lanes * steps * node_seconds(frame, rates) > _LONGEST_ROUND_SECONDS
    ):
        lanes //= 2
    return Room(lanes, _MEMBERS_A_LANE * lanes, lanes * each) if lanes > 1 else None


def searched(
    frame: Frame,
    block: Block,
    room: Room,
    device: Device | None,
    allowance: Allowance,
    is_stopped: Callable[[], bool],
) -> tuple[Outcome, Spent]:
    members, upper = block.encoded(block.count if device is None else room.members)
    # NumPy can take any number of lanes, and pays for each.
    lanes = min(room.lanes, max(2 * block.count, _FEWEST_LANES)) if device is None else room.lanes
    pool = empty_pool(members, lanes, len(frame.sizes))
    pool = pool._replace(progress=pool.progress._replace(upper=upper))
    static, graph = Static(block.top, frame.group_size, *_IN_NUMPY), frame.graph
    if device is not None:
        # Graphs with equally many tables share a program, however those fall into groups.
        is_serial = rates_for(device.platform).is_serial
        static = Static(block.top, 1 if is_serial else size_class(frame.group_size, 1), *_COMPILED)
        stacks = (padded_stack(stack, len(stack.firsts)) for stack in graph.stacks)
        graph = graph._replace(stacks=tuple(stacks))
    start = time.monotonic()
    with _compiling:
        run = Loop(search_members, (static,), graph, (pool, members, np.int32(0)), device)
    compiling, deadline = time.monotonic() - start, time.monotonic() + allowance.clock
    (pool, members), pace, nodes, busy = run.put((pool, members)), Pace(), 0, 0.0
    while True:
        start = time.monotonic()
        with pace.span(2**30, min(deadline - start, allowance.busy - busy) / 2) as rounds:
            pool = run(pool, members, np.int32(rounds))
            is_done, evaluated, steps = run.get(pool.progress[-3:])
        nodes += int(evaluated)
        busy += (time.monotonic() - start) * int(evaluated) / max(int(steps) * lanes, 1)
        if is_done or time.monotonic() > deadline or busy >= allowance.busy or is_stopped():
            return block.outcome(run.get(pool.progress), nodes), Spent(compiling, busy)
