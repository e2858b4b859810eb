"""Seeded random numbers, without the 13 ms that importing `numpy.random` would add to a solve."""

from __future__ import annotations

import random

import numpy as np


class Draws(random.Random):
    def uniforms(self, count: int) -> np.ndarray:
        """Strictly between 0 and 1."""
        return (np.frombuffer(self.randbytes(4 * count), "<u4") + 0.5) / 2**32
