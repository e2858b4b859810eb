"""What a computation may use: a device, memory, cores, workers, and the choice to compile."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from functools import cached_property

from einsum_plans._display import parse_bytes
from einsum_plans._errors import PlanError
from einsum_plans._plans.cost_model import DeviceRates, rates_for
from einsum_plans._plans.dispatch import Jit
from einsum_plans._running.devices import (
    Device,
    DeviceOption,
    likely_default,
    portable_device,
    resolve_devices,
)
from einsum_plans._running.free_memory import default_limit
from einsum_plans._running.workers import Executor, is_executor, is_worker, may_use_jax


@dataclass(frozen=True, eq=False)
class Hardware:
    """The options of the same names."""

    jit: Jit = "auto"
    device: DeviceOption = None
    memory_limit: int | None = None
    executor: Executor | None = None

    @cached_property
    def chosen(self) -> Device | None:
        """The device for work that is not sharded; None is the CPU that JAX would choose."""
        if self.device is None:
            return likely_default() if self.jit else None
        return resolve_devices(self.device)[0]

    @property
    def rates(self) -> DeviceRates:
        return rates_for("cpu" if self.chosen is None else self.chosen.platform)

    @property
    def keeps_on_device(self) -> bool:
        """Whether tables made on the device must stay there. A CPU's are the host's anyway."""
        return not self.rates.is_serial or (self.jit is True and self.device is not None)

    @cached_property
    def memory(self) -> int:
        return self.memory_limit or default_limit(self.chosen)

    @property
    def cores(self) -> int:
        """The cores that this process may run on. Workers share theirs out already."""
        if is_worker.get():
            return 1
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1

    def for_worker(self, memory: int) -> Hardware:
        """What can be sent to another process, which has this much memory."""
        return Hardware(self.jit, portable_device(self.device), memory)

    def in_worker(self) -> Hardware:
        """The same, but with NumPy alone in a process where JAX would hang."""
        return self if may_use_jax() else replace(self, jit=False, device=None)

    def __getstate__(self) -> dict[str, object]:
        return {**vars(replace(self)), "device": portable_device(self.device)}


NUMPY_ONLY = Hardware(jit=False)


def check_jit(jit: object) -> None:
    if jit not in ("auto", True, False):
        raise PlanError(f"jit must be 'auto', True or False, not {jit!r}")


def checked_hardware(
    jit: Jit, device: DeviceOption, memory_limit: int | str | None, executor: Executor | None
) -> Hardware:
    check_jit(jit)
    if executor is not None and not is_executor(executor):
        raise PlanError(
            f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r:.60}"
        )
    try:
        limit = None if memory_limit is None else parse_bytes(memory_limit)
    except PlanError as error:
        raise PlanError(f"memory_limit: {error}") from None
    if executor is None:
        resolve_devices(device)
    return Hardware(jit, device, limit, executor)
