"""The protocol and the scheduler, with methods made for the purpose and with the real ones."""

import itertools
import math
import threading

import numpy as np
import pytest

import einsum_plans
import jadcop
from einsum_plans._plans.cost_model import HOST, SCHEDULE
from einsum_plans._running.hardware import Hardware
from einsum_plans._search.account import Account
from einsum_plans._search.eliminating import Eliminating
from einsum_plans._search.incumbent import Incumbent
from einsum_plans._search.method import Forecast, Method, Search
from einsum_plans._search.methods import METHODS_OF
from einsum_plans._search.scheduler import Scheduler
from einsum_plans._tables.objective import objective_of
from einsum_plans._watch import Watch
from jadcop.generators import pedigree
from tests.helpers.searches import assert_minimum, tangle


class Enumeration(Method):
    is_complete = True

    def forecast(self):
        return Forecast(0.01, proof=0.01)

    def advance(self, turn):
        costs = self.incumbent.costs
        for values in itertools.product(*map(range, costs.flat.sizes)):
            self.offer(costs, np.array(values))
        self.prove(self.incumbent.ceiling)
        return 0.01


def fake(turns, name, forecast, act=lambda method, turn: None, is_complete=False):
    """A method that records its turns."""

    def advance(method, turn):
        turns.append((name, turn))
        act(method, turn)
        return turn.seconds

    members = {"forecast": lambda _: forecast, "advance": advance, "is_complete": is_complete}
    return type(name, (Method,), members)


def run(methods, seconds, **hardware):
    incumbent = Incumbent(objective_of(*tangle(0, "small", 5)))
    Scheduler(Search(incumbent, Hardware(**hardware), is_named=True), methods, Watch()).run(seconds)


def time_of(name, turns):
    return sum(turn.seconds for own, turn in turns if own == name)


def test_a_new_method_needs_only_to_be_listed(monkeypatch):
    monkeypatch.setitem(METHODS_OF, "filtered", (Enumeration,))
    problem = scopes, _, tables = tangle(0, "small", 5)
    assert_minimum(einsum_plans.minimize(scopes, tables, method="filtered"), *problem)


def test_time_goes_to_a_leader_or_else_to_whoever_gains():
    def gain(method, _):
        method.gains += 1

    turns = []
    run([fake(turns, "idle", Forecast(0.1)), fake(turns, "gaining", Forecast(0.1), gain)], 50)
    assert time_of("gaining", turns) > 4 * time_of("idle", turns) > 0
    turns.clear()
    run([fake(turns, "gaining", Forecast(0.1), gain), fake(turns, "leader", Forecast(0.1, 9))], 50)
    assert time_of("leader", turns) > 3 * time_of("gaining", turns) > 0


def test_memory_that_a_method_gives_up_goes_to_the_others():
    def hoard_then_fail(method, turn):
        if method.held:
            raise einsum_plans.PlanTooLargeError("no room")
        method.count(turn.memory)

    def end_in_time(method, _):
        if len(turns) > 20:
            method.prove(method.incumbent.ceiling)

    turns, wish = [], Forecast(0.1, bytes=math.inf)
    methods = [
        fake(turns, "first", wish, hoard_then_fail, True),
        fake(turns, "other", wish, end_in_time, True),
    ]
    run(methods, 2, memory_limit=10**6)
    granted = [turn.memory for name, turn in turns if name == "other"]
    assert granted[0] < 300_000 and granted[-1] > 950_000
    with pytest.raises(einsum_plans.PlanTooLargeError):
        run(methods[:1], 2)


@pytest.mark.parametrize(("proof", "is_compiled"), [(1, False), (100, True)])
def test_only_work_that_repays_it_is_compiled(proof, is_compiled):
    turns = []
    run([fake(turns, "leader", Forecast(0.1, proof, compiling=1, share=0.1))], 1)
    assert {turn.is_compiled for _, turn in turns} == {is_compiled}


@pytest.mark.slow
def test_methods_that_race_in_threads_are_exact(tune, monkeypatch):
    tune(HOST, first_round_variable=1e-9)
    heads = dict.fromkeys(["head", "small_head", "long_head"], 0)
    tune(SCHEDULE, counted_seconds=0, **{f"{own}_start_seconds": 0 for own in heads})
    tune(SCHEDULE, trailing_share=1, idle_share=1)
    monkeypatch.setattr(Hardware, "cores", 3)
    advance, running, together = Account.advance, set(), []

    def watched(account, is_counted):
        running.add(threading.get_ident())
        together.append(len(running))
        try:
            advance(account, is_counted)
        finally:
            running.discard(threading.get_ident())

    monkeypatch.setattr(Account, "advance", watched)
    for seed, kind in enumerate(["small", "real"]):
        problem = scopes, _, tables = tangle(seed, kind, 17, (2,))
        assert_minimum(einsum_plans.minimize(scopes, tables, jit=True), *problem)
    assert max(together) > 1


@pytest.mark.parametrize("seed", range(3))
def test_elimination_alone_is_exact_also_when_it_must_slice(seed, monkeypatch):
    monkeypatch.setitem(METHODS_OF, "filtered", (Eliminating,))
    monkeypatch.setattr("einsum_plans._search.eliminating._AFTER_SECONDS", 0)
    monkeypatch.setattr("einsum_plans._search.eliminating._EAGER_WAIT", 0)
    monkeypatch.setattr("einsum_plans._search.eliminating._OTHERS_SHARE", 0)
    problem = scopes, _, tables = tangle(seed, ["small", "real"][seed % 2], 14, (2,))
    for limit in (None, "40KB"):
        found = einsum_plans.minimize(scopes, tables, method="filtered", memory_limit=limit)
        assert_minimum(found, *problem)


@pytest.mark.slow
def test_a_good_order_lets_the_default_solver_eliminate_a_pedigree():
    problem = pedigree(130, 5, seed=1)
    found = jadcop.solve(problem, time_limit=100)
    assert (found.status, found.cost) == ("optimal", jadcop.solve(problem, "filtered").cost)
    assert found.algorithm == "bucket"


def test_an_error_in_another_thread_reaches_the_caller():
    def fail(*_):
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        run([fake([], "compiled", Forecast(0.1, compiling=0), fail)], 1)
