"""The interpreter against Python itself."""

import itertools
import math
import random
import textwrap

import numpy as np
import pytest

from jadcop import InputError
from jadcop._formats import expressions
from jadcop._formats.expressions import work

AXES = {"a": range(-2, 3), "b": (0, 7, 2**31, -(2**61)), "r": (0.5, -2.5, 0.1), "s": ("R", "G")}
LEAVES = [*"aaabbr0123", "True", "0.1", "2.5", str(2**53 + 1), str(2**63), "(s == 'R')"]
FORMS = [
    *(f"({{}} {op} {{}})" for op in (*"++--**/%^&|<>", "//", "<=", "==", "!=", ">=", "and", "or")),
    *("(-{})", "(not {})", "(~int({}))", "({} ** 2)", "({} ** a)", "({} << 40)", "({} >> 1)"),
    *("abs({})", "round({})", "round({}, 1)", "int({})", "float({})", "bool({})", "len(str({}))"),
    *("min({}, {})", "max([{}, {}, {}])", "({} if {} else {})", "({} if {} else {})"),
    *("({} < {} <= {})", "({} in (1, {}))", "({} not in {{0, {}}})", "[{}, {}][a % 2]"),
    *("{{'R': {}, 'G': {}}}[s]", "sum(i * int({}) for i in range(a))", "(a and {} / a)"),
    *("any({} > 1 / i for i in (1, a))", "all([{}, {}])", "len([a for a in (a, {}) if a])"),
    *("sorted([{}, {}])[0]", "(s * a + 'G' < 'RG')", "divmod({}, 3)[1]"),
    *("({} in range(2))", "(s not in 'RB')", "({} in [0, 1] + [7])"),
]
BODIES = [
    "x = 1\nif a > 0:\n    x += 2 ** 62; x *= 4\nelif a:\n    return r\nreturn x - b",
    "if a == 0:\n    return float('inf')\nq = b // a\nreturn q",
    "x = y = a\nx, y = y + 1, x * b\nreturn x - y",
    "'A docstring.'\nif s == 'G':\n    pass\nelse:\n    return -1\nreturn (s + 'xy')[1:] == 'xy'",
    "t = 0\nfor i in range(a + 2):\n    if i == 1:\n        continue\n"
    "    if i > b:\n        break\n    t += i + 1\nelse:\n    t -= 100\nreturn t",
    "for i, v in enumerate([a, b]):\n    for j in (1, 2):\n        if v == j:\n"
    "            return i + j\n        break\nreturn 9",
    "return len({x % 3 for x, y in zip([a, b, 4], 'abc') for _ in y})",
    "return 0.1 * a + 0.2 * a + r == 0.3 * a + r",
    "return 9007199254740993 + a > 9007199254740992.0",
    "return " + " + ".join(["a"] * 600),
]


def interpreted(source, axes):
    body = expressions.parse(source)
    expressions.check_safe(body)
    expressions.check_known(expressions.free_names(body), axes)
    return expressions.tabulate(body, axes, {}, expressions.Work())


def by_python(body, axes):
    namespace = {}
    exec(f"def f({', '.join(axes)}):\n{textwrap.indent(body, '    ')}", namespace)
    return [namespace["f"](*row) for row in itertools.product(*axes.values())]


def expression(rng, depth):
    if depth == 0 or rng.random() < 0.1:
        return rng.choice(LEAVES)
    return rng.choice(FORMS).format(*(expression(rng, depth - 1) for _ in range(3)))


@pytest.mark.parametrize("seed", range(4))
def test_random_expressions_give_pythons_results(seed):
    rng = random.Random(seed)
    outcomes = []
    for _ in range(150):
        source = expression(rng, 3)
        try:
            expected = by_python(f"return {source}", AXES)
        except (ArithmeticError, TypeError, ValueError):
            with pytest.raises(InputError):
                interpreted(source, AXES)
            outcomes.append("fails")
        else:
            assert interpreted(source, AXES).ravel().tolist() == expected, source
            outcomes.append("works")
    assert outcomes.count("works") > 60 and outcomes.count("fails") > 10


@pytest.mark.parametrize("body", BODIES, ids=range(len(BODIES)))
def test_bodies_give_pythons_results(body):
    assert interpreted(body, AXES).ravel().tolist() == by_python(body, AXES)


def test_a_million_entries():
    axes = dict.fromkeys("xyz", range(100))
    table = interpreted("float('inf') if x == y else abs(x - z) * 3 // (x - y) ** 2", axes)
    x, y, z = np.indices(table.shape)
    assert (
        table == np.where(x == y, math.inf, abs(x - z) * 3 // np.maximum((x - y) ** 2, 1))
    ).all()


def test_searching_a_long_range_is_ordinary_work():
    table = interpreted("x in range(0, 90000, 3)", {"x": range(50_000)})
    assert (table == (np.arange(50_000) % 3 == 0)).all()


def test_big_integers_stay_exact_beside_an_infinity_far_away():
    table = interpreted("float('inf') if x < 2 ** 15 else 2 ** 60 + x", {"x": range(40_000)})
    assert (table.item(0), table.item(39_999)) == (math.inf, 2**60 + 39_999)


def test_free_names_leave_out_locals_and_functions():
    body = expressions.parse("t = abs(y) + sum(x * i for i in i)\nreturn [k for k in (t, min)]")
    assert sorted(expressions.free_names(body)) == ["i", "min", "x", "y"]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("import os\nreturn 1", "import of 'os'"),
        ("__import__('os').getpid()", "calling '__import__'"),
        ("a.__class__", r"attribute access \('a.__class__'\)"),
        ("[i for i in a.real]", "attribute access"),
        ("[i for i in [1] for j in [2] if eval('1')]", "calling 'eval'"),
        ("open('x')", "calling 'open'"),
        ("(lambda: 1)()", "lambda"),
        ("max([a], key=abs)", "keyword"),
        ("f'{a:999999999}'", "f-string"),
        ("'%999999999d' % a", "formatting"),
        ("while True: pass\nreturn 1", "while"),
        ("x = y = [1]; x += [2]; return len(y)", "in place"),
        ("9 ** 9 ** 9", "bits"),
        ("(a + 5) ** 10 ** 400", "bits"),
        ("1 << 10 ** 12", "bits"),
        ("round(a, -10 ** 9)", "bits"),
        ("for i in range(99): b *= b\nreturn b", "bits"),
        ("sum(range(10 ** 30))", "items"),
        ("len(s * 10 ** 12)", "items"),
        ("len([[0] * 10000] * 10000)", "items"),
        ("t = 1\nfor i in range(99): t = (t, t)\nreturn t == t", "items"),
        ("sum(1 for i in range(999) for j in range(999) for k in range(999))", "too many steps"),
        ("for i in range(9999):\n  for j in range(9999): pass\nreturn 1", "too many steps"),
    ],
)
def test_code_and_excess_are_refused_by_name(monkeypatch, source, message):
    monkeypatch.setattr(work, "_RESERVE", 10**8)
    with pytest.raises(InputError, match=f"{message}.*--allow-code"):
        interpreted(source, AXES)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("s", "the result 'R' is not a number"),
        ("float('inf') * a", "at a=0, .*nan"),
        ("(a - 1) ** 0.5", "fractional power"),
        ("if a: x = 1\nreturn x", "at a=0, .*'x' is read before"),
        ("x = 1", "must be one expression"),
        ("break\nreturn 1", "outside a loop"),
        ("(" * 500 + "a" + ")" * 500, "not valid Python"),
    ],
)
def test_wrong_functions(source, message):
    with pytest.raises(InputError, match=message):
        interpreted(source, AXES)
