"""Costs in whole units, and the refinement that solves with costs too wide for 64-bit potentials.

Such costs are kept as sums of two doubles. Each round computes the tree's true reduced costs to 106 bits and
hands the simplex a window on them: fine enough to show the worst violation, and cut off where an arc is too
dear to matter.
"""

from dataclasses import dataclass

import numpy as np

from spanflow_solver.core.scaling import (
    PATH_LIMIT,
    SURCHARGE,
    UNLIMITED,
    Scale,
    add_wide,
    binary_scale,
    decimal_scale,
    magnitudes,
    path_bound,
)
from spanflow_solver.engines.network.tree.structure import ROOT, Arcs, Tree, capacity_of
from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.kernels.forests import ARTIFICIAL
from spanflow_solver.solution import Array

NOISE = 2.0**-80  # of the largest potential: inexact costs are not refined further, as sums of two doubles round too
HEADROOM_BITS = 60  # a reduced cost is at most four paths, so paths of this many bits leave it within int64
PATH_MARGIN = 1 + 1e-6  # covers the rounding of a bound that is summed in doubles
ROUNDING_UNITS = 3  # a path may grow by so many for each node when its costs are rounded up
ULP = 2.0**-52  # adding this share of its magnitude moves a double up by at least one place


@dataclass(eq=False)
class Costs:
    """What a simplex minimises, by the model's arcs."""

    units: Array  # int64; rounded up if `wide`
    path: int  # no path costs this much, in `units`
    factor: float = 1.0  # `units` for each 1 of the true cost
    scale: Scale | None = None  # None where the costs are not decimals
    whole: Array | None = None  # the exact costs, in units of `scale`
    wide: tuple[Array, Array] | None = None  # the true costs as high and low parts

    @property
    def headroom(self) -> int:
        """By how many bits any reduced cost can be shifted left."""
        return headroom(self.path)


def headroom(path: int) -> int:
    """By how many bits any reduced cost can be shifted left, if no path costs as much as `path`."""
    return max(0, HEADROOM_BITS - path.bit_length())


def count_costs(cost: Array, nodes: int, capacity: Array | None = None) -> Costs:
    """The costs of a model: exact if they are decimals that fit 64 bits, and otherwise wide.

    In the latter case, negative costs of arcs that have no `capacity` are raised by SURCHARGE.
    """
    scale = decimal_scale(cost)
    if scale is not None:
        total, largest = magnitudes(cost)
        if largest * scale.factor < UNLIMITED:
            whole = scale.units(cost)
            path = min(total, largest * nodes) * scale.factor * PATH_MARGIN
            if path < PATH_LIMIT:
                return Costs(whole, int(path) + 1, scale.factor, scale, whole)
            return whole_costs(whole, nodes, scale)
    high = cost
    if capacity is not None:
        high = np.where(capacity == np.inf, cost - SURCHARGE * np.minimum(cost, 0), cost)
    return _wide_costs(high, np.zeros(len(cost)), nodes)


def whole_costs(whole: Array, nodes: int, scale: Scale = Scale(0, 1.0)) -> Costs:  # noqa: B008
    """Exact costs from int64, or from Python integers below 2^80."""
    high = whole.astype(float)
    path = path_bound(high, nodes)
    if path < PATH_LIMIT:
        return Costs(whole.astype(np.int64, copy=False), int(path) + 1, scale.factor, scale, whole)
    rounded = np.frompyfunc(int, 1, 1)(high) if whole.dtype == object else high.astype(np.int64)
    costs = _wide_costs(high, (whole - rounded).astype(float), nodes)
    costs.factor = costs.factor * scale.factor
    costs.scale = scale
    costs.whole = whole
    return costs


def _rounded_costs(cost: Array, nodes: int) -> Costs:
    """Costs rounded up, so that a negative cycle of unlimited arcs is one in truth."""
    path = path_bound(cost, nodes)
    factor = binary_scale(path, PATH_LIMIT / 2).factor
    units = np.empty(len(cost), np.int64)
    _round_up(cost, factor, units)
    return Costs(units, int(path * factor) + ROUNDING_UNITS * nodes + 1, factor)


def _wide_costs(high: Array, low: Array, nodes: int) -> Costs:
    """Costs that are truly `high + low`, with units that are rounded up from that sum."""
    costs = _rounded_costs(np.where(low > 0, np.nextafter(high, np.inf), high), nodes)
    costs.wide = high, low
    return costs


@kernel
def _round_up(cost: Array, factor: float, units: Array) -> None:
    """Fill `units` with `cost * factor`, rounded up."""
    for arc in range(len(cost)):
        units[arc] = np.int64(np.ceil(cost[arc] * factor))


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
        _round_up(np.clip(self._reduced, -cutoff, cutoff), factor, self._arcs.cost)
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
