"""The few automata that all global constraints come to. Values are positions in their domains."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from jadcop._model.automata import Automaton

# What each state of a nondeterministic automaton costs to be in.
_Costs = tuple[tuple[int, float], ...]


def changes_to_fit(
    scope: Sequence[str], bounds: Mapping[int, tuple[int, int]], cost: float
) -> Automaton[tuple[int, ...]]:
    """The larger of the total shortage and the total excess of some values' counts.

    A state has each count, up to its upper bound, and then the excess.
    """
    places = {value: at for at, value in enumerate(bounds)}

    def step(counts: tuple[int, ...], axis: int, value: int) -> tuple[tuple[int, ...], float]:
        if value not in places:
            return counts, 0
        at = places[value] if counts[places[value]] < bounds[value][1] else len(places)
        return (*counts[:at], counts[at] + 1, *counts[at + 1 :]), 0

    def end(counts: tuple[int, ...]) -> float:
        short = sum(max(low - counts[places[value]], 0) for value, (low, _) in bounds.items())
        return cost * max(short, counts[-1])

    return Automaton(scope, (0,) * (len(places) + 1), step, end)


def cheapest_path(
    scope: Sequence[str],
    starts: Iterable[tuple[int, float]],
    ends: Iterable[tuple[int, float]],
    moves: Iterable[tuple[int, int, int, float]],
    change: float = math.inf,
    gap: float = math.inf,
) -> Automaton[_Costs]:
    """The cheapest way through a weighted automaton, whose moves are (from, value, to, cost).

    To read another value than a move's costs `change`, and to insert or delete one costs `gap`.
    """
    leaving, last = defaultdict(list), dict(ends)
    for source, *move in moves:
        leaving[source].append(move)

    def closed(options: Iterable[tuple[float, float]]) -> dict:
        costs, pending = dict[float, float](), list(options)
        while pending:
            state, cost = pending.pop()
            if cost < costs.get(state, math.inf):
                costs[state] = cost
                pending += [(to, cost + own + gap) for _, to, own in leaving[int(state)]]
        return costs

    def step(costs: _Costs, axis: int, value: int) -> tuple[_Costs, float]:
        read = [
            (to, cost + own + (0 if symbol == value else change))
            for state, cost in costs
            for symbol, to, own in leaving[state]
        ]
        reached = closed([*((state, cost + gap) for state, cost in costs), *read])
        least = min(reached.values(), default=math.inf)
        return tuple(sorted((state, cost - least) for state, cost in reached.items())), least

    def end(costs: _Costs) -> float:
        return min((cost + last.get(state, math.inf) for state, cost in costs), default=math.inf)

    return Automaton(scope, tuple(closed(starts).items()), step, end)
