"""A rule as tables, for the algorithms that need them.

A hard all-different becomes a table for each pair. A sum becomes one table if that is small, and
otherwise a chain whose hidden variables hold the sum so far.
"""

from __future__ import annotations

import functools
import itertools
import math
import weakref
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import cast

import numpy as np

from einsum_plans._backend import OutOfTime, Sum, Watch, as_table, paid_for
from jadcop._errors import InputError, LimitError
from jadcop._model.automata import LARGEST_DENSE, Link, linear_sum, links_of, proportional
from jadcop._model.parts import MAX_TABLE_ENTRIES, Cost, Variable
from jadcop._model.rules import Rule, price_of, sums_of, title_of

_MOST_TABLES = 2**19
# One table is preferred to a chain that is larger than it, and than this.
_SMALL_CHAIN = 2**20
# Filling the tables and setting an algorithm up on them cannot be stopped. It takes about this
# long for each table and each entry, and so many times longer for entries beyond 64 bits.
_TABLE_SECONDS, _ENTRY_SECONDS, _WIDE_FACTOR = 6e-5, 5e-8, 40
# So much of that is allowed under any time limit.
_FREE_SECONDS = 0.25
# Copies of a problem share their rules, and so these.
_known: weakref.WeakKeyDictionary[Rule, list[Link]] = weakref.WeakKeyDictionary()


class Expansion:
    """The tables of one problem's rules. `hidden` gains the variables that they add."""

    def __init__(
        self, variables: Mapping[str, Variable], hidden: dict[str, tuple[Variable, Cost]], sign: int
    ):
        self._variables, self.hidden, self._sign = variables, dict(hidden), sign
        self._tally = _Tally()

    def tables(self, rule: Rule) -> list[Cost]:
        costs, before = [], list[str]()
        for link in self._tally.links(rule, self._sign, None):
            after = [self._new_name()] if link.states > 1 else []
            costs.append(
                Cost((*before, *link.variables, *after), link.make(), rule.owner, rule.name)
            )
            for name in (before := after):
                agent = rule.owner or self._variables[link.variables[0]].agent
                self.hidden[name] = Variable(name, range(link.states), agent), costs[-1]
        return costs

    def _new_name(self) -> str:
        name = f"state{len(self.hidden) + 1}"
        while name in self._variables or name in self.hidden:
            name = f"_{name}"
        return name


class _Tally:
    """The tables and entries of one problem's rules so far, which have limits."""

    def __init__(self) -> None:
        self.entries = self.tables = 0

    def links(self, rule: Rule, sign: int, watch: Watch | None) -> list[Link]:
        links, watch = [], watch or Watch()
        try:
            for link in _known.get(rule) or _links_of(rule, sign, watch):
                watch.tick()
                self.entries, self.tables = self.entries + math.prod(link.shape), self.tables + 1
                if self.entries > MAX_TABLE_ENTRIES or self.tables > _MOST_TABLES:
                    raise InputError(
                        f"the limits are {_MOST_TABLES:,} tables and {MAX_TABLE_ENTRIES:,} entries"
                    )
                links.append(link)
        except InputError as error:
            raise LimitError(
                f"{title_of(rule.kind, rule.scope, rule.name)} is too large to become tables "
                f"({error}). auto and cp-sat take it as it is; or round its weights"
            ) from None
        _known[rule] = links
        return links


def make_tables(rules: Sequence[Rule], sign: int, watch: Watch) -> None:
    """Make and keep the rules' tables, so that an `Expansion` finds them ready.

    OutOfTime as soon as they would leave an algorithm no time to start. It may raise LimitError.
    """
    tally, links, seconds = _Tally(), list[Link](), 0.0
    patient = watch.within(max(watch.remaining, _FREE_SECONDS))
    patient.begin("turning rules into tables")
    for rule in rules:
        before = tally.entries
        links += tally.links(rule, sign, patient)
        is_wide = rule.kind != "all_different" and any(map(_is_wide, sums_of(rule)))
        seconds += (tally.entries - before) * _ENTRY_SECONDS * (_WIDE_FACTOR if is_wide else 1)
        if seconds + tally.tables * _TABLE_SECONDS > max(watch.remaining, _FREE_SECONDS):
            raise OutOfTime
    for link in links:
        patient.tick()
        link.make()


def as_one_table(rule: Rule, sign: int) -> np.ndarray:
    """With an axis for every variable of its scope, even one that weighs nothing."""
    price, sizes = price_of(rule), dict(zip(rule.scope, map(len, rule.weights), strict=True))
    excess = np.zeros(tuple(sizes.values()), object)
    for own in sums_of(rule):
        excess += _dense(own, 1).reshape([n if x in own.labels else 1 for x, n in sizes.items()])
    if price == math.inf:
        return as_table(np.where(excess > 0, sign * math.inf, 0))
    return as_table(_times(excess, sign * price))


def estimated_entries(rules: Sequence[Rule]) -> int:
    """Of their tables, from above, and without making them."""
    return sum(map(_entries_of, rules))


def _entries_of(rule: Rule) -> int:
    if is_pairwise(rule):
        sizes = list(map(len, rule.weights))
        return (sum(sizes) ** 2 - sum(size * size for size in sizes)) // 2
    if rule.kind == "all_different":
        # Each value has a chain, whose state is whether that value has been taken.
        takers = Counter(number for row in rule.weights for number in row)
        return sum(4 * len(row) * sum(takers[number] > 1 for number in row) for row in rule.weights)
    (total,) = sums_of(rule)
    return min(_chain_entries(total), math.prod(map(len, total.weights)))


def is_pairwise(rule: Rule) -> bool:
    return rule.kind == "all_different" and rule.penalty is None


def _links_of(rule: Rule, sign: int, watch: Watch) -> Iterator[Link]:
    """At least one, so that every rule has a position among the tables."""
    links = _pairs(rule, sign) if is_pairwise(rule) else _chains(rule, sign, watch)
    yield next(links, Link((), 1, (), _made_once(lambda: np.zeros((), np.int64), 1)))
    yield from links


def _pairs(rule: Rule, sign: int) -> Iterator[Link]:
    @functools.cache
    def maker(one: tuple[int, ...], other: tuple[int, ...]) -> Callable[[], np.ndarray]:
        return _made_once(lambda: np.where(np.equal.outer(one, other), math.inf, 0), sign)

    named = zip(rule.scope, rule.weights, strict=True)
    for (x, one), (y, other) in itertools.combinations(named, 2):
        yield Link((x, y), 1, (len(one), len(other)), maker(one, other))


def _chains(rule: Rule, sign: int, watch: Watch) -> Iterator[Link]:
    for own in sums_of(rule):
        scope, sizes = list(map(str, own.labels)), list(map(len, own.weights))
        # Real prices are applied last, so that no rounding keeps equal states apart.
        each, factor = (
            (1, sign * own.price) if _is_real(own.price) else (cast(float, own.price), sign)
        )
        entries, chain = math.prod(sizes), _chain_entries(own)
        if entries <= LARGEST_DENSE or chain > max(entries, _SMALL_CHAIN):
            links = [Link(scope, 1, tuple(sizes), functools.partial(_dense, own, each))]
        else:
            automaton = linear_sum(scope, own.weights, own.low, own.high, proportional(each))
            links = links_of(automaton, sizes, watch)
        yield from (link._replace(make=_made_once(link.make, factor)) for link in links)


def _made_once(
    make: Callable[[], np.ndarray], factor: float | Fraction
) -> Callable[[], np.ndarray]:
    @functools.cache
    def table() -> np.ndarray:
        made = np.array(as_table(make() if factor == 1 else _times(make(), factor)), order="C")
        made.flags.writeable = False
        return made

    return table


def _is_real(price: float | Fraction) -> bool:
    return not isinstance(price, int) and price < math.inf


def _times(table: np.ndarray, factor: float | Fraction) -> np.ndarray:
    """Python's integers, and a factor that is a Fraction, may be beyond the range of floats."""
    if isinstance(factor, int) or not (table.dtype.hasobject or isinstance(factor, Fraction)):
        return table * factor + 0
    paid = functools.cache(lambda excess: paid_for(excess, factor))
    return np.array([*map(paid, table.ravel().tolist())], float).reshape(table.shape)


def _is_wide(own: Sum) -> bool:
    """Whether its totals, or what they cost at a whole price, could pass 64 bits."""
    largest = sum(max(map(abs, weights)) for weights in own.weights) + abs(own.low) + abs(own.high)
    return (largest + 1) * (own.price + 1 if isinstance(own.price, int) else 2) >= 2**62


def _dense(own: Sum, each: float) -> np.ndarray:
    dtype = object if _is_wide(own) else np.int64
    totals: np.ndarray = np.zeros(1, dtype)
    for weights in own.weights:
        totals = np.add.outer(totals, np.array(weights, dtype)).ravel()
    excess = np.maximum(np.maximum(own.low - totals, totals - own.high), 0)
    table = np.where(excess > 0, math.inf, 0) if each == math.inf else excess * each
    return table.reshape(list(map(len, own.weights)))


def _chain_entries(own: Sum) -> int:
    """The sums so far differ by multiples of a step, and only those near the bounds matter."""
    (least, most), rows = own.reach, own.weights
    step = math.gcd(*{weight - row[0] for row in rows for weight in row}) or 1
    # A bound that cannot be missed needs no states.
    spans: Sequence[float] = [own.low - least, most - own.low]
    if own.high < most:
        spans = [own.high - least, most - (own.low if own.low > least else own.high)]
    most_states = int(max(min(spans), 0)) // step + 2
    entries, before, done = 0, 1, 0
    for at, row in enumerate(rows, 1):
        done += (max(row) - min(row)) // step
        states = min(before * len(set(row)), done + 1, most_states) if at < len(rows) else 1
        entries, before = entries + before * len(row) * states, states
    return entries
