"""From the `device` option to JAX's devices."""

from __future__ import annotations

import functools
import importlib.util
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

from einsum_plans._errors import PlanError
from einsum_plans._jax_internals import has_started, is_imported

if TYPE_CHECKING:
    from jax import Device
else:
    Device = object

DeviceOption: TypeAlias = "str | Device | Sequence[str | Device] | None"
_NAME = r"([a-z]+)(?::(\d{1,9}))?"


def resolve_devices(device: DeviceOption) -> list[Device]:
    """The devices that the option names; none if it leaves the choice to JAX.

    It is a platform such as "gpu", one device such as "gpu:1", a JAX device, or a list of those.
    """
    if device is None:
        return []
    import jax

    if isinstance(device, jax.Device):
        return [device]
    if isinstance(device, list | tuple) and device and None not in device:
        found = list(dict.fromkeys(one for part in device for one in resolve_devices(part)))
        if len({one.platform for one in found}) > 1:
            raise PlanError(f"the devices {device!r} are not all of one kind")
        return found
    match = re.fullmatch(_NAME, device.lower()) if type(device) is str else None
    if match is None:
        raise PlanError(f"device must be a name such as 'cpu', 'gpu' or 'gpu:1', not {device!r}")
    try:
        found = list(jax.local_devices(backend=match[1]))
    except RuntimeError:
        advice = '; an NVIDIA GPU needs pip install "jax[cuda13]"' * (match[1] in ("gpu", "cuda"))
        raise PlanError(
            f"JAX finds no {match[1]!r} device here, only {jax.default_backend()}{advice}"
        ) from None
    if match[2] is None:
        return found
    if int(match[2]) >= len(found):
        raise PlanError(f"there is no device {device!r}; the last is {match[1]}:{len(found) - 1}")
    return [found[int(match[2])]]


def device_in_use(device: Device | None) -> Device:
    """The given device, or else the one on which JAX puts new arrays."""
    return devices_to_shard(device)[0]


def host_device() -> Device:
    """A CPU, for loops that take one number at a time; or whatever JAX was confined to."""
    import jax

    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        return device_in_use(None)


def likely_default() -> Device | None:
    """JAX's default device; but None, without starting JAX, where that is the first CPU."""
    if not is_imported():
        return None
    import jax

    is_set = jax.default_device.value is not None
    if not (is_set or has_started() or has_accelerator_plugin()):
        return None
    device = device_in_use(None)
    return device if is_set or device.platform != "cpu" else None


@functools.cache
def has_accelerator_plugin() -> bool:
    return any(importlib.util.find_spec(name) for name in ("jax_plugins", "libtpu"))


def devices_to_shard(device: DeviceOption) -> list[Device]:
    """The named devices; otherwise the user's default one, or all of JAX's default kind."""
    import jax

    chosen = jax.default_device.value if device is None else device
    return resolve_devices(chosen) or list(jax.local_devices())


def is_named(device: DeviceOption) -> bool:
    """Whether it is well-formed names alone, which another process can resolve for itself."""
    names = device if isinstance(device, list | tuple) and device else [device]
    return all(isinstance(name, str) and re.fullmatch(_NAME, name.lower()) for name in names)


def portable_device(device: DeviceOption) -> DeviceOption:
    """The option as names, since a JAX device cannot be sent to another process."""
    if device is None or is_named(device):
        return device
    found = resolve_devices(device)
    return [f"{one.platform}:{resolve_devices(one.platform).index(one)}" for one in found]
