"""Iterative refinement, which solves with costs too wide for 64-bit potentials.

Each round computes the tree's true reduced costs to 106 bits and hands the simplex a window on them: fine enough
to show the worst violation, and cut off where an arc is too dear to matter.
"""

import numpy as np

from spanflow_solver.core.scaling import PATH_LIMIT, add_wide, binary_scale, magnitudes
from spanflow_solver.engines.network.numbers.costs import Costs, round_up
from spanflow_solver.engines.network.tree.structure import ROOT, Arcs, Tree, capacity_of
from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.kernels.forests import ARTIFICIAL
from spanflow_solver.solution import Array

NOISE = 2.0**-80  # of the largest potential: inexact costs are not refined further, as sums of two doubles round too
ULP = 2.0**-52  # adding this share of its magnitude moves a double up by at least one place


class Refinement:
    """One round of iterative refinement: a tree's true potentials under wide costs, and the next window.

    The potentials are `potential + low`, by the tree's nodes. `violation` is how far the least reduced cost is
    below 0. Takes O(n + m).
    """

    def __init__(self, costs: Costs, arcs: Arcs, tree: Tree) -> None:
        assert costs.wide is not None
        self._arcs = arcs
        self._exact = costs.whole is not None
        self.potential, self.low = np.zeros((2, len(tree.parent)))
        self._reduced = np.empty(len(arcs.cost))
        self.violation = _true_reduced_costs(arcs, tree, *costs.wide, self.potential, self.low, self._reduced)

    @property
    def is_optimal(self) -> bool:
        """Whether no reduced cost is negative, or for inexact costs none by more than rounding."""
        return self.violation <= (0 if self._exact else NOISE * magnitudes(self.potential)[1])

    def load_window(self) -> int:
        """Replace the arcs' costs. Returns a bound on the cost of a path."""
        nodes = len(self.potential)
        # No cycle through an arc dearer than this can be negative.
        cutoff = self.violation * nodes
        factor = binary_scale(cutoff * nodes, PATH_LIMIT / 2).factor
        if self._exact:
            factor = min(factor, 1)  # whole costs need no finer units
        round_up(np.clip(self._reduced, -cutoff, cutoff), factor, self._arcs.cost)
        return PATH_LIMIT


@kernel
def _true_reduced_costs(
    arcs: Arcs, tree: Tree, cost: Array, cost_low: Array, high: Array, low: Array, reduced: Array
) -> float:
    """Fill in the potentials `high + low`, which start as zeros, and `reduced`. Returns the worst violation.

    `cost + cost_low` is by the model's arcs. `reduced` is by stored arc and rounded up. It is 0 for tree arcs, and
    never negative for arcs of capacity 0.
    """
    node = tree.following[ROOT]
    while node != ROOT:
        arc = tree.arc[node]
        parent = tree.parent[node]
        if arc != ARTIFICIAL:
            origin = arcs.origin[arc]
            sign = 1.0 if (arcs.tail[arc] == node) != arcs.flipped[arc] else -1.0
            high[node], low[node] = add_wide(high[parent], low[parent], sign * cost[origin], sign * cost_low[origin])
        node = tree.following[node]
    for arc in range(len(reduced)):
        origin = arcs.origin[arc]
        sign = -1.0 if arcs.flipped[arc] else 1.0
        tail = arcs.tail[arc]
        head = arcs.head[arc]
        rise, rise_low = add_wide(high[head], low[head], -high[tail], -low[tail])
        value, rest = add_wide(rise, rise_low, sign * cost[origin], sign * cost_low[origin])
        reduced[arc] = value + abs(value) * ULP if rest > 0 else value
        if value < 0 and capacity_of(arcs, arc) == 0:
            reduced[arc] = 0
    for arc in tree.arc:
        if arc != ARTIFICIAL:
            reduced[arc] = 0
    worst = 0.0
    for value in reduced:
        worst = max(worst, -value)
    return worst
