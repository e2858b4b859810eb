import itertools
import math

import pytest

from jadcop import JadcopWarning
from jadcop._formats import load
from tests.helpers.oracle import brute_force
from tests.solver.formats.cases import SAMPLES, sample, tables


def instance(sections, presentation="", x="1..2", y="1..2"):
    return f"""<instance><presentation {presentation}/>
        <domains><domain name="X">{x}</domain><domain name="Y">{y}</domain></domains>
        <variables><variable name="x" domain="X"/><variable name="y" domain="Y"/></variables>
        {sections}</instance>"""


def relation(attributes, tuples, *scopes):
    uses = "".join(f'<constraint scope="{scope}" reference="R"/>' for scope in scopes)
    return f"""<relations><relation name="R" {attributes}>{tuples}</relation></relations>
        <constraints>{uses}</constraints>"""


def test_each_side_pays_its_own_cost_and_nothing_is_transposed():
    problem = load(SAMPLES / "two_sided.xml")
    assert tables(problem) == [
        (("X2.1", "X1.1"), "A2", [[1, 2], [3, 4], [5, 6]]),
        (("X2.1", "X1.1"), "A1", [[10, 20], [30, 2], [50, 60]]),
    ]
    assert problem.costs[0].table.dtype.kind == "i"


def test_maximising_with_carried_costs_and_an_owner_without_variables(read):
    sections = relation('defaultCost="-infinity"', "0.25: 1 1 | 2 1 | 3.5: 1 2", "x y")
    sections = sections.replace('reference="R"', 'reference="R" agent="hall"')
    problem = read("a.xml", instance(sections, 'maximize="true"'))
    assert tables(problem) == [(("x", "y"), "hall", [[0.25, 3.5], [0.25, -math.inf]])]
    assert brute_force(problem) == 3.5


def test_plus_infinity_when_maximising_is_not_read_silently(read):
    with pytest.warns(JadcopWarning, match="read as forbidden"):
        problem = read("a.xml", instance(relation("", "infinity: 1|2:2", "x"), 'maximize="true"'))
    assert brute_force(problem) == 2


def test_supports_and_a_repeated_variable(read):
    problem = read("a.xml", instance(relation('semantics="supports"', "1 2|2 2", "x x")))
    assert tables(problem) == [(("x",), None, [math.inf, 0])]


def test_a_shared_relation_may_exceed_one_domain(read):
    problem = read("a.xml", instance(relation('defaultCost="0"', "5: 2 | 3", "x", "y"), y="3 2"))
    assert tables(problem) == [(("x",), None, [0, 5]), (("y",), None, [5, 5])]


def test_a_variable_named_like_a_constant(read):
    unused = '<variable name="1" domain="day"/></variables>'
    assert brute_force(read("a.xml", sample("shifts.xml", "</variables>", unused))) == 8


def test_sections_inside_presentation(read):
    nested = sample("shifts.xml", 'FRODO"/>', 'FRODO">').replace("</inst", "</presentation></inst")
    assert brute_force(read("a.xml", nested)) == 8


def test_initial_cost_is_ignored_in_xdiscsp(read):
    with pytest.warns(JadcopWarning, match="initialCost is ignored"):
        problem = read("a.xml", sample("two_sided.xml", "ints><", 'ints initialCost="1"><'))
    assert brute_force(problem) == 6


@pytest.mark.parametrize(("maximal", "optimum"), [(9, 8), (8, None)])
def test_maximal_cost_bounds_the_total(read, maximal, optimum):
    text = sample("shifts.xml", "initialCost", f'maximalCost="{maximal}" initialCost')
    assert brute_force(read("a.xml", text)) == optimum


@pytest.mark.parametrize(
    ("functional", "meaning"),
    [
        ("add(neg(x), mul(y, 3), 1)", lambda x, y: 3 * y - x + 1),
        ("div(x, y)", lambda x, y: math.trunc(x / y)),
        ("mod(x, y)", math.fmod),
        ("sub(pow(x, 41), max(x, y))", lambda x, y: x**41 - max(x, y)),
        ("if(and(x, gt(y, 0)), min(x, y), 7)", lambda x, y: min(x, y) if x and y > 0 else 7),
        ("xor(x, le(y, 2))", lambda x, y: bool(x) != (y <= 2)),
        ("iff(or(x, false), not(ge(y, x)))", lambda x, y: bool(x) == (y < x)),
        ("add(eq(x, y), ne(x, 1))", lambda x, y: (x == y) + (x != 1)),
    ],
)
def test_operators_with_parameters_bound_by_position(read, functional, meaning):
    sections = f"""<functions><function name="F"><parameters>int x int y</parameters>
        <expression><functional>{functional}</functional></expression></function></functions>
        <constraints><constraint scope="x y" reference="F"><parameters>y x</parameters>
        </constraint></constraints>"""
    problem = read("a.xml", instance(sections, x="-2 2 3", y="-5..5"))
    for x, y in itertools.product((-2, 2, 3), range(-5, 6)):
        assert problem.cost({"x": x, "y": y}) == meaning(y, x)
