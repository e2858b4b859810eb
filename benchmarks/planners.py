"""Our elimination orders beside cotengra's and networkx's: `python -m benchmarks.planners`.

Every planner's answer is turned into an elimination order and priced by the same code.
"""

from __future__ import annotations

import argparse
import importlib.util
import itertools
import random
import time
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from einsum_plans._orders import ORDER_NAMES, find_order
from einsum_plans._tables.network import eliminate_in_order

Edges = list[tuple[int, int]]
Sizes = dict[Any, int]
Planner = Callable[[Edges, Sizes], Sequence[Any]]


def grid(rows: int, columns: int, domain: int, seed: int = 0) -> tuple[Edges, Sizes]:
    count = rows * columns
    across = [(n, n + 1) for n in range(count) if (n + 1) % columns]
    down = [(n, n + columns) for n in range(count - columns)]
    return _shuffled(across + down, count, domain, random.Random(seed))


def random_graph(count: int, density: float, domain: int, seed: int = 0) -> tuple[Edges, Sizes]:
    rng = random.Random(seed)
    pairs = list(itertools.combinations(range(count), 2))
    return _shuffled(rng.sample(pairs, round(density * len(pairs))), count, domain, rng)


def _shuffled(edges: Edges, count: int, domain: int, rng: random.Random) -> tuple[Edges, Sizes]:
    """Hide the structure: neither the labels nor the order of the tables gives it away."""
    names = rng.sample(range(count), count)
    scopes = [(names[first], names[second]) for first, second in rng.sample(edges, len(edges))]
    return scopes, {label: domain for scope in scopes for label in scope}


GRAPHS = {
    "grid 8x8, domain 8": partial(grid, 8, 8, 8),
    "grid 12x12, domain 2": partial(grid, 12, 12, 2),
    "grid 20x20, domain 2": partial(grid, 20, 20, 2),
    "grid 6x40, domain 8": partial(grid, 6, 40, 8),
    "random 20, density 0.3, domain 8": partial(random_graph, 20, 0.3, 8),
    "random 60, density 0.1, domain 3": partial(random_graph, 60, 0.1, 3),
    "random 150, density 0.025, domain 2": partial(random_graph, 150, 0.025, 2),
}


def networkx_planners() -> dict[str, Planner]:
    import networkx as nx

    def order(heuristic: Callable[..., Any], scopes: Edges, sizes: Sizes) -> list[int]:
        _, tree = heuristic(nx.Graph(scopes))
        # A label goes with the bag nearest to the root that holds it.
        from_root = dict.fromkeys(label for bag in nx.dfs_preorder_nodes(tree) for label in bag)
        return list(reversed(from_root))

    return {
        "networkx min-degree": partial(order, nx.approximation.treewidth_min_degree),
        "networkx min-fill": partial(order, nx.approximation.treewidth_min_fill_in),
    }


def cotengra_planners(seconds: float) -> dict[str, Planner]:
    cotengra = importlib.import_module("cotengra")

    def order(optimizer: Callable[[], Any], scopes: Edges, sizes: Sizes) -> list[int]:
        symbols = {label: cotengra.get_symbol(label) for label in sizes}
        inputs = [tuple(symbols[label] for label in scope) for scope in scopes]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = optimizer().search(inputs, (), {symbols[x]: size for x, size in sizes.items()})
        # A label goes at the last contraction that involves it; one of a single table goes first.
        last_use = {
            symbol: step
            for step, (node, _, _) in enumerate(tree.traverse())
            for symbol in tree.get_involved(node)
        }
        return sorted(sizes, key=lambda label: last_use.get(symbols[label], -1))

    greedy = partial(cotengra.RandomGreedyOptimizer, parallel=False)
    hyper = partial(cotengra.HyperOptimizer, max_time=seconds, max_repeats=10**6, parallel=False)
    return {
        "cotengra random-greedy": partial(order, greedy),
        f"cotengra hyper, {seconds:g} s": partial(order, partial(hyper, reconf_opts={})),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=8, help="for each cotengra search")
    parser.add_argument("--only", default="", help="run the graphs whose name contains this")
    report(**vars(parser.parse_args()))


def report(seed: int = 0, seconds: float = 8, only: str = "") -> None:
    planners: dict[str, Planner] = {
        name: partial(find_order, order=name, seed=seed) for name in ORDER_NAMES if name != "exact"
    }
    planners |= networkx_planners()
    if importlib.util.find_spec("cotengra"):
        planners |= cotengra_planners(seconds)
    else:
        print("cotengra is not installed, so it is left out.\n")

    print("\n| Graph | Planner | Width | Cells | CPU time (ms) |\n|---|---|--:|--:|--:|")
    for graph, build in GRAPHS.items():
        if only not in graph:
            continue
        scopes, sizes = build(seed)
        for name, planner in planners.items():
            start = time.process_time()
            order = planner(scopes, sizes)
            spent = 1000 * (time.process_time() - start)
            network = eliminate_in_order(scopes, sizes, order)
            row = f"| {graph} | {name} | {network.width} | {network.cells:.2e} | {spent:.1f} |"
            print(row, flush=True)


if __name__ == "__main__":
    main()
