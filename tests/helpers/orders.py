"""Graphs to order, and what an order costs by plain elimination on sets."""

import itertools
import math
import random

from einsum_plans._orders.planner import OrderRequest, Planner
from einsum_plans._watch import Watch


def find_order(scopes, sizes, output=(), order="auto", seed=0, watch=None):
    planner = Planner(scopes, sizes, output, OrderRequest(order, seed), watch or Watch())
    planner.settle()
    return planner.order


def grid(rows, columns, domain, seed=0):
    count = rows * columns
    across = [(n, n + 1) for n in range(count) if (n + 1) % columns]
    down = [(n, n + columns) for n in range(count - columns)]
    return _shuffled(across + down, count, domain, random.Random(seed))


def random_graph(count, density, domain, seed=0):
    rng = random.Random(seed)
    pairs = list(itertools.combinations(range(count), 2))
    return _shuffled(rng.sample(pairs, round(density * len(pairs))), count, domain, rng)


def _shuffled(edges, count, domain, rng):
    """Hide the structure: neither the labels nor the order of the tables gives it away."""
    names = rng.sample(range(count), count)
    scopes = [(names[first], names[second]) for first, second in rng.sample(edges, len(edges))]
    return scopes, {label: domain for scope in scopes for label in scope}


def tangle(seed, labels, domains=(1, 2, 3, 7)):
    """Scopes of any arity over labels that cannot be sorted, sometimes with output axes."""
    rng = random.Random(seed)
    names = [rng.choice([n, f"v{n}", (n, None)]) for n in range(labels)]
    scopes = [tuple(rng.sample(names, rng.choice([0, 1, 2, 2, 2, 3]))) for _ in range(2 * labels)]
    sizes = {name: rng.choice(domains) for name in names}
    return scopes, sizes, tuple(rng.sample(names, rng.choice([0, 0, 1, 2])))


def to_eliminate(scopes, output=()):
    return list(dict.fromkeys(x for scope in scopes for x in scope if x not in output))


def eliminations(scopes, sizes, order):
    """Plain elimination on sets: each label, with everyone's neighbours just before it goes."""
    around = {label: set() for label in to_eliminate(scopes) if sizes[label] > 1}
    for scope in scopes:
        for first, second in itertools.permutations(around.keys() & scope, 2):
            around[first].add(second)
    for label in order:
        if label in around:
            yield label, around
            separator = around.pop(label)
            for other in separator:
                around[other] = (around[other] | separator) - {label, other}


def cells(scopes, sizes, order):
    steps = eliminations(scopes, sizes, order)
    return sum(sizes[x] * math.prod(sizes[y] for y in around[x]) for x, around in steps)


def width(scopes, sizes, order):
    return max(len(around[x]) for x, around in eliminations(scopes, sizes, order))
