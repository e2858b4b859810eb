"""Give the methods turns until the search is settled. Time, threads, memory and compiling are here.

Each method has a share of the time (`shares.py`) and of the memory (`memory.py`). The turn goes to
the one that is furthest behind its share (as in stride scheduling: Waldspurger and Weihl, 1995).

NumPy holds the interpreter's lock, so one such turn runs at a time. Compiled turns run beside it.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait

from einsum_plans._errors import PlanTooLargeError
from einsum_plans._jax_internals import is_imported
from einsum_plans._plans.cost_model import HOST, SCHEDULE, SPAN_SECONDS
from einsum_plans._plans.dispatch import repays_compiling
from einsum_plans._running import store
from einsum_plans._running.threads import Threads
from einsum_plans._search.account import Account
from einsum_plans._search.memory import Memory
from einsum_plans._search.method import Method, Search, Turn
from einsum_plans._search.shares import allot_shares
from einsum_plans._watch import Watch


class Scheduler:
    def __init__(self, search: Search, methods: Iterable[type[Method]], watch: Watch):
        self._search, self._watch, self._stop = search, watch, threading.Event()
        self._accounts = [Account(method(search)) for method in methods if method.applies(search)]
        self._running: dict[Future[None], Account] = {}
        self._threads = Threads(len(self._accounts))
        self._memory = Memory(search, self._accounts, watch)
        self._jax_start = _jax_start(search)

    def run(self, unprovable_seconds: float = math.inf) -> None:
        """Until the search is settled, or no method has work.

        If no method can settle it, they stop when all together have had `unprovable_seconds`.
        """
        try:
            while not self._search.incumbent.is_settled:
                if self._elapsed >= unprovable_seconds and not self.can_prove:
                    return
                self._watch.tick()
                if not self._start_next() and not self._running:
                    return
            if not self._search.is_named and self._elapsed > SCHEDULE.missing_seconds:
                for account in self._accounts:
                    account.method.missed_programs(self._elapsed)
        finally:
            self._stop.set()
            self._threads.close()
            # A compilation or a long step cannot be stopped, and is left to end by itself.
            ending = [future for future, own in self._running.items() if not own.is_compiling]
            wait(ending, SCHEDULE.grace_seconds)

    def has_run(self, methods: tuple[type[Method], ...]) -> bool:
        return any(own.seconds for own in self._accounts if isinstance(own.method, methods))

    @property
    def can_prove(self) -> bool:
        return any(account.can_prove for account in self._accounts)

    @property
    def _elapsed(self) -> float:
        return sum(account.seconds for account in self._accounts)

    @property
    def _is_counted(self) -> bool:
        """Whether turns are charged as counted work, so that a seed gives the same run."""
        return self._search.is_named or self._watch.elapsed < SCHEDULE.counted_seconds

    def _start_next(self) -> bool:
        """Start the turn that is due, or else wait a moment. Whether anything may follow."""
        elapsed = self._elapsed
        for account in self._accounts:
            account.method.is_past_quick = elapsed > SCHEDULE.quick_seconds
        ready = [own for own in self._accounts if own.refresh(self._memory.grant, elapsed)]
        allot_shares(ready, elapsed, self._watch.remaining, self._is_counted)
        ahead = sum(own.quickest_proof for own in ready if own.is_leader)
        for account in sorted(ready, key=lambda own: own.claim(ahead)):
            if account.keeps_free_cores:
                break
            if account.turn is None and (turn := self._turn_for(account, ready)):
                account.begin(turn)
                if turn.is_compiled or self._running or not self._is_counted:
                    self._running[self._threads.submit(self._take_turn, account)] = account
                else:
                    self._take_turn(account)
                    account.end(self._accounts)
                return True
        done = wait(self._running, SPAN_SECONDS / 4, FIRST_COMPLETED).done if self._running else ()
        for future in done:
            self._running.pop(future).end(self._accounts)
            self._memory.after_turn()
            future.result()
        return bool(done)

    def _turn_for(self, account: Account, ready: list[Account]) -> Turn | None:
        """None if the cores, or the interpreter, are taken."""
        search, forecast, watch = self._search, account.forecast, self._watch
        others = [own.turn for own in self._running.values() if own.turn is not None]
        cores = search.hardware.cores - sum(turn.threads for turn in others)
        portion = min(search.hardware.cores * account.share / sum(own.share for own in ready), 1)
        elapsed = self._elapsed
        future = min(
            [SCHEDULE.outlook * elapsed, *(own.quickest_proof for own in ready if own.is_leader)]
        )
        is_compiled = not forecast.compiling or self._should_compile(account, portion * future)
        is_locked = not is_compiled and not all(turn.is_compiled for turn in others)
        if (
            cores <= 0
            or is_locked
            or not (is_compiled or forecast.share)
            or (search.is_named and others)
        ):
            return None
        self._jax_start *= not is_compiled
        seconds = min(
            SCHEDULE.turn_share * elapsed * account.share**0.5, SCHEDULE.longest_turn_seconds
        )
        # A method that is short of threads comes back soon for more.
        seconds *= cores >= forecast.threads or forecast.compiling > 0
        return Turn(
            seconds=max(seconds / account.pace, forecast.seconds),
            remaining=portion * watch.remaining / account.pace,
            memory=self._memory.grant(account) or 0,
            threads=min(forecast.threads, cores) if not forecast.compiling else 1,
            is_compiled=is_compiled,
            watch=watch.stopped_by(self._stop.is_set),
        )

    def _should_compile(self, account: Account, due: float) -> bool:
        """A leader's work is its forecast. Another's is what it is `due` of the time to come."""
        forecast, compiling = account.forecast, account.forecast.compiling + self._jax_start
        work = forecast.proof * account.pace if account.is_leader else due
        if not (account.is_leader or self._search.is_named):
            # Importing JAX and tracing hold up NumPy, which ends most problems by then.
            is_urgent = not forecast.share and self._search.incumbent.index is None
            patience = SCHEDULE.trial_seconds if is_urgent else SCHEDULE.numpy_seconds
            work = max(work, 2 * compiling * is_urgent) * (self._watch.elapsed > patience)
        elif account.seconds < compiling / 6:
            # A forecast is high while the incumbent is poor, which the first turns often mend.
            work /= SCHEDULE.outlook
        else:
            work /= SCHEDULE.doubt
        work, jit = min(work, self._watch.remaining), self._search.hardware.jit or "auto"
        return compiling < math.inf and repays_compiling(jit, work, forecast.share, compiling)

    def _take_turn(self, account: Account) -> None:
        """A method that cannot fit its memory goes, unless no other could end the search."""
        try:
            account.advance(self._is_counted)
        except PlanTooLargeError:
            account.retire()
            if account.method.is_complete and not self.can_prove:
                raise


def _jax_start(search: Search) -> float:
    """This solve's share of starting JAX. A named algorithm must not depend on earlier solves."""
    if search.is_named:
        return HOST.jax_start
    if is_imported():
        return 0
    return HOST.jax_start / SCHEDULE.expected_uses if store.has_wanted_any() else HOST.jax_start
