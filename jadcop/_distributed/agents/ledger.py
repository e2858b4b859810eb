"""The arrays that one node holds, counted as they are made and freed."""

from __future__ import annotations

from collections.abc import Hashable

from einsum_plans._backend import Numbers, Table


class Ledger:
    """Tables by name. `peak` is the most bytes that were ever in it at once."""

    def __init__(self, numbers: Numbers):
        self._entry_bytes = numbers.itemsize
        self._tables: dict[Hashable, tuple[Table, int]] = {}
        self._held = 0
        self.peak = 0

    def __getitem__(self, name: Hashable) -> Table:
        return self._tables[name][0]

    def keep(self, name: Hashable, table: Table, entry_bytes: int | None = None) -> None:
        size = table.array.size * (entry_bytes or self._entry_bytes)
        self._tables[name] = table, size
        self._held += size
        self.peak = max(self.peak, self._held)

    def free(self, name: Hashable) -> None:
        self._held -= self._tables.pop(name)[1]
