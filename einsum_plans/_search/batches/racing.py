"""Which members are searched together, and which alone: whichever has been quicker so far.

A search's time cannot be told from the graph. So one member is solved alone, and a few together
for no longer than they would take alone. Whichever way is ahead gets the next members, and a
block that overruns is stopped. So a batch is never much slower than a loop.
"""

from __future__ import annotations

import functools
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures

import numpy as np

from einsum_plans._jax_internals import is_imported
from einsum_plans._plans.cost_model import HOST, SCHEDULE, SPAN_SECONDS, rates_for
from einsum_plans._plans.dispatch import as_float, repays_compiling
from einsum_plans._running import store
from einsum_plans._running.devices import Device, devices_to_shard
from einsum_plans._running.hardware import Hardware
from einsum_plans._running.threads import Threads
from einsum_plans._search.batches.blocks import (
    Allowance,
    Room,
    Spent,
    node_seconds,
    room_for,
    searched,
)
from einsum_plans._search.batches.encoding import Block, Outcome
from einsum_plans._search.batches.frame import Frame
from einsum_plans._search.batches.sources import Source
from einsum_plans._search.mplp import compile_seconds
from einsum_plans._watch import Watch

# A trial has this share of the members, up to so many. A block that is this quick alone needs none.
_TRIAL_SHARE, _MOST_TRIED, _SHORT_TRIAL_SECONDS = 1 / 8, 16, 2.0
# A block that overran is taken to need this many times as long.
_OVERRUN = 2
# Lanes take some rounds to fill, so less work than this is done alone: in NumPy, and compiled.
_LEAST_SECONDS = {False: 0.5, True: 0.05}
# Compiling is a bet while lanes are untried, so it may take only this share of a loop's time.
_BET = 0.4
# Lanes in NumPy beat a solve that is this quick, which is mostly Python. XLA takes this share.
_QUICK_SOLVE_SECONDS, _COMPILED_SHARE = 0.02, 0.15
# Marks have 16 bits.
_MOST_VARIABLES = 16_000
# The shapes that this process has compiled a search for.
_compiled: set[tuple] = set()

# It solves a member within some seconds, and says whether that was enough.
Alone = Callable[[int, float], bool]


def predicted_seconds(frame: Frame, cells: int, hardware: Hardware) -> float:
    """A member's time, from the cells of its elimination. The nodes are a fit to random costs."""
    nodes = len(frame.sizes) * as_float(cells) ** 0.25 / 5
    if not hardware.jit:
        return nodes * node_seconds(frame, HOST)
    return nodes * node_seconds(frame, hardware.rates) / hardware.cores


class Race:
    """It remembers both ways' times from call to call.

    With `lanes_only`, a member goes alone only if lanes cannot hold its numbers. With `is_reused`,
    compiling is taken to repay.
    """

    def __init__(self, frame: Frame, hardware: Hardware, lanes_only: bool, is_reused: bool):
        self._frame, self._hardware, self._lanes_only = frame, hardware, lanes_only
        self._is_reused = is_reused
        self._alone_seconds, self._alone_count = 0.0, 0
        # By whether it was compiled.
        self._together_seconds: dict[bool, float] = {}

    def run(
        self, source: Source, alone: Alone, watch: Watch, patience: float = math.inf
    ) -> Iterator[Outcome]:
        """What lanes find. A member may come again until it is proven, or solved `alone`.

        Members share the time that `watch` has left, without compiling. One that lanes have not
        proven after `patience` seconds goes alone.
        """
        waiting, unseen = deque(range(len(source))), np.ones(len(source), bool)
        lone: deque[int] = deque()
        deadline, quiet = time.monotonic() + watch.remaining, watch.within(math.inf)
        threads = Threads(max(self._hardware.cores, 8))
        try:
            while (waiting or lone) and (left := deadline - time.monotonic()) > 0:
                each = left / (len(waiting) + len(lone))
                way = None if lone else self._way(len(waiting))
                if way is None:
                    member = (lone or waiting).popleft()
                    unseen[member] = False
                    self._timed(alone, member, each)
                    watch.count(1)
                    continue
                places, room = self._places(way)
                assert room is not None
                blocks = self._blocks(waiting, way, len(places), room, each < math.inf)
                taken = sum(map(len, blocks))
                allowed = min(each, patience)
                budget = taken * (math.inf if self._lanes_only else self._each_alone)
                found = self._together(
                    source, blocks, places, room, Allowance(taken * allowed, budget), threads, quiet
                )
                deadline += max(spent.compiling for _, spent in found)
                proven = sum(int(outcome.proven.sum()) for outcome, _ in found)
                busy = max(spent.busy for _, spent in found)
                self._together_seconds[way] = busy / max(proven, taken / _OVERRUN)
                is_patient = busy >= budget or allowed < patience or patience == math.inf
                for outcome, _ in found:
                    unseen[outcome.members] = False
                    goes_on = outcome.trusted & is_patient
                    waiting += outcome.members[~outcome.proven & goes_on].tolist()
                    lone += outcome.members[~outcome.proven & ~goes_on].tolist()
                    yield outcome
                watch.count(proven)
        finally:
            threads.close()
        is_slow = quiet.elapsed > SCHEDULE.missing_seconds
        if is_slow and self._hardware.jit and self._key not in _compiled:
            store.want(self._name)
        yield from self.first_incumbents(source, np.flatnonzero(unseen))

    def first_incumbents(self, source: Source, members: np.ndarray) -> Iterator[Outcome]:
        length = max((1 << 20) // self._frame.entries, 1)
        for at in range(0, len(members), length):
            yield self._block(source, members[at : at + length]).outcome(None, 0)

    @property
    def _each_alone(self) -> float:
        return self._alone_seconds / max(self._alone_count, 1)

    def _timed(self, alone: Alone, member: int, seconds: float) -> None:
        start = time.monotonic()
        has_ended = alone(member, seconds)
        self._alone_seconds += (time.monotonic() - start) * (1 if has_ended else _OVERRUN)
        self._alone_count += 1

    def _way(self, members: int) -> bool | None:
        """Whether the next block is compiled; None if the next member goes alone."""
        alone, known = self._each_alone, self._together_seconds
        if len(self._frame.sizes) > _MOST_VARIABLES or not (self._lanes_only or self._alone_count):
            return None
        alone = math.inf if self._lanes_only else alone
        is_compiled = self._is_compiled(members, alone)
        is_little = members * alone < _LEAST_SECONDS[is_compiled] and self._hardware.jit is not True
        if is_little or self._places(is_compiled)[1] is None:
            return None
        return is_compiled if known.get(is_compiled, 0) < alone else None

    def _is_compiled(self, members: int, alone: float) -> bool:
        hardware, frame = self._hardware, self._frame
        if not (hardware.jit and frame.shapes):
            return False
        if self._is_reused or hardware.keeps_on_device or self._key in _compiled:
            return True
        in_numpy = self._together_seconds.get(False)
        compiling = self._compiling(members * alone)
        if compiling < SCHEDULE.at_hand_seconds < members * alone:
            return True
        if in_numpy is not None and in_numpy < alone:
            return repays_compiling(hardware.jit, members * in_numpy, _COMPILED_SHARE, compiling)
        is_worth_trying = in_numpy is None and not _QUICK_SOLVE_SECONDS < alone < math.inf
        return repays_compiling(
            hardware.jit, 0 if is_worth_trying else _BET * members * alone, 0, compiling
        )

    def _compiling(self, seconds_alone: float) -> float:
        """The time to get the program; or this batch's share of it, if an earlier one missed it."""
        rates, starting = self._hardware.rates, 0 if is_imported() else HOST.jax_start
        compiling = starting + rates.compile_lanes + compile_seconds(self._frame.shapes, rates)
        # A named algorithm must not depend on what is ready, and a quick batch does not look.
        if self._lanes_only or seconds_alone < SCHEDULE.at_hand_seconds:
            return compiling
        if store.has(self._name):
            shared = store.has_wanted_any()
            return starting / (SCHEDULE.expected_uses if shared else 1) + rates.load_program
        return compiling / SCHEDULE.expected_uses if store.is_wanted(self._name) else compiling

    @property
    def _key(self) -> tuple:
        return self._frame.sizes, self._frame.shapes

    @functools.cached_property
    def _name(self) -> str:
        """Of an empty entry that says that lanes were compiled for this frame, in some type."""
        device = self._hardware.chosen
        return store.name_of(f"lanes {self._key} {device.platform if device else 'cpu'}")

    def _places(self, is_compiled: bool) -> tuple[Sequence[Device | None], Room | None]:
        """Where each of the blocks that run at once runs, and the room that it has."""
        hardware = self._hardware
        if not is_compiled:
            # Two threads of NumPy were slower than one, as they pass the interpreter's lock about.
            return [None], room_for(self._frame, HOST, hardware.memory)
        devices = devices_to_shard(hardware.device)
        rates = rates_for(devices[0].platform)
        count = max(len(devices), hardware.cores if rates.is_serial else 1)
        # CPU devices share one memory.
        memory = hardware.memory // (count if rates.is_serial else 1)
        places = [devices[at % len(devices)] for at in range(count)]
        return places, room_for(self._frame, rates, memory)

    def _blocks(
        self, waiting: deque[int], way: bool, places: int, room: Room, is_limited: bool
    ) -> list[np.ndarray]:
        # Under a limit every member needs a lane from the start.
        most = places * (room.lanes if is_limited else room.members)
        count = math.ceil(len(waiting) / math.ceil(len(waiting) / most))
        if way not in self._together_seconds and not (self._lanes_only and way):
            is_short = count * (self._each_alone or math.inf) < _SHORT_TRIAL_SECONDS
            count = (
                count
                if is_short
                else min(count, math.ceil(min(_TRIAL_SHARE * len(waiting), _MOST_TRIED)))
            )
        members = np.array([waiting.popleft() for _ in range(count)])
        return np.array_split(members, min(places, count))

    def _together(
        self,
        source: Source,
        blocks: Sequence[np.ndarray],
        places: Sequence[Device | None],
        room: Room,
        allowance: Allowance,
        threads: Threads,
        watch: Watch,
    ) -> list[tuple[Outcome, Spent]]:
        stop = threading.Event()

        def search(members: np.ndarray, device: Device | None) -> tuple[Outcome, Spent]:
            block = self._block(source, members)
            return searched(self._frame, block, room, device, allowance, stop.is_set)

        running = [threads.submit(search, *pair) for pair in zip(blocks, places, strict=False)]
        try:
            while futures.wait(running, SPAN_SECONDS / 2).not_done:
                watch.tick()
        finally:
            stop.set()
        if places[0] is not None and self._key not in _compiled:
            _compiled.add(self._key)
            store.write(self._name, b"")
        return [own.result() for own in running]

    def _block(self, source: Source, members: np.ndarray) -> Block:
        # Tables on one scope are added, and a sum that overflows is not trusted.
        with np.errstate(over="ignore", invalid="ignore"):
            return Block(self._frame, members, source.rows(self._frame, members))
