"""The rotations a second of `tree-anneal`'s kernel: `python -m benchmarks.rotations`.

A rotation counts whether it is taken or refused. The time is that of one annealing of all the
replicas, with its setting up and without compiling. No user calls this, so the class is private.
"""

from __future__ import annotations

import argparse
import random
import time

import networkx as nx

from einsum_plans._orders.graph import LabelledGraph
from einsum_plans._orders.join_tree import Leaves, covering_tables
from einsum_plans._orders.meter import Meter
from einsum_plans._orders.min_fill import min_fill
from einsum_plans._orders.replicas import Heating, Replicas
from einsum_plans._running.hardware import Hardware


def rotations_a_second(graph: LabelledGraph, hardware: Hardware, visits: float) -> float:
    meter = Meter()
    leaves = Leaves(graph, covering_tables(graph, meter))
    tree = leaves.tree(min_fill(graph, meter).vertices, meter)
    replicas = Replicas(hardware, meter, random.Random(0))
    replicas.annealed(leaves, tree, Heating(1, 1, 10))
    start = time.perf_counter()
    trees = replicas.annealed(leaves, tree, Heating(visits / leaves.count, 1, 10))
    return len(trees) * visits / (time.perf_counter() - start)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cpu", help="cpu or gpu")
    device = parser.parse_args().device
    print("| Vertices of a cubic graph | NumPy | Compiled | Ratio |\n|--:|--:|--:|--:|")
    for count in (200, 1000, 4000):
        edges = list(nx.random_regular_graph(3, count, seed=0).edges)
        graph = LabelledGraph(edges, dict.fromkeys(range(count), 2), ())
        plain = rotations_a_second(graph, Hardware(False), 3e5)
        compiled = rotations_a_second(graph, Hardware(True, device), 3e6)
        print(
            f"| {count:,} | {plain / 1e6:.1f}M | {compiled / 1e6:.1f}M | {compiled / plain:.0f} |"
        )


if __name__ == "__main__":
    main()
