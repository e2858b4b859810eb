"""A user's algorithm under a name, so that it can go wherever a built-in one's name goes."""

from __future__ import annotations

import importlib
import inspect
import os
import sys
from collections.abc import Callable, Mapping
from typing import Any

from jadcop._distributed.own.agent import Agent
from jadcop._errors import InputError

# A function that names one of these as an argument is given the option.
OFFERED = ("seed", "time_limit")


class Own(str):
    """Its name. `code` is a subclass of Agent, or a function from a problem to an assignment."""

    code: Any
    # What was imported, and from which folder, if the command line did that.
    _origin: tuple[str, str] | None

    def __new__(cls, name: str, code: Any, origin: tuple[str, str] | None = None) -> Own:
        own = super().__new__(cls, name)
        own.code, own._origin = code, origin
        return own

    def __reduce__(self) -> tuple:
        """A worker imports it as this process did."""
        return (
            (_imported, (str(self), *self._origin))
            if self._origin
            else (Own, (str(self), self.code))
        )

    @property
    def is_agent(self) -> bool:
        return isinstance(self.code, type) and issubclass(self.code, Agent)

    @property
    def defaults(self) -> Mapping[str, Any]:
        return getattr(self.code, "parameters", {}) if self.is_agent else {}

    def renamed(self, name: str) -> Own:
        return Own(name, self.code, self._origin)

    def takes(self, parameter: str) -> bool:
        """An agent that declares no defaults takes any."""
        if self.is_agent:
            return not self.defaults or parameter in self.defaults
        arguments = self.arguments
        return parameter in arguments or any(a.kind == a.VAR_KEYWORD for a in arguments.values())

    @property
    def arguments(self) -> dict[str, inspect.Parameter]:
        """A function's, after the problem."""
        try:
            return dict(list(inspect.signature(self.code).parameters.items())[1:])
        except ValueError:
            return {}


def named(code: object) -> Own:
    if isinstance(code, Agent):
        raise InputError(f"pass the class {type(code).__name__} itself, and not one of its agents")
    if not callable(code) or (isinstance(code, type) and not issubclass(code, Agent)):
        raise InputError(
            "an algorithm is a name, a subclass of jadcop.Agent, or a function of a problem; "
            f"not {code!r:.60}"
        )
    name = getattr(getattr(code, "func", code), "__name__", type(code).__name__)
    return Own(name.strip("<>"), code)


def imported(text: str) -> Own:
    """From `module:name`."""
    return _imported(text.rpartition(":")[2], text, os.getcwd())


def load_callable(text: str, folder: str | None = None) -> Callable[..., Any]:
    """A user's `module:name`, looked for in a folder first: by default the current one."""
    module, _, name = text.rpartition(":")
    sys.path.insert(0, folder := folder or os.getcwd())
    try:
        found = getattr(importlib.import_module(module.removesuffix(".py")), name)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {text}: {type(error).__name__}: {error}") from None
    finally:
        sys.path.remove(folder)
    if not callable(found):
        raise InputError(f"{text} is not a function")
    return found


def _imported(name: str, text: str, folder: str) -> Own:
    return Own(name, named(load_callable(text, folder)).code, (text, folder))
