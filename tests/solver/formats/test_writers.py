import collections
import itertools
import json
import math
import random
from xml.etree import ElementTree

import pytest
import yaml

from jadcop import InputError, JadcopWarning, Problem
from jadcop._formats import load, save
from tests.helpers.oracle import brute_force, random_problem
from tests.solver.formats.cases import SAMPLES, contents, tables

AWKWARD = [
    *("on", "1.0", "1e3", "08", "null", "true", "<a&b>", "a b", "a_b", " é ", "a|b", "x: y"),
    *(
        "'q'",
        '"',
        "#",
        "<<",
        "?>",
        "[0]",
        "PUBLIC",
        "two\nlines",
        "\x01",
        "日本",
        "1",
        "é",
        "e\u0301",
    ),
]
quiet = pytest.mark.filterwarnings("ignore::jadcop.JadcopWarning")


@pytest.fixture
def copied(tmp_path):
    def copied(problem, format):
        save(problem, tmp_path / "copy", format=format)
        return load(tmp_path / "copy")

    return copied


def bills(problem):
    """What each owner pays, and the total, for each assignment."""
    sizes = [range(len(variable.values)) for variable in problem.variables.values()]
    for row in itertools.product(*sizes):
        index = dict(zip(problem.variables, row, strict=True))
        paid = collections.defaultdict(list)
        for cost in problem.costs:
            if entry := cost.table.item(*[index[name] for name in cost.scope]):
                paid[cost.owner].append(entry)
        values = {name: problem.variables[name].values[i] for name, i in index.items()}
        yield {owner: sorted(entries) for owner, entries in paid.items()}, problem.cost(values)


def bounded(seed):
    """A random problem; two in three have a bound at or just beyond the optimum."""
    problem = random_problem(seed, 4)
    optimum = brute_force(problem)
    if seed % 3 == 0 or optimum is None:
        return problem
    slack = (seed % 3 - 1) * (3 if problem.objective == "min" else -3)
    copy = Problem(problem.objective, bound=optimum + slack)
    for variable in problem.variables.values():
        copy.add_variable(variable.name, variable.values, variable.agent)
    for cost in problem.costs:
        copy.add_cost(cost.scope, cost.table, cost.owner)
    return copy


@quiet
@pytest.mark.parametrize("format", ["json", "yaml", "xml", "xcsp", "xdiscsp"])
def test_write_then_read_keeps_costs_sense_and_owners(copied, format):
    for seed in range(60):
        problem = bounded(seed)
        copy = copied(problem, format)
        assert contents(copy)[:3] == contents(problem)[:3], seed
        assert list(bills(copy)) == list(bills(problem)), seed


@quiet
def test_wcsp_keeps_every_total_or_refuses(copied):
    written = 0
    for seed in range(150):
        problem = bounded(seed)
        try:
            copy = copied(problem, "wcsp")
        except InputError as error:
            assert "JSON, YAML and XCSP can hold it" in str(error)
            assert problem.objective == "max" or seed % 5 in (1, 2)
        else:
            written += 1
            assert [total for _, total in bills(copy)] == [total for _, total in bills(problem)]
    assert written > 40


@quiet
@pytest.mark.parametrize("format", ["json", "yaml", "xcsp", "xdiscsp"])
def test_text_stays_text(copied, format):
    rng = random.Random(0)
    problem = Problem()
    for name in AWKWARD:
        problem.add_variable(name, [*rng.sample(AWKWARD, 2), rng.choice([1, 2.0, False])], name)
    for pair in itertools.pairwise(AWKWARD):
        problem.add_cost(pair, [[1, 2, 3], [4, 5, 6], [7, 8, 9]], rng.choice(AWKWARD))
    copy = copied(problem, format)
    assert contents(copy)[2] == contents(problem)[2]
    assert all(table in tables(copy) for table in tables(problem))


@quiet
@pytest.mark.parametrize("format", ["json", "yaml", "xcsp", "xdiscsp", "wcsp"])
def test_a_problem_without_variables(copied, format):
    problem = Problem()
    assert brute_force(copied(problem, format)) == 0
    problem.add_cost((), 5, "bank")
    assert brute_force(copied(problem, format)) == 5


def test_version_one_of_the_json_format_stays_readable(tmp_path):
    problem = load(SAMPLES / "version_1.json")
    assert (problem.name, problem.objective, problem.bound) == ("café", "max", -100)
    assert [(v.name, v.agent, list(v.values)) for v in problem.variables.values()] == [
        ("x", "Zoé", ["on", 1.5, None, (2, math.inf)]),
        ("y", "Max", [0, 1]),
        ("z", "Max", [10, 5]),
    ]
    assert tables(problem) == [
        (("x", "y"), "Zoé", [[1, 2], [-math.inf, 2**53 + 1], [3, 4], [5, 6]]),
        (("z",), None, [-7, 2]),
        ((), "bank", 4),
    ]
    save(problem, tmp_path / "a.json")
    assert contents(load(tmp_path / "a.json")) == contents(problem)
    json.loads((tmp_path / "a.json").read_bytes(), parse_constant=pytest.fail)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "dialect"), [("two_sided.xml", "XDisCSP 1.0"), ("shifts.xml", "XCSP 2.1_FRODO")]
)
def test_xml_picks_the_dialect_that_fits(tmp_path, name, dialect):
    save(load(SAMPLES / name), tmp_path / "a.xml")
    assert ElementTree.parse(tmp_path / "a.xml").find("presentation").get("format") == dialect


def test_written_yaml_means_the_same_to_a_plain_loader(tmp_path):
    problem = Problem("max")
    problem.add_variable("no", ["on", "1.0", "x"], "ann")
    problem.add_cost("no", [1e-7, 2, 2], "ann")
    save(problem, tmp_path / "a.yaml")
    document = yaml.safe_load((tmp_path / "a.yaml").read_text())
    assert document["domains"]["d1"]["values"] == ["on", "1.0", "x"]
    (constraint,) = document["constraints"].values()
    assert (constraint["variables"], constraint["values"]) == (["no"], {1e-7: "on"})


@pytest.mark.parametrize(
    ("name", "format", "message"),
    [
        ("two_sided.xml", "wcsp", "no owners, agents, variable names, value labels"),
        ("lunch.yaml", "xcsp", "other tools see 1, 2, 3"),
        ("shifts.xml", "xdiscsp", "XDisCSP has no agents with several variables"),
        ("shared.wcsp", "yaml", "pyDcop ignores it"),
    ],
)
def test_a_loss_gets_a_warning(copied, read, name, format, message):
    problem = read(name, (SAMPLES / name).read_bytes().replace(b"3 4 20", b"3 4 9"))
    with pytest.warns(JadcopWarning, match=message):
        assert brute_force(copied(problem, format)) == brute_force(problem)
