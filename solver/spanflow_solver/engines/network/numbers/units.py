"""A model's supplies and bounds in whole units, and its flows back in the caller's numbers."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from spanflow_solver.core.model import Model
from spanflow_solver.core.scaling import FLOW_LIMIT, ROUNDING, UNLIMITED, Scale, binary_scale, decimal_scale, magnitudes
from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.kernels.graphs import connected_pieces, largest_of_each
from spanflow_solver.solution import Array, no_indices

NOISY_DECIMALS = 10  # numbers with so many decimals were probably computed, and may be off by rounding
# Inexact units count the expected flows as at most this, which leaves space for those on the way to the optimum.
EXPECTED_FLOW_UNITS = FLOW_LIMIT / 4
BUDGET_EXTRA_BITS = (12, 24, 48)  # by which further units are coarser, for the flows that a budget can allow
UNITS_PER_TERM = 4  # of tolerance, for each supply or lower bound that was rounded into a node's balance
MOST_TOLERANCES = 100  # times its own tolerance: what one node may make up for, so that its balance stays close


class Graph(NamedTuple):
    """A network in whole units and the model's order, with its lower bounds shifted to 0."""

    supply: Array  # int64
    tail: Array  # uint32
    head: Array
    capacity: Array  # int64; UNLIMITED where there is no limit


class FlowOverflowError(Exception):
    """A flow does not fit the chosen units."""


@dataclass(eq=False)
class Units:
    """One way to count a model's flows."""

    graph: Graph
    scale: Scale
    lower: Array | None  # int64; None if all are 0
    exact: bool
    loosened: Array  # the arcs whose capacity is too large to count, and which pass as unlimited
    tolerance: Array | None  # by node: how far rounding may have moved its supply

    def can_count(self, full: Array) -> bool:
        """Whether the flows are sure to fit when the marked arcs are at their capacity, if they have one."""
        capacity = self.graph.capacity[full]
        return not full[self.loosened].any() and capacity[capacity < FLOW_LIMIT].sum(dtype=float) < FLOW_LIMIT / 2

    def true_flow(self, flow: Array) -> Array:
        """A flow above the lower bounds, with these added again."""
        return flow if self.lower is None else flow + self.lower


def candidate_units(model: Model, shipped: Fraction | None = None) -> Iterator[Units]:
    """Ever coarser units, for a solver to try until its flows fit.

    `shipped` is the exact supply of the last node but one and demand of the last, where a double cannot hold it.
    """
    supply = model.supply if shipped is None else model.supply[:-2]
    amounts = [supply, model.capacity]
    if model.lower.any():
        amounts.append(model.lower)
    exact = decimal_scale(*amounts)
    if exact and shipped is not None:
        exact = exact._replace(parts=(shipped * 10**exact.decimals).denominator)
    if exact and exact.parts < FLOW_LIMIT:
        units = _count(model, exact, shipped)
        if units:
            yield units
    needed = magnitudes(model.supply)[0] + 2 * magnitudes(model.lower)[0]
    room, widest = magnitudes(model.capacity)
    largest_flows = {needed or widest, needed + widest, needed + room}
    if model.budgets:
        # Only a budget can hold a flow above the sum of all supplies and capacities.
        largest_flows.update((needed + room or 1) * 2.0**bits for bits in BUDGET_EXTRA_BITS)
    for magnitude in sorted(largest_flows):
        units = _count(model, binary_scale(magnitude, EXPECTED_FLOW_UNITS), None)
        if units:
            yield units


def _count(model: Model, scale: Scale, shipped: Fraction | None) -> Units | None:
    """The model in units of `scale`. None if a supply or a lower bound does not fit."""
    if shipped is None:
        supply = scale.units(model.supply)
    else:
        amount = min(int(shipped * scale.ratio), UNLIMITED)
        supply = np.r_[scale.units(model.supply[:-2]), amount, -amount]
    graph = Graph(supply, model.tail, model.head, scale.units(model.capacity))
    lower = scale.units(model.lower) if model.lower.any() else None
    noisy = not scale.exact or scale.decimals >= NOISY_DECIMALS
    tolerance = _tolerance(graph, lower) if noisy else None
    if np.abs(supply).max(initial=0) >= FLOW_LIMIT:
        return None
    if lower is not None and not _shift_lower_bounds(graph, lower):
        return None
    loosened = no_indices()
    if _loosen(graph.capacity, model.capacity):
        loosened = np.flatnonzero((graph.capacity == UNLIMITED) & (model.capacity < np.inf))
    units = Units(graph, scale, lower, scale.exact, loosened, tolerance)
    if tolerance is not None:
        _balance_pieces(units, tolerance)
    return units


def _tolerance(graph: Graph, lower: Array | None) -> Array:
    """By node: how many units rounding may have moved its supply and the lower bounds of its arcs."""
    magnitude = np.abs(graph.supply).astype(float)
    terms = 1.0 * (graph.supply != 0)
    if lower is not None:
        for end in (graph.tail, graph.head):
            magnitude += np.bincount(end, np.abs(lower), len(terms))
            terms += np.bincount(end, lower != 0, len(terms))
    return np.asarray(ROUNDING * magnitude + UNITS_PER_TERM * terms, np.int64)


def _balance_pieces(units: Units, tolerance: Array) -> None:
    """Let the largest node of each connected piece make up for what rounding left over.

    Changes the supplies in `units`, which is then no longer exact. A piece that is off by more is left as it is.
    """
    graph = units.graph
    piece = connected_pieces(len(tolerance), graph.tail[graph.capacity > 0], graph.head[graph.capacity > 0])
    total, allowed = np.zeros((2, len(piece)), np.int64)
    np.add.at(total, piece, graph.supply)
    np.add.at(allowed, piece, tolerance)
    largest = largest_of_each(piece, tolerance)
    left = total[piece[largest]]
    left[np.abs(left) > np.minimum(allowed[piece[largest]], MOST_TOLERANCES * tolerance[largest])] = 0
    graph.supply[largest] -= left
    units.exact &= not left.any()
    rest = graph.supply.sum()
    if 0 < abs(rest) <= tolerance.max():  # so that a true cut, not this, is the reason given
        graph.supply[tolerance.argmax()] -= rest
        units.exact = False


@kernel
def _shift_lower_bounds(graph: Graph, lower: Array) -> bool:
    """Make the lower bounds 0, by moving them into the supplies and capacities of `graph`. False on overflow."""
    fits = True
    for arc in range(len(lower)):
        if lower[arc] != 0:
            graph.supply[graph.tail[arc]] -= lower[arc]
            graph.supply[graph.head[arc]] += lower[arc]
            graph.capacity[arc] -= lower[arc] if graph.capacity[arc] < UNLIMITED else 0
            largest = max(abs(lower[arc]), abs(graph.supply[graph.tail[arc]]), abs(graph.supply[graph.head[arc]]))
            fits &= largest < FLOW_LIMIT
    return fits


@kernel
def _loosen(capacity: Array, true_capacity: Array) -> bool:
    """Set each `capacity` that is too large to count to UNLIMITED. Returns whether any of these is truly finite."""
    loosened = False
    for arc in range(len(capacity)):
        if capacity[arc] >= FLOW_LIMIT:
            capacity[arc] = UNLIMITED
            loosened |= true_capacity[arc] < np.inf
    return loosened
