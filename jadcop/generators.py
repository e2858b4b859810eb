"""The benchmark families of the AsymDPOP paper, and pedigrees. One seed always gives one problem.

In the paper's families each agent has one variable, and each side of an edge a private table.
"""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Callable, Iterable
from fractions import Fraction

import numpy as np

from jadcop._errors import InputError
from jadcop._model.options import whole_number
from jadcop._model.parts import MAX_TABLE_ENTRIES
from jadcop._model.problem import Problem

__all__ = ["max_dcsp", "pedigree", "random_adcop", "scale_free", "sensor_grid"]

_Edge = tuple[int, int]
_MOST_EDGES = 10**6
_TYPED_SHARE, _COUSIN_MARRIAGES = 0.6, 0.03


def random_adcop(agents: int, density: float = 0.4, domain: int = 8, *, seed: int = 0) -> Problem:
    """A random spanning tree, then random edges up to `density` of all pairs; costs 0..100."""
    rng = _generator(seed)
    edges = _random_graph(agents, density, rng)
    return _build("random", agents, domain, edges, lambda shape: rng.integers(0, 101, shape))


def scale_free(
    agents: int, initial: int = 8, links: int = 4, domain: int = 8, *, seed: int = 0
) -> Problem:
    """A path of `initial` agents; each further one attaches to `links` others by degree."""
    rng = _generator(seed)
    whole_number("initial", initial, max(2, whole_number("links", links, 1)))
    _check_edges(whole_number("agents", agents, initial) * links)
    edges = list(itertools.pairwise(range(initial)))
    ends = [end for edge in edges for end in edge]
    for newcomer in range(initial, agents):
        chosen: set[int] = set()
        while len(chosen) < links:
            chosen.add(ends[rng.integers(len(ends))])
        for other in sorted(chosen):
            edges.append((other, newcomer))
            ends += edges[-1]
    return _build("scale-free", agents, domain, edges, lambda shape: rng.integers(0, 101, shape))


def sensor_grid(
    rows: int, columns: int | None = None, domain: int = 8, *, seed: int = 0
) -> Problem:
    """Sensors with four neighbours each, in a square unless `columns` is given; costs 0..100."""
    rng = _generator(seed)
    rows = whole_number("rows", rows, 1)
    columns = rows if columns is None else whole_number("columns", columns, 1)
    count = rows * columns
    _check_edges(2 * count)
    edges = [(at, at + 1) for at in range(count) if (at + 1) % columns]
    edges += [(at, at + columns) for at in range(count - columns)]
    return _build("grid", count, domain, sorted(edges), lambda shape: rng.integers(0, 101, shape))


def max_dcsp(
    agents: int, density: float = 0.4, domain: int = 10, tightness: float = 0.5, *, seed: int = 0
) -> Problem:
    """The random graph, where each entry of each side is 1 with probability `tightness`, else 0."""
    rng = _generator(seed)
    _check_share("tightness", tightness)
    edges = _random_graph(agents, density, rng)
    return _build("max-dcsp", agents, domain, edges, lambda shape: rng.random(shape) < tightness)


def pedigree(people: int = 75, loci: int = 4, *, seed: int = 0) -> Problem:
    """Genetic linkage: the likeliest inheritance in a family, of whom some were genotyped.

    The model is that of Fishelson and Geiger's Superlink. Each person is an agent. At each locus,
    which has 2 to 5 alleles, they have an allele from each parent: "p7.3f" and "p7.3m" for person 7
    at locus 3. If the parents are in the family, the selectors "p7.3fs" and "p7.3ms" say which of
    a parent's two alleles that is. A cost is -100 ln(probability), rounded. The genotypes come
    from a simulated inheritance, so there is always a solution.
    """
    rng = _generator(seed)
    _check_edges(14 * whole_number("people", people, 1) * whole_number("loci", loci, 1))
    parents = _family(people, rng)
    is_typed = rng.random(people) < _TYPED_SHARE
    problem = Problem(name=f"pedigree-{people}")
    # The simulated value of each variable.
    drawn: dict[str, int] = {}

    def add(name: str, person: int, causes: list[str], chances: np.ndarray) -> None:
        """A variable, with its probabilities given the values of its causes."""
        problem.add_variable(name, chances.shape[-1], agent=f"p{person}")
        problem.add_cost([*causes, name], _surprise(chances), owner=f"p{person}")
        given = tuple(drawn[cause] for cause in causes)
        drawn[name] = rng.choice(chances.shape[-1], p=chances[given])

    for locus in range(1, loci + 1):
        alleles, crossover = int(rng.integers(2, 6)), rng.uniform(0.02, 0.2)
        frequencies, same = rng.dirichlet(np.full(alleles, 4)), np.eye(alleles)
        linkage = np.array([[1 - crossover, crossover], [crossover, 1 - crossover]])
        # Its axes are the selector, the parent's two alleles, and the child's allele.
        copying = np.stack(np.broadcast_arrays(same[:, None], same[None]))
        for person, couple in enumerate(parents, 1):
            pair = [f"p{person}.{locus}{side}" for side in "fm"]
            if couple is None:
                for allele in pair:
                    add(allele, person, [], frequencies)
            for allele, side, parent in zip(pair, "fm", couple or (), strict=False):
                if locus == 1:
                    add(f"{allele}s", person, [], np.full(2, 0.5))
                else:
                    add(f"{allele}s", person, [f"p{person}.{locus - 1}{side}s"], linkage)
                causes = [f"{allele}s", f"p{parent}.{locus}f", f"p{parent}.{locus}m"]
                add(allele, person, causes, copying)
            if is_typed[person - 1]:
                # A genotype does not tell which allele came from which parent.
                seen = np.outer(same[drawn[pair[0]]], same[drawn[pair[1]]])
                problem.add_cost(pair, _surprise(np.maximum(seen, seen.T)), owner=f"p{person}")
    return problem


def _family(people: int, rng: np.random.Generator) -> list[tuple[int, int] | None]:
    """The father and mother of persons 1, 2 and so on; None for one who married in."""
    parents: list[tuple[int, int] | None] = [None]
    unmarried = [1]
    while len(parents) < people:
        person = unmarried.pop(0)
        # Marriages of relatives close loops, which is what makes real pedigrees hard.
        cousins = [other for other in unmarried if parents[other - 1] != parents[person - 1]]
        if cousins and rng.random() < _COUSIN_MARRIAGES:
            spouse = cousins[rng.integers(len(cousins))]
            unmarried.remove(spouse)
        else:
            parents.append(None)
            spouse = len(parents)
        for _ in range(rng.integers(1, 4)):
            parents.append((person, spouse))
            unmarried.append(len(parents))
    return parents[:people]


def _surprise(chances: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.rint(100 * np.log(1 / chances))


def _generator(seed: int) -> np.random.Generator:
    return np.random.default_rng(whole_number("seed", seed, 0))


def _check_share(name: str, share: float) -> None:
    if not isinstance(share, numbers.Real) or not 0 <= share <= 1:
        raise InputError(f"{name} must lie between 0 and 1, not {share!r}")


def _check_edges(count: int) -> None:
    if count > _MOST_EDGES:
        raise InputError(f"that makes about {count:,} edges; the limit is {_MOST_EDGES:,}")


def _random_graph(agents: int, density: float, rng: np.random.Generator) -> list[_Edge]:
    _check_share("density", density)
    pairs = math.comb(whole_number("agents", agents, 1), 2)
    # As a decimal, so that 0.7 of 10 pairs is 7 whatever binary rounding does.
    wanted = math.floor(Fraction(str(density)) * pairs)
    _check_edges(max(wanted, agents))
    arrival = rng.permutation(agents).tolist()
    joined = [(arrival[rng.integers(at)], arrival[at]) for at in range(1, agents)]
    edges = {(min(edge), max(edge)) for edge in joined}
    while len(edges) < wanted:
        first, second = sorted(rng.integers(agents, size=2).tolist())
        if first != second:
            edges.add((first, second))
    return sorted(edges)


def _build(
    family: str,
    agents: int,
    domain: int,
    edges: Iterable[_Edge],
    draw: Callable[[tuple[int, int]], np.ndarray],
) -> Problem:
    edges = list(edges)
    if 2 * len(edges) * whole_number("domain", domain, 1) ** 2 > MAX_TABLE_ENTRIES:
        raise InputError(f"that makes more than {MAX_TABLE_ENTRIES:,} table entries")
    problem = Problem(name=f"{family}-{agents}")
    for at in range(1, agents + 1):
        problem.add_variable(f"x{at}", domain, agent=f"a{at}")
    for edge in edges:
        for own, other in (edge, edge[::-1]):
            scope = (f"x{own + 1}", f"x{other + 1}")
            problem.add_cost(scope, draw((domain, domain)), owner=f"a{own + 1}")
    return problem
