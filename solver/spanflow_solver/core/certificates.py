"""The check that every answer passes before it is given.

It uses the model and the answer alone, so it trusts no engine.
"""

import math

import numpy as np

from spanflow_solver.core.lagrangian import NOISE, TOLERANCE, dual_value, ordinary_cost
from spanflow_solver.core.model import Answer, Model
from spanflow_solver.core.scaling import ROUNDING
from spanflow_solver.core.usage import Usage, usage
from spanflow_solver.errors import InternalError
from spanflow_solver.solution import Array, Status


def find_fault(model: Model, answer: Answer) -> str | None:
    """What keeps the answer from proving its status, if anything."""
    if answer.status is Status.STOPPED:
        return None
    if not (np.isfinite(answer.potential).all() and _are_valid_prices(model, answer.price)):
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


def check_bound(bound: float, objective: float, size: float = 0.0) -> None:
    """Raise InternalError if a bound on all plans lies above a valid one by more than rounding can explain.

    `size` is that of the terms in either sum, where it is greater than the objective.
    """
    if bound - objective > TOLERANCE * max(abs(objective), size):
        raise InternalError(f"a valid plan costs {objective!r}, which is below the bound of {bound!r} on all plans")


def _are_valid_prices(model: Model, price: Array) -> bool:
    """A price needs the side that its sign stands for."""
    if not len(price):
        return True
    lower, upper = model.sides()
    return bool(((price == 0) | ((price > 0) & (upper < np.inf)) | ((price < 0) & (lower > -np.inf))).all())


def _is_complementary(model: Model, answer: Answer, used: Usage) -> bool:
    """The gap must be small against the whole cost, and also against what the flow would cost without penalties."""
    is_exact = answer.exact is not None  # then it has passed a check in integers too
    ordinary = math.inf if is_exact else ordinary_cost(model.cost)
    value = dual_value(model, answer.potential, answer.price, answer.flow, ordinary=ordinary)
    sides = model.priced_sides(answer.price)
    unspent = sides - used.net[model.nodes :]
    if not value.gap + answer.price @ unspent <= TOLERANCE * used.gross_cost + 1e-14 * value.gross:
        return False
    if is_exact:
        return True
    # What a flow is off balance, or beyond a side, it may have saved at the price of that row.
    unbalanced = answer.potential @ (used.net[: model.nodes] - model.supply)
    gap = value.clear_gap + abs(unbalanced) + np.abs(answer.price) @ np.abs(unspent)
    weight = np.abs(np.r_[answer.potential, answer.price])
    noise = NOISE * weight @ used.gross + ROUNDING * weight @ _rounded_sides(model, sides)
    return bool(gap <= TOLERANCE * ordinary * np.abs(answer.flow).sum() + noise)


def _rounded_sides(model: Model, limits: Array) -> Array:
    """By row: the magnitudes of the supplies, lower bounds and limits that are not whole, and may have been rounded."""
    sides = np.r_[model.supply, limits]
    return np.asarray(np.abs(sides) * (sides % 1 != 0) + usage(model, model.lower * (model.lower % 1 != 0)).gross)


def flow_fault(model: Model, used: Usage) -> str | None:
    """What keeps a flow from being valid, if anything. Each row may be off by a share of its own terms."""
    if not used.within_bounds:
        return "a flow is outside its bounds"
    excess = np.abs(used.net[: model.nodes] - model.supply)
    if model.side_rows:
        lower, upper = model.sides()
        totals = used.net[model.nodes :]
        excess = np.concatenate((excess, np.maximum(totals - upper, lower - totals)))
    floor = min(1.0, used.gross.max(initial=0))
    return None if (excess <= TOLERANCE * (used.gross + floor)).all() else "a node or a side row is violated"


def _ray_fault(model: Model, answer: Answer) -> str | None:
    """A ray raises only columns without a capacity, keeps every node and side row, and lowers the cost."""
    ray = answer.ray
    used = usage(model, ray)
    if (ray < 0).any() or np.isfinite(model.capacity[ray > 0]).any():
        return "the ray meets a bound"
    lower, upper = model.sides()
    totals = used.net[model.nodes :]
    excess = np.r_[np.abs(used.net[: model.nodes]), np.maximum(totals * (upper < np.inf), -totals * (lower > -np.inf))]
    if (excess > TOLERANCE * np.maximum(used.gross, ray.sum())).any():
        return "the ray violates a node or a side row"
    least = used.gross_cost * (0 if answer.exact is None else 1e-15)
    return None if used.cost < least else "the ray does not lower the cost"
