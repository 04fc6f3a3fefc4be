"""Pivoting to the optimum of a whole program, on a working set of its columns that grows as needed."""

import math

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import Outcome
from spanflow_solver.core.model import BASIC, NO_ANCHOR
from spanflow_solver.core.program import Program, ReducedCosts
from spanflow_solver.core.scaling import typical
from spanflow_solver.engines.hyper.promising import Margins
from spanflow_solver.engines.hyper.simplex import NOISE, HyperSimplex
from spanflow_solver.engines.hyper.tableau import PIVOT_TOLERANCE, Tolerances
from spanflow_solver.errors import OutOfRangeError
from spanflow_solver.kernels.sparse import column_products
from spanflow_solver.solution import Array

MAX_ROUNDS = 300  # beyond this, rounding is taken to keep primal and dual pivots undoing each other
WORKING_SET = 1.5  # columns for each row, beyond the basic and the eligible ones
WHOLE_SET = 4.5  # with no more columns than this for each row, choosing among them does not pay
# Perturbations, as shares of a typical flow and a typical cost. They shrink while a working set is unchanged.
PRIMAL_PERTURBATION = 1e-4
DUAL_PERTURBATION = 1e-7
PERTURBATION_DECAY = 10
# Tolerances, as shares of the same. They are below the 1e-9 to which an answer is checked.
PRIMAL_SHARE = 1e-10
DUAL_SHARE = 1e-11
STRICTER = 1000  # the divisor of the dual tolerance, for an optimum that does not price out
NEGLIGIBLE = 10  # a dual, or an error in one, that is this many times below the tolerance does not matter
PROOF_NOISE = 1e-12  # multipliers below this share of the largest are rounding
ROWS_PER_ELIGIBLE = 20  # with more rows than this for each eligible column, few pivots are likely to be left
# Work for each entry of the matrix, beyond which a round is taken to go in circles.
WORK_PER_ENTRY = 10**6
SPARE_ENTRIES = 1000  # added to the entries, so that a tiny program gets enough


class Sifting:
    """Sifting: solve on a working set of columns, price all, add the promising ones, and repeat.

    The set only grows, and the columns outside it stay at their bounds. `state` and `reduced` are changed in place.
    The logicals of equations are artificial columns: they keep whatever duals `reduced` gives them.
    """

    def __init__(self, program: Program, cost: Array, reduced: ReducedCosts, state: Array, context: Context) -> None:
        self.program = program
        self._cost = cost
        self.reduced = reduced
        self.state = state
        self._context = context
        self._typical_cost = typical(cost)
        self._working = (np.arange(program.columns) >= len(cost)) | (len(cost) <= WHOLE_SET * program.rows)
        self._tolerances = Tolerances(0.0, 0.0)
        self._typical_flow = 0.0
        self._dual_share = DUAL_SHARE
        self.flow = program.at_bounds(state)
        self.is_feasible = False
        self._has_duals = False
        self.best_flow: Array | None = None
        self.proof = np.empty(0)  # the ray, or the multipliers of an infeasibility

    def load(self, priority: Array | None = None) -> HyperSimplex:
        """Factorise the basis on the working set, and read its flow."""
        self._working |= self.state == BASIC
        kept = np.flatnonzero(self._working)
        self._kept = kept
        part = self.program.restricted(kept, self.state)
        self._simplex = HyperSimplex(
            part, self.state[kept], self._context, None if priority is None else priority[kept]
        )
        self._read_flow()
        return self._simplex

    def load_near(self, flow: Array, priority: Array) -> None:
        """Load a basis whose flow is near `flow`, from more basic columns than may fit in one."""
        was_basic = self.state == BASIC
        simplex = self.load(priority)
        left_over = np.flatnonzero((was_basic & (self.state != BASIC))[self._kept])
        if len(left_over):
            left_over = left_over[np.argsort(-priority[self._kept[left_over]], kind="stable")]
            simplex.absorb(left_over, flow[self._kept[left_over]])
            self._read_flow()

    def complete_basis(self) -> None:
        """Replace artificial arcs by the columns whose reduced costs are nearest to 0, which then fix the duals.

        Duals from PDHG steps give many reduced costs that should be 0 a slightly wrong sign. While artificial arcs
        hold those duals, each such column costs a primal pivot that moves no flow.
        """
        self._widen()
        if np.count_nonzero(self._working) > len(self._kept):
            self.load()
        self._simplex.replace_fixed(self._working_costs(), self._tolerances)
        self._read_flow()

    def _widen(self) -> None:
        """Add the eligible columns, and those nearest to it, to the working set."""
        nonbasic_flow = np.where(self.state == BASIC, np.nan, self.flow)
        margins = Margins(self.program, self.reduced.value, nonbasic_flow)
        self._working |= margins.least(margins.eligible + int(WORKING_SET * self.program.rows))
        self._working |= margins.value < 0

    def update_duals(self) -> None:
        """Make the basic columns' reduced costs 0: once, and again for what rounding left."""
        self._has_duals = True
        duals = self._simplex.duals(self._working_costs())
        self.reduced.move(duals)
        if np.abs(duals).max(initial=0) * NOISE > self._tolerances.dual / NEGLIGIBLE:
            self.reduced.move(self._simplex.duals(self._working_costs()))

    def duals(self, anchor: int) -> Array:
        """By row, without what rounding has left of zeros. Shifts `reduced` so that the anchor's dual is 0."""
        if anchor != NO_ANCHOR:
            is_node = np.arange(self.program.rows) < self.program.nodes
            for _ in range(2):  # once for the high part, and once for the low
                shift = self.reduced.duals(self.program.rows)[anchor]
                self.reduced.move(-shift * is_node)
        duals = self.reduced.duals(self.program.rows)
        return np.where(np.abs(duals) < self._tolerances.dual / NEGLIGIBLE, 0, duals)

    def _working_costs(self) -> Array:
        """The working set's reduced costs, with 0 for artificial columns, as the costs of the simplex."""
        cost = self.reduced.value[self._kept]
        cost[len(cost) - self.program.rows :][self.program.is_equation] = 0
        return np.asarray(cost)

    def _read_flow(self) -> None:
        """Copy the simplex's states and flow to the whole program, and set the tolerances and `is_feasible`.

        A feasible flow is rounded to whole numbers and bounds that are within the tolerance, and kept as `best_flow`.
        """
        program = self.program
        simplex = self._simplex
        self.state[self._kept] = simplex.tableau.state
        flow = program.at_bounds(self.state)
        self.flow = flow
        flow[self._kept] = simplex.flow()
        amounts = np.abs(flow[: len(self._cost)])
        if not self._typical_flow:
            self._typical_flow = typical(np.r_[program.right_side[: program.nodes], flow[self.state != BASIC]])
        tolerance = PRIMAL_SHARE * min(self._typical_flow, 1) + NOISE * amounts.max(initial=0)
        average = (np.abs(self._cost) @ amounts) / (amounts.sum() or 1)
        self._tolerances = Tolerances(tolerance, self._dual_share * min(self._typical_cost, average or np.inf))
        self.is_feasible = not len(simplex.violations(tolerance))
        if self.is_feasible:
            for target in (np.rint(flow), program.lower, program.upper):
                np.copyto(flow, target, where=np.abs(flow - target) <= tolerance)
            self.best_flow = flow

    def _directions(self) -> Array:
        """By column: 1 if it can rise from its bound, -1 if it can fall, 0 if it is basic or fixed."""
        return np.asarray((1 - self.state) * (self.program.lower < self.program.upper))

    def eligible(self) -> Array:
        """Mark the columns of the whole program that would lower the cost by more than the tolerance."""
        return np.asarray(self._directions() * self.reduced.value < -self._tolerances.dual)

    def is_nearly_optimal(self) -> bool:
        """Whether few columns are eligible for the size of the program."""
        return bool(np.count_nonzero(self.eligible()) < self.program.rows / ROWS_PER_ELIGIBLE)

    def run(self, until: float) -> Outcome:
        """Go on from `load`: dual pivots while the flow is not valid, primal ones while a column is eligible."""
        perturbation_scale = 1.0
        ray = None
        for number in range(MAX_ROUNDS):
            if self.is_feasible and ray is not None:
                self.proof = ray
                return Outcome.UNBOUNDED
            if self.is_feasible and self._has_duals and not self.eligible().any():
                return Outcome.DONE
            if not self._working.all() and (not number or (self.eligible() & ~self._working).any()):
                self._widen()
            if np.count_nonzero(self._working) > len(self._kept):
                self.load()
            elif self.is_feasible and number:
                perturbation_scale /= PERTURBATION_DECAY
            outcome = self._pivot(perturbation_scale, until)
            if outcome is Outcome.UNBOUNDED:
                ray = np.zeros(self.program.columns)
                ray[self._kept] = np.maximum(self._simplex.ray(), 0) * (self.program.upper[self._kept] == np.inf)
            elif outcome is Outcome.INFEASIBLE:
                self.proof = self._simplex.multipliers()
                self.proof[np.abs(self.proof) < PROOF_NOISE * np.abs(self.proof).max()] = 0
                # The proof holds for the whole program only if no other column can relieve its row.
                relief = self._directions() * column_products(self.program.matrix, self.proof, len(self.state))
                helping = (relief > PIVOT_TOLERANCE) & ~self._working
                if not helping.any():
                    return outcome
                self._working |= helping
            self._read_flow()
            self.update_duals()
            if outcome in (Outcome.STOPPED, Outcome.PAUSED):
                return outcome
        raise _too_hard()

    def run_stricter(self) -> Outcome:
        """Go on from an optimum, with a much smaller tolerance on reduced costs."""
        self._dual_share /= STRICTER
        self.reduced.recompute(self._cost)
        self._read_flow()
        self.update_duals()
        return self.run(math.inf)

    def _pivot(self, perturbation_scale: float, until: float) -> Outcome:
        """One round on the working set: primal pivots if the flow is valid, and else dual ones."""
        end = self._context.work + WORK_PER_ENTRY * (SPARE_ENTRIES + len(self._simplex.program.matrix.at))
        if self.is_feasible:
            perturbation = perturbation_scale * PRIMAL_PERTURBATION * self._typical_flow
            outcome = self._simplex.optimise(self._working_costs(), self._tolerances, perturbation, min(until, end))
        else:
            perturbation = perturbation_scale * DUAL_PERTURBATION / DUAL_SHARE * self._tolerances.dual
            outcome = self._simplex.make_feasible(
                self._working_costs(), self._tolerances, perturbation, min(until, end)
            )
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
        if self.is_feasible and not self.eligible().any():
            return Outcome.DONE
        return self.run(until)


def _too_hard() -> OutOfRangeError:
    """The error for a program on which the pivots do not end."""
    return OutOfRangeError("network has numbers so far apart that the simplex does not settle to 1e-9", "network")
