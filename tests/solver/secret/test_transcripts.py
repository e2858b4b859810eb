"""What a server sees tells it nothing: not by its shape, and not by its bits."""

import math

import numpy as np
import pytest

import jadcop
from einsum_plans._backend import Watch, shares
from jadcop._algorithms import settled_options
from jadcop._secret import party
from jadcop._secret.one_process import parties_for, run_parties

# Uniform bytes fail a test at this many standard deviations less than once in a million runs.
DEVIATIONS = 6.5


def problem_with(entries, bound=None):
    shape = jadcop.generators.random_adcop(6, density=0.8, domain=5)
    problem = jadcop.Problem(bound=bound)
    for variable in shape.variables.values():
        problem.add_variable(variable.name, variable.values, variable.agent)
    for cost in shape.costs:
        problem.add_cost(cost.scope, entries(cost.table), cost.owner)
    return problem


def transcript(problem):
    options = settled_options({"algorithm": "secret", "parameters": {"max_cost": 100}})
    messages = []
    run_parties(*parties_for(problem, options, Watch()), Watch(), lambda *own: messages.append(own))
    return messages


def received(messages, kind, server="server1"):
    parts = (data for _, to, own, data in messages if (to, own) == (server, kind))
    return np.frombuffer(b"".join(parts), np.uint8)


def looks_uniform(data):
    """Pearson's test on the bytes."""
    expected = len(data) / 256
    statistic = ((np.bincount(data, minlength=256) - expected) ** 2 / expected).sum()
    return abs(statistic - 255) < DEVIATIONS * math.sqrt(2 * 255)


def is_hidden(kind):
    """In each of two runs on equal costs, and in their difference."""
    runs = [transcript(problem_with(np.zeros_like)) for _ in range(2)]
    seen = ([received(own, kind, f"server{at}") for own in runs] for at in (1, 2, 3))
    return all(looks_uniform(a) and looks_uniform(b) and looks_uniform(a ^ b) for a, b in seen)


def test_its_shape_is_the_same_whatever_the_costs():
    problems = [
        problem_with(lambda table: table),
        problem_with(np.zeros_like, bound=7),
        problem_with(lambda table: -table),
        problem_with(lambda table: np.where(table < 30, math.inf, table)),
        problem_with(lambda table: np.full(table.shape, math.inf)),
    ]
    shapes = [[(*head, len(data)) for *head, data in transcript(own)] for own in problems]
    assert all(shape == shapes[0] for shape in shapes) and len(shapes[0]) > 100


@pytest.mark.parametrize("kind", ["INPUT", "GATES"])
def test_what_a_server_receives_looks_uniform_and_differs_between_runs(kind):
    assert is_hidden(kind)


def test_without_the_masks_it_does_not(monkeypatch):
    monkeypatch.setattr(shares.Masks, "applied", lambda _, share: share)
    assert jadcop.solve(problem_with(np.ones_like), "secret").cost == 24
    assert not is_hidden("GATES")


def test_without_random_shares_it_does_not(monkeypatch):
    monkeypatch.setattr(shares.os, "urandom", bytes)
    assert not is_hidden("INPUT")


def test_each_server_lacks_one_fresh_key_whatever_the_seed(monkeypatch):
    held, masks = [], shares.Masks
    monkeypatch.setattr(shares, "Masks", lambda *keys: held.append(keys) or masks(*keys))
    for _ in range(2):
        jadcop.solve(problem_with(np.zeros_like), "secret", seed=1)
    keys = [key for pair in held for key in pair]
    assert len(set(keys)) == 6 and all(keys.count(key) == 2 for key in keys)
    assert all(own != other for own, other in held)


def test_an_agent_gets_its_own_values_alone_and_none_if_nothing_is_feasible():
    for bound, first in ((None, 1), (-1, 0)):
        messages = transcript(problem_with(lambda table: table, bound))
        for agent in problem_with(np.zeros_like).agents:
            pairs = received(messages, "ANSWER", agent).reshape(3, 2, -1)
            opened = shares.revealed(pairs)
            assert (len(opened), opened[0]) == (5, first) and (first or not opened.any())
        assert not any(to.startswith("server") for _, to, kind, _ in messages if kind == "ANSWER")


def test_costs_are_encoded_and_split_before_the_first_step(monkeypatch):
    options = settled_options({"algorithm": "secret"})
    agreed, holdings = parties_for(problem_with(lambda table: table), options, Watch())
    steps = party.take_part(agreed, me := agreed.agents[0], holdings[me])
    monkeypatch.delattr(type(agreed), "input_of")
    monkeypatch.delattr(shares, "split")
    assert [len(sent) for sent in next(steps).sends.values()] == [2 * agreed.input_bytes(me)] * 3


def test_shares_of_an_answer_that_do_not_fit_are_an_error(monkeypatch):
    opened = party._opened
    monkeypatch.setattr(party, "_opened", lambda a, me, own: opened(a, me, [~own[0], *own[1:]]))
    with pytest.raises(jadcop.JadcopError, match="do not fit together"):
        jadcop.solve(problem_with(np.zeros_like), "secret")
