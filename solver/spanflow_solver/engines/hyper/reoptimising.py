"""Many quick re-solves of one program under changing bounds, for a search. They prove nothing."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import Outcome
from spanflow_solver.core.model import BASIC, LOWER, UPPER, Model, Point
from spanflow_solver.core.program import ReducedCosts, build_program
from spanflow_solver.core.scaling import typical
from spanflow_solver.engines.hyper.simplex import NOISE, HyperSimplex
from spanflow_solver.engines.hyper.tableau import Tolerances
from spanflow_solver.kernels.sparse import add_product
from spanflow_solver.solution import Array

PRIMAL_TOLERANCE = 1e-7  # flows here are meant to become whole, so this need not follow their size
# As shares of a typical cost: the tolerance, what breaks ties among the nonbasic columns, and what ends a stall.
DUAL_SHARE = 1e-9
TIE_SHARE = 1e-6
PERTURBATION_SHARE = 1e-8
CHECK_WORK = 3_000_000  # between two comparisons of the objective with the cutoff
# Work outside the kernels: for a re-solve as such, and for each of its columns.
SOLVE_WORK = 100_000
COLUMN_WORK = 12


class Snapshot(NamedTuple):
    """A basis, and the steepest-edge weights that go with it."""

    state: Array
    weight: Array


class Reoptimiser:
    """A dual simplex that keeps its factors from one solve to the next, on slightly perturbed costs.

    It starts from a point that is optimal for the model, or for one with wider bounds or more columns. Nodes without
    flow keep their artificial arcs, and so stay out of the pivots until they are needed.
    """

    def __init__(self, model: Model, start: Point, context: Context) -> None:
        self._model = model
        self._context = context
        program, row_scale = build_program(model)
        self._program = program
        reduced = ReducedCosts(program, model.cost)
        reduced.move(duals := start.duals(row_scale))
        self._base = float(duals @ program.right_side)
        self._typical_cost = typical(model.cost)
        state = self._first_state(start.flow, reduced.value)
        noise = np.random.default_rng(context.options.seed).uniform(1, 2, program.columns)
        # Costs count from the first duals, which keeps them small. Artificial columns hold those duals.
        reduced.value[program.first_logical :][program.is_equation] = 0
        self._true_cost = reduced.value
        self._cost = reduced.value + (1 - state) * TIE_SHARE * self._typical_cost * noise * (
            program.lower < program.upper
        )
        self._simplex = HyperSimplex(program, state, context)
        self._tolerance = PRIMAL_TOLERANCE + NOISE * np.abs(start.flow).max(initial=0)
        self.flow = start.flow

    def _first_state(self, flow: Array, reduced: Array) -> Array:
        """Basic are the columns that have no reduced cost and are off their bounds, and the slacks without a price."""
        program = self._program
        flow = np.pad(flow, (0, program.rows))
        is_tie = np.abs(reduced) <= TIE_SHARE * self._typical_cost
        is_high = np.where(is_tie, flow >= program.upper, reduced < 0) & (program.upper < np.inf)
        state = np.where(is_high, UPPER, LOWER).astype(np.int8)
        state[is_tie & (flow > program.lower) & (flow < program.upper)] = BASIC
        state[program.first_logical :][is_tie[program.first_logical :] & ~program.is_equation] = BASIC
        return state

    @property
    def objective(self) -> float:
        return float(self._model.cost @ self.flow)

    def solve(self, box: tuple[Array, Array], cutoff: float, until: float, start: Snapshot | None = None) -> Outcome:
        """Solve within new bounds, from the last basis or from `start`. They must be as tight as that one's were.

        DONE sets `flow`. INFEASIBLE also means that the optimum is above `cutoff`, and PAUSED that work ran out.
        """
        context = self._context
        simplex = self._simplex
        columns = self._model.columns
        context.charge(SOLVE_WORK + COLUMN_WORK * self._program.columns)
        if start:
            simplex.tableau.weight[:] = start.weight
        simplex.set_bounds(*box, start.state if start else None)
        tolerances = Tolerances(self._tolerance, DUAL_SHARE * self._typical_cost)
        outcome = Outcome.PAUSED
        reduced = self._reduced_costs()
        while outcome is Outcome.PAUSED and context.work < until:
            pause = min(context.work + CHECK_WORK, until)
            outcome = simplex.make_feasible(reduced, tolerances, PERTURBATION_SHARE * self._typical_cost, pause)
            reduced = simplex.tableau.reduced
            if self._base + self._true_cost @ simplex.tableau.value > cutoff:  # the dual objective only rises
                return Outcome.INFEASIBLE
        if outcome is Outcome.DONE:
            self.flow = np.clip(simplex.tableau.value[:columns], *box)
        return outcome

    def _reduced_costs(self) -> Array:
        reduced: Array = self._cost.copy()
        add_product(self._simplex.tableau.rows, self._simplex.duals(self._cost), -1.0, reduced)
        return reduced

    def snapshot(self) -> Snapshot:
        tableau = self._simplex.tableau
        return Snapshot(tableau.state.copy(), tableau.weight.astype(np.float32))
