"""`jadcop generate`."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from typing import Annotated

import jadcop
from jadcop import generators
from jadcop._cli.commands import Argument, Flag, Given
from jadcop._cli.convert import OutputFormat, write_problem

_FAMILIES: dict[str, Callable[..., jadcop.Problem]] = {
    "random": generators.random_adcop,
    "scale-free": generators.scale_free,
    "grid": generators.sensor_grid,
    "max-dcsp": generators.max_dcsp,
}


def _setting(text: str) -> Flag:
    return Flag(None, text, panel="Generator")


def settings(
    agents: Annotated[int | None, _setting("How many agents; 10 if unset.")] = None,
    domain: Annotated[
        int | None, _setting("Values of each variable; 8, 10 in max-dcsp, 2 in a graph file.")
    ] = None,
    density: Annotated[float | None, _setting("random, max-dcsp: share of pairs; 0.4.")] = None,
    tightness: Annotated[float | None, _setting("max-dcsp: share of ones; 0.5.")] = None,
    initial: Annotated[int | None, _setting("scale-free: agents of the first path; 8.")] = None,
    links: Annotated[int | None, _setting("scale-free: links of each newcomer; 4.")] = None,
    rows: Annotated[int | None, _setting("grid: rows; 4 if unset.")] = None,
    columns: Annotated[int | None, _setting("grid: columns; as many as rows if unset.")] = None,
) -> Given:
    """The generator's keywords that were given."""
    return {name: value for name, value in locals().items() if value is not None}


def generated(family: str, given: Given, seed: int) -> jadcop.Problem:
    if family not in _FAMILIES:
        raise jadcop.InputError(
            f"unknown family {family!r}; the families are {', '.join(_FAMILIES)}"
        )
    if family == "grid" and given.keys() & {"agents", "rows", "columns"} == {"agents"}:
        given = dict(given)
        agents = given.pop("agents")
        given["rows"] = math.isqrt(max(agents, 0))
        if given["rows"] ** 2 != agents:
            raise jadcop.InputError(f"{agents} agents make no square; pass --rows and --columns")
    for name in given:
        if name not in inspect.signature(_FAMILIES[family]).parameters:
            raise jadcop.InputError(f"--{name} does not apply to the family {family}")
    size = {"rows": 4} if family == "grid" else {"agents": 10}
    return _FAMILIES[family](**{**size, **given}, seed=seed)


def generate(
    family: Annotated[str, Argument("FAMILY")],
    given: Annotated[Given, settings],
    out: Annotated[
        str,
        Flag("FILE", "The file to write, or -.", ("--out", "-o")),
    ] = "-",
    to: OutputFormat = None,
    seed: Annotated[int, Flag(None, "One seed always gives one problem.")] = 0,
) -> None:
    """Write a random problem from one of the paper's families.

    FAMILY is random, scale-free, grid or max-dcsp.
    """
    write_problem(generated(family, given, seed), out, to)
