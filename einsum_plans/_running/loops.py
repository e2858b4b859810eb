"""A function of `Arrays`, run in NumPy or compiled for a device. Only the second imports JAX."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from einsum_plans._kernels.arrays import Arrays
from einsum_plans._running.devices import Device
from einsum_plans._running.readiness import Jitted

Tree = TypeVar("Tree")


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
