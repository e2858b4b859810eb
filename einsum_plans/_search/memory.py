"""How much memory each method of a search may take.

A larger bound seldom ends a proof that is far off, so a search keeps to a modest amount. It takes
more where the user gave a limit, for a leader as its proof goes on, for a turn that will end the
search, and for tables that are large themselves.
"""

from __future__ import annotations

from collections.abc import Sequence

from einsum_plans._plans.cost_model import LIMITS, SCHEDULE
from einsum_plans._running.free_memory import release_freed_memory
from einsum_plans._search.account import Account
from einsum_plans._search.method import Search
from einsum_plans._watch import Watch


class Memory:
    def __init__(self, search: Search, accounts: Sequence[Account], watch: Watch):
        self._search, self._accounts, self._watch = search, accounts, watch
        self._tables = search.incumbent.table_bytes
        flat = search.incumbent.costs.flat
        # Simplifying alone is likely to end a problem with so few tables.
        self._is_sparse = len(flat) <= SCHEDULE.sparse_tables * len(flat.variables)

    def grant(self, account: Account) -> int | None:
        """What it may use beside the tables' copies that it needs; None while those do not fit."""
        forecast, others = account.forecast, [own for own in self._accounts if own is not account]
        free = self._allowed(account) - sum(own.bytes for own in others)
        is_shared = any(own.can_prove for own in others)
        # With a limit that cannot grow, a complete method has to try.
        must_try = account.method.is_complete and self._allowed(account) >= self._most
        if forecast.needs > max(free, account.method.held) and not must_try:
            return None
        most = free * (SCHEDULE.memory_share if is_shared else 1)
        return int(max(min(forecast.bytes, most), account.method.held))

    def after_turn(self) -> None:
        """Turns in several threads leave freed blocks in several heaps, which large tables fill."""
        if self._tables > SCHEDULE.trimmed_bytes:
            release_freed_memory()

    @property
    def _most(self) -> int:
        return self._search.hardware.memory - self._tables

    def _allowed(self, account: Account) -> float:
        if self._search.hardware.memory_limit is not None:
            return self._most
        seconds = sum(own.seconds for own in self._accounts)
        modest = SCHEDULE.modest_bytes * (1 + account.is_leader * seconds / SCHEDULE.growth_seconds)
        if account.forecast.is_final:
            modest += LIMITS.lean_bytes
        is_patient = self._is_sparse or self._search.is_named or not self._watch.is_limited
        copies = SCHEDULE.table_copies if is_patient else 1 + seconds / SCHEDULE.growth_seconds / 4
        return min(max(modest, copies * self._tables), self._most)
