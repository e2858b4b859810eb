"""A whole minimisation by elimination: the program that fits the memory, or why there is none."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

from einsum_plans._display import format_bytes, format_count
from einsum_plans._errors import PlanTooLargeError
from einsum_plans._plans.cost_model import LIMITS
from einsum_plans._plans.dispatch import Dispatch, plain_seconds
from einsum_plans._plans.fitted import Fitted
from einsum_plans._plans.program import lower
from einsum_plans._plans.slicing import fit
from einsum_plans._running.hardware import Hardware
from einsum_plans._tables.network import Network
from einsum_plans._tables.objective import Objective
from einsum_plans._watch import Watch

# Loops nest too deeply to start on more cells than this.
_NEVER = 10**60


@dataclass(frozen=True, eq=False)
class Elimination:
    """A program for the tables of `objective`.

    If it must not be run, `refusal` says why, as what follows an algorithm's name in a sentence.
    """

    objective: Objective
    fitted: Fitted
    refusal: str | None = None

    def seconds(self, hardware: Hardware) -> float:
        """The predicted time of its steps, with their compilation."""
        numbers = self.objective.encoded.numbers
        return Dispatch(self.fitted.program, numbers, hardware.jit, hardware.rates).seconds

    def is_endless(self, hardware: Hardware) -> bool:
        """Whether even its arithmetic alone would take too long to wait for."""
        return plain_seconds(self.fitted.network.cells, hardware.rates) > LIMITS.unlimited_seconds


def unfitted(objective: Objective, network: Network) -> Elimination:
    """As it would be with endless memory."""
    cells = network.cells
    refusal = f"would join {format_count(cells)} cells" if cells > _NEVER else None
    return Elimination(
        objective, Fitted(lower(network), objective.encoded.numbers.itemsize, network), refusal
    )


def fit_elimination(
    objective: Objective,
    networks: Iterable[Network],
    hardware: Hardware,
    watch: Watch,
) -> Elimination:
    """The first network, sliced if need be."""
    others = iter(networks)
    whole, itemsize = next(others), objective.encoded.numbers.itemsize

    def refused(slicing: str) -> Elimination:
        fitted = Fitted(lower(whole), itemsize, whole)
        needed, limit = format_bytes(fitted.peak_bytes), format_bytes(hardware.memory)
        return Elimination(
            objective, fitted, f"needs {needed} of memory, but the limit is {limit}{slicing}"
        )

    try:
        program = fit(itertools.chain([whole], others), itemsize, hardware.memory, watch)
    except PlanTooLargeError:
        return refused(", and slicing cannot make it fit")
    found = Elimination(objective, Fitted(program, itemsize, whole))
    if program.is_whole:
        return found if whole.cells <= _NEVER else unfitted(objective, whole)
    if not watch.is_limited and found.seconds(hardware) > LIMITS.unlimited_seconds:
        cells = format_count(program.network.cells)
        return refused(f"; sliced, it would join {cells} cells, which needs a time limit")
    return found
