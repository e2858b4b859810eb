"""The data model: variables, the agents that control them, and cost tables."""

from __future__ import annotations

import copy
import itertools
import math
import numbers
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from einsum_plans._backend import as_table, display, is_integral
from jadcop._errors import InputError

MAX_TABLE_ENTRIES = 2**28
_MOST_ROWS = 50
_MOST_VALUES = 8


@dataclass(frozen=True)
class Variable:
    """A decision: its name, the values it may take, and the agent that controls it."""

    name: str
    values: Sequence[Hashable]
    agent: str


@dataclass(frozen=True, eq=False)
class Cost:
    """A read-only table with an axis for each variable of `scope`; public if `owner` is None.

    The table is int64, float64, or Python objects where neither holds its integers exactly.
    A forbidden entry is +inf when minimising and -inf when maximising.
    `name` is what its file calls it, if anything.
    """

    scope: tuple[str, ...]
    table: np.ndarray
    owner: str | None
    name: str | None = None


class Problem:
    """An asymmetric constraint optimisation problem.

    `objective` is "min" or "max". With a `bound`, only totals strictly better than it are feasible.
    """

    def __init__(self, objective: str = "min", *, name: str = "", bound: float | None = None):
        if objective not in ("min", "max"):
            raise InputError(f"objective must be 'min' or 'max', not {objective!r}")
        if bound is not None and (not isinstance(bound, numbers.Real) or bound != bound):
            raise InputError(f"bound must be a number, not {bound!r}")
        self._objective = objective
        self._bound = None if bound == self._forbidden else _plain(bound)
        self.name = name
        self._variables: dict[str, Variable] = {}
        self._costs: list[Cost] = []
        self._integral = True
        # Counters and states that a reader added, each with the table that determines it.
        self._hidden: dict[str, tuple[Variable, int]] = {}

    @property
    def objective(self) -> str:
        return self._objective

    @property
    def bound(self) -> float | None:
        return self._bound

    @property
    def variables(self) -> Mapping[str, Variable]:
        """The variables by name, in the order they were added."""
        return MappingProxyType(self._variables)

    @property
    def costs(self) -> tuple[Cost, ...]:
        """The tables, in the order they were added."""
        return tuple(self._costs)

    @property
    def agents(self) -> tuple[str, ...]:
        """Everyone who controls a variable or owns a table."""
        controllers = (variable.agent for variable in self._variables.values())
        owners = (cost.owner for cost in self._costs if cost.owner is not None)
        return tuple(dict.fromkeys(itertools.chain(controllers, owners)))

    @property
    def _forbidden(self) -> float:
        return math.inf if self._objective == "min" else -math.inf

    def add_variable(
        self, name: str, values: int | Iterable[Hashable], agent: str | None = None
    ) -> None:
        """Add a variable. An int n means the values 0..n-1; the agent defaults to the name."""
        _check_name("a variable's name", name)
        if agent is not None:
            _check_name(f"the agent of variable {name!r}", agent)
        if name in self._variables or name in self._hidden:
            raise InputError(f"variable {name!r} is defined twice")
        self._variables[name] = Variable(name, _domain(name, values), agent or name)

    def add_cost(
        self,
        scope: str | Iterable[str],
        table: ArrayLike | Callable[..., float],
        owner: str | None = None,
        *,
        name: str | None = None,
    ) -> None:
        """Add a table: an array in scope order, or a function of the scope's values.

        `inf` forbids a combination, and so does `-inf` when maximising.
        `owner` is the agent that keeps the table private; None makes it public.
        `name` is for the reports that point at a table.
        """
        names = self._scope(scope)
        place = f"the cost on ({', '.join(names)})"
        if owner is not None:
            _check_name(f"the owner of {place}", owner)
        domains = [self._variables[own].values for own in names]
        shape = tuple(map(len, domains))
        if math.prod(shape) > MAX_TABLE_ENTRIES:
            raise InputError(
                f"{place} has {math.prod(shape):,} entries; the limit is {MAX_TABLE_ENTRIES:,}"
            )
        computed = callable(table)
        entries = [table(*row) for row in itertools.product(*domains)] if callable(table) else table
        try:
            array = np.array(as_table(entries), order="C")
            if computed:
                array = array.reshape(shape)
        except ValueError as error:
            raise InputError(f"{place}: {error}") from None
        if array.shape != shape:
            raise InputError(f"{place} has shape {array.shape}, but its variables need {shape}")
        if array.dtype != np.int64:
            self._check_infinities(place, array)
            self._integral = self._integral and is_integral(array)
        array.flags.writeable = False
        self._costs.append(Cost(names, array, owner, name))

    def cost(self, assignment: Mapping[str, Hashable]) -> float:
        """The total of all tables at `assignment`; inf (-inf when maximising) if it is infeasible.

        The total is an exact int when every cost in the problem is a whole number.
        """
        for name in assignment:
            if name not in self._variables:
                raise InputError(f"the assignment names an unknown variable, {name!r}")
        index = {}
        for name, variable in self._variables.items():
            if name not in assignment:
                raise InputError(f"the assignment has no value for variable {name!r}")
            try:
                index[name] = variable.values.index(_plain(assignment[name]))
            except ValueError:
                raise InputError(
                    f"{assignment[name]!r} is not a value of variable {name!r}"
                ) from None
        return total_at(self, with_hidden(self, index))

    def __repr__(self) -> str:
        private = sum(cost.owner is not None for cost in self._costs)
        title = f" {self.name!r}" if self.name else ""
        return (
            f"<Problem{title}: {self._objective}imise {len(self._costs)} costs ({private} private) "
            f"over {len(self._variables)} variables of {len(self.agents)} agents>"
        )

    def _repr_html_(self) -> str:
        variables = [
            (v.name, v.agent, _some_values(v.values))
            for v in itertools.islice(self._variables.values(), _MOST_ROWS)
        ]
        costs = [
            (", ".join(cost.scope), cost.owner or "(public)", f"{cost.table.size:,}")
            for cost in self._costs[:_MOST_ROWS]
        ]
        return (
            f"<p>{display.html_text(repr(self)[1:-1])}</p>"
            + _listing("variables", ("name", "agent", "values"), variables, len(self._variables))
            + _listing("costs", ("scope", "owner", "entries"), costs, len(self._costs))
        )

    def _within_bound(self, total: float) -> bool:
        if self._bound is None:
            return True
        return total < self._bound if self._objective == "min" else total > self._bound

    def _scope(self, scope: str | Iterable[str]) -> tuple[str, ...]:
        if not isinstance(scope, tuple | list | Iterable):
            raise InputError(f"a scope is a sequence of variable names, not {scope!r}")
        names = (scope,) if isinstance(scope, str) else tuple(scope)
        for name in names:
            if not isinstance(name, str) or name not in self._variables:
                raise InputError(f"the scope {names} names an unknown variable, {name!r}")
        if len(set(names)) < len(names):
            raise InputError(f"the scope {names} names a variable twice")
        return names

    def _check_infinities(self, place: str, array: np.ndarray) -> None:
        if self._objective == "max":
            array[array == math.inf] = -math.inf
        elif np.any(array == -math.inf):
            raise InputError(f"{place} holds -inf, so no least total exists; inf forbids an entry")


def add_checked(
    problem: Problem,
    scopes: Iterable[tuple[str, ...]],
    tables: Sequence[np.ndarray],
    owners: Iterable[str | None],
    names: Iterable[str | None],
) -> None:
    """Add tables that a reader has checked together, and that are already as `Cost` describes."""
    problem._costs += map(Cost, scopes, tables, owners, names)
    reals = [table for table in tables if table.dtype.kind == "f"]
    if problem._integral and reals:
        problem._integral = is_integral(np.concatenate(reals, axis=None))


def hide(problem: Problem, names: Iterable[str]) -> None:
    """The first table on each must allow it one value at most, given the variables before it."""
    waiting = set(names)
    for at, cost in enumerate(problem._costs if waiting else ()):
        for name in (own := waiting.intersection(cost.scope)):
            allowed = np.sum(abs(cost.table) != math.inf, axis=cost.scope.index(name))
            if len(own) > 1 or np.any(allowed > 1):
                raise InputError(f"the first table on {name!r} must determine it, as it is hidden")
            problem._hidden[name] = problem._variables.pop(name), at
        waiting -= own
    for name in waiting:
        raise InputError(f"the hidden variable {name!r} has no table")


def unhidden(problem: Problem) -> Problem:
    """The problem as algorithms and writers need it, with its hidden variables as ordinary ones."""
    if not problem._hidden:
        return problem
    hidden = {name: variable for name, (variable, _) in problem._hidden.items()}
    return rebuilt(problem, problem._variables | hidden, problem._costs)


def rebuilt(problem: Problem, variables: dict[str, Variable], costs: Iterable[Cost]) -> Problem:
    other = copy.copy(problem)
    other._variables, other._costs, other._hidden = variables, list(costs), {}
    return other


def with_hidden(problem: Problem, index: Mapping[str, int]) -> dict[str, int]:
    """The positions, with those of the hidden variables that follow from them."""
    found = dict(index)
    for name, (_, at) in problem._hidden.items():
        cost = problem._costs[at]
        if all(other in found or other == name for other in cost.scope):
            row = cost.table[tuple(found.get(other, slice(None)) for other in cost.scope)]
            found[name] = int(np.argmin(abs(row)))
    return found


def sizes_of(problem: Problem) -> dict[str, int]:
    return {name: len(variable.values) for name, variable in problem.variables.items()}


def entries_at(problem: Problem, index: Mapping[str, int]) -> list[float]:
    """Each table's entry, where `index` gives the position of each variable's value."""
    position = index.__getitem__
    return [cost.table.item(*map(position, cost.scope)) for cost in problem._costs]


def total_at(problem: Problem, index: Mapping[str, int]) -> float:
    return total_of(problem, entries_at(problem, index))


def total_of(problem: Problem, entries: Sequence[float]) -> float:
    if problem._forbidden in entries:
        return problem._forbidden
    total = _sum(problem, entries)
    return total if problem._within_bound(total) else problem._forbidden


def shares_of(problem: Problem, entries: Sequence[float]) -> dict[str, float]:
    """What each agent's private tables add up to, given each table's entry."""
    own = defaultdict(list)
    for cost, entry in zip(problem._costs, entries, strict=True):
        own[cost.owner].append(entry)
    shares: dict[str, float] = dict.fromkeys(problem.agents, 0)
    return shares | {owner: _sum(problem, listed) for owner, listed in own.items() if owner}


def _sum(problem: Problem, entries: Iterable[float]) -> float:
    return sum(map(int, entries)) if problem._integral else math.fsum(entries)


def has_whole_costs(problem: Problem) -> bool:
    return problem._integral


def _some_values(values: Sequence[Hashable]) -> str:
    more = f", ... ({len(values):,} in all)" if len(values) > _MOST_VALUES else ""
    return ", ".join(map(str, values[:_MOST_VALUES])) + more


def _listing(title: str, heading: Sequence[str], rows: Sequence[Sequence[str]], count: int) -> str:
    shown = f"the first {len(rows)} of {count:,}" if count > len(rows) else count
    return display.html_folded(
        f"{title} ({shown})", display.html_table([heading, *rows], headed=True)
    )


def _plain(value: Any) -> Any:
    """A NumPy or JAX scalar as the Python value that prints and serialises plainly."""
    return value.item() if getattr(value, "shape", None) == () else value


def _check_name(what: str, name: object) -> None:
    if not isinstance(name, str) or not name:
        raise InputError(f"{what} must be a non-empty string, not {name!r}")


def _domain(name: str, values: int | Iterable[Hashable]) -> Sequence[Hashable]:
    if type(values) is range and values and not values[MAX_TABLE_ENTRIES:]:
        return values
    values = _plain(values)
    if isinstance(values, int) and not isinstance(values, bool):
        values = range(values)
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"variable {name!r} needs a size or a list of values, not {values!r}")
    domain = values if isinstance(values, range) else tuple(map(_plain, values))
    if not domain:
        raise InputError(f"variable {name!r} has no values")
    if domain[MAX_TABLE_ENTRIES:]:
        raise InputError(f"variable {name!r} has more than {MAX_TABLE_ENTRIES:,} values")
    if isinstance(domain, tuple):
        seen = set()
        for value in domain:
            if not isinstance(value, Hashable) or value != value:
                raise InputError(f"variable {name!r} cannot take the value {value!r}")
            if value in seen:
                raise InputError(f"variable {name!r} lists the value {value!r} twice")
            seen.add(value)
    return domain
