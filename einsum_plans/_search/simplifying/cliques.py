"""Merge variables of which at most one may leave its default, as bids that share an item do.

Three exclusive yes-or-no choices become one choice among four. Cost shifting can prove only that
half of them are left out; after merging, its bound is that of a cover by cliques, as in the
colouring bound for maximum cliques (Tomita and Seki, 2003). The cliques are found greedily.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from einsum_plans._search.costs import Costs
from einsum_plans._search.simplifying.merging import merged
from einsum_plans._tables.flat import Flat, starts_of
from einsum_plans._watch import Watch

# A merged variable has at most so many values, and the tables grow by at most this factor.
_MOST_VALUES = 128
_MOST_GROWTH = 3
# Pairs gain nothing, since one table bounds them exactly.
_FEWEST_MEMBERS = 3


def with_cliques_merged(costs: Costs, watch: Watch) -> Costs:
    if costs.flat.entries.max() < costs.slack:
        return costs
    flat, (ones, others) = costs.flat, _exclusions(costs)
    if len(ones) < _FEWEST_MEMBERS:
        return costs
    variable_of = np.arange(len(flat.sizes)).repeat(flat.sizes)
    excluded: dict[int, set[int]] = defaultdict(set)
    for one, other in zip(ones.tolist(), others.tolist(), strict=True):
        excluded[one].add(other)
        excluded[other].add(one)
    # The dearest defaults go first, so that the members of a clique have much the same worth.
    unary = costs.unary()
    defaults = sorted(excluded, key=lambda place: (-unary[place], -len(excluded[place])))
    most = _MOST_VALUES
    while cliques := _cover(defaults, excluded, variable_of.tolist(), flat.sizes.tolist(), most):
        watch.tick()
        if _entries_after(flat, cliques) <= _MOST_GROWTH * len(flat.entries):
            return _merged_in_pairs(costs, cliques, watch)
        most = max(1 + sum(flat.sizes[clique] - 1) for clique in cliques) * 2 // 3
    return costs


def _exclusions(costs: Costs) -> tuple[np.ndarray, np.ndarray]:
    """For each binary table that allows only one row and one column, the places of those values."""
    flat, found = costs.flat, [np.zeros((0, 2), np.intp)]
    for tables, entries in flat.stacks():
        if entries.ndim == 3:
            is_allowed = entries < costs.slack
            rows, columns = is_allowed.sum(axis=2), is_allowed.sum(axis=1)
            defaults = np.stack([rows.argmax(axis=1), columns.argmax(axis=1)], axis=1)
            corner = is_allowed[(np.arange(len(entries)), *defaults.T)]
            is_cross = rows.max(axis=1) + columns.max(axis=1) - corner == rows.sum(axis=1)
            found.append((starts_of(flat.sizes)[flat.scopes[tables, -2:]] + defaults)[is_cross])
    ones, others = np.concatenate(found).T
    return ones, others


def _cover(
    defaults: list[int],
    excluded: dict[int, set[int]],
    variable_of: list[int],
    sizes: list[int],
    most: int,
) -> list[list[int]]:
    """Disjoint lists of variables. Each starts with the first one left, and takes all it can."""
    rank, taken, cliques = {place: at for at, place in enumerate(defaults)}, set[int](), []
    for first in defaults:
        clique, values, candidates = [], 1, excluded[first] | {first}
        for place in (
            sorted(candidates, key=rank.__getitem__) if variable_of[first] not in taken else ()
        ):
            variable = variable_of[place]
            if place in candidates and variable not in taken and values + sizes[variable] <= most:
                clique.append(variable)
                values, candidates = values + sizes[variable] - 1, candidates & excluded[place]
        if len(clique) >= _FEWEST_MEMBERS:
            taken.update(clique)
            cliques.append(clique)
    return cliques


def _entries_after(flat: Flat, cliques: list[list[int]]) -> float:
    host_of, sizes = np.arange(len(flat.sizes)), flat.sizes.astype(float)
    for clique in cliques:
        host_of[clique], sizes[clique[0]] = clique[0], 1 + sum(sizes[clique] - 1)
    scopes = np.unique(np.sort(host_of[flat.scopes], axis=1), axis=0)
    is_repeated = np.diff(scopes, axis=1, prepend=-1) == 0
    return float(np.where(is_repeated, 1, sizes[scopes]).prod(axis=1).sum())


def _merged_in_pairs(costs: Costs, cliques: list[list[int]], watch: Watch) -> Costs:
    """Two at a time, so that the tables never grow beyond their final size."""
    while costs.slack > 0 and (cliques := [own for own in cliques if len(own) > 1]):
        watch.tick()
        flat = costs.flat
        binary = np.flatnonzero(flat.arities == 2)
        table_of = dict(
            zip(map(frozenset, flat.scopes[binary, -2:].tolist()), binary.tolist(), strict=True)
        )
        tables = []
        for clique in cliques:
            pairs = [frozenset(clique[at : at + 2]) for at in range(0, len(clique) - 1, 2)]
            own = [table_of[pair] for pair in pairs if pair in table_of]
            clique[: 2 * len(pairs)] = flat.scopes[own, -1].tolist()
            tables += own
        costs = merged(costs, np.array(tables)) if tables else costs
    return costs
