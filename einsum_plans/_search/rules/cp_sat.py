"""OR-Tools' CP-SAT as a method, for problems that are mostly hard constraints or rules.

It learns clauses from conflicts, which is no work for tensors. It cannot be paused, so each turn
starts anew from the incumbent, on every core, and lasts several times as long as the one before.
Unlike the other methods it goes by the clock.

It ignores its own parameter for memory. So the process's memory is watched during a turn, and if
that grows by more than the limit, CP-SAT is stopped and gets no more turns.
"""

from __future__ import annotations

import importlib.util
import math
import time

import numpy as np

from einsum_plans._display import format_bytes
from einsum_plans._errors import PlanTooLargeError
from einsum_plans._plans.cost_model import HOST, SCHEDULE
from einsum_plans._running.free_memory import resident_bytes
from einsum_plans._search.method import Forecast, Method, Search, Turn
from einsum_plans._search.rules.unexpanded import Unexpanded
from einsum_plans._tables.objective import Objective

INSTALLING = 'in a clone of jadcop, run: pip install ".[logic]"'
_MOSTLY = 0.7
# Beside other methods, a larger model would take too long to build.
_MOST_CLAUSES, _MOST_ENTRIES = 600_000, 20_000_000
_GROWTH = 4


def has_cp_sat() -> bool:
    return importlib.util.find_spec("ortools") is not None


def suits_cp_sat(objective: Objective) -> bool:
    """Whether it is mostly hard constraints. A sum counts as one for each of its variables."""
    flat = objective.flat
    if len(flat.entries) > _MOST_ENTRIES:
        return False
    is_forbidden = flat.entries >= objective.encoded.numbers.infinity
    if not objective.sums and not is_forbidden.any():
        return False
    is_paid, is_wide = _is_paid(objective), flat.arities > 1
    is_soft = flat.each(np.logical_or, is_paid & ~is_forbidden)
    hard = np.sum(is_wide & ~is_soft & flat.each(np.logical_or, is_forbidden))
    hard += sum(len(own.variables) for own in objective.sums)
    is_mostly = hard > 0 and hard >= _MOSTLY * (hard + np.sum(is_wide & is_soft))
    return bool(is_mostly and np.count_nonzero(is_paid) <= _MOST_CLAUSES)


def _is_paid(objective: Objective) -> np.ndarray:
    """(entry,): whether it is above its table's least, and so needs a clause."""
    flat = objective.flat
    return flat.entries > flat.each(np.minimum, flat.entries).repeat(flat.counts)


def _bytes_for(objective: Objective) -> int:
    terms = sum(len(own.variables) for own in objective.sums) + sum(objective.sizes.values())
    return HOST.clause_bytes * (int(np.count_nonzero(_is_paid(objective))) + terms)


def _refusal(objective: Objective, memory: int) -> str | None:
    if (needed := _bytes_for(objective)) > memory:
        return (
            f"cp-sat needs about {format_bytes(needed)} of memory, but the limit is "
            f"{format_bytes(memory)}. Try auto or a higher memory limit"
        )
    return None


class CpSat(Method):
    algorithm, is_complete = "cp-sat", True

    @classmethod
    def applies(cls, search: Search) -> bool:
        objective, memory = search.with_sums, search.hardware.memory
        if search.is_named:
            if refusal := _refusal(objective, memory):
                raise PlanTooLargeError(refusal)
            return True
        is_wanted = bool(search.incumbent.objective.sums) or suits_cp_sat(objective)
        return is_wanted and has_cp_sat() and not _refusal(objective, memory)

    def __init__(self, search: Search):
        super().__init__(search)
        self._problem: Unexpanded | None = None
        has_sums, self._turns = bool(search.with_sums.sums), 0
        self._length = SCHEDULE.first_sums_seconds if has_sums else SCHEDULE.first_logic_seconds
        self._after = 0.0 if search.is_named else SCHEDULE.before_logic_seconds

    def forecast(self) -> Forecast | None:
        if self.has_given_up:
            return None
        proof, cores = SCHEDULE.logic_proof_seconds, self.hardware.cores
        return Forecast(self._length, proof, compiling=0, threads=cores, after=self._after)

    def advance(self, turn: Turn) -> float:
        from einsum_plans._search.rules.clauses import Clauses
        from einsum_plans._search.rules.stages import Effort, Stages

        turn.watch.begin("learning from conflicts")
        start = time.monotonic()
        end = math.inf if self.search.is_named else start + self._length
        self._problem = problem = self._problem or Unexpanded(self.search)
        problem.catch_up()
        own, most_bytes = problem.incumbent, resident_bytes() + self.hardware.memory

        def goes_on() -> bool:
            turn.watch.tick()
            if resident_bytes() > most_bytes:
                self.has_given_up = True
                return False
            return time.monotonic() < end and not (own.is_settled or self.incumbent.is_settled)

        def offer(index: np.ndarray) -> None:
            self.gains += problem.offer(index)

        def prove(total: int) -> None:
            is_met = total + own.tolerance >= own.ceiling
            self.prove(problem.translated(own.ceiling if is_met else total))

        self.count(_bytes_for(own.objective))
        # The incumbent itself stays feasible, since CP-SAT's own local search starts from it.
        ceiling = own.ceiling + own.step
        clauses = Clauses(own.given.below(ceiling), own.objective.sums, turn.watch)
        if own.index is not None:
            clauses.hint(own.index)
        effort = Effort(self.hardware.cores, int(self.search.seed) + self._turns, goes_on)
        Stages(clauses, effort, offer, prove).run(ceiling, own.real_one)
        if own.is_proven:
            prove(own.ceiling)
        self.count(0)
        seconds, self._turns = time.monotonic() - start, self._turns + 1
        if not self.search.is_named:
            self._after += seconds * (1 + SCHEDULE.between_logic_share * self.hardware.cores)
        self._length *= _GROWTH
        return seconds
