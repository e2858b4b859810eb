"""The methods that each algorithm of `minimize` runs. Of two with equal claims, the first goes."""

from __future__ import annotations

from einsum_plans._search.branching.method import Branching
from einsum_plans._search.eliminating import Eliminating
from einsum_plans._search.filtering.method import Filtering
from einsum_plans._search.filtering.spread import SpreadFiltering
from einsum_plans._search.local.annealing import Annealing
from einsum_plans._search.local.iterated import IteratedLocalSearch
from einsum_plans._search.local.large_neighbourhoods import LargeNeighbourhoods
from einsum_plans._search.method import Method
from einsum_plans._search.rules.cp_sat import CpSat
from einsum_plans._search.rules.running_sums import RunningSums
from einsum_plans._search.simplifying.method import Simplifying

# These also run for a moment after any other algorithm has been stopped.
LOCAL: tuple[type[Method], ...] = (RunningSums, Annealing, IteratedLocalSearch, LargeNeighbourhoods)

METHODS_OF: dict[str, tuple[type[Method], ...]] = {
    "auto": (Simplifying, Filtering, Eliminating, *LOCAL, Branching, CpSat),
    "filtered": (Simplifying, SpreadFiltering),
    "branch-and-bound": (Simplifying, Branching),
    "cp-sat": (CpSat,),
}
