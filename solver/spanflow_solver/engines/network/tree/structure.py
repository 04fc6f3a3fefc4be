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

from spanflow_solver.core.scaling import FLOW_LIMIT, UNLIMITED
from spanflow_solver.kernels.compiler import kernel, routine, step
from spanflow_solver.kernels.forests import ARTIFICIAL
from spanflow_solver.solution import Array

ROOT = 0
NO_ARC = -1
NO_NODE = -1

# Only differences of potentials matter, so the root's may drift, as far as this.
MAX_DRIFT = 2**60
# Work for one step along a path of the tree.
STEP_WORK = 4
# Renumbering passes over all arcs, and several times over all nodes. It waits until so many potentials have been
# updated, which keeps it a small share of the time. The last term spares small trees, which fit the cache anyway.
RENUMBER_AFTER_PER_ARC = 4
RENUMBER_AFTER_PER_NODE = 32
RENUMBER_AFTER_AT_LEAST = 50_000
# The tree's rows are a multiple of the first long, plus the second, so that they do not share cache sets.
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


class Cycle(NamedTuple):
    """What an entering arc closes: from `apex` down to its tail, over the arc, and up from its head."""

    entering: int
    apex: int  # also called the join: the lowest common ancestor of the entering arc's ends
    room: int  # δ: how much can be sent around the cycle
    leaving: int  # the node below the leaving arc, or NO_NODE if the entering arc itself blocks
    on_tail_side: bool  # whether the leaving arc lies between the apex and the entering arc's tail
    length: int  # in tree arcs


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
def find_cycle(arcs: Arcs, tree: Tree, entering: int) -> Cycle:
    """Find the apex and the leaving arc in one walk around the cycle of `entering`: the primal ratio test.

    Of the arcs with the least room, the last one from the apex on leaves, which keeps the tree strongly feasible.
    So ties go to the highest arc on the head's side, then to the entering arc, and then to the lowest on the tail's
    side. Changes nothing.
    """
    below_tail = arcs.tail[entering]
    below_head = arcs.head[entering]
    own_room = capacity_of(arcs, entering)
    tail_room = UNLIMITED
    head_room = UNLIMITED
    tail_block = NO_NODE
    head_block = NO_NODE
    length = 0
    while below_tail != below_head:
        if tree.size[below_tail] < tree.size[below_head]:
            if tree.down[below_tail] < tail_room:
                tail_room = tree.down[below_tail]
                tail_block = below_tail
            below_tail = tree.parent[below_tail]
        else:
            if tree.up[below_head] <= head_room:
                head_room = tree.up[below_head]
                head_block = below_head
            below_head = tree.parent[below_head]
        length += 1
    if head_room <= own_room and head_room <= tail_room:
        room = head_room
        leaving = head_block
        on_tail_side = False
    elif own_room <= tail_room:
        room = own_room
        leaving = NO_NODE
        on_tail_side = False
    else:
        room = tail_room
        leaving = tail_block
        on_tail_side = True
    return Cycle(entering, int(np.int64(below_tail)), room, leaving, on_tail_side, length)


@step
def _send_up(tree: Tree, node: int, apex: int, amount: int) -> bool:
    """Send `amount`, of either sign, from a node to its ancestor `apex`. False if a flow outgrows FLOW_LIMIT.

    Changes `up` and `down` along the path. An overflow shows as a room that crosses FLOW_LIMIT.
    """
    changed = 0
    while node != apex:
        up = tree.up[node]
        down = tree.down[node]
        tree.up[node] = up - amount
        tree.down[node] = down + amount
        changed |= (up >= FLOW_LIMIT) ^ (up - amount >= FLOW_LIMIT)
        changed |= (down >= FLOW_LIMIT) ^ (down + amount >= FLOW_LIMIT)
        node = tree.parent[node]
    return changed == 0


@step
def push(arcs: Arcs, tree: Tree, entering: int, apex: int, amount: int) -> bool:
    """Augment: send `amount` over the tree arcs of the cycle of `entering`. False if a flow outgrows FLOW_LIMIT.

    Changes `up` and `down`. The entering arc gets its share from `exchange`, or from `flip` if it blocks.
    """
    head_side_fits = _send_up(tree, arcs.head[entering], apex, amount)
    tail_side_fits = _send_up(tree, arcs.tail[entering], apex, -amount)
    return head_side_fits & tail_side_fits


@step
def link(tree: Tree, node: int, successor: int) -> None:
    """Make `successor` follow `node` in the thread."""
    tree.following[node] = successor
    tree.preceding[successor] = node


@step
def shift_subtree(tree: Tree, potential: Array, top: int, amount: int) -> int:
    """Update the potentials: add `amount` to `potential` in the subtree of `top`. Returns the work done.

    If the other nodes are fewer, it is taken from theirs instead, which gives the same reduced costs. Either set is
    one stretch of the thread. Adds its length to `tree.shifted`.
    """
    front = np.uint32(top)
    back = tree.last[top]
    count = np.int64(tree.size[top])
    if 2 * count > len(potential) and abs(potential[ROOT] - amount) < MAX_DRIFT:
        after_subtree = tree.following[back]
        back = tree.preceding[front]
        front = after_subtree
        count = len(potential) - count
        amount = -amount
    for _ in range(count >> 1):  # from both ends, so that two chains of loads overlap
        potential[front] += amount
        potential[back] += amount
        front = tree.following[front]
        back = tree.preceding[back]
    potential[front] += amount * (count & 1)
    tree.shifted[0] += count
    return int(count)


@step
def cut_subtree(tree: Tree, top: int, apex: int) -> None:
    """Take the subtree of `top` out of the thread, and out of its ancestors' `last` and `size`.

    Sizes change only below `apex`, because `graft` puts the subtree back below that node.
    """
    before = tree.preceding[top]
    end = tree.last[top]
    size = tree.size[top]
    link(tree, before, tree.following[end])
    node = tree.parent[top]
    while tree.last[node] == end:  # the root is its own parent, so this ends there
        tree.last[node] = before
        node = tree.parent[node]
    node = tree.parent[top]
    while node != apex:
        tree.size[node] -= size
        node = tree.parent[node]


@step
def reroot(tree: Tree, top: int, new_top: int) -> None:
    """Make `new_top` the root of the subtree that was cut off at `top`, by reversing the path between them.

    Each arc of the path moves to the node that was above it, with `up` and `down` exchanged. Thread, `size` and
    `last` are right within the subtree afterwards. The caller sets the parent and the arc of `new_top`. Takes time
    in proportion to the path.
    """
    total = tree.size[top]
    end = tree.last[new_top]
    child = new_top
    node = tree.parent[new_top]
    arc = tree.arc[child]
    up = tree.up[child]
    down = tree.down[child]
    size = tree.size[child]
    child_end = end
    before_child = tree.preceding[child]
    after_child = tree.following[end]
    while child != top:
        # Append `node`'s old subtree without `child`'s: the part before it, then any part after it.
        node_end = tree.last[node]
        before_node = tree.preceding[node]
        after_node = after_child if node_end == child_end else tree.following[node_end]
        link(tree, end, node)
        end = before_child
        if node_end != child_end:
            link(tree, end, after_child)
            end = node_end
        child_end = node_end
        before_child = before_node
        after_child = after_node
        # `node` takes over the arc that was above `child`, and hands its own on.
        node_arc = tree.arc[node]
        node_up = tree.up[node]
        node_down = tree.down[node]
        node_size = tree.size[node]
        tree.arc[node] = arc
        tree.up[node] = down
        tree.down[node] = up
        tree.size[node] = total - size
        arc = node_arc
        up = node_up
        down = node_down
        size = node_size
        above = tree.parent[node]
        tree.parent[node] = child
        child = node
        node = above
    tree.size[new_top] = total
    node = top
    while node != new_top:
        tree.last[node] = end
        node = tree.parent[node]
    tree.last[new_top] = end


@step
def graft(tree: Tree, top: int, parent: int, apex: int) -> None:
    """Make the subtree that was cut off at `top` the first child of `parent`.

    Splices it into the thread, and updates its new ancestors' `last`, and their `size` below `apex`.
    """
    end = tree.last[top]
    size = tree.size[top]
    tree.parent[top] = parent
    link(tree, end, tree.following[parent])
    link(tree, parent, top)
    node = parent
    while tree.last[node] == parent:
        tree.last[node] = end
        node = tree.parent[node]
    node = parent
    while node != apex:
        tree.size[node] += size
        node = tree.parent[node]


@step
def release(arcs: Arcs, tree: Tree, node: int, has_room_up: bool) -> None:
    """Store the leaving arc, the one above `node`, in the direction in which it has room. Call before `exchange`."""
    arc = tree.arc[node]
    if arc != ARTIFICIAL and (arcs.tail[arc] == node) != has_room_up:
        flip(arcs, arc)


@step
def exchange(arcs: Arcs, tree: Tree, cycle: Cycle) -> int:
    """Update the tree: put in the entering arc, which carries `cycle.room`, and take out the leaving one.

    The subtree below the leaving arc is cut off, rerooted at its end of the entering arc, and grafted onto the
    other end. Returns its new top. All of `tree` is right afterwards but for that subtree's potentials.
    """
    entering = cycle.entering
    left = capacity_of(arcs, cycle.entering) - cycle.room
    if cycle.on_tail_side:
        top = arcs.tail[entering]
        parent = arcs.head[entering]
        up = left
        down = cycle.room
    else:
        top = arcs.head[entering]
        parent = arcs.tail[entering]
        up = cycle.room
        down = left
    cut_subtree(tree, cycle.leaving, cycle.apex)
    reroot(tree, cycle.leaving, top)
    graft(tree, top, parent, cycle.apex)
    tree.arc[top] = entering
    tree.up[top] = up
    tree.down[top] = down
    return int(np.int64(top))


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
def is_worn(arcs: Arcs, tree: Tree) -> bool:
    """Whether walking the thread has cost enough to pay for renumbering."""
    price = RENUMBER_AFTER_PER_ARC * len(arcs.tail) + RENUMBER_AFTER_PER_NODE * len(tree.parent)
    return bool(tree.shifted[0] > price + RENUMBER_AFTER_AT_LEAST)
