"""Which compiled program a tree is searched with, and how long it would take to have it."""

from __future__ import annotations

from typing import NamedTuple

from einsum_plans._errors import PlanTooLargeError
from einsum_plans._plans.cost_model import SCHEDULE, DeviceRates
from einsum_plans._running import store
from einsum_plans._running.devices import Device
from einsum_plans._running.readiness import Readiness
from einsum_plans._search.branching.dives import program_for
from einsum_plans._search.branching.footprint import Footprint, Room
from einsum_plans._search.mplp import compile_seconds


class Choice(NamedTuple):
    room: Room
    readiness: Readiness

    def seconds(self, rates: DeviceRates) -> float:
        """Until it can run, once JAX has started; or this solve's share of that time."""
        if self.readiness >= Readiness.ON_DISK:
            return rates.load_program if self.readiness == Readiness.ON_DISK else rates.fill_pools
        compiling = rates.compile_branching + compile_seconds(self.room.footprint.stacks, rates)
        return (
            compiling / SCHEDULE.expected_uses if self.readiness == Readiness.WANTED else compiling
        )

    def want(self, device: Device | None) -> None:
        store.want(program_for(self.room, device).name(device))


def chosen_program(
    footprint: Footprint, rates: DeviceRates, device: Device | None, memory: int, may_look: bool
) -> Choice | None:
    """That of the tree's own class, or of a larger one if that is nearer to being ready.

    Unless it `may_look`, the choice is the same whatever is ready. None if not even that one fits.
    """
    best = None
    for size_class in footprint.size_classes(rates):
        try:
            room = size_class.room(rates, memory, rates.lanes)
        except PlanTooLargeError:
            break
        # Spare tables are only copied, so a step takes nearly the time of the real ones.
        seconds = footprint.room(rates, memory, room.static.lanes).step_seconds
        room = room._replace(step_seconds=seconds)
        if not may_look:
            return Choice(room, Readiness.MISSING)
        readiness = program_for(room, device).readiness(device)
        if best is None or readiness > best.readiness:
            best = Choice(room, readiness)
        if readiness == Readiness.LOADED:
            break
    return best
