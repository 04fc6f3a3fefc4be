"""Pivoting to the optimum of a whole program, on a working set of its columns that grows as needed."""

import math

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import Outcome
from spanflow_solver.core.model import BASIC, NO_ANCHOR
from spanflow_solver.core.program import Program, ReducedCosts
from spanflow_solver.core.scaling import typical
from spanflow_solver.engines.hyper.simplex import NOISE, HyperSimplex
from spanflow_solver.engines.hyper.tableau import PIVOT_TOLERANCE
from spanflow_solver.errors import OutOfRangeError
from spanflow_solver.kernels.sparse import column_products
from spanflow_solver.solution import Array

MAX_ROUNDS = 300
WORKING_SET = 1.5  # columns for each row, beyond the basic and the eligible ones
WHOLE_SET = 4.5  # with no more columns than this for each row, choosing among them does not pay
# Perturbations, as shares of a typical flow and a typical cost. They shrink while a working set is unchanged.
PRIMAL_NUDGE = 1e-4
DUAL_NUDGE = 1e-7
PRIMAL_SHARE = 1e-10
DUAL_SHARE = 1e-11
# Work for each entry of the matrix, beyond which a round is taken to go in circles.
PATIENCE = 10**6


class Sifting:
    """`state` and `reduced` are changed in place. Artificial arcs keep whatever duals `reduced` gives them."""

    def __init__(self, program: Program, cost: Array, reduced: ReducedCosts, state: Array, context: Context) -> None:
        self.program = program
        self._cost = cost
        self.reduced = reduced
        self.state = state
        self._context = context
        self._typical_cost = typical(cost)
        self._working = (np.arange(program.columns) >= len(cost)) | (len(cost) <= WHOLE_SET * program.rows)
        self._tolerances = (0.0, 0.0)
        self._typical_flow = 0.0
        self._dual_share = DUAL_SHARE
        self.flow = program.at_bounds(state)
        self.is_feasible = self._has_duals = False
        self.best_flow: Array | None = None
        self.proof = np.empty(0)  # the ray, or the multipliers of an infeasibility

    def load(self, merit: Array | None = None) -> HyperSimplex:
        """Factorise the basis on the working set, and read its flow."""
        self._working |= self.state == BASIC
        self._kept = kept = np.flatnonzero(self._working)
        part = self.program.restricted(kept, self.state)
        self._simplex = HyperSimplex(part, self.state[kept], self._context, None if merit is None else merit[kept])
        self._read_flow()
        return self._simplex

    def update_duals(self) -> None:
        """Make the basic columns' reduced costs 0: once, and again for what rounding left."""
        self._has_duals = True
        self.reduced.move(duals := self._simplex.duals(self._working_costs()))
        if np.abs(duals).max(initial=0) * NOISE > self._tolerances[1] / 10:
            self.reduced.move(self._simplex.duals(self._working_costs()))

    def duals(self, anchor: int) -> Array:
        """By row, without what rounding has left of zeros."""
        for _ in range(0 if anchor == NO_ANCHOR else 2):  # once for the high part, and once for the low
            shift = self.reduced.duals(self.program.rows)[anchor]
            self.reduced.move(-shift * (np.arange(self.program.rows) < self.program.nodes))
        duals = self.reduced.duals(self.program.rows)
        return np.where(np.abs(duals) < self._tolerances[1] / 10, 0, duals)

    def _working_costs(self) -> Array:
        cost = self.reduced.value[self._kept]
        program = self.program
        cost[len(cost) - program.rows :][: program.nodes] = 0
        return np.asarray(cost)

    def _read_flow(self) -> None:
        program = self.program
        simplex = self._simplex
        self.state[self._kept] = simplex.tableau.state
        self.flow = flow = program.at_bounds(self.state)
        flow[self._kept] = simplex.flow()
        amounts = np.abs(flow[: len(self._cost)])
        self._typical_flow = self._typical_flow or typical(
            np.r_[program.right_side[: program.nodes], flow[self.state != BASIC]]
        )
        tolerance = PRIMAL_SHARE * min(self._typical_flow, 1) + NOISE * amounts.max(initial=0)
        average = (np.abs(self._cost) @ amounts) / (amounts.sum() or 1)
        self._tolerances = tolerance, self._dual_share * min(self._typical_cost, average or np.inf)
        self.is_feasible = not len(simplex.violations(tolerance))
        if self.is_feasible:
            for target in (np.rint(flow), program.lower, program.upper):
                np.copyto(flow, target, where=np.abs(flow - target) <= tolerance)
            self.best_flow = flow

    def _ways(self) -> Array:
        return np.asarray((1 - self.state) * (self.program.lower < self.program.upper))

    def eligible(self) -> Array:
        return np.asarray(self._ways() * self.reduced.value < -self._tolerances[1])

    def is_nearly_optimal(self) -> bool:
        return bool(np.count_nonzero(self.eligible()) < self.program.rows / 50)

    def run(self, until: float) -> Outcome:
        """Go on from `load`: dual pivots while the flow is not valid, primal ones while a column is eligible."""
        boldness = 1.0
        ray = None
        for number in range(MAX_ROUNDS):
            if self.is_feasible and ray is not None:
                self.proof = ray
                return Outcome.UNBOUNDED
            if self.is_feasible and self._has_duals and not self.eligible().any():
                return Outcome.DONE
            if not self._working.all() and (not number or (self.eligible() & ~self._working).any()):
                self._working |= self.reduced.cheapest(
                    self.program, np.where(self.state == BASIC, np.nan, self.flow), WORKING_SET
                )
            if np.count_nonzero(self._working) > len(self._kept):
                self.load()
            elif self.is_feasible and number:
                boldness /= 10
            outcome = self._pivot(boldness, until)
            if outcome is Outcome.UNBOUNDED:
                ray = np.zeros(self.program.columns)
                ray[self._kept] = np.maximum(self._simplex.ray(), 0) * (self.program.upper[self._kept] == np.inf)
            elif outcome is Outcome.INFEASIBLE:
                self.proof = self._simplex.multipliers()
                self.proof[np.abs(self.proof) < 1e-12 * np.abs(self.proof).max()] = 0
                helping = (
                    self._ways() * column_products(self.program.matrix, self.proof, len(self.state)) > PIVOT_TOLERANCE
                ) & ~self._working
                if not helping.any():
                    return outcome
                self._working |= helping
            self._read_flow()
            self.update_duals()
            if outcome in (Outcome.STOPPED, Outcome.PAUSED):
                return outcome
        raise _too_hard()

    def run_stricter(self) -> Outcome:
        """Go on from an optimum, with a thousandth of the tolerance on reduced costs."""
        self._dual_share /= 1000
        self.reduced.recompute(self._cost)
        self._read_flow()
        self.update_duals()
        return self.run(math.inf)

    def _pivot(self, boldness: float, until: float) -> Outcome:
        end = self._context.work + PATIENCE * (1000 + len(self._simplex.program.matrix.at))
        if self.is_feasible:
            nudge = boldness * PRIMAL_NUDGE * self._typical_flow
            outcome = self._simplex.optimise(self._working_costs(), self._tolerances, nudge, min(until, end))
        else:
            nudge = boldness * DUAL_NUDGE / DUAL_SHARE * self._tolerances[1]
            outcome = self._simplex.make_feasible(self._working_costs(), self._tolerances, nudge, min(until, end))
        if outcome is Outcome.PAUSED and end < until:
            raise _too_hard()
        return outcome

    def clear_artificial_arcs(self, until: float) -> Outcome:
        """Pivot them out of an optimal basis where a column can take over, so that the basis fixes the duals."""
        self._working[:] = True
        simplex = self._simplex if len(self._kept) == len(self._working) else self.load()
        outcome = simplex.make_feasible(self._working_costs(), self._tolerances, 0, until, clear=True)
        self._read_flow()
        self.update_duals()
        if outcome in (Outcome.STOPPED, Outcome.PAUSED):
            return outcome
        return Outcome.DONE if self.is_feasible and not self.eligible().any() else self.run(until)


def _too_hard() -> OutOfRangeError:
    return OutOfRangeError("network has numbers so far apart that the simplex does not settle to 1e-9", "network")
