"""No slip of the hand, and no habit of another tool, changes a problem in silence."""

import json
import math
import re
import warnings
from pathlib import Path

import pytest

import jadcop
from jadcop._formats import json as json_format

SAMPLES = Path(__file__).parent / "samples"
MEETINGS = Path("examples/meetings.yaml")
OFFICE = """\
name: office
objective: max
domains:
  level:
    values: [0, 1, 2]
variables:
  heat:
    domain: level
    agent: north
    cost_function: 2 * heat
  light:
    domain: level
    cost_function: light - 3
    agent: south
constraints:
  glare:
    type: intention
    function: -heat * light
    owner: south
  fuse:
    type: extensional
    variables: [heat, light]
    owner: north
    default: 4
    values:
      1: 0 0
      7: 2 2
bound: -50
"""


def slips(text):
    """Each key or attribute renamed in two ways, and each line outside code un-indented."""
    for key in re.finditer(r"""\b[A-Za-z_]++(?="?:|=")""", text):
        for wrong in (key[0][:-1], "zork"):
            yield text[: key.start()] + wrong + text[key.end() :]
    for line in re.finditer(r"(?m)^ ++(?=[\w-]++:)", text):
        for kept in {"", line[0][2:]}:
            yield text[: line.start()] + kept + text[line.end() :]


def meaning(problem):
    document = json.loads(json_format.write(problem))
    costs = sorted(
        str([own for key, own in cost.items() if key != "name"]) for cost in document["costs"]
    )
    return document["objective"], document["bound"], document["variables"], costs


@pytest.mark.parametrize(
    "name", ["office.yaml", "meetings.yaml", "shifts.xml", "version_1.json", "menu.cfn"]
)
def test_one_slip_gives_the_same_problem_a_warning_or_an_error(read, name):
    sources = {"office.yaml": OFFICE, "meetings.yaml": MEETINGS.read_text()}
    text = sources.get(name) or (SAMPLES / name).read_text()
    with warnings.catch_warnings(action="error"):
        right, silent = read(name, text), []
        for slipped in slips(text):
            try:
                problem = read(name, slipped)
            except (jadcop.InputError, jadcop.JadcopWarning):
                continue
            # A variable that is renamed where nothing else names it is still the same variable.
            if (
                meaning(problem) != meaning(right)
                and problem.variables.keys() == right.variables.keys()
            ):
                silent += set(slipped.splitlines()) - set(text.splitlines())
    assert not silent


@pytest.mark.parametrize(
    ("right", "wrong", "warning"),
    [
        (
            "  one_large_room",
            "one_large_room",
            "'one_large_room' is ignored; indent it under constr",
        ),
        ("owner: sales", "agent: sales", "'agent' is ignored; did you mean 'owner'"),
        ("agent: sales", "agent: sales, cost: sales_briefing", "did you mean 'cost_function'"),
        ("owner: design", "owner: desing", "'desing' .* did you mean 'design'"),
    ],
)
def test_a_warning_gives_the_likely_meaning(read, right, wrong, warning):
    with pytest.warns(jadcop.JadcopWarning, match=warning):
        read("a.yaml", MEETINGS.read_text().replace(right, wrong))


@pytest.mark.filterwarnings("error")
def test_harmless_keys_get_no_warning(read):
    extra = (
        "description: An office\nroutes: {default: 1}\nauthor: someone\nbase: &b {domain: level}\n"
    )
    text = OFFICE.replace("    owner: south", "    owner: south\n    differentials: {heat: -light}")
    assert read("a.yaml", extra + text.replace("  heat:\n", "  heat:\n    initiator: true\n")).costs


def test_logarithms_are_told_by_the_name(read):
    text = "MARKOV 1 3 1 1 0 3 -0.5 2.0 -inf"
    assert read("a.LG", text).costs[0].table.tolist() == [0.5, -2, math.inf]
    with pytest.raises(jadcop.InputError, match="--format lg"):
        read("a.uai", text)


@pytest.mark.parametrize("evidence", ["1 0 1", "1\n1 0 1\n", "2\n1 0 1\n1 0 0\n", "1 0 1\n7\n"])
def test_evidence_named_by_the_stem_is_applied_and_said(read, tmp_path, evidence):
    (tmp_path / "a.evid").write_text(evidence)
    with pytest.warns(jadcop.JadcopWarning) as said:
        problem = read("a.uai", "MARKOV 1 2 1 1 0 2 0.75 0.25\n0 0")
    assert jadcop.solve(problem).cost == pytest.approx(math.log(4))
    assert any("a.evid is applied" in str(own.message) for own in said)
    assert any("after its 1 tables is ignored" in str(own.message) for own in said)


def test_pyagrums_comments_bring_its_order_of_entries(read):
    entries = " ".join(str(n / 100) for n in range(1, 13))
    text = f"BAYES\n3\n2 3 2\n1\n3 0 1 2   # child\n12\n{entries}"
    with pytest.warns(jadcop.JadcopWarning, match="pyAgrum's order"):
        theirs = read("a.uai", text)
    at = {"0": 1, "1": 0, "2": 0}
    assert math.exp(-theirs.cost(at)) == pytest.approx(0.03)
    assert math.exp(-read("a.uai", text.replace("# child", "")).cost(at)) == pytest.approx(0.07)


def test_xcsp_is_read_as_frodo_reads_it(read):
    with pytest.warns(jadcop.JadcopWarning) as said:
        problem = read(
            "a.xml",
            """<instance><domain name="d">0..2</domain><variable name="x" domain="d"/>
            <relation name="r" semantics="soft">5:0|7:1|1:9</relation><function name="spare"/>
            <constraint name="c" scope="x" reference="r"/></instance>""",
        )
    assert problem.costs[0].table.tolist() == [5, 7, math.inf]
    for own, words in zip(said, ("nothing uses it", "are forbidden", "are skipped"), strict=True):
        assert words in str(own.message)


@pytest.mark.parametrize(
    ("body", "is_safe"),
    [
        ("a = []\nfor v in [x, 5]:\n  if v: a.append(v + 1)\nreturn sum(a) * len(a)", True),
        ("a = [x]\na.extend((1, x))\na += [2]\nreturn a[-2] + max(a)", True),
        ("a = set()\nfor v in (x, 1): a.add(v)\nreturn len(a)", True),
        ("a = []\nb = a\na.append(x)\nreturn len(b)", False),
        ("a = [x]\nfor v in a:\n  if v: a.append(v - 1)\nreturn len(a)", False),
    ],
)
def test_a_body_may_grow_a_list_that_nothing_else_sees(read, body, is_safe):
    constraint = {"type": "intention", "function": body}
    document = {
        "objective": "min",
        "domains": {"d": [0, 1, 2]},
        "variables": {"x": {"domain": "d"}},
    }
    text, python = json.dumps(document | {"constraints": {"c": constraint}}), {}
    exec("def f(x):\n " + body.replace("\n", "\n "), python)
    table = read("a.yaml", text, allow_code=not is_safe).costs[0].table
    assert table.tolist() == [python["f"](x) for x in range(3)]
    if not is_safe:
        with pytest.raises(jadcop.InputError, match="--allow-code"):
            read("a.yaml", text)


def test_one_value_is_written_as_pydcop_needs_it(tmp_path):
    problem = jadcop.Problem()
    problem.add_variable("x", [7])
    problem.add_cost("x", [1])
    jadcop.save(problem, tmp_path / "a.yaml")
    assert "[7..7]" in (tmp_path / "a.yaml").read_text()
    assert list(jadcop.load(tmp_path / "a.yaml").variables["x"].values) == [7]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format": "jadcop", // mine\n}', "no comments"),
        ('/* mine */ {"format": "jadcop"}', "no comments"),
        ('{"format": "jadcop",\n}', "no comma after the last"),
        ('{"format": "jadcop", "costs": [1, ]}', "no comma after the last"),
        ("{'format': 'jadcop'}", "double quotes"),
    ],
)
def test_json_that_is_not_quite_json_gets_the_cause(read, text, cause):
    with pytest.raises(jadcop.InputError, match=cause):
        read("a.json", text)


def test_an_error_in_a_file_of_another_encoding_names_the_flag(read):
    with pytest.raises(jadcop.InputError, match="--encoding"):
        read("a.yaml", OFFICE.replace("heat", "暖房").encode("cp932"))
