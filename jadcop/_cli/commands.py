"""From a function's signature to a command. An `Annotated` parameter is a flag or an argument.

A parameter that is annotated with a function stands for that function's flags, and gets what it
returns. That is how commands share groups of flags.
"""

from __future__ import annotations

import inspect
import itertools
import typing
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import click

from jadcop._cli.output import complain

# What the flags of a group come to: keywords for a function of the Python API.
Given = dict[str, Any]


class Flag(NamedTuple):
    """It is named after its parameter, unless it has `names`. A list's flag may be repeated."""

    metavar: str | None
    help: str
    names: tuple[str, ...] = ()
    panel: str = "Options"


class Argument(NamedTuple):
    metavar: str


def flag_in(panel: str) -> Callable[..., Flag]:
    return lambda metavar, text, *names: Flag(metavar, text, names, panel)


class _Option(click.Option):
    panel = "Options"


class _Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        given = Counter(self.make_parser(ctx).parse_args(list(args))[2])
        for own, count in given.items():
            if count > 1 and isinstance(own, click.Option) and not (own.multiple or own.is_flag):
                complain(f"warning: {own.opts[0]} is given {count} times, and only the last counts")
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        def panel(own: click.Parameter) -> str:
            return getattr(own, "panel", "Options")

        options = [own for own in self.get_params(ctx) if isinstance(own, click.Option)]
        panels = ["Options", *map(panel, options)]
        options.sort(key=lambda own: panels.index(panel(own)))
        for title, members in itertools.groupby(options, panel):
            with formatter.section(title):
                formatter.write_dl([line for own in members if (line := own.get_help_record(ctx))])


def command(function: Callable[..., None]) -> click.Command:
    parameters, call = _parameters(function)
    name = function.__name__.replace("_", "-")
    return _Command(
        name, callback=lambda **given: call(given), params=parameters, help=function.__doc__
    )


def _parameters(function: Callable) -> tuple[list[click.Parameter], Callable[[Given], object]]:
    parameters: list[click.Parameter] = []
    getters: dict[str, Callable[[Given], object]] = {}
    for name, own in inspect.signature(function, eval_str=True).parameters.items():
        kind, mark = typing.get_args(own.annotation)
        if callable(mark):
            inner, getters[name] = _parameters(mark)
            parameters += inner
        else:
            parameters.append(_parameter(name, kind, mark, own.default))
            getters[name] = _getter(name)
    return parameters, lambda given: function(**{k: get(given) for k, get in getters.items()})


def _getter(name: str) -> Callable[[Given], object]:
    return lambda given: list(given[name]) if isinstance(given[name], tuple) else given[name]


def _parameter(name: str, kind: Any, mark: Flag | Argument, default: object) -> click.Parameter:
    kind = typing.get_args(kind)[0] if type(None) in typing.get_args(kind) else kind
    is_list, is_required = typing.get_origin(kind) is list, default is inspect.Parameter.empty
    kind = typing.get_args(kind)[0] if is_list else kind
    common: Given = {"metavar": mark.metavar, "required": is_required}
    common["type"] = click.Path(path_type=Path, readable=False) if kind is Path else kind
    if isinstance(mark, Argument):
        return click.Argument([name], nargs=-1 if is_list else 1, **common)
    if not is_required and default is not None:
        common.update(default=default, show_default=kind is not bool)
    if kind is bool:
        common.update(is_flag=True, default=default)
    names = mark.names or ("--" + name.replace("_", "-"),)
    option = _Option([*names, name], help=mark.help, multiple=is_list, **common)
    option.panel = mark.panel
    return option
