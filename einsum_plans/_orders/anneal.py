"""Simulated annealing on the elimination tree.

Swapping a vertex with its parent changes those two steps alone, so a move costs the same in a graph
of any size. A move is judged by the ratio of their cells after and before, which lets the cheap
parts of the tree organise themselves while the dear ones are stuck.

In the tree, a vertex's parent is the first of its separator to go. On the path a-b-c, the order
b, a, c gives b the separator {a, c} and the parent a. Swapped, a has {b} and b has {c}. The
invariant is that every separator and the total of cells are exact after each swap.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import cycle
from random import Random
from typing import NamedTuple

from einsum_plans._orders.graph import Graph, Ordering
from einsum_plans._orders.meter import Meter
from einsum_plans._orders.min_fill import min_fill
from einsum_plans._orders.reduce import order_by_parts, peel
from einsum_plans._orders.workshop import Workshop

_ROOT = -1
# Along a chain every swap is free, and a pass would take quadratic time.
_LONGEST_SLIDE = range(64)
# Beyond this, ratios of cells could overflow a float.
MOST_CELLS = 10**200
_EFFORT_LIMIT = 4e6
_GROWTH, _MOST_PASSES = 1.35, 500


class Cooling(NamedTuple):
    """A temperature that falls from `hot` to `cold`.

    Steps far below `floor` times the mean step change freely, which makes room for the dear ones.
    """

    hot: float
    cold: float
    floor: float


COOLINGS = (Cooling(0.3, 0.06, 0.1), Cooling(0.3, 0.1, 0.01), Cooling(0.6, 0.1, 0.1))


def anneal(graph: Graph, meter: Meter, random: Random) -> Ordering:
    """Min-fill, then each cooling in turn from the best order so far."""

    def cooled(part: Graph) -> Ordering:
        best = min_fill(part, meter, weighted=True)
        affordable = _EFFORT_LIMIT / (len(COOLINGS) * 10 * graph.count * part.pace)
        passes = max(2, min(4 * part.count, int(affordable)))
        if best.cells <= MOST_CELLS:
            for cooling in COOLINGS:
                for found in cool(part, best, cooling, passes, meter, random):
                    best = found
        return best

    return order_by_parts(graph, meter, cooled, peel(graph, meter))


def annealing(workshop: Workshop) -> Iterator[Ordering]:
    """Ever longer coolings. One rarely leaves its basin, so every other starts from a new order."""
    graph, means = workshop.graph, workshop.means
    passes = min(3 + graph.count / 40, 20)
    for turn, cooling in enumerate(cycle(COOLINGS)):
        start = workshop.best
        if turn % 2 and workshop.fresh:
            start, workshop.fresh = workshop.fresh, None
        if start.cells <= MOST_CELLS:
            yield from cool(graph, start, cooling, int(passes), means.meter, means.random)
        elif start is workshop.best:
            return
        passes = min(passes * _GROWTH, _MOST_PASSES)


def cool(
    graph: Graph, start: Ordering, cooling: Cooling, passes: int, meter: Meter, random: Random
) -> Iterator[Ordering]:
    """Yield the best order so far after each pass over the vertices."""
    tree = _Tree(graph, start)
    meter.spend(graph.tree_effort)
    best = start
    move_effort = (2.8 if graph.uniform else 2.7 + 0.1 * len(graph.size_classes)) * graph.pace**0.7
    for done in range(1, passes + 1):
        temperature = cooling.hot * (cooling.cold / cooling.hot) ** (done / passes)
        floor = cooling.floor * best.cells / graph.count
        meter.spend(move_effort * tree.shake(temperature, floor, random))
        if tree.cells < best.cells:
            best = graph.priced(tree.order(), tree.separators)
            meter.spend(graph.count * graph.pace)
        yield best


class _Tree:
    """An elimination tree that knows each step's separator and the size of its result."""

    def __init__(self, graph: Graph, start: Ordering):
        self.graph = graph
        self.cells = start.cells
        self.separators, self.children = graph.elimination_tree(start.vertices)
        self.results = [graph.entries(separator) for separator in self.separators]
        self.parents = [_ROOT] * graph.count
        for vertex, children in enumerate(self.children):
            for child in children:
                self.parents[child] = vertex

    def order(self) -> list[int]:
        """Each subtree is finished before the next begins, so few results wait at a time."""
        pending = [vertex for vertex, parent in enumerate(self.parents) if parent == _ROOT]
        backwards = []
        while pending:
            backwards.append(pending.pop())
            pending += self.children[backwards[-1]]
        return backwards[::-1]

    def shake(self, temperature: float, floor: float, random: Random) -> int:
        """Slide each vertex up or down until a swap is refused; return the swaps tried.

        Most swaps within a clique change nothing. Keeping the direction crosses one in a straight
        line, where single swaps would wander.
        """
        neighbours, sizes, entries = self.graph.neighbours, self.graph.sizes, self.graph.entries
        separators, results = self.separators, self.results
        parents, children = self.parents, self.children
        draw = random.random
        cells, tried = self.cells, 0
        for vertex in range(self.graph.count):
            upwards = draw() < 0.5
            # Metropolis's rule, drawn once: the factor by which the whole slide may raise costs.
            allowance = (1 - draw()) ** -temperature
            for _ in _LONGEST_SLIDE:
                if upwards:
                    lower, upper = vertex, parents[vertex]
                    if upper == _ROOT:
                        break
                    siblings = children[upper]
                else:
                    upper, siblings = vertex, children[vertex]
                    if not siblings:
                        break
                    lower = siblings[int(draw() * len(siblings))]
                tried += 1

                # After the swap `upper` keeps its other children and adopts those that need it.
                upper_bit, lower_bit = 1 << upper, 1 << lower
                separator = neighbours[upper]
                for child in siblings:
                    if child != lower:
                        separator |= separators[child]
                for child in children[lower]:
                    if separators[child] & upper_bit:
                        separator |= separators[child]
                separator &= separators[upper] | lower_bit

                lower_cells, upper_result = results[lower] * sizes[lower], results[upper]
                if separator ^ lower_bit == separators[lower] ^ upper_bit:
                    result = lower_cells // sizes[upper]
                else:
                    result = entries(separator)
                before = lower_cells + upper_result * sizes[upper]
                after = result * sizes[upper] + upper_result * sizes[lower]
                if after != before:
                    allowance *= (before + floor) / (after + floor)
                    if allowance < 1:
                        break
                    cells += after - before

                siblings.remove(lower)
                kept = [upper]
                for child in children[lower]:
                    if separators[child] & upper_bit:
                        siblings.append(child)
                        parents[child] = upper
                    else:
                        kept.append(child)
                children[lower] = kept
                above = parents[upper]
                parents[lower], parents[upper] = above, lower
                if above != _ROOT:
                    children[above][children[above].index(upper)] = lower
                separators[lower], separators[upper] = separators[upper], separator
                results[lower], results[upper] = upper_result, result
        self.cells = cells
        return tried
