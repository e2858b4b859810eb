"""Files as other tools write them, and formats that we only recognise."""

import gzip
import itertools
import json
import lzma
import math

import numpy as np
import pytest

import jadcop
from tests.helpers.command import run_jadcop

pytestmark = pytest.mark.filterwarnings("error")
UNREAD = [
    ("wcnf", "wcnf", "c made by hand\np wcnf 2 2 10\n10 1 -2 0\n3 2 0\n"),
    ("wcnf", "wcnf", "p wcnf 2 2 10\n10 1 -2 0\n3 2 0\n"),
    ("wcnf", "wcnf", "h 1 2 3 0\n3 -2 0\n"),
    ("cnf", "cnf", "p cnf 2 1\n1 -2 0\n"),
    ("qubo", "QUBO", "c a\np qubo 0 2 2 1\n0 0 1.5\n1 1 2\n0 1 -3\n"),
    ("opb", "opb", "* #variable= 2 #constraint= 1\nmin: +1 x1 +2 x2 ;\n+1 x1 >= 1 ;\n"),
    ("opb", "opb", "min: 1 x1 -2 x2;\n1 x1 >= 1;\n"),
    ("lp", "lp", "\\ a model\nMaximize\n obj: x + y\nSubject To\n c: x + y <= 1\nEnd\n"),
    ("bif", "BIF", "network unknown {\n}\nvariable a {\n type discrete [ 2 ] { y, n };\n}\n"),
    ("xmlbif", "BIF", '<?xml version="1.0"?>\n<BIF VERSION="0.3"><NETWORK/></BIF>'),
    ("xml", "XCSP3", '<instance format="XCSP3" type="COP"><variables/></instance>'),
]


@pytest.mark.parametrize(("extension", "title", "text"), UNREAD)
def test_a_format_that_we_do_not_read_is_named(read, extension, title, text):
    for name in (f"a.{extension}", "a.txt"):
        with pytest.raises(jadcop.InputError, match=f"a\\.\\w+: .*{title}.* is not supported"):
            read(name, text)


def test_our_own_formats_are_read_under_those_extensions(read):
    assert len(read("a.lp", "MARKOV 1 2 1 1 0 2 0.5 0.5").variables) == 1
    assert len(read("a.wcsp", "h 1 2 1 0\n2\n1 0 0 0\n").variables) == 1


def bayes(scope, table):
    head = f"BAYES\n3\n2 3 2\n3\n1 0\n1 1\n3 {scope}\n2 0.6 0.4\n3 0.2 0.3 0.5\n"
    return head + "12 " + " ".join(map(str, table.ravel()))


def test_pgmpys_order_is_noticed_and_can_be_read(read):
    """pgmpy lists the parents last to first, and its tables have the child changing slowest."""
    child = np.random.default_rng(0).dirichlet([1, 1], (2, 3))
    standard = read("a.uai", bayes("0 1 2", child))
    text = bayes("1 0 2", np.moveaxis(child, 2, 0))
    for own in (text, text.replace("1 0\n", "1 0 # a\n")):
        with pytest.warns(jadcop.JadcopWarning) as caught:
            read("b.uai", own)
        assert any("table 3 of 3" in (m := str(w.message)) and "format pgmpy" in m for w in caught)
    theirs = read("b.uai", text, format="pgmpy")
    for values in itertools.product(range(2), range(3), range(2)):
        assignment = dict(zip("012", values, strict=True))
        assert theirs.cost(assignment) == standard.cost(assignment)
    read("c.uai", text.replace("BAYES", "MARKOV"))


@pytest.mark.parametrize(("suffix", "module"), [(".gz", gzip), (".xz", lzma), (".GZ", gzip)])
def test_compressed_evidence_is_applied(tmp_path, suffix, module):
    (tmp_path / f"a.uai{suffix}").write_bytes(module.compress(b"MARKOV 1 2 1 1 0 2 0.75 0.25"))
    (tmp_path / f"a.uai.evid{suffix}").write_bytes(module.compress(b"1 0 1"))
    with pytest.warns(jadcop.JadcopWarning, match="is applied"):
        problem = jadcop.load(tmp_path / f"a.uai{suffix}")
    assert jadcop.solve(problem).cost == pytest.approx(math.log(4))


@pytest.mark.parametrize("evidence", ["", "0\n"])
def test_empty_evidence_is_not_said_to_be_applied(tmp_path, evidence):
    (tmp_path / "a.uai").write_text("MARKOV 1 2 1 1 0 2 0.75 0.25")
    (tmp_path / "none.evid").write_text(evidence)
    code, _, error = run_jadcop("solve", tmp_path / "a.uai", "--evidence", tmp_path / "none.evid")
    assert code == 0
    assert "holds no evidence" in error


def test_a_domain_with_only_a_count_starts_at_one(read):
    problem = read(
        "a.xml",
        '<instance><domain name="d" nbValues="3"/><variable name="x" domain="d"/></instance>',
    )
    assert list(problem.variables["x"].values) == [1, 2, 3]


def with_agents(names, owner=None):
    variables = [{"name": name, "values": 2, "agent": agent} for name, agent in names.items()]
    costs = [{"scope": ["x"], "table": [0, 1], "owner": owner}]
    return json.dumps({"format": "jadcop", "version": 1, "variables": variables, "costs": costs})


@pytest.mark.parametrize("slip", ["Ann", "ann ", "a nn", "ann\u00a0"])
def test_agents_that_differ_by_case_or_spaces_get_a_warning(read, slip):
    for text in (with_agents({"x": "ann", "y": slip}), with_agents({"x": "ann"}, slip)):
        with pytest.warns(jadcop.JadcopWarning, match="did you mean 'ann'") as caught:
            read("a.json", text)
        assert len(caught) == 1
    read("a.json", with_agents({"x": "x", "X": "X", "y": "ann"}))
