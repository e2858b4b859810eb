"""`jadcop compare`."""

from __future__ import annotations

import inspect
import os
import sys
import typing
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from einsum_plans._backend import Order
from jadcop._cli import flags
from jadcop._cli.cluster import Cluster, executor_for
from jadcop._cli.commands import Argument, Flag, Given, flag_in
from jadcop._cli.flags import AsJson, ShowProgress
from jadcop._cli.generate import generated
from jadcop._cli.generate import settings as settings_flags
from jadcop._cli.output import BAD_INPUT, STOPPED, print_text
from jadcop._cli.solve import PlotFile
from jadcop._distributed.own.naming import load_callable
from jadcop._errors import InputError
from jadcop._formats.common.files import check_destination
from jadcop._model.options import Tree, whole_number
from jadcop._model.problem import Problem
from jadcop._model.summary import check_wishes, statistic_for


def _repeatable(group: Callable[..., Given]) -> Callable[..., Given]:
    """The flags of a group, each repeated or with commas. Unset ones are left out."""
    parameters, kinds = [], {}
    for name, parameter in inspect.signature(group, eval_str=True).parameters.items():
        kind, flag = typing.get_args(parameter.annotation)
        kinds[name] = (*typing.get_args(kind), kind)[0]
        parameters.append(
            parameter.replace(annotation=Annotated[list[str] | None, flag], default=None)
        )

    def given(**repeated: list[str]) -> Given:
        return {
            name: _values(name, texts, kinds[name]) for name, texts in repeated.items() if texts
        }

    given.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return given


def _values(name: str, texts: list[str] | None, kind: type) -> list[object]:
    try:
        return list(map(kind, _split(texts)))
    except ValueError:
        wanted = "whole numbers" if kind is int else "numbers"
        flag = name.replace("_", "-")
        raise InputError(f"--{flag} takes {wanted}, not {','.join(texts or ())!r}") from None


_choice = flag_in("Strategies (repeat a flag to compare its values)")
_output = flag_in("Output")


def _strategies(
    algorithm: Annotated[
        list[str] | None, _choice("NAME", "As in solve.", "--algorithm", "-a")
    ] = None,
    order: Annotated[
        list[str] | None, _choice("ORDER", "As in solve, or your own as module:function.")
    ] = None,
    planning_time: Annotated[
        list[str] | None, _choice("SECONDS", "Budgets for the search for an order or tree.")
    ] = None,
    tree: Annotated[
        list[str] | None, _choice("TREE", "As in solve, or your own as module:function.")
    ] = None,
    kp: Annotated[list[str] | None, _choice("N", "Most axes of packed tables, or inf.")] = None,
    ke: Annotated[list[str] | None, _choice("N", "Variables eliminated at a time, or inf.")] = None,
    kmb: Annotated[list[str] | None, _choice("N", "Most axes of a bounded message.")] = None,
    rounds: Annotated[list[str] | None, _choice("N", "Rounds of a local search.")] = None,
    seed: Annotated[list[str] | None, _choice("N", "Seeds the searches.")] = None,
    parameter: Annotated[
        list[str] | None, _choice("NAME=VALUES", "Such as probability=0.3,0.7.")
    ] = None,
) -> Given:
    """Keywords for `jadcop.compare`."""
    swept: dict[str, list[object]] = {}
    for own in parameter or ():
        ((name, text),) = flags.split_pairs([own]).items()
        swept.setdefault(name, []).extend(map(flags.parse_value, _split([text])))
    options = {
        "algorithm": list(map(flags.parse_algorithm, _split(algorithm))),
        "order": {text: _order(text) for text in order or ()},
        "planning_time": _values("planning_time", planning_time, float),
        "tree": {text: _tree(text) for text in tree or ()},
        "kp": [flags.parse_count("--kp", text) for text in _split(kp)],
        "ke": [flags.parse_count("--ke", text) for text in _split(ke)],
        "kmb": [int(text) if text.isdecimal() else text for text in _split(kmb)],
        "rounds": _values("rounds", rounds, int),
        "seed": _values("seed", seed, int),
        "parameters": swept,
    }
    return {name: values for name, values in options.items() if values}


def compare(
    options: Annotated[Given, _strategies],
    settings: Annotated[Given, _repeatable(settings_flags)],
    reading: Annotated[Given, flags.reading],
    limits: Annotated[Given, _repeatable(flags.limits)],
    cluster: Cluster,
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
    progress: ShowProgress = None,
    out: Annotated[
        Path | None, _output("FILE", "Write .csv or .json, row by row.", "--out", "-o")
    ] = None,
    resume: Annotated[bool, _output(None, "Run only the rows that --out lacks.")] = False,
    summary: Annotated[bool, _output(None, "Print a row for each setting and strategy.")] = False,
    plot: PlotFile = None,
    picture: Annotated[
        str | None, _output("KIND", "What --plot draws: strategies, lines, history or solved.")
    ] = None,
    metric: Annotated[
        list[str] | None, _output("NAME", "The columns to draw or summarise, such as nclo.")
    ] = None,
    against: Annotated[
        str | None, _output("NAME", "The x axis: a column for lines, or messages for history.")
    ] = None,
    statistic: Annotated[
        str | None, _output("NAME", "median, which is the default, mean or geomean.")
    ] = None,
    interval: Annotated[
        str | None, _output("NAME", "The spread to show: range, sd, ci (95%) or none.")
    ] = None,
) -> None:
    """Set algorithms, orders, trees and parameters side by side."""
    from jadcop import _compare, _plots
    from jadcop._compare.rows import INTERRUPTED

    given: list[str | Callable[..., Problem]] = list(files or ())
    if files and len(settings.get("domain", ())) == 1:
        reading["domain"] = settings["domain"][0]
        if generate is None:
            del settings["domain"]
    elif files and generate is None and "domain" in settings:
        raise InputError("--domain takes one size for graph files; several need --generate FAMILY")
    if generate is not None:
        settings["seed"] = range(whole_number("--instances", instances, 1))
        given.append(_generator(generate, settings))
    elif settings or instances != 1:
        raise InputError(f"--{next(iter(settings), 'instances')} needs --generate FAMILY")
    if not given:
        raise InputError("name files or folders to compare, or pass --generate FAMILY")
    if "jit" in limits:
        limits["jit"] = list(map(flags.parse_jit, limits["jit"]))
    is_remote = bool(cluster["workers"] or cluster["scheduler"])
    problems = _compare.sources(given, settings, reading)
    tried = _compare.strategies({**options, **limits, "simulate": simulate}, is_remote)
    if out is not None and out.is_file():
        for source in problems:
            if out.resolve() == Path(source.name).resolve():
                raise InputError(f"--out would overwrite {out}, which is among the problem files")
    file, metrics = _compare.RowsFile(out, resume), _split(metric) or None
    check_wishes(metrics, statistic, interval)
    if plot is not None:
        _plots.check_file(plot)
        _plots.choose_kind(picture, _plots.OF_COMPARISONS, False)
        check_destination(plot)
    elif picture or against or ((metrics or statistic or interval) and not summary):
        raise InputError(
            "--picture, --against, --metric, --statistic and --interval need --plot FILE"
        )

    with executor_for(**cluster, devices=limits.get("device", ())) as executor:
        table = _compare.tabulate(problems, tried, measure, progress, executor, file)
    is_whole = len(table) == len(problems) * len(tried)
    is_whole = is_whole and all(row["note"] != INTERRUPTED for row in table)
    has_failed = all(row["status"] == "error" for row in table)
    shown = table
    if summary and not has_failed:
        shown = table.summary(metrics, statistic_for(statistic, interval), interval or "range")
    print_text(shown.to_json().rstrip() if as_json else shown)
    if not is_whole or has_failed:
        sys.exit(BAD_INPUT if is_whole else STOPPED)
    if plot is not None:
        figure = table.draw(
            picture, metrics=metrics, against=against, statistic=statistic, interval=interval
        )
        _plots.save(figure, plot)


def _generator(family: str, settings: Given) -> Callable[..., Problem]:
    def generator(seed: int, **chosen: object) -> Problem:
        return generated(family, chosen, seed)

    # A wrong family or flag is a mistake in the command, not a row.
    generator(**{name: values[0] for name, values in settings.items()})
    generator.__name__ = family
    return generator


def _split(texts: list[str] | None) -> list[str]:
    return [word.strip() for text in texts or () for word in text.split(",")]


def _order(text: str) -> Order | Path:
    is_function = ":" in text and "," not in text and not os.path.exists(text)
    return load_callable(text) if is_function else flags.parse_order(text)


def _tree(text: str) -> Tree | Callable[[Problem], Tree]:
    return (
        load_callable(text) if ":" in text and not os.path.exists(text) else flags.parse_tree(text)
    )
