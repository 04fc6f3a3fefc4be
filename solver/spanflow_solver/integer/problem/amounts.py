"""Costs and fees as whole numbers, so that a plan's totals are exact."""

import itertools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from spanflow_solver.core.model import Model
from spanflow_solver.core.scaling import ROUNDING, UNLIMITED, as_typed, decimal_scale, exact_dot, magnitudes
from spanflow_solver.solution import Array


class Amounts:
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


class WholeRow(NamedTuple):
    """One side of a side row. A whole flow keeps it exactly if `weights.count(flow[columns]) <= limit`."""

    columns: Array
    weights: Amounts
    limit: int
    side_row: int  # the model's, that it is a side of
    is_exact: bool  # else it forgives what rounding may have added to a weight, or taken from the limit

    def holds(self, flow: Array) -> bool:
        return self.weights.count(flow[self.columns]) <= self.limit


def whole_rows(model: Model) -> list[WholeRow]:
    """A row for each budget, and for each side that a constraint has. A lower side is negated."""
    budgets = ((np.flatnonzero(fees), fees[fees != 0]) for fees in model.fees)
    lower, upper = (sides.tolist() for sides in model.sides())
    rows = []
    known: dict[bytes, Amounts] = {}  # most rows have the same few weights, such as all 1
    for number, (columns, weights) in enumerate(itertools.chain(budgets, model.rows.by_row())):
        for sign, side in ((1, upper[number]), (-1, lower[number])):
            if math.isfinite(side):
                signed = sign * weights
                prices = known.get(signed.tobytes()) or known.setdefault(signed.tobytes(), Amounts(signed))
                rows.append(_whole_row(model, number, columns, signed, prices, sign * side))
    return rows


def _whole_row(model: Model, number: int, columns: Array, weights: Array, prices: Amounts, limit: float) -> WholeRow:
    """`prices` has the weights in units."""
    if prices.is_decimal and (limit.is_integer() or decimal_scale(np.array([limit]))):
        return WholeRow(columns, prices, math.floor(as_typed(limit) / prices.unit), number, True)
    forgiven = Fraction(ROUNDING * abs(limit))
    if prices.is_decimal:
        forgiven = min(forgiven, prices.unit / 2)
    else:
        sign_of_flow = np.where(model.lower[columns] >= 0, 1, np.where(model.capacity[columns] <= 0, -1, 0))
        prices = Amounts(weights - ROUNDING * np.abs(weights) * sign_of_flow)
    return WholeRow(columns, prices, math.floor((Fraction(limit) + forgiven) / prices.unit), number, False)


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
