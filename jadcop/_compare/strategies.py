"""From lists of options to the combinations that differ in effect."""

from __future__ import annotations

import functools
import inspect
import itertools
import math
import numbers
import os
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, ParamSpec, TypeVar

from einsum_plans._backend import ORDER_NAMES, display
from jadcop import _algorithms
from jadcop._compare.choices import as_list, distinct
from jadcop._distributed.inference import DISTRIBUTED
from jadcop._distributed.own.naming import Own
from jadcop._errors import InputError
from jadcop._model.options import Keywords, Options, options_from
from jadcop._model.parts import plain
from jadcop._model.summary import HEADINGS, LABELS

PARAMETERS = ("algorithm", "order", "tree", "kp", "ke", "kmb")
_OTHERS = (
    "rounds",
    "planning_time",
    "memory_limit",
    "agent_memory",
    "time_limit",
    "simulate",
    "jit",
    "device",
    "seed",
)
_LIMITS = ("rounds", "planning_time", "memory_limit", "agent_memory", "time_limit")
_PLURALS = {f"{name}s": name for name in (*PARAMETERS, *_OTHERS[1:])}
# A parameter whose name another column has gets this before it.
_PREFIX = "parameter_"
_TAKEN = {*PARAMETERS, *_OTHERS, *HEADINGS, *LABELS}
_BUILT_IN = {"order": ORDER_NAMES, "tree": ("search", "max-degree")}


_Arguments = ParamSpec("_Arguments")
_Answer = TypeVar("_Answer")


@dataclass(frozen=True)
class Strategy:
    """`options` are keywords for `solve`, and `shown` is how the table's columns spell them."""

    name: str
    options: Keywords
    shown: Mapping[str, Hashable]


class _Choice(NamedTuple):
    shown: Any
    value: Any


def strategies(given: Keywords, is_remote: bool) -> list[Strategy]:
    """Each combination once. A misspelt option raises here, before any work is done.

    With `is_remote`, devices are left for the workers to find.
    """
    asked = {k: v for k, v in given.items() if v is not None or k in ("kp", "ke")}
    sweeps = _sweeps(asked.get("parameters", {}))
    if "algorithm" not in asked:
        asked["algorithm"] = _default_algorithms(asked)
    axes = {name: _choices(name, asked.get(name, getattr(Options, name))) for name in PARAMETERS}
    for name in filter(asked.__contains__, _OTHERS):
        if name == "device" and is_remote:
            axes[name] = [_Choice(own and str(own), own) for own in as_list(name, asked[name])]
        else:
            axes[name] = _choices(name, asked[name])
    found: dict[tuple, dict[str, _Choice]] = {}
    for choices in itertools.product(*axes.values()):
        effective = _effective(dict(zip(axes, choices, strict=True)))
        for own in _with_parameters(effective, sweeps):
            found.setdefault(tuple((name, c.shown) for name, c in own.items()), own)
    swept = list(dict.fromkeys(name for own in found.values() for name in own if name not in axes))
    for name in {name for own in sweeps for name in own} - {n.removeprefix(_PREFIX) for n in swept}:
        tried = ", ".join(choice.shown for choice in axes["algorithm"])
        raise InputError(f"none of the algorithms has the parameter {name!r}; they are {tried}")
    for name in (_algorithms.OWN_OPTIONS & asked.keys()).difference(*found.values()):
        if any(choice.value for choice in axes[name]):
            _algorithms.warn_of_idle(
                name, dict.fromkeys(c["algorithm"].shown for c in found.values())
            )
    varied = [
        name
        for name in (*axes, *swept)
        if len({c[name].shown for c in found.values() if name in c}) > 1
    ]
    names = distinct(_name(chosen, varied) for chosen in found.values())
    # A limit has a column too, so that a run is not resumed under another.
    limits = [n for n in _LIMITS if any(c.value is not None for c in axes.get(n, ()))]
    return [
        Strategy(
            name,
            {
                **{option: c.value for option, c in chosen.items() if option in axes},
                "parameters": dict(c.value for option, c in chosen.items() if option in swept),
            },
            {
                option: c.shown
                for option, c in chosen.items()
                if option in (*PARAMETERS, *varied, *limits, *swept)
            },
        )
        for name, chosen in zip(names, found.values(), strict=True)
    ]


def takes_plurals(function: Callable[_Arguments, _Answer]) -> Callable[_Arguments, _Answer]:
    """Pass `seeds=` on as `seed=`, and so on; and make a misspelt keyword an InputError."""
    parameters = inspect.signature(function).parameters

    @functools.wraps(function)
    def checked(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Answer:
        for keyword in list(keywords):
            if name := _PLURALS.get(keyword):
                is_positional = name == "algorithm" and len(arguments) > 1
                if (arguments[1] if is_positional else keywords.get(name)) is not None:
                    raise InputError(f"pass {name} or {name}s, not both")
                arguments = arguments[:1] if is_positional else arguments  # type: ignore[assignment]
                keywords[name] = keywords.pop(keyword)
            elif keyword not in parameters:
                known = ", ".join((*PARAMETERS, *_OTHERS, "parameters"))
                raise InputError(f"compare has no option {keyword!r}; it compares {known}")
        return function(*arguments, **keywords)

    return checked


def _default_algorithms(asked: Keywords) -> list[str]:
    """The fewest algorithms on which the given parameters act; all if none is given."""
    is_bounded = "kmb" in asked or "agent_memory" in asked
    needed = {
        "bucket": "order" in asked,
        "asymdpop-tsps-mbes": "ke" in asked or (not is_bounded and {"kp", "tree"} & asked.keys()),
        "rmb-asymdpop-tsps": is_bounded,
        "dsa": bool({"rounds", "parameters"} & asked.keys()),
    }
    by_default = ["bucket"] if "planning_time" in asked else ["bucket", *DISTRIBUTED]
    return [name for name, is_needed in needed.items() if is_needed] or by_default


def _choices(name: str, given: object) -> list[_Choice]:
    if name in _BUILT_IN:
        return _named_choices(name, given)
    if name == "algorithm":
        return _algorithm_choices(given)
    choices = []
    for value in as_list(name, given):
        checked = options_from({name: value})
        shown = value = getattr(checked if hasattr(checked, name) else checked.hardware, name)
        if name in ("kp", "ke") and value is None:
            shown = math.inf
        elif name == "device" and value is not None:
            shown = str(value)
        choices.append(_Choice(shown, value))
    return choices


def _algorithm_choices(given: object) -> list[_Choice]:
    """A mapping gives names to the user's own. Those that would share one are numbered."""
    values = as_list("algorithm", given.values() if isinstance(given, Mapping) else given)
    listed = list(map(_algorithms.named_algorithm, values))
    labels = list(map(str, given if isinstance(given, Mapping) else listed))
    return [
        _Choice(label, _algorithms.named_algorithm(own.renamed(label)))
        if isinstance(own, Own)
        else _Choice(own, own)
        for own, label in zip(listed, distinct(labels), strict=True)
    ]


def _sweeps(given: object) -> list[dict[str, Any]]:
    """Every combination of a mapping's lists; or of each of several mappings'."""
    sweeps = []
    for own in as_list("parameters", given):
        if not isinstance(own, Mapping):
            raise InputError(f"parameters must map names to values or to lists, not {own!r:.60}")
        lists = [as_list(str(name), values) for name, values in own.items()]
        sweeps += [dict(zip(own, values, strict=True)) for values in itertools.product(*lists)]
    return sweeps


def _with_parameters(
    chosen: dict[str, _Choice], sweeps: list[dict[str, Any]]
) -> Iterator[dict[str, _Choice]]:
    """With those that its algorithm has. Each is a choice whose value is a name and a value."""
    algorithm = chosen["algorithm"].value
    for sweep in sweeps:
        own = {k: plain(v) for k, v in sweep.items() if _algorithms.takes_parameter(algorithm, k)}
        _algorithms.settled_options({"algorithm": algorithm, "parameters": own})
        yield chosen | {
            _PREFIX * (name in _TAKEN) + name: _Choice(
                value if isinstance(value, str | int | float | None) else repr(value), (name, value)
            )
            for name, value in own.items()
        }


def _named_choices(name: str, given: object) -> list[_Choice]:
    """Orders or trees. One that is spelt out is itself a list or a mapping, so look inside."""
    built_in = _BUILT_IN[name]

    def is_variable(item: object) -> bool:
        return item is None or (isinstance(item, str) and item not in built_in)

    if isinstance(given, Mapping) and (
        name == "order" or not all(map(is_variable, given.values()))
    ):
        values, labels = as_list(name, given.values()), list(map(str, given))
    else:
        values = [given] if _is_decomposition(given) else as_list(name, given)
        is_spelt_out = all(is_variable(item) or _is_node_or_step(item) for item in values)
        if name == "order" and not isinstance(given, str) and is_spelt_out:
            values = [values]
        labels = list(map(_label, values))
    for value in filter(is_variable, values):
        raise InputError(f"unknown {name} {value!r}; the known ones are {', '.join(built_in)}")
    return list(map(_Choice, distinct(labels), values))


def _is_decomposition(given: object) -> bool:
    """networkx's tree of bags, also with its width before it; or cotengra's tree."""
    is_pair = isinstance(given, tuple) and len(given) == 2 and isinstance(given[0], int)
    tree = given[1] if isinstance(given, tuple) and is_pair else given
    return hasattr(tree, "edges") or hasattr(tree, "get_ssa_path")


def _is_node_or_step(item: object) -> bool:
    """A number, or a grid's node or a step of opt_einsum's path, which are pairs of numbers."""
    parts = item if isinstance(item, tuple) and 0 < len(item) <= 2 else (item,)
    return item is ... or all(isinstance(part, numbers.Integral) for part in parts)


def _label(order_or_tree: object) -> str:
    if isinstance(order_or_tree, str | os.PathLike):
        return str(order_or_tree)
    return getattr(order_or_tree, "__name__", "given")


def _effective(chosen: dict[str, _Choice]) -> dict[str, _Choice]:
    """The choices that act on the algorithm, with `auto` settled where the options settle it."""
    algorithm = chosen.pop("algorithm").value
    options = {name: choice.value for name, choice in chosen.items()} if algorithm == "auto" else {}
    options.pop("device", None)
    algorithm = _algorithms.settled_options({"algorithm": algorithm, **options}).algorithm
    idle = _algorithms.OWN_OPTIONS - _algorithms.traits_of(algorithm).options
    kept = {name: choice for name, choice in chosen.items() if name not in idle}
    return {"algorithm": _Choice(str(algorithm), algorithm), **kept}


def _name(chosen: Mapping[str, _Choice], varied: list[str]) -> str:
    words = [chosen["algorithm"].shown]
    for option in varied:
        if option in chosen and option != "algorithm":
            shown = chosen[option].shown
            if option in ("memory_limit", "agent_memory") and shown is not None:
                shown = display.format_bytes(shown).replace(" ", "")
            words.append(shown if option in _BUILT_IN else f"{option}={shown}")
    return " ".join(words)
