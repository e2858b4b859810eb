"""The options that `solve`, `plan` and their relatives share, checked once."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from einsum_plans._backend import METHODS, Hardware, check_time_limit, checked_hardware
from einsum_plans._errors import PlanError
from einsum_plans._units import parse_bytes
from jadcop._distributed.inference import DISTRIBUTED
from jadcop._errors import InputError, engine_errors

CENTRAL = METHODS[1:]


@dataclass(frozen=True)
class Options:
    """docs/python.md describes each field, and those of `hardware`."""

    algorithm: str = "auto"
    kp: int | None = 2
    ke: int | None = 1
    kmb: int | None = None
    tree: str | Mapping[str, str | None] = "search"
    order: Any = "auto"
    agent_memory: int | None = None
    time_limit: float | None = None
    simulate: bool = False
    trace: Any = False
    hardware: Hardware = field(default_factory=Hardware)
    cache: str | os.PathLike | None = None
    seed: int = 0
    progress: bool | None = None


def check_options(algorithm: str, given: Mapping[str, Any]) -> Options:
    """Options from a caller's keywords, with sizes in bytes and `auto` settled where it can be."""
    known = [own.name for own in (*fields(Options), *fields(Hardware)) if own.name != "hardware"]
    for name in given:
        if name not in known:
            raise InputError(f"unknown option {name!r}; the options are {', '.join(known)}")
    # None asks for the default, except that it lifts the limit of kp and ke.
    values = {k: v for k, v in given.items() if v is not None or k in ("kp", "ke")}
    for name, least in (("kp", 2), ("ke", 1), ("kmb", 1), ("seed", 0)):
        if name in ("kp", "ke") and values.get(name) == math.inf:
            values[name] = None
        if values.get(name) is not None:
            values[name] = whole_number(name, values[name], least)
    if "agent_memory" in values:
        try:
            values["agent_memory"] = parse_bytes(values["agent_memory"])
        except PlanError as error:
            raise InputError(f"agent_memory: {error}") from None
    with engine_errors():
        check_time_limit(values.get("time_limit"))
        placing = (values.pop(name, None) for name in ("device", "memory_limit", "executor"))
        values["hardware"] = checked_hardware(values.pop("jit", "auto"), *placing)
    if "cache" in values and not (
        isinstance(values["cache"], str | os.PathLike) and values["cache"]
    ):
        raise InputError(f"cache must be the path of a folder, not {values['cache']!r}")
    if values.get("trace"):
        values["simulate"] = True
    return Options(_algorithm(algorithm, values), **values)


def whole_number(name: str, value: Any, least: int) -> int:
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def _algorithm(name: str, values: Mapping[str, Any]) -> str:
    about_agents = [option for option in ("simulate", "agent_memory") if values.get(option)]
    own_tree = values.get("tree", "search") != "search"
    if name == "auto":
        if "agent_memory" in values or (about_agents and "kmb" in values):
            return "rmb-asymdpop-tsps"
        if not about_agents and not own_tree:
            return name
        name = "asymdpop-tsps-mbes"
    if name in CENTRAL:
        if about_agents:
            raise InputError(
                f"{name} is a central algorithm and has no agents; "
                f"drop {about_agents[0]} or choose a distributed one, such as asymdpop-tsps-mbes"
            )
        return name
    if name not in DISTRIBUTED:
        names = ", ".join(("auto", *DISTRIBUTED, *CENTRAL))
        raise InputError(f"unknown algorithm {name!r}; the algorithms are {names}")
    return name
