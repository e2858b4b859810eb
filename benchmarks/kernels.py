"""One join-and-min step beside NumPy's broadcast-and-min: `python -m benchmarks.kernels`."""

from __future__ import annotations

import argparse
import functools
import itertools
from statistics import geometric_mean
from typing import Any

import jax
import numpy as np

from benchmarks._tables import fastest, heading, ratio, row
from einsum_plans._plans.layout import Signature, lay_out
from einsum_plans._running.compiled import exactly_on, run_kernel
from einsum_plans._tables.numbers import Numbers

# The axes of each domain's join, for 2e7 to 6e7 cells.
AXES = {2: 25, 3: 16, 5: 11, 8: 8, 20: 6, 64: 4}
TYPES = ("int16", "int32", "float32", "float64")
KINDS = ("one big", "two big")


def step(domain: int, kind: str) -> Signature:
    """A step as elimination makes it: the first axis goes, and the others are in order."""
    axes = range(AXES[domain])
    if kind == "one big":
        # A sweep's step: a message meets two edges, one of which brings a new last axis.
        operands = [tuple(axes[:-1]), (0, axes[-1]), (0, len(axes) // 2)]
    else:
        # Two messages meet, and each lacks every fourth axis.
        operands = [tuple(axis for axis in axes if axis % 4 != lacks) for lacks in (1, 3)]
    return Signature((domain,) * len(axes), 1, tuple(operands))


def numbers_for(name: str) -> Numbers:
    """As the solver uses the type: integers saturate, so that they can stand for infinity."""
    dtype = np.dtype(name)
    return Numbers(dtype, np.iinfo(dtype).max // 2 if dtype.kind == "i" else None)


def measure(domain: int, kind: str, name: str, device: Any) -> tuple[float, float, float]:
    """Seconds for NumPy, for our kernel into a used buffer, and for ours into a fresh one."""
    signature, numbers = step(domain, kind), numbers_for(name)
    rng = np.random.default_rng(0)
    shapes = map(signature.spread, range(len(signature.operands)))
    # Smallest first, so that NumPy builds the whole join only once.
    arrays = [rng.integers(0, 1000, shape).astype(name) for shape in shapes]

    def in_numpy() -> np.ndarray:
        return functools.reduce(np.add, sorted(arrays, key=np.size)).min(axis=0)

    with exactly_on(device):
        operands = [jax.device_put(array.ravel()) for array in arrays]
    run = functools.partial(run_kernel, lay_out(signature), numbers, operands, device=device)
    buffer = [run(run())]
    np.testing.assert_array_equal(np.array(buffer[0]), in_numpy().ravel())
    buffer[0] = run()
    reused = fastest(lambda: buffer.append(run(buffer.pop())), 9)
    return fastest(in_numpy, 3), reused, fastest(run, 5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--domains", type=int, nargs="+", choices=AXES, default=list(AXES))
    options = parser.parse_args()
    device = jax.devices(options.device)[0]
    print(f"jax {jax.__version__} on {device.device_kind}; times NumPy (G cells/s), warm")
    heading("Domain", "Operands", *TYPES)
    reused, fresh = [], []
    for domain, kind in itertools.product(options.domains, KINDS):
        shown = []
        for name in TYPES:
            numpy, ours, ours_fresh = measure(domain, kind, name, device)
            reused.append(numpy / ours)
            fresh.append(numpy / ours_fresh)
            shown.append(f"{ratio(reused[-1])} ({step(domain, kind).cells / ours / 1e9:.1f})")
        row(domain, kind, *shown)
    print()
    for label, ratios in (("a used buffer", reused), ("a fresh buffer", fresh)):
        mean = geometric_mean(ratios)
        print(f"Into {label}: {mean:.1f}x in geometric mean, least {min(ratios):.1f}x")


if __name__ == "__main__":
    main()
