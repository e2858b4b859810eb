"""The public surface as plain data: `python -m tests.helpers.surface` prints it."""

import dataclasses
import inspect
import json

import einsum_plans
import jadcop
from jadcop._cli import app


def parameters(function):
    """Each parameter's name, whether it may be positional, and its default."""
    return [
        [
            own.name,
            own.kind != own.KEYWORD_ONLY,
            None if own.default is own.empty else repr(own.default),
        ]
        for own in inspect.signature(function).parameters.values()
        if own.kind != own.VAR_KEYWORD and own.name != "self"
    ]


def surface():
    found = {}
    for module in (einsum_plans, jadcop, jadcop.generators):
        for name in module.__all__:
            path, thing = f"{module.__name__}.{name}", getattr(module, name)
            found[path] = parameters(thing) if inspect.isfunction(thing) else []
            if inspect.isclass(thing) and issubclass(thing, BaseException):
                found.update({f"{path} is a {base.__name__}": [] for base in thing.__mro__[1:-3]})
            elif inspect.isclass(thing):
                found.update(members(path, thing))
    for name, command in app.commands.items():
        flags = (flag for own in command.params for flag in own.opts if flag.startswith("-"))
        found.update({f"jadcop {name} {flag}": [] for flag in flags})
    return found


def members(path, cls):
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    for name in (*dir(cls), *(field.name for field in fields)):
        member = getattr(cls, name, None)
        if not name.startswith("_") or (name == "__call__" and inspect.isfunction(member)):
            yield f"{path}.{name}", parameters(member) if inspect.isfunction(member) else []
    # The others are made by a function, and their constructors are private.
    if cls.__name__ not in ("Plan", "CompiledSolver"):
        yield path, parameters(cls)


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(own)}" for name, own in sorted(surface().items()))
    print("{\n" + ",\n".join(lines) + "\n}")
