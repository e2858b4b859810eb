"""For each value of each label: the best total, or the probability. And draws by weight."""

from __future__ import annotations

import math

import numpy as np

from einsum_plans._orders.planner import OrderRequest
from einsum_plans._queries.buckets import Buckets
from einsum_plans._running.hardware import Hardware
from einsum_plans._tables.network import Label
from einsum_plans._tables.numbers import PIECE, Encoded, Numbers, encode
from einsum_plans._tables.objective import Objective
from einsum_plans._watch import Watch


def best_totals(
    objective: Objective, request: OrderRequest, hardware: Hardware, watch: Watch
) -> dict[Label, list[float | None]]:
    """None stands for a value that no feasible assignment has."""
    buckets = Buckets(objective, objective.encoded, request, hardware, watch)
    found = {label: totals.tolist() for label, totals in buckets.totals_by_value()}
    return {
        label: list(map(objective.value, found.get(label) or [buckets.total] * size))
        for label, size in objective.sizes.items()
    }


def probabilities(
    objective: Objective,
    temperature: float,
    request: OrderRequest,
    hardware: Hardware,
    watch: Watch,
) -> tuple[float, dict[Label, list[float]]]:
    """The log of the sum of all weights, and each value's share of it. The cutoff plays no part."""
    buckets, offset = _weighed(objective, temperature, request, hardware, watch)
    if buckets.total == math.inf:
        return -math.inf, {label: [0.0] * size for label, size in objective.sizes.items()}
    weights = {label: np.exp(own.min() - own) for label, own in buckets.totals_by_value()}
    idle = {label: np.ones(size) for label, size in objective.sizes.items() if label not in weights}
    log_sum = sum(math.log(len(own)) for own in idle.values()) - buckets.total
    shares = {label: (own / own.sum()).tolist() for label, own in (weights | idle).items()}
    return log_sum - offset / temperature, shares


def samples(
    objective: Objective,
    temperature: float,
    count: int,
    request: OrderRequest,
    hardware: Hardware,
    watch: Watch,
) -> tuple[float, dict[Label, np.ndarray]]:
    """The log of the sum of all weights, and each label's position in so many exact draws."""
    buckets, offset = _weighed(objective, temperature, request, hardware, watch)
    network, random = buckets.network, np.random.default_rng(request.seed)
    drawn: dict[Label, np.ndarray] = {}
    watch.begin("drawing", len(network.steps))
    for step in reversed(network.steps):
        for label in step.eliminated:
            drawn[label], size = np.zeros(count, np.int32), network.sizes[label]
            for first in range(0, count, length := max(PIECE // size, 1)):
                part = slice(first, min(first + length, count))
                totals = -random.gumbel(size=(part.stop - first, size))
                for scope, array in (buckets.tables[read] for read in step.inputs):
                    index = [np.arange(size) if x == label else drawn[x][part, None] for x in scope]
                    totals += array[tuple(index)]
                drawn[label][part] = totals.argmin(axis=1)
        watch.tick(1)
    idle = {label: size for label, size in objective.sizes.items() if label not in drawn}
    drawn |= {label: random.integers(size, size=count) for label, size in idle.items()}
    return sum(map(math.log, idle.values())) - buckets.total - offset / temperature, drawn


def _weighed(
    objective: Objective,
    temperature: float,
    request: OrderRequest,
    hardware: Hardware,
    watch: Watch,
) -> tuple[Buckets, int]:
    """The pass up with a soft minimum, and what was taken off every total before."""
    # Whole numbers are shifted to start at zero before they are rounded to floats.
    exact = encode(objective.given, maximise=objective.encoded.maximise)
    tables = [
        np.where(table < exact.numbers.infinity, table, math.inf).astype(float) / temperature
        for table in exact.tables
    ]
    soft = Encoded(tuple(map(np.asarray, tables)), Numbers(np.dtype(float), is_soft=True), 0, False)
    return Buckets(objective, soft, request, hardware, watch), exact.offset
