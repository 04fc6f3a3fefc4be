"""A formulation as a problem for `solve`, with ids."""

import numpy as np

from spanflow_solver.problem import Constraints, Hyperarcs, Network, Problem
from spanflow_solver.rail.graph.formulation import Formulation
from spanflow_solver.rail.graph.names import Texts


def export_problem(formulation: Formulation) -> Problem:
    model = formulation.model
    namer = Texts(formulation.instance)
    ids = _unique(formulation.column_names(namer, np.arange(model.columns)).tolist())
    arcs = slice(model.arcs)
    by_arc = model.cost[arcs], model.capacity[arcs], model.lower[arcs]
    node_ids = formulation.node_names(namer).tolist()
    problem = Problem(Network(model.supply, model.tail, model.head, *by_arc, node_ids, ids[arcs]))
    if model.hyperarcs:
        size = np.diff(model.first_member)
        problem.hyperarcs = Hyperarcs(size, model.members, model.cost[model.arcs :], ids=ids[model.arcs :])
    if model.constraints:
        rows = model.rows
        order = np.argsort(rows.row, kind="stable")
        terms = np.bincount(rows.row, minlength=model.constraints), rows.column_of_terms()[order], rows.weight[order]
        problem.constraints = Constraints(
            *terms, rows.lower, rows.upper, _unique(formulation.row_names(namer).tolist())
        )
    return problem


def _unique(names: list[str]) -> list[str]:
    """A number tells apart any that are equal."""
    seen: dict[str, int] = {}
    for place, name in enumerate(names):
        seen[name] = seen.get(name, 0) + 1
        if seen[name] > 1:
            names[place] = f"{name}|#{seen[name]}"
    return names
