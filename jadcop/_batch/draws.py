"""From the tables that a caller varies to an array for each of a problem's tables."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jadcop._errors import InputError, JadcopWarning
from jadcop._model.problem import Problem, origins_of, parts_of
from jadcop._model.rules import Rule
from jadcop._model.spelling import nearest

Draws = Iterable[ArrayLike] | Mapping[Any, ArrayLike]


def all_tables(problem: Problem, draws: Draws) -> Iterable[ArrayLike]:
    """A table that is not varied gets a batch axis of one, which all members share."""
    costs, parts = problem.costs, parts_of(problem)
    is_of_rule = [isinstance(parts[origin], Rule) for origin in origins_of(problem)]
    if isinstance(draws, Mapping):
        varied = _by_position(problem, draws, is_of_rule)
    elif isinstance(draws, Iterable) and not isinstance(draws, str):
        _warn_if_ambiguous(draws)
        listed, own = list(draws), [at for at in range(len(costs)) if not is_of_rule[at]]
        if len(listed) == len(costs):
            _warn_of_changed_rules(problem, listed, is_of_rule)
        if len(listed) == len(costs) or len(own) == len(costs):
            return listed
        if len(listed) != len(own):
            raise InputError(
                f"expected {len(own)} arrays, one for each table that is no rule's, "
                f"but got {len(listed)}"
            )
        varied = dict(zip(own, listed, strict=True))
    else:
        return draws
    return [varied[at] if at in varied else cost.table[None] for at, cost in enumerate(costs)]


def _by_position(
    problem: Problem, draws: Mapping[Any, ArrayLike], is_of_rule: list[bool]
) -> dict[int, ArrayLike]:
    if not draws:
        raise InputError("no table is varied; give a table's name or position, and its draws")
    costs, varied = problem.costs, dict[int, ArrayLike]()
    for key, array in draws.items():
        if isinstance(key, numbers.Integral):
            if not 0 <= int(key) < len(costs):
                raise InputError(f"there is no table {key}; the last is {len(costs) - 1}")
            places = [int(key)]
        elif not (places := [at for at, cost in enumerate(costs) if cost.name == key]):
            names = [cost.name for cost in costs if cost.name is not None]
            raise InputError(f"no table is named {key!r}{nearest(key, names)}")
        if is_of_rule[at := places[0]]:
            raise InputError(f"table {key!r} belongs to a rule, and rules hold for every member")
        if len(places) > 1:
            raise InputError(f"the tables {places} are all named {key!r}; give a position")
        if at in varied:
            raise InputError(f"table {at} is given twice, once as {key!r}")
        shape, wanted = getattr(array, "shape", None), costs[at].table.shape
        if shape is not None and (not shape or tuple(shape[1:]) != wanted):
            raise InputError(f"table {key!r} has shape {shape}, not a batch axis and {wanted}")
        varied[at] = array
    return varied


def _warn_if_ambiguous(draws: object) -> None:
    shape: tuple[int, ...] = getattr(draws, "shape", ())
    if len(shape) > 1 and shape[0] == shape[1] > 1:
        _warn(
            f"an array of shape {shape} is read as (tables, members, ...); if its first axis has "
            "the members, swap the two, and to avoid this warning pass a list"
        )


def _warn_of_changed_rules(problem: Problem, listed: list[Any], is_of_rule: list[bool]) -> None:
    for at, (cost, array) in enumerate(zip(problem.costs, listed, strict=True)):
        if is_of_rule[at] and _differs(array, cost.table):
            _warn(
                f"table {at} belongs to a rule and was changed, so answers may break that rule; "
                "pass only the other tables, in a list or by name"
            )
            return


def _differs(draws: ArrayLike, table: np.ndarray) -> bool:
    """Draws that are no array of such tables get their error later."""
    try:
        array = np.asarray(draws)
    except (ValueError, TypeError):
        return False
    return array.shape[1:] == table.shape and bool((array != table).any())


def _warn(message: str) -> None:
    warnings.warn(message, JadcopWarning, stacklevel=5)
