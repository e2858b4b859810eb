"""Flags that several commands share, and their conversion to the Python options."""

from __future__ import annotations

import contextlib
import json
import os
from pathlib import Path
from typing import Annotated

from einsum_plans._backend import ORDER_NAMES
from jadcop._algorithms import ALGORITHMS
from jadcop._cli.commands import Argument, Flag, Given, flag_in
from jadcop._distributed.own.naming import imported
from jadcop._errors import InputError
from jadcop._formats.common.files import extension
from jadcop._model.options import Tree

Files = Annotated[list[str], Argument("FILE...")]
AsJson = Annotated[bool, Flag(None, "Print one JSON object and nothing else.", ("--json",))]
Gap = Annotated[float | None, Flag("SHARE", "Stop once the gap is at most this, such as 0.01.")]
ShowProgress = Annotated[
    bool | None,
    Flag(None, "Show a bar, or not; by default, on a terminal.", ("--progress/--no-progress",)),
]

_JIT = {"auto": "auto", "on": True, "true": True, "off": False, "false": False}


_reading = flag_in("Reading")
_method = flag_in("Method")
_limits = flag_in("Limits and hardware")


def reading(
    format: Annotated[
        str | None,
        _reading("NAME", "json, yaml, xml, wcsp, cfn, uai, lg, pgmpy, gr or einsum, if unclear."),
    ] = None,
    encoding: Annotated[str | None, _reading("NAME", "The text encoding, such as cp1252.")] = None,
    allow_code: Annotated[
        bool, _reading(None, "Let a YAML file that you trust run any Python.", "--allow-code")
    ] = False,
) -> Given:
    """Keywords for `jadcop.load`."""
    return {"format": format, "encoding": encoding, "allow_code": allow_code}


def reading_graphs(
    others: Annotated[Given, reading],
    domain: Annotated[int, _reading("N", "The values of each vertex of a bare graph.")] = 2,
) -> Given:
    """With `--domain`, which `compare` has among the settings of its generators."""
    return {**others, "domain": domain}


def method(
    algorithm: Annotated[
        str,
        _method(
            "NAME", ", ".join(ALGORITHMS) + "; or your own, as module:Name.", "--algorithm", "-a"
        ),
    ] = "auto",
    kp: Annotated[str, _method("N", "Most axes of an agent's packed tables, or inf.")] = "2",
    ke: Annotated[str, _method("N", "Variables eliminated at a time, or inf.")] = "1",
    kmb: Annotated[int | None, _method("N", "Most axes of a bounded message; 5 if unset.")] = None,
    rounds: Annotated[int, _method("N", "Rounds of a local search.")] = 200,
    tree: Annotated[
        str, _method("TREE", "search, max-degree, or a JSON file that maps child to parent.")
    ] = "search",
    order: Annotated[
        str, _method("ORDER", "A strategy such as min-fill, a file such as best.td, or x,y,z.")
    ] = "auto",
    planning_time: Annotated[
        float | None, _method("SECONDS", "Search for so long for a cheaper order or tree.")
    ] = None,
    simulate: Annotated[
        bool, _method(None, "Run the agents and their messages.", "--simulate")
    ] = False,
    seed: Annotated[int, _method("N", "Seeds the searches and the order of delivery.")] = 0,
    parameter: Annotated[
        list[str] | None, _method("NAME=VALUE", "A setting of the algorithm, such as variant=A.")
    ] = None,
) -> Given:
    """Keywords for `jadcop.solve` that choose how it solves."""
    return {
        "algorithm": parse_algorithm(algorithm),
        "kp": parse_count("--kp", kp),
        "ke": parse_count("--ke", ke),
        "kmb": kmb,
        "rounds": rounds,
        "tree": parse_tree(tree),
        "order": parse_order(order),
        "planning_time": planning_time,
        "simulate": simulate,
        "seed": seed,
        "parameters": {name: parse_value(text) for name, text in split_pairs(parameter).items()},
    }


def limits(
    memory_limit: Annotated[
        str | None, _limits("SIZE", "Such as 2GB; a safe share of the free memory if unset.")
    ] = None,
    agent_memory: Annotated[
        str | None, _limits("SIZE", "The most that any one agent may hold, such as 256KB.")
    ] = None,
    time_limit: Annotated[
        float | None, _limits("SECONDS", "Then stop with the best assignment and a bound.")
    ] = None,
    jit: Annotated[str, _limits("WHEN", "Compile steps with XLA: auto, on or off.")] = "auto",
    device: Annotated[
        str | None, _limits("NAME", "cpu or gpu; gpu:1 picks one of several.")
    ] = None,
) -> Given:
    """Keywords for `jadcop.solve` that say what it may use."""
    return {
        "memory_limit": memory_limit,
        "agent_memory": agent_memory,
        "time_limit": time_limit,
        "jit": parse_jit(jit),
        "device": device,
    }


Reading = Annotated[Given, reading_graphs]
Method = Annotated[Given, method]
Limits = Annotated[Given, limits]


def parse_algorithm(text: str) -> str:
    return imported(text) if ":" in text else text


def parse_jit(text: str) -> object:
    if text.lower() not in _JIT:
        raise InputError(f"--jit takes auto, on or off, not {text!r}")
    return _JIT[text.lower()]


def split_pairs(given: list[str] | None) -> dict[str, str]:
    pairs = [own.partition("=") for own in given or ()]
    for name, _, _ in (own for own in pairs if not all(own)):
        raise InputError(f"--parameter takes NAME=VALUE, not {name!r}")
    return {name.strip(): text.strip() for name, _, text in pairs}


def parse_value(text: str) -> object:
    """A number or a truth value, if it reads as one."""
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def parse_count(flag: str, text: str) -> int | None:
    """A whole number, or None for no limit."""
    if text.lower() in ("inf", "unlimited", "none"):
        return None
    try:
        return int(text)
    except ValueError:
        raise InputError(f"{flag} takes a whole number or inf, not {text!r}") from None


def parse_order(text: str) -> str | list[str] | Path:
    """A strategy's name is never taken for a file."""
    if text not in ORDER_NAMES and os.path.exists(text):
        return Path(text)
    if "," in text:
        names = [name.strip() for name in text.split(",")]
        return list(filter(None, names[:-1] if names[-1] == "..." else names))
    return Path(text) if extension(text) or os.sep in text else text


def parse_tree(text: str) -> Tree:
    if text in ("search", "max-degree"):
        return text
    try:
        parents = json.loads(Path(text).read_bytes())
    except OSError as error:
        raise InputError(
            f"--tree takes search, max-degree or a JSON file; {text}: {error.strerror}"
        ) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{text}: not JSON: {error}") from None
    # The output of `plan --json` can be given back as it is.
    if isinstance(parents, dict) and isinstance(parents.get("pseudo_tree"), dict):
        return parents["pseudo_tree"]
    return parents
