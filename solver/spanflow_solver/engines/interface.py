"""The one way to the engines: `LinearSolver`, which keeps a basis and re-solves warm after each change."""

import copy
from dataclasses import replace
from fractions import Fraction

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.incidents import Incident, report
from spanflow_solver.core.model import Answer, Guess, Model, Partition, Point
from spanflow_solver.core.program import ReducedCosts, build_program
from spanflow_solver.engines.choice import FailedProofError, certify, solve_checked
from spanflow_solver.engines.hyper.gradient import PrimalDualGradient
from spanflow_solver.engines.hyper.reoptimising import Reoptimiser, Snapshot
from spanflow_solver.engines.network.augmenting import exact_scale, solve_by_augmenting
from spanflow_solver.engines.separate import solve_separately
from spanflow_solver.errors import OutOfRangeError
from spanflow_solver.solution import Array, Status

__all__ = ["Approximation", "LinearSolver", "Reoptimiser", "Snapshot", "exact_scale", "solve_from_flow"]


class LinearSolver:
    """A linear problem, and the basis from which its next solve starts: the last optimal one, or the one given.

    The setters take whole columns and leave the caller's model as it is. Solvers share nothing that a solve changes,
    so two can run side by side, each in its own context.
    """

    def __init__(
        self, model: Model, basis: Partition | None = None, *, primal_only: bool = False, persist: bool = False
    ) -> None:
        """With `primal_only`, a plain network is re-solved without dual pivots, which are slow where cuts are large.

        With `persist`, a hyperflow's warm start is not given up for a cold solve, however long it takes.
        """
        self.model = model
        self.basis = basis
        self._primal_only = primal_only
        self._persist = persist

    def copy(self) -> "LinearSolver":
        return copy.copy(self)

    def set_bounds(self, lower: Array | None = None, capacity: Array | None = None) -> None:
        self.model = self.model._replace(
            lower=self.model.lower if lower is None else lower,
            capacity=self.model.capacity if capacity is None else capacity,
        )

    def set_costs(self, cost: Array) -> None:
        self.model = self.model._replace(cost=cost)

    def set_right_side(self, supply: Array, lower: Array, upper: Array) -> None:
        """`lower` and `upper` are by side row. A budget has no lower side."""
        budgets = self.model.budgets
        rows = self.model.rows._replace(lower=lower[budgets:], upper=upper[budgets:])
        self.model = self.model._replace(supply=supply, limits=upper[:budgets], rows=rows)

    def solve(self, context: Context, shipped: Fraction | None = None) -> Answer:
        """An answer that has passed its check. Raises OutOfRangeError or InternalError if there is none.

        `shipped` is the exact supply of the last node but one and demand of the last, where a double cannot hold it.
        """
        start = self.basis
        if start and (self._primal_only or self._persist):
            start = replace(start, primal_only=self._primal_only, cold_work=0 if self._persist else start.cold_work)
        answer = solve_separately(self.model, start, context) if shipped is None else None
        answer = answer or solve_checked(self.model, start, context, shipped)
        if answer.status is Status.OPTIMAL:
            self.basis = answer.partition
        return answer

    def attempt(self, context: Context) -> Answer:
        """For a search, which can do without one solve: where doubles cannot settle it, the answer is STOPPED."""
        try:
            return self.solve(context)
        except OutOfRangeError:
            report(Incident.OUT_OF_RANGE)
        except FailedProofError as error:
            report(Incident.FAILED_PROOF, error.message)
        return Answer(Status.STOPPED, self.basis or Partition(np.zeros(self.model.columns, np.int8)))


def solve_from_flow(network: Model, flow: Array, potential: Array, context: Context) -> Answer:
    """Solve a plain network with whole amounts from near its optimum. The answer is checked, but has no basis.

    It is STOPPED unless the costs have an `exact_scale`, and no arc without a capacity starts with a negative one.
    """
    answer = solve_by_augmenting(network, flow, potential, context)
    certify(network, answer)
    return answer


class Approximation:
    """A flow and multipliers that PDHG steps move towards the linear optimum. They prove nothing."""

    def __init__(
        self, model: Model, flow: Array, potential: Array, price: Array, weight: float, context: Context
    ) -> None:
        """`weight` is how far the multipliers move at first, for each unit that the flows do; 0 if unknown."""
        self._model = model
        self._program, self._row_scale = build_program(model)
        reduced = ReducedCosts(self._program, model.cost)
        reduced.move(Point(flow, potential, price).duals(self._row_scale))
        self._steps = PrimalDualGradient(self._program, reduced, np.pad(flow, (0, self._program.rows)), context, weight)

    def advance(self, steps: int, weight: float = 0) -> None:
        """With a `weight`, the method's own choice is overruled."""
        self._steps.weight = weight or self._steps.weight
        self._steps.advance(steps)

    def change(self, cost: Array, lower: Array, capacity: Array) -> None:
        """Go on with other costs and bounds."""
        columns = self._model.columns
        self._steps.reduced.value[:columns] += cost - self._model.cost
        self._model = self._model._replace(cost=cost)
        self._program.lower[:columns] = lower
        self._program.upper[:columns] = capacity
        self._steps.keep_bounds()

    @property
    def flow(self) -> Array:
        return self._steps.flow[: self._model.columns]

    @property
    def potential(self) -> Array:
        return self.guess().duals[: self._model.nodes]

    @property
    def price(self) -> Array:
        price = -self.guess().duals[self._model.nodes :] * self._row_scale
        lower, upper = self._model.sides()
        return np.asarray(price * np.isfinite(np.where(price > 0, upper, lower)))

    def guess(self) -> Guess:
        """For `Partition.guess`, so that an exact solve goes on from here."""
        return Guess(self._steps.flow, self._steps.reduced.duals(self._program.rows), self._steps.weight)
