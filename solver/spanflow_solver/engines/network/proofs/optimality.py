"""The check of optimality in integers, which is exact where the one in doubles has a tolerance.

A valid flow is optimal if it meets complementary slackness: arcs with a positive reduced cost are empty, and those
with a negative one are full. The check takes O(n + m), and does not rely on the tree's structure.
"""

import numpy as np

from spanflow_solver.engines.network.numbers.costs import Costs
from spanflow_solver.engines.network.numbers.units import Graph
from spanflow_solver.engines.network.simplex import Simplex
from spanflow_solver.errors import InternalError
from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.solution import Array


def check_tree(simplex: Simplex, costs: Costs, flow: Array) -> None:
    """Check an optimal tree's flow against the costs as given. Wide costs were checked as they were refined."""
    if costs.wide is None:
        sign = np.empty(len(flow), np.int8)
        _reduced_signs(simplex.graph, costs.units, simplex.potential_units(), sign)
        if not is_complementary(simplex.graph, flow, sign):
            raise InternalError("the flow and the potentials fail the exact check of optimality")


def is_complementary(graph: Graph, flow: Array, sign: Array) -> bool:
    """Check bounds, balance, and complementary slackness with the signs of the reduced costs."""
    left = graph.supply.copy()
    return _is_complementary(graph, flow, sign, left) and not left.any()


@kernel
def _reduced_signs(graph: Graph, cost: Array, potential: Array, sign: Array) -> None:
    """Fill `sign` with −1, 0 or 1, by each arc's reduced cost."""
    for arc in range(len(cost)):
        reduced = cost[arc] - potential[graph.tail[arc]] + potential[graph.head[arc]]
        sign[arc] = min(max(reduced, -1), 1)


@kernel
def _is_complementary(graph: Graph, flow: Array, sign: Array, left: Array) -> bool:
    """Check the bounds and complementary slackness, and take the flow out of the supplies in `left`."""
    holds = True
    for arc in range(len(flow)):
        if flow[arc] != 0 or sign[arc] < 0:
            holds &= 0 <= flow[arc] <= graph.capacity[arc] and sign[arc] <= 0
            holds &= sign[arc] == 0 or flow[arc] == graph.capacity[arc]
            left[graph.tail[arc]] -= flow[arc]
            left[graph.head[arc]] += flow[arc]
    return holds
