"""The pseudo tree: as a diagram while that fits a page, and otherwise as an outline."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from einsum_plans._backend import Fitted, display
from jadcop._blueprint import Blueprint
from jadcop._model.result import Result, result_rows
from jadcop._plots.canvas import BLUE, MUTED, Canvas, counted, listed, percent, tint
from jadcop._plots.tree_diagram import draw_diagram, fits_a_page
from jadcop._plots.tree_nodes import cluster_colour, folded, nodes_of
from jadcop._plots.tree_outline import draw_outline

# A tree of more nodes is folded around its heaviest.
_MOST_NODES, _KEPT_NODES = 250, 40
_MOST_CLUSTERS_IN_KEY = 12


def draw(
    thing: Blueprint | Fitted | Result,
    title: str | None,
    ax: Sequence[Axes],
    assignment: Mapping[str, object] | None = None,
) -> Figure:
    if isinstance(thing, Result) and assignment is None:
        assignment = thing.assignment
    nodes = nodes_of(thing, assignment or {})
    canvas = Canvas(ax)
    count, cells = len(nodes), sum(node.cells for node in nodes)
    if count > _MOST_NODES:
        nodes = folded(nodes, _KEPT_NODES if cells else _MOST_NODES)
        draw_outline(canvas, nodes, cells)
    elif fits_a_page(nodes):
        draw_diagram(canvas, nodes)
    else:
        draw_outline(canvas, nodes, cells)

    key = []
    if isinstance(thing, Result):
        subtitle = ", ".join(f"{name} {value}" for name, value in result_rows(thing))
    elif isinstance(thing, Fitted) or thing.pseudo_tree is None:
        title, subtitle = title or "Bucket tree", "Variables are eliminated from the leaves up"
        key.append(("line", tint(BLUE, 0.8), "the table that a variable's bucket passes on"))
        key += [("dashed", MUTED, "back edge")] * any(node.pseudo_parents for node in nodes)
    elif thing.schedule is None:
        subtitle = thing.algorithm
    else:
        traffic, clusters = thing.schedule.traffic, thing.schedule.clusters
        subtitle = (
            f"{thing.algorithm}: {display.format_count(traffic.messages)} messages, "
            f"network load {display.format_count(traffic.network_load)}"
        )
        key.append(("line", tint(BLUE, 0.8), "utility message to the parent"))
        if any(node.pseudo_parents for node in nodes):
            key.append(("dashed", MUTED, "back edge"))
        for number, cluster in enumerate(clusters[:_MOST_CLUSTERS_IN_KEY]):
            words = f"cluster under {listed([cluster.root])}, cycle cut {listed(cluster.cycle_cut)}"
            key.append(("node", cluster_colour(number), words))
        if clusters:
            subtitle += f", kmb {thing.kmb}, {counted(len(clusters), 'cluster')}"
    if len(nodes) < count:
        subtitle += f"; {len(nodes)} of {count:,} nodes"
        if cells:
            subtitle += f", with {percent(sum(node.cells for node in nodes) / cells)} of the cells"
    if any(node.skips_nodes for node in nodes):
        key.append(("square", MUTED, "folded nodes lie on this link"))
    return canvas.finish(title or "Pseudo tree", subtitle, key)
