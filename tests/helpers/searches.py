"""Problems that make a search work, as scopes and tables; and a clock that can be stopped."""

import contextlib
import itertools
import math
from unittest import mock

import numpy as np

import einsum_plans
from einsum_plans._stops import OutOfTime
from einsum_plans._tables.numbers import as_table
from einsum_plans._watch import Watch
from tests.helpers.contractions import total_at
from tests.helpers.oracle import random_table


def clique_tree(seed, kind, count=26):
    """Small cliques glued in a tree, so that the bucket tree has side branches."""
    rng = np.random.default_rng(seed)
    sizes = {v: int(rng.integers(2, 5)) for v in range(count)}
    cliques, scopes = [(0, 1, 2)], [(0, 1), (1, 2), (0, 2)]
    for v in range(3, count):
        base = cliques[rng.integers(len(cliques))] if rng.random() < 0.95 else ()
        others = [int(u) for u in rng.permutation(base)[:3]]
        cliques.append((*others, v))
        scopes += [(v, u) for u in others] + [(v,)]
    tables = []
    for scope in scopes:
        own = kind if kind != "hard" or rng.random() < 0.3 else "small"
        tables.append(as_table(random_table(rng, [sizes[v] for v in scope], own)))
    return scopes, sizes, tables


def tangle(seed, kind, count=9, arities=(2, 2, 2, 3)):
    """Dense, so that no variable goes without branching. Domains and arities are mixed."""
    rng = np.random.default_rng(seed)
    sizes = {v: int(rng.integers(2, 6)) for v in range(count)}
    scopes = [
        tuple(rng.permutation(count)[: rng.choice(arities)].tolist()) for _ in range(8 * count)
    ]
    tables = []
    for scope in scopes:
        is_plain = kind == "hard" and rng.random() < 0.92
        table = random_table(rng, [sizes[v] for v in scope], "small" if is_plain else kind)
        if kind in ("real", "huge") and rng.random() < 0.85:
            table = np.where(table == math.inf, 1, table)
        tables.append(as_table(table))
    return scopes, sizes, tables


def planted(seed, count=10, size=3):
    """So many forbidden pairs that hardly any assignment but a hidden one is feasible."""
    rng = np.random.default_rng(seed)
    hidden = rng.integers(size, size=count)
    scopes, tables = list(itertools.combinations(range(count), 2)), []
    for scope in scopes:
        is_allowed = rng.random((size, size)) > 0.25
        is_allowed[tuple(hidden[list(scope)])] = True
        tables.append(np.where(is_allowed, rng.integers(9, size=(size, size)), math.inf))
    return scopes, dict.fromkeys(range(count), size), tables


def auction(seed, bids=14, items=7):
    """A bid that loses costs its price, and two that share an item cannot both win."""
    rng = np.random.default_rng(seed)
    wanted = [set(rng.choice(items, 2).tolist()) for _ in range(bids)]
    pairs = [(a, b) for a, b in itertools.combinations(range(bids), 2) if wanted[a] & wanted[b]]
    prices = [np.array([rng.integers(1, 50), 0]) for _ in range(bids)]
    tables = [np.array([[0, 0], [0, math.inf]])] * len(pairs) + prices
    return pairs + [(bid,) for bid in range(bids)], dict.fromkeys(range(bids), 2), tables


def optimum_of(scopes, sizes, tables):
    """By plain elimination, which other tests hold to the definition."""
    return np.asarray(einsum_plans.plan(scopes, sizes, jit=False)(*tables)).item()


def assert_minimum(found, scopes, sizes, tables):
    expected = optimum_of(scopes, sizes, tables)
    if expected == math.inf:
        assert found.status == "infeasible"
        return
    slack = 1e-11 if any(t.dtype.kind == "f" and (t != t.round()).any() for t in tables) else 0
    exact = [t if slack else np.vectorize(_whole, "O")(t) for t in tables]
    assert found.status == "optimal"
    assert abs(found.value - expected) <= slack
    assert abs(total_at(scopes, exact, found.index) - expected) <= slack


def _whole(entry):
    return entry if entry == math.inf else int(entry)


def stops_spread_over(solve, count=5):
    """Contexts in which time runs out at the start of this solve, and at points throughout it."""
    with _stopping_after(math.inf) as ticks:
        solve()
    return [_stopping_after(len(ticks) * at // count) for at in range(count)]


@contextlib.contextmanager
def _stopping_after(most):
    ticks, tick = [], Watch.tick

    def counted(watch, work=0):
        ticks.append(work)
        if len(ticks) > most:
            raise OutOfTime
        tick(watch, work)

    with mock.patch.object(Watch, "tick", counted):
        yield ticks
