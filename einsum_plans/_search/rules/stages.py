"""Solving a model of `clauses.py` exactly, though its costs may exceed what CP-SAT can add up.

Costs are split into multiples of a unit and small rests, and the multiples are minimised first.
Their optimum bounds the total. If the rests could still matter, the next stage minimises them,
together with the few units by which the multiples may exceed their optimum. It leaves out the
assignment that is known by then, so unless another comes very close, that stage is the last.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import wait
from typing import NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from einsum_plans._running.threads import in_background
from einsum_plans._search.rules.clauses import LARGEST_REACH, Clauses

# Rounding the multiples, and the next stage's carry, add to this.
_LARGEST_OBJECTIVE = LARGEST_REACH // 2
# With fewer workers, it would leave out the two searches that end most proofs: that with the full
# linear relaxation, and that on unsatisfiable cores, which needs an objective.
_WHOLE_PORTFOLIO, _PROVERS = 8, ["max_lp", "core", "no_lp"]
_POLLING_SECONDS = 0.02
_MOST_DECIMALS, _NEARLY = 7, 10**6


class Effort(NamedTuple):
    """It stops when `goes_on`, which is called often, returns False or raises."""

    workers: int
    seed: int
    goes_on: Callable[[], bool]


class Stages:
    """`offer` gets assignments and `prove` bounds, both in the calling thread."""

    def __init__(
        self,
        clauses: Clauses,
        effort: Effort,
        offer: Callable[[np.ndarray], object],
        prove: Callable[[int], object],
    ):
        self._clauses, self._effort, self._offer, self._on_bound = clauses, effort, offer, prove
        self._scale = 1

    def run(self, ceiling: int, one: int | None) -> None:
        """Look for totals up to `ceiling`. If the costs were reals, `one` is what 1.0 became."""
        clauses = self._clauses
        # Decimals are multiplied up, so that their last place is a whole unit.
        self._scale, place = _decimal_scale(clauses.terms, one)
        terms = {at: own * self._scale for at, own in clauses.terms.items()}
        constant, ceiling = clauses.constant * self._scale, ceiling * self._scale
        while self._effort.goes_on():
            # The decimal place, or else a unit that divides all costs, unless that is too small.
            unit = max(
                place or math.gcd(*terms.values()), clauses.reach(terms) // _LARGEST_OBJECTIVE + 1
            )
            multiples = {at: _nearest(own, unit) for at, own in terms.items()}
            rests = {at: own - unit * multiples[at] for at, own in terms.items()}
            spans = [own * clauses.highest.get(at, 1) for at, own in rests.items()]
            floor = constant + sum(own for own in spans if own < 0)
            clauses.add_linear(multiples, None, (ceiling - floor) // unit)
            clauses.minimise(multiples)
            if (best := self._optimum(multiples, floor, unit, ceiling)) is None:
                return
            index, optimum = best
            clauses.exclude(index)
            if not clauses.keeps_rules(index):
                # The next stage would search only near an optimum that is none.
                continue
            if not any(spans):
                return
            above = clauses.new_carry(sum(map(abs, spans)) // unit + 1)
            clauses.add_linear(multiples | {above: -1}, optimum, optimum)
            terms, constant, place = rests | {above: unit}, constant + unit * optimum, 0

    def _optimum(
        self, multiples: dict[int, int], floor: int, unit: int, ceiling: int
    ) -> tuple[np.ndarray, int] | None:
        """One stage's best assignment and total. None if it was stopped, or has none."""
        solver, listener, bounds = self._solver(), _Listener(), deque[float](maxlen=1)
        solver.best_bound_callback = bounds.append
        solving = in_background(solver.solve, self._clauses.model, listener)
        try:
            while not wait([solving], _POLLING_SECONDS).done and self._effort.goes_on():
                if listener.latest:
                    self._offer(self._clauses.index(listener.latest.pop()))
                if bounds and math.isfinite(bound := bounds.pop()):
                    self._prove(min(floor + unit * math.floor(bound), ceiling))
        finally:
            # A stop that comes before the search has begun is lost, so it is repeated.
            while not solving.done():
                solver.stop_search()
                wait([solving], _POLLING_SECONDS)
        status = solving.result()
        if status == cp_model.MODEL_INVALID:
            raise AssertionError(f"CP-SAT refused the model: {self._clauses.model.validate()}")
        if status == cp_model.INFEASIBLE:
            self._prove(ceiling)
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return None
        solution = list(solver.response_proto.solution)
        self._offer(index := self._clauses.index(solution))
        if status != cp_model.OPTIMAL:
            return None
        optimum = sum(own * solution[at] for at, own in multiples.items())
        self._prove(floor + unit * optimum)
        return index, optimum

    def _prove(self, total: int) -> None:
        self._on_bound(total // self._scale)

    def _solver(self) -> cp_model.CpSolver:
        solver, effort = cp_model.CpSolver(), self._effort
        solver.parameters.num_workers = effort.workers
        solver.parameters.random_seed = effort.seed % 2**31
        # This turns off the part of the presolve that is known to have lost solutions.
        solver.parameters.presolve_inclusion_work_limit = 0
        if self._clauses.has_carries:
            # Substituting a carry would put the large numbers together again.
            solver.parameters.presolve_substitution_level = 0
        if effort.workers == 1 and self._clauses.has_own_search:
            solver.parameters.search_branching = cp_model.PORTFOLIO_SEARCH
        if effort.workers == 1:
            solver.parameters.linearization_level = 2
        elif effort.workers < _WHOLE_PORTFOLIO:
            own_search = ["fixed"] if self._clauses.has_own_search else []
            solver.parameters.subsolvers.extend([*own_search, *_PROVERS])
            solver.parameters.num_full_subsolvers = max(2, effort.workers // 2)
        # Its own handler would take Ctrl-C away from the caller.
        solver.parameters.catch_sigint_signal = False
        return solver


class _Listener(cp_model.CpSolverSolutionCallback):
    def __init__(self) -> None:
        super().__init__()
        self.latest: deque[list[int]] = deque(maxlen=1)

    def on_solution_callback(self) -> None:
        self.latest.append(list(self.response_proto.solution))


def _nearest(cost: int, unit: int) -> int:
    return (2 * cost + unit) // (2 * unit)


def _decimal_scale(terms: dict[int, int], one: int | None) -> tuple[int, int]:
    """The power of ten that makes all costs nearly multiples of `one`, and that; or 1 and 0."""
    for decimals in range(_MOST_DECIMALS if (unit := one or 0) else 0):
        scaled = (own * 10**decimals for own in terms.values())
        if all(abs(own - unit * _nearest(own, unit)) * _NEARLY < unit for own in scaled):
            return 10**decimals, unit
    return 1, 0
