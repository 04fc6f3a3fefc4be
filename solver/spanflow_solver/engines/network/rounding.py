"""Flows for data that is not exact: forgiving what rounding broke, and restoring what the units lost."""

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import Outcome
from spanflow_solver.core.model import Model, Partition
from spanflow_solver.engines.network.numbers.costs import whole_costs
from spanflow_solver.engines.network.numbers.units import Graph, Units
from spanflow_solver.engines.network.simplex import Simplex
from spanflow_solver.engines.network.tree.renumbering import renumber
from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.kernels.forests import ARTIFICIAL
from spanflow_solver.kernels.graphs import largest_of_each
from spanflow_solver.solution import Array


def absorb_rounding(units: Units, start: Partition, context: Context) -> Outcome:
    """Move the supplies, each within its tolerance and as little as will do, so that there is a valid flow.

    This is itself a min-cost flow: each node with a tolerance gets an arc to a new hub and one back, which alone
    have a cost. After DONE, the supplies in `units` have changed, and it is no longer exact.
    """
    assert units.tolerance is not None
    graph = units.graph
    movable = np.flatnonzero(units.tolerance).astype(np.uint32)
    hub = np.full(len(movable), len(graph.supply), np.uint32)
    arcs = len(graph.tail)
    widened = Graph(
        np.r_[graph.supply, -graph.supply.sum()],
        np.r_[graph.tail, movable, hub],
        np.r_[graph.head, hub, movable],
        np.r_[graph.capacity, units.tolerance[movable], units.tolerance[movable]],
    )
    state = np.r_[start.state, np.zeros(2 * len(hub), np.int8)]
    simplex = Simplex(widened, Partition(state, start.roots), context)
    cost = np.repeat([0, 1], [arcs, 2 * len(hub)])
    outcome = simplex.optimise(whole_costs(cost, len(widened.supply)))
    if outcome is Outcome.DONE:
        given, taken = simplex.flow()[arcs:].reshape(2, -1)
        graph.supply[movable] += taken - given
        units.exact = False
    return outcome


def caller_flow(model: Model, units: Units, simplex: Simplex, flow: Array) -> Array:
    """A tree's flow, given above the lower bounds and in units, in the caller's numbers. Overwrites `flow`."""
    if units.scale.exact:
        result = units.true_flow(flow)
        _divide(result, float(units.scale.ratio), model.lower, model.capacity, result.view(float))
        return result.view(float)
    result = units.true_flow(flow) / units.scale.factor
    _restore_remainders(model, units, simplex, flow, result)
    return np.clip(result, model.lower, model.capacity, out=result)


@kernel
def _divide(flow: Array, divisor: float, lower: Array, capacity: Array, result: Array) -> None:
    """Write `flow / divisor`, kept within the bounds, to `result`.

    `result` must be the memory of `flow` viewed as doubles, as entries of 0 are skipped.
    """
    for arc in range(len(flow)):
        if flow[arc] != 0:
            result[arc] = min(max(flow[arc] / divisor, lower[arc]), capacity[arc])


def _restore_remainders(model: Model, units: Units, simplex: Simplex, flow: Array, result: Array) -> None:
    """Ship, over the tree, the parts of small supplies and bounds that are finer than one unit.

    Adds them to `result`, and may renumber the tree. What a piece has left over stays at its busiest node.
    """
    factor = units.scale.factor
    nodes = model.nodes
    tree = simplex.tree
    bound = np.where(flow == units.graph.capacity, model.capacity, 0)
    bound = np.where(flow == 0, model.lower, bound)
    lost = bound - np.rint(bound * factor) / factor
    result += lost
    left = model.supply - np.rint(model.supply * factor) / factor
    left += np.bincount(model.head, lost, nodes) - np.bincount(model.tail, lost, nodes)
    if not left.any():
        return
    renumber(simplex.arcs, tree)
    label = tree.label[1:]
    real = tree.arc[1:] != ARTIFICIAL
    left = left[label]
    piece = np.cumsum(~real) - 1
    through = np.bincount(model.tail, np.abs(result), nodes) + np.abs(model.supply)
    left[largest_of_each(piece, through[label])] -= np.bincount(piece, left)
    # In preorder a subtree is a range, so its surplus is a difference of running sums.
    running = np.r_[0, np.cumsum(left)]
    below = np.flatnonzero(real)
    upward = running[below + tree.size[1:][real]] - running[below]
    arc = simplex.arcs.origin[tree.arc[1:][real]]
    result[arc] += np.where(model.tail[arc] == label[real], upward, -upward)
