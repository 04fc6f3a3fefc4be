"""From a set of arcs to rooted trees in preorder, where every subtree is a range. The engines build their bases so.

- `add_arc` and `add_root` collect a forest, and refuse by union-find what would close a cycle.
- `peel` removes leaves one by one, which finds each node's parent.
- `arrange` numbers the nodes in preorder.

The last two take O(n). No adjacency lists are needed: a node keeps the XOR of its arcs and of its neighbours, and
for a leaf that is its only arc and its parent.
"""

from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.graphs import unite
from spanflow_solver.solution import Array

ARTIFICIAL = 2**32 - 1  # in place of the arc above a root
_PEELED = 2**32 - 1  # in place of a degree


class ForestBuilder(NamedTuple):
    """A forest under construction. The arrays are by node, and uint32 unless noted.

    Until a node is peeled, `arc` and `parent` hold the XOR over all its arcs.
    """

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


def empty_forest(nodes: int) -> ForestBuilder:
    """A forest of single nodes, none of which is a root yet."""
    degree, arc, parent, order, size = np.zeros((5, nodes), np.uint32)
    is_root = np.zeros(nodes, np.bool_)
    piece = np.arange(nodes + 1, dtype=np.uint32)
    return ForestBuilder(is_root, piece, degree, arc, parent, order, size)


@step
def add_arc(forest: ForestBuilder, arc: int, tail: int, head: int) -> bool:
    """Add an arc to the forest. False, and nothing is added, if it would close a cycle or join two rooted trees."""
    if not unite(forest.piece, tail, head):
        return False
    for node, neighbour in ((tail, head), (head, tail)):
        forest.degree[node] += 1
        forest.arc[node] ^= arc
        forest.parent[node] ^= neighbour
    return True


@step
def add_root(forest: ForestBuilder, node: int) -> bool:
    """Make a node the root of its tree. False, and nothing is changed, if that tree has a root already."""
    ground = len(forest.is_root)
    is_first = unite(forest.piece, node, ground)
    forest.is_root[node] |= is_first
    return is_first


@kernel
def peel(forest: ForestBuilder) -> int:
    """Take off leaves until only roots are left. Returns how many nodes are in `order`.

    Afterwards `parent` and `arc` are those of each peeled node, `order` has children before their parents,
    `is_root` marks one node of each tree, and every `size` is 1.
    """
    peeled = 0
    for start in range(len(forest.is_root)):
        forest.size[start] = 1
        leaf = np.uint32(start)
        while forest.degree[leaf] == 1 and not forest.is_root[leaf]:
            parent = forest.parent[leaf]
            forest.order[peeled] = leaf
            forest.degree[leaf] = _PEELED
            peeled += 1
            forest.degree[parent] -= 1
            forest.arc[parent] ^= forest.arc[leaf]
            forest.parent[parent] ^= leaf
            leaf = parent
    for node in range(len(forest.is_root)):
        forest.is_root[node] = forest.degree[node] == 0
    return peeled


@kernel
def arrange(forest: ForestBuilder, peeled: int, first_place: int, preorder: Preorder) -> None:
    """Fill `preorder` from a peeled forest, with the trees one after another from `first_place` on.

    Sums the subtree sizes in `forest.size`. A peeled node that has been made a root since is cut off from its
    parent.
    """
    for node in forest.order[:peeled]:
        forest.size[forest.parent[node]] += 0 if forest.is_root[node] else forest.size[node]
    free = first_place
    for root in range(len(forest.is_root)):
        if forest.is_root[root]:
            _put(preorder, free, root, free, ARTIFICIAL)
            free += forest.size[root]
    for node in forest.order[:peeled][::-1]:
        if not forest.is_root[node]:
            # A parent's size counts the nodes placed below it so far, which is where the next child goes.
            above = preorder.place[forest.parent[node]]
            _put(preorder, np.int64(above) + preorder.size[above], node, above, forest.arc[node])
            preorder.size[above] += forest.size[node]


@step
def _put(preorder: Preorder, place: int, node: int, above: int, arc: int) -> None:
    """Give a node its place, as a leaf below the place `above`."""
    preorder.place[node] = place
    preorder.node[place] = node
    preorder.parent[place] = above
    preorder.arc[place] = arc
    preorder.size[place] = 1
