"""Crossover: from a nearly cheapest flow to a strongly feasible tree.

An arc is *free* if it is strictly between its bounds. A basis has no cycle of free arcs, so these cycles are
cancelled first, in O(n) for each free arc. Then shortest paths by reduced cost complete the free arcs to a forest,
in O(m log n). A forest is kept as `parent_slot`: by node, the slot of the residual network that leads to its
parent.
"""

from typing import Any

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import WORK, Outcome, has_work
from spanflow_solver.core.model import BASIC, LOWER, UPPER, Partition
from spanflow_solver.core.scaling import UNLIMITED
from spanflow_solver.engines.network.cost_scaling.residual import Residual, send
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.graphs import entries_of
from spanflow_solver.kernels.heaps import Heap, drop_least, empty_heap, enqueue
from spanflow_solver.solution import Array

NO_SLOT = -1
# In place of distances. Both are below any true one, so a free arc is taken first, and a settled node never again.
AT_ONCE = -1
SETTLED = -2
STEP_WORK = 8  # for each step along a path of the forest
FOREST_WORK = 50  # for each arc, of growing the forest


def cross_over(residual: Residual, context: Context) -> Partition | None:
    """A basis whose flow is valid and, at the rounded costs, no dearer than that of `residual`.

    Changes the flow in `residual`. None if a limit comes first.
    """
    nodes = len(residual.excess)
    arcs = len(residual.forward)
    parent_slot = np.full(nodes, NO_SLOT)
    state = np.empty(arcs, np.int8)
    if context.run(_cancel_cycles, residual, np.zeros(1, np.int64), parent_slot) is not Outcome.DONE:
        return None
    parent_slot.fill(NO_SLOT)
    # Flow runs towards low potentials, so most nodes can reach the lowest.
    seeds = np.argsort(residual.potential, kind="stable")
    _grow_shortest_path_forest(residual, seeds, empty_heap(nodes), np.full(nodes, UNLIMITED), parent_slot)
    _read_states(residual, parent_slot, state)
    context.charge(FOREST_WORK * arcs)
    return Partition(state, np.flatnonzero(parent_slot == NO_SLOT).astype(np.uint32))


@step
def _is_free(residual: Residual, slot: int) -> bool:
    """Whether a slot's arc has room in both directions."""
    return bool((residual.room[slot] > 0) & residual.has_room_back[slot])


@kernel
def _cancel_cycles(residual: Residual, done: Array, parent_slot: Array, counters: Array) -> Outcome:
    """Add the free arcs to the forest `parent_slot` one by one, and cancel each cycle that one of them closes.

    Flow goes around it the cheaper way until an arc reaches a bound, which changes no node's balance. The free arcs
    among the first `done[0]` always form the forest, so it can go on after PAUSED.
    """
    while done[0] < len(residual.forward) and has_work(counters):
        added: Any = np.int64(residual.forward[done[0]])
        done[0] += 1
        if not _is_free(residual, added):
            continue
        tail = residual.head[residual.mate[added]]
        node = tail
        turned = added
        # Reroot the tail's tree at the tail, and make the new arc its parent arc.
        while parent_slot[node] != NO_SLOT:
            onward = parent_slot[node]
            parent_slot[node] = turned
            turned = np.int64(residual.mate[onward])
            node = residual.head[onward]
            counters[WORK] += STEP_WORK
        parent_slot[node] = turned
        node = tail
        # If following the parents leads back to the tail, the arc has closed a cycle.
        cost = 0
        along = UNLIMITED
        against = UNLIMITED
        while parent_slot[node] != NO_SLOT:
            slot = parent_slot[node]
            along = min(along, residual.room[slot])
            against = min(against, residual.room[residual.mate[slot]])
            node = residual.head[slot]
            cost = cost + residual.cost[slot]
            counters[WORK] += STEP_WORK
            if node == tail:
                _augment_cycle(residual, parent_slot, tail, along if cost < 0 else -against)
                break
    return Outcome.PAUSED if done[0] < len(residual.forward) else Outcome.DONE


@step
def _augment_cycle(residual: Residual, parent_slot: Array, start: int, amount: int) -> None:
    """Send `amount` around the cycle through `start`, and drop the arcs that reach a bound from the forest."""
    node = start
    closed = False
    while not closed:
        slot = parent_slot[node]
        send(residual, slot, amount)
        if not _is_free(residual, slot):
            parent_slot[node] = NO_SLOT
        node = residual.head[slot]
        closed = node == start


@kernel
def _grow_shortest_path_forest(
    residual: Residual, seeds: Array, heap: Heap, distance: Array, parent_slot: Array
) -> None:
    """Fill `parent_slot` by Dijkstra's method, against the slots that have room, from each unreached seed in turn.

    Free arcs go first, so that all of them end in the forest. Every node can then send flow to its root, which
    makes the forest strongly feasible. `heap` starts empty, and `distance` as UNLIMITED.
    """
    for seed in seeds:
        size = 0 if distance[seed] == SETTLED else enqueue(heap, 0, seed, 0)
        reached = 0
        while size > 0:
            node = heap.node[0]
            reached = max(reached, heap.key[0])
            size = drop_least(heap, size)
            distance[node] = SETTLED
            for outward in entries_of(residual.first, node):
                other = residual.head[outward]
                reduced = residual.potential[node] - residual.cost[outward] - residual.potential[other]
                length = AT_ONCE if residual.room[outward] > 0 else reached + max(reduced, 0)
                if (length < distance[other]) & residual.has_room_back[outward]:
                    distance[other] = length
                    parent_slot[other] = residual.mate[outward]
                    size = enqueue(heap, size, other, length)


@kernel
def _read_states(residual: Residual, parent_slot: Array, state: Array) -> None:
    """Fill in `state`: BASIC for the forest's arcs, UPPER for others that carry flow, and else LOWER."""
    for arc in range(len(state)):
        slot = residual.forward[arc]
        mate = residual.mate[slot]
        if parent_slot[residual.head[mate]] == slot or parent_slot[residual.head[slot]] == mate:
            state[arc] = BASIC
        else:
            state[arc] = UPPER if residual.room[mate] > 0 else LOWER
