"""The spanning tree of a basis, and the arcs, as parallel arrays.

The tree is kept by parent, thread, subtree size and last descendant, as in LEMON. Nodes are numbered from 1, and
lie below an artificial root, node 0. Each child of the root is tied to it by an artificial arc, and its subtree is
called a *piece*.

An arc outside the tree is stored in the direction in which it has room, so an arc at its upper bound is *flipped*.
Any arc is then eligible to enter exactly when its reduced cost is negative.

A tree is *strongly feasible* if every node can send more flow to the root along it, that is, if every `up` is
positive and no `down` is negative. That rules out cycling. Kanold (2018) has the mirror image, from the root.
"""

from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.compiler import step
from spanflow_solver.solution import Array

ROOT = 0
NO_ARC = -1
NO_NODE = -1

# The tree's rows are padded beyond a round length, so that they do not share cache sets.
_ROW_MULTIPLE = 1024
_ROW_PADDING = 80


class Arcs(NamedTuple):
    """The arcs, in the order in which they are priced."""

    tail: Array  # uint32
    head: Array
    cost: Array  # int64, negated where flipped
    flipped: Array  # bool: stored against its true direction
    origin: Array  # uint32: position in the model
    capacity: Array  # int64, by position in the model, above a lower bound of 0


class Tree(NamedTuple):
    """The basis, in parallel arrays by node. The thread is a circular list of the nodes in preorder."""

    parent: Array  # uint32
    arc: Array  # to the parent
    following: Array  # the thread
    preceding: Array
    size: Array  # of the subtree
    last: Array  # the subtree's last node in the thread
    up: Array  # int64: how much more can flow to the parent; FLOW_LIMIT or more means any amount
    down: Array  # ... and from the parent
    potential: Array  # int64
    label: Array  # uint32: position in the model
    rank: Array  # uint32 scratch: each node's new number, while the tree is built or renumbered
    spare: Array  # int64 scratch
    shifted: Array  # int64[1]: potentials shifted since the last renumbering


def empty_arcs(capacity: Array) -> Arcs:
    """Space for one arc for each capacity, not filled in."""
    tail, head, origin = np.empty((3, len(capacity)), np.uint32)
    cost = np.empty_like(capacity)
    flipped = np.empty(len(capacity), np.bool_)
    return Arcs(tail, head, cost, flipped, origin, capacity)


def first_arcs(arcs: Arcs, count: int) -> Arcs:
    """A view of the first `count` arcs."""
    part = slice(count)
    return Arcs(arcs.tail[part], arcs.head[part], arcs.cost[part], arcs.flipped[part], arcs.origin[part], arcs.capacity)


def empty_tree(nodes: int) -> Tree:
    """A tree of zeros, for so many nodes and the root."""
    # One block, large enough for huge pages where it matters.
    row_length = (nodes // _ROW_MULTIPLE + 1) * _ROW_MULTIPLE + _ROW_PADDING
    block = np.zeros((16, row_length), np.uint32)
    parent, arc, following, preceding, size, last, label, rank = block[:8, : nodes + 1]
    up, down, potential, spare = block[8:].reshape(4, -1).view(np.int64)[:, : nodes + 1]
    shifted = np.zeros(1, np.int64)
    return Tree(parent, arc, following, preceding, size, last, up, down, potential, label, rank, spare, shifted)


@step
def reduced_cost(arcs: Arcs, tree: Tree, arc: int) -> int:
    """In the arc's stored direction. It is 0 on tree arcs, and negative on eligible ones."""
    return int(arcs.cost[arc] - tree.potential[arcs.tail[arc]] + tree.potential[arcs.head[arc]])


@step
def capacity_of(arcs: Arcs, arc: int) -> int:
    """The capacity of a stored arc."""
    return int(arcs.capacity[arcs.origin[arc]])


@step
def is_basic(arcs: Arcs, tree: Tree, arc: int) -> bool:
    """Whether a stored arc is in the tree."""
    return bool((tree.arc[arcs.tail[arc]] == arc) | (tree.arc[arcs.head[arc]] == arc))


@step
def flip(arcs: Arcs, arc: int) -> None:
    """Reverse an arc's stored direction. Outside the tree, that moves it to its other bound."""
    arcs.tail[arc], arcs.head[arc] = arcs.head[arc], arcs.tail[arc]
    arcs.cost[arc] = -arcs.cost[arc]
    arcs.flipped[arc] = not arcs.flipped[arc]


@step
def find_apex(tree: Tree, one: int, other: int) -> int:
    """The apex, or join, of two nodes: their lowest common ancestor.

    The node with the smaller subtree cannot be the other's ancestor, so it is the one that climbs.
    """
    while one != other:
        if tree.size[one] < tree.size[other]:
            one = tree.parent[one]
        else:
            other = tree.parent[other]
    return one


@step
def link(tree: Tree, node: int, successor: int) -> None:
    """Make `successor` follow `node` in the thread."""
    tree.following[node] = successor
    tree.preceding[successor] = node
