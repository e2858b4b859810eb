"""Measured peak memory beside the predicted one: `python -m benchmarks.memory` (Linux).

Each row runs in a process of its own. The interpreter's share is its size once JAX has compiled
and run a first small solve.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import jadcop
from benchmarks._tables import heading, in_fresh_process, row, seconds, timed
from einsum_plans._display import format_bytes
from jadcop.generators import random_adcop, sensor_grid

CASES = (
    ("grid 9x9", None),
    ("grid 9x9", "400MB"),
    ("grid 9x9", "100MB"),
    ("random 20, 0.4", "500MB"),
)


def resident(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith(field))


def measure(name: str, limit: str | None) -> tuple[object, ...]:
    problem = sensor_grid(9) if name.startswith("grid") else random_adcop(20, 0.4)
    jadcop.solve(sensor_grid(3), "bucket", jit=True)
    own = resident("VmRSS")
    # This resets the high-water mark.
    Path("/proc/self/clear_refs").write_text("5")
    elapsed, result = timed(lambda: jadcop.solve(problem, "bucket", memory_limit=limit))
    measured, predicted = resident("VmHWM") - own, result.metrics.peak_bytes
    assert result.cost == jadcop.solve(problem, "filtered").cost
    sizes = (format_bytes(predicted), format_bytes(measured), f"{measured / predicted:.2f}")
    return name, limit or "none", f"{result.metrics.cells:.1e}", seconds(elapsed), *sizes


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    heading("Problem, domain 8", "Limit", "Cells", "Time", "Predicted", "Measured", "Ratio")
    for case in CASES:
        row(*in_fresh_process(measure, *case))


if __name__ == "__main__":
    main()
