"""A stock model as a problem for `solve`, with ids."""

import numpy as np

from spanflow_solver.problem import Constraints, Network, Problem
from spanflow_solver.rail.model.builder import id_parts
from spanflow_solver.rail.model.stock.activities import NO_ACTIVITY
from spanflow_solver.rail.model.stock.models import Models
from spanflow_solver.rail.schedule.links import NO_LINK


def export_relaxation(models: Models) -> Problem:
    """An arc's id says what it is, and which nodes it joins. A number tells apart any that agree in these."""
    stock = models.stock
    relaxation = models.relaxation
    model = relaxation.model
    arcs = relaxation.arcs
    nodes = models.builder.node_ids()
    what = np.where(arcs.link == NO_LINK, "wait", "link|" + id_parts(stock.links.rank[arcs.link]))
    what = np.where(arcs.activity == NO_ACTIVITY, what, stock.ids[arcs.activity])
    names = what + "|from|" + nodes[arcs.tail] + "|to|" + nodes[arcs.head]
    arc_ids = _unique([*names.tolist(), *relaxation.variable_ids])
    node_ids = [*nodes.tolist(), *relaxation.node_ids]
    network = Network(model.supply, model.tail, model.head, model.cost, model.capacity, model.lower, node_ids, arc_ids)
    problem = Problem(network)
    if model.constraints:
        rows = model.rows
        order = np.argsort(rows.row, kind="stable")
        terms = np.bincount(rows.row, minlength=model.constraints), rows.column_of_terms()[order], rows.weight[order]
        problem.constraints = Constraints(*terms, rows.lower, rows.upper, relaxation.row_ids.tolist())
    return problem


def _unique(names: list[str]) -> list[str]:
    seen: dict[str, int] = {}
    for place, name in enumerate(names):
        seen[name] = seen.get(name, 0) + 1
        if seen[name] > 1:
            names[place] = f"{name}|#{seen[name]}"
    return names
