"""One join-and-min step beside NumPy's broadcast-and-min: `python -m benchmarks.kernels`.

Our side is `jax.jit(einsum_plans.plan(...))` on arrays that are on the device, warm, with a fresh
result each time. Beside it stands the time that XLA takes to write a result of that size at all.
"""

from __future__ import annotations

import argparse
import functools
import itertools
from statistics import geometric_mean
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import einsum_plans
from benchmarks._tables import fastest, heading, ratio, row

# The axes of each domain's join, for 2e7 to 7e7 cells.
AXES = {2: 25, 3: 16, 4: 13, 5: 11, 8: 8, 20: 6, 64: 4, 90: 4}
TYPES = ("int32", "float32", "float64")
KINDS = ("one big", "two big", "big and half")


class Times(NamedTuple):
    numpy: float
    ours: float
    writing: float


def scopes(domain: int, kind: str) -> list[tuple[int, ...]]:
    """A step as elimination makes it: the first axis goes, and the others are in order."""
    axes = range(AXES[domain])
    if kind == "one big":
        # A message meets two edges, one of which brings a new last axis.
        return [tuple(axes[:-1]), (0, axes[-1]), (0, len(axes) // 2)]
    if kind == "two big":
        # Two messages meet, and each lacks every fourth axis.
        return [tuple(axis for axis in axes if axis % 4 != lacks) for lacks in (1, 3)]
    # A message meets one that has every second axis, and the last.
    return [tuple(axes[:-1]), (*axes[:-1:2], axes[-1])]


def planned(domain: int, kind: str) -> einsum_plans.Plan:
    axes = range(AXES[domain])
    return einsum_plans.plan(scopes(domain, kind), dict.fromkeys(axes, domain), output=axes[1:])


def measure(domain: int, kind: str, name: str) -> Times:
    plan, rng = planned(domain, kind), np.random.default_rng(0)
    arrays = [rng.integers(0, 1000, [domain] * len(scope)).astype(name) for scope in plan.scopes]
    spread = [
        array.reshape([domain if axis in scope else 1 for axis in plan.sizes])
        for array, scope in zip(arrays, plan.scopes, strict=True)
    ]

    def in_numpy() -> np.ndarray:
        # Smallest first, so that NumPy builds the whole join only once.
        return functools.reduce(np.add, sorted(spread, key=np.size)).min(axis=0)

    with jax.enable_x64(name == "float64"):
        jitted, placed = jax.jit(plan), jax.device_put(arrays)
        expected = in_numpy()
        np.testing.assert_array_equal(jitted(*placed), expected)
        fill, one = jax.jit(lambda x: jnp.full(expected.size, x)), jnp.ones((), name)
        ours = fastest(lambda: jitted(*placed).block_until_ready(), 9)
        writing = fastest(lambda: fill(one).block_until_ready(), 9)
    return Times(fastest(in_numpy, 2), ours, writing)


def report(device: str | None, domains: list[int]) -> None:
    chosen = jax.devices(device)[0]
    print(f"\njax {jax.__version__} on {chosen.device_kind}; times NumPy (share spent on writing)")
    heading("Domain", "Operands", *TYPES)
    ratios = []
    for domain, kind in itertools.product(domains, KINDS):
        with jax.default_device(chosen):
            times = [measure(domain, kind, name) for name in TYPES]
        ratios += [own.numpy / own.ours for own in times]
        row(domain, kind, *(f"{ratio(t.numpy / t.ours)} ({t.writing / t.ours:.0%})" for t in times))
    print(f"\n{geometric_mean(ratios):.1f}x in geometric mean, least {min(ratios):.1f}x")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", help="cpu or gpu; JAX's default if unset")
    parser.add_argument("--domains", type=int, nargs="+", choices=AXES, default=list(AXES))
    options = parser.parse_args()
    report(options.device, options.domains)


if __name__ == "__main__":
    main()
