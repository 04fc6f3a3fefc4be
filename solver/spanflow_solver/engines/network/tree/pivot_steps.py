"""The steps of a pivot once its entering arc is known, as in Ahuja, Magnanti and Orlin (1993), chapter 11.

1. `find_cycle` finds the apex and the leaving arc. A dual pivot knows its leaving arc already.
2. `augment` sends flow around the cycle.
3. `orient_leaving_arc` and `update_tree` exchange the two arcs.
4. `update_potentials` brings the entering arc's reduced cost to 0.

The first three walk only along paths towards the root. The last visits the nodes on one side of the leaving arc.
"""

from typing import NamedTuple

import numpy as np

from spanflow_solver.core.scaling import FLOW_LIMIT, UNLIMITED
from spanflow_solver.engines.network.tree.structure import NO_NODE, ROOT, Arcs, Tree, capacity_of, flip, link
from spanflow_solver.kernels.compiler import step
from spanflow_solver.kernels.forests import ARTIFICIAL
from spanflow_solver.solution import Array

# Only differences of potentials matter, so the root's may drift, as far as this.
MAX_DRIFT = 2**60
# Work for one step along a path of the tree.
STEP_WORK = 4


class Cycle(NamedTuple):
    """What an entering arc closes: from `apex` down to its tail, over the arc, and up from its head."""

    entering: int
    apex: int  # also called the join: the lowest common ancestor of the entering arc's ends
    room: int  # δ: how much can be sent around the cycle
    leaving: int  # the node below the leaving arc, or NO_NODE if the entering arc itself blocks
    on_tail_side: bool  # whether the leaving arc lies between the apex and the entering arc's tail
    length: int  # in tree arcs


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
def augment(arcs: Arcs, tree: Tree, entering: int, apex: int, amount: int) -> bool:
    """Augment: send `amount` over the tree arcs of the cycle of `entering`. False if a flow outgrows FLOW_LIMIT.

    Changes `up` and `down`. The entering arc gets its share from `update_tree`, or from `flip` if it blocks.
    """
    head_side_fits = _send_up(tree, arcs.head[entering], apex, amount)
    tail_side_fits = _send_up(tree, arcs.tail[entering], apex, -amount)
    return head_side_fits & tail_side_fits


@step
def update_potentials(tree: Tree, potential: Array, top: int, amount: int) -> int:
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
def orient_leaving_arc(arcs: Arcs, tree: Tree, node: int, has_room_up: bool) -> None:
    """Store the leaving arc, the one above `node`, in the direction in which it has room. Call before `update_tree`."""
    arc = tree.arc[node]
    if arc != ARTIFICIAL and (arcs.tail[arc] == node) != has_room_up:
        flip(arcs, arc)


@step
def update_tree(arcs: Arcs, tree: Tree, cycle: Cycle) -> int:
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
