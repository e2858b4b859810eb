"""One problem's elimination, with its slices spread over an executor or sharded over devices."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from einsum_plans._errors import PlanTooLargeError
from einsum_plans._plans.cost_model import LIMITS
from einsum_plans._plans.memory import peak_bytes
from einsum_plans._plans.program import Program, lower
from einsum_plans._plans.slicing import fit, fit_if_cheap, leaner
from einsum_plans._running.batches.packing import Batched, compile_seconds, member_seconds
from einsum_plans._running.cuts import Cut, quickest_cut
from einsum_plans._running.devices import devices_to_shard
from einsum_plans._running.elimination import Elimination
from einsum_plans._running.hardware import Hardware
from einsum_plans._running.host import Host
from einsum_plans._running.workers import Workers
from einsum_plans._tables.network import Label
from einsum_plans._tables.numbers import Encoded
from einsum_plans._watch import Watch

# Slices repeat the steps that lack their labels. Beyond this slowdown one worker takes it all.
_MOST_SLOWDOWN = 1.5
_TASKS_EACH = 16

Answer = tuple[float, dict[Label, int]]
# A total, the number of its slice, and its indices there.
_SliceAnswer = tuple[float, int, dict[Label, int]]


def argmin(elimination: Elimination, hardware: Hardware, watch: Watch) -> Answer:
    """The optimum and its indices: from workers or several devices if it is large, else here."""
    program, encoded, jit = elimination.fitted.program, elimination.objective.encoded, hardware.jit
    cells, is_sliced = program.network.cells, bool(program.levels) or not program.is_whole
    if hardware.executor is not None and (cells >= LIMITS.sending_cells or is_sliced):
        return _on_workers(elimination, hardware, hardware.workers, watch)
    wants_xla = jit and (cells >= LIMITS.compiled_cells or (jit is True and is_sliced))
    may_shard = wants_xla and not encoded.numbers.dtype.hasobject
    if may_shard and (answer := _on_devices(program, encoded, hardware, watch)):
        return answer
    watch.begin("eliminating", cells)
    return Host(program, encoded.numbers, encoded.tables, hardware, watch).argmin()


@dataclass(frozen=True)
class _Slices:
    cut: Cut
    program: Program
    encoded: Encoded
    hardware: Hardware


def _on_workers(
    elimination: Elimination, hardware: Hardware, workers: Workers, watch: Watch
) -> Answer:
    program, encoded = elimination.fitted.program, elimination.objective.encoded
    is_shared = workers.share_memory(hardware.memory_limit)
    # A worker with memory of its own slices the plan to fit that.
    network = program.network if is_shared else lower(elimination.fitted.whole).network
    cut = quickest_cut(network, workers.count)
    if cut.span(workers.count) / network.cells > _MOST_SLOWDOWN:
        cut = Cut((), (), network)
    # A task that waited in a queue would start with more time than is left.
    itemsize, queued = encoded.numbers.itemsize, int(not watch.is_limited)
    if is_shared:
        memory = hardware.memory
        own = fit_if_cheap(cut.network, itemsize, memory // min(workers.count, cut.count))
        own = own or lower(cut.network, program.segment, program.halves)
        if (affordable := memory // max(peak_bytes(own, itemsize), 1)) < workers.count:
            workers.most, queued = max(affordable, 1), 0
    else:
        memory = workers.memory_each(hardware.memory_limit, hardware.jit)
        own = leaner(fit(cut.network, itemsize, memory, watch), itemsize)
    shared = _Slices(cut, own, encoded, hardware.for_worker(memory))
    length = math.ceil(cut.count / (_TASKS_EACH * workers.count))
    spans = (range(cut.count)[first : first + length] for first in range(0, cut.count, length))
    tasks = ((span, watch.remaining) for span in spans)
    watch.begin("eliminating", cut.count)
    answers = []
    for (span, _), answer in workers.run(_solve_slices, shared, tasks, watch, queued):
        answers.append(answer)
        watch.tick(len(span))
    return _best(cut, answers)


def _solve_slices(slices: _Slices, task: tuple[range, float]) -> _SliceAnswer:
    (span, seconds), encoded = task, slices.encoded
    hardware, watch = slices.hardware.in_worker(), Watch(seconds)
    program, answers = slices.program, []
    if hardware.memory < slices.hardware.memory:
        # This worker joined later, with less than the others.
        program = fit(slices.cut.network, encoded.numbers.itemsize, hardware.memory, watch)
    for number in span:
        tables = slices.cut.tables(encoded.tables, number)
        total, index = Host(program, encoded.numbers, tables, hardware, watch).argmin()
        answers.append((total, number, index))
    return min(answers)


def _on_devices(
    program: Program, encoded: Encoded, hardware: Hardware, watch: Watch
) -> Answer | None:
    """None where one device is the better way."""
    if len(devices := devices_to_shard(hardware.device)) == 1:
        return None
    cut, rates = quickest_cut(program.network, len(devices)), hardware.rates
    # A compiled slice cannot be interrupted.
    if cut.network.cells > LIMITS.slice_cells:
        return None
    try:
        batched = Batched(cut.network, encoded.numbers, hardware.memory, devices, cut.count)
    except PlanTooLargeError:
        return None
    turns = math.ceil(cut.count / len(batched.block.devices))
    compiling = compile_seconds(batched.program, rates)
    if compiling > watch.remaining:
        return None
    seconds = turns * member_seconds(batched.program.network, rates) + compiling
    if hardware.jit == "auto" and seconds > member_seconds(program.network, rates):
        return None
    return _best(cut, list(_sharded(cut, batched, encoded.tables, watch)))


def _sharded(
    cut: Cut, batched: Batched, whole: Sequence[np.ndarray], watch: Watch
) -> Iterator[_SliceAnswer]:
    """The best slice of each block."""
    watch.begin("eliminating", cut.count)
    for first in range(0, cut.count, batched.block.members):
        span = range(cut.count)[first : first + batched.block.members]
        own = zip(*[cut.tables(whole, number) for number in span], strict=True)
        totals, values = batched.start(list(map(np.stack, own)), len(span)).wait()
        at = int(totals.argmin())
        yield totals[at].item(), span[at], dict(zip(cut.network.sizes, values[at], strict=True))
        watch.tick(len(span))


def _best(cut: Cut, answers: list[_SliceAnswer]) -> Answer:
    """Ties go to the first slice, so that the answer does not depend on who finishes first."""
    total, number, found = min(answers)
    return total, cut.index(number, found)
