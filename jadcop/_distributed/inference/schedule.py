"""From a problem and an algorithm's name to everything that is known before a number is read."""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from einsum_plans._backend import (
    NUMPY_ONLY,
    Gain,
    Hardware,
    Network,
    Trees,
    Unlisted,
    Watch,
    cost_model,
    display,
)
from jadcop._distributed.inference.arrangement import Arrangement
from jadcop._distributed.inference.forecast import forecast, peak_agent_bytes
from jadcop._distributed.inference.variants import DISTRIBUTED, VARIANTS
from jadcop._distributed.model import Model
from jadcop._distributed.traffic import Traffic
from jadcop._distributed.trees import Price, PseudoTree, TreeSearch
from jadcop._errors import InputError, LimitError
from jadcop._model.options import DEFAULT_KMB
from jadcop._model.problem import Problem


class Cluster(NamedTuple):
    """The node where a cluster ends, the nodes that send its oversized tables, and its cut."""

    root: str
    nodes: tuple[str, ...]
    cycle_cut: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Schedule:
    """A distributed algorithm on one problem and one tree. `kmb` is None for an unbounded one.

    `network` takes the problem's tables in order, then `extra_tables`. The attributes from
    `parents` on describe the nodes that really run: the variables, PEAV's mirrors ("x@agent"),
    and the stand-ins ("agent#table") of owners that control no variable of a table.
    """

    algorithm: str
    kmb: int | None
    traffic: Traffic
    network: Network = field(repr=False)
    arrangement: Arrangement = field(repr=False)
    maximise: bool = field(repr=False)
    history: tuple[Gain, ...] = field(default=(), repr=False)

    @property
    def extra_tables(self) -> tuple[np.ndarray, ...]:
        """The equality of each mirror and its original. They are made anew at each call."""
        model, forbidden = self.arrangement.model, -math.inf if self.maximise else math.inf
        sizes = (model.sizes[mirror] for mirror in model.originals)
        return tuple(np.where(np.eye(size, dtype=bool), 0.0, forbidden) for size in sizes)

    @cached_property
    def pseudo_tree(self) -> dict[str, str | None]:
        """Each variable's parent. Given back as `tree`, it yields this schedule again."""
        return self.arrangement.model.by_name(self.arrangement.variable_tree)

    @cached_property
    def parents(self) -> dict[str, str | None]:
        """Each node's parent."""
        return self.arrangement.model.by_name(self.arrangement.tree)

    @cached_property
    def agents(self) -> dict[str, str]:
        """The agent that runs each node."""
        return dict(zip(self.arrangement.model.names, self.arrangement.model.agents, strict=True))

    @cached_property
    def back_edges(self) -> tuple[tuple[str, str], ...]:
        """Every (node, pseudo parent)."""
        model, tree = self.arrangement.model, self.arrangement.tree
        return tuple(
            (model.names[node], model.names[above])
            for node in tree.preorder
            for above in tree.pseudo_parents(node, model.node_graph)
            if tree.parent[above] is not None or above not in model.stand_ins
        )

    @cached_property
    def sent(self) -> dict[str, tuple[tuple[str, ...], ...]]:
        """The scopes of the tables that each node sends to its parent, cut variables included."""
        arrangement = self.arrangement
        return {
            arrangement.model.names[node]: tuple(
                self._names(t.scope) for t in arrangement.plans[node].sent
            )
            if parent is not None
            else ()
            for node, parent in enumerate(arrangement.tree.parent)
        }

    @cached_property
    def eliminated_at(self) -> dict[str, str]:
        """The node that picks each node's value; itself, where there is nothing to pick."""
        names = self.arrangement.model.names
        places = {name: name for name in names}
        for node, plan in self.arrangement.plans.items():
            for result, _ in plan.joins:
                eliminated = self._names(self.arrangement.roles[result].eliminated)
                places.update(dict.fromkeys(eliminated, names[node]))
        return places

    @cached_property
    def clusters(self) -> tuple[Cluster, ...]:
        """The clusters, lowest first. With table sets a node can belong to several."""
        arrangement = self.arrangement
        root_of = {
            table: root for root, found in arrangement.clusters.items() for table in found.roles
        }
        senders: dict[object, set[int]] = {root: set() for root in arrangement.clusters}
        clusters = []
        for node, plan in arrangement.plans.items():
            for table in plan.sent:
                if table.oversized:
                    senders[root_of[table]].add(node)
            for result, _ in plan.joins:
                if result in arrangement.clusters:
                    nodes = self._names(senders[result])
                    cut = self._names(arrangement.clusters[result].cycle_cut)
                    clusters.append(Cluster(arrangement.model.names[node], nodes, cut))
        return tuple(clusters)

    def _names(self, nodes: Iterable[int]) -> tuple[str, ...]:
        return tuple(self.arrangement.model.names[node] for node in sorted(nodes))


def schedule(
    problem: Problem,
    algorithm: str,
    *,
    kp: int | None = 2,
    ke: int | None = 1,
    kmb: int | None = DEFAULT_KMB,
    tree: str | Mapping[str, str | None] = "search",
    agent_memory: int | None = None,
    itemsize: int = 8,
    seed: int = 0,
    planning_time: float | None = None,
    hardware: Hardware = NUMPY_ONLY,
    watch: Watch | None = None,
) -> Schedule:
    """Plan a distributed algorithm from scopes alone.

    `kp` and `ke` may be None for no limit. With `agent_memory`, in bytes, a bounded algorithm
    takes the largest kmb that fits, up to `kmb` if that is given. Otherwise None means 5.
    With a `planning_time`, the search goes on from a given tree.
    """
    if algorithm not in VARIANTS:
        raise InputError(f"{algorithm!r} is none of the algorithms {', '.join(DISTRIBUTED)}")
    variant = replace(VARIANTS[algorithm], kp=kp, ke=ke)
    model = Model(problem, mirrored=variant.private_tables == "mirrored")
    watch = watch or Watch()
    trees = Trees(model.graph, model.sizes[: model.variable_count], hardware)
    end = None if planning_time is None else watch.elapsed + planning_time
    tries_several = bool(variant.enumeration) and agent_memory is not None
    histories: dict[Arrangement, list[Gain]] = {}

    def attempt(limit: int | None) -> tuple[Arrangement, Traffic]:
        def arrange(chosen: PseudoTree) -> _Candidate:
            _check_width(model, trees, chosen)
            arrangement = Arrangement(model, chosen, replace(variant, kmb=limit), watch)
            return _Candidate(arrangement, agent_memory, itemsize)

        given = None if tree == "search" else model.named_tree(tree)
        if given is not None and (end is None or isinstance(tree, str)):
            found = arrange(given)
        else:
            # Where more attempts may follow, each takes half of the time that is left.
            seconds = None if end is None else (end - watch.elapsed) / (2 if tries_several else 1)
            search = TreeSearch(model.graph, trees, arrange, seconds, watch)
            found = search.best(seed, given)
            histories[found.arrangement] = search.history
        return found.arrangement, forecast(found.arrangement, itemsize)

    if variant.enumeration and agent_memory is not None:
        arrangement, traffic = _largest_that_fits(attempt, kmb, agent_memory, itemsize)
    elif variant.enumeration:
        arrangement, traffic = attempt(DEFAULT_KMB if kmb is None else kmb)
    else:
        arrangement, traffic = attempt(None)
    if agent_memory is not None and traffic.peak_agent_bytes > agent_memory:
        raise LimitError(_refusal(algorithm, arrangement, traffic, agent_memory))
    maximise = problem.objective == "max"
    network, history = arrangement.network(), tuple(histories.get(arrangement, ()))
    return Schedule(
        algorithm, arrangement.variant.kmb, traffic, network, arrangement, maximise, history
    )


class TooWide(Exception):
    """Even the best tree is too wide for its joins to be listed."""

    def __init__(self, unlisted: Unlisted, pseudo_tree: dict[str, str | None]):
        self.unlisted, self.pseudo_tree = unlisted, pseudo_tree


def _check_width(model: Model, trees: Trees, tree: PseudoTree) -> None:
    most = cost_model.LIMITS.listed_axes
    if sum(tree.depth) > most and (price := trees.price(tree.preorder)).axes > most:
        order = tuple(model.names[node] for node in reversed(tree.preorder))
        raise TooWide(Unlisted(order, price), model.by_name(tree))


class _Candidate(NamedTuple):
    arrangement: Arrangement
    agent_memory: int | None
    itemsize: int

    def price(self) -> Price:
        price = self.arrangement.price()
        if self.agent_memory is None:
            return price
        held = peak_agent_bytes(self.arrangement, self.itemsize)
        return Price(held if held > self.agent_memory else 0, price.cells, 2 * price.effort)


def _largest_that_fits(
    attempt: Callable[[int | None], tuple[Arrangement, Traffic]],
    cap: int | None,
    memory: int,
    itemsize: int,
) -> tuple[Arrangement, Traffic]:
    """The attempt with the largest kmb that fits; failing that, the one that needs least."""
    arrangement, traffic = best = attempt(cap)
    tables = [table for plan in arrangement.plans.values() for table in plan.sent]
    tables += [result for plan in arrangement.plans.values() for result, _ in plan.joins]
    tables += [table for view in arrangement.views for _, table in view.gives]
    # From here up, kmb cuts nothing.
    widest = max([1, *(len(table.scope) for table in tables)])
    if cap is None:
        arrangement.variant = replace(arrangement.variant, kmb=widest)
    # A cut leaves some table with kmb axes, and even the smallest domains must fit in that.
    sizes = sorted(size for size in arrangement.model.sizes if size > 1)[:widest]
    affordable = sum(n * itemsize <= memory for n in itertools.accumulate(sizes, operator.mul))
    for kmb in range(min(min(cap or widest, widest) - 1, max(affordable, 1)), 0, -1):
        if traffic.peak_agent_bytes <= memory:
            break
        arrangement, traffic = attempt(kmb)
        if traffic.peak_agent_bytes < best[1].peak_agent_bytes:
            best = arrangement, traffic
    return best


def _refusal(algorithm: str, arrangement: Arrangement, traffic: Traffic, memory: int) -> str:
    need = traffic.peak_agent_bytes
    agent = next(name for name, own in traffic.per_agent.items() if own.peak_agent_bytes == need)
    if arrangement.variant.enumeration:
        advice = f"that is with kmb={arrangement.variant.kmb}, which needs least"
    else:
        advice = "a memory-bounded algorithm such as rmb-asymdpop-tsps may fit"
    exact = f" ({need:,} bytes)" if 1024 <= need < 10**15 else ""
    return (
        f"agent {agent!r} needs {display.format_bytes(need)}{exact} for {algorithm}, "
        f"but agent_memory is {display.format_bytes(memory)}; {advice}"
    )
