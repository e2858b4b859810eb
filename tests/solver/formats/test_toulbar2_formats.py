"""wcsp, cfn and uai."""

import gzip
import math

import pytest

from jadcop import InputError
from jadcop._formats import load
from tests.helpers.oracle import brute_force
from tests.solver.formats.cases import SAMPLES, sample, tables


def test_wcsp_reuses_a_table_with_its_own_default():
    assert tables(load(SAMPLES / "shared.wcsp")) == [
        (("0", "1"), None, [[math.inf, 1], [1, 5]]),
        (("1", "2"), None, [[math.inf, 1, 1], [1, 5, 1]]),
        (("2",), None, [0, 4, 4]),
        ((), None, 2),
    ]


def test_wcsp_refuses_another_default_above_arity_three(read):
    with pytest.raises(InputError, match="another default"):
        read("a.wcsp", "a 4 1 2 9\n1 1 1 1\n-4 0 1 2 3 1 0\n4 3 2 1 0 2 -1")


@pytest.mark.parametrize(("bound", "optimum"), [(8, 7), (7, None)])
def test_wcsp_forbids_a_total_that_reaches_the_bound(read, bound, optimum):
    assert brute_force(read("a.wcsp", f"a 1 1 2 {bound}\n1\n1 0 3 0\n0 4 0")) == optimum


def test_wcsp_is_exact_beyond_float64_and_a_repeated_tuple_overwrites(read):
    big = 2**70
    text = f"a 1 3 1 {big + 3}\n3\n1 0 {big + 3} 3\n0 1\n1 {big + 1}\n0 {big + 2}"
    assert tables(read("a.wcsp", text)) == [(("0",), None, [big + 2, big + 1, math.inf])]


def test_cfn_without_tags_quotes_or_its_last_brace(read):
    text = """# a comment
{ {tiny <9.9} // another
  {v#1 [a b] 2 w 2}
  { {[v#1] twin}  {[1 w] 0.5 [0 1 -1.29 1 1 inf]}  twin [{2} {1e-1 2}] {[] [3]} }"""
    assert tables(read("a.cfn", text)) == [
        (("v#1",), None, [0.1, 2]),
        (("1", "w"), None, [[0.5, -1.2], [0.5, math.inf]]),
        (("w",), None, [0.1, 2]),
        ((), None, 3),
    ]


@pytest.mark.parametrize(
    ("mustbe", "costs", "optimum"),
    [
        ("<0.8", (0.1, 0.7), None),
        ("<0.9", (0.1, 0.7), 0.8),
        (">0.3", (0.1, 0.2), None),
        (">0.2", (0.1, 0.2), 0.3),
        ("<5", (9, -5.9), 4),
        ("<4", (9, -5), None),
    ],
)
def test_cfn_bounds_the_total_whatever_the_rounding(read, mustbe, costs, optimum):
    functions = " ".join(f"{{scope [x] costs [{cost}]}}" for cost in costs)
    text = f"{{problem {{name a mustbe {mustbe}}} variables {{x 1}} functions {{{functions}}}}}"
    assert brute_force(read("a.cfn", text)) == pytest.approx(optimum)


@pytest.mark.parametrize(
    ("evidence", "probability"),
    [("", 0.375), ("0", 0.375), ("1 1 2", 0.225), ("1\n1 1 2", 0.225), ("2 1 1 0 0", 0.025)],
)
def test_uai_evidence_lies_beside_the_file(read, tmp_path, evidence, probability):
    (tmp_path / "a.uai.evid").write_text(evidence)
    problem = read("a.uai.gz", gzip.compress(sample("rain.uai").encode()))
    assert brute_force(problem) == pytest.approx(-math.log(probability))


@pytest.mark.parametrize("evidence", ["1 1 3", "1 2 0", "2 0 0", "2 0 0 0 1"])
def test_wrong_uai_evidence(read, tmp_path, evidence):
    (tmp_path / "a.uai.evid").write_text(evidence)
    with pytest.raises(InputError, match=r"a\.uai\.evid: line 1"):
        read("a.uai", sample("rain.uai"))


@pytest.mark.parametrize("tiny", ["1e-400", "0." + "0" * 399 + "1", "0." + "0" * 300 + "1E-99"])
def test_uai_weights_are_taken_as_written(read, tiny):
    (cost,) = read("a.uai", f"MARKOV 1 3 1 1 0 3 0 20 {tiny}").costs
    assert cost.table.tolist() == pytest.approx([math.inf, -math.log(20), 400 * math.log(10)])


@pytest.mark.parametrize(
    ("costs", "table"),
    [
        ("1 -2", [1, -2]),
        ("1 -2.25", [1.0, -2.25]),
        ("1.259 2", [1.25, 2.0]),
        (f"1 {2**60 + 1}", [1, 2**60 + 1]),
    ],
)
def test_cfn_costs_keep_their_kind_and_the_bounds_precision(read, costs, table):
    text = f"{{ {{a <{2**62}.00}} {{x 2}} {{ {{[x] [{costs}]}} }} }}"
    assert repr(read("a.cfn", text).costs[0].table.tolist()) == repr(table)
