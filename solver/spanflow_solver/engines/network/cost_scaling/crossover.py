"""Crossover: from a nearly cheapest flow to a strongly feasible tree.

A basis has no cycle of arcs that are strictly between their bounds, or *free*. So these cycles are cancelled first,
in O(n) for each free arc. Then shortest paths by reduced cost complete the free arcs to a forest.
"""

from typing import Any

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import WORK, Outcome, has_work
from spanflow_solver.core.model import Partition
from spanflow_solver.core.scaling import UNLIMITED
from spanflow_solver.engines.network.cost_scaling.forest import grow_forest
from spanflow_solver.engines.network.cost_scaling.residual import NO_SLOT, Residual, send
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.solution import Array

STEP_WORK = 8  # for each step along a path of the forest


def cross_over(residual: Residual, context: Context) -> Partition | None:
    """A basis whose flow is valid and, at the rounded costs, no dearer than that of `residual`.

    Changes the flow, the potentials and the forest in `residual`. None if a limit comes first.
    """
    if context.run(_cancel_cycles, residual, np.zeros(1, np.int64)) is not Outcome.DONE:
        return None
    return grow_forest(residual, np.empty(0, np.int64), context)


@step
def _is_free(residual: Residual, slot: int) -> bool:
    """Whether a slot's arc has room in both directions."""
    return bool((residual.room[slot] > 0) & residual.has_room_back[slot])


@kernel
def _cancel_cycles(residual: Residual, done: Array, counters: Array) -> Outcome:
    """Add the free arcs to the forest `parent_slot` one by one, and cancel each cycle that one of them closes.

    Flow goes around it the cheaper way until an arc reaches a bound, which changes no node's balance. The free arcs
    among the first `done[0]` always form the forest, so it can go on after PAUSED.
    """
    parent_slot = residual.parent_slot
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
                _augment_cycle(residual, tail, along if cost < 0 else -against)
                break
    return Outcome.PAUSED if done[0] < len(residual.forward) else Outcome.DONE


@step
def _augment_cycle(residual: Residual, start: int, amount: int) -> None:
    """Send `amount` around the cycle through `start`, and drop the arcs that reach a bound from the forest."""
    node = start
    closed = False
    while not closed:
        slot = residual.parent_slot[node]
        send(residual, slot, amount)
        if not _is_free(residual, slot):
            residual.parent_slot[node] = NO_SLOT
        node = residual.head[slot]
        closed = node == start
