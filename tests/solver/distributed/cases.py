"""Small problems of known structure, and the paper's sets worked out from their definitions."""

import itertools

import numpy as np

import jadcop

EXAMPLE_EDGES = [(1, 2), (2, 3), (2, 4), (1, 4)]
EXAMPLE_TREE = {"x1": None, "x2": "x1", "x3": "x2", "x4": "x2"}


def on_edges(edges, domain=2, low=1, seed=0):
    """A variable for each agent, and a private table on each side of every edge."""
    rng = np.random.default_rng(seed)
    problem = jadcop.Problem()
    for number in sorted({end for edge in edges for end in edge}):
        problem.add_variable(f"x{number}", domain)
    for edge in edges:
        for own, other in (edge, edge[::-1]):
            table = rng.integers(low, 7, (domain, domain))
            problem.add_cost((f"x{own}", f"x{other}"), table, owner=f"x{own}")
    return problem


def chain_tree(count):
    return {f"x{i}": f"x{i - 1}" if i > 1 else None for i in range(1, count + 1)}


def clique(count, domain=2):
    return on_edges(list(itertools.combinations(range(1, count + 1), 2)), domain)


class Sets:
    """AP, Sep, ID and the rest, by name, straight from sections 3.3 and 4.3."""

    def __init__(self, problem, parents):
        self.neighbours = {name: set() for name in parents}
        for cost in problem.costs:
            for first, second in itertools.permutations(cost.scope, 2):
                self.neighbours[first].add(second)
        self.ancestors = {name: [] for name in parents}
        for name, path in self.ancestors.items():
            while (name := parents[name]) is not None:
                path.append(name)
        self.children = {i: [c for c in parents if parents[c] == i] for i in parents}
        self.ap = {i: self.neighbours[i].intersection(self.ancestors[i]) for i in parents}
        below = {i: {j for j in parents if i in self.ancestors[j]} for i in parents}
        self.sep = {
            i: {a for a in self.ancestors[i] if self.neighbours[a] & (below[i] | {i})}
            for i in parents
        }
        self.id = {i: {j for j in below[i] if self.ap[j] & self.sep[i]} for i in parents}
