"""One call of `minimize`: which method runs, and what is handed back if it is stopped."""

from __future__ import annotations

import math
from dataclasses import replace

from einsum_plans._display import format_bytes
from einsum_plans._errors import PlanTooLargeError
from einsum_plans._orders.named import is_searched
from einsum_plans._orders.planner import OrderFigures, OrderRequest, Planner
from einsum_plans._plans.cost_model import LIMITS, SCHEDULE
from einsum_plans._running.elimination import Unlisted, check_time, refusal_with_time, stop_if_late
from einsum_plans._running.hardware import Hardware, with_less_memory
from einsum_plans._running.spreading import argmin
from einsum_plans._search.incumbent import Incumbent, Work
from einsum_plans._search.method import Rules, Search
from einsum_plans._search.methods import LOCAL, METHODS_OF
from einsum_plans._search.monitor import Monitor
from einsum_plans._search.planning import first_method, plan_method, planner_for
from einsum_plans._search.scheduler import Scheduler
from einsum_plans._search.solution import (
    Solution,
    improved_after_stop,
    incumbent_with,
    proven,
    solution_of,
)
from einsum_plans._stops import STOPS, reason_for
from einsum_plans._tables.objective import Index, Objective
from einsum_plans._watch import Watch


class Run:
    """Keeps what is known so far, so that a stopped run still has something to return.

    `figures` are those of the order, if the whole problem was eliminated in one.
    """

    def __init__(
        self,
        objective: Objective,
        method: str,
        request: OrderRequest,
        hardware: Hardware,
        watch: Watch,
        monitor: Monitor | None = None,
        rules: Rules | None = None,
    ):
        self._objective, self._method, self._request = objective, method, request
        self._hardware, self._watch = hardware.ready_for(objective.sizes.values()), watch
        self._running = "filtered" if method == "auto" and not objective.sums else method
        self._work, self._monitor = Work(), monitor or Monitor()
        self._incumbent: Incumbent | None = None
        self._scheduler: Scheduler | None = None
        self._hint: Index | None = None
        self._rules = rules
        self.figures: OrderFigures | None = None

    def solution(self, hint: Index | None) -> Solution:
        """The monitor is not told of the answer, which a caller may still score again."""
        self._hint = hint
        try:
            return self._solution()
        finally:
            self._watch.monitor = self._watch.summary = None

    def _solution(self) -> Solution:
        try:
            return with_less_memory(self._finished, self._hardware, lambda: self._work.peak_bytes)
        except STOPS as stop:
            reason = reason_for(stop)
        if self._incumbent is None and self._rules is not None:
            # No search has begun on the rules' tables, and one on their sums is quicker to start.
            self._objective, self._rules = self._rules.objective, None
        incumbent = self._incumbent or self._new_incumbent()
        if self._incumbent is not None and incumbent.is_proven:
            return solution_of(incumbent, incumbent.algorithm or self._running)
        method = incumbent.algorithm or self._running
        if reason != "gap" and not (self._scheduler and self._scheduler.has_run(LOCAL)):
            incumbent = improved_after_stop(incumbent, reason, self._watch, self._rules)
        found = solution_of(incumbent, method, reason)
        return found if self._incumbent else replace(found, **vars(self._work))

    def _finished(self, hardware: Hardware) -> Solution:
        objective, self._hardware, watch = self._objective, hardware, self._watch
        request = self._request
        if self._method in ("branch-and-bound", "cp-sat") or objective.sums:
            return self._searched(None)
        planner = None
        count = len(objective.sizes)
        # Up to this size, an order and a round of filtering cost little more than simplifying.
        is_few = count <= SCHEDULE.few_variables or (
            count <= SCHEDULE.modest_variables
            and len(objective.flat.entries) <= SCHEDULE.modest_entries
        )
        is_asked_for = request.seconds is not None or not is_searched(request.order)
        if is_few or is_asked_for or self._method == "bucket":
            planner = planner_for(objective, request, hardware, watch, self._method == "bucket")
            first = first_method(self._method, objective, planner.cells, hardware)
            if first == "bucket" and (solution := self._eliminated(planner)):
                return solution
        return self._searched(planner)

    def _eliminated(self, planner: Planner) -> Solution | None:
        """None if it does not fit, and a search may be tried instead."""
        hardware, watch, searching = self._hardware, self._watch, self._running
        self._running = "bucket"
        _, found, figures = plan_method("bucket", self._objective, planner, hardware, watch)
        seconds = found.seconds(hardware) if planner.cells > LIMITS.compiled_cells else 0
        refusal = refusal_with_time(found, seconds, watch)
        if isinstance(found, Unlisted) or refusal:
            if self._method == "auto":
                self._running = searching
                return None
            stop_if_late("bucket", found, seconds, watch)
            raise PlanTooLargeError(f"bucket {refusal}. Try auto or a higher memory limit")
        check_time("bucket", seconds, watch)
        network, self.figures = found.fitted.network, figures
        self._work = Work(network.width, network.cells, found.fitted.peak_bytes)
        total, index = argmin(found, hardware, watch)
        return proven(found.objective, total, index, "bucket", self._work)

    def _new_incumbent(self) -> Incumbent:
        return incumbent_with(self._objective, [self._hint] if self._hint else [])

    def _searched(self, planner: Planner | None) -> Solution:
        encoded, memory = self._objective.encoded, self._hardware.memory
        given = len(self._objective.flat.entries) * encoded.numbers.itemsize
        if given > memory:
            raise PlanTooLargeError(
                f"the problem's own tables need {format_bytes(given)} of memory, but the limit is "
                f"{format_bytes(memory)}. Try a higher memory limit"
            )
        self._incumbent = incumbent = self._incumbent or self._new_incumbent()

        def so_far() -> str:
            best, bound = encoded.decode(incumbent.upper), encoded.decode(incumbent.lower)
            return f"best {best:.10g}, bound {bound:.10g}"

        self._watch.summary = so_far
        self._watch.monitor = lambda: self._monitor.look(incumbent, self._watch.elapsed)
        is_named, unsearched = self._method != "auto", "auto" if self._objective.sums else "bucket"
        while True:
            search = Search(
                incumbent, self._hardware, self._request.seed, planner, is_named, self._rules
            )
            self._scheduler = Scheduler(search, METHODS_OF[self._method], self._watch)
            self._scheduler.run(math.inf if self._watch.is_limited else SCHEDULE.unprovable_seconds)
            if not incumbent.is_settled:
                return solution_of(incumbent, self._running, "memory")
            if incumbent.is_proven:
                algorithm = self._method if is_named else incumbent.algorithm or unsearched
                return solution_of(incumbent, algorithm)
            self._incumbent = incumbent = incumbent.rescaled()
