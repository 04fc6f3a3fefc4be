"""The least cost as a function of the budget: convex, piecewise linear, and found one supporting line at a time."""

import itertools
import math
from fractions import Fraction

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import Outcome
from spanflow_solver.core.model import Answer, Model, Partition
from spanflow_solver.core.reports import StartReport
from spanflow_solver.core.scaling import UNLIMITED, exact_dot
from spanflow_solver.engines.budget.pieces import Point, chord_error, chord_price, thinned
from spanflow_solver.engines.budget.terms import Terms, count_terms, in_callers_terms, total
from spanflow_solver.engines.network import engine as network
from spanflow_solver.engines.network.numbers.costs import Costs, whole_costs
from spanflow_solver.engines.network.numbers.units import FlowOverflowError, Units
from spanflow_solver.engines.network.proofs.optimality import check_tree
from spanflow_solver.engines.network.simplex import Simplex
from spanflow_solver.solution import Frontier, FrontierPoint, Status

# A cost times a fee, summed along a path, has to fit the 106 bits in which wide costs are refined.
PRODUCT_BITS = 98


class _Tracer:
    def __init__(self, model: Model, units: Units, terms: Terms, context: Context) -> None:
        self.model = model
        self.units = units
        self.terms = terms
        self.context = context
        self.points: list[Point] = []
        self.last_price = Fraction(0)  # beyond the last point
        self.first_price: Fraction | None = None  # before the first, if the fee has no least value
        self.has_left_end = False
        self.simplex: Simplex

    def costs_at(self, price: Fraction) -> Costs:
        costs, fees = self.terms.costs, self.terms.fees
        fits = price.denominator * costs.path + price.numerator * fees.path < UNLIMITED
        cost, fee = (prices.units if fits else prices.units.astype(object) for prices in (costs, fees))
        return whole_costs(price.denominator * cost + price.numerator * fee, self.model.nodes)

    def solve_at(self, price: Fraction) -> Outcome:
        """Add the point that is optimal at a price, unless it adds nothing."""
        outcome = self.simplex.optimise(costs := self.costs_at(price))
        if outcome is Outcome.UNBOUNDED and self.simplex.ray[self.units.loosened].any():
            raise FlowOverflowError
        if outcome is Outcome.DONE:
            flow = self.simplex.flow()
            check_tree(self.simplex, costs, flow)
            cost, fee = (total(prices, self.units, flow) for prices in (self.terms.costs, self.terms.fees))
            for point in self.points:
                if (point.cost - cost) * price.denominator == (fee - point.fee) * price.numerator:
                    point.least, point.most = min(point.least, price), max(point.most, price)
            if not any(point.least <= price <= point.most for point in self.points):
                self.points = sorted([*self.points, Point(fee, cost, price, price)], key=lambda point: point.fee)
        return outcome

    def _ray(self) -> tuple[int, int]:
        ray = self.simplex.ray.astype(np.int64)
        return exact_dot(self.terms.costs.units, ray), exact_dot(self.terms.fees.units, ray)

    def find_ends(self) -> Outcome:
        """Solve at the least and the greatest price at which there is an optimum."""
        while (outcome := self.solve_at(self.last_price)) is Outcome.UNBOUNDED:
            cost, fee = self._ray()
            if fee <= 0:
                return outcome
            self.last_price = Fraction(-cost, fee)
        price = Fraction(self.terms.costs.path)
        while outcome is not Outcome.STOPPED and (outcome := self.solve_at(price)) is Outcome.UNBOUNDED:
            cost, fee = self._ray()
            price = self.first_price = Fraction(-cost, fee)
        self.has_left_end = outcome is Outcome.DONE
        return outcome

    def _price_between(self, left: Point, right: Point) -> Fraction:
        """The chord's slope, or a simpler price that tells as much. A piece's price is a cycle's cost over its fee."""
        slope = chord_price(left, right)
        longest = 2 * self.terms.fees.path
        for price in (slope.limit_denominator(longest), ((left.least + right.most) / 2).limit_denominator(longest)):
            if price == slope or right.most < price < left.least:
                return price
        return Fraction(left.least.numerator + right.most.numerator, left.least.denominator + right.most.denominator)

    def fill_in(self, wanted: int) -> Outcome:
        """Split the pieces of greatest error, in sweeps, so that each solve starts near its price."""
        for sweep in itertools.count():
            pieces = [(chord_error(list(pair)), self._price_between(*pair)) for pair in itertools.pairwise(self.points)]
            worst = max((error for error, _ in pieces), default=0)
            if worst == 0 or (room := wanted - len(self.corners())) <= 0:
                break
            chosen = [price for error, price in sorted(pieces, reverse=True)[:room] if 4 * error >= worst]
            for price in sorted(chosen, reverse=sweep % 2 == 0):
                if (outcome := self.solve_at(price)) is not Outcome.DONE:
                    return outcome
        return Outcome.DONE

    def corners(self) -> list[int]:
        """The points at which the price changes, as far as is known."""
        prices = [self.first_price, *itertools.starmap(chord_price, itertools.pairwise(self.points)), self.last_price]
        return [index for index in range(len(self.points)) if prices[index] != prices[index + 1]] or [0][
            : len(self.points)
        ]

    def frontier(self, outcome: Outcome, most: int) -> Frontier:
        points = self.points
        kept = thinned(self.points, self.corners(), most)
        pieces = [
            (chord_price(points[a], points[b]), chord_error(points[a : b + 1])) for a, b in itertools.pairwise(kept)
        ]
        result = Frontier(Status.OPTIMAL if outcome is Outcome.DONE else Status.FEASIBLE if kept else Status.STOPPED)
        terms = self.terms
        units = self.units
        exact = self.terms.exact and self.units.exact
        for index, (price, error) in zip(kept, [*pieces, (self.last_price, Fraction(0))], strict=False):
            fee, cost = (
                in_callers_terms(points[index].fee, terms.fees, units),
                in_callers_terms(points[index].cost, terms.costs, units),
            )
            slack = float(in_callers_terms(error, terms.costs, units))
            texts = (str(fee), str(cost)) if exact else (None, None)
            result.points.append(FrontierPoint(float(fee), float(cost), float(price) * terms.price_unit, slack, *texts))
        result.error_bound = max(point.error for point in result.points) if self.has_left_end else math.inf
        result.complete = result.error_bound == 0
        result.first_price = None if self.first_price is None else float(self.first_price) * terms.price_unit
        return result


def trace_frontier(model: Model, start: Partition | None, context: Context, most: int) -> tuple[Frontier, Answer]:
    """At most `most` points, and the answer of the first solve, which ignores the budget."""
    terms = count_terms(model).narrowed(PRODUCT_BITS)
    report = StartReport()

    def trace(units: Units) -> tuple[Frontier, Answer]:
        tracer = _Tracer(model, units, terms, context)
        tracer.simplex, outcome = network.solve_in_units(units, terms.costs, start, context, report)
        tracer.simplex.take_all_arcs(terms.costs)
        if outcome is Outcome.INFEASIBLE:
            return Frontier(Status.INFEASIBLE), network.answer(model, units, terms.costs, tracer.simplex, outcome)
        first = Answer(Status.STOPPED, tracer.simplex.partition(finished=outcome is Outcome.DONE))
        if outcome is not Outcome.STOPPED and (outcome := tracer.find_ends()) is Outcome.UNBOUNDED:
            return Frontier(Status.UNBOUNDED), first
        if outcome is Outcome.DONE:
            # Some points may turn out to lie within a piece, and a few to spare make for a better choice.
            outcome = tracer.fill_in(most + most // 4 + 4)
        return tracer.frontier(outcome, most), first

    frontier, first = network.in_fitting_units(model, None, trace)
    first.start = report
    return frontier, first
