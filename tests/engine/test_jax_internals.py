"""What we use of JAX's internals is there today, and a JAX without it still gives right answers."""

import re
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import einsum_plans
from einsum_plans import _jax_internals as internals
from einsum_plans._backend import forget_compiled
from tests.helpers.processes import run_python
from tests.helpers.searches import assert_minimum, tangle


def test_no_other_file_uses_them():
    root = Path(__file__).parents[2]
    sources = [path for own in ("einsum_plans", "jadcop") for path in (root / own).rglob("*.py")]
    using = [
        p.name for p in sources if re.search(r"jax\.(_src|experimental)", p.read_text("utf-8"))
    ]
    assert using == ["_jax_internals.py"]


def test_marks_reach_the_program():
    def both(x):
        with internals.not_inlined():
            y = jax.jit(jax.numpy.sin)(x)
        return internals.marked(y + 1, colour="red")

    text = jax.jit(both).lower(1.0).as_text()
    assert 'inlineable = "false"' in text and 'colour = "red"' in text


@pytest.mark.slow
@pytest.mark.parametrize("method", ["bucket", "branch-and-bound"])
def test_answers_are_right_without_marks_or_options(method, monkeypatch):
    monkeypatch.setitem(sys.modules, "jax.experimental.xla_metadata", None)
    monkeypatch.setattr(internals, "_CPU_OPTIONS", {"xla_no_such_option": True})
    forget_compiled()
    problem = scopes, _, tables = tangle(0, "small", 8, (2,))
    assert_minimum(einsum_plans.minimize(scopes, tables, method=method, jit=True), *problem)
    forget_compiled()


def test_a_cache_entry_is_kept_where_it_cannot_be_checked(monkeypatch):
    assert internals.is_damaged(np.arange(9).tobytes())
    monkeypatch.setitem(sys.modules, "jax._src.compilation_cache", None)
    monkeypatch.setitem(sys.modules, "jax.experimental.compilation_cache.compilation_cache", None)
    internals.reset_cache()
    assert not internals.is_damaged(np.arange(9).tobytes())


@pytest.mark.slow
def test_the_start_of_jax_is_seen_without_causing_it():
    run_python(
        "from einsum_plans._jax_internals import has_started, is_imported\n"
        "assert not is_imported() and not has_started()\n"
        "import jax, sys\n"
        "assert is_imported() and not has_started()\n"
        "bridge = sys.modules.pop('jax._src.xla_bridge')\n"
        "assert has_started()\n"
        "sys.modules[bridge.__name__] = bridge\n"
        "assert jax.devices() and has_started()"
    )


def test_the_members_under_vmap_are_counted():
    counts = jax.vmap(jax.vmap(internals.vmapped_members))(np.zeros((3, 5, 2)))
    assert (counts == 15).all() and internals.vmapped_members(np.zeros(4)) == 1
