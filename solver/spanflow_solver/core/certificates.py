"""The check that every answer passes before it is given, and the bounds that multipliers prove.

It uses the model and the answer alone, so it trusts no engine.
"""

import math
from typing import NamedTuple

import numpy as np

from spanflow_solver.core.model import Answer, Model
from spanflow_solver.core.scaling import ROUNDING, SURCHARGE, add_wide, extremes
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.graphs import slots
from spanflow_solver.solution import Array, Status

TOLERANCE = 1e-9
# The share of a reduced cost's terms that may be lost in storing them as doubles.
STORAGE_NOISE = 1e-15
# The same, together with what adding them up may lose.
NOISE = 4e-15
# Tolerances are shares of costs up to this many times the least. A penalty beyond that must not widen them.
ORDINARY_SPREAD = 100


class Usage(NamedTuple):
    """What a flow does. Rows are the nodes, then the budgets; a `gross` adds magnitudes."""

    cost: float
    gross_cost: float
    within_bounds: bool
    net: Array
    gross: Array


class DualValue(NamedTuple):
    bound: float
    gross: float  # the magnitudes of the bound's terms
    gap: float  # how far the flow is from complementary slackness
    clear_gap: float  # the part of that which no tolerance on reduced costs explains
    worst_ratio: float  # the multipliers, scaled by this, give no unlimited column a negative reduced cost


def usage(model: Model, flow: Array) -> Usage:
    net, gross = np.zeros((2, model.nodes + model.budgets))
    return Usage(*_add_up(model, flow, net, gross), net, gross)


def dual_value(model: Model, potential: Array, price: Array, flow: Array, with_costs: bool = True) -> DualValue:
    """The Lagrangian bound of some multipliers. `flow` may be empty; `gap` then means nothing."""
    slack = TOLERANCE * ordinary_cost(model.cost) if with_costs else math.inf
    return DualValue(*_dual_value(model, 1.0 * with_costs, potential, price, flow, slack))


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
    return _safe_bound(model, potential, price, flow, slack, reach, np.empty(0) if reduced is None else reduced)


def find_fault(model: Model, answer: Answer) -> str | None:
    """What keeps the answer from proving its status, if anything."""
    if answer.status is Status.STOPPED:
        return None
    if not (np.isfinite(answer.potential).all() and (answer.price >= 0).all()):
        return "a multiplier is not valid"
    if answer.status is Status.INFEASIBLE:
        value = dual_value(model, answer.potential, answer.price, answer.flow, with_costs=False)
        # An exact engine has checked a shortfall that doubles may be too coarse to show.
        least = value.gross * (1e-14 if answer.exact is None else -1e-14)
        return None if value.bound > least else "the multipliers do not prove infeasibility"
    used = usage(model, answer.flow)
    if fault := flow_fault(model, used):
        return fault
    if answer.status is Status.UNBOUNDED:
        return _ray_fault(model, answer)
    if answer.status is Status.OPTIMAL and answer.bound is None:
        return None if _is_complementary(model, answer, used) else "the multipliers do not prove the flow optimal"
    return None


def _is_complementary(model: Model, answer: Answer, used: Usage) -> bool:
    """The gap must be small against the whole cost, and also against what the flow would cost without penalties."""
    is_exact = answer.exact is not None  # then it has passed a check in integers too
    ordinary = math.inf if is_exact else ordinary_cost(model.cost)
    value = DualValue(*_dual_value(model, 1.0, answer.potential, answer.price, answer.flow, TOLERANCE * ordinary))
    unspent = model.limits - used.net[model.nodes :]
    if not value.gap + answer.price @ unspent <= TOLERANCE * used.gross_cost + 1e-14 * value.gross:
        return False
    if is_exact:
        return True
    # What a flow is off balance, or over a budget, it may have saved at the price of that row.
    unbalanced = answer.potential @ (used.net[: model.nodes] - model.supply)
    gap = value.clear_gap + abs(unbalanced) + answer.price @ np.abs(unspent)
    weight = np.abs(np.r_[answer.potential, answer.price])
    noise = NOISE * weight @ used.gross + ROUNDING * weight @ _rounded_sides(model)
    return bool(gap <= TOLERANCE * ordinary * np.abs(answer.flow).sum() + noise)


def _rounded_sides(model: Model) -> Array:
    """By row: the magnitudes of the supplies, lower bounds and limits that are not whole, and may have been rounded."""
    sides = np.r_[model.supply, model.limits]
    return np.asarray(np.abs(sides) * (sides % 1 != 0) + usage(model, model.lower * (model.lower % 1 != 0)).gross)


def flow_fault(model: Model, used: Usage) -> str | None:
    if not used.within_bounds:
        return "a flow is outside its bounds"
    excess = used.net - np.concatenate((model.supply, model.limits))
    excess[: model.nodes] = np.abs(excess[: model.nodes])
    floor = min(1.0, used.gross.max(initial=0))
    return None if (excess <= TOLERANCE * (used.gross + floor)).all() else "a node or a budget is violated"


def _ray_fault(model: Model, answer: Answer) -> str | None:
    ray = answer.ray
    used = usage(model, ray)
    if (ray < 0).any() or np.isfinite(model.capacity[ray > 0]).any():
        return "the ray meets a bound"
    used.net[: model.nodes] = np.abs(used.net[: model.nodes])
    if (used.net > TOLERANCE * np.maximum(used.gross, ray.sum())).any():
        return "the ray violates a node or a budget"
    least = used.gross_cost * (0 if answer.exact is None else 1e-15)
    return None if used.cost < least else "the ray does not lower the cost"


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
        for slot in slots(model.first_member, column - len(model.tail)):
            arc = model.members[slot]
            tail, head = potential[model.tail[arc]], potential[model.head[arc]]
            rise = rise + (head - tail)
            gross = gross + abs(head) + abs(tail)
    for budget in range(len(price)):
        fee = price[budget] * model.fees[budget, column]
        rise = rise + fee
        gross = gross + abs(fee)
    return cost + rise, abs(cost) + gross


@step
def _ship(model: Model, arc: int, amount: float, net: Array, gross: Array) -> None:
    if model.tail[arc] != model.head[arc]:
        net[model.tail[arc]] += amount
        net[model.head[arc]] -= amount
        gross[model.tail[arc]] += abs(amount)
        gross[model.head[arc]] += abs(amount)


@kernel
def _add_up(model: Model, flow: Array, net: Array, gross: Array) -> tuple[float, float, bool]:
    cost = 0.0
    gross_cost = 0.0
    within = True
    for column in range(len(flow)):
        amount = flow[column]
        within &= model.lower[column] <= amount <= model.capacity[column]
        if amount == 0:
            continue
        cost = cost + amount * model.cost[column]
        gross_cost = gross_cost + abs(amount * model.cost[column])
        if column < len(model.tail):
            _ship(model, column, amount, net, gross)
        else:
            for slot in slots(model.first_member, column - len(model.tail)):
                _ship(model, model.members[slot], amount, net, gross)
        for budget in range(len(model.limits)):
            net[len(model.supply) + budget] += amount * model.fees[budget, column]
            gross[len(model.supply) + budget] += abs(amount * model.fees[budget, column])
    return cost, gross_cost, within and gross_cost < math.inf


@step
def _counts_as_zero(cost: float, reduced: float, size: float, slack: float) -> bool:
    """The tolerance on a reduced cost is a share of its terms' size, but no more than `slack` and their noise."""
    return abs(reduced) <= min(TOLERANCE * size, slack + NOISE * size - SURCHARGE * min(cost, 0))


@kernel
def _safe_bound(
    model: Model, potential: Array, price: Array, flow: Array, slack: float, reach: float, sure: Array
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
    for budget in range(len(price)):
        high, low = add_wide(high, low, -price[budget] * model.limits[budget], 0.0)
        error += NOISE * abs(price[budget] * model.limits[budget])
    return high - error if abs(high) < math.inf else -math.inf


@kernel
def _dual_value(
    model: Model, weight: float, potential: Array, price: Array, flow: Array, slack: float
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
    for budget in range(len(price)):
        bound = bound - price[budget] * model.limits[budget]
        gross = gross + abs(price[budget] * model.limits[budget])
    return bound, gross, gap, clear_gap, ratio


@kernel
def _mend_end_nodes(model: Model, potential: Array, price: Array, seen: Array) -> None:
    """Move the potentials of pure sources and pure sinks so that their unlimited columns price out."""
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
