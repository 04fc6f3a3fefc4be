"""Costs c, fees b and the budget B in whole units."""

import functools
import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from spanflow_solver.core.model import Model
from spanflow_solver.core.scaling import decimal_scale, exact_dot
from spanflow_solver.engines.network.numbers.costs import Costs, count_costs
from spanflow_solver.engines.network.numbers.units import Units
from spanflow_solver.solution import Array


@dataclass(eq=False)
class Coefficients:
    """The cost and the fee of each arc. A column that is not of decimals, or is too wide, is rounded."""

    costs: Costs
    fees: Costs
    exact: bool

    @functools.cached_property
    def scratch(self) -> Array:
        """One int64 column for Lagrangian costs and flows in turn, which are the largest temporaries."""
        return np.empty_like(self.costs.units)

    @property
    def price_unit(self) -> float:
        """The caller's price for a price of 1 between the units."""
        return self.fees.factor / self.costs.factor

    def narrowed(self, bits: int) -> "Coefficients":
        """The same, rounded if need be so that the product of the two paths has at most so many bits."""
        if (self.costs.path * self.fees.path).bit_length() <= bits:
            return self

        def narrow(column: Costs, other: Costs) -> Costs:
            """Round a column up to half of the bits, or to all that the other leaves."""
            allowed_bits = max(bits // 2, bits - other.path.bit_length())
            shift = max(0, column.path.bit_length() - allowed_bits)
            rounded_up = -(-column.units >> shift)
            return Costs(rounded_up, (column.path >> shift) + len(column.units), column.factor / 2**shift)

        return Coefficients(narrow(self.costs, self.fees), narrow(self.fees, self.costs), exact=False)


def count_coefficients(model: Model) -> Coefficients:
    """The model's costs and its one budget's fees in int64 units. `exact` says that neither was rounded."""
    costs = count_costs(model.cost, model.nodes, model.capacity)
    fees = count_costs(model.fees[0], model.nodes)
    coefficients = Coefficients(costs, fees, costs.wide is None and fees.wide is None)
    costs.wide = None
    fees.wide = None
    return coefficients


def total(prices: Costs, units: Units, flow: Array) -> int:
    """The exact cost or fee of a flow that is counted from the lower bounds, with theirs included. In units."""
    amount = exact_dot(prices.units, flow)
    if units.lower is not None:
        amount += exact_dot(prices.units, units.lower)
    return amount


def in_callers_terms(amount: int | Fraction, prices: Costs, units: Units) -> Fraction:
    """Convert a result of `total` from units to the caller's scale."""
    return units.scale.fraction(amount) / Fraction(prices.factor)


@dataclass
class BudgetLimit:
    """The limit in units: a whole part, which alone decides the basis, and the rest."""

    whole: int
    rest: Fraction
    exact: bool


def count_limit(model: Model, coefficients: Coefficients, units: Units) -> BudgetLimit:
    """The budget in units of fee times units of flow. A decimal is read as written, not as its double."""
    scale = decimal_scale(model.limits)
    limit = Fraction(str(model.limits[0])) if scale else Fraction(model.limits[0])
    limit *= units.scale.ratio * Fraction(coefficients.fees.factor)
    return BudgetLimit(math.floor(limit), limit % 1, scale is not None)
