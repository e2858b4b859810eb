import gzip
import tracemalloc

import pytest

from jadcop import InputError
from jadcop._formats.common import limits
from tests.solver.formats.cases import sample

ENTITIES = "".join(f'<!ENTITY e{n} "{f"&e{n - 1};" * 10}">' for n in range(1, 12))
ALIASES = "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 10}]\n" for n in range(1, 12))
MANY = " ".join(["a", "b", "c"] * 500)
TOO_MUCH = [
    ("a.xml", f'<!DOCTYPE i [<!ENTITY e0 "ha">{ENTITIES}]><instance>&e11;</instance>', "entities"),
    ("a.xml", "<instance>" + "<a>" * 10**5, "nested"),
    ("a.xml", sample("shifts.xml", "-1..1", "-1..1000000000000"), "1,000,000,000,003 values"),
    ("a.xml", sample("shifts.xml", "lt(X, Y)", "neg(" * 999 + "X" + ")" * 999), "nested"),
    ("a.xml", sample("shifts.xml", "lt(X, Y)", "pow(9, pow(9, 99))"), "bits"),
    ("a.xml", sample("shifts.xml", '"a b c"', f'"{MANY}"'), "expands to 1,124,250 tables"),
    ("a.yaml", f"a0: &a0 ha\n{ALIASES}" + sample("lunch.yaml"), "aliases add"),
    ("a.yaml", "variables: &a [*a]", "no anchor"),
    ("a.yaml", "variables: " + "[" * 10**5, "nest(ed|ing)"),
    ("a.yaml", sample("lunch.yaml", "11 .. 13", "1 .. 1000000000000"), "000 values"),
    ("a.yaml", sample("lunch.yaml", "11 .. 13", "1 .. 100000"), "10,000,000,000 entries"),
    ("a.json", "[" * 10**5, "nested"),
    ("a.json", sample("version_1.json", '"values": 2', f'"values": {10**40}'), "over 1e30 values"),
    ("a.wcsp", f"a 1 1 0 9\n{10**12}", "000 values"),
    ("a.wcsp", f"a {10**12} 1 0 9\n2 2", "ends early"),
    ("a.wcsp", "a 2 10000 9 9\n10000 10000\n" + "2 0 1 0 0\n" * 9, "so far have 300,000,000"),
    ("a.wcsp", "a 1 1 1 9\n1\n40 " + "0 " * 42, "scope has 40 variables"),
    ("a.cfn", "{" * 10**5, "nested"),
    ("a.cfn", sample("menu.cfn", '"side": 3', f'"side": {10**12}'), "000 values"),
    ("a.uai", "MARKOV 2 1000000 1000000 1 2 0 1 1000000000000 0.5", "ends early"),
]


@pytest.mark.parametrize(
    ("name", "content", "message"), TOO_MUCH, ids=[f"{n} {m}" for n, _, m in TOO_MUCH]
)
def test_excess_is_refused_before_it_is_allocated(read, name, content, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read(name, content)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_file_size_is_limited_before_and_after_decompression(read, monkeypatch):
    padded = sample("shared.wcsp").encode().ljust(5000)
    monkeypatch.setattr(limits, "FILE_BYTES", 5000)
    assert read("a.wcsp.gz", gzip.compress(padded)).variables
    with pytest.raises(InputError, match="5,001 bytes; the limit is 5,000"):
        read("a.wcsp", padded + b" ")
    with pytest.raises(InputError, match="decompresses to more than the limit"):
        read("a.wcsp.gz", gzip.compress(padded + b" "))


def test_listed_values_count_for_each_variable(read, monkeypatch):
    monkeypatch.setattr(limits, "ALL_LISTED_VALUES", 11)
    with pytest.raises(InputError, match="variable 'c': the domains list 12 values"):
        read("a.xml", sample("shifts.xml"))
