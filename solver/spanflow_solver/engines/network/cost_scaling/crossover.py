"""From a nearly cheapest flow to a strongly feasible tree. An arc is *free* if it is strictly between its bounds."""

from typing import Any

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import WORK, Outcome, has_work
from spanflow_solver.core.model import BASIC, LOWER, UPPER, Partition
from spanflow_solver.core.scaling import UNLIMITED
from spanflow_solver.engines.network.cost_scaling.push_relabel import Residual, send
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.graphs import Heap, drop_least, empty_heap, enqueue, entries_of
from spanflow_solver.solution import Array

NO_SLOT = -1
AT_ONCE, SETTLED = -1, -2  # in place of distances
STEP_WORK = 8
HANG_WORK = 50


def cross_over(residual: Residual, context: Context) -> Partition | None:
    """None if a limit comes first."""
    nodes = len(residual.excess)
    arcs = len(residual.forward)
    via = np.full(nodes, NO_SLOT)
    state = np.empty(arcs, np.int8)
    if context.run(_cancel_cycles, residual, np.zeros(1, np.int64), via) is not Outcome.DONE:
        return None
    via.fill(NO_SLOT)
    # Flow runs towards low potentials, so most nodes can reach the lowest.
    seeds = np.argsort(residual.potential, kind="stable")
    _hang_on_shortest_paths(residual, seeds, empty_heap(nodes), np.full(nodes, UNLIMITED), via)
    _read_states(residual, via, state)
    context.charge(HANG_WORK * arcs)
    return Partition(state, np.flatnonzero(via == NO_SLOT).astype(np.uint32))


@step
def _is_free(residual: Residual, slot: int) -> bool:
    return bool((residual.room[slot] > 0) & residual.has_room_back[slot])


@kernel
def _cancel_cycles(residual: Residual, done: Array, via: Array, counters: Array) -> Outcome:
    """Add the free arcs to a forest. Around one that closes a cycle, send flow the cheaper way until an arc is full."""
    while done[0] < len(residual.forward) and has_work(counters):
        added: Any = np.int64(residual.forward[done[0]])
        done[0] += 1
        if not _is_free(residual, added):
            continue
        tail = residual.head[residual.mate[added]]
        node = tail
        turned = added
        while via[node] != NO_SLOT:  # the tail becomes its tree's root, and then hangs on the new arc
            onward = via[node]
            via[node], turned, node = turned, np.int64(residual.mate[onward]), residual.head[onward]
            counters[WORK] += STEP_WORK
        via[node] = turned
        node = tail
        cost = 0
        along = UNLIMITED
        against = UNLIMITED
        while via[node] != NO_SLOT:
            slot = via[node]
            along = min(along, residual.room[slot])
            against = min(against, residual.room[residual.mate[slot]])
            node = residual.head[slot]
            cost = cost + residual.cost[slot]
            counters[WORK] += STEP_WORK
            if node == tail:
                _drain_cycle(residual, via, tail, along if cost < 0 else -against)
                break
    return Outcome.PAUSED if done[0] < len(residual.forward) else Outcome.DONE


@step
def _drain_cycle(residual: Residual, via: Array, start: int, amount: int) -> None:
    node = start
    closed = False
    while not closed:
        slot = via[node]
        send(residual, slot, amount)
        if not _is_free(residual, slot):
            via[node] = NO_SLOT
        node = residual.head[slot]
        closed = node == start


@kernel
def _hang_on_shortest_paths(residual: Residual, seeds: Array, heap: Heap, distance: Array, via: Array) -> None:
    """Dijkstra's method against the arcs that have room. Free arcs go first, so that all of them end in the tree."""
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
                    distance[other], via[other] = length, residual.mate[outward]
                    size = enqueue(heap, size, other, length)


@kernel
def _read_states(residual: Residual, via: Array, state: Array) -> None:
    for arc in range(len(state)):
        slot = residual.forward[arc]
        mate = residual.mate[slot]
        if via[residual.head[mate]] == slot or via[residual.head[slot]] == mate:
            state[arc] = BASIC
        else:
            state[arc] = UPPER if residual.room[mate] > 0 else LOWER
