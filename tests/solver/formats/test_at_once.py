"""Reading many tables as arrays gives what reading them one by one does, mistakes included."""

import random
import warnings
from unittest import mock

import numpy as np
import pytest

import jadcop
from tests.helpers.oracle import random_problem

READERS = {"wcsp": "wcsp.reader", "uai": "uai.reader", "json": "json"}
SLIPS = ("-1", "0", "7", "2.5", "x", "", "1 1", "1e999", str(2**53 + 1), str(2**70), "true")


def text_of(format, seed, path):
    if format != "uai":
        problem = random_problem(5 * seed + (0, 3, 4)[seed % 3] if format == "wcsp" else seed)
        if problem.objective == "max" and format == "wcsp":
            return None
        jadcop.save(problem, path)
        return path.read_text()
    problem, rng = random_problem(seed), np.random.default_rng(seed)
    sizes = [len(variable.values) for variable in problem.variables.values()]
    lines = [["MARKOV", len(sizes), *sizes, len(problem.costs)]]
    lines += [[len(cost.scope), *(name[1:] for name in cost.scope)] for cost in problem.costs]
    lines += [[c.table.size, *rng.random(c.table.size).round(1)] for c in problem.costs]
    return "\n".join(" ".join(map(str, line)) for line in lines)


def outcome(path):
    try:
        problem = jadcop.load(path)
    except jadcop.InputError as error:
        return str(error)
    assert not any(cost.table.flags.writeable for cost in problem.costs)
    first = {name: variable.values[0] for name, variable in problem.variables.items()}
    return repr(problem.cost(first)), [(c.scope, c.owner, c.table.tolist()) for c in problem.costs]


@pytest.mark.slow
@pytest.mark.parametrize("format", READERS)
def test_both_ways_agree(format, tmp_path):
    path, rng, read = tmp_path / f"p.{format}", random.Random(0), 0
    warnings.simplefilter("ignore")
    for seed in range(60):
        if (text := text_of(format, seed, path)) is None:
            continue
        for slip in (None, *rng.sample(SLIPS, 5)):
            words = text.split(" ")
            if slip is not None:
                at = rng.randrange(len(words))
                words[at] = slip + words[at].lstrip("0123456789.-")
            path.write_text(" ".join(words))
            with mock.patch(f"jadcop._formats.{READERS[format]}._add_at_once", return_value=False):
                expected = outcome(path)
            assert outcome(path) == expected
            read += not isinstance(expected, str)
    assert read > 40
