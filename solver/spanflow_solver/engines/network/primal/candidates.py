"""A candidate list for pricing, called the *core*: the tree's arcs and those of least reduced cost.

They are moved to the front of the arcs, so that a view of them can be priced alone.
"""

from spanflow_solver.engines.network.tree.structure import Arcs, Tree, first_arcs, reduced_cost
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.graphs import sample_reduced_costs

SAMPLE = 1024  # arcs from which the threshold is estimated; the core's size need not be exact


def gather_core(arcs: Arcs, tree: Tree, wanted: int) -> Arcs:
    """Reorder the arcs, and return a view of about `wanted` of them, or more if their reduced costs tie."""
    reduced = sample_reduced_costs(arcs.tail, arcs.head, arcs.cost, tree.potential, SAMPLE)
    place = min(wanted * len(reduced) // len(arcs.cost), len(reduced) - 1)
    threshold = max(0, int(reduced[place]))  # not below 0, so that every tree arc is in the core
    return first_arcs(arcs, _move_to_front(arcs, tree, threshold))


@step
def _move(arcs: Arcs, tree: Tree, arc: int, place: int) -> None:
    """Swap two stored arcs, of which the one at `place` is not in the tree. Keeps `tree.arc` right."""
    for end in (arcs.tail[arc], arcs.head[arc]):
        if tree.arc[end] == arc:
            tree.arc[end] = place
    for column in (arcs.tail, arcs.head, arcs.origin):
        column[arc], column[place] = column[place], column[arc]
    arcs.cost[arc], arcs.cost[place] = arcs.cost[place], arcs.cost[arc]
    arcs.flipped[arc], arcs.flipped[place] = arcs.flipped[place], arcs.flipped[arc]


@kernel
def _move_to_front(arcs: Arcs, tree: Tree, threshold: int) -> int:
    """Move the arcs whose reduced cost is at most `threshold` ≥ 0 to the front. Returns how many there are."""
    count = 0
    for arc in range(len(arcs.cost)):
        if reduced_cost(arcs, tree, arc) <= threshold:
            _move(arcs, tree, arc, count)
            count += 1
    return count
