"""What a compiled loop is specific to, and whether it is ready. Nothing here imports JAX."""

from __future__ import annotations

import enum
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from einsum_plans._running import store
from einsum_plans._running.devices import Device


@dataclass(frozen=True)
class Shaped:
    """An array without its entries."""

    shape: tuple[int, ...]
    dtype: np.dtype


class Readiness(enum.IntEnum):
    """How near a program is. One that is `WANTED` was missed by an earlier solve."""

    MISSING = enum.auto()
    WANTED = enum.auto()
    ON_DISK = enum.auto()
    LOADED = enum.auto()


class Jitted(NamedTuple):
    """`function(arrays, *static, *arguments)`, for a kind of device and arguments of given shapes.

    The result may take over the buffers of the second argument. One that `is_hurried` has
    its heavy work in `repeat_as_kernel`, and the rest is compiled for a short wait, not for speed.
    """

    function: Callable[..., object]
    platform: str
    static: tuple[Hashable, ...]
    shapes: tuple[object, ...]
    is_hurried: bool

    @classmethod
    def of(
        cls,
        function: Callable[..., object],
        device: Device | None,
        static: tuple[Hashable, ...],
        examples: tuple[object, ...],
        is_hurried: bool,
    ) -> Jitted:
        """The examples are arrays or `Shaped`, in tuples and dicts. No device means a CPU."""
        return cls(
            function, device.platform if device else "cpu", static, _shapes(examples), is_hurried
        )

    @property
    def may_be_kept(self) -> bool:
        """A function among its arguments may be a user's, whose source is not in its name."""
        return not any(map(callable, self.static))

    def name(self, device: Device | None) -> str:
        function = f"{self.function.__module__}.{self.function.__qualname__}"
        return store.name_of(f"{function} {self[1:]} {device.id if device else 0}")

    def readiness(self, device: Device | None) -> Readiness:
        if (self, device.id if device else 0) in loaded:
            return Readiness.LOADED
        if store.has(name := self.name(device)):
            return Readiness.ON_DISK
        return Readiness.WANTED if store.is_wanted(name) else Readiness.MISSING


# The programs of this process, with their devices' numbers. The last was used most recently.
loaded: dict[tuple[Jitted, int], Callable[..., Any]] = {}


@dataclass(frozen=True)
class _Keyed:
    """A dict that can be hashed."""

    items: tuple[tuple[str, Any], ...]


def _shapes(examples: Any) -> Any:
    if isinstance(examples, dict):
        return _Keyed(tuple((key, _shapes(examples[key])) for key in sorted(examples)))
    if isinstance(examples, tuple):
        return _like(examples, map(_shapes, examples))
    return None if examples is None else Shaped(examples.shape, np.dtype(examples.dtype))


def filled(shapes: Any, make: Callable[[Shaped], object]) -> Any:
    """Arguments of these shapes, each of whose arrays is what `make` returns."""
    if isinstance(shapes, _Keyed):
        return {key: filled(part, make) for key, part in shapes.items}
    if isinstance(shapes, tuple):
        return _like(shapes, (filled(part, make) for part in shapes))
    return None if shapes is None else make(shapes)


def _like(model: Any, parts: Iterable[object]) -> tuple:
    return type(model)(*parts) if hasattr(model, "_fields") else tuple(parts)
