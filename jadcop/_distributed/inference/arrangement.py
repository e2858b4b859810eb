"""An algorithm arranged on one pseudo tree: every node's plan, worked out centrally."""

from __future__ import annotations

from einsum_plans._backend import Draft, Network, Watch, assemble
from jadcop._distributed.inference.cycle_cut import Labelling, Roles, is_cluster_root, label_cluster
from jadcop._distributed.inference.rule import NodePlan, plan_node
from jadcop._distributed.inference.variants import Variant
from jadcop._distributed.inference.views import local_views
from jadcop._distributed.model import Model
from jadcop._distributed.shapes import Shape, entries
from jadcop._distributed.trees import Price, PseudoTree

_NODES_A_TICK = 64


class Arrangement:
    """`plans` lists children before parents. `clusters` are keyed by their root's table."""

    def __init__(self, model: Model, variable_tree: PseudoTree, variant: Variant, watch: Watch):
        self.model, self.variable_tree, self.variant = model, variable_tree, variant
        moved = variant.private_tables == "moved"
        self.tree = model.extend(variable_tree, attach_stand_ins=not moved)
        self.views = local_views(model, self.tree, moved)
        self.plans: dict[int, NodePlan] = {}
        self.clusters: dict[Shape, Labelling] = {}
        self.roles = Roles()
        for node in reversed(self.tree.preorder):
            if node % _NODES_A_TICK == _NODES_A_TICK - 1:
                watch.tick()
            received = [self.plans[child].sent for child in self.tree.children[node]]
            self.plans[node] = plan = plan_node(self.views[node], received, variant)
            for result, _ in plan.joins:
                if is_cluster_root(result):
                    self.clusters[result] = label_cluster(result, model.sizes, variant)
                    self.roles.update(self.clusters[result].roles)

    def price(self) -> Price:
        """The cells of `network`, without building it."""
        cells = sum(labelling.cells for labelling in self.clusters.values())
        effort = 30 + 8 * len(self.plans) + 3 * len(self.model.sources)
        effort += sum(10 + 2 * len(table.scope) for table in self.roles)
        for plan in self.plans.values():
            effort += len(plan.sent) * (1 + len(plan.joins)) // 4
            for result, _ in plan.joins:
                effort += 4 + len(result.scope) // 4
                if result not in self.roles:
                    cells += entries(result.scope | result.eliminated, self.model.sizes)
        return Price(0, cells, effort)

    def table_numbers(self) -> dict[Shape, int]:
        """Each table's number in `network`: first the given ones, then the result of each join."""
        given = [source.shape for source in self.model.sources]
        made = [join.result for plan in self.plans.values() for join in plan.joins]
        return {table: number for number, table in enumerate(given + made)}

    def network(self) -> Network:
        model, numbers = self.model, self.table_numbers()
        name = model.names.__getitem__
        drafts = []
        for plan in self.plans.values():
            for result, inputs in plan.joins:
                role = self.roles[result]
                drafts.append(
                    Draft(
                        tuple(numbers[table] for table in inputs),
                        tuple(map(name, sorted(role.eliminated))),
                        tuple(map(name, sorted(role.fixed))),
                        tuple(map(name, role.looped)),
                    )
                )
        scopes = [tuple(map(name, source.variables)) for source in model.sources]
        labels = [node for node in range(len(model.names)) if node not in model.stand_ins]
        return assemble(scopes, {name(node): model.sizes[node] for node in labels}, drafts)
