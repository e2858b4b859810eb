"""Running a complete search as agents, and measuring the run."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from einsum_plans._backend import (
    STOPS,
    Objective,
    Table,
    Watch,
    objective_of,
    reason_for,
)
from jadcop._distributed.agents.arithmetic import Arithmetic
from jadcop._distributed.agents.messages import Packet
from jadcop._distributed.agents.post import Post
from jadcop._distributed.agents.privacy import PrivacyObserver
from jadcop._distributed.agents.simulation import record
from jadcop._distributed.model import Model
from jadcop._distributed.outcome import Outcome
from jadcop._distributed.search.node import Common, Held, Place, Searcher
from jadcop._distributed.traffic import Tally
from jadcop._distributed.trees import PseudoTree
from jadcop._model.options import DEFAULT_KMB, Options
from jadcop._model.result import Message, Metrics

_BETWEEN_TICKS = 2**16


def run_search(
    kind: type[Searcher],
    model: Model,
    tree: PseudoTree,
    objective: Objective,
    options: Options,
    watch: Watch,
    on_message: Callable[[Message], None] | None,
) -> Outcome:
    objective = _in_whole_numbers(objective, watch)
    encoded, agents = objective.encoded, model.agents
    tree = model.extend(tree, attach_stand_ins=True)
    if kind.is_chain:
        above = dict(zip(tree.preorder[1:], tree.preorder, strict=False))
        tree = PseudoTree([above.get(node) for node in range(len(agents))])
    post: Post[Packet] = Post(options.seed, watch)
    arithmetic = Arithmetic(model.sizes, encoded.numbers, options.hardware, watch)
    top = int(max(min(encoded.numbers.infinity, objective.worst), 0))
    common = Common(top, options.kmb or DEFAULT_KMB, arithmetic, post.send)
    nodes = [kind(place, common) for place in _places(model, tree, encoded.tables)]
    handlers = {name[3:].upper(): getattr(kind, name) for name in dir(kind) if name[:3] == "on_"}
    tally, observer = Tally(model.agents, model.everyone), PrivacyObserver(model, encoded)
    messages, load, width = [0] * len(nodes), [0] * len(nodes), 0

    def observe_table(packet: Packet) -> None:
        nonlocal width
        table = packet.tables[0]
        width = max(width, table.array.ndim)
        observer.follow(packet.sender, getattr(nodes[packet.sender], "joins", ()))
        if agents[packet.sender] == agents[packet.receiver]:
            return
        table = table.at({node: 0 for node in table.scope if model.sizes[node] == 1})
        packet = packet._replace(tables=(table,))
        tally.count(packet.sender, packet.receiver, cells=table.array.size, dims=table.array.ndim)
        observer.observe(packet)
        if on_message is not None:
            on_message(record(packet, model, table.array.size))

    def receive(packet: Packet) -> None:
        name, sender, receiver, clock, values, numbers, terms = packet[:7]
        if name == "UTIL":
            observe_table(packet)
        elif agents[sender] != agents[receiver]:
            messages[sender] += 1
            load[sender] += (size := 2 * len(values) + len(numbers))
            if terms:
                observer.hear(receiver, terms)
            if on_message is not None:
                by_node = dict.fromkeys(_mentioned(packet, nodes), 0)
                on_message(record(packet._replace(values=by_node), model, size))
        node = nodes[receiver]
        if clock > node.clock:
            node.clock = clock
        handlers[name](node, packet)

    reason = None
    try:
        watch.begin("searching")
        for node in nodes:
            node.start()
        post.deliver(receive)
        assert not any(node.is_active for node in nodes), "nodes are left waiting"
    except STOPS as stop:
        reason = reason_for(stop)
    for number in range(len(nodes)):
        tally.add(number, messages[number], load[number])
    peaks = [node.ledger.peak for node in nodes]
    work = Metrics(width, sum(node.checks for node in nodes), sum(peaks))
    traffic = tally.traffic([node.clock for node in nodes], peaks)
    return Outcome(_best(model, nodes), reason, work, traffic, observer.loss_by_agent())


def _in_whole_numbers(objective: Objective, watch: Watch) -> Objective:
    """Real costs times a power of two that makes them all whole, so that no sum is rounded."""
    if objective.encoded.numbers.top is not None:
        return objective

    def ratios(table: np.ndarray) -> Iterator[tuple[float, int]]:
        for first in range(0, table.size, _BETWEEN_TICKS):
            watch.tick()
            for entry in table.flat[first : first + _BETWEEN_TICKS].tolist():
                yield entry.as_integer_ratio() if abs(entry) < math.inf else (entry, 0)

    def scaled(table: np.ndarray) -> np.ndarray:
        entries = [above * (scale // below) if below else above for above, below in ratios(table)]
        return np.array(entries, object).reshape(table.shape)

    scale = max(below for table in objective.given for _, below in ratios(table))
    tables = list(map(scaled, objective.given))
    return objective_of(
        objective.scopes, objective.sizes, tables, maximise=objective.encoded.maximise
    )


def _places(model: Model, tree: PseudoTree, tables: tuple[np.ndarray, ...]) -> list[Place]:
    depth = tree.depth
    places: dict[int, Place] = {}
    ends = {node: tree.position[node] + 1 for node in tree.preorder}
    for node in reversed(tree.preorder):
        if (parent := tree.parent[node]) is not None:
            ends[parent] = max(ends[parent], ends[node])
    for node in tree.preorder:
        above = [] if (parent := tree.parent[node]) is None else places[parent].path
        branches = [tree.preorder[tree.position[c] : ends[c]] for c in tree.children[node]]
        places[node] = Place([*above, node], model.sizes[node], tree.children[node], branches)
    for (shape, variables, _, holders), array in zip(model.sources, tables, strict=True):
        # A constant depends on no choice, so no node needs it.
        if not variables:
            continue
        holder = tree.lowest(holders)
        scope = tuple(sorted({*variables, holder}, key=depth.__getitem__))
        last, depths = scope[-1], {node: depth[node] for node in scope}
        held = Held(shape, Table(scope, Table(variables, array).spread(scope)), depths)
        if holder == last:
            places[holder].own.append(held)
        else:
            places[holder].sides.setdefault(last, []).append(held)
            places[last].holders.setdefault(holder, set()).update(depths.values())
    for node, place in places.items():
        needed = {level for held in place.own for level in held.above}
        for level in needed:
            places[place.path[level]].watchers[node] = needed
    return [places[node] for node in range(len(places))]


def _mentioned(packet: Packet, nodes: list[Searcher]) -> list[int]:
    """The nodes whose values a message gives. A tuple, or a question, has them by depth."""
    if isinstance(packet.values, Mapping) and packet.kind not in ("REQUEST", "LOOK"):
        return list(packet.values)
    place = nodes[packet.sender].place
    path = [*place.path, *(place.branches[0] if place.branches else ())]
    return [
        path[depth]
        for depth in (
            packet.values if isinstance(packet.values, Mapping) else range(len(packet.values))
        )
    ]


def _best(model: Model, nodes: list[Searcher]) -> dict[str, int] | None:
    index: dict[str, int] = {}
    for root in (node for node in nodes if node.parent is None):
        if root.best is None:
            return None
        index.update((model.names[node], value) for node, value in root.best.items())
    return index
