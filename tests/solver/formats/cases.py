"""The sample files, with optima worked out by hand."""

import math
from pathlib import Path

SAMPLES = Path(__file__).parent / "samples"
OPTIMA = {
    "lunch.yaml": 4.5,
    "shifts.xml": 8,
    "two_sided.xml": 6,
    "shared.wcsp": 4,
    "menu.cfn": 3.75,
    "rain.uai": -math.log(0.75 * 0.5),
    "version_1.json": 2**53 + 7,
}


def sample(name, old="", new=""):
    """A sample's text, with the first `old` replaced."""
    text = (SAMPLES / name).read_text(encoding="utf-8")
    assert old in text
    return text.replace(old, new, 1)


def tables(problem):
    return [(cost.scope, cost.owner, cost.table.tolist()) for cost in problem.costs]


def contents(problem):
    """Everything but the name. The text of a value tells 1 from 1.0 and True."""
    variables = [(v.name, v.agent, list(map(repr, v.values))) for v in problem.variables.values()]
    return problem.objective, problem.bound, variables, tables(problem)
