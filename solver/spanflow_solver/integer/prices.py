"""Costs and fees as whole numbers, so that a plan's totals are exact."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from spanflow_solver.core.model import Model
from spanflow_solver.core.scaling import ROUNDING, UNLIMITED, as_typed, decimal_scale, exact_dot, magnitudes
from spanflow_solver.solution import Array


class Prices:
    """A column of prices. Each is `units` times `unit`, exactly.

    Decimals count as they were typed, and other numbers as the doubles that they are. `units` is int64 where that is
    wide enough, and holds Python's integers elsewhere.
    """

    def __init__(self, prices: Array) -> None:
        scale = decimal_scale(prices)
        self.is_decimal = scale is not None
        if scale is None:
            units, unit = _binary_units(prices)
        elif magnitudes(prices)[1] * scale.factor < UNLIMITED:
            units = scale.units(prices)
            unit = scale.fraction(1)
        else:
            units = np.array([int(as_typed(price) * scale.ratio) for price in prices.tolist()], object)
            unit = scale.fraction(1)
        divisor = common_factor(units)
        self.units: Array = units // divisor
        self.unit: Fraction = unit * divisor

    def count(self, flow: Array) -> int:
        """What a whole flow adds up to, in units."""
        if self.units.dtype != object:
            return exact_dot(self.units, flow.astype(np.int64))
        used = np.flatnonzero(flow)
        return int(self.units[used] @ as_integers(flow[used]))

    def total(self, flow: Array) -> Fraction:
        return self.unit * self.count(flow)


class WholeBudget(NamedTuple):
    """A whole flow keeps a budget exactly if `fees.count(flow) <= limit`."""

    fees: Prices
    limit: int
    is_exact: bool  # else it forgives what rounding may have added to a fee, or taken from the limit


def whole_budget(model: Model, budget: int) -> WholeBudget:
    fees = Prices(model.fees[budget])
    limit = float(model.limits[budget])
    if fees.is_decimal and decimal_scale(np.array([limit])):
        return WholeBudget(fees, math.floor(as_typed(limit) / fees.unit), True)
    forgiven = Fraction(ROUNDING * abs(limit))
    if fees.is_decimal:
        forgiven = min(forgiven, fees.unit / 2)
    else:
        sign_of_flow = np.where(model.lower >= 0, 1, np.where(model.capacity <= 0, -1, 0))
        fees = Prices(model.fees[budget] - ROUNDING * np.abs(model.fees[budget]) * sign_of_flow)
    return WholeBudget(fees, math.floor((Fraction(limit) + forgiven) / fees.unit), False)


def as_integers(whole: Array) -> Array:
    """Whole doubles as Python's integers, which cannot overflow."""
    return whole.astype(np.int64).astype(object)


def common_factor(integers: Array) -> int:
    """The greatest common divisor, or 1 if all are 0."""
    return abs(int(np.gcd.reduce(integers, initial=0))) or 1


def _binary_units(prices: Array) -> tuple[Array, Fraction]:
    mantissa, exponent = np.frexp(prices)
    least = int(exponent[prices != 0].min())
    shift = np.where(prices != 0, exponent - least, 0).astype(object)
    return as_integers(np.ldexp(mantissa, 53)) << shift, Fraction(2) ** (least - 53)
