"""`Level.scores` under jit, for large passes."""

from __future__ import annotations

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from einsum_plans._kernels import xla_kernel
from einsum_plans._running.compiled import exactly_on
from einsum_plans._search.filtering.levels import Level
from einsum_plans._tables.numbers import Numbers


class XlaScores:
    """Scores blocks of rows for one level. Blocks are padded to `block` rows to share a kernel."""

    def __init__(self, level: Level, numbers: Numbers, block: int, device: Any):
        self._numbers, self._block, self._device = numbers, block, device
        with exactly_on(device):
            # With the variable's axis last, a row's scores are neighbours in memory.
            self._regrets = [jax.device_put(np.ascontiguousarray(r.T)) for r in level.regrets]
            self._strides = jax.device_put(level.strides.astype(np.int32))

    def __call__(self, rows: np.ndarray, costs: np.ndarray) -> np.ndarray:
        count = len(rows)
        if missing := self._block - count:
            rows, costs = np.pad(rows, ((0, missing), (0, 0))), np.pad(costs, (0, missing))
        with exactly_on(self._device):
            scores = _scores(self._numbers, self._regrets, self._strides, rows, costs)
        return np.asarray(scores)[:count]


@functools.partial(jax.jit, static_argnums=0)
def _scores(
    numbers: Numbers,
    regrets: list[jax.Array],
    strides: jax.Array,
    rows: jax.Array,
    costs: jax.Array,
) -> jax.Array:
    parts = [costs[:, None]]
    for at, regret in enumerate(regrets):
        column = (rows.astype(jnp.int32) * strides[:, at]).sum(axis=1, dtype=jnp.int32)
        parts.append(regret.at[column].get(mode="promise_in_bounds", wrap_negative_indices=False))
    return xla_kernel.add(parts, numbers)
