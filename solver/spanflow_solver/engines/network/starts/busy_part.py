"""Pivots on the part of a large network that carries flow, before any on the whole.

Where most nodes carry none, most pivots only move these from one shortest path to another, and every pivot shifts
their potentials. So the simplex first runs on the *busy* nodes, which carry flow, and on those near them. Then one
search by Dijkstra's method hangs all others on their shortest paths, which leaves few pivots to take.
"""

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.model import Partition
from spanflow_solver.engines.network.cost_scaling.forest import grow_forest
from spanflow_solver.engines.network.cost_scaling.push_relabel import FIRST_EPSILON
from spanflow_solver.engines.network.cost_scaling.residual import NO_SLOT, Residual, empty_arcs_of
from spanflow_solver.engines.network.numbers.costs import Costs
from spanflow_solver.engines.network.numbers.units import Graph
from spanflow_solver.engines.network.simplex import PASS_WORK, Simplex
from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.kernels.graphs import entries_of
from spanflow_solver.solution import Array

LEAST_NODES = 20_000  # in a smaller tree, pivots are too cheap for a second search to pay
MOST_BUSY = 0.2  # a share of the nodes
NEAR = 12 * FIRST_EPSILON  # a reduced cost. Cost scaling leaves the potentials wrong by several ε
HOPS = 2  # arcs of that kind, between a busy node and a near one
FARTHEST = 2**50  # a potential in the rounded costs, to which any path can still be added


def solve_busy_part(graph: Graph, costs: Costs, residual: Residual, start: Partition, context: Context) -> Partition:
    """A basis nearer the optimum than `start`, which the crossover made of `residual`; or else `start` itself.

    Uses up `residual`. Raises FlowOverflowError as the simplex does.
    """
    nodes = len(graph.supply)
    # The search needs lengths of 0 or more.
    if nodes < LEAST_NODES or np.count_nonzero(graph.supply) > MOST_BUSY * nodes or costs.units.min() < 0:
        return start
    is_chosen = _busy_nodes(graph, np.flatnonzero(residual.has_room_back[residual.forward]))
    if np.count_nonzero(is_chosen) > MOST_BUSY * nodes:
        return start
    is_chosen[start.roots] = True
    _add_near_nodes(residual, is_chosen)
    chosen = np.flatnonzero(is_chosen)
    arcs = _arcs_among(graph, is_chosen)
    number = np.cumsum(is_chosen, dtype=np.uint32) - np.uint32(1)
    part = Graph(graph.supply[chosen], number[graph.tail[arcs]], number[graph.head[arcs]], graph.capacity[arcs])
    context.charge(PASS_WORK * len(graph.tail))
    simplex = Simplex(part, Partition(start.state[arcs], number[start.roots]), context)
    simplex.optimise(Costs(costs.units[arcs], costs.path, costs.factor))

    # The busy nodes and their ways to the root stay as they are now. All others are hung anew, by true costs.
    solved = simplex.partition()
    stays = _busy_nodes(part, simplex.used_arcs()[0])
    stays[solved.roots] = True
    _mark_ancestors(simplex.by_model_node(simplex.tree.label[simplex.tree.parent]).astype(np.int64), stays)
    potential = simplex.potential_units()[stays]
    residual.potential.fill(0)
    residual.potential[chosen[stays]] = np.minimum(residual.factor * (potential - potential.min(initial=0)), FARTHEST)
    empty_arcs_of(residual, arcs)
    grown = grow_forest(residual, chosen[stays], context)
    kept = stays[part.tail] & stays[part.head]
    grown.state[arcs[kept]] = solved.state[kept]
    roots = np.r_[chosen[solved.roots], np.setdiff1d(grown.roots, chosen[stays], True)]
    return Partition(grown.state, roots.astype(np.uint32))


def _busy_nodes(graph: Graph, used: Array) -> Array:
    """By node, whether it has a supply or is an end of one of the `used` arcs."""
    is_busy: Array = graph.supply != 0
    is_busy[graph.tail[used]] = is_busy[graph.head[used]] = True
    return is_busy


def _arcs_among(graph: Graph, is_chosen: Array) -> Array:
    arcs = np.flatnonzero(is_chosen[graph.tail])
    return np.asarray(arcs[is_chosen[graph.head[arcs]]])


def _add_near_nodes(residual: Residual, is_chosen: Array) -> None:
    """Choose also the nodes that a few cheap arcs lead to, and the way of each to its root."""
    parent = np.where(residual.parent_slot == NO_SLOT, len(is_chosen), residual.head[residual.parent_slot])
    parent = parent.astype(np.int64)
    _mark_ancestors(parent, is_chosen)
    for _ in range(HOPS):
        _mark_near(residual, np.flatnonzero(is_chosen), is_chosen, NEAR)
        _mark_ancestors(parent, is_chosen)


@kernel
def _mark_near(residual: Residual, nodes: Array, is_marked: Array, near: int) -> None:
    """Mark the head of each slot that leaves one of `nodes`, has room, and has a reduced cost below `near`."""
    for node in nodes:
        for slot in entries_of(residual.first, node):
            head = residual.head[slot]
            reduced = residual.cost[slot] - residual.potential[node] + residual.potential[head]
            is_marked[head] |= (reduced < near) & (residual.room[slot] > 0)


@kernel
def _mark_ancestors(parent: Array, is_marked: Array) -> None:
    """Mark all ancestors of the marked nodes, in O(n). The parent of a root is n."""
    for node in range(len(parent)):
        above = parent[node]
        while is_marked[node] and above < len(parent) and not is_marked[above]:
            is_marked[above] = True
            above = parent[above]
