"""Problems from networkx graphs, and constraint graphs from problems."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Hashable, Iterable
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from jadcop._errors import InputError
from jadcop._model.problem import Problem, unhidden

if TYPE_CHECKING:
    import networkx as nx


def from_networkx(
    graph: nx.Graph,
    values: int | Iterable[Hashable] | None = None,
    cost: str | ArrayLike | Callable[..., float] = "cost",
    *,
    objective: str | None = None,
) -> Problem:
    """A problem with a variable for each node, named `str(node)`, and a table for each edge.

    A node's `values` attribute is its domain, by default the argument `values`. Its `agent`
    attribute names its agent, and its `cost` attribute is a table that this agent owns.

    `cost` names the edge attribute that holds the table, or is itself the table of every edge
    that has no `cost` attribute. A table is an array or a function of the two values.
    A directed edge u -> v is the private table of u's agent, with u's values on the first axis.
    An undirected edge is public, and its first axis is the end that comes first in `graph.nodes`.
    The edge attributes `owner` and `scope` override these rules.

    The graph attributes `objective`, `bound` and `name` are the problem's.
    """
    import networkx as nx

    if not isinstance(graph, nx.Graph):
        raise InputError(f"from_networkx needs a networkx graph, not {type(graph).__name__}")
    problem = Problem(
        objective or graph.graph.get("objective", "min"),
        name=str(graph.name),
        bound=graph.graph.get("bound"),
    )
    if isinstance(values, Iterable) and iter(values) is values:
        values = tuple(values)
    for node, data in graph.nodes(data=True):
        domain, agent = data.get("values", values), data.get("agent")
        if domain is None:
            raise InputError(f"node {node!r} has no 'values' attribute; set it, or pass values=")
        problem.add_variable(str(node), domain, None if agent is None else str(agent))
        if data.get("cost") is not None:
            problem.add_cost(str(node), data["cost"], problem.variables[str(node)].agent)
    attribute, fallback = (cost, None) if isinstance(cost, str) else ("cost", cost)
    for first, second, data in graph.edges(data=True):
        if "part_of" in data:
            continue
        table = data.get(attribute, fallback)
        if table is None:
            raise InputError(
                f"edge {(first, second)!r} has no {attribute!r} attribute; set it, or pass cost="
            )
        ends = [str(first), str(second)]
        scope = [str(node) for node in data.get("scope", dict.fromkeys(ends))]
        if set(scope) != set(ends):
            raise InputError(f"the scope of edge {(first, second)!r} must list its two ends")
        owner = data.get("owner", problem.variables[ends[0]].agent if graph.is_directed() else None)
        if len(scope) == 1:
            table = _on_loop(table)
        problem.add_cost(scope, table, None if owner is None else str(owner))
    for other in graph.graph.get("costs", ()):
        problem.add_cost(other["scope"], other["cost"], other["owner"])
    return problem


def to_networkx(problem: Problem, *, multigraph: bool = True) -> nx.Graph:
    """The constraint graph: a node for each variable, and an edge for each binary table.

    Nodes have `values` and `agent`; edges have `cost`, `scope` and `owner`. Tables of any other
    arity are listed in `graph.graph["costs"]`, and join their variables by edges whose `part_of`
    is their index there. `from_networkx` gives the problem back.

    With `multigraph=False` it is a plain graph without tables, as the treewidth functions need.
    """
    import networkx as nx

    problem = unhidden(problem)
    others: list[dict[str, Any]] = []
    graph: nx.Graph = (nx.MultiGraph if multigraph else nx.Graph)(
        name=problem.name, objective=problem.objective, bound=problem.bound, costs=others
    )
    for name, variable in problem.variables.items():
        graph.add_node(name, values=variable.values, agent=variable.agent)
    for cost in problem.costs:
        data: dict[str, Any] = {"scope": cost.scope, "cost": cost.table, "owner": cost.owner}
        if not multigraph:
            graph.add_edges_from(itertools.combinations(cost.scope, 2))
        elif len(cost.scope) == 2:
            graph.add_edge(cost.scope[0], cost.scope[1], **data)
        else:
            graph.add_edges_from(itertools.combinations(cost.scope, 2), part_of=len(others))
            others.append(data)
    return graph


def _on_loop(table: Any) -> Any:
    """Both ends of a self-loop take the same value, so only the diagonal counts."""
    if callable(table):
        return lambda value: table(value, value)
    try:
        if all(len(row) == len(table) for row in table):
            return [row[index] for index, row in enumerate(table)]
    except TypeError:
        pass
    raise InputError("the table of a self-loop must be square")
