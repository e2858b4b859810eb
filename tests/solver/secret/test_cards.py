"""A card follows from the public facts alone, and the tables behind it are the file's."""

import json
import math
import random
import re

import numpy as np
import pytest

import jadcop
from jadcop._model.problem import unhidden
from jadcop._secret.announcing import card_for, holding_for
from jadcop._secret.cards import Range, card_from

pytestmark = pytest.mark.filterwarnings("ignore::jadcop.JadcopWarning")
DECLARED = Range(10**6)
# Together they have over 4,096 combinations, so a constraint on all becomes a chain.
NAMES, SIZE = [f"x{at}" for at in range(6)], 5


def saved(problem, path):
    jadcop.save(problem, path)
    return jadcop.load(path)


def announced(problem, agent):
    card = card_for("file", problem, agent, DECLARED)
    return card_from(card.as_text().replace('"certificate": ""', '"certificate": "AAAA"'))


def assert_holds(holding, problem, rng):
    """At random values, the holding's tables add up to the problem's total."""
    card = holding.card
    for _ in range(30):
        index = {name: rng.randrange(len(values)) for name, values in card.domains.items()}
        total = 0
        for listed, table in zip(card.tables, holding.tables, strict=True):
            at = tuple(index[name] for name in listed.scope)
            total += math.inf if table.is_forbidden[at] else table.units[at]
        values = {name: card.domains[name][at] for name, at in index.items()}
        unused = {name: variable.values[0] for name, variable in problem.variables.items()}
        assert min(total, problem.bound or math.inf) == min(
            problem.cost(unused | values), problem.bound or math.inf
        )


def shuffled(rng, items):
    return rng.sample(list(items), len(items))


def with_rules(rng):
    """The same variables, scopes and owners every time. All else is drawn."""
    problem = jadcop.Problem(name=str(rng.random()), bound=rng.choice([None, 500]))
    for name in shuffled(rng, NAMES):
        values = rng.choice([range(SIZE), shuffled(rng, range(SIZE))])
        problem.add_variable(name, values, "me" if name < "x2" else f"agent of {name}")
    for scope, owner in shuffled(rng, [(NAMES, "me"), (NAMES, None), (NAMES[1:4], "me")]):
        scope, kind = shuffled(rng, scope), rng.randrange(4)
        stated = {"owner": owner, "penalty": rng.choice([None, 0, 1, 7])}
        bound = {rng.choice(["at_most", "at_least"]): rng.randint(-1, 7)}
        if kind == 0:
            problem.add_all_different(scope, **stated)
        elif kind == 1:
            problem.add_count(scope, rng.sample(range(SIZE), 2), **bound, **stated)
        else:
            factors = {name: rng.choice([0, 0, 1, 2, -1]) for name in scope}
            problem.add_linear(factors, **bound, **stated)
    problem.add_cost(shuffled(rng, NAMES[:2]), lambda *_: rng.choice([0, 3, 8, math.inf]), "me")
    return problem


@pytest.mark.slow
@pytest.mark.parametrize("route", ["json", "yaml", "xml", "xdiscsp", "yaml xml yaml"])
def test_a_saved_rule_shows_its_variables_alone(tmp_path, route):
    rng, cards = random.Random(route), set()
    for _ in range(6):
        problem = stated = with_rules(rng)
        for extension in route.split():
            problem = saved(problem, tmp_path / f"mine.{extension}")
        cards.add((card := announced(problem, "me")).as_text())
        assert_holds(holding_for("file", problem, card), stated, rng)
    assert len(cards) == 1
    scopes = [table["scope"] for table in json.loads(cards.pop())["tables"]]
    assert scopes == [NAMES[:2], NAMES, NAMES, NAMES[1:4]]


def xcsp(rng):
    terms = " ".join(
        f"{{ {rng.randint(-1, 2)} {x} }}" for x in rng.sample(NAMES, rng.randint(4, 6))
    )
    comparator = rng.choice(["eq", "ne", "ne", "le", "lt", "ge", "gt"])
    differing = " ".join([*rng.sample(NAMES[:3], 2), *rng.choice([[], ["1"], ["1", "3"]])])
    variables = "".join(f'<variable name="{x}" domain="d" agent="me"/>' for x in NAMES)
    return f"""<instance><domains><domain name="d">0..{SIZE - 1}</domain></domains>
      <variables>{variables}</variables>
      <functions><function name="gap"><parameters>int A int B</parameters>
        <expression><functional>abs(sub(A,B))</functional></expression></function></functions>
      <constraints>
        <constraint scope="{" ".join(shuffled(rng, NAMES))}" reference="global:weightedSum">
          <parameters>[ {terms} ] <{comparator}/> {rng.randint(-2, 12)}</parameters></constraint>
        <constraint name="a" scope="x0 x1 x2" reference="global:allDifferent" agent="me">
          <parameters>[ {differing} ]</parameters></constraint>
        <constraint name="b" scope="x3 x4" reference="gap" agent="me">
          <parameters>{" ".join(rng.sample(["x3", "x4", "2"], 2))}</parameters></constraint>
      </constraints></instance>"""


def global_function(rng):
    """In the order of parameters that wcsp has."""

    def counted(rows):
        return " ".join([str(len(rows)), *rows])

    cost, low, metric = (
        rng.choice([1, 9, 900]),
        rng.randint(0, 2),
        rng.choice(["hard", "lin", "quad"]),
    )
    values = rng.sample(range(SIZE), rng.randint(0, 3))
    bounds = counted([f"{value} {low} {low + rng.randint(0, 2)}" for value in values])
    moves = [
        f"{a} {v} {rng.randrange(2)}" for a in (0, 1) for v in range(SIZE) if rng.random() < 0.8
    ]
    return rng.choice(
        [
            f"knapsack {rng.randint(0, 9)} " + " ".join(str(rng.randint(0, 2)) for _ in NAMES),
            f"wsum {metric} {cost} {rng.choice(['==', '!=', '<='])} {rng.randint(0, 25)}",
            f"wamong {metric} {cost} {counted(list(map(str, values)))} {low} {low + 1}",
            f"wgcc {metric} {cost} {bounds}",
            f"sgcc var {cost} {bounds}",
            f"salldiff {rng.choice(['var', 'dec'])} {cost}",
            f"sregular var {cost} 2 1 0 1 {rng.randrange(2)} {counted(moves)}",
        ]
    )


def wcsp(rng):
    scope = " ".join(map(str, shuffled(rng, range(6))))
    header = f"mine 6 {SIZE} 1 {rng.choice([50, 5000])}\n" + f"{SIZE} " * 6
    return f"{header}\n6 {scope} -1 {global_function(rng)}\n"


def cfn(rng):
    weights = [rng.randint(0, 2) for _ in NAMES]
    kind, parameters = rng.choice(
        [
            ("knapsack", {"capacity": rng.randint(0, 3), "weights": weights}),
            ("wsum", {"metric": "hard", "cost": rng.choice([2, 70]), "comparator": "<=", "to": 9}),
        ]
    )
    function = {"scope": shuffled(rng, NAMES), "type": kind, "params": parameters}
    header = {"name": "mine", "mustbe": f"<{rng.choice([50, 5000])}"}
    variables = dict.fromkeys(NAMES, SIZE)
    return json.dumps({"problem": header, "variables": variables, "functions": {"f": function}})


@pytest.mark.slow
@pytest.mark.parametrize(
    "make, agent, draws",
    [(xcsp, "me", 12), (wcsp, "0", 16), (cfn, "x0", 8)],
    ids=["xcsp", "wcsp", "cfn"],
)
def test_a_global_constraint_shows_its_variables_alone(tmp_path, make, agent, draws):
    rng, cards = random.Random(make.__name__), set()
    for draw in range(draws):
        (path := tmp_path / f"mine.{make.__name__}").write_text(make(rng))
        stated = jadcop.load(path)
        converted = saved(stated, tmp_path / ("other.yaml", "other.xml")[draw % 2])
        as_json = saved(stated if draw % 4 else converted, tmp_path / "other.json")
        for problem in (stated, converted, as_json):
            cards.add((card := announced(problem, agent)).as_text())
            assert_holds(holding_for("file", problem, card), stated, rng)
    assert len(cards) == 1


def counting(at_most):
    problem = jadcop.Problem()
    for name in NAMES:
        problem.add_variable(name, SIZE, "me")
    problem.add_count(NAMES, 1, at_most=at_most, owner="me")
    return problem


@pytest.mark.parametrize("route", ["yaml", "xml", "yaml json"])
def test_the_card_of_a_saved_count_does_not_change_with_its_bound(tmp_path, route, recwarn):
    for at_most in (0, 1, 3, 6):
        problem = counting(at_most)
        for extension in route.split():
            problem = saved(problem, tmp_path / f"mine.{extension}")
        recwarn.clear()
        assert announced(problem, "me") == announced(counting(2), "me")
        assert not recwarn


def test_json_notes_a_constraint_only_if_its_parts_would_not_show_it(tmp_path):
    source, path = tmp_path / "mine.wcsp", tmp_path / "mine.json"
    noted = [{"scope": ["0", "1", "2"], "counters": [], "tables": [0, 1]}]
    for function, version, notes in (
        ("salldiff var 900", 2, None),
        ("wgcc lin 4 2 0 1 1 1 0 1", 3, noted),
    ):
        source.write_text(f"mine 3 3 1 50\n3 3 3\n3 0 1 2 -1 {function}\n")
        reread = saved(jadcop.load(source), path)
        document = json.loads(path.read_text())
        assert (document["version"], document.get("constraints")) == (version, notes)
        saved(reread, path)
        assert json.loads(path.read_text()) == document


@pytest.mark.parametrize(
    "tables, words",
    [([[1]], "no position 1"), ([["c1"]], "a list of positions"), ([[0], [0]], "part of two")],
)
def test_json_notes_that_point_at_no_one_cost_are_refused(tmp_path, tables, words):
    saved(counting(2), path := tmp_path / "mine.json")
    notes = [{"scope": NAMES, "counters": [], "tables": listed} for listed in tables]
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 3, "constraints": notes}))
    with pytest.raises(jadcop.InputError, match=f"constraints: .*{words}"):
        jadcop.load(path)


@pytest.mark.parametrize("extension", ["yaml", "xml"])
def test_counters_that_a_file_does_not_note_stay_off_the_card_too(tmp_path, extension):
    for at_most in (1, 3):
        problem = saved(unhidden(counting(at_most)), tmp_path / f"mine.{extension}")
        with pytest.warns(jadcop.JadcopWarning, match="taken for a saved rule's counters"):
            card = announced(problem, "me")
        assert card == announced(counting(2), "me")
        assert_holds(holding_for("file", problem, card), counting(at_most), random.Random(0))


def test_a_variable_that_is_merely_called_state1_is_announced():
    problem = jadcop.Problem()
    for name in ("x", "state1"):
        problem.add_variable(name, 2, "me")
    problem.add_cost(("x", "state1"), np.eye(2), "me", name="c1")
    problem.add_cost("state1", [0, 1], "me", name="c2")
    assert announced(problem, "me").controlled == ("state1", "x")


@pytest.mark.parametrize(
    "old, new, words",
    [
        ("owner: me", "owner: you", "different owners"),
        ("default: .inf", "default: 0", "determines its counter"),
        ("counters:", "states:", "jadcop_rules: each rule needs three lists"),
    ],
)
def test_a_saved_rule_that_was_edited_apart_is_refused(tmp_path, old, new, words):
    saved(counting(2), path := tmp_path / "mine.yaml")
    path.write_text(path.read_text().replace(old, new, 1).partition("agents:")[0])
    with pytest.raises(jadcop.InputError, match=words):
        announced(jadcop.load(path), "me")


def worded(path, values, *functions):
    constraints = {
        f"f{at}": {"type": "intention", "owner": "me", "function": function}
        for at, function in enumerate(functions)
    }
    variables = {name: {"domain": "d", "agent": "me"} for name in "xyz"}
    sections = {"domains": {"d": {"values": values}}, "variables": variables}
    path.write_text(json.dumps({"objective": "min", **sections, "constraints": constraints}))
    return jadcop.load(path)


def test_a_card_fits_a_file_that_says_the_same_in_other_words(tmp_path):
    path = tmp_path / "mine.yaml"
    card = announced(worded(path, ["1..20"], "3 * x - y", "z * y"), "me")
    reworded = worded(path, list(range(20, 0, -1)), "y * y * z", "-y + 5 * x")
    assert announced(reworded, "me") == card
    assert_holds(holding_for("file", reworded, card), reworded, random.Random(0))
    for values, function, words in (
        (["1..21"], "x + y", "the values of 'x'"),
        (["1..20"], "x + z", "its tables on (x, y)"),
    ):
        with pytest.raises(jadcop.InputError, match=re.escape(words)):
            holding_for("file", worded(path, values, function, "z * y"), card)
