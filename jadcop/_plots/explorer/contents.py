"""What the page shows, as JSON. Variables, tables and nodes refer to each other by position.

A count may exceed the largest float, so it travels as text to show and a logarithm to draw.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from einsum_plans._backend import SEARCHES, Network, display, unfitted
from jadcop._blueprint import PRUNED, Blueprint
from jadcop._distributed.inference import Schedule
from jadcop._model.result import JsonObject
from jadcop._plots.sparse_stress import edges_of, scattered
from jadcop._plots.step_list import StepList, memory_profile, step_list


def contents_of(plan: Blueprint) -> JsonObject:
    listed = step_list(plan)
    assert plan.elimination is not None
    network, unsliced = listed.network, unfitted(plan.elimination.objective, listed.network).fitted
    position = {name: at for at, name in enumerate(network.sizes)}
    figures = [
        ("steps", f"{len(network.steps):,}"),
        ("width", f"{network.width:,}"),
        ("cells", display.format_count(network.cells)),
        ("peak memory", display.format_bytes(unsliced.peak_bytes)),
    ]
    if plan.schedule:
        figures.append(("messages", display.format_count(plan.schedule.traffic.messages)))
        figures.append(("network load", display.format_count(plan.schedule.traffic.network_load)))
    return {
        "title": display.printable(plan.problem.name or "Plan"),
        "algorithm": _algorithm(plan),
        "note": _note(plan),
        "figures": figures,
        "variables": _variables(plan, network, position),
        "given": _given_tables(plan, network, position),
        "steps": _steps(listed, memory_profile(unsliced)[0], position),
        "nodes": _nodes(plan.schedule) if plan.schedule else [],
    }


def _algorithm(plan: Blueprint) -> str:
    if plan.schedule is None:
        return plan.algorithm
    variant = plan.schedule.arrangement.variant
    limits = (f"{name}={getattr(variant, name) or '∞'}" for name in sorted(variant.parameters))
    return " ".join([plan.algorithm, *limits])


def _note(plan: Blueprint) -> str:
    if plan.algorithm in SEARCHES:
        return PRUNED
    if plan.elimination and (slicing := plan.elimination.fitted.slicing):
        return f"these are the order's own figures; a run is sliced {slicing}"
    return display.printable(plan.refusal or "")


def _variables(plan: Blueprint, network: Network, position: Mapping[str, int]) -> list[JsonObject]:
    """A variable with one value is in no step, and has no place in the graph."""
    agents = {name: variable.agent for name, variable in plan.problem.variables.items()}
    if plan.schedule:
        agents = plan.schedule.agents
    drawn = [name for name, size in network.sizes.items() if size > 1]
    node = {name: at for at, name in enumerate(drawn)}
    edges = edges_of([node[name] for name in axes] for axes in network.axes[: len(network.scopes)])
    places = dict(zip(drawn, scattered(len(drawn), edges).round(2).tolist(), strict=True))
    return [
        {
            "name": display.printable(name),
            "size": network.sizes[name],
            "agent": display.printable(agents[name]),
            "place": places.get(name),
        }
        for name in position
    ]


def _given_tables(
    plan: Blueprint, network: Network, position: Mapping[str, int]
) -> list[JsonObject]:
    """The problem's tables, then the equalities that tie PEAV's mirrors to their originals."""
    labels = [(cost.name, cost.owner) for cost in plan.problem.costs]
    labels += [("equality", None)] * (len(network.scopes) - len(labels))
    return [
        {
            "name": name and display.printable(name),
            "owner": owner and display.printable(owner),
            "scope": [position[variable] for variable in axes],
            "entries": display.format_count(network.entries(axes)),
        }
        for (name, owner), axes in zip(labels, network.axes, strict=False)
    ]


def _steps(listed: StepList, held: list[int], position: Mapping[str, int]) -> list[JsonObject]:
    network, sizes, shares = listed.network, listed.result_bytes, listed.shares
    result_bytes = dict(zip(network.made, sizes, strict=True))

    def positions(names: Iterable[str]) -> list[int]:
        return [position[name] for name in names]

    steps, waiting = [], 0
    for at, step in enumerate(network.steps):
        waiting += sizes[at]
        agent, cells = listed.agents[at], network.step_cells[at]
        steps.append(
            {
                "agent": agent and display.printable(agent),
                "operands": step.inputs,
                "eliminated": positions(step.eliminated),
                "scope": positions(step.scope),
                "fixed": positions(step.fixed),
                "looped": positions(step.looped),
                "entries": display.format_count(network.entries(step.scope)),
                "bytes": display.format_bytes(sizes[at]),
                "share": shares[at],
                "cells": {"text": display.format_count(cells), "log": math.log10(cells)},
                "held": _memory(held[at]),
                "live": _memory(waiting),
            }
        )
        waiting -= sum(result_bytes.get(table, 0) for table in step.inputs)
    return steps


def _memory(count: int) -> JsonObject:
    return {"text": display.format_bytes(count), "log": round(math.log2(max(count, 1)), 3)}


def _nodes(schedule: Schedule) -> list[JsonObject]:
    """The pseudo tree from the root down. A step goes by the number of the table that it makes.

    A node's `batches` are, for each child, the steps that eliminate the variables due there.
    """
    arrangement = schedule.arrangement
    model, tree, numbers = arrangement.model, arrangement.tree, arrangement.table_numbers()
    row = {node: at for at, node in enumerate(tree.preorder)}
    nodes = []
    for node in tree.preorder:
        plan, branches = arrangement.plans[node], arrangement.views[node].branches
        child_of = {variable: branch.child for branch in branches for variable in branch.due}
        batches: dict[int, list[int]] = {}
        for result, _ in plan.joins:
            for child in {child_of[x] for x in result.eliminated if x in child_of}:
                batches.setdefault(row[child], []).append(numbers[result])
        parent = tree.parent[node]
        nodes.append(
            {
                "name": display.printable(model.names[node]),
                "agent": display.printable(model.agents[node]),
                "parent": None if parent is None else row[parent],
                "steps": [numbers[join.result] for join in plan.joins],
                "batches": [{"child": child, "steps": steps} for child, steps in batches.items()],
                "sent": [] if parent is None else [numbers[table] for table in plan.sent],
            }
        )
    return nodes
