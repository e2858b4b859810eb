"""From the `device` option to JAX's devices."""

from __future__ import annotations

import re
from typing import Any

from jadcop._errors import InputError


def resolve_devices(device: Any) -> list[Any]:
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
            raise InputError(f"the devices {device!r} are not all of one kind")
        return found
    match = (
        re.fullmatch(r"([a-z]+)(?::(\d{1,9}))?", device.lower()) if type(device) is str else None
    )
    if match is None:
        raise InputError(f"device must be a name such as 'cpu', 'gpu' or 'gpu:1', not {device!r}")
    try:
        found = list(jax.local_devices(backend=match[1]))
    except RuntimeError:
        advice = '; an NVIDIA GPU needs pip install "jax[cuda13]"' * (match[1] in ("gpu", "cuda"))
        raise InputError(
            f"JAX finds no {match[1]!r} device here, only {jax.default_backend()}{advice}"
        ) from None
    if match[2] is None:
        return found
    if int(match[2]) >= len(found):
        raise InputError(f"there is no device {device!r}; the last is {match[1]}:{len(found) - 1}")
    return [found[int(match[2])]]


def first_device(device: Any) -> Any:
    """The device for work that is not sharded; None leaves the choice to JAX."""
    return next(iter(resolve_devices(device)), None)


def devices_to_shard(device: Any) -> list[Any]:
    """The named devices; otherwise the user's default one, or all of JAX's default kind."""
    import jax

    chosen = jax.default_device.value if device is None else device
    return resolve_devices(chosen) or list(jax.local_devices())


def portable_device(device: Any) -> Any:
    """The option as names, since a JAX device cannot be sent to another process."""
    if device is None or isinstance(device, str):
        return device
    found = resolve_devices(device)
    return [f"{one.platform}:{resolve_devices(one.platform).index(one)}" for one in found]
