"""Building the tree from a partition of the arcs, however poorly that fits the network."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.compiler import kernel, step
from spanflow_solver.graphs import find_piece
from spanflow_solver.model import BASIC, LOWER, UPPER
from spanflow_solver.network.tree import ARTIFICIAL, ROOT, Arcs, Tree, thread_in_order
from spanflow_solver.network.units import Graph
from spanflow_solver.scaling import FLOW_LIMIT, UNLIMITED
from spanflow_solver.solution import Array

NOT_ROOT, GIVEN_ROOT, CHOSEN_ROOT = 0, 1, 2


class Forest(NamedTuple):
    """Scratch for planting, by the model's nodes."""

    root: Array  # int8: NOT_ROOT, GIVEN_ROOT or CHOSEN_ROOT
    piece: Array  # uint32: union-find links
    degree: Array
    arc: Array  # the XOR of all the node's tree arcs; once the others are peeled off, the one to the parent
    parent: Array
    order: Array  # children before parents
    size: Array
    surplus: Array  # int64: what the subtree sends to its parent


def empty_forest(supply: Array) -> Forest:
    piece, degree, arc, parent, order, size = np.zeros((6, len(supply)), np.uint32)
    return Forest(np.zeros(len(supply), np.int8), piece, degree, arc, parent, order, size, supply.copy())


@step
def _add_surplus(forest: Forest, node: int, amount: int) -> bool:
    forest.surplus[node] += amount
    return bool(abs(forest.surplus[node]) < FLOW_LIMIT)


@kernel
def sort_out(graph: Graph, state: Array, roots: Array, forest: Forest) -> tuple[bool, int, int, int]:
    """Make `state` a forest with one root a piece.

    Returns whether the flows fit, and how many arcs closed cycles, were full without a limit, and how many
    given roots were dropped.
    """
    fits, cyclic, unlimited, dropped = True, 0, 0, 0
    for node in range(len(graph.supply)):
        forest.piece[node], forest.size[node] = node, 1
    for arc in range(len(state)):
        if state[arc] == LOWER:
            continue
        tail, head = graph.tail[arc], graph.head[arc]
        if state[arc] == BASIC:
            one, other = find_piece(forest.piece, tail), find_piece(forest.piece, head)
            if one == other:
                state[arc], cyclic = LOWER, cyclic + 1
                continue
            forest.piece[max(one, other)] = min(one, other)
            forest.degree[tail] += 1
            forest.degree[head] += 1
            forest.arc[tail] ^= arc
            forest.arc[head] ^= arc
        elif graph.capacity[arc] >= FLOW_LIMIT:
            state[arc], unlimited = LOWER, unlimited + 1
        else:
            fits &= _add_surplus(forest, tail, -graph.capacity[arc]) & _add_surplus(forest, head, graph.capacity[arc])
    has_root = forest.order
    for root in roots:
        piece = find_piece(forest.piece, root)
        if has_root[piece]:
            dropped += 1
        else:
            has_root[piece], forest.root[root] = 1, GIVEN_ROOT
    for node in range(len(graph.supply)):
        if forest.piece[node] == node and not has_root[node]:
            forest.root[node] = CHOSEN_ROOT
    return fits, cyclic, unlimited, dropped


@kernel
def peel(graph: Graph, state: Array, forest: Forest, make_feasible: bool) -> bool:
    """Find each node's parent and upward flow, leaves first. False if a flow does not fit.

    With `make_feasible`, an arc that would break strong feasibility goes to its bound instead, and the node
    below it becomes a root.
    """
    fits, peeled = True, 0
    for start in range(len(forest.root)):
        leaf = np.uint32(start)
        while forest.degree[leaf] == 1 and forest.root[leaf] == NOT_ROOT:
            arc, sent = forest.arc[leaf], forest.surplus[leaf]
            upward = graph.tail[arc] == leaf
            parent = graph.head[arc] if upward else graph.tail[arc]
            least, most = (0, graph.capacity[arc]) if upward else (-graph.capacity[arc], 0)
            if make_feasible and not least <= sent < most:
                sent = least if sent < least else most
                state[arc], forest.root[leaf] = UPPER if sent != 0 else LOWER, CHOSEN_ROOT
                forest.surplus[leaf] -= sent
            else:
                forest.order[peeled], forest.parent[leaf], peeled = leaf, parent, peeled + 1
                forest.size[parent] += forest.size[leaf]
            forest.degree[leaf] = 0
            forest.degree[parent] -= 1
            forest.arc[parent] ^= arc
            fits &= _add_surplus(forest, parent, sent)
            leaf = parent
    for node in range(len(forest.root) - 1, -1, -1):
        if forest.root[node] != NOT_ROOT:
            forest.order[peeled], peeled = node, peeled + 1
    return fits


@kernel
def grow(forest: Forest, tree: Tree) -> None:
    """Fill in the tree from a peeled forest, in preorder, with each node's upward flow in `down`."""
    tree.size[ROOT], tree.label[ROOT], tree.arc[ROOT] = 1, len(forest.root), ARTIFICIAL
    for node in forest.order[::-1]:
        # A parent's size counts the nodes placed below it so far, which is where the next child goes.
        above = ROOT if forest.root[node] != NOT_ROOT else tree.rank[forest.parent[node]]
        place = above + tree.size[above]
        tree.size[above] += forest.size[node]
        tree.rank[node], tree.label[place], tree.parent[place], tree.size[place] = place, node, above, 1
        tree.arc[place], tree.down[place] = ARTIFICIAL, forest.surplus[node]
        if above == ROOT:
            hang_from_root(tree, place, forest.surplus[node])
    thread_in_order(tree)


@step
def hang_from_root(tree: Tree, node: int, surplus: int) -> None:
    """Give a node the artificial arc that carries its subtree's surplus, or brings what it lacks."""
    tree.arc[node] = ARTIFICIAL
    if surplus >= 0:
        tree.up[node], tree.down[node] = UNLIMITED - surplus, surplus
    else:
        tree.up[node], tree.down[node] = -surplus, UNLIMITED + surplus


@kernel
def lay_out(graph: Graph, state: Array, lanes: int, arcs: Arcs, tree: Tree) -> None:
    """Store the arcs interleaved, so that each block samples the whole network, and tie in the tree's."""
    count = len(state)
    stride, position = (count + lanes - 1) // lanes, 0
    for offset in range(stride):
        for origin in range(offset, count, stride):
            arcs.origin[position] = origin
            position += 1
    has_closed = False
    for capacity in graph.capacity:
        has_closed |= capacity == 0
    for arc in range(count):
        origin = arcs.origin[arc]
        tail, head = tree.rank[graph.tail[origin]], tree.rank[graph.head[origin]]
        if has_closed and graph.capacity[origin] == 0 and state[origin] != BASIC:
            tail = head = np.uint32(ROOT)  # as a loop, it is not priced in again whenever potentials move
        full = arcs.flipped[arc] = state[origin] == UPPER
        arcs.tail[arc], arcs.head[arc] = (head, tail) if full else (tail, head)
        if state[origin] == BASIC:
            child = max(tail, head)
            flow = tree.down[child] if child == tail else -tree.down[child]
            room = graph.capacity[origin] - flow
            tree.arc[child] = arc
            tree.up[child], tree.down[child] = (room, flow) if child == tail else (flow, room)
