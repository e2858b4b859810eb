"""Each mistake in a sample gives one line that names the file, the place and the cause."""

import random
import re

import pytest

from jadcop import InputError
from tests.solver.formats.cases import OPTIMA, sample

MISTAKES = {
    "lunch.yaml": [
        ("13 park", "14 park", "line 24: constraint 'walk': on line 30: '14' is not a value of"),
        ("13 park", "13", "has 1 values for 2 variables"),
        ("[jurgen, venue]", "[jurgen, menu]", "'menu' is not a variable"),
        ("zoe == jurgen", "zoe == jorgen", "line 21: constraint 'together': 'jorgen' is not a var"),
        ("zoe == jurgen", "zoe = jurgen", "not valid Python"),
        ("zoe - 11", "1 / (zoe - 12)", "at venue='park', zoe=12: ZeroDivisionError"),
        ("      return zoe - 11\n", "", "at venue='park': the function ends without"),
        ("  venue:", "  zoe:", "line 17: variable 'zoe': it is defined twice"),
        ("  weather:", "  walk:", "constraint 'walk': it is defined twice"),
        ("domain: place", "domain: places", "'places' is not a domain"),
        ("owner: Jürgen", "owner: Jurgen", "owner 'Jurgen' is not an agent"),
        ("default: 9", "default: 9,5", "write a decimal point"),
        ("default: 9", "default: .nan", "'.nan' is not a number"),
        ("default: 9", "default: -.inf", "holds -inf"),
        ("default: 9", "default: 9\n    default: 8", "'default' is repeated"),
        ("objective: min", "objective: best", "line 3: objective must be min or max"),
        ("[café, park]", "[café, park", "not valid YAML"),
        ("[café, park]", "café, park", "values must be a list"),
        ("[11 .. 13]", "[13 .. 11]", "is empty"),
        ("type: extensional", "type: table", "intention or extensional"),
        ("    agent: Jürgen", "\tagent: Jürgen", "line 16: indentation mixes tabs and spaces"),
    ],
    "shifts.xml": [
        ("4 4 |", "4 |", "has 1 values, but the first has 2"),
        ("2: -1 0", "-1 0", "first tuple has no cost"),
        ('name="b"', 'name="a"', "line 9: variable 'a': it is defined twice"),
        ('name="b"', 'name="b" type="random"', "random"),
        ('scope="a b"', 'scope="a d"', "line 29: constraint 'c1': 'd' is not a variable"),
        ('scope="a b"', 'scope="a b c"', "scope has 3 variables"),
        ('reference="wish"', 'reference="wash"', "'wash' is not a relation"),
        ('"gap" agent="Max"', '"gap" agent="Mux"', "'Mux' is not an agent"),
        ("allDifferent", "cumulative", "'global:cumulative' is not supported"),
        ("lt(X, Y)", "below(X, Y)", "operator 'below'"),
        ("lt(X, Y)", "lt(X, Z)", "'Z' is neither a parameter"),
        ("lt(X, Y)", "lt(X, Y", "ends early"),
        ("lt(X, Y)", "lt(X Y)", "misplaced 'Y'"),
        ("lt(X, Y)", "div(X, Y)", "at a=-1, c=0: ZeroDivisionError"),
        ("c b 1", "c b", "passes 2 of 3"),
        ('<constraint name="c2"', '<constrant name="c2"', "line 30: 'constrant' is unknown"),
        ('maximize="false"', 'maximize="maybe"', "not true or false"),
        ("</instance>", "", "ends early"),
    ],
    "two_sided.xml": [("2 20:", "2:", "expected 2 costs")],
    "shared.wcsp": [
        ("1 1 5", "1 2 5", "line 5: function 1 of 4: 2 is not a value of variable 1"),
        ("1 1 5", "1 1 5.5", "line 5: function 1 of 4: '5.5' is not a whole number"),
        ("1 1 5", "1 1 -5", "negative"),
        ("2 1 2 9 -1", "2 1 3 9 -1", "line 6: function 2 of 4: there is no variable 3"),
        ("2 1 2 9 -1", "2 1 2 9 -2", "reuses table 2"),
        ("2 1 2 9 -1", "2 1 2 -1 ssame 1", "global function 'ssame'"),
        ("\n2 2 3", "\n2 2 -3", "interval variable"),
        ("0 2 0\n", "0 2", "function 4 of 4: the file ends early"),
    ],
    "menu.cfn": [
        ('"soup", 0', '"stew", 0', "line 7: function 'match': 'stew' is not a value of 'main'"),
        ('"soup", 0', '"soup", 3', "'3' is not a value of 'side'"),
        ("1.259, ", "", "1 costs for 2 entries"),
        ('["main"]', '["mian"]', "'mian' is not a variable"),
        ('"side": 3', '"main": 3', "defined twice"),
        ('"defaultcost": 0.5', '"type": "wsame"', "global function 'wsame'"),
        ("[1.259, -0.5]", '"smell"', "'smell' is not a function"),
        (">-10.00", "-10.00", "needs a mustbe"),
        ("  }\n}", "", "ends early"),
    ],
    "rain.uai": [
        ("0.4", "-0.4", "line 12: table 2 of 2: '-0.4' is not a finite number"),
        ("0.4", "0,4", "line 12: table 2 of 2: '0,4'"),
        ("\n6\n", "\n5\n", "declares 5 entries"),
        ("2 0 1", "2 0 2", "no variable 2"),
        ("0.4 0.1\n", "0.4", "ends early"),
    ],
    "version_1.json": [
        ('"version": 1', '"version": 4', "version 4, and this release reads up to 3; upgrade"),
        ('"jadcop"', '"other"', "not a jadcop problem"),
        ("[-7, 2]", "[-7, 2, 3]", r"costs\[1\]: .* shape \(2,\)"),
        ("[-7, 2]", "[-7, NaN]", "not a number"),
        ("[-7, 2]", "[-7, true]", "must be a number"),
        ("[-7, 2]", "[-7, 1e999]", "too large"),
        ('["z"]', '["w"]', "'w' is not a variable"),
        ('"name": "y"', '"name": "x"', r"variables\[1\]: .* defined twice"),
        ('"name": "y"', '"name": "y", "name": "w"', "key 'name' twice"),
        ("  ]\n}", "", "ends early"),
    ],
}
TOKEN = re.compile(r"[\w.-]+|\s+|.")
INTRUDERS = [
    *("-1", "0", "1", "99", "1.5", "1e999", "-inf", "nan", "null", "true", "é", "²"),
    *("[]", "{}", "[[1]]", "1..0", "2..3", "~", "*a", "&a", "<<", "!!x"),
    *"[]{}()<>|:,\"'#-&\\\n\t\x01",
    "9" * 30,
    "9" * 5000,
]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [(name, *mistake) for name, mistakes in MISTAKES.items() for mistake in mistakes],
)
def test_a_mistake_is_named(read, name, old, new, message):
    with pytest.raises(InputError, match=f"^[^\n]*{name}: [^\n]*{message}[^\n]*$"):
        read(name, sample(name, old, new))


def mutated(text, rng):
    tokens = TOKEN.findall(text)
    for _ in range(rng.choice([1, 1, 2, 4])):
        start = rng.randrange(len(tokens))
        stop = start + rng.choice([0, 1, 1, 1, 1, 5])
        tokens[start:stop] = rng.choice([[], [rng.choice(INTRUDERS)], [rng.choice(tokens)]])
    text = "".join(tokens)
    return text[: rng.randrange(len(text))] if rng.random() < 0.05 else text


@pytest.mark.slow
@pytest.mark.filterwarnings("error", "ignore::jadcop.JadcopWarning")
@pytest.mark.parametrize("name", OPTIMA)
def test_only_our_error_escapes_from_mutated_files(read, name):
    rng = random.Random(name)
    outcomes = set()
    for _ in range(200):
        try:
            read(name, mutated(sample(name), rng))
            outcomes.add("loaded")
        except InputError as error:
            assert name in str(error) and len(str(error).splitlines()) == 1
            outcomes.add("refused")
    assert outcomes == {"loaded", "refused"}
