"""The cheap proof, which is tried before any order is planned.

Waves take away the variables that have few neighbours. Cost shifting raises the bound, and its
cheapest values give an assignment. A value whose own cost exceeds the gap between the two is
dropped, which leaves more variables for the waves. Trees end with the first step, and so do many
labelling problems with a few turns of the others. It stops as soon as a turn gains little.
"""

from __future__ import annotations

from einsum_plans._plans.cost_model import PORTFOLIO
from einsum_plans._running.hardware import Hardware
from einsum_plans._search.costs import Costs
from einsum_plans._search.incumbent import Standing
from einsum_plans._search.local.large_neighbourhoods import Improving, rounded
from einsum_plans._search.simplifying.cost_shifting import shift_costs
from einsum_plans._search.simplifying.low_degree import HARMLESS, Reach, in_waves
from einsum_plans._tables.flat import Flat
from einsum_plans._watch import Watch

_FIRST_PASSES = 10
_MOST_TURNS = 8


def try_cheap_proof(standing: Standing, seed: int, hardware: Hardware, watch: Watch) -> None:
    watch.begin("simplifying")
    _take_waves(standing, hardware, watch)
    for turn in range(_MOST_TURNS):
        if standing.is_settled:
            return
        before = standing.costs
        shifted = shift_costs(before, _FIRST_PASSES << turn // 2, hardware, watch)
        standing.simplified(shifted, "filtered")
        if not standing.is_settled and shifted.sizes.keys() != before.sizes.keys():
            _take_waves(standing, hardware, watch)
        if standing.is_settled:
            return
        if is_modest(len(shifted.sizes), shifted.flat):
            # A first round of filtering finds a better total, and as quickly.
            standing.offer(standing.costs, rounded(standing.costs))
            if _entries(shifted) > 0.7 * _entries(before):
                return
        else:
            Improving(standing, hardware, seed, "filtered").descend(watch)
        after = standing.costs
        if 2 * after.slack > before.slack and _entries(after) > 0.7 * _entries(before):
            return


def is_modest(variables: int, flat: Flat) -> bool:
    """Whether an order and a first round of filtering cost little more than the cheap proof."""
    return variables <= PORTFOLIO.modest_variables and len(flat.entries) <= PORTFOLIO.modest_entries


def waves_for(standing: Standing, costs: Costs, reach: Reach, memory: int, watch: Watch) -> Costs:
    """`in_waves`, with its work counted and its conclusions drawn."""
    costs, width, cells, held = in_waves(costs, reach, memory, watch)
    standing.count("waves", held, width, cells)
    standing.count("waves", 0)
    if not len(costs.flat):
        standing.offer(costs, costs.index({}))
    standing.prove(costs.constant, "bucket" if not len(costs.flat) else "filtered")
    return costs


def _take_waves(standing: Standing, hardware: Hardware, watch: Watch) -> None:
    costs = waves_for(standing, standing.costs, HARMLESS, hardware.memory, watch)
    standing.simplified(costs, "filtered")


def _entries(costs: Costs) -> int:
    return len(costs.flat.entries)
