"""`jadcop solve` and `jadcop plan`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import jadcop
from jadcop._algorithms import settled_options, traits_of
from jadcop._cli.answers import check_answer_file, write_answer
from jadcop._cli.assignments import Fixing, Hinting
from jadcop._cli.cluster import Cluster, executor_for
from jadcop._cli.commands import Flag, Given
from jadcop._cli.flags import AsJson, Files, Gap, Limits, Method, Reading, ShowProgress
from jadcop._cli.output import STOPPED, complain, print_json, print_text
from jadcop._formats.common.files import check_destination
from jadcop._formats.orders.writing import order_extension
from jadcop._plots import check_file, choose_kind, save

PlotFile = Annotated[Path | None, Flag("FILE", "Draw a picture: .png, .svg or .pdf.", ("--plot",))]
Picture = Annotated[
    str | None,
    Flag("KIND", "What --plot draws: tree, graph, steps, agents; once solved, values or history."),
]


def solve(
    files: Files,
    reading: Reading,
    method: Method,
    limits: Limits,
    fixing: Fixing,
    hinting: Hinting,
    cluster: Cluster,
    as_json: AsJson = False,
    progress: ShowProgress = None,
    trace: Annotated[
        Path | None,
        Flag("FILE", "Simulate, and write each message as a line of JSON."),
    ] = None,
    plot: PlotFile = None,
    picture: Picture = None,
    gap: Gap = None,
    out: Annotated[
        Path | None, Flag("FILE", "Also write the answer to a .csv or .json file.")
    ] = None,
) -> None:
    """Find a proven optimum.

    FILE is a problem file, - for standard input, or several parts of a YAML problem.
    """
    for flag, path in (("--trace", trace), ("--out", out)):
        _check_spared(files, flag, path)
    if out is not None:
        check_answer_file(out)
    options = {**method, **limits, **hinting, "fix": fixing["fix"], "trace": trace, "gap": gap}
    kind = _checked_picture(
        plot, picture, ("tree", "graph", "steps", "agents", "values", "history"), options
    )
    problem = jadcop.load(files, **reading, evidence=fixing["evidence"])
    try:
        with executor_for(**cluster, devices=[limits["device"]]) as executor:
            result = jadcop.solve(problem, **options, executor=executor, progress=progress)
    except jadcop.LimitError as error:
        if as_json:
            nothing = dict.fromkeys(("cost", "assignment", "bound", "pseudo_tree", "metrics"))
            refusal = {"algorithm": method["algorithm"], "error": str(error)}
            print_json({"status": "limit", **nothing, **refusal})
        raise
    if as_json:
        print_json(result.to_dict())
    else:
        print_text(result)
    if out is not None:
        write_answer(result, out)
    if plot is not None:
        _plot_result(plot, kind, problem, result, options)
    if result.status == "limit" and result.reason != "gap":
        sys.exit(STOPPED)


def plan(
    files: Files,
    reading: Reading,
    method: Method,
    limits: Limits,
    fixing: Fixing,
    as_json: AsJson = False,
    progress: ShowProgress = None,
    plot: Annotated[
        Path | None, Flag("FILE", "Draw a picture: .png, .svg or .pdf; or .html to explore.")
    ] = None,
    picture: Picture = None,
    out: Annotated[
        Path | None, Flag("FILE", "Save the order: .td, .order or .json.", ("--out", "-o"))
    ] = None,
    no_cache: Annotated[bool, Flag(None, "Keep no compiled programs.", ("--no-cache",))] = False,
) -> None:
    """Say what a solve will cost, without solving."""
    if out is not None:
        _check_spared(files, "--out", out)
        order_extension(out)
        check_destination(out)
    options = {**method, **limits, "fix": fixing["fix"]}
    page = plot if plot is not None and plot.suffix.lower() in (".html", ".htm") else None
    if page is not None:
        if picture is not None:
            raise jadcop.InputError("--picture does not apply to a page, which has all of them")
        check_destination(page)
        plot = None
    kind = _checked_picture(plot, picture, ("tree", "steps", "agents", "graph"), options)
    problem = jadcop.load(files, **reading, evidence=fixing["evidence"])
    planned = jadcop.plan(problem, **options, progress=progress, cache=not no_cache)
    if out is not None:
        jadcop.save(planned, out)
    if as_json:
        print_json(planned.to_dict())
    else:
        print_text(planned)
    if plot is not None:
        save(planned.draw(kind), plot)
    if page is not None:
        planned.explore().save(page)


def _check_spared(files: list[str], flag: str, path: Path | None) -> None:
    if path is not None and path.resolve() in [Path(file).resolve() for file in files]:
        raise jadcop.InputError(f"{flag} would overwrite the problem file {path}")


def _checked_picture(
    plot: Path | None, picture: str | None, kinds: tuple[str, ...], options: Given
) -> str | None:
    if plot is None:
        if picture is not None:
            raise jadcop.InputError("--picture needs --plot FILE")
        return None
    check_file(plot)
    check_destination(plot)
    algorithm = traits_of(settled_options(options).algorithm)
    if picture == "tree" and algorithm.family in ("central", "secret"):
        return picture
    lacking = {"central": ("history",), "inference": ("history",)}.get(
        algorithm.family, ("steps",) if "rounds" in algorithm.options else ("steps", "history")
    )
    return choose_kind(picture, [own for own in kinds if own not in lacking], algorithm.has_tree)


def _plot_result(
    path: Path,
    kind: str | None,
    problem: jadcop.Problem,
    result: jadcop.Result,
    options: Given,
) -> None:
    has_tree = traits_of(settled_options(options).algorithm).has_tree
    if kind in ("tree", "agents") and has_tree and result.pseudo_tree is None:
        complain(f"warning: the solve stopped before it had a plan, so {path} is not drawn")
    elif kind == "graph":
        save(jadcop.draw(problem, assignment=result.assignment), path)
    elif kind in ("agents", "values", "history"):
        save(jadcop.draw(result, kind), path)
    else:
        # A result does not keep its plan, but its tree leads to the same one.
        if result.pseudo_tree is not None:
            options = {**options, "tree": result.pseudo_tree, "planning_time": None}
        planned = jadcop.plan(problem, **options)
        save(planned.draw(kind, assignment=result.assignment if kind == "tree" else None), path)
