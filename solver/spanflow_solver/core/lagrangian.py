"""The bounds that multipliers prove.

A side row's price is positive for its upper side, and negative for its lower one. For any such prices and any
potentials, no valid flow costs less than

    Σ potential·supply − Σ price·that side + Σ reduced cost · the column's cheaper bound.
"""

import math
from typing import NamedTuple

import numpy as np

from spanflow_solver.core.model import Model
from spanflow_solver.core.scaling import SURCHARGE, add_wide, extremes
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.graphs import entries_of
from spanflow_solver.solution import Array

TOLERANCE = 1e-9
# The share of a reduced cost's terms that may be lost in storing them as doubles.
STORAGE_NOISE = 1e-15
# The same, together with what adding them up may lose.
NOISE = 4e-15
# Tolerances are shares of costs up to this many times the least. A penalty beyond that must not widen them.
ORDINARY_SPREAD = 100


class DualValue(NamedTuple):
    bound: float
    gross: float  # the magnitudes of the bound's terms
    gap: float  # how far the flow is from complementary slackness
    clear_gap: float  # the part of that which no tolerance on reduced costs explains
    worst_ratio: float  # the multipliers, scaled by this, give no unlimited column a negative reduced cost


def dual_value(
    model: Model, potential: Array, price: Array, flow: Array, with_costs: bool = True, ordinary: float | None = None
) -> DualValue:
    """The Lagrangian bound of some multipliers. `flow` may be empty; the gaps then mean nothing.

    `ordinary` is the model's `ordinary_cost`, if that is known, or infinity to set no such limit on the tolerance.
    """
    if ordinary is None:
        ordinary = ordinary_cost(model.cost) if with_costs else math.inf
    slack = TOLERANCE * ordinary
    return DualValue(*_dual_value(model, 1.0 * with_costs, potential, price, model.priced_sides(price), flow, slack))


def ordinary_cost(cost: Array) -> float:
    """The size of the costs that are no penalties. Those below a billionth of the greatest count as that much."""
    least, greatest = extremes(cost)
    return max(ORDINARY_SPREAD * least, TOLERANCE * greatest)


def safe_bound(model: Model, potential: Array, price: Array, flow: Array, reduced: Array | None = None) -> float:
    """The Lagrangian bound of some multipliers, less all that rounding may have added to it.

    `flow` is the linear optimum, or empty. `reduced` gets each reduced cost, as far from 0 as it is sure to be.
    """
    reach = 1 + np.abs(model.supply).sum() + np.abs(flow if len(flow) else model.lower).sum()
    slack = TOLERANCE * ordinary_cost(model.cost) or math.inf
    sure = np.empty(0) if reduced is None else reduced
    return _safe_bound(model, potential, price, model.priced_sides(price), flow, slack, reach, sure)


def best_bound(model: Model, potential: Array, price: Array) -> tuple[float, Array, Array]:
    """The best bound to be had cheaply from multipliers that are not optimal, and the multipliers that prove it."""
    nothing = np.empty(0)
    mended = potential.copy()
    _mend_end_nodes(model, mended, price, np.zeros((2, model.nodes), np.bool_))
    share = dual_value(model, mended, price, nothing).worst_ratio
    bound = dual_value(model, potential, price, nothing).bound
    weight = 1.0
    for scale in (share, 0.0):
        if (other := dual_value(model, scale * mended, scale * price, nothing).bound) > bound:
            bound = other
            potential = scale * mended
            weight = scale
    return min(bound, safe_bound(model, potential, weight * price, nothing)), potential, weight * price


@step
def reduced_cost(model: Model, cost: float, potential: Array, price: Array, column: int) -> tuple[float, float]:
    """A column's reduced cost, and the sum of its terms' magnitudes."""
    rise = gross = 0.0
    if column < len(model.tail):
        tail, head = potential[model.tail[column]], potential[model.head[column]]
        rise = head - tail
        gross = abs(head) + abs(tail)
    else:
        for slot in entries_of(model.first_member, column - len(model.tail)):
            arc = model.members[slot]
            tail, head = potential[model.tail[arc]], potential[model.head[arc]]
            rise = rise + (head - tail)
            gross = gross + abs(head) + abs(tail)
    for budget in range(len(model.limits)):
        fee = price[budget] * model.fees[budget, column]
        rise = rise + fee
        gross = gross + abs(fee)
    if len(model.rows.lower) > 0:
        for term in entries_of(model.rows.first, column):
            charge = price[len(model.limits) + model.rows.row[term]] * model.rows.weight[term]
            rise = rise + charge
            gross = gross + abs(charge)
    return cost + rise, abs(cost) + gross


@step
def _counts_as_zero(cost: float, reduced: float, size: float, slack: float) -> bool:
    """The tolerance on a reduced cost is a share of its terms' size, but no more than `slack` and their noise."""
    return abs(reduced) <= min(TOLERANCE * size, slack + NOISE * size - SURCHARGE * min(cost, 0))


@kernel
def _safe_bound(
    model: Model, potential: Array, price: Array, sides: Array, flow: Array, slack: float, reach: float, sure: Array
) -> float:
    """Adds the bound's terms in double-doubles, and their possible errors apart. Fills in `sure` unless it is empty.

    A column whose reduced cost counts as 0 is taken to stay within `reach` of `flow`, which is more than all flows
    together. Any other is taken at its cheaper bound, however far that is.
    """
    high = low = error = 0.0
    for column in range(len(model.cost)):
        reduced, size = reduced_cost(model, model.cost[column], potential, price, column)
        near = flow[column] if len(flow) > 0 else model.lower[column]
        side = model.lower[column] if reduced > 0 else model.capacity[column]
        if abs(reduced) <= NOISE * size:
            side = near
            error += NOISE * size * (1.0 if len(flow) > 0 else reach)
        elif abs(side - near) > reach and _counts_as_zero(model.cost[column], reduced, size, slack):
            side = near - math.copysign(reach, reduced)
        elif side == math.inf:
            return -math.inf
        elif len(sure) > 0:
            sure[column] = reduced - math.copysign(NOISE * size, reduced)
        high, low = add_wide(high, low, reduced * side, 0.0)
        error += NOISE * size * abs(side)
    for node in range(len(potential)):
        high, low = add_wide(high, low, potential[node] * model.supply[node], 0.0)
        error += NOISE * abs(potential[node] * model.supply[node])
    for row in range(len(price)):
        high, low = add_wide(high, low, -price[row] * sides[row], 0.0)
        error += NOISE * abs(price[row] * sides[row])
    return high - error if abs(high) < math.inf else -math.inf


@kernel
def _dual_value(
    model: Model, weight: float, potential: Array, price: Array, sides: Array, flow: Array, slack: float
) -> tuple[float, float, float, float, float]:
    """The fields of a `DualValue`, with the costs times `weight`. Changes nothing."""
    bound = 0.0
    gross = 0.0
    gap = 0.0
    clear_gap = 0.0
    ratio = 1.0
    for column in range(len(model.cost)):
        cost = weight * model.cost[column]
        reduced, size = reduced_cost(model, cost, potential, price, column)
        if (reduced >= 0) & (model.lower[column] == 0) & (len(flow) == 0 or flow[column] == 0):
            continue
        side = model.lower[column] if reduced > 0 else model.capacity[column]
        is_clear = not _counts_as_zero(cost, reduced, size, slack)
        if not (abs(reduced) > size * STORAGE_NOISE if side < math.inf else is_clear):
            continue
        bound += reduced * side
        if side < math.inf:
            gross += abs(reduced * side)
        else:
            ratio = min(ratio, max(cost, 0) / (max(cost, 0) - reduced))
        if len(flow) > 0:
            gap += reduced * (flow[column] - side)
            if is_clear and abs(flow[column] - side) > NOISE * abs(flow[column]):
                clear_gap += reduced * (flow[column] - side)
    for node in range(len(potential)):
        bound = bound + potential[node] * model.supply[node]
        gross = gross + abs(potential[node] * model.supply[node])
    for row in range(len(price)):
        bound = bound - price[row] * sides[row]
        gross = gross + abs(price[row] * sides[row])
    return bound, gross, gap, clear_gap, ratio


@kernel
def _mend_end_nodes(model: Model, potential: Array, price: Array, seen: Array) -> None:
    """Move the potentials of pure sources and pure sinks so that their unlimited columns price out.

    Changes `potential`. `seen` is scratch: two rows by node, all False. Such a move harms no other column, as it
    only raises the reduced costs at that node.
    """
    is_tail = seen[0]
    is_head = seen[1]
    for arc in range(len(model.tail)):
        is_tail[model.tail[arc]] = is_head[model.head[arc]] = True
    for column in range(len(model.cost)):
        reduced = reduced_cost(model, model.cost[column], potential, price, column)[0]
        if reduced < 0 and model.capacity[column] == math.inf:
            arc = column if column < len(model.tail) else model.members[model.first_member[column - len(model.tail)]]
            if not is_head[model.tail[arc]]:
                potential[model.tail[arc]] += reduced
            elif not is_tail[model.head[arc]]:
                potential[model.head[arc]] -= reduced
