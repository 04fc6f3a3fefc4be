"""A relaxation's linear problem: its bound, and a point near its optimum.

With few side rows the simplex solves it. With many, PDHG gives prices for a Lagrangian bound.
"""

import math
from dataclasses import replace

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.lagrangian import safe_bound
from spanflow_solver.core.model import Answer, Guess, Partition, Point
from spanflow_solver.engines.interface import Approximation, LinearSolver
from spanflow_solver.rail.graph.formulation import Formulation
from spanflow_solver.rail.graph.models import Relaxation
from spanflow_solver.rail.graph.rows import GROUP
from spanflow_solver.rail.parameters import Bounding, Small, TimeShare
from spanflow_solver.rail.search.best import BestPlan
from spanflow_solver.rail.search.networks import Networks
from spanflow_solver.rail.search.pacing import paced
from spanflow_solver.solution import Array, Proof, Status

SURE = 1e-3  # far above the error in a bound at no cost


def suits_simplex(formulation: Formulation) -> bool:
    """Without a choice of formations, few of the groups' rows bind."""
    counts = (formulation.row_kind != GROUP) | (len(formulation.choices.column) > 0)
    return bool(np.count_nonzero(counts) <= Small.for_simplex)


class LinearBound:
    """Bounds go to `best`. `point` is the nearest to the optimum so far."""

    def __init__(self, relaxation: Relaxation, networks: Networks, best: BestPlan, context: Context) -> None:
        self.relaxation = relaxation
        self.formulation = relaxation.formulation
        self.networks = networks
        self._model = self.formulation.model
        self._best = best
        self._context = context
        self.point: Point | None = None
        self.guess: Guess | None = None  # from PDHG, for the simplex to go on from
        self.optimum: Answer | None = None  # if the simplex has found it

    @property
    def has_plan(self) -> bool:
        return self._best.evaluation is not None

    def raise_bound(self, bound: float, proof: Proof = Proof.CERTIFICATE) -> None:
        """From a bound on the relaxation's flows."""
        self._best.raise_bound(bound + self.relaxation.omitted, proof, self.relaxation.restrictions)

    def by_network(self, potential: Array | None = None) -> Answer:
        """Solve the network in which the side rows and the groups only have prices."""
        answer, bound = self.networks.bound(potential)
        self.raise_bound(bound)
        if answer.status is Status.OPTIMAL:
            self.point = Point(self.formulation.with_groups(answer.flow), answer.potential, answer.price)
            self.optimum = answer if self._model.is_plain else self.optimum
        return answer

    def by_simplex(self, start: Partition | None) -> Answer:
        model = self._model
        answer = LinearSolver(model, start and replace(start, guess=self.guess)).attempt(self._context)
        if answer.status is Status.INFEASIBLE:
            self.raise_bound(math.inf)
        elif answer.status is Status.OPTIMAL:
            self.optimum = answer
            self.point = Point(answer.flow, answer.potential, answer.price)
            self.networks.price = answer.price
            bound = safe_bound(model, answer.potential, answer.price, answer.flow)
            self.raise_bound(self.formulation.rounded_up(bound) if answer.exact is None else float(answer.exact))
        return answer

    def by_pdhg(self) -> None:
        """From the last point."""
        formulation = self.formulation
        best = self._best
        if self.point is None:
            return
        steps = Approximation(self._model, *self.point, formulation.vehicle_scale, self._context)
        for _ in range(Bounding.first_restarts):
            steps.advance(Bounding.steps, Bounding.first_weight * formulation.priced_vehicle(steps.price))
        for restarts, weight in Bounding.stages:
            for _ in paced(restarts, TimeShare.bounding, formulation.instance, self._context):
                steps.advance(Bounding.steps, weight * formulation.priced_vehicle(steps.price))
            self.networks.price = steps.price
            self.by_network(steps.potential)
            self.point = Point(steps.flow, steps.potential, steps.price)
            if best.evaluation is None:
                self._try_to_refute(steps.price)
            if best.is_over or abs(self._model.cost @ steps.flow - best.bound) <= Bounding.close * best.bound:
                return

    def _try_to_refute(self, price: Array) -> None:
        """Where there is no plan, prices run away. Their direction then gives a positive bound at no cost."""
        model = self._model.without_hyperarcs()
        price = price * (self.formulation.row_kind != GROUP)
        price = np.round(price / (np.abs(price).max() or 1), 6)
        charge = np.bincount(model.rows.column_of_terms(), price[model.rows.row] * model.rows.weight, model.columns)
        answer = LinearSolver(model.plain()._replace(cost=charge)).attempt(self._context)
        free = model._replace(cost=np.zeros(model.columns))
        if answer.status is Status.OPTIMAL and safe_bound(free, answer.potential, price, answer.flow) > SURE:
            self.raise_bound(math.inf)
