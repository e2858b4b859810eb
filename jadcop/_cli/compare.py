"""`jadcop compare`."""

from __future__ import annotations

import importlib
import inspect
import os
import sys
import typing
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from einsum_plans._backend import Order
from jadcop._cli import flags
from jadcop._cli.commands import Argument, Flag, Given, flag_in
from jadcop._cli.flags import AsJson, Limits, Reading
from jadcop._cli.generate import generated
from jadcop._cli.generate import settings as settings_flags
from jadcop._cli.output import BAD_INPUT, STOPPED, print_text
from jadcop._cli.solve import PlotFile, check_destination
from jadcop._errors import InputError
from jadcop._model.options import Tree, whole_number
from jadcop._model.problem import Problem


def _repeatable(group: Callable[..., Given]) -> Callable[..., Given]:
    """The flags of a group, each of which may be given several times. Unset ones are left out."""

    def given(**repeated: object) -> Given:
        return {name: values for name, values in repeated.items() if values}

    parameters = []
    for parameter in inspect.signature(group, eval_str=True).parameters.values():
        optional, flag = typing.get_args(parameter.annotation)
        several: Any = list[typing.get_args(optional)[0]] | None  # type: ignore[misc]
        parameters.append(parameter.replace(annotation=Annotated[several, flag]))
    given.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return given


_choice = flag_in("Strategies (repeat a flag to compare its values)")
_settings = _repeatable(settings_flags)


def _strategies(
    algorithm: Annotated[
        list[str] | None, _choice("NAME", "As in solve.", "--algorithm", "-a")
    ] = None,
    order: Annotated[
        list[str] | None, _choice("ORDER", "As in solve, or your own as module:function.")
    ] = None,
    tree: Annotated[
        list[str] | None, _choice("TREE", "As in solve, or your own as module:function.")
    ] = None,
    kp: Annotated[list[str] | None, _choice("N", "Most axes of packed tables, or inf.")] = None,
    ke: Annotated[list[str] | None, _choice("N", "Variables eliminated at a time, or inf.")] = None,
    kmb: Annotated[list[str] | None, _choice("N", "Most axes of a bounded message.")] = None,
    seed: Annotated[list[int] | None, _choice("N", "Seeds the searches.")] = None,
) -> Given:
    """Keywords for `jadcop.compare`."""
    options = {
        "algorithm": _split(algorithm),
        "order": {text: _order(text) for text in order or ()},
        "tree": {text: _tree(text) for text in tree or ()},
        "kp": [flags.parse_count("--kp", text) for text in _split(kp)],
        "ke": [flags.parse_count("--ke", text) for text in _split(ke)],
        "kmb": [int(text) if text.isdecimal() else text for text in _split(kmb)],
        "seed": seed,
    }
    return {name: values for name, values in options.items() if values}


def compare(
    options: Annotated[Given, _strategies],
    settings: Annotated[Given, _settings],
    reading: Reading,
    limits: Limits,
    files: Annotated[list[str] | None, Argument("[FILE_OR_FOLDER]...")] = None,
    generate: Annotated[
        str | None,
        Flag("FAMILY", "Generate problems: random, scale-free, grid, max-dcsp."),
    ] = None,
    instances: Annotated[int, Flag("N", "Problems for each setting, with seeds from 0.")] = 1,
    measure: Annotated[
        bool, Flag(None, "Solve too: cost, compile time and run time.", ("--measure",))
    ] = False,
    simulate: Annotated[
        bool, Flag(None, "Measure by running the agents: privacy loss.", ("--simulate",))
    ] = False,
    as_json: AsJson = False,
    out: Annotated[
        Path | None,
        Flag(
            "FILE",
            "Write .csv or .json.",
            (
                "--out",
                "-o",
            ),
        ),
    ] = None,
    plot: PlotFile = None,
) -> None:
    """Set algorithms, orders, trees and parameters side by side."""
    from jadcop import _compare, _plots

    given: list[str | Callable[..., Problem]] = list(files or ())
    if generate is not None:
        settings["seed"] = range(whole_number("--instances", instances, 1))
        given.append(_generator(generate, settings))
    elif settings or instances != 1:
        raise InputError(f"--{next(iter(settings), 'instances')} needs --generate FAMILY")
    if not given:
        raise InputError("name files or folders to compare, or pass --generate FAMILY")
    problems = _compare.sources(given, settings, reading)
    tried = _compare.strategies({**options, **limits, "simulate": simulate})
    if out is not None:
        if out.suffix.lower() not in (".csv", ".json"):
            raise InputError(f"{out}: --out writes .csv or .json")
        if out.is_file() and any(out.resolve() == Path(p.name).resolve() for p in problems):
            raise InputError(f"--out would overwrite {out}, which is among the problem files")
        check_destination(out)
    if plot is not None:
        _plots.check_file(plot)
        check_destination(plot)

    table = _compare.tabulate(problems, tried, measure, None)
    if out is not None:
        (table.to_csv if out.suffix.lower() == ".csv" else table.to_json)(out)
    if as_json:
        print(table.to_json(), end="")
    else:
        print_text(table)
    if len(table) < len(problems) * len(tried) or table.rows[-1]["note"] == _compare.INTERRUPTED:
        sys.exit(STOPPED)
    if all(row["status"] == "error" for row in table):
        sys.exit(BAD_INPUT)
    if plot is not None:
        _plots.save(table.draw(), plot)


def _generator(family: str, settings: Given) -> Callable[..., Problem]:
    def generator(seed: int, **chosen: object) -> Problem:
        return generated(family, chosen, seed)

    # A wrong family or flag is a mistake in the command, not a row.
    generator(**{name: values[0] for name, values in settings.items()})
    generator.__name__ = family
    return generator


def _split(texts: list[str] | None) -> list[str]:
    return [word.strip() for text in texts or () for word in text.split(",")]


def _order(text: str) -> Order:
    if "," in text:
        return [name for name in _split([text]) if name]
    return _function(text) if ":" in text else text


def _tree(text: str) -> Tree | Callable[[Problem], Tree]:
    return _function(text) if ":" in text and not os.path.exists(text) else flags.parse_tree(text)


def _function(text: str) -> Callable[..., Any]:
    """A user's `module:function`, looked for in the current folder first."""
    module, _, name = text.rpartition(":")
    sys.path.insert(0, folder := os.getcwd())
    try:
        function = getattr(importlib.import_module(module.removesuffix(".py")), name)
    except Exception as error:
        raise InputError(f"cannot load {text}: {type(error).__name__}: {error}") from None
    finally:
        sys.path.remove(folder)
    if not callable(function):
        raise InputError(f"{text} is not a function")
    return function
