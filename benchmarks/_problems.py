"""Problems that several benchmarks use."""

from __future__ import annotations

import numpy as np

import jadcop


def shuffled(problem: jadcop.Problem, seed: int) -> jadcop.Problem:
    """The same problem, with nothing to learn from the order of its variables or tables."""
    rng = np.random.default_rng(seed)
    variables, costs = list(problem.variables.values()), problem.costs
    copy, names = jadcop.Problem(), {}
    for number, at in enumerate(rng.permutation(len(variables))):
        names[variables[at].name] = f"v{number}"
        copy.add_variable(f"v{number}", variables[at].values, variables[at].agent)
    for at in rng.permutation(len(costs)):
        copy.add_cost([names[name] for name in costs[at].scope], costs[at].table, costs[at].owner)
    return copy
