"""One large problem as a batch: a few labels are fixed, and each choice of values is a slice.

Fixing x and y, of 8 values each, gives 64 slices with the same steps, and the optimum is the least
of theirs. A step that has both labels shrinks 64 times, and one that has neither is done 64 times
over. So the labels to fix are those of the heaviest steps.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from einsum_plans._plans.cost_model import LIMITS
from einsum_plans._tables.network import Label, Network, Scope, assemble
from einsum_plans._tables.numbers import Array

# A few slices for each worker even out their speeds.
_SLICES_EACH = 4
_CANDIDATES = 12
_MOST_SLICES = 1 << 16
# Shorter slices are cheaper to lose and quicker to interrupt, which is worth this much more work.
_PRICE_OF_SHORTER = 1.1


@dataclass(frozen=True)
class Cut:
    """`network` is what every slice shares: in it, each of `labels` has a single value."""

    labels: Scope
    shape: tuple[int, ...]
    network: Network

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    def span(self, workers: int) -> int:
        """The cells that the busiest worker joins."""
        return self.network.cells * math.ceil(self.count / workers)

    def fixed(self, number: int) -> dict[Label, int]:
        return dict(zip(self.labels, map(int, np.unravel_index(number, self.shape)), strict=True))

    def tables(self, whole: Sequence[np.ndarray], number: int) -> list[np.ndarray]:
        """One slice's views of the whole problem's tables."""
        windows: dict[Label, Array] = {
            label: slice(at, at + 1) for label, at in self.fixed(number).items()
        }
        return [
            table[(*[windows.get(label, slice(None)) for label in scope], ...)]
            for table, scope in zip(whole, self.network.scopes, strict=True)
        ]

    def index(self, number: int, found: Mapping[Label, int]) -> dict[Label, int]:
        """A slice's answer as the whole problem's."""
        return {**{label: int(at) for label, at in found.items()}, **self.fixed(number)}

    def deeper(self) -> Cut | None:
        """With one more label fixed: the one that adds least work. None if there is none."""
        network = self.network
        weights: dict[Label, int] = {}
        for table, step, cells in zip(network.made, network.steps, network.step_cells, strict=True):
            around = [label for _, label in network.enclosing[table]]
            for label in dict.fromkeys((*around, *step.eliminated, *step.scope)):
                weights[label] = weights.get(label, 0) + cells
        labels = [x for x in weights if self.count * network.sizes[x] <= _MOST_SLICES]
        heaviest = sorted(labels, key=lambda label: -weights[label])[:_CANDIDATES]
        cuts = map(self._with, heaviest)
        return min(cuts, key=lambda cut: cut.count * cut.network.cells, default=None)

    def _with(self, label: Label) -> Cut:
        network = self.network
        smaller = assemble(network.scopes, {**network.sizes, label: 1}, network.drafts())
        return Cut((*self.labels, label), (*self.shape, network.sizes[label]), smaller)


def quickest_cut(network: Network, workers: int) -> Cut:
    """The cut that these workers finish soonest; it has no label only if the network has none."""
    cut, cuts = Cut((), (), network), []
    while cut.count < _SLICES_EACH * workers or cut.network.cells > LIMITS.slice_cells:
        if (deeper := cut.deeper()) is None:
            break
        cuts.append(cut := deeper)
    if not cuts:
        return cut
    least = min(cut.span(workers) for cut in cuts)
    return next(cut for cut in reversed(cuts) if cut.span(workers) / least <= _PRICE_OF_SHORTER)


def shallowest_cut(network: Network, workers: int) -> Cut:
    """The first cut with a slice for each worker."""
    cut = Cut((), (), network)
    while cut.count < workers and (deeper := cut.deeper()):
        cut = deeper
    return cut
