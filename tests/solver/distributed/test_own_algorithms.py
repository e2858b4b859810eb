"""Users' own agents and functions."""

import dataclasses
import json
import math
import shutil
import sys
from collections import Counter, deque, namedtuple
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from multiprocessing import get_context
from types import SimpleNamespace
from typing import ClassVar

import numpy as np
import pytest

import jadcop
from jadcop.generators import random_adcop
from tests.helpers import own_agents
from tests.helpers.colouring import colouring
from tests.helpers.command import run_jadcop
from tests.helpers.oracle import brute_force
from tests.helpers.own_agents import Dpop, Mgm, first_values


def binary(seed, is_private, objective="min"):
    rng, problem = np.random.default_rng(seed), jadcop.Problem(objective)
    names = [f"x{at}" for at in range(6)]
    for name in names:
        problem.add_variable(name, list("abc"[: rng.integers(1, 4)]))
    for _ in range(9):
        scope = [names[at] for at in rng.permutation(6)[: rng.choice([1, 2, 2])]]
        shape = [len(problem.variables[name].values) for name in scope]
        problem.add_cost(scope, rng.integers(-9, 30, shape), scope[0] if is_private else None)
    return problem


@pytest.mark.parametrize("seed", range(8))
def test_mgm_matches_the_built_in_from_the_same_start(seed):
    problem = binary(seed, seed % 2, "max" if seed % 4 > 1 else "min") if seed else random_adcop(9)
    options = {"hint": first_values(problem), "rounds": 12, "seed": seed}
    ours, theirs = jadcop.solve(problem, "mgm", **options), jadcop.solve(problem, Mgm, **options)
    assert (theirs.status, theirs.algorithm) == ("feasible", "Mgm")
    assert (theirs.history, theirs.assignment) == (ours.history, ours.assignment)
    for name, own in theirs.metrics.per_agent.items():
        assert own.messages == ours.metrics.per_agent[name].messages
    assert theirs.agent_costs == ours.agent_costs and theirs.metrics.nclo > 0


@pytest.mark.parametrize("seed", range(16))
def test_dpop_equals_brute_force(seed):
    problem = binary(seed, seed % 2, "max" if seed % 4 > 1 else "min")
    result = jadcop.solve(problem, Dpop, parameters={"private": seed % 2}, seed=seed, trace=True)
    assert (result.status, result.cost) == ("feasible", brute_force(problem))
    assert result.pseudo_tree == jadcop.plan(problem, "dpop", tree="max-degree").pseudo_tree
    assert len(result.trace) == result.metrics.messages
    assert sum(message.size for message in result.trace) == result.metrics.network_load
    edges = sum(parent is not None for parent in result.pseudo_tree.values())
    assert Counter(message.kind for message in result.trace)["util"] == edges


def test_a_seed_sets_the_order_of_delivery_and_the_agents_draws():
    runs = [jadcop.solve(colouring(0, 8), Mgm, rounds=3, seed=s, trace=True) for s in (1, 1, 2)]
    assert runs[0] == runs[1] and runs[0].trace != runs[2].trace


def pair():
    problem = jadcop.Problem()
    problem.add_variable("x", [1, 2], "ann")
    problem.add_variable("y", [1, 2], "bob")
    problem.add_variable("z", [1, 2], "cy")
    for owner, factor in (("ann", 1), ("bob", 10), (None, 100), ("cy", 1000)):
        problem.add_cost(("x", "y"), np.full((2, 2), factor), owner)
    problem.add_count(["x", "z"], 2, at_most=0, penalty=10_000, owner="ann")
    return problem


def test_it_sees_its_own_and_the_public_tables_alone():
    seen = {}

    class Looks(jadcop.Agent):
        def start(self):
            self.value = 1
            seen[self.name] = self.cost({"x": 2, "y": 1, "z": 1}), self.cost({self.name: 2})

    assert jadcop.solve(pair(), Looks).cost == 1111
    assert seen == {"x": (10_101, 0), "y": (110, 0), "z": (1000, 0)}


def test_messages_share_no_state():
    @dataclasses.dataclass
    class Note:
        items: list

    class Spoils(jadcop.Agent):
        def start(self):
            self.value, self.mine = 1, ([0], {"a": [0]}, np.zeros(1), Note([0]))
            self.send(self.neighbours[0], self.mine)

        def receive(self, sender, content):
            for own in (content[0], content[1]["a"], content[2], content[3].items):
                own[0] = 9

        def step(self):
            assert (
                self.mine[:2] == ([0], {"a": [0]}) and self.mine[2][0] == self.mine[3].items[0] == 0
            )

    assert jadcop.solve(pair(), Spoils, rounds=1).metrics.network_load == 3 * 5


class Parcel:
    def __init__(self, inside):
        self.inside, self.itself = inside, self


class Slotted:
    __slots__ = ("inside", "unset")

    def __init__(self, inside):
        self.inside = inside


@pytest.mark.parametrize("kind", ["numpy", "jax.numpy", "pandas"])
def test_an_array_counts_by_its_entries_wherever_it_lies(kind):
    module = pytest.importorskip(kind)
    block = (module.DataFrame if kind == "pandas" else module.asarray)(np.ones((3, 4)))
    ragged = np.empty(2, object)
    ragged[0], ragged[1] = block, Fraction(1, 3)
    for content, load in [
        (block, 12),
        (("util", [block, {"key": block}]), 26),
        (deque([block, block]), 24),
        (namedtuple("Pair", "shape table")((3, 4), block), 14),
        (dataclasses.make_dataclass("Note", ["shape", "table"])((3, 4), block), 14),
        (SimpleNamespace(table=block, turn=1), 13),
        (Parcel([Slotted(block)]), 12),
        (ragged, 13),
    ]:

        class Sends(jadcop.Agent):
            def start(self, content=content):
                self.value = 1
                if self.name == "x":
                    self.send(self.neighbours[0], content)

            def receive(self, sender, content):
                pass

        assert jadcop.solve(pair(), Sends).metrics.network_load == load, content


def mistaken(act):
    class Mine(jadcop.Agent):
        def start(self):
            self.value, self.rounds = self.values[0], 0

        def step(self):
            self.rounds += 1
            if (self.name, self.rounds) == ("y", 3):
                act(self)

    return Mine


@pytest.mark.parametrize(
    "act, words",
    [
        (lambda me: me.send("w", 1), "it sent to 'w', which is no neighbour; its own are 'x', 'z'"),
        (lambda me: setattr(me, "value", 3), "3 is not a value of 'y'"),
        (lambda me: me.cost({"why": 1}), "there is no variable 'why'"),
        (lambda me: me.send("x", [me]), "cannot hold an agent"),
        (lambda me: me.send("x", me.cost), "cannot hold a function"),
        (lambda me: json.loads("?"), "JSONDecodeError"),
        (lambda me: sys.exit(3), "SystemExit: 3"),
    ],
)
def test_a_mistake_names_the_variable_the_round_and_the_line(act, words):
    with pytest.raises(jadcop.InputError) as error:
        jadcop.solve(pair(), mistaken(act))
    line = f"(test_own_algorithms.py, line {act.__code__.co_firstlineno}: "
    assert all(own in str(error.value) for own in ("Mine, variable 'y', round 3: ", words, line))


class Silent(jadcop.Agent):
    pass


class Endless(jadcop.Agent):
    def start(self):
        self.value = 1
        self.send(self.neighbours[0], None)

    def receive(self, sender, content):
        for _ in range(self.parameters.get("replies", 1)):
            self.send(sender, content)


def test_no_value_and_endless_messages():
    with pytest.raises(jadcop.InputError, match=r"variable 'x'.*ended with no value"):
        jadcop.solve(pair(), Silent)
    result = jadcop.solve(pair(), Endless, time_limit=0.05)
    assert (result.status, result.reason, result.cost) == ("limit", "time", 1111)
    assert (
        jadcop.solve(pair(), Endless, parameters={"replies": 2}, memory_limit="1MB").reason
        == "memory"
    )


@pytest.mark.parametrize(
    "function, words",
    [
        (lambda _: [1, 1, 1], "not a map"),
        (lambda _: {"x": 1}, "no value to 'y'"),
        (lambda _: {"x": 1, "y": 1, "z": "1"}, "'1' is not a value of 'z'"),
        (lambda _: 1 / 0, "ZeroDivisionError.*test_own_algorithms.py, line"),
        (lambda _: sys.exit("no licence"), "SystemExit: no licence"),
        (Mgm.__new__(Mgm), "pass the class"),
        (7, "an algorithm is a name"),
    ],
)
def test_a_functions_mistakes(function, words):
    with pytest.raises(jadcop.InputError, match=words):
        jadcop.solve(pair(), function)


def test_a_function_is_scored_and_never_called_optimal():
    def dsa(problem, seed, shift=0):
        problem.add_cost("x", [shift, seed])
        return jadcop.solve(problem)

    problem = pair()
    result = jadcop.solve(problem, dsa, seed=5, parameters={"shift": 10**6}, fix={"y": 2})
    assert (result.status, result.algorithm, result.cost) == ("feasible", "my-dsa", 11_111)
    assert result.assignment == {"x": 2, "y": 2, "z": 1} and len(problem.costs) == 5
    problem.add_cost("x", [math.inf, 0])
    for function in (first_values, lambda _: None):
        assert jadcop.solve(problem, function).reason == "no feasible assignment was found"


class Tuned(Mgm):
    parameters: ClassVar = {"patience": 1}


def test_compare_sweeps_each_algorithms_own_parameters_and_makes_rows_of_mistakes():
    algorithms = ["dsa", Tuned, first_values, Silent, lambda _: 1 / 0, lambda _: None]
    sweep = {"variant": ["A", "B"], "patience": [1, 2]}
    table = jadcop.compare(pair(), algorithms, parameters=sweep, rounds=3)
    rows = {row["strategy"]: row for row in table}
    assert [name for name in rows if "Silent" not in name] == [
        *("dsa variant=A", "dsa variant=B", "Tuned patience=1", "Tuned patience=2"),
        *("first_values", "lambda", "lambda #2"),
    ]
    assert rows["Tuned patience=2"]["history_messages"] == [12, 24, 36]
    assert (rows["dsa variant=A"]["variant"], rows["first_values"]["cost"]) == ("A", 1111)
    assert "ZeroDivision" in rows["lambda"]["note"] and rows["lambda #2"]["status"] == "limit"
    assert jadcop.compare(pair(), Endless, time_limit=0.05).rows[0]["status"] == "limit"
    with pytest.raises(jadcop.InputError, match="has the parameter 'damping'"):
        jadcop.compare(pair(), ["dsa", Tuned], parameters={"damping": 0.5})


@pytest.mark.slow
def test_workers_and_the_command_line(tmp_path, monkeypatch):
    problems = [colouring(seed, 8) for seed in range(4)]
    expected = [jadcop.solve(own, Mgm, rounds=5) for own in problems]
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert jadcop.solve_batch(problems, Mgm, rounds=5, executor=pool) == expected
        table = jadcop.compare(problems, [Mgm], rounds=5, executor=pool)
    assert [row["cost"] for row in table] == [own.cost for own in expected]
    shutil.copy(own_agents.__file__, tmp_path / "my_agents.py")
    monkeypatch.chdir(tmp_path)
    jadcop.save(problems[0], "p.json")
    flags = ("p.json", "-a", "my_agents:Mgm", "--rounds", 5, "--json")
    assert json.loads(run_jadcop("solve", *flags)[1])["history"] == list(expected[0].history)
    status, out, err = run_jadcop(
        "compare", *flags, "-a", "dsa", "--parameter", "variant=A,C", "--workers", 1
    )
    assert status == 0, err
    assert [row["status"] for row in json.loads(out)["rows"]] == ["feasible"] * 4
    assert run_jadcop("batch", *flags, "--out", "rows.csv")[0] == 0
    assert "cannot load" in run_jadcop("solve", "p.json", "-a", "my_agents:Absent")[2]
