"""Merge two variables into one, whose values are their allowed pairs, where that adds no values.

This covers functional elimination (Favier and others, 2011): with y = x + 238, the pairs are as
many as the values of x. Every assignment keeps its total.
"""

from __future__ import annotations

import numpy as np

from einsum_plans._search.costs import GONE, Costs, Step
from einsum_plans._tables.flat import NO_VARIABLE, Flat, gathered, runs, starts_of
from einsum_plans._watch import Watch


def with_ties_merged(costs: Costs, watch: Watch) -> Costs:
    """For as long as some binary table allows no more pairs than its larger domain has values."""
    while len(flat := costs.flat) and costs.slack > 0:
        watch.tick()
        allowed = flat.each(np.add, flat.entries < costs.slack)
        tied = np.flatnonzero((flat.arities == 2) & (allowed <= flat.shapes[:, -1]))
        if not len(tied):
            break
        costs = merged(costs, _matching(flat, tied))
    return costs


def _matching(flat: Flat, tables: np.ndarray) -> np.ndarray:
    """Some of the binary tables, no two of which share a variable."""
    taken: set[int] = set()
    chosen = []
    for table, pair in zip(tables.tolist(), flat.scopes[tables, -2:].tolist(), strict=True):
        if taken.isdisjoint(pair):
            taken.update(pair)
            chosen.append(table)
    return np.array(chosen)


def merged(costs: Costs, tables: np.ndarray) -> Costs:
    """The second variable of each of these binary tables takes over the first."""
    flat = costs.flat
    old, (guests, hosts) = flat.sizes, flat.scopes[tables, -2:].T
    counts = flat.counts[tables]
    is_allowed = flat.entries[runs(flat.starts[tables], counts)] < costs.slack
    sizes, host_of = old.copy(), np.arange(len(old))
    sizes[hosts] = sizes[guests] = np.add.reduceat(is_allowed, starts_of(counts), dtype=np.intp)
    host_of[guests], host_of[NO_VARIABLE] = hosts, NO_VARIABLE
    # `values[starts[v] + i]` is the old value of v, when its host takes the new value i.
    values, starts = runs(np.zeros_like(sizes), sizes), starts_of(sizes)
    pairs, columns = runs(np.zeros_like(counts), counts), old[hosts].repeat(counts)
    for variables, own in zip((guests, hosts), np.divmod(pairs, columns), strict=True):
        values[runs(starts[variables], sizes[variables])] = own[is_allowed]
    entries, scopes = _entries_by_host(flat, host_of, sizes, values)

    def project(index: np.ndarray) -> np.ndarray:
        pair = starts_of(counts) + index[guests] * old[hosts] + index[hosts]
        is_kept = (index[guests] != GONE) & (index[hosts] != GONE)
        pair = np.where(is_kept, pair, 0)
        position = is_allowed.cumsum()[pair] - 1 - starts_of(sizes[hosts])
        index = index.copy()
        index[hosts], index[guests] = np.where(is_kept & is_allowed[pair], position, GONE), 0
        return index

    step = Step(lambda index: values[starts + index[host_of]], project)
    left = np.where(host_of == np.arange(len(old)), sizes, 1)
    return costs.after(Flat(entries, scopes, left), step).tidied()


def _entries_by_host(
    flat: Flat, host_of: np.ndarray, sizes: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The entries and scopes over the hosts. Two axes that have one host become their diagonal."""
    scopes, shapes = host_of[flat.scopes], sizes[flat.scopes]
    firsts = starts_of(shapes.ravel()).reshape(shapes.shape)
    offsets = values[runs(starts_of(sizes)[flat.scopes].ravel(), shapes.ravel())]
    offsets *= flat.strides.ravel().repeat(shapes.ravel())
    for later, earlier in zip(*np.tril_indices(scopes.shape[1], -1), strict=True):
        both = (scopes[:, later] == scopes[:, earlier]) & (scopes[:, later] != NO_VARIABLE)
        dropped = runs(firsts[both, later], shapes[both, later])
        offsets[runs(firsts[both, earlier], shapes[both, later])] += offsets[dropped]
        offsets[dropped], shapes[both, later], scopes[both, later] = 0, 1, NO_VARIABLE
    views = (flat.starts, shapes, np.ones_like(shapes), (offsets, firsts))
    return gathered(flat.entries, *views), scopes
