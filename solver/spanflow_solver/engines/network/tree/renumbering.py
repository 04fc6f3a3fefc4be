"""Numbering the nodes in preorder again.

Pivots scatter the thread over memory, and updating the potentials then misses the cache at every node.
"""

import numpy as np

from spanflow_solver.engines.network.tree.structure import ROOT, Arcs, Tree, link
from spanflow_solver.kernels.compiler import kernel, routine, step
from spanflow_solver.solution import Array

# Renumbering passes over all arcs, and several times over all nodes. It waits until so many potentials have been
# updated, which keeps it a small share of the time. The last term spares small trees, which fit the cache anyway.
RENUMBER_AFTER_PER_ARC = 4
RENUMBER_AFTER_PER_NODE = 32
RENUMBER_AFTER_AT_LEAST = 50_000


@routine
def _permute(tree: Tree, values: Array) -> None:
    """Move each node's entry of `values` to its new number, `tree.rank`. Overwrites `tree.spare`."""
    for node in range(len(values)):
        tree.spare[tree.rank[node]] = values[node]
    for node in range(len(values)):
        values[node] = tree.spare[node]


@routine
def thread_in_order(tree: Tree) -> None:
    """Set the thread and `last` of a tree whose nodes are numbered in preorder, and reset `tree.shifted`."""
    count = len(tree.parent)
    for node in range(count):
        tree.following[node] = node + 1
        tree.preceding[node] = node - 1
        tree.last[node] = node + tree.size[node] - 1
    link(tree, count - 1, ROOT)
    tree.shifted[0] = 0


@kernel
def renumber(arcs: Arcs, tree: Tree) -> None:
    """Number the nodes in thread order, so that every subtree is one run in memory. Takes O(n + m).

    Rewrites `tree` and the ends of `arcs`. The basis stays the same, but node numbers held elsewhere are stale:
    `tree.rank` maps them to the new ones.
    """
    node = np.uint32(ROOT)
    for position in range(len(tree.parent)):
        tree.rank[node] = position
        node = tree.following[node]
    for position in range(len(tree.parent)):
        tree.parent[position] = tree.rank[tree.parent[position]]
    for indices in (tree.parent, tree.arc, tree.size, tree.label):
        _permute(tree, indices)
    for amounts in (tree.up, tree.down, tree.potential):
        _permute(tree, amounts)
    thread_in_order(tree)
    for ends in (arcs.tail, arcs.head):
        for arc in range(len(ends)):
            ends[arc] = tree.rank[ends[arc]]


@step
def needs_renumbering(arcs: Arcs, tree: Tree) -> bool:
    """Whether walking the thread has cost enough to pay for renumbering."""
    price = RENUMBER_AFTER_PER_ARC * len(arcs.tail) + RENUMBER_AFTER_PER_NODE * len(tree.parent)
    return bool(tree.shifted[0] > price + RENUMBER_AFTER_AT_LEAST)
