"""A plan's order, into a file."""

from __future__ import annotations

import os
from typing import Any

from jadcop._errors import InputError
from jadcop._formats.common import files
from jadcop._formats.common.messages import Place
from jadcop._formats.orders import lists, td
from jadcop._formats.orders.graph import as_eliminated, graph_of
from jadcop._formats.orders.reading import EXTENSIONS
from jadcop._model.problem import Problem


def order_extension(path: files.PathLike, format: str | None = None) -> str:
    """That of the format to write. Standard output gets JSON by default."""
    if format is not None:
        extension = "." + str(format).lower().lstrip(".")
    else:
        extension = ".json" if os.fspath(path) == "-" else files.extension(path)
    if extension not in EXTENSIONS:
        raise InputError(f"{files.display(path)}: a plan is saved as .td, .order or .json")
    return extension


def save_order(
    problem: Problem, figures: dict[str, Any], path: files.PathLike, format: str | None
) -> None:
    """`figures` are those of `Plan.to_dict`, for a plan of this problem."""
    if not isinstance(path, str | os.PathLike):
        raise InputError("save needs a Plan and then a path")
    extension = order_extension(path, format)
    with Place(files.display(path)):
        if extension == ".td":
            graph = graph_of(as_eliminated(problem))
            text = td.write(list(dict.fromkeys([*figures["order"], *graph.sizes])), graph)
        elif extension == ".order":
            text = lists.write_words(figures["order"])
        else:
            text = lists.write_json(figures)
    files.write(path, files.encoded(text))
