"""The spanning tree and the arcs, and the operations on them that every kind of pivot shares.

Nodes are numbered from 1, and hang below an artificial root, node 0. An arc outside the tree is stored
in the direction in which it has room, so it may enter exactly when its reduced cost is negative.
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
    rank: Array  # uint32 scratch
    spare: Array  # int64 scratch
    wear: Array  # int64[1]: potentials shifted since the last renumbering


class Cycle(NamedTuple):
    """What an entering arc closes: from `apex` down to its tail, over the arc, and up from its head."""

    entering: int
    apex: int
    room: int
    leaving: int  # the node below the leaving arc, or NO_NODE if the entering arc itself blocks
    on_tail_side: bool
    length: int


def empty_arcs(capacity: Array) -> Arcs:
    tail, head, origin = np.empty((3, len(capacity)), np.uint32)
    return Arcs(tail, head, np.empty_like(capacity), np.empty(len(capacity), np.bool_), origin, capacity)


def first_arcs(arcs: Arcs, count: int) -> Arcs:
    """A view of so many."""
    return Arcs._make((*(column[:count] for column in arcs[:-1]), arcs.capacity))


def empty_tree(nodes: int) -> Tree:
    # One block, large enough for huge pages where it matters, with rows that do not share cache sets.
    block = np.zeros((16, nodes // 1024 * 1024 + 1104), np.uint32)
    parent, arc, following, preceding, size, last, label, rank = block[:8, : nodes + 1]
    up, down, potential, spare = block[8:].reshape(4, -1).view(np.int64)[:, : nodes + 1]
    wear = np.zeros(1, np.int64)
    return Tree(parent, arc, following, preceding, size, last, up, down, potential, label, rank, spare, wear)


@step
def reduced_cost(arcs: Arcs, tree: Tree, arc: int) -> int:
    return int(arcs.cost[arc] - tree.potential[arcs.tail[arc]] + tree.potential[arcs.head[arc]])


@step
def capacity_of(arcs: Arcs, arc: int) -> int:
    return int(arcs.capacity[arcs.origin[arc]])


@step
def is_basic(arcs: Arcs, tree: Tree, arc: int) -> bool:
    return bool((tree.arc[arcs.tail[arc]] == arc) | (tree.arc[arcs.head[arc]] == arc))


@step
def flip(arcs: Arcs, arc: int) -> None:
    arcs.tail[arc], arcs.head[arc] = arcs.head[arc], arcs.tail[arc]
    arcs.cost[arc] = -arcs.cost[arc]
    arcs.flipped[arc] = not arcs.flipped[arc]


@step
def find_apex(tree: Tree, one: int, other: int) -> int:
    while one != other:
        if tree.size[one] < tree.size[other]:
            one = tree.parent[one]
        else:
            other = tree.parent[other]
    return one


@step
def find_cycle(arcs: Arcs, tree: Tree, entering: int) -> Cycle:
    """Find the last blocking arc from the apex on. Letting it leave keeps the tree strongly feasible."""
    below_tail = arcs.tail[entering]
    below_head = arcs.head[entering]
    own_room = capacity_of(arcs, entering)
    tail_room = head_room = UNLIMITED
    tail_block = head_block = NO_NODE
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
def push_up(tree: Tree, node: int, apex: int, amount: int) -> bool:
    """Send `amount`, of either sign, from a node to an ancestor. False if a flow outgrows FLOW_LIMIT."""
    changed = 0
    while node != apex:
        up, down = tree.up[node], tree.down[node]
        tree.up[node] = up - amount
        tree.down[node] = down + amount
        changed |= (up >= FLOW_LIMIT) ^ (up - amount >= FLOW_LIMIT)
        changed |= (down >= FLOW_LIMIT) ^ (down + amount >= FLOW_LIMIT)
        node = tree.parent[node]
    return changed == 0


@step
def push(arcs: Arcs, tree: Tree, entering: int, apex: int, amount: int) -> bool:
    """Send `amount` over the tree arcs of a cycle. False if a flow outgrows FLOW_LIMIT."""
    return push_up(tree, arcs.head[entering], apex, amount) & push_up(tree, arcs.tail[entering], apex, -amount)


@step
def link(tree: Tree, node: int, successor: int) -> None:
    tree.following[node] = successor
    tree.preceding[successor] = node


@step
def shift_subtree(tree: Tree, potential: Array, top: int, amount: int) -> int:
    """Raise a subtree's potentials, or lower all others if they are fewer. Returns the work done."""
    front = np.uint32(top)
    back = tree.last[top]
    count = np.int64(tree.size[top])
    if 2 * count > len(potential) and abs(potential[ROOT] - amount) < MAX_DRIFT:
        front, back, count, amount = tree.following[back], tree.preceding[front], len(potential) - count, -amount
    for _ in range(count >> 1):  # from both ends, so that two chains of loads overlap
        potential[front] += amount
        potential[back] += amount
        front = tree.following[front]
        back = tree.preceding[back]
    potential[front] += amount * (count & 1)
    tree.wear[0] += count
    return int(count)


@step
def cut_subtree(tree: Tree, top: int, apex: int) -> None:
    """Take a subtree out of the thread, and out of its ancestors' sizes below `apex`."""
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
    """Turn a cut subtree over, so that it hangs from `new_top`. Parent arcs move along the path between."""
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
        tree.arc[node], arc = arc, tree.arc[node]
        tree.up[node], tree.down[node], up, down = down, up, tree.up[node], tree.down[node]
        tree.size[node], size = total - size, tree.size[node]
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
    """Make a cut subtree the first child of `parent`, and add it to the sizes below `apex`."""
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
    """Store the arc that leaves above `node` in the direction in which it has room."""
    arc = tree.arc[node]
    if arc != ARTIFICIAL and (arcs.tail[arc] == node) != has_room_up:
        flip(arcs, arc)


@step
def exchange(arcs: Arcs, tree: Tree, cycle: Cycle) -> int:
    """Swap the entering arc, which carries `cycle.room`, for the leaving one. Returns the moved subtree's top."""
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
    for node in range(len(values)):
        tree.spare[tree.rank[node]] = values[node]
    for node in range(len(values)):
        values[node] = tree.spare[node]


@routine
def thread_in_order(tree: Tree) -> None:
    """Set the thread of a tree whose nodes are numbered in preorder."""
    count = len(tree.parent)
    for node in range(count):
        tree.following[node] = node + 1
        tree.preceding[node] = node - 1
        tree.last[node] = node + tree.size[node] - 1
    link(tree, count - 1, ROOT)
    tree.wear[0] = 0


@kernel
def renumber(arcs: Arcs, tree: Tree) -> None:
    """Number the nodes in thread order, so that every subtree is one run in memory."""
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
    return bool(tree.wear[0] > 4 * len(arcs.tail) + 32 * len(tree.parent) + 50_000)
