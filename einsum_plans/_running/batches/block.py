"""The members of a batch that one call takes."""

from __future__ import annotations

from typing import NamedTuple

from einsum_plans._running.devices import Device


class Block(NamedTuple):
    """Each device runs up to `rounds` rounds in a call, with `lanes` members side by side."""

    rounds: int
    lanes: int
    devices: tuple[Device, ...]

    @property
    def members(self) -> int:
        return self.rounds * self.lanes * len(self.devices)
