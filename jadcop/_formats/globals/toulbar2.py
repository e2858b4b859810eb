"""toulbar2's global functions, by name. wcsp and cfn list their parameters in the same order."""

from __future__ import annotations

import functools
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Hashable, Iterable, Sequence

import numpy as np

from jadcop._errors import InputError
from jadcop._formats.common.messages import quoted
from jadcop._formats.common.numbers import exact_array, integer
from jadcop._formats.globals.arithmetic import apart, apart_or_dropped, difference
from jadcop._formats.globals.kinds import changes_to_fit, cheapest_path
from jadcop._formats.globals.target import Names, Target
from jadcop._model.automata import Penalty, flat, proportional

# The range of a sum, as offsets from the right-hand side.
RANGES = {
    "=": (0, 0),
    "==": (0, 0),
    "!=": (0, 0),
    "<=": (-math.inf, 0),
    "<": (-math.inf, -1),
    ">=": (0, math.inf),
    ">": (1, math.inf),
}
OPTIONAL = ("exceptedvalues", "deltacosts")
_Row = Sequence[str]


class Parameters(ABC):
    """A function's parameters as words, in order. A `tag` is what cfn calls the next one."""

    @abstractmethod
    def word(self, tag: str) -> str: ...

    @abstractmethod
    def rows(self, tag: str, width: int, count: int | None = None) -> list[_Row]:
        """A list, whose length the file gives unless `count` does."""

    @abstractmethod
    def lists(self, tag: str, width: int, count: int) -> list[list[_Row]]: ...

    @abstractmethod
    def has_lists(self, tag: str, count: int) -> bool:
        """Whether a list of pairs for each of so many variables comes next."""

    @abstractmethod
    def cost(self, word: str) -> float:
        """In the target's units, as a cost to minimise."""

    @abstractmethod
    def variable(self, word: str) -> str: ...


def add_global(kind: str, scope: list[str], parameters: Parameters, target: Target) -> None:
    if kind not in _KINDS:
        raise InputError(f"the global function {quoted(kind)} is not supported")
    _KINDS[kind](_Function(kind, scope, parameters, target.stated_on(scope)))


class _Function:
    def __init__(self, kind: str, scope: list[str], parameters: Parameters, target: Target):
        self.kind, self.scope, self.given, self.target = kind, scope, parameters, target
        self.sizes = [target.builder.shape([name])[0] for name in scope]

    def integer(self, tag: str) -> int:
        return integer(self.given.word(tag))

    def integers(self, tag: str, width: int, count: int | None = None) -> list[list[int]]:
        return [list(map(integer, row)) for row in self.given.rows(tag, width, count)]

    def values(self, tag: str = "values") -> set[int]:
        return {value for (value,) in self.integers(tag, 1)}

    def measure(self, *known: str) -> tuple[str, float]:
        """How violations are counted, and what one costs."""
        if (metric := self.given.word("metric")) not in known:
            raise InputError(f"{self.kind} takes {' or '.join(known)}, not {quoted(metric)}")
        if (cost := self.given.cost(self.given.word("cost"))) < 0:
            raise InputError(f"{self.kind} needs a cost that makes a violation worse, not better")
        return metric, cost

    def penalty(self, *known: str) -> Penalty:
        return _penalty(*self.measure(*known))

    def add_sum(
        self, weights: Sequence[Sequence[int]], low: float, high: float, penalty: Penalty
    ) -> None:
        # A variable whose values all weigh nothing would only widen the tables.
        self.target.builder.reserve_weights(self.scope)
        kept = [at for at, own in enumerate(weights) if any(own)]
        scope, weights = [self.scope[at] for at in kept], [weights[at] for at in kept]
        self.target.add_sum(scope, weights, low, high, penalty)

    def members(self, sets: Iterable[Container[int]]) -> list[list[int]]:
        """Weights that count the variables whose value is in their set."""
        pairs = zip(self.sizes, sets, strict=False)
        return [[int(value in own) for value in range(size)] for size, own in pairs]

    def add_count(self, values: Container[int], low: int, high: int, penalty: Penalty) -> None:
        self.add_sum(self.members(itertools.repeat(values)), low, high, penalty)

    def add_nothing(self) -> None:
        """A function that costs nothing is still on a party's card, or its absence would tell."""
        self.target.add_table((), lambda: np.zeros((), np.int64))

    def has_one_numbering(self) -> bool:
        """Whether its variables are distinct, and a position stands for one value in all."""
        domains = [self.target.builder.domains[name].values for name in self.scope]
        longest = max(domains, key=len, default=())
        is_distinct = len(set(self.scope)) == len(self.scope)
        return is_distinct and all(own == longest[: len(own)] for own in domains)

    def names(self) -> list[Names]:
        """Among named values, toulbar2 calls those of a variable without names v0, v1, ..."""
        self.target.builder.reserve_weights(self.scope)
        domains = [self.target.builder.domains[name].values for name in self.scope]
        if all(isinstance(own, range) for own in domains):
            return domains
        return [tuple(map("v{}".format, own)) if isinstance(own, range) else own for own in domains]

    def add_pairs(
        self, cost: float, names: Sequence[Names] = (), excepted: Container[Hashable] = ()
    ) -> None:
        """Each two variables with one value cost this much. Without `names`, positions count."""

        @functools.cache
        def table(rows: Names, columns: Names) -> np.ndarray:
            pairs = itertools.product(rows, columns)
            entries = [cost if a == b and a not in excepted else 0 for a, b in pairs]
            return exact_array(entries).reshape(len(rows), len(columns))

        self.target.builder.reserve_tables(math.comb(len(self.scope), 2))
        named = zip(self.scope, names or map(range, self.sizes), strict=True)
        for (x, rows), (y, columns) in itertools.combinations(named, 2):
            self.target.add_table((x, y), functools.partial(table, rows, columns))

    def weights(self, triples: Iterable[_Row]) -> list[list[int]]:
        """From (variable, value, weight)."""
        found = {name: [0] * size for name, size in zip(self.scope, self.sizes, strict=True)}
        for word, value, weight in triples:
            if (name := self.given.variable(word)) not in found:
                raise InputError(f"the variable {quoted(word)} is not in its scope")
            named = self.target.builder.domains[name].index(value)
            if 0 <= (at := integer(value) if named is None else named) < len(found[name]):
                found[name][at] += integer(weight)
        return [[*found.pop(x, [0] * n)] for x, n in zip(self.scope, self.sizes, strict=True)]

    def refuse_delta_costs(self) -> None:
        if self.given.rows("deltacosts", 2):
            raise InputError(f"{self.kind} with deltacosts is not supported")


def _penalty(metric: str, cost: float) -> Penalty:
    if metric == "hard" or cost == math.inf:
        return flat(cost)
    if metric == "quad":
        return Penalty(lambda short, over: cost * (short + over) ** 2)
    return proportional(cost)


def _name_at(position: int, names: Sequence[Names]) -> Hashable:
    """A position stands for its value in the first variable that has so many."""
    return next((own[position] for own in names if 0 <= position < len(own)), None)


def _hard_all_different(function: _Function) -> None:
    names = function.names()
    excepted = {_name_at(position, names) for position in function.values("exceptedvalues")}
    if excepted or len(set(function.scope)) < len(function.scope):
        function.add_pairs(math.inf, names, excepted)
    else:
        function.target.add_all_different(function.scope, names)
    function.refuse_delta_costs()


def _all_different(function: _Function) -> None:
    metric, cost = function.measure("var", "dec", "decbi", "hard", "lin", "quad")
    if cost == math.inf and function.has_one_numbering():
        function.target.add_all_different(function.scope)
        return
    if metric in ("dec", "decbi") or cost == math.inf:
        function.add_pairs(cost)
        return
    for value in range(max(function.sizes, default=0)):
        function.add_count({value}, 0, 1, _penalty(metric, cost))


def _hard_cardinality(function: _Function) -> None:
    names = function.names()
    if not (rows := function.integers("bounds", 3)):
        function.add_nothing()
    for position, low, high in rows:
        counted = _name_at(position, names)
        function.add_sum(
            [[int(name == counted) for name in own] for own in names], low, high, flat()
        )
    function.refuse_delta_costs()


def _cardinality(function: _Function) -> None:
    metric, cost = function.measure("var", "dec", "wdec", "hard", "lin", "quad")
    rows = function.given.rows("bounds", 5 if metric == "wdec" else 3)
    bounds = {integer(row[0]): (integer(row[1]), integer(row[2])) for row in rows}
    if function.kind == "sgcc" and metric == "var" and cost < math.inf:
        function.target.add(changes_to_fit(function.scope, bounds, cost))
        return
    if not rows:
        function.add_nothing()
    for row in rows:
        penalty = (
            _weighted(*map(function.given.cost, row[3:])) if row[3:] else _penalty(metric, cost)
        )
        function.add_count({integer(row[0])}, integer(row[1]), integer(row[2]), penalty)


def _weighted(shortage: float, excess: float) -> Penalty:
    return Penalty(lambda short, over: (short and short * shortage) + (over and over * excess))


def _among(function: _Function) -> None:
    penalty = function.penalty("var", "hard", "lin", "quad")
    # Only this one lists its values before its bounds.
    values = function.values() if function.kind == "wamong" else None
    low, high = function.integer("min"), function.integer("max")
    function.add_count(function.values() if values is None else values, low, high, penalty)


def _variable_among(function: _Function) -> None:
    # toulbar2 charges a violation once, whatever the measure.
    penalty = flat(function.measure("var", "hard", "lin", "quad")[1])
    weights = function.members(itertools.repeat(function.values()))
    weights[-1:] = [[-value for value in range(size)] for size in function.sizes[-1:]]
    function.add_sum(weights, 0, 0, penalty)


def _sum(function: _Function) -> None:
    metric, cost = function.measure("var", "hard", "lin", "quad")
    if (comparator := function.given.word("comparator")) not in RANGES:
        raise InputError(f"{quoted(comparator)} is not one of {' '.join(RANGES)}")
    weights = [list(range(size)) for size in function.sizes]
    if function.kind == "wvarsum":
        weights[-1:], side = [[-value for value in own] for own in weights[-1:]], 0
    else:
        side = function.integer("to")
    low, high = (side + offset for offset in RANGES[comparator])
    penalty = flat(0, cost) if comparator == "!=" else _penalty(metric, cost)
    function.add_sum(weights, low, high, penalty)


def _diverse(function: _Function) -> None:
    distance, values = (
        function.integer("distance"),
        function.integers("values", 1, len(function.scope)),
    )
    function.add_sum(function.members(values), 0, len(values) - distance, flat())


def _clique(function: _Function) -> None:
    most, lists = function.integer("rhs"), function.given.lists("values", 1, len(function.scope))
    function.add_sum(
        function.members({integer(v) for (v,) in own} for own in lists), 0, most, flat()
    )


def _knapsack(function: _Function) -> None:
    capacity, scope, given = function.integer("capacity"), function.scope, function.given
    if function.kind == "knapsackv":
        weights = function.weights(given.rows("weightedvalues", 3))
    elif function.kind == "knapsackp" or (
        # toulbar2 reads knapsackc like knapsackp, and its manual describes it like knapsack.
        function.kind == "knapsackc" and given.has_lists("weightedvalues", len(scope))
    ):
        lists = zip(scope, given.lists("weightedvalues", 2, len(scope)), strict=True)
        weights = function.weights((name, *row) for name, rows in lists for row in rows)
    else:
        function.target.builder.reserve_weights(scope)
        rows = zip(function.sizes, given.rows("weights", 1, len(scope)), strict=True)
        weights = [[integer(weight) * (at == 1) for at in range(size)] for size, (weight,) in rows]
    function.add_sum(weights, capacity, math.inf, flat())
    if function.kind == "knapsackc":
        for exclusive in given.lists("amos", 2, function.integer("nb_amos")):
            function.add_sum(function.weights((*row, "1") for row in exclusive), 0, 1, flat())


def _regular(function: _Function) -> None:
    metric, cost = function.measure("var", "edit")
    function.integer("nb_states")
    starts, ends = ([(state, 0) for state in function.values(tag)] for tag in ("starts", "ends"))
    moves = [(source, value, to, 0) for source, value, to in function.integers("transitions", 3)]
    gap = cost if metric == "edit" else math.inf
    function.target.add(cheapest_path(function.scope, starts, ends, moves, cost, gap))


def _weighted_regular(function: _Function) -> None:
    function.integer("nb_states")
    rows, cost = function.given.rows, function.given.cost
    starts, ends = ([(integer(s), cost(c)) for s, c in rows(tag, 2)] for tag in ("starts", "ends"))
    moves = [(integer(a), integer(v), integer(b), cost(c)) for a, v, b, c in rows("transitions", 4)]
    function.target.add(cheapest_path(function.scope, starts, ends, moves))


def _arithmetic(function: _Function) -> None:
    """On the positions of two variables."""
    if len(function.scope) != 2:
        raise InputError(f"{function.kind} takes two variables, not {len(function.scope)}")
    if function.kind in ("disj", "sdisj"):
        tags = ["cstx", "csty", *["xinfty", "yinfty"] * (function.kind == "sdisj")]
        prices = ["penalty"] if function.kind == "disj" else ["costx", "costy"]
        numbers = list(map(function.integer, tags))
        costs = [function.given.cost(function.given.word(tag)) for tag in prices]
        cost = functools.partial(
            apart if function.kind == "disj" else apart_or_dropped, *numbers, *costs
        )
    else:
        constant, most = function.integer("cst"), function.integer("delta")
        low, high = (constant + offset for offset in RANGES[function.kind])
        cost = functools.partial(difference, low, high, most, function.target.unit)
    pairs = itertools.product(*map(range, function.sizes))
    function.target.add_table(
        function.scope,
        lambda: exact_array(list(itertools.starmap(cost, pairs))).reshape(function.sizes),
    )


_FAMILIES: dict[str, Callable[[_Function], None]] = {
    "alldiff": _hard_all_different,
    "salldiff salldiffdp salldiffkp walldiff walldifferent": _all_different,
    "gcc": _hard_cardinality,
    "sgcc sgccdp sgcckp wgcc": _cardinality,
    "samong samongdp wamong": _among,
    "wvaramong": _variable_among,
    "wsum wvarsum": _sum,
    "wdiverse whdiverse wtdiverse": _diverse,
    "clique": _clique,
    "knapsack knapsackc knapsackp knapsackv": _knapsack,
    "sregular sregulardp": _regular,
    "wregular": _weighted_regular,
    ">= > <= < = disj sdisj": _arithmetic,
}
_KINDS = {kind: add for kinds, add in _FAMILIES.items() for kind in kinds.split()}
