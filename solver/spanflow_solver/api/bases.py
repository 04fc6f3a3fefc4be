"""Between the basis that callers keep, which outlives edits, and a partition of today's model."""

from typing import Any

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.api.balances import Stage
from spanflow_solver.api.validation import Instance
from spanflow_solver.core.model import BASIC, LOWER, UPPER, Partition
from spanflow_solver.errors import invalid, quoted
from spanflow_solver.problem import Basis, Plan, Start
from spanflow_solver.solution import Array, no_indices

GONE = -1


def write_basis(instance: Instance, stage: Stage, partition: Partition) -> Basis:
    """List the columns that are not at their lower bound, by position and, where the problem has them, by id."""
    arcs, links, hyperarcs = stage.split(partition.state)

    def where(state: Array, value: int) -> Array:
        return np.flatnonzero(state == value).astype(np.uint32)

    def named(positions: Array, ids: list[str]) -> list[str]:
        return [ids[position] for position in positions.tolist()] if ids else []

    tree = where(arcs, BASIC)
    extra = np.sort(partition.extra[partition.extra < stage.arcs]).astype(np.uint32)
    tree = tree[~np.isin(tree, extra)] if len(extra) else tree
    upper = where(arcs, UPPER)
    basic_hyperarcs = where(hyperarcs, BASIC)
    upper_hyperarcs = where(hyperarcs, UPPER)
    partial = stage.linked[links == BASIC]
    full = stage.linked[links == UPPER]
    roots = partition.roots[partition.roots < stage.nodes]
    hub_roots = partition.roots[partition.roots >= stage.nodes]
    upper_rows = where(partition.row_state, UPPER)
    lower_rows = where(partition.row_state, LOWER)
    return Basis(
        tree=tree,
        upper=upper,
        extra=extra,
        hyperarcs=basic_hyperarcs,
        upper_hyperarcs=upper_hyperarcs,
        roots=roots,
        slack_budgets=partition.slack_budgets,
        budget_prices=np.minimum(partition.prices, 2.0**52) * (partition.prices > 1e-25),
        partial_nodes=partial,
        full_nodes=full,
        hub_roots=hub_roots - np.uint32(stage.nodes),
        tree_ids=named(tree, instance.arc_ids),
        upper_ids=named(upper, instance.arc_ids),
        extra_ids=named(extra, instance.arc_ids),
        hyperarc_ids=named(basic_hyperarcs, instance.hyperarc_ids),
        upper_hyperarc_ids=named(upper_hyperarcs, instance.hyperarc_ids),
        root_ids=named(roots, instance.node_ids),
        partial_node_ids=named(partial, instance.node_ids),
        full_node_ids=named(full, instance.node_ids),
        resume=partition.resume,
        cold_work=float(partition.cold_work),
        upper_constraints=upper_rows,
        lower_constraints=lower_rows,
        upper_constraint_ids=named(upper_rows, instance.constraint_ids),
        lower_constraint_ids=named(lower_rows, instance.constraint_ids),
    )


def _is_empty(values: Any) -> bool:
    return bool(values.size == 0) if hasattr(values, "size") else values in (None, (), [])


class _Matcher:
    """Finds the things of one kind that a basis lists: by id where both sides have ids, else by position."""

    def __init__(self, field: str, ids: list[str], count: int, what: str, strict: bool = True) -> None:
        self._field = field
        self._ids = ids
        self._count = count
        self._what = what
        self._strict = strict
        self._owner = np.zeros(count, np.int8)
        self._claims: list[str] = []
        self.listed = self.gone = 0
        self.by_id = False

    def find(self, name: str, positions: Any, ids_name: str = "", ids: Any = (), exclusive: bool = True) -> Array:
        """Today's positions of one list's entries. With `exclusive`, none may be in another such list, or twice."""
        if _is_empty(positions) and _is_empty(ids):
            return no_indices()
        field = f"{self._field}.{name}"
        names = columns.texts(ids, f"{self._field}.{ids_name}")
        if names and (self._ids or not self._count):
            self.by_id = True
            field, found = f"{self._field}.{ids_name}", self._by_id(columns.indices(positions, field), names)
        elif self._strict:
            found = columns.indices(positions, field, self._count, self._what)
            if names and not len(found):
                raise invalid(f"{self._field}.{ids_name}", f"has ids, but the problem's {self._what} have none")
        else:
            found = columns.indices(positions, field).astype(np.int64)
            found[found >= self._count] = GONE
        present = found if found.dtype == np.uint32 else found[found != GONE].astype(np.uint32)
        self.listed, self.gone = self.listed + len(found), self.gone + len(found) - len(present)
        if exclusive and len(present):
            self._claim(field, found, present)
        return present

    def _by_id(self, positions: Array, names: list[str]) -> Array:
        """Today's position of each id, or GONE. Most often nothing has moved, and the old positions still hold."""
        in_range = len(positions) == len(names) and positions.max() < self._count
        if in_range and [self._ids[position] for position in positions.tolist()] == names:
            return positions
        # A basis names few of the arcs, and a table of those alone is much quicker to make.
        named = np.flatnonzero(np.fromiter(map(set(names).__contains__, self._ids), bool, len(self._ids))).tolist()
        position = {self._ids[index]: index for index in named}
        return np.array([position.get(name, GONE) for name in names])

    def _claim(self, field: str, found: Array, present: Array) -> None:
        """Mark these as a list's own, and name the first that another list, or this one, has had already."""
        self._claims.append(field)
        present = present.astype(np.intp)  # which numpy indexes with faster
        earlier = self._owner[present]
        self._owner[present] = len(self._claims)
        if np.count_nonzero(self._owner == len(self._claims)) == len(present) and not earlier.any():
            return
        owner = {int(item): self._claims[claim - 1] for item, claim in zip(present, earlier, strict=True) if claim}
        for index, item in enumerate(found.tolist()):
            if item in owner:
                name = quoted(self._ids[item]) if self.by_id else item
                raise invalid(f"{field}[{index}]", f"is {name}, which is already in {owner[item]}")
            if item != GONE:
                owner[item] = field


def read_basis(instance: Instance, stage: Stage, basis: Basis, field: str = "basis") -> tuple[Partition | None, int]:
    """The partition, or None for an empty basis, and how many of the basis's entries are gone from the problem."""
    model = stage.model
    state = np.zeros(model.columns, np.int8)
    arc_state, link_state, hyperarc_state = stage.split(state)

    arcs = _Matcher(field, instance.arc_ids, stage.arcs, "arcs")
    arc_state[arcs.find("tree", basis.tree, "treeIds", basis.tree_ids)] = BASIC
    arc_state[extra := arcs.find("extra", basis.extra, "extraIds", basis.extra_ids)] = BASIC
    arc_state[arcs.find("upper", basis.upper, "upperIds", basis.upper_ids)] = UPPER
    if not arcs.by_id:
        arc_state[arcs.find("lower", basis.lower)] = LOWER

    hyperarcs = _Matcher(field, instance.hyperarc_ids, model.hyperarcs, "hyperarcs", strict=model.hyperarcs > 0)
    hyperarc_state[hyperarcs.find("hyperarcs", basis.hyperarcs, "hyperarcIds", basis.hyperarc_ids)] = BASIC
    full = hyperarcs.find("upperHyperarcs", basis.upper_hyperarcs, "upperHyperarcIds", basis.upper_hyperarc_ids)
    hyperarc_state[full] = UPPER

    # A network may have ids for its arcs alone, so a node's position may be stale without being malformed.
    nodes = _Matcher(field, instance.node_ids, stage.nodes, "nodes", strict=False)
    roots = nodes.find("roots", basis.roots, "rootIds", basis.root_ids, exclusive=False)
    node_state = np.zeros(stage.nodes, np.int8)
    node_state[nodes.find("partialNodes", basis.partial_nodes, "partialNodeIds", basis.partial_node_ids)] = BASIC
    node_state[nodes.find("fullNodes", basis.full_nodes, "fullNodeIds", basis.full_node_ids)] = UPPER
    link_state[:] = node_state[stage.linked]
    unlinked = np.count_nonzero(node_state) - np.count_nonzero(link_state)

    hubs = _Matcher(field, [], stage.hubs, "hubs", strict=False)
    roots = np.concatenate((roots, hubs.find("hubRoots", basis.hub_roots) + np.uint32(stage.nodes)))
    slack = _Matcher(field, [], model.budgets, "budgets", strict=False).find("slackBudgets", basis.slack_budgets)
    prices = np.maximum(columns.quantities(basis.budget_prices, f"{field}.budgetPrices"), 0)
    resume = columns.choice(basis.resume, Start, f"{field}.resume")
    partition = Partition(
        state, roots, extra, slack, prices, resume, columns.quantity(basis.cold_work, f"{field}.coldWork")
    )

    # Rows come and go, and those that the basis does not list are slack.
    rows = _Matcher(field, instance.constraint_ids, model.constraints, "constraints", strict=False)
    row_state = partition.row_state = np.full(model.constraints, BASIC, np.int8)
    row_state[
        rows.find("upperConstraints", basis.upper_constraints, "upperConstraintIds", basis.upper_constraint_ids)
    ] = UPPER
    row_state[
        rows.find("lowerConstraints", basis.lower_constraints, "lowerConstraintIds", basis.lower_constraint_ids)
    ] = LOWER
    matchers = arcs, hyperarcs, nodes, hubs, rows
    if not any(matcher.listed for matcher in matchers):
        return None, 0
    return partition, int(unlinked) + sum(matcher.gone for matcher in matchers)


def read_plan(instance: Instance, plan: Plan) -> Array:
    """An earlier plan's flows by today's columns: 0 on those that are new."""

    def place(values: Any, field: str, names: Any, ids_field: str, ids: list[str], count: int, what: str) -> Array:
        flows = columns.quantities(values, f"previous.{field}")
        placed = np.zeros(count)
        if not (names := columns.ids(names, f"previous.{ids_field}", len(flows), "flows")):
            columns.check_length(flows if len(flows) else placed, f"previous.{field}", count, what)
            return flows if len(flows) else placed
        if count and not ids:
            raise invalid(f"previous.{ids_field}", f"has ids, but the problem's {what} have none")
        earlier = {names[index]: flows[index] for index in np.flatnonzero(flows).tolist()}
        return np.array([earlier.get(name, 0.0) for name in ids])

    model = instance.model
    flow = place(plan.flow, "flow", plan.arc_ids, "arcIds", instance.arc_ids, model.arcs, "arcs")
    hyperflow = place(
        plan.hyperflow,
        "hyperflow",
        plan.hyperarc_ids,
        "hyperarcIds",
        instance.hyperarc_ids,
        model.hyperarcs,
        "hyperarcs",
    )
    return np.concatenate((flow, hyperflow))
