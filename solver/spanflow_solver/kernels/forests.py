"""From a set of arcs to rooted trees in preorder, where every subtree is a range. All engines plant their bases so.

First `add_arc` takes the arcs that close no cycle, then `peel` finds each node's parent, and `arrange` numbers them.
"""

from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.graphs import unite
from spanflow_solver.solution import Array

ARTIFICIAL = 2**32 - 1  # in place of the arc above a root
_PEELED = 2**32 - 1  # in place of a degree


class Planting(NamedTuple):
    """By node, and uint32 unless noted. Until a node is peeled, `arc` and `parent` hold the XOR over all its arcs."""

    is_root: Array  # bool; a tree that is given no root gets one as it is peeled
    piece: Array  # union-find links, with one more for a ground that roots can be joined to
    degree: Array
    arc: Array
    parent: Array
    order: Array  # children before parents, and roots left out
    size: Array


class Preorder(NamedTuple):
    """By place, but for `place`, which is by node. All are uint32."""

    parent: Array  # a root's is itself
    arc: Array  # to the parent
    size: Array
    node: Array
    place: Array


def empty_planting(nodes: int) -> Planting:
    degree, arc, parent, order, size = np.zeros((5, nodes), np.uint32)
    return Planting(np.zeros(nodes, np.bool_), np.arange(nodes + 1, dtype=np.uint32), degree, arc, parent, order, size)


@step
def add_arc(planting: Planting, arc: int, tail: int, head: int) -> bool:
    """False if the arc would close a cycle, or join two trees that have roots."""
    if not unite(planting.piece, tail, head):
        return False
    for node, neighbour in ((tail, head), (head, tail)):
        planting.degree[node] += 1
        planting.arc[node] ^= arc
        planting.parent[node] ^= neighbour
    return True


@step
def add_root(planting: Planting, node: int) -> bool:
    """False if the node's tree has a root already."""
    is_first = unite(planting.piece, node, len(planting.is_root))
    planting.is_root[node] |= is_first
    return is_first


@kernel
def peel(planting: Planting) -> int:
    """Take off leaves until only roots are left. Returns how many nodes are in `order`."""
    peeled = 0
    for start in range(len(planting.is_root)):
        planting.size[start], leaf = 1, np.uint32(start)
        while planting.degree[leaf] == 1 and not planting.is_root[leaf]:
            parent = planting.parent[leaf]
            planting.order[peeled] = leaf
            planting.degree[leaf] = _PEELED
            peeled += 1
            planting.degree[parent] -= 1
            planting.arc[parent] ^= planting.arc[leaf]
            planting.parent[parent] ^= leaf
            leaf = parent
    for node in range(len(planting.is_root)):
        planting.is_root[node] = planting.degree[node] == 0
    return peeled


@kernel
def arrange(planting: Planting, peeled: int, first_place: int, preorder: Preorder) -> None:
    """Give the nodes their places. A peeled node that has been made a root since is cut off from its parent."""
    for node in planting.order[:peeled]:
        planting.size[planting.parent[node]] += 0 if planting.is_root[node] else planting.size[node]
    free = first_place
    for root in range(len(planting.is_root)):
        if planting.is_root[root]:
            _put(preorder, free, root, free, ARTIFICIAL)
            free += planting.size[root]
    for node in planting.order[:peeled][::-1]:
        if not planting.is_root[node]:
            # A parent's size counts the nodes placed below it so far, which is where the next child goes.
            above = preorder.place[planting.parent[node]]
            _put(preorder, np.int64(above) + preorder.size[above], node, above, planting.arc[node])
            preorder.size[above] += planting.size[node]


@step
def _put(preorder: Preorder, place: int, node: int, above: int, arc: int) -> None:
    preorder.place[node] = place
    preorder.node[place] = node
    preorder.parent[place] = above
    preorder.arc[place] = arc
    preorder.size[place] = 1
