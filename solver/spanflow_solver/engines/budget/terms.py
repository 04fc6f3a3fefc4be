"""Costs, fees and the limit in whole units."""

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
class Terms:
    """Two columns of prices for the same arcs. Those that are not decimals, or are too wide, are rounded."""

    costs: Costs
    fees: Costs
    exact: bool

    @functools.cached_property
    def scratch(self) -> Array:
        """One int64 column for blended costs and flows in turn, which are the largest temporaries."""
        return np.empty_like(self.costs.units)

    @property
    def price_unit(self) -> float:
        """The caller's price for a price of 1 between the units."""
        return self.fees.factor / self.costs.factor

    def narrowed(self, bits: int) -> "Terms":
        """The same, rounded if need be so that the product of the two paths has at most so many bits."""
        if (self.costs.path * self.fees.path).bit_length() <= bits:
            return self

        def narrow(prices: Costs, other: Costs) -> Costs:
            shift = max(0, prices.path.bit_length() - max(bits // 2, bits - other.path.bit_length()))
            return Costs(
                -(-prices.units >> shift), (prices.path >> shift) + len(prices.units), prices.factor / 2**shift
            )

        return Terms(narrow(self.costs, self.fees), narrow(self.fees, self.costs), exact=False)


def count_terms(model: Model) -> Terms:
    costs = count_costs(model.cost, model.nodes, model.capacity)
    fees = count_costs(model.fees[0], model.nodes)
    terms = Terms(costs, fees, costs.wide is None and fees.wide is None)
    costs.wide = fees.wide = None
    return terms


def total(prices: Costs, units: Units, flow: Array) -> int:
    """What a flow above the lower bounds adds up to, in units of both."""
    return exact_dot(prices.units, flow) + (0 if units.lower is None else exact_dot(prices.units, units.lower))


def in_callers_terms(amount: int | Fraction, prices: Costs, units: Units) -> Fraction:
    return units.scale.fraction(amount) / Fraction(prices.factor)


@dataclass
class Allowance:
    """The limit in units: a whole part, which alone decides the basis, and the rest."""

    whole: int
    rest: Fraction
    exact: bool


def count_limit(model: Model, terms: Terms, units: Units) -> Allowance:
    scale = decimal_scale(model.limits)
    limit = Fraction(str(model.limits[0])) if scale else Fraction(model.limits[0])
    limit *= units.scale.ratio * Fraction(terms.fees.factor)
    return Allowance(math.floor(limit), limit % 1, scale is not None)
