"""The linear relaxation: its bound, and a point near its optimum.

With few side rows the simplex solves it. With many, gradient steps give prices for a Lagrangian bound.
"""

import math

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.lagrangian import safe_bound
from spanflow_solver.core.model import Answer, Model, Point
from spanflow_solver.engines.interface import Approximation, LinearSolver
from spanflow_solver.rail.model.stock.model import StockModel
from spanflow_solver.rail.search.stock.best import BestPlan
from spanflow_solver.solution import Array, Status

FEW_ROWS = 2500  # side rows up to which the simplex is the quicker
PRICE_DIGITS = 7  # below a vehicle's cost, so that the priced network is solved exactly
STEPS = 300  # between two restarts of the gradient method
# Its weight in each stage of so many restarts, as a share of a vehicle's cost. The method's own choice runs away here.
STAGES = ((8, 0.3), (8, 0.12), (6, 0.06), (6, 0.06))
SURE = 1e-3  # far above the error in such a bound
CLOSE = 0.0005  # the share by which the steps' flow and their bound may differ when they end


def has_few_rows(model: Model) -> bool:
    return model.constraints <= FEW_ROWS


class LinearBound:
    """Bounds go to `best`. `point` is the nearest to the optimum so far."""

    def __init__(self, relaxation: StockModel, best: BestPlan, context: Context) -> None:
        self._relaxation = relaxation
        self._model = relaxation.model
        self._best = best
        self._context = context
        self._vehicle = relaxation.vehicle_scale
        self.point: Point | None = None
        self.optimum: Answer | None = None  # if the simplex has found it
        self.blames_caps = False  # whether prices have proven that there is no plan, and the caps on vehicles have one

    def price(self, price: Array) -> Answer:
        """Solve the network in which the side rows only have prices."""
        lower, upper = self._model.sides()
        digits = min(max(PRICE_DIGITS - math.ceil(math.log10(self._vehicle)), 0), 6)
        price = np.round(price, digits) * np.isfinite(np.where(price > 0, upper, lower))
        answer = LinearSolver(self._relaxation.priced(price)).attempt(self._context)
        if self._model.is_plain and answer.status is Status.OPTIMAL:
            self.optimum = answer
        self._take(answer, price)
        return answer

    def _try_to_refute(self, price: Array) -> None:
        """Where there is no plan, prices run away. Their direction then gives a positive bound at no cost."""
        model = self._model._replace(cost=np.zeros(self._model.columns))
        price = np.round(price / (np.abs(price).max() or 1), 6)
        charge = np.bincount(model.rows.column_of_terms(), price[model.rows.row] * model.rows.weight, model.columns)
        answer = LinearSolver(model.plain()._replace(cost=charge)).attempt(self._context)
        if answer.status is Status.OPTIMAL and safe_bound(model, answer.potential, price, answer.flow) > SURE:
            self.blames_caps = self._relaxation.priced_vehicle(price) > self._vehicle
            self._best.raise_bound(math.inf)

    def _take(self, answer: Answer, price: Array) -> None:
        model = self._model
        if answer.status is Status.INFEASIBLE:
            self._best.raise_bound(math.inf)
        elif answer.status is Status.OPTIMAL:
            self.point = Point(answer.flow, answer.potential, price)
            if model.is_plain:
                self._best.raise_bound(
                    math.fsum(model.cost * answer.flow) if answer.exact is None else float(answer.exact)
                )
            else:
                self._best.raise_bound(
                    self._relaxation.rounded_up(safe_bound(model, answer.potential, price, answer.flow))
                )

    def solve(self) -> None:
        if self.optimum or self.point is None:
            return
        if has_few_rows(self._model):
            answer = LinearSolver(self._model).attempt(self._context)
            self.optimum = answer if answer.status is Status.OPTIMAL else None
            self._take(answer, answer.price)
            return
        steps = Approximation(self._model, *self.point, self._vehicle, self._context)
        for restarts, weight in STAGES:
            for _ in range(restarts):
                steps.advance(STEPS, weight * self._relaxation.priced_vehicle(steps.price))
            self.price(steps.price)
            self.point = Point(steps.flow, steps.potential, steps.price)
            if self._best.plan is None:
                self._try_to_refute(steps.price)
            if self._best.is_over or abs(self._model.cost @ steps.flow - self._best.bound) <= CLOSE * self._best.bound:
                return
