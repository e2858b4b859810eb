"""A whole minimisation by elimination: the program that fits the memory, or why there is none."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from einsum_plans._display import format_bytes, format_count, format_seconds
from einsum_plans._errors import PlanTooLargeError, warn
from einsum_plans._plans.cost_model import HOST, LIMITS
from einsum_plans._plans.dispatch import Dispatch, plain_seconds
from einsum_plans._plans.fitted import Fitted
from einsum_plans._plans.memory import peak_bytes
from einsum_plans._plans.price import Price
from einsum_plans._plans.program import lower
from einsum_plans._plans.slicing import fit
from einsum_plans._running.free_memory import without_collections
from einsum_plans._running.hardware import Hardware
from einsum_plans._stops import OutOfTime
from einsum_plans._tables.network import Network, Scope
from einsum_plans._tables.objective import Objective
from einsum_plans._watch import Watch

# Loops nest too deeply to start on more cells than this.
_NEVER = 10**60
# No prediction is too high by this factor.
_NO_HOPE = 100
_GRACE_SECONDS = 0.5


@dataclass(frozen=True, eq=False)
class Elimination:
    """A program for the tables of `objective`.

    If it must not be run, `refusal` says why, as what follows an algorithm's name in a sentence.
    It `names_time` if that sentence has the predicted time already. If it `is_late`, the cause is
    the time limit, so a solve stops as it does at that limit, and raises no error.
    """

    objective: Objective
    fitted: Fitted
    refusal: str | None = None
    names_time: bool = False
    is_late: bool = False

    def seconds(self, hardware: Hardware) -> float:
        """The predicted time of its steps, with their compilation and their decoding."""
        program, numbers = self.fitted.program, self.objective.encoded.numbers
        if program.network.cells > LIMITS.hopeless_cells:
            return plain_seconds(program.network.cells, hardware.rates)
        steps = Dispatch(program, numbers, hardware.jit, hardware.rates).seconds
        return steps + HOST.step * len(program.network.steps)


class Unlisted(NamedTuple):
    """An elimination so wide that it is only priced."""

    order: Scope
    price: Price

    def seconds(self, hardware: Hardware) -> float:
        return plain_seconds(self.price.cells, hardware.rates)

    @property
    def refusal(self) -> str:
        return f"would make a table of {self.price.width:,} axes"


def unfitted(objective: Objective, network: Network) -> Elimination:
    """As it would be with endless memory."""
    cells = network.cells
    refusal = f"would join {format_count(cells)} cells" if cells > _NEVER else None
    return Elimination(
        objective, Fitted(lower(network), objective.encoded.numbers.itemsize, network), refusal
    )


@without_collections()
def fit_elimination(
    objective: Objective, whole: Network, hardware: Hardware, watch: Watch
) -> Elimination:
    """Sliced if need be. If that cannot be done, the whole network's figures are kept."""
    itemsize = objective.encoded.numbers.itemsize

    def refused(slicing: str, names_time: bool = True, is_late: bool = False) -> Elimination:
        fitted = Fitted(lower(whole), itemsize, whole)
        needed, limit = format_bytes(fitted.peak_bytes), format_bytes(hardware.memory)
        refusal = f"needs {needed} of memory, but the limit is {limit}{slicing}"
        return Elimination(objective, fitted, refusal, names_time, is_late)

    least = plain_seconds(whole.cells, hardware.rates)
    is_in_vain = least > _NO_HOPE * watch.remaining and hardware.memory_limit is None
    is_too_long = least > LIMITS.unlimited_seconds and (is_in_vain or not watch.is_limited)
    if is_too_long and peak_bytes(lower(whole), itemsize) > hardware.memory:
        need = "far more than the time limit" if watch.is_limited else "which needs a time limit"
        is_late = watch.is_limited and whole.cells < LIMITS.hopeless_cells
        return refused(
            f"; sliced, it would take over {format_seconds(least)}, {need}", True, is_late
        )
    # The search for an order may have used all the time.
    slicing = watch if watch.remaining > _GRACE_SECONDS else watch.within(_GRACE_SECONDS)
    try:
        program = fit(whole, itemsize, hardware.memory, slicing)
    except PlanTooLargeError:
        return refused(", and slicing cannot make it fit", names_time=False)
    except OutOfTime:
        return refused(", and the time limit passed during slicing", False, is_late=True)
    found = Elimination(objective, Fitted(program, itemsize, whole))
    if program.is_whole:
        return found if whole.cells <= _NEVER else unfitted(objective, whole)
    if not watch.is_limited and found.seconds(hardware) > LIMITS.unlimited_seconds:
        seconds = format_seconds(found.seconds(hardware))
        return refused(f"; sliced, it would take about {seconds}, which needs a time limit")
    return found


def refusal_with_time(found: Elimination | Unlisted, seconds: float, watch: Watch) -> str | None:
    """A refusal that names the predicted time; also that of a plan that fits but would not end."""
    refusal, time = found.refusal, format_seconds(seconds)
    if refusal is None:
        is_endless = seconds > LIMITS.endless_seconds and not watch.is_limited
        return f"would take {time}, which needs a time limit" if is_endless else None
    names_time = isinstance(found, Elimination) and found.names_time
    return refusal if names_time else f"{refusal}; its predicted time is {time}"


def check_time(method: str, seconds: float, watch: Watch, may_skip: bool = True) -> None:
    """Warn of a long run. One that has no hope of ending in time is not even started."""
    if seconds > LIMITS.unlimited_seconds and (seconds > watch.remaining or not watch.is_limited):
        warn(f"{method} is predicted to take {format_seconds(seconds)}")
        if may_skip and seconds > _NO_HOPE * watch.remaining:
            raise OutOfTime


def stop_if_late(
    method: str, found: Elimination | Unlisted | None, seconds: float, watch: Watch
) -> None:
    if isinstance(found, Elimination) and found.is_late:
        check_time(method, seconds, watch)
        raise OutOfTime
