"""Randomised greedy: min-fill with each vertex's score scaled by a random factor."""

from __future__ import annotations

from random import Random

from einsum_plans._orders.graph import Graph, Ordering
from einsum_plans._orders.meter import Meter
from einsum_plans._orders.min_fill import min_fill

_TRIALS = 64
_EFFORT_LIMIT = 2e6
# From breaking ties alone to often overruling the score.
_NOISES = (0.02, 0.2, 0.5, 1.0)


def random_greedy(graph: Graph, meter: Meter, random: Random) -> Ordering:
    """The best of plain min-fill and some noisy trials, which are fewer on a large graph."""
    best = min_fill(graph, meter)
    for _ in range(_TRIALS):
        if meter.effort > _EFFORT_LIMIT:
            break
        best = min(best, noisy_min_fill(graph, meter, random))
    return best


def noisy_min_fill(graph: Graph, meter: Meter, random: Random) -> Ordering:
    noise = random.choice(_NOISES)
    handicaps = [1 + noise * random.random() for _ in range(graph.count)]
    return min_fill(graph, meter, weighted=random.random() < 0.5, handicaps=handicaps)
