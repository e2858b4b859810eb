"""A program written against a release keeps working. `released/` has each release's surface."""

import inspect
import json
from pathlib import Path

import pytest

import jadcop
from tests.helpers.surface import surface

RELEASES = sorted((Path(__file__).parent / "released").glob("*.json"))
# These were keywords of `**options`, which a signature does not show.
OPTIONS = {
    *("kp", "ke", "kmb", "tree", "order", "memory_limit", "agent_memory", "time_limit"),
    *("simulate", "jit", "device", "seed", "progress"),
}


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_name_parameter_and_flag_is_still_there(release):
    now = surface()
    for name, released in json.loads(release.read_text()).items():
        assert name in now
        positional = [own for own in released if own[1]]
        assert now[name][: len(positional)] == positional, name
        assert all(own in now[name] for own in released), name
        assert all(own in released or own[2] is not None for own in now[name]), name


@pytest.mark.parametrize("name", ["solve", "plan", "compile", "solve_batch", "compare"])
def test_options_are_spelt_out(name):
    parameters = inspect.signature(getattr(jadcop, name)).parameters
    assert OPTIONS | (set() if name == "compare" else {"trace", "executor", "cache"}) <= set(
        parameters
    )
    assert all(own.kind != own.VAR_KEYWORD for own in parameters.values())
