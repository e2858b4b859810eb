"""A priority queue of vertices whose scores keep changing."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from heapq import heapify, heappop, heappush

TAKEN = -1


def lowest_first(queue: list[tuple[float, int]], scores: Sequence[float]) -> Iterator[int]:
    """Yield the vertex with the lowest current score, whose score the caller then sets to `TAKEN`.

    The caller pushes (score, vertex) on `queue` only when a score falls. Scores mostly rise, and
    an entry that has become too low is renewed when it surfaces.
    """
    heapify(queue)
    while queue:
        score, vertex = heappop(queue)
        if score == scores[vertex]:
            yield vertex
        elif score < scores[vertex]:
            heappush(queue, (scores[vertex], vertex))
