"""The least cost as a function of the budget: convex, piecewise linear, and found one supporting line at a time.

Each line is one exact, warm solve of the plain network with cost + price·fee. Between two known points, the frontier
lies below their chord and above their supporting lines, which bounds the error and says where to solve next.
"""

import itertools
import math
from fractions import Fraction

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import Outcome
from spanflow_solver.core.model import Answer, Model, Partition, StartReport
from spanflow_solver.core.scaling import UNLIMITED, exact_dot
from spanflow_solver.engines.budget.chords import Point, chord_error, chord_price, thinned
from spanflow_solver.engines.budget.coefficients import Coefficients, count_coefficients, in_callers_terms, total
from spanflow_solver.engines.network import engine as network
from spanflow_solver.engines.network.numbers.costs import Costs, whole_costs
from spanflow_solver.engines.network.numbers.units import FlowOverflowError, Units
from spanflow_solver.engines.network.proofs.optimality import check_tree
from spanflow_solver.engines.network.simplex import Simplex
from spanflow_solver.solution import Frontier, FrontierPoint, Status

# A cost times a fee, summed along a path, has to fit the 106 bits in which wide costs are refined.
PRODUCT_BITS = 98
# A sweep splits the pieces whose error is within this factor of the worst, and leaves the others for later.
SWEEP_FACTOR = 4
# Some points may turn out to lie within a piece, and a few to spare make for a better choice.
# So one more is found for every SPARE_RATIO that are wanted, and SPARE_POINTS besides.
SPARE_RATIO = 4
SPARE_POINTS = 4


class _FrontierTracer:
    """The known points, in order of rising fee, and the simplex that finds more."""

    def __init__(self, model: Model, units: Units, coefficients: Coefficients, context: Context) -> None:
        self.model = model
        self.units = units
        self.coefficients = coefficients
        self.context = context
        self.points: list[Point] = []
        self.last_price = Fraction(0)  # beyond the last point
        self.first_price: Fraction | None = None  # before the first, if the fee has no least value
        self.has_left_end = False
        self.simplex: Simplex

    def costs_at(self, price: Fraction) -> Costs:
        """cost + price·fee, times the price's denominator so that it is whole."""
        costs = self.coefficients.costs
        fees = self.coefficients.fees
        fits = price.denominator * costs.path + price.numerator * fees.path < UNLIMITED
        cost = costs.units if fits else costs.units.astype(object)
        fee = fees.units if fits else fees.units.astype(object)
        return whole_costs(price.denominator * cost + price.numerator * fee, self.model.nodes)

    def solve_at(self, price: Fraction) -> Outcome:
        """Solve at a price. Widen the price range of each known point that is optimal, or else add a point."""
        costs = self.costs_at(price)
        outcome = self.simplex.optimise(costs)
        if outcome is Outcome.UNBOUNDED and self.simplex.ray[self.units.loosened].any():
            raise FlowOverflowError
        if outcome is Outcome.DONE:
            flow = self.simplex.flow()
            check_tree(self.simplex, costs, flow)
            cost = total(self.coefficients.costs, self.units, flow)
            fee = total(self.coefficients.fees, self.units, flow)
            for point in self.points:
                if (point.cost - cost) * price.denominator == (fee - point.fee) * price.numerator:
                    point.least_price = min(point.least_price, price)
                    point.most_price = max(point.most_price, price)
            if not any(point.least_price <= price <= point.most_price for point in self.points):
                self.points.append(Point(fee, cost, price, price))
                self.points.sort(key=lambda point: point.fee)
        return outcome

    def _ray(self) -> tuple[int, int]:
        """After UNBOUNDED: the cost and the fee of the negative cycle."""
        ray = self.simplex.ray.astype(np.int64)
        return exact_dot(self.coefficients.costs.units, ray), exact_dot(self.coefficients.fees.units, ray)

    def find_ends(self) -> Outcome:
        """Solve at the least and the greatest price at which there is an optimum."""
        outcome = self.solve_at(self.last_price)
        while outcome is Outcome.UNBOUNDED:
            cost, fee = self._ray()
            if fee <= 0:
                return outcome
            self.last_price = Fraction(-cost, fee)
            outcome = self.solve_at(self.last_price)
        if outcome is not Outcome.STOPPED:
            outcome = self.solve_at(Fraction(self.coefficients.costs.path))
        while outcome is Outcome.UNBOUNDED:
            cost, fee = self._ray()
            self.first_price = Fraction(-cost, fee)
            outcome = self.solve_at(self.first_price)
        self.has_left_end = outcome is Outcome.DONE
        return outcome

    def _price_between(self, left: Point, right: Point) -> Fraction:
        """The chord's slope, or a simpler price that tells as much. A piece's price is a cycle's cost over its fee."""
        slope = chord_price(left, right)
        longest = 2 * self.coefficients.fees.path
        low = right.most_price
        high = left.least_price
        for target in (slope, (low + high) / 2):
            price = target.limit_denominator(longest)
            if price == slope or low < price < high:
                return price
        # The mediant lies between the two.
        return Fraction(low.numerator + high.numerator, low.denominator + high.denominator)

    def fill_in(self, wanted: int) -> Outcome:
        """Split the pieces of greatest error, in sweeps, so that each solve starts near its price."""
        for sweep in itertools.count():
            pieces = [(chord_error(list(pair)), self._price_between(*pair)) for pair in itertools.pairwise(self.points)]
            worst = max((error for error, _ in pieces), default=0)
            room = wanted - len(self.corners())
            if worst == 0 or room <= 0:
                break
            pieces.sort(reverse=True)
            chosen = [price for error, price in pieces[:room] if SWEEP_FACTOR * error >= worst]
            for price in sorted(chosen, reverse=sweep % 2 == 0):
                outcome = self.solve_at(price)
                if outcome is not Outcome.DONE:
                    return outcome
        return Outcome.DONE

    def corners(self) -> list[int]:
        """The points at which the price changes, as far as is known."""
        prices = [self.first_price, *itertools.starmap(chord_price, itertools.pairwise(self.points)), self.last_price]
        corners = [index for index in range(len(self.points)) if prices[index] != prices[index + 1]]
        if self.points and not corners:
            return [0]
        return corners

    def frontier(self, outcome: Outcome, most: int) -> Frontier:
        """At most `most` of the corners in the caller's terms, each with the price and error of its piece."""
        points = self.points
        kept = thinned(self.points, self.corners(), most)
        pieces = [
            (chord_price(points[a], points[b]), chord_error(points[a : b + 1])) for a, b in itertools.pairwise(kept)
        ]
        pieces.append((self.last_price, Fraction(0)))
        if outcome is Outcome.DONE:
            result = Frontier(Status.OPTIMAL)
        else:
            result = Frontier(Status.FEASIBLE if kept else Status.STOPPED)
        coefficients = self.coefficients
        units = self.units
        exact = self.coefficients.exact and self.units.exact
        for index, (price, error) in zip(kept, pieces, strict=False):
            fee = in_callers_terms(points[index].fee, coefficients.fees, units)
            cost = in_callers_terms(points[index].cost, coefficients.costs, units)
            point = FrontierPoint(
                fee=float(fee),
                cost=float(cost),
                price=float(price) * coefficients.price_unit,
                error=float(in_callers_terms(error, coefficients.costs, units)),
                fee_exact=str(fee) if exact else None,
                cost_exact=str(cost) if exact else None,
            )
            result.points.append(point)
        result.error_bound = max(point.error for point in result.points) if self.has_left_end else math.inf
        result.complete = result.error_bound == 0
        result.first_price = None if self.first_price is None else float(self.first_price) * coefficients.price_unit
        return result


def trace_frontier(model: Model, start: Partition | None, context: Context, most: int) -> tuple[Frontier, Answer]:
    """At most `most` points, and the answer of the first solve, which ignores the budget."""
    coefficients = count_coefficients(model).narrowed(PRODUCT_BITS)
    report = StartReport()

    def trace(units: Units) -> tuple[Frontier, Answer]:
        """The same, in one choice of units."""
        tracer = _FrontierTracer(model, units, coefficients, context)
        tracer.simplex, outcome = network.solve_in_units(units, coefficients.costs, start, context, report)
        tracer.simplex.take_all_arcs(coefficients.costs)
        if outcome is Outcome.INFEASIBLE:
            return Frontier(Status.INFEASIBLE), network.answer(
                model, units, coefficients.costs, tracer.simplex, outcome
            )
        first = Answer(Status.STOPPED, tracer.simplex.partition(finished=outcome is Outcome.DONE))
        if outcome is not Outcome.STOPPED:
            outcome = tracer.find_ends()
        if outcome is Outcome.UNBOUNDED:
            return Frontier(Status.UNBOUNDED), first
        if outcome is Outcome.DONE:
            outcome = tracer.fill_in(most + most // SPARE_RATIO + SPARE_POINTS)
        return tracer.frontier(outcome, most), first

    frontier, first = network.in_fitting_units(model, None, trace)
    first.start = report
    return frontier, first
