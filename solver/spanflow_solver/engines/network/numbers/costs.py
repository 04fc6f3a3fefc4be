"""Costs in whole units.

Costs that 64-bit potentials cannot hold exactly are *wide*. They are kept as sums of two doubles beside their
rounded units, and `refinement.py` solves with them.
"""

from dataclasses import dataclass

import numpy as np

from spanflow_solver.core.scaling import (
    PATH_LIMIT,
    SURCHARGE,
    UNLIMITED,
    Scale,
    binary_scale,
    decimal_scale,
    magnitudes,
    path_bound,
)
from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.solution import Array

HEADROOM_BITS = 60  # a reduced cost is at most four paths, so paths of this many bits leave it within int64
PATH_MARGIN = 1 + 1e-6  # covers the rounding of a bound that is summed in doubles
ROUNDING_UNITS = 3  # a path may grow by so many for each node when its costs are rounded up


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
    round_up(cost, factor, units)
    return Costs(units, int(path * factor) + ROUNDING_UNITS * nodes + 1, factor)


def _wide_costs(high: Array, low: Array, nodes: int) -> Costs:
    """Costs that are truly `high + low`, with units that are rounded up from that sum."""
    costs = _rounded_costs(np.where(low > 0, np.nextafter(high, np.inf), high), nodes)
    costs.wide = high, low
    return costs


@kernel
def round_up(cost: Array, factor: float, units: Array) -> None:
    """Fill `units` with `cost * factor`, rounded up."""
    for arc in range(len(cost)):
        units[arc] = np.int64(np.ceil(cost[arc] * factor))
