"""An exact solver for distributed constraint optimisation with private costs."""

import importlib as _importlib
import typing as _typing

from jadcop import _formats, _plan, generators
from jadcop._distributed.own.agent import Agent
from jadcop._errors import InputError, JadcopError, JadcopWarning, LimitError
from jadcop._formats import load
from jadcop._formats.common.files import PathLike as _PathLike
from jadcop._model.problem import Problem
from jadcop._model.result import Metrics, Result
from jadcop._plan import Plan, plan
from jadcop._solve import solve

if _typing.TYPE_CHECKING:
    from jadcop._batch import BatchResult, CompiledSolver, compile, solve_batch
    from jadcop._compare import Comparison, compare
    from jadcop._draw import draw
    from jadcop._formats.graphs import from_networkx, to_networkx
    from jadcop._queries import Marginals, conflict, marginals, min_marginals, sample, solutions

__all__ = [
    "Agent",
    "BatchResult",
    "Comparison",
    "CompiledSolver",
    "InputError",
    "JadcopError",
    "JadcopWarning",
    "LimitError",
    "Marginals",
    "Metrics",
    "Plan",
    "Problem",
    "Result",
    "compare",
    "compile",
    "conflict",
    "draw",
    "from_networkx",
    "generators",
    "load",
    "marginals",
    "min_marginals",
    "plan",
    "sample",
    "save",
    "solutions",
    "solve",
    "solve_batch",
    "to_networkx",
]

# These load on first use, so that a plain solve does not wait for JAX or networkx.
_LAZY = {
    "_batch": ("BatchResult", "CompiledSolver", "compile", "solve_batch"),
    "_compare": ("Comparison", "compare"),
    "_formats.graphs": ("from_networkx", "to_networkx"),
    "_queries": ("Marginals", "conflict", "marginals", "min_marginals", "sample", "solutions"),
    "_draw": ("draw",),
}


def save(problem: Problem | Plan, path: _PathLike, *, format: str | None = None) -> None:
    """Write a problem or a plan's order atomically, or to standard output if `path` is "-".

    The extension gives the format unless `format` names it; .gz, .bz2 and .xz compress.
    A plan is saved as .td, .order or .json, and `order=Path(path)` reads it back.
    """
    if isinstance(problem, Plan):
        from jadcop._formats.orders.writing import save_order

        save_order(_plan.blueprint_of(problem).problem, problem.to_dict(), path, format)
    else:
        _formats.save(problem, path, format=format)


def __getattr__(name: str) -> object:
    for module, names in _LAZY.items():
        if name in names:
            return getattr(_importlib.import_module(f"jadcop.{module}"), name)
    raise AttributeError(f"module 'jadcop' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
