"""Global constraints against toulbar2, as single tables and as chains of hidden states."""

import itertools
import math
import operator
import subprocess
import sys

import numpy as np
import pytest

import jadcop
from jadcop._model import automata, rule_tables
from jadcop._model.problem import unhidden
from tests.helpers.oracle import assert_solved

AUTOMATON = "3 1 0 1 2 5 0 0 0 0 1 1 1 2 2 2 0 1 1 1 0"
WEIGHTED = "3 2 0 0 1 2 2 1 3 2 0 6 0 0 0 1 0 1 1 0 0 1 2 4 1 2 2 2 2 0 1 0 2 2 0 5"
BOUNDS = "3 0 1 1 1 2 3 2 0 2"
# A domain size, and a function of five variables.
WCSP = [
    *((4, f"salldiff {metric} 3") for metric in ("var", "dec", "decbi")),
    *((3, f"walldiff {metric} 3") for metric in ("hard", "lin", "quad")),
    (4, "salldiffdp var 3"),
    (5, "salldiff var 999"),
    (5, "salldiffkp hard 999"),
    (4, "alldiff 1 0 0"),
    (3, f"gcc {BOUNDS} 0"),
    *((3, f"{kind} 3 {BOUNDS}") for kind in ("sgcc var", "sgcc dec", "sgccdp var")),
    *((3, f"wgcc {metric} 3 {BOUNDS}") for metric in ("hard", "lin", "quad")),
    (3, "sgcc wdec 1 3 0 1 1 2 5 1 2 3 4 1 2 0 2 3 3"),
    (3, f"sgcckp hard 999 {BOUNDS}"),
    *((3, f"{kind} var 3 4 4 2 0 2") for kind in ("samong", "samongdp")),
    *((3, f"wamong {metric} 1 0 3 4") for metric in ("hard 999", "lin 3", "quad 2")),
    (3, "wvaramong hard 999 1 1"),
    *(
        (3, f"wsum {m} {c}")
        for m in ("hard 999", "lin 2")
        for c in ("== 7", "<= 2", ">= 8", "!= 5")
    ),
    *((3, f"wsum {m} {c}") for m in ("hard 999", "quad 1") for c in ("< 3", "> 7")),
    (3, "wvarsum hard 999 =="),
    (3, "wdiverse 4 0 1 2 0 1"),
    (2, "knapsack 7 2 3 -4 5 1"),
    (3, "knapsackp 9 1 0 2 1 1 3 1 2 4 2 0 5 1 5 1 1 -2"),
    (3, "knapsackv 9 6 0 0 2 1 1 3 2 2 4 3 0 5 3 1 5 4 2 1"),
    *((3, f"{kind} 3 {AUTOMATON}") for kind in ("sregular var", "sregulardp var")),
    (3, f"wregular {WEIGHTED}"),
]
CFN = [
    "type salldiff params {metric var cost 0.7}",
    "type wamong params {metric lin cost 1.5 values [0] min 3 max 4}",
    "type samong params {metric var cost 1.5 min 3 max 4 values [0]}",
    "type sgcc params {metric wdec cost 0.5 bounds [[0 1 1 0.2 2.5] [1 2 3 1.2 0.1] [2 0 1 1 1]]}",
    "type knapsackv params {capacity 5 weightedvalues [[v0 1 2] [v1 0 3] [v2 2 1] [v4 1 2]]}",
    "type wsum params {metric quad cost 0.3 comparator <= to 2}",
    "type sregular params {metric var cost 2.5 nb_states 2 starts [0] ends [0 1] "
    "transitions [[0 0 0] [0 1 1] [1 1 1]]}",
    "type wregular params {nb_states 2 starts [[0 0.5]] ends [[1 0.0]] "
    "transitions [[0 0 0 0.5] [0 1 1 2.0] [1 2 1 0.1] [1 1 0 0.0]]}",
]


def keep_dense(monkeypatch, entries):
    for module in (automata, rule_tables):
        monkeypatch.setattr(module, "LARGEST_DENSE", entries)


def wcsp(size, function, seed):
    costs = np.random.default_rng(seed).integers(0, 9, (5, size))
    unary = (
        f"1 {x} 0 {size} " + " ".join(f"{v} {c}" for v, c in enumerate(costs[x])) for x in range(5)
    )
    return "\n".join(
        [f"g 5 {size} 6 999", f"{size} " * 5, f"5 0 1 2 3 4 -1 {function}", *unary, ""]
    )


def cfn(function, seed):
    costs = np.random.default_rng(seed).integers(-20, 50, (5, 3)) / 10
    unary = "\n".join(f"u{x} {{scope [v{x}] costs {costs[x].tolist()}}}" for x in range(5))
    return (
        "{problem {name g mustbe <999.0}\nvariables {v0 3 v1 3 v2 3 v3 3 v4 3}\n"
        f"functions {{g {{scope [v0 v1 v2 v3 v4] {function}}}\n{unary}}}}}\n"
    )


@pytest.fixture
def chains(monkeypatch):
    keep_dense(monkeypatch, 1)


@pytest.mark.slow
def test_optima_are_toulbar2s(tmp_path, monkeypatch):
    pytest.importorskip("pytoulbar2")
    texts = [("wcsp", wcsp(*own, seed), own[1]) for own in WCSP for seed in range(3)]
    texts += [("cfn", cfn(own, seed), own) for own in CFN for seed in range(3)]
    paths = {tmp_path / f"{at}.{kind}": (text, own) for at, (kind, text, own) in enumerate(texts)}
    for path, (text, _) in paths.items():
        path.write_text(text)
    command = [sys.executable, "-m", "tests.helpers.toulbar2", *paths]
    lines = subprocess.run(command, capture_output=True, text=True).stdout.splitlines()
    theirs = dict(line.split()[1:] for line in lines if line.startswith("optimum "))
    wrong = []
    for largest in (automata.LARGEST_DENSE, 1):
        keep_dense(monkeypatch, largest)
        for path, (_, function) in paths.items():
            cost = jadcop.solve(jadcop.load(path)).cost
            if str(cost and round(float(cost), 6)) != theirs.get(str(path)):
                wrong.append((function, cost, theirs.get(str(path))))
    assert not wrong


@pytest.mark.parametrize(("size", "function"), [own for own in WCSP[::3] if own[0] < 4])
def test_hidden_states_never_show_nor_count(read, monkeypatch, size, function):
    dense = read("a.wcsp", wcsp(size, function, 0))
    keep_dense(monkeypatch, 1)
    chain = read("a.wcsp", wcsp(size, function, 0))
    assert list(chain.variables) == list(dense.variables) != list(unhidden(chain).variables)
    found = list(jadcop.solutions(chain))
    assert [r.cost for r in found] == [r.cost for r in jadcop.solutions(dense)]
    assert all(dense.cost(r.assignment) == chain.cost(r.assignment) == r.cost for r in found)
    assert jadcop.min_marginals(chain) == jadcop.min_marginals(dense)
    ours, plain = jadcop.marginals(chain, 3), jadcop.marginals(dense, 3)
    assert ours.log_partition == pytest.approx(plain.log_partition)
    assert ours.probabilities["2"] == pytest.approx(plain.probabilities["2"])


def test_hidden_states_pass_through_every_door(read, chains, tmp_path):
    problem = read("a.wcsp", wcsp(2, "knapsack 7 2 3 -4 5 1", 0))
    jadcop.save(problem, tmp_path / "a.json")
    again = jadcop.load(tmp_path / "a.json")
    for result in (
        *(jadcop.solve(again, name) for name in ("auto", "asymdpop", "atwb")),
        *jadcop.solve_batch([problem] * 3, hint={"0": 1}),
    ):
        assert_solved(problem, result)
    assert jadcop.solve(problem, "dsa", hint=result.assignment).assignment.keys() == set("01234")
    tables = [cost.table[None] for cost in problem.costs]
    assert jadcop.compile(problem, jit=False)(tables).values.shape == (1, 5)
    with pytest.warns(jadcop.JadcopWarning, match="become ordinary variables"):
        jadcop.save(problem, tmp_path / "a.yaml")


def test_at_most_one_beside_a_knapsack(read):
    """toulbar2 leaves that part to other functions, which its own files always have."""
    problem = read("a.wcsp", "k 3 2 1 9\n2 2 2\n3 0 1 2 -1 knapsackc 5 2 3 4 1 2 1 1 2 1")
    assert {(*r.assignment.values(),) for r in jadcop.solutions(problem)} == {(1, 1, 0), (1, 0, 1)}


def test_the_edit_measure_is_the_distance_to_the_nearest_word(read):
    """The automaton takes 01, 0101 and so on. toulbar2 sometimes counts more edits than needed."""
    problem = read(
        "a.wcsp", "e 4 2 1 99\n2 2 2 2\n4 0 1 2 3 -1 sregular edit 1 2 1 0 1 0 2 0 0 1 1 1 0"
    )

    def distance(a, b):
        if not a or not b:
            return len(a + b)
        rests = distance(a[1:], b[1:]) - (a[0] == b[0]), distance(a[1:], b), distance(a, b[1:])
        return 1 + min(rests)

    for word in itertools.product((0, 1), repeat=4):
        nearest = min(distance(word, (0, 1) * length) for length in range(4))
        assert problem.cost(dict(zip("0123", word, strict=True))) == nearest


def test_a_clique_of_many_variables_stays_small(read):
    scope = " ".join(map(str, range(200)))
    problem = read("a.wcsp", f"c 200 2 1 1\n{'2 ' * 200}\n200 {scope} -1 clique 1 {'1 1 ' * 200}")
    assert max(cost.table.size for cost in problem.costs) == 8
    assert sum(1 for _ in jadcop.solutions(problem)) == 201


@pytest.mark.parametrize("comparator", ["eq", "ne", "ge", "gt", "le", "lt"])
@pytest.mark.parametrize("maximize", ["true", "false"])
def test_a_weighted_sum_is_its_inequality(read, chains, comparator, maximize):
    problem = read(
        "a.xml",
        f"""<instance><presentation maximize="{maximize}"/><domain name="d">-1..1 4</domain>
        <variable name="x" domain="d"/><variable name="y" domain="d"/>
        <variable name="z" domain="d"/>
        <constraint name="c" scope="x y z" reference="global:weightedSum">
        <parameters>[ {{ 2 x }} {{-3 y}} {{ 0.5 z }} ] <{comparator}/> 1</parameters>
        </constraint></instance>""",
    )
    for x, y, z in itertools.product((-1, 0, 1, 4), repeat=3):
        holds = getattr(operator, comparator)(2 * x - 3 * y + z / 2, 1)
        assert abs(problem.cost({"x": x, "y": y, "z": z})) == (0 if holds else math.inf)


@pytest.mark.parametrize("kind", ["sgrammar", "ssame", "MST"])
def test_other_functions_are_refused_by_name(read, kind):
    for name, text in (("a.wcsp", wcsp(2, kind, 0)), ("a.cfn", cfn(f"type {kind} params []", 0))):
        with pytest.raises(jadcop.InputError, match=f"line .*'{kind}' is not supported"):
            read(name, text)


@pytest.mark.parametrize(("best", "is_hard"), [(0, True), (-60, False)])
def test_a_penalty_beyond_the_bound_is_a_hard_rule_unless_gains_could_pay_it(read, best, is_hard):
    among = "metric: hard, cost: 150, values: [1], min: 3, max: 3"
    problem = read(
        "a.cfn",
        "{problem {p <100} variables {x 2 y 2} functions {"
        f"u {{scope [x] costs [0 {best}]}} "
        f"g {{scope: [x y], type: wamong, params: {{{among}}}}}}}}}",
    )
    assert [rule.penalty for rule in problem.rules] == [None] * is_hard
    assert jadcop.solve(problem).cost == (None if is_hard else 90)


def test_a_cfn_all_different_compares_values_by_name(read):
    problem = read(
        "a.cfn",
        "{problem {p <9} variables {x [v1 v2] y [v0 v1]} functions {"
        "g {scope: [x y], type: alldiff, params: {exceptedvalues: [], deltacosts: []}}}}",
    )
    assert problem.cost({"x": "v1", "y": "v0"}) == 0
    assert problem.cost({"x": "v1", "y": "v1"}) == math.inf
