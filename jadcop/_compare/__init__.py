"""Strategies side by side: every combination of options on every problem, a row each."""

from __future__ import annotations

import enum
from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias, TypeVar

from einsum_plans._backend import DeviceOption, Executor, Jit, Order
from jadcop._compare.comparison import Comparison
from jadcop._compare.problems import Problems, sources
from jadcop._compare.rows_file import RowsFile
from jadcop._compare.running import tabulate
from jadcop._compare.strategies import strategies, takes_plurals
from jadcop._model.options import AnyAlgorithm, Parameters, Path, Size, Tree
from jadcop._model.problem import Problem

__all__ = ["Comparison", "compare"]


_One = TypeVar("_One")
Several: TypeAlias = _One | Iterable[_One] | None
# These may also be functions, and come under names.
_Algorithms = Several[AnyAlgorithm] | Mapping[str, AnyAlgorithm]
_Orders = Several[Order] | Mapping[str, Order]
_Trees = Several[Tree | Callable[[Problem], Tree]] | Mapping[str, Tree | Callable[[Problem], Tree]]


class _Unset(enum.Enum):
    """For kp and ke, whose None means no limit."""

    UNSET = enum.auto()


@takes_plurals
def compare(
    problems: Problems,
    algorithm: _Algorithms = None,
    *,
    settings: Mapping[str, object] | None = None,
    measure: bool = False,
    progress: bool | None = None,
    executor: Executor | None = None,
    out: Path | None = None,
    resume: bool = False,
    order: _Orders = None,
    planning_time: Several[float | None] = None,
    tree: _Trees = None,
    kp: Several[float | None] | _Unset = _Unset.UNSET,
    ke: Several[float | None] | _Unset = _Unset.UNSET,
    kmb: Several[int] = None,
    rounds: Several[int] = None,
    memory_limit: Several[Size | None] = None,
    agent_memory: Several[Size | None] = None,
    time_limit: Several[float | None] = None,
    simulate: Several[bool] = None,
    jit: Several[Jit] = None,
    device: Several[DeviceOption] = None,
    seed: Several[int] = None,
    algorithms: _Algorithms = None,
    orders: _Orders = None,
    trees: _Trees = None,
    parameters: Several[Parameters] = None,
) -> Comparison:
    """Plan each problem with each combination of options; with `measure`, solve it too.

    What exceeds a limit or fails becomes a row. Ctrl-C returns the rows so far.

    Args:
        problems: A Problem, a file, a folder, or a list or a mapping of these. Or a generator.
        algorithm: One name or several; by default, those on which the given options act.
            Your own may be among them, as in `solve`, and are always measured.
        settings: A generator's keywords, each a value or a list. It gets every combination.
        measure: Solve too, and add the cost and the times of compiling and of running.
        progress: True or False forces the progress bar on or off.
        executor: A `concurrent.futures.Executor` or a Dask client; each row is a task.
        out: A .csv or .json file, which gets the rows as they finish.
        resume: Keep the rows that `out` has, and run only the others.
        order: As in `solve`, or a list of orders, or a mapping from names to orders.
        tree: Likewise. A tree may also be a function of the problem.
        parameters: Name -> a value or a list. Each algorithm gets every combination of its own.

    The other keywords are those of `solve`, each a value or a list. Each has a plural too.
    """
    given = dict(locals())
    for name in ("problems", "settings", "measure", "progress", "executor", "out", "resume"):
        del given[name]
    options = {name: value for name, value in given.items() if value is not _Unset.UNSET}
    listed, tried = sources(problems, settings, {}), strategies(options, executor is not None)
    return tabulate(listed, tried, measure, progress, executor, RowsFile(out, resume))
