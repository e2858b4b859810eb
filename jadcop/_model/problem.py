"""The data model: variables, the agents that control them, cost tables and rules."""

from __future__ import annotations

import contextlib
import copy
import itertools
import math
import numbers
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import cast

import numpy as np

from einsum_plans._backend import is_integral
from jadcop._errors import InputError
from jadcop._model import editing, listing
from jadcop._model.parts import Cost, Table, Variable, check_name, domain_of, plain, table_for
from jadcop._model.rule_tables import Expansion
from jadcop._model.rules import (
    Rule,
    Term,
    all_different,
    as_mapping,
    counting,
    is_whole,
    linear,
    title_of,
)
from jadcop._model.totals import (
    Hidden,
    Part,
    entries_at,
    forbidden_in,
    sign_of,
    total_of,
    with_hidden,
)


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
        self._bound = None if bound == forbidden_in(objective) else plain(bound)
        self.name = name
        self._variables: dict[str, Variable] = {}
        self._parts: list[Part] = []
        self._integral, self._has_rules = True, False
        # With the rules as tables; and for each table there, the part that it comes from.
        self._tabled: tuple[Problem, list[int]] | None = None
        # Counters and states that a reader added, each with the table that determines it.
        self._hidden: Hidden = {}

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
        """The tables, in the order they were added. A rule is here as its tables."""
        return cast(tuple[Cost, ...], tuple(tabled(self)._parts))

    @property
    def rules(self) -> tuple[Rule, ...]:
        """The rules, in the order they were added."""
        return tuple(
            own for own in (self._parts if self._has_rules else ()) if isinstance(own, Rule)
        )

    @property
    def agents(self) -> tuple[str, ...]:
        """Everyone who controls a variable or owns a table or a rule."""
        controllers = (variable.agent for variable in self._variables.values())
        owners = (part.owner for part in self._parts if part.owner is not None)
        return tuple(dict.fromkeys(itertools.chain(controllers, owners)))

    def add_variable(
        self, name: str, values: int | Iterable[Hashable], agent: str | None = None
    ) -> None:
        """Add a variable. An int n means the values 0..n-1; the agent defaults to the name."""
        check_name("a variable's name", name)
        if agent is not None:
            check_name(f"the agent of variable {name!r}", agent)
        if name in self._variables or name in self._hidden:
            raise InputError(f"variable {name!r} is defined twice")
        self._variables[name] = Variable(name, domain_of(name, values), agent or name)
        self._tabled = None

    def add_cost(
        self,
        scope: str | Iterable[str],
        table: Table,
        owner: str | None = None,
        *,
        name: str | None = None,
    ) -> None:
        """Add a table: an array in scope order, or a function or a dict of the scope's values.

        A pandas table whose labels are the variables' values is aligned by them.
        `inf` forbids a combination, and so does `-inf` when maximising.
        `owner` is the agent that keeps the table private; None makes it public.
        `name` is for the reports that point at a table.
        """
        add_part(self, self._cost(scope, table, owner, name))

    def add_linear(
        self,
        terms: Mapping[str, Term],
        *,
        at_least: float | None = None,
        at_most: float | None = None,
        owner: str | None = None,
        name: str | None = None,
        penalty: float | None = None,
    ) -> None:
        """Bound a sum. Each variable has a factor on its value, or a weight for some values.

        A pandas Series may stand for either mapping. The rule is hard, unless each unit of excess
        costs a `penalty`.
        """
        scope = terms.keys() if hasattr(terms, "keys") else terms
        with self._stating("linear", scope, owner, name) as variables:
            if not isinstance(terms := as_mapping(terms), Mapping):
                raise InputError("its terms must map each variable to a factor or to weights")
            pairs = list(zip(variables, terms.values(), strict=True))
            add_part(self, linear(pairs, (at_least, at_most), penalty, owner, name))

    def add_count(
        self,
        scope: str | Iterable[str],
        values: Hashable | Iterable[Hashable],
        *,
        at_least: float | None = None,
        at_most: float | None = None,
        owner: str | None = None,
        name: str | None = None,
        penalty: float | None = None,
    ) -> None:
        """Bound how many of the variables take a value, or any of a set of values."""
        with self._stating("count", scope, owner, name) as variables:
            terms, bounds = counting(variables, values), (at_least, at_most)
            add_part(self, linear(terms, bounds, penalty, owner, name, "count"))

    def add_all_different(
        self,
        scope: str | Iterable[str],
        *,
        owner: str | None = None,
        name: str | None = None,
        penalty: float | None = None,
    ) -> None:
        """No two of the variables take equal values. The excess is the number of repeats."""
        with self._stating("all_different", scope, owner, name) as variables:
            add_part(self, all_different(variables, penalty, owner, name))

    def replace_cost(self, name_or_position: str | int, table: Table) -> None:
        """Give new entries to the table with this name, or at this position in `costs`."""
        at = editing.replaceable(self._parts, self._hidden, self._found(name_or_position))
        old = self._parts[at]
        new = self._cost(old.scope, table, old.owner, old.name)
        self._set_parts([*self._parts[:at], new, *self._parts[at + 1 :]])

    def remove_cost(self, name_or_position: str | int) -> None:
        """Remove every table and rule with this name, or the one at this position in `costs`."""
        parts, self._hidden = editing.without(
            self._parts, self._hidden, self._found(name_or_position)
        )
        self._set_parts(parts)

    def copy(self) -> Problem:
        """One that can be changed apart from this. The read-only tables are shared."""
        other = copy.copy(self)
        other._variables, other._hidden = dict(self._variables), dict(self._hidden)
        other._parts = list(self._parts)
        return other

    def cost(self, assignment: Mapping[str, Hashable]) -> float:
        """The total at `assignment`; inf (-inf when maximising) if it is infeasible.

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
                index[name] = variable.values.index(plain(assignment[name]))
            except ValueError:
                raise InputError(
                    f"{assignment[name]!r} is not a value of variable {name!r}"
                ) from None
        entries = entries_at(self._parts, with_hidden(self._hidden, index), self._objective)
        return total_of(entries, self._objective, self._bound, self._integral)

    def __repr__(self) -> str:
        private = sum(part.owner is not None for part in self._parts)
        title, count = f" {self.name!r}" if self.name else "", len(self.rules)
        parts = f"{len(self._parts) - count} costs" + f" and {count} rules" * bool(count)
        return (
            f"<Problem{title}: {self._objective}imise {parts} ({private} private) "
            f"over {len(self._variables)} variables of {len(self.agents)} agents>"
        )

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_tabled": None}

    def _repr_html_(self) -> str:
        return listing.as_html(repr(self)[1:-1], list(self._variables.values()), self._parts)

    def _cost(
        self, scope: str | Iterable[str], table: Table, owner: str | None, name: str | None
    ) -> Cost:
        names = self._scope(scope)
        place = f"the cost on ({', '.join(names)})"
        if owner is not None:
            check_name(f"the owner of {place}", owner)
        domains = [self._variables[own].values for own in names]
        return Cost(names, table_for(place, names, domains, table, self._objective), owner, name)

    @contextlib.contextmanager
    def _stating(
        self, kind: str, scope: str | Iterable[str], owner: str | None, name: str | None
    ) -> Iterator[list[Variable]]:
        """A rule's variables. An error in this block names the rule."""
        names = (
            list(scope) if isinstance(scope, Iterable) and not isinstance(scope, str) else [scope]
        )
        try:
            for what, own in (("its owner", owner), ("its name", name)):
                if own is not None:
                    check_name(what, own)
            yield [self._variables[own] for own in self._scope(names)]
        except InputError as error:
            raise InputError(f"{title_of(kind, names, name)}: {error}") from None

    def _found(self, wanted: str | int) -> list[int]:
        if isinstance(wanted := plain(wanted), int) and not isinstance(wanted, bool):
            return [editing.at_position(self._parts, wanted, lambda: origins_of(self))]
        return editing.named(self._parts, wanted)

    def _set_parts(self, parts: Iterable[Part]) -> None:
        self._parts, self._has_rules, self._integral, self._tabled = [], False, True, None
        for part in parts:
            add_part(self, part)

    def _scope(self, scope: str | Iterable[str]) -> tuple[str, ...]:
        if not isinstance(scope, tuple | list | Iterable):
            raise InputError(f"a scope is a sequence of variable names, not {scope!r}")
        names = (scope,) if isinstance(scope, str) else tuple(scope)
        for name in names:
            if not isinstance(name, str) or name not in self._variables:
                raise InputError(f"the scope {names!s:.200} names an unknown variable, {name!r}")
        if len(set(names)) < len(names):
            raise InputError(f"the scope {names!s:.200} names a variable twice")
        return names


def add_part(problem: Problem, part: Part) -> None:
    problem._parts.append(part)
    problem._tabled = None
    if isinstance(part, Rule):
        problem._has_rules, problem._integral = True, problem._integral and is_whole(part)
    else:
        problem._integral = problem._integral and is_integral(part.table)


def add_checked(
    problem: Problem,
    scopes: Iterable[tuple[str, ...]],
    tables: Sequence[np.ndarray],
    owners: Iterable[str | None],
    names: Iterable[str | None],
) -> None:
    """Add tables that a reader has checked together, and that are already as `Cost` describes."""
    problem._parts += map(Cost, scopes, tables, owners, names)
    reals = [table for table in tables if table.dtype.kind == "f"]
    if problem._integral and reals:
        problem._integral = is_integral(np.concatenate(reals, axis=None))


def hide(problem: Problem, names: Iterable[str]) -> None:
    """The first table on each must allow it one value at most, given the variables before it."""
    waiting = set(names)
    for cost in (own for own in problem._parts if waiting and isinstance(own, Cost)):
        for name in (own := waiting.intersection(cost.scope)):
            allowed = np.sum(abs(cost.table) != math.inf, axis=cost.scope.index(name))
            if len(own) > 1 or np.any(allowed > 1):
                raise InputError(f"the first table on {name!r} must determine it, as it is hidden")
            problem._hidden[name] = problem._variables.pop(name), cost
        waiting -= own
    for name in waiting:
        raise InputError(f"the hidden variable {name!r} has no table")
    problem._tabled = None


def parts_of(problem: Problem) -> Sequence[Part]:
    """Its tables and rules, in the order they were added."""
    return problem._parts


def hidden_of(problem: Problem) -> Hidden:
    return problem._hidden


def has_rules(problem: Problem) -> bool:
    return problem._has_rules


def has_whole_costs(problem: Problem) -> bool:
    return problem._integral


def tabled(problem: Problem) -> Problem:
    """With its rules as tables, which must not be changed. It may raise LimitError."""
    if problem._has_rules and problem._tabled is None:
        sign = sign_of(problem.objective)
        expansion = Expansion(problem._variables, problem._hidden, sign)
        tables = [
            expansion.tables(own) if isinstance(own, Rule) else [own] for own in problem._parts
        ]
        other = rebuilt(problem, dict(problem._variables), itertools.chain.from_iterable(tables))
        other._hidden, other._has_rules = expansion.hidden, False
        problem._tabled = other, [at for at, own in enumerate(tables) for _ in own]
    return problem._tabled[0] if problem._tabled else problem


def origins_of(problem: Problem) -> Sequence[int]:
    """For each of `costs`, the number of the part that it is or comes from."""
    tabled(problem)
    return problem._tabled[1] if problem._tabled else range(len(problem._parts))


def unhidden(problem: Problem, keeps_rules: bool = False) -> Problem:
    """The problem as algorithms and writers need it, with its hidden variables as ordinary ones."""
    whole = problem if keeps_rules else tabled(problem)
    if whole is problem and not problem._hidden:
        return problem
    hidden = {name: variable for name, (variable, _) in whole._hidden.items()}
    other = rebuilt(whole, whole._variables | hidden, whole._parts)
    other.name = problem.name
    return other


def rebuilt(problem: Problem, variables: dict[str, Variable], parts: Iterable[Part]) -> Problem:
    """The parts must be some of the problem's own, or cuts of those."""
    other = copy.copy(problem)
    other._variables, other._parts, other._hidden = variables, list(parts), {}
    other._has_rules = problem._has_rules and any(isinstance(own, Rule) for own in other._parts)
    return other


def with_bound(problem: Problem, bound: float | None) -> Problem:
    other = problem.copy()
    other._bound = bound
    return other


def sizes_of(problem: Problem) -> dict[str, int]:
    return {name: len(variable.values) for name, variable in problem.variables.items()}
