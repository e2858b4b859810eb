"""The options that `solve`, `plan` and their relatives share, checked once."""

from __future__ import annotations

import functools
import inspect
import math
import numbers
import os
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ParamSpec, TypeVar

from einsum_plans import PlanError
from einsum_plans._backend import (
    Hardware,
    OnProgress,
    Order,
    OrderRequest,
    check_monitoring,
    check_planning_time,
    check_time_limit,
    checked_hardware,
    display,
)
from jadcop._errors import InputError, engine_errors
from jadcop._model.problem import Problem, hidden_of
from jadcop._model.result import Result

DEFAULT_KMB = 5

Tree = str | Mapping[str, str | None]
# Bytes, or text such as "2GB".
Size = int | str
# Variable -> value, or an earlier answer.
Hint = Mapping[str, Hashable] | Result
Path = str | os.PathLike[str]
# Options by name, as a caller gave them: nothing about them has been checked yet.
Keywords = Mapping[str, Any]
Parameters = Mapping[str, Any]
# A name, a subclass of Agent, or a function from a problem to an assignment.
AnyAlgorithm = str | Callable[..., Any]

_Arguments = ParamSpec("_Arguments")
_Answer = TypeVar("_Answer")


@dataclass(frozen=True)
class Options:
    """docs/python.md describes each field, and those of `hardware`."""

    algorithm: str = "auto"
    kp: int | None = 2
    ke: int | None = 1
    kmb: int | None = None
    tree: Tree = "search"
    order: Order = "auto"
    planning_time: float | None = None
    agent_memory: int | None = None
    time_limit: float | None = None
    simulate: bool = False
    trace: bool | Path = False
    hardware: Hardware = field(default_factory=Hardware)
    cache: Path | bool | None = None
    seed: int = 0
    rounds: int = 200
    progress: bool | None = None
    fix: Mapping[str, Hashable] | None = None
    hint: Mapping[str, Hashable] | None = None
    gap: float | None = None
    on_progress: OnProgress | None = None
    parameters: Parameters = field(default_factory=dict)

    def order_request(self, problem: Problem, members: int = 1) -> OrderRequest:
        """`problem` is the caller's own, whose rules have not become tables yet."""
        visible = None
        if isinstance(self.order, list | tuple):
            visible = problem.variables.keys() - hidden_of(problem)
        seconds = None if self.planning_time is None else float(self.planning_time)
        return OrderRequest(self.order, self.seed, seconds, members, visible)

    def leaving_time_to_solve(self) -> Options:
        """Planning gets at most half of a solve's time limit."""
        if self.planning_time is None or self.time_limit is None:
            return self
        return replace(self, planning_time=min(self.planning_time, self.time_limit / 2))


def refuses_unknown_options(
    function: Callable[_Arguments, _Answer],
) -> Callable[_Arguments, _Answer]:
    """Make a misspelt keyword an InputError that lists the right ones."""
    parameters = inspect.signature(function).parameters
    options = [name for name, own in parameters.items() if own.kind == own.KEYWORD_ONLY]

    @functools.wraps(function)
    def checked(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Answer:
        for name in keywords.keys() - parameters.keys():
            raise InputError(f"unknown option {name!r}; the options are {', '.join(options)}")
        return function(*arguments, **keywords)

    return checked


def options_from(keywords: Keywords) -> Options:
    """The options among a function's arguments, checked, with sizes in bytes."""
    given = {name: value for name, value in keywords.items() if name not in ("problem", "problems")}
    # None asks for the default, except that it lifts the limit of kp and ke.
    values = {k: v for k, v in given.items() if v is not None or k in ("kp", "ke")}
    for name, least in (("kp", 2), ("ke", 1), ("kmb", 1), ("seed", 0), ("rounds", 1)):
        if name in ("kp", "ke") and values.get(name) == math.inf:
            values[name] = None
        if values.get(name) is not None:
            values[name] = whole_number(name, values[name], least)
    if "agent_memory" in values:
        try:
            values["agent_memory"] = display.parse_bytes(values["agent_memory"])
        except PlanError as error:
            raise InputError(f"agent_memory: {error}") from None
    with engine_errors():
        check_time_limit(values.get("time_limit"))
        check_planning_time(values.get("planning_time"))
        check_monitoring(values.get("gap"), values.get("on_progress"))
        placing = (values.pop(name, None) for name in ("device", "memory_limit", "executor"))
        values["hardware"] = checked_hardware(values.pop("jit", "auto"), *placing)
    cache = values.get("cache", True)
    if not isinstance(cache, bool) and not (isinstance(cache, str | os.PathLike) and cache):
        raise InputError(f"cache must be the path of a folder, or False, not {cache!r}")
    if isinstance(values.get("hint"), Result):
        values["hint"] = values["hint"].assignment or {}
    for name in ("fix", "hint"):
        if not isinstance(own := values.get(name, {}), Mapping):
            raise InputError(f"{name} must map variables to values, not {own!r:.60}")
    if not isinstance(own := values.get("parameters", {}), Mapping):
        raise InputError(f"parameters must map names to values, not {own!r:.60}")
    if "simulate" in values:
        values["simulate"] = bool(values["simulate"])
    if values.get("trace"):
        values["simulate"] = True
    return Options(**values)


def whole_number(name: str, value: object, least: int) -> int:
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)
