"""One problem's elimination, with its slices spread over an executor or sharded over devices."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from einsum_plans._errors import PlanTooLargeError
from einsum_plans._plans.memory import peak_bytes
from einsum_plans._plans.program import Program, lower
from einsum_plans._plans.slicing import fit_if_cheap
from einsum_plans._running.blocks import Batched, compile_seconds, member_seconds
from einsum_plans._running.cuts import SHORT_CELLS, Cut, quickest_cut
from einsum_plans._running.devices import devices_to_shard, first_device, portable_device
from einsum_plans._running.host import Host
from einsum_plans._running.workers import Workers, usable_here
from einsum_plans._tables.network import Label
from einsum_plans._tables.numbers import Numbers
from einsum_plans._watch import Watch
from jadcop._planning import Preparation

# Below this many cells, sending a problem away takes longer than solving it.
WORTH_SENDING = 10**7
_WORTH_SHARDING = 10**9
# Slices repeat the steps that lack their labels. Beyond this slowdown one worker takes it all.
_MOST_SLOWDOWN = 1.5
_TASKS_EACH = 16

Answer = tuple[Any, dict[Label, int]]


def argmin(prepared: Preparation, program: Program) -> Answer:
    """The optimum and its indices: from workers or several devices if it is large, else here."""
    options, encoded, cells = prepared.options, prepared.encoded, program.network.cells
    is_sliced = bool(program.levels) or not program.is_whole
    if options.executor is not None and (cells >= WORTH_SENDING or is_sliced):
        return _on_workers(prepared, program, Workers(options.executor))
    wants_xla = options.jit and (cells >= _WORTH_SHARDING or (options.jit is True and is_sliced))
    if wants_xla and not encoded.numbers.dtype.hasobject:
        devices = devices_to_shard(options.device)
        if len(devices) > 1 and (answer := _on_devices(prepared, program, devices)):
            return answer
    prepared.watch.begin("eliminating", cells)
    jit, watch, device = options.jit, prepared.watch, prepared.device
    return Host(program, encoded.numbers, encoded.tables, jit, watch, device).argmin()


@dataclass(frozen=True)
class _Slices:
    cut: Cut
    program: Program
    numbers: Numbers
    tables: Sequence[np.ndarray]
    jit: Any
    device: Any


def _on_workers(prepared: Preparation, program: Program, workers: Workers) -> Answer:
    encoded, options, watch = prepared.encoded, prepared.options, prepared.watch
    cut = quickest_cut(program.network, workers.count)
    if cut.span(workers.count) / program.network.cells > _MOST_SLOWDOWN:
        cut = Cut((), (), program.network)
    # A task that waited in a queue would start with more time than is left.
    itemsize, queued = encoded.numbers.itemsize, int(options.time_limit is None)
    own = lower(cut.network, program.segment, program.halves)
    if workers.share_memory(options.memory_limit):
        share = prepared.memory_limit // min(workers.count, cut.count)
        own = fit_if_cheap(cut.network, itemsize, share) or own
        affordable = prepared.memory_limit // max(peak_bytes(own, itemsize), 1)
        if affordable < workers.count:
            workers.count, queued = max(affordable, 1), 0
    device = portable_device(options.device)
    shared = _Slices(cut, own, encoded.numbers, encoded.tables, options.jit, device)
    length = math.ceil(cut.count / (_TASKS_EACH * workers.count))
    spans = (range(cut.count)[first : first + length] for first in range(0, cut.count, length))
    tasks = ((span, watch.remaining) for span in spans)
    watch.begin("eliminating", cut.count)
    answers = []
    for (span, _), answer in workers.run(_solve_slices, shared, tasks, watch, queued):
        answers.append(answer)
        watch.tick(len(span))
    return _best(cut, answers)


def _solve_slices(slices: _Slices, task: tuple[range, float]) -> tuple[Any, int, dict]:
    span, seconds = task
    jit, name = usable_here(slices.jit, slices.device)
    watch, device = Watch(seconds), first_device(name)
    answers = []
    for number in span:
        tables = slices.cut.tables(slices.tables, number)
        total, index = Host(slices.program, slices.numbers, tables, jit, watch, device).argmin()
        answers.append((total, number, index))
    return min(answers)


def _on_devices(prepared: Preparation, program: Program, devices: list[Any]) -> Answer | None:
    """None where one device is the better way."""
    cut, numbers = quickest_cut(program.network, len(devices)), prepared.encoded.numbers
    # A compiled slice cannot be interrupted.
    if cut.network.cells > SHORT_CELLS:
        return None
    try:
        batched = Batched(cut.network, numbers, prepared.memory_limit, devices, cut.count)
    except PlanTooLargeError:
        return None
    turns = math.ceil(cut.count / len(batched.block.devices))
    compiling = compile_seconds(batched.program)
    if compiling > prepared.watch.remaining:
        return None
    seconds = turns * member_seconds(batched.program.network) + compiling
    if prepared.options.jit == "auto" and seconds > member_seconds(program.network):
        return None
    return _best(cut, list(_sharded(cut, batched, prepared.encoded.tables, prepared.watch)))


def _sharded(
    cut: Cut, batched: Batched, whole: Sequence[np.ndarray], watch: Watch
) -> Iterator[tuple[Any, int, dict]]:
    """The best slice of each block."""
    watch.begin("eliminating", cut.count)
    for first in range(0, cut.count, batched.block.members):
        span = range(cut.count)[first : first + batched.block.members]
        own = zip(*[cut.tables(whole, number) for number in span], strict=True)
        totals, values = batched.start(list(map(np.stack, own)), len(span)).wait()
        at = int(totals.argmin())
        yield totals[at].item(), span[at], dict(zip(cut.network.sizes, values[at], strict=True))
        watch.tick(len(span))


def _best(cut: Cut, answers: list[tuple[Any, int, dict]]) -> Answer:
    """Ties go to the first slice, so that the answer does not depend on who finishes first."""
    total, number, found = min(answers)
    return total, cut.index(number, found)
