"""A function of `Arrays`, run in NumPy or compiled for a device. Only the second imports JAX."""

from __future__ import annotations

import enum
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from einsum_plans._kernels.arrays import Arrays
from einsum_plans._running import store
from einsum_plans._running.devices import Device

if TYPE_CHECKING:
    import jax

Tree = TypeVar("Tree")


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
        """The examples are arrays or `Shaped`, in tuples. No device means the first CPU."""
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

    def traced(self, device: Device) -> jax.stages.Traced:
        from einsum_plans._running import jitted

        return jitted.traced(self, device)


# The programs of this process, with their devices' numbers. The last was used most recently.
loaded: dict[tuple[Jitted, int], Callable[..., Any]] = {}


def _shapes(examples: Any) -> Any:
    if isinstance(examples, tuple | list):
        parts = map(_shapes, examples)
        return type(examples)(*parts) if hasattr(examples, "_fields") else tuple(parts)
    return None if examples is None else Shaped(examples.shape, np.dtype(examples.dtype))


class Loop:
    """`function(arrays, *static, constants, *arguments)`, for arguments like the `examples`.

    With a device, making it loads or compiles it, and results stay there. The first argument may be
    changed in place, and must not be used again. `is_hurried` is as in `Jitted`.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        static: tuple[Hashable, ...],
        constants: object,
        examples: tuple[object, ...],
        device: Device | None,
        is_hurried: bool = False,
    ):
        self.device = device
        self._function, self._leading = function, (Arrays(), *static, constants)
        if device is not None:
            from einsum_plans._running import jitted

            program = Jitted.of(function, device, static, (constants, *examples), is_hurried)
            self._jitted, self._function = jitted, jitted.compile_for(device, program)
            self._leading = (self.put(constants),)

    def __call__(self, *arguments: object) -> Any:
        return self._function(*self._leading, *self.put(arguments))

    def put(self, arrays: Tree) -> Tree:
        return arrays if self.device is None else self._jitted.put(arrays, self.device)

    def get(self, arrays: Tree) -> Tree:
        """On the host. In NumPy these are no copies."""
        return arrays if self.device is None else self._jitted.get(arrays)
