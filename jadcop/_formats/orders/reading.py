"""From an order in any form to one that the planner takes: a name, labels, or a function."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import einsum_plans
from einsum_plans._backend import Order
from jadcop._errors import InputError, engine_errors
from jadcop._formats.common import files
from jadcop._formats.common.messages import Place, collected_warnings
from jadcop._formats.orders.graph import Graph, as_eliminated, graph_of
from jadcop._formats.structures.zeros import OUTPUT
from jadcop._model.problem import Problem, parts_of

EXTENSIONS = (".td", ".order", ".json")

_TD = r"(?im)^[ \t]*+s[ \t]++td(?:[ \t]++\d++){3}"
_JSON = r"\s*+(?:\{|\[\s*+[\[\]\"\d])"


@dataclass(frozen=True)
class _Deferred:
    """An order that is read once the planner has a graph: a function's, or one for a batch."""

    order: Any

    def __call__(self, scopes: Sequence[tuple[str, ...]], sizes: Mapping[str, int]) -> Any:
        found = self.order(scopes, sizes) if callable(self.order) else self.order
        return _from_file(found, Graph(scopes, sizes)) if isinstance(found, os.PathLike) else found


def plain_order(
    order: Any, problem: Problem | None, fixed: Iterable[object] = (), has_hidden: bool = True
) -> Order:
    """Without a problem, a form that needs the graph becomes a function.

    `has_hidden` says whether the algorithm eliminates the problem's hidden variables too.
    """
    if isinstance(order, str):
        if files.extension(order) in EXTENSIONS:
            raise InputError(f"order: text names a strategy; for a file, pass Path({order!r})")
        return order
    if isinstance(order, Iterator):
        order = list(order)
    if _is_plain(order) or (problem is not None and _are_nodes(order, problem)):
        return [item if item is ... else str(item) for item in order]
    if callable(order) or problem is None:
        return order if isinstance(order, _Deferred) else _Deferred(order)
    names = _on_graph(order, as_eliminated(problem), fixed)
    return names if has_hidden else [name for name in names if name in problem.variables]


def _on_graph(order: Any, problem: Problem, fixed: Iterable[object]) -> list[str]:
    scopes, sizes = graph_of(problem)
    graph = Graph(scopes, {**sizes, **{str(name): 1 for name in fixed if str(name) in sizes}})
    parts = parts_of(problem)
    tensors = next((at for at in range(len(parts), 0, -1) if parts[at - 1].name != OUTPUT), 0)
    if isinstance(order, os.PathLike):
        return _from_file(order, graph, tensors)
    with Place("order"):
        return _converted(order, graph, tensors)


def _is_plain(order: Any) -> bool:
    """Whether it lists names or numbers, and so is neither a path nor a tree."""
    if (
        hasattr(order, "edges")
        or isinstance(order, set | frozenset)
        or not isinstance(order, Iterable)
    ):
        return False
    return all(isinstance(item, str) or not isinstance(item, Iterable) for item in order)


def _are_nodes(order: object, problem: Problem) -> bool:
    """Those of a grid are pairs of numbers, like the steps of a path. But they never repeat."""
    if not isinstance(order, tuple | list):
        return False
    names = [str(node) for node in order if node is not ...]
    return len(set(names)) == len(names) and problem.variables.keys() >= set(names)


def _from_file(path: os.PathLike[str], graph: Graph, tensors: int | None = None) -> list[str]:
    from jadcop._formats.orders import lists, td

    with collected_warnings():
        file = files.read(path, may_be_empty=True)
        extension = files.extension(path)
        with Place(file.name):
            if extension == ".td" or re.search(_TD, file.text):
                return _converted(td.read(file.text, graph), graph, tensors)
            is_json = re.match(_JSON, file.text) and file.text.split()[0] not in graph.sizes
            if extension != ".json" and not is_json:
                return lists.read_words(file.text, graph)
            listed = lists.read_json(file.text, graph)
            return listed if _is_plain(listed) else _converted(listed, graph, tensors)


def _converted(order: Any, graph: Graph, tensors: int | None) -> list[str]:
    """A path or a tree may also be of a tensor network as its file has it, with an output.

    That network has the first so many `tensors` of the graph; the rest join its output labels.
    """
    try:
        return _labels(order, graph, ())
    except InputError:
        if tensors is None or tensors == len(graph.scopes):
            raise
    output = tuple(dict.fromkeys(name for pair in graph.scopes[tensors:] for name in pair))
    return [*_labels(order, graph._replace(scopes=graph.scopes[:tensors]), output), *output]


def _labels(order: Any, graph: Graph, output: tuple[str, ...]) -> list[str]:
    with engine_errors():
        return list(einsum_plans.plan(*graph, output, order).order)
