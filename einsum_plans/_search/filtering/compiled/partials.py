"""The `Partials` of `frontier.py` on a device. The host keeps only where each front lies."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import jax
import numpy as np

from einsum_plans._errors import PlanTooLargeError
from einsum_plans._running.jitted import Jitted, compile_all, get, zeros
from einsum_plans._search.filtering.compiled import fronts
from einsum_plans._search.filtering.compiled.bounds import DeviceBounds, rounded_up
from einsum_plans._search.filtering.compiled.fronts import SAMPLE, Run, Scoring, Shape, Store
from einsum_plans._search.filtering.levels import Level, Path, all_paths
from einsum_plans._search.filtering.partition import Partition
from einsum_plans._tables.numbers import Array
from einsum_plans._watch import Watch

# One call cannot be interrupted, and so takes at most this many tiles.
_TILES_A_CALL = 512

_Examples = dict[Callable[..., object], tuple[object, ...]]


@dataclass
class Front:
    """Nothing that is still needed lies at or above `work_end` and `trail_end`.

    In a side branch, `unmerged` has the extensions that were merged into this front.
    """

    work: int
    trail: int
    count: int
    trail_end: int
    unmerged: Front | None = None
    done: int = 0

    @property
    def work_end(self) -> int:
        return self.work + self.count

    @property
    def run(self) -> Run:
        return _run(self.work, self.trail, self.count)


def _run(*numbers: int) -> Run:
    return Run._make(map(np.int32, numbers))


class DevicePartials:
    """Its store has up to `places` places, within `memory` bytes. `compute` must come first."""

    def __init__(
        self,
        bounds: DeviceBounds,
        split: Partition,
        path: Path,
        places: int,
        memory: int,
        watch: Watch,
    ):
        self._bounds, self._watch, self._device = bounds, watch, bounds.device
        self._buckets = {bucket.variable: bucket for bucket in split.buckets}
        paths = list(all_paths(path))
        levels = [level for own in paths for level in own.levels]
        used = max([1, *(level.slot + 1 for level in levels), *(len(own.context) for own in paths)])
        bits, dtype = max(bounds.values - 1, 1).bit_length(), bounds.shapes.regrets.dtype
        self._shape = shape = Shape(bounds.tile, used + used % 2, bits, bounds.top)
        self._depth = rounded_up(max(len(own.levels) for own in paths), 16)
        # Trails stay while working columns are reused, so a long path needs many more of them.
        self._trails_each = min(self._depth // 8, 16)
        value_type = np.min_scalar_type(bounds.values - 1)
        each = (
            8 * shape.words
            + 2 * dtype.itemsize
            + 4
            + 8
            + self._trails_each * (4 + value_type.itemsize)
        )
        # Even with no room to spare, one partial assignment can go down to the last level.
        self._reserve = 3 * (len(levels) + 2) * bounds.values
        most = 2**30 // self._trails_each
        self._places = max(min(places, memory // each, most), 2 * self._reserve)
        self.peak_bytes = each * (self._places + shape.tile)

        def column(dtype: np.typing.DTypeLike, times: int = 1) -> jax.ShapeDtypeStruct:
            return jax.ShapeDtypeStruct((times * self._places + shape.tile,), dtype)

        words = (column(np.uint32),) * shape.words
        trail = (column(np.int32, self._trails_each), column(value_type, self._trails_each))
        costs = column(dtype)
        self._store = Store(words, costs, costs, column(np.int32), words, *trail, column(np.int64))

    def programs(self) -> dict[str, Jitted]:
        store, regrets, run = self._store, self._bounds.shapes.regrets, _run(0, 0, 0)
        number, cost, units = np.int32(0), self._cost(0), self._units({})
        level = self._scoring(Level(-1, 0, np.zeros((0, 0)), 0, [], []))
        changing: _Examples = {
            fronts.start: (store, number, units[:, 0], cost),
            fronts.extend: (store, regrets, level, run, run, cost),
            fronts.select: (store, run, cost, np.False_),
            fronts.merge: (store, run, run, units, number, cost),
            fronts.pass_up: (store, run, number),
        }
        reading: _Examples = {
            fronts.summarise: (store.costs, run),
            fronts.trace: (
                store.parents,
                store.values,
                np.zeros(self._depth, np.int32),
                number,
                number,
            ),
            fronts.probe: (regrets, level.firsts, number, number),
        }
        return {
            function.__name__: Jitted.of(
                function, self._device.platform, (self._shape,), examples, donated
            )
            for listed, donated in ((changing, 0), (reading, None))
            for function, examples in listed.items()
        }

    def compute(self) -> None:
        own = self.programs()
        compiled = compile_all(self._device, [*own.values(), *self._bounds.programs()])
        self._compiled = dict(zip(own, compiled, strict=False))
        self._regrets, self.least = self._bounds.compute(self._watch)
        self._store = zeros(self._store, self._device)

    def regret(self, variable: int, values: Mapping[int, int]) -> int:
        return self._probe(variable, values, values[variable])[0]

    def complete(self, values: dict[int, int]) -> dict[int, int]:
        for variable, _, is_exact in reversed(self._buckets.values()):
            if is_exact:
                values[variable] = self._probe(variable, values, 0)[1]
        return values

    def start(self, path: Path, values: Mapping[int, int], cost: int, above: Front | None) -> Front:
        work, trail = (above.work_end, above.trail_end) if above else (0, 0)
        context = np.zeros(self._shape.slots, np.uint32)
        context[: len(path.context)] = [values[variable] for variable in path.context]
        key = self._units({slot: slot for slot in range(len(path.context))}) @ context
        self._store = self._call("start", self._store, np.int32(work), key, self._cost(cost))
        return Front(work, trail, 1, trail)

    def widest_beam(self, path: Path, levels: Sequence[Level]) -> int:
        return min(self._places // 8 // self._bounds.values, self._places // max(len(levels), 1))

    def room(self, level: Level, front: Front) -> int:
        return self._free(front)

    def cheapest(self, front: Front) -> tuple[int, int]:
        waiting = _run(front.work + front.done, 0, front.count - front.done)
        least, at, _ = get(self._call("summarise", self._store.costs, waiting))
        return int(least), front.done + int(at)

    def trace(self, fronts: Sequence[Front], at: int) -> list[int]:
        trails = np.zeros(self._depth, np.int32)
        trails[: len(fronts)] = [front.trail for front in reversed(fronts)]
        columns = (self._store.parents, self._store.values)
        found = get(self._call("trace", *columns, trails, np.int32(len(fronts)), np.int32(at)))
        return found[: len(fronts)].tolist()[::-1]

    def extend(
        self, level: Level, front: Front, count: int, limit: int, width: int | None
    ) -> tuple[Front, int, int]:
        new, done = Front(front.work_end, front.trail_end, 0, 0), 0
        room, scoring = max(self._free(front), level.size), self._scoring(level)
        if front.work_end + 2 * room > self._places:
            raise PlanTooLargeError("filtering has run out of memory. Try a higher memory limit")
        while done < count and new.count + level.size <= room:
            self._watch.tick()
            first, most = front.done + done, _TILES_A_CALL * self._shape.tile
            source = _run(front.work + first, first, min(count - done, most))
            target = _run(new.work_end, new.trail + new.count, room - new.count)
            arguments = (self._store, self._regrets, scoring, source, target, self._cost(limit))
            self._store, *counts = self._call("extend", *arguments)
            extended, made = map(int, get(counts))
            done, new.count = done + extended, new.count + made
        left_out = limit if width is None or new.count <= width else self._thin(new, width)
        new.trail_end = new.trail + new.count
        return new, done, left_out

    def enter(self, new: Front, slots: Sequence[int], branch: Path, limit: int) -> Front:
        moves = {slot: at for at, slot in enumerate(slots)}
        return self._merged(new, new.work_end, new.trail_end, moves, True, limit)

    def leave(self, new: Front, first: Front, limit: int) -> Front:
        self._select(new, limit, adds_extra=True)
        return replace(new, trail_end=new.trail + new.count)

    def merge(self, level: Level, new: Front, front: Front, limit: int, extra: int | None) -> Front:
        moves = {slot: slot for slot in range(self._shape.slots) if slot not in level.cleared}
        if extra is not None:
            merged = self._merged(
                new, new.work_end, new.trail_end, moves, bool(level.cleared), extra
            )
            return replace(merged, unmerged=new)
        work = front.work if front.done >= front.count else new.work
        return self._merged(new, work, new.trail, moves, bool(level.cleared), 0)

    def pass_up(self, front: Front, parent: Front) -> None:
        assert front.unmerged is not None
        self._store = self._call("pass_up", self._store, front.unmerged.run, np.int32(parent.work))

    def _call(self, name: str, *arguments: object) -> Array:
        return self._compiled[name](*arguments)

    def _cost(self, cost: int) -> np.ndarray:
        return np.asarray(min(cost, self._shape.top), self._bounds.shapes.regrets.dtype)

    def _free(self, front: Front) -> int:
        """How many extensions may be made above a front, leaving room for the levels below."""
        trails = self._trails_each * self._places - front.trail_end
        return (min(self._places - front.work_end, trails) - self._reserve) // 3

    def _units(self, moves: Mapping[int, int]) -> np.ndarray:
        """What a one in each slot adds to each word, if slots move as given."""
        units = np.zeros((self._shape.words, self._shape.slots), np.uint32)
        for slot, target in moves.items():
            word, bit = self._shape.place(target)
            units[word, slot] = 1 << bit
        return units

    def _scoring(self, level: Level) -> Scoring:
        own = level.strides.T[:, : self._shape.slots]
        firsts = np.zeros(self._bounds.parts, np.int32)
        strides = np.zeros((len(firsts), self._shape.slots), np.int32)
        firsts[: len(own)] = self._bounds.firsts.get(level.variable, [])
        strides[: len(own), : own.shape[1]] = own
        unit = self._units({0: level.slot})[:, 0]
        return Scoring(np.int32(level.size), np.int32(len(own)), firsts, strides, unit)

    def _probe(self, variable: int, values: Mapping[int, int], value: int) -> tuple[int, int]:
        parts, rows = self._buckets[variable].parts, np.zeros(self._bounds.parts, np.int32)
        for at, (first, (_, scope)) in enumerate(
            zip(self._bounds.firsts[variable], parts, strict=True)
        ):
            shape = [self._bounds.sizes[other] for other in scope]
            rows[at] = first + np.ravel_multi_index([values[other] for other in scope], shape)
        regret, best = get(
            self._call("probe", self._regrets, rows, np.int32(len(parts)), np.int32(value))
        )
        return int(regret), int(best)

    def _select(self, front: Front, limit: int, adds_extra: bool) -> int:
        arguments = (self._store, front.run, self._cost(limit), np.bool_(adds_extra))
        self._store, *counts = self._call("select", *arguments)
        front.count, dropped = map(int, get(counts))
        return dropped

    def _thin(self, new: Front, width: int) -> int:
        """Keep about the `width` cheapest, and return a bound on the others."""
        least, _, sample = get(self._call("summarise", self._store.costs, new.run))
        threshold = int(np.sort(sample)[SAMPLE * width // new.count])
        dropped = self._select(new, threshold + 1, adds_extra=False)
        if new.count <= 2 * width:
            return dropped
        new.count = 2 * width
        return int(least)

    def _merged(
        self,
        new: Front,
        work: int,
        trail: int,
        moves: Mapping[int, int],
        may_merge: bool,
        extra: int,
    ) -> Front:
        bits = min((2 * new.count).bit_length(), self._places.bit_length() - 1) * may_merge
        arguments = (
            new.run,
            _run(work, trail, 0),
            self._units(moves),
            np.int32(bits),
            self._cost(extra),
        )
        self._store, count = self._call("merge", self._store, *arguments)
        count = int(get(count))
        return Front(work, trail, count, trail + count)
