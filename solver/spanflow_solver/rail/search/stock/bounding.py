"""The linear relaxation: its bound, its prices, and formations near its optimum.

With few side rows the simplex solves it. With many, gradient steps come close, and their prices give a Lagrangian bound.
"""

import math

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.lagrangian import safe_bound
from spanflow_solver.core.model import Answer, Point
from spanflow_solver.core.scaling import typical
from spanflow_solver.engines.interface import Approximation, LinearSolver
from spanflow_solver.integer.prices import Prices
from spanflow_solver.rail.model.stock.model import StockModel
from spanflow_solver.rail.search.stock.best import BestPlan
from spanflow_solver.solution import Array, Status

FEW_ROWS = 2500  # side rows up to which the simplex is the quicker
PRICE_DIGITS = 7  # below a vehicle's cost, so that the priced network is solved exactly
STEPS = 300  # between two restarts of the gradient method
# Its weight in each stage of so many restarts, as a share of a vehicle's cost. The method's own choice runs away here.
STAGES = ((8, 0.3), (8, 0.12), (8, 0.12))
CLOSE = 0.002  # the share by which the steps' flow and their bound may differ when they end

# The dive. A bonus for the formations that already lead draws whole stretches of runs one way together.
DIVE_WEIGHT = 0.35
DIVE_SHARE = 0.2  # of the undecided runs are fixed in each round
DECIDED = 0.9
MOST_ROUNDS = 60
FEW_UNDECIDED = 0.008  # of all runs. The last ones are dear to settle, and exchanges do that better.
FIRST_BONUS, LAST_BONUS, BONUS_GROWTH = 0.06, 0.3, 1.05  # as shares of the cost for each run


class LinearBound:
    """Bounds go to `best`. `point` is the nearest to the optimum so far."""

    def __init__(self, relaxation: StockModel, best: BestPlan, context: Context) -> None:
        self._relaxation = relaxation
        self._model = relaxation.model
        self._best = best
        self._context = context
        self._vehicle = max(float(relaxation.stock.vehicle_cost.mean()), typical(self._model.cost))
        self.point: Point | None = None
        self.optimum: Answer | None = None  # if the simplex has found it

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

    def _take(self, answer: Answer, price: Array) -> None:
        model = self._model
        if answer.status is Status.INFEASIBLE:
            self._best.raise_bound(math.inf)
        elif answer.status is Status.OPTIMAL:
            self.point = Point(answer.flow, answer.potential, price)
            bound = safe_bound(model, answer.potential, price, answer.flow)
            if model.is_plain:
                bound = math.fsum(model.cost * answer.flow)
            elif math.isfinite(bound) and (costs := Prices(model.cost)).is_decimal:
                bound = float(math.ceil(bound / costs.unit) * costs.unit)
            self._best.raise_bound(bound)

    def solve(self) -> None:
        if self.optimum or self.point is None:
            return
        if self._model.constraints <= FEW_ROWS:
            answer = LinearSolver(self._model).attempt(self._context)
            self.optimum = answer if answer.status is Status.OPTIMAL else None
            self._take(answer, answer.price)
            return
        steps = Approximation(self._model, *self.point, self._vehicle, self._context)
        for restarts, weight in STAGES:
            for _ in range(restarts):
                steps.advance(STEPS, weight * self._vehicle)
            self.price(steps.price)
            self.point = Point(steps.flow, steps.potential, steps.price)
            if self._best.is_over or abs(self._model.cost @ steps.flow - self._best.bound) <= CLOSE * self._best.bound:
                return

    def dive(self) -> Array:
        """Fix the formations that lead most clearly, take more steps, and so on. Returns units, runs by fleets."""
        assert self.point is not None
        model = self._model
        choices = self._relaxation.choices
        _, run = np.unique(model.tail[choices], return_inverse=True)
        steps = Approximation(model, self.point.flow.copy(), *self.point[1:], self._vehicle, self._context)
        lower = model.lower.copy()
        capacity = model.capacity.copy()
        cost_per_run = self._best.bound / self._relaxation.stock.runs
        for round_ in range(MOST_ROUNDS + 1):
            share = steps.flow[choices]
            order = np.lexsort((-share, run))
            leading = order[np.unique(run[order], return_index=True)[1]]
            undecided = np.flatnonzero(share[leading] < DECIDED)
            if len(undecided) <= FEW_UNDECIDED * len(leading) or round_ == MOST_ROUNDS or self._context.expired():
                break
            fixed = undecided[np.argsort(-share[leading[undecided]])[: math.ceil(DIVE_SHARE * len(undecided))]]
            capacity[choices[np.isin(run, fixed)]] = 0
            lower[choices[leading[fixed]]] = capacity[choices[leading[fixed]]] = 1
            cost = model.cost.copy()
            cost[choices] -= min(FIRST_BONUS * BONUS_GROWTH**round_, LAST_BONUS) * cost_per_run * share
            steps.change(cost, lower, capacity)
            steps.advance(STEPS, DIVE_WEIGHT * self._vehicle)
        return self._relaxation.formations_of(choices[leading], steps.flow)
