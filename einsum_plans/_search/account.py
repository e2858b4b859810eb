"""What the scheduler has on record about one method: its time, its share and its present turn."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence

from einsum_plans._plans.cost_model import SCHEDULE
from einsum_plans._search.method import Forecast, Method, Turn


class Account:
    """`seconds` is the time that it has had, and `credit` what it has earned beyond that.

    `pace` is how many seconds by the clock a counted one has been seen to take.
    """

    def __init__(self, method: Method):
        self.method, self.forecast = method, Forecast(0)
        self.turn: Turn | None = None
        self.seconds = self.credit = self._at_last_gain = self._charge = 0.0
        self.share = self.pace = self._seen_pace = 1.0
        self.is_ready = self.is_leader = self._is_retired = False

    @property
    def merit(self) -> float:
        """One while it finds better totals or bounds, and ever less the longer it does not."""
        earned = SCHEDULE.patience * self._at_last_gain + SCHEDULE.free_seconds
        least = SCHEDULE.idle_share * (2 if self.method.is_complete else 1)
        return min(max(earned / max(self.seconds, earned), least), 1)

    @property
    def can_prove(self) -> bool:
        return self.method.is_complete and not (self._is_retired or self.method.has_given_up)

    @property
    def is_compiling(self) -> bool:
        return self.turn is not None and self.turn.is_compiled and self.forecast.compiling > 0

    @property
    def has_program(self) -> bool:
        """Whether it is a complete method that runs compiled, or could at once."""
        return self.method.is_complete and self.forecast.compiling < SCHEDULE.at_hand_seconds

    @property
    def is_ending(self) -> bool:
        """Whether it expects its next turn to be the last."""
        return self.forecast.proof <= self.forecast.seconds

    @property
    def has_led_long(self) -> bool:
        return self.is_leader and min(self.seconds, self.quickest_proof) > SCHEDULE.numpy_seconds

    @property
    def keeps_free_cores(self) -> bool:
        """Whether, during its turn, no method with a weaker claim may start.

        It could use those cores next, or it leads and would be slowed by another for little gain.
        """
        own, turn = self.forecast, self.turn
        if turn is None:
            return False
        wants_more = not own.compiling and own.threads > turn.threads
        return wants_more or (self.is_leader and (self.is_compiling or not self.has_led_long))

    @property
    def quickest_proof(self) -> float:
        own, proof = self.forecast, self.forecast.proof * self.pace
        compiled = own.compiling + proof * own.share / own.threads if own.share else math.inf
        return min(proof, compiled)

    @property
    def bytes(self) -> int:
        return self.method.held if self.turn is None else self.forecast.needs + self.turn.memory

    def claim(self, leaders_proof: float) -> float:
        """The least goes first. Beside a leader a turn must be earned first, and else half of it.

        A rival that could end the search first earns its share of the leader's time in advance.
        """
        if self.is_leader or self.share > SCHEDULE.bold_share:
            return -self.credit / self.share
        is_rival = self.seconds and self.quickest_proof < SCHEDULE.rival_factor * leaders_proof
        own, advance = self.forecast, leaders_proof * self.share if is_rival else 0
        seconds = own.seconds * self.pace + (0 if own.share else own.compiling)
        return (seconds / (1 if leaders_proof else 2) - self.credit - advance) / self.share

    def refresh(self, grant: Callable[[Account], int | None], elapsed: float) -> bool:
        """Ask for a forecast, unless a turn is under way. Whether it has work, and room for it."""
        if self.turn is not None:
            return True
        forecast = None if self._is_retired else self.method.forecast()
        self.forecast = forecast or self.forecast
        self.is_ready = bool(forecast and forecast.after <= elapsed and grant(self) is not None)
        return self.is_ready

    def retire(self) -> None:
        """It gets no more turns, and what it held is freed."""
        self._is_retired, self.method = True, type(self.method)(self.method.search)
        self.method.count(0)

    def go_by_the_clock(self) -> None:
        self.pace = self._seen_pace

    def allot(self, share: float, is_leader: bool) -> None:
        self.share, self.is_leader = share, is_leader

    def begin(self, turn: Turn) -> None:
        self.turn = turn

    def advance(self, is_counted: bool) -> None:
        """Take the turn, and charge it as counted work or by the clock."""
        assert self.turn is not None
        gains, start = self.method.gains, time.monotonic()
        end = math.inf if is_counted else start + 2 * self.turn.seconds * self.pace
        counted = self.method.advance(self.turn._replace(is_overdue=lambda: time.monotonic() > end))
        seconds = time.monotonic() - start
        seen = seconds / max(counted, seconds / 100, 1e-9)
        self._seen_pace = 1.0 if self.is_compiling else (self._seen_pace * seen) ** 0.5
        seconds = counted if is_counted or self.is_compiling else seconds
        self.seconds += seconds
        self._charge = seconds * self.turn.threads
        if self.method.gains > gains:
            self._at_last_gain = self.seconds

    def end(self, accounts: Sequence[Account]) -> None:
        """Pay for the turn. Every method that was ready has earned its share of that time."""
        ready = [account for account in accounts if account.is_ready or account is self]
        total = sum(account.share for account in ready)
        for account in ready:
            account.credit += self._charge * account.share / total
        self.turn, self.credit, self._charge = None, self.credit - self._charge, 0.0
