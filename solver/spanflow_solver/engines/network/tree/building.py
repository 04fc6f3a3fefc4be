"""Building the tree from a partition (T, L, U) of the arcs, however poorly that fits the network.

The partition fixes the flow: arcs in L are empty, arcs in U are full, and each tree arc carries the surplus of the
subtree below it.
"""

import math
from typing import NamedTuple

from spanflow_solver.core.model import BASIC, LOWER, UPPER, Partition
from spanflow_solver.core.scaling import FLOW_LIMIT, UNLIMITED
from spanflow_solver.engines.network.numbers.units import FlowOverflowError, Graph
from spanflow_solver.engines.network.tree.renumbering import thread_in_order
from spanflow_solver.engines.network.tree.structure import ROOT, Arcs, Tree, empty_arcs, empty_tree, first_arcs
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.forests import (
    ARTIFICIAL,
    ForestBuilder,
    Preorder,
    add_arc,
    add_root,
    arrange,
    empty_forest,
    peel,
)
from spanflow_solver.solution import Array


class Repairs(NamedTuple):
    """What was wrong with a partition."""

    cyclic: int  # basic arcs that closed a cycle
    unlimited: int  # full arcs without a capacity
    dropped: int  # roots whose piece had one already
    new_roots: Array  # in the tree's numbers


def build_tree(graph: Graph, start: Partition, make_feasible: bool) -> tuple[Arcs, Tree, Repairs]:
    """Make a spanning tree from as much of `start` as fits. Changes neither argument, and takes about O(n + m).

    Basic arcs that close a cycle go to their lower bound. Each piece that is left is tied to the root by an
    artificial arc. With `make_feasible`, the tree is cut wherever it would not be strongly feasible; without, tree
    arcs may be beyond their bounds. The nodes come in preorder. Costs and potentials are not set.

    Raises FlowOverflowError if a flow does not fit.
    """
    arcs = empty_arcs(graph.capacity)
    tree = empty_tree(len(graph.supply))
    state = start.state.copy()
    surplus = graph.supply.copy()
    forest = empty_forest(len(graph.supply))
    fits, cyclic, unlimited, dropped = _choose_forest(graph, state, start.roots, forest, surplus)
    peeled = peel(forest)
    if not fits or not _compute_tree_flows(graph, state, forest, peeled, surplus, make_feasible):
        raise FlowOverflowError
    preorder = Preorder(parent=tree.parent, arc=tree.arc, size=tree.size, node=tree.label, place=tree.rank)
    arrange(forest, peeled, ROOT + 1, preorder)
    _add_artificial_arcs(surplus, tree)
    lanes = max(1, math.isqrt(len(state)))  # about as many as a block of pricing has arcs
    stored = _store_arcs(graph, state, lanes, arcs, tree)
    forest.is_root[start.roots] = False
    new_roots = tree.rank[:-1][forest.is_root]
    return first_arcs(arcs, stored), tree, Repairs(cyclic, unlimited, dropped, new_roots)


@step
def _add_surplus(surplus: Array, node: int, amount: int) -> bool:
    """Add to a node's surplus. False if that outgrows FLOW_LIMIT."""
    surplus[node] += amount
    return bool(abs(surplus[node]) < FLOW_LIMIT)


@kernel
def _choose_forest(
    graph: Graph, state: Array, roots: Array, forest: ForestBuilder, surplus: Array
) -> tuple[bool, int, int, int]:
    """Collect the basic arcs and `roots` in `forest`, and move the flow of the full arcs into `surplus`.

    In `state`, basic arcs that close a cycle and full arcs without a capacity become LOWER. Every tree gets exactly
    one root. Returns whether the surpluses fit, and then the three counts of `Repairs`.
    """
    fits = True
    cyclic = 0
    unlimited = 0
    dropped = 0
    for arc in range(len(state)):
        if state[arc] == LOWER:
            continue
        tail = graph.tail[arc]
        head = graph.head[arc]
        capacity = graph.capacity[arc]
        if state[arc] == BASIC:
            if not add_arc(forest, arc, tail, head):
                state[arc] = LOWER
                cyclic += 1
        elif capacity >= FLOW_LIMIT:
            state[arc] = LOWER
            unlimited += 1
        else:
            fits &= _add_surplus(surplus, tail, -capacity)
            fits &= _add_surplus(surplus, head, capacity)
    for root in roots:
        dropped += not add_root(forest, root)
    for node in range(len(surplus)):  # any other piece gets its first node as a root
        add_root(forest, node)
    return fits, cyclic, unlimited, dropped


@kernel
def _compute_tree_flows(
    graph: Graph, state: Array, forest: ForestBuilder, peeled: int, surplus: Array, make_feasible: bool
) -> bool:
    """Send each subtree's surplus to its parent, leaves first. False if a flow does not fit.

    Afterwards `surplus` is what each node sends upward. With `make_feasible`, an arc that would break strong
    feasibility goes to its bound in `state` instead, and the node below it becomes a root, which keeps the rest.
    """
    fits = True
    for node in forest.order[:peeled]:
        arc = forest.arc[node]
        sent = surplus[node]
        if graph.tail[arc] == node:
            least = 0
            most = graph.capacity[arc]
        else:
            least = -graph.capacity[arc]
            most = 0
        if make_feasible and not least <= sent < most:
            sent = least if sent < least else most
            state[arc] = UPPER if sent != 0 else LOWER
            forest.is_root[node] = True
            surplus[node] -= sent
        fits &= _add_surplus(surplus, forest.parent[node], sent)
    return fits


@kernel
def _add_artificial_arcs(surplus: Array, tree: Tree) -> None:
    """Tie the top of each piece to the root by an unlimited arc that carries its surplus, and set the thread.

    The arc points to the root unless the surplus is negative, so its `up` is positive. Every other node's upward
    flow is left in `down`, for `_store_arcs`.
    """
    tree.size[ROOT] = len(tree.size)
    tree.label[ROOT] = len(surplus)
    tree.arc[ROOT] = ARTIFICIAL
    for node in range(1, len(tree.size)):
        sent = surplus[tree.label[node]]
        tree.down[node] = sent
        if tree.arc[node] == ARTIFICIAL:
            tree.parent[node] = ROOT
            if sent >= 0:
                tree.up[node] = UNLIMITED - sent
            else:
                tree.up[node] = -sent
                tree.down[node] = UNLIMITED + sent
    thread_in_order(tree)


@kernel
def _store_arcs(graph: Graph, state: Array, lanes: int, arcs: Arcs, tree: Tree) -> int:
    """Fill `arcs` but for the costs, and set `arc`, `up` and `down` of the real tree arcs.

    The model's arcs are dealt from `lanes` stretches in turn, so that each block of pricing samples the whole
    network. Arcs of capacity 0 outside the tree can never enter it, and are left out. Returns how many are stored.
    """
    has_closed = False
    for capacity in graph.capacity:
        has_closed |= capacity == 0
    stride = (len(state) + lanes - 1) // lanes
    count = 0
    for offset in range(stride):
        for origin in range(offset, len(state), stride):
            arcs.origin[count] = origin
            count += not has_closed or graph.capacity[origin] > 0 or state[origin] == BASIC
    for arc in range(count):
        origin = arcs.origin[arc]
        tail = tree.rank[graph.tail[origin]]
        head = tree.rank[graph.head[origin]]
        full = state[origin] == UPPER
        arcs.flipped[arc] = full
        arcs.tail[arc] = head if full else tail
        arcs.head[arc] = tail if full else head
        if state[origin] == BASIC:
            child = max(tail, head)  # in preorder, a parent comes first
            flow = tree.down[child] if child == tail else -tree.down[child]
            room = graph.capacity[origin] - flow
            tree.arc[child] = arc
            tree.up[child] = room if child == tail else flow
            tree.down[child] = flow if child == tail else room
    return count
