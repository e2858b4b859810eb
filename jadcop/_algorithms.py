"""Every algorithm by name: its family, and the options that act on it."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple

from einsum_plans._backend import METHODS, SEARCHES, Order
from jadcop._distributed.inference.variants import VARIANTS
from jadcop._distributed.local import RULES
from jadcop._distributed.own.naming import Own, named
from jadcop._distributed.search import SEARCHERS
from jadcop._errors import InputError, JadcopWarning
from jadcop._formats.orders.reading import plain_order
from jadcop._model.options import Keywords, Options, Parameters, options_from
from jadcop._model.parameters import Parameter, count, number, with_defaults
from jadcop._model.problem import Problem
from jadcop._model.spelling import nearest


class Algorithm(NamedTuple):
    """`options` are those that act on this algorithm, but not on every one."""

    family: Literal["central", "inference", "search", "local", "secret", "own"]
    options: frozenset[str]
    parameters: Mapping[str, Parameter] = {}

    @property
    def has_agents(self) -> bool:
        return "simulate" in self.options

    @property
    def has_tree(self) -> bool:
        return self.family in ("inference", "search")


_OF_AGENTS = frozenset({"tree", "agent_memory", "simulate"})
_OF_ORDERS = frozenset({"order", "planning_time"})
ALGORITHMS = {
    **{name: Algorithm("central", _OF_ORDERS | {"gap"}) for name in METHODS},
    "bucket": Algorithm("central", _OF_ORDERS),
    **dict.fromkeys(("branch-and-bound", "cp-sat"), Algorithm("central", frozenset({"gap"}))),
    **{
        name: Algorithm("inference", _OF_AGENTS | variant.parameters | {"planning_time"})
        for name, variant in VARIANTS.items()
    },
    **{name: Algorithm("search", _OF_AGENTS | own.parameters) for name, own in SEARCHERS.items()},
    **{
        name: Algorithm("local", frozenset({"rounds", "simulate", "agent_memory"}), own.parameters)
        for name, own in RULES.items()
    },
    "secret": Algorithm(
        "secret",
        _OF_ORDERS | {"simulate", "agent_memory"},
        {"max_cost": number(None, 0), "decimals": count(None)},
    ),
}
OWN_OPTIONS = frozenset().union(*(algorithm.options for algorithm in ALGORITHMS.values()))


def traits_of(algorithm: str) -> Algorithm:
    if not isinstance(algorithm, Own):
        return ALGORITHMS[algorithm]
    if not algorithm.is_agent:
        return Algorithm("own", frozenset())
    has_rounds = callable(getattr(algorithm.code, "step", None))
    return Algorithm("own", frozenset({"tree", "simulate", *["rounds"] * has_rounds}))


def has_steps_to_share(algorithm: str) -> bool:
    """Whether its plan follows from the graph alone, and can run as kernels."""
    return traits_of(algorithm).family in ("central", "inference") and algorithm not in SEARCHES


def takes_parameter(algorithm: str, name: str) -> bool:
    return (
        algorithm.takes(name)
        if isinstance(algorithm, Own)
        else name in ALGORITHMS[algorithm].parameters
    )


def named_algorithm(given: object) -> str:
    """A built-in one's name, or a user's under a name that no built-in one has."""
    if isinstance(given, str) and not isinstance(given, Own):
        if given not in ALGORITHMS:
            raise InputError(
                f"unknown algorithm {given!r}; the algorithms are {', '.join(ALGORITHMS)}"
            )
        return given
    own = given if isinstance(given, Own) else named(given)
    return own.renamed(f"my-{own}") if own in ALGORITHMS else own


def check_options(keywords: Keywords) -> Options:
    """`settled_options`, with a warning of each that does nothing."""
    options = settled_options(keywords)
    for name in sorted(OWN_OPTIONS - traits_of(options.algorithm).options):
        value, default = getattr(options, name), getattr(Options, name)
        if type(value) is not type(default) or value != default:
            warn_of_idle(name, [options.algorithm])
    return options


def warn_of_idle(option: str, algorithms: Iterable[str]) -> None:
    takers = [name for name, own in ALGORITHMS.items() if option in own.options]
    message = (
        f"{option} does nothing for {', '.join(algorithms)}; it is for {', '.join(takers[:3])}"
    )
    warnings.warn(message + " and others" * (len(takers) > 3), JadcopWarning, stacklevel=5)


def settled_options(keywords: Keywords) -> Options:
    """A caller's options, with `auto` settled where they call for agents, and a plain order.

    The keyword `problem`, if there is one, is what the order is of.
    """
    options = options_from(keywords)
    name = named_algorithm(options.algorithm)
    options = replace(options, algorithm=name, parameters=_parameters(name, options.parameters))
    if isinstance(options.tree, Mapping):
        options = replace(options, tree=_by_names(options.tree))
    if name == "auto":
        options = replace(options, algorithm=(name := _for_auto(options)))
    if "order" in traits_of(name).options:
        options = replace(options, order=_order(options, keywords.get("problem")))
    for option in ("simulate", "agent_memory"):
        if getattr(options, option) and not traits_of(name).has_agents:
            raise InputError(
                f"{name} is a central algorithm and has no agents; "
                f"drop {option} or choose a distributed one, such as asymdpop-tsps-mbes"
            )
    if options.trace and traits_of(name).family == "local":
        raise InputError(f"{name} runs as arrays, and has no messages to trace; see Result.history")
    return options


def _order(options: Options, problem: object) -> Order:
    # A secret solve takes each rule as one table, and so has no hidden variables.
    has_hidden = options.algorithm != "secret"
    known = problem if isinstance(problem, Problem) else None
    return plain_order(options.order, known, options.fix or (), has_hidden)


def _by_names(parents: Mapping[Any, Any]) -> dict[str, str | None]:
    """A tree may be given in the nodes of a networkx graph, whose text names the variables."""
    return {str(child): None if above is None else str(above) for child, above in parents.items()}


def _parameters(algorithm: str, given: Parameters) -> Parameters:
    if not isinstance(algorithm, Own):
        return with_defaults(algorithm, ALGORITHMS[algorithm].parameters, given)
    for name in (name for name in given if not algorithm.takes(name)):
        known = algorithm.defaults or algorithm.arguments
        raise InputError(f"{algorithm} has no parameter {name!r}{nearest(name, known)}")
    return {**algorithm.defaults, **given}


def _for_auto(options: Options) -> str:
    if options.agent_memory is not None or (options.simulate and options.kmb is not None):
        return "rmb-asymdpop-tsps"
    return "asymdpop-tsps-mbes" if options.simulate or options.tree != "search" else "auto"
