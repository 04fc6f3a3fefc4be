"""A hypergraph network simplex in progress, on a working set of a program's columns."""

import math
from collections.abc import Callable

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import Outcome
from spanflow_solver.core.model import LOWER, UPPER
from spanflow_solver.core.program import Program
from spanflow_solver.engines.hyper.basis import factorise
from spanflow_solver.engines.hyper.crossover import DualPass, push_duals, push_flows
from spanflow_solver.engines.hyper.dual import run_dual
from spanflow_solver.engines.hyper.primal import run_primal, widen_basic_bounds
from spanflow_solver.engines.hyper.product_form import empty_updates
from spanflow_solver.engines.hyper.systems import fresh_inverse, solve_dual, solve_primal
from spanflow_solver.engines.hyper.tableau import (
    CANDIDATES,
    DUAL_TOLERANCE,
    HASH_MULTIPLIER,
    PERTURBATION,
    PRIMAL_TOLERANCE,
    REFACTOR_WORK,
    STALLED,
    WITNESS,
    Tableau,
    Tolerances,
)
from spanflow_solver.kernels.bitsets import empty_bits
from spanflow_solver.kernels.sparse import Vector, add_product, empty_vector, transposed
from spanflow_solver.solution import Array

# What rounding may leave of the largest number that went into a solve.
NOISE = 2e-14
# A right-hand side is scaled to so many bits, so that what the solves drop is negligible beside it.
SOLVE_BITS = 20
# Devex weights beyond this have drifted far from the true norms, and start again.
DEVEX_RESET = 1e6
# A pass of dual pushes ends in a factorisation, which costs about as much as so many pivots.
LEAST_PUSHES = 30
REFACTOR_COLUMN_WORK = 10  # for each column, in computing the flow after a factorisation


class HyperSimplex:
    """The hypergraph network simplex of Beckenbach (2017) in doubles, with bounds, budgets and dual pivots.

    A pivot takes two or three sparse solves with the basis and one row of the tableau. No bound on the number of
    pivots is claimed. This class runs the kernels, and factorises again when they ask for it.
    """

    def __init__(self, program: Program, state: Array, context: Context, priority: Array | None = None) -> None:
        """Factorise the basis in `state`, which is repaired if need be, and changed by every pivot.

        `program` must end in all its rows' logicals. `priority` is that of `factorise`.
        """
        self.program = program
        self._context = context
        rows = program.rows
        columns = program.columns
        self._logical = np.arange(program.first_logical, columns)
        self._updates = empty_updates(rows)
        lower, upper, direction, value, reduced = np.zeros((5, columns))
        lower[:] = program.lower
        upper[:] = program.upper
        movable = np.flatnonzero(lower < upper).astype(np.uint32)
        length = np.diff(program.matrix.first)[movable]
        short_length = np.minimum(length, np.iinfo(np.uint8).max).astype(np.uint8)  # bytes sort in linear time
        movable = movable[np.argsort(short_length, kind="stable")]
        self.tableau = Tableau(
            columns=program.matrix,
            rows=transposed(program.matrix, columns, rows),
            lower=lower,
            upper=upper,
            state=state,
            direction=direction,
            value=value,
            reduced=reduced,
            weight=np.ones(columns),
            basic=np.empty(rows, np.int64),
            row=empty_vector(rows),
            column=empty_vector(rows),
            pivot_row=empty_vector(columns),
            touched=empty_bits(columns),
            by_row=np.empty(rows),
            movable=movable,
            candidates=np.empty(columns, np.uint32),
            is_candidate=np.zeros(columns, bool),
            settings=np.zeros(REFACTOR_WORK + 1),
            counts=np.zeros(STALLED + 1, np.int64),
        )
        self.dropped = 0
        self.added = 0
        self.refactor(priority)

    def refactor(self, priority: Array | None = None) -> None:
        """Factorise the basis afresh, and compute its flow."""
        tableau = self.tableau
        found = factorise(self.program, tableau.state, self._logical, np.empty(0) if priority is None else priority)
        self.inverse = fresh_inverse(found.forest, found.roots, self._updates)
        self.dropped += found.dropped
        self.added += found.added
        tableau.basic[:] = found.forest.column
        tableau.settings[REFACTOR_WORK] = found.work + REFACTOR_COLUMN_WORK * len(tableau.state)
        self._context.charge(int(tableau.settings[REFACTOR_WORK]))
        self._compute_flow()

    def _compute_flow(self) -> None:
        """Put the nonbasic columns at their bounds, and solve for the basic ones."""
        tableau = self.tableau
        state = self.tableau.state
        tableau.value[:] = np.where(state == UPPER, tableau.upper, tableau.lower * (state == LOWER))
        tableau.direction[:] = (1 - state) * (tableau.lower < tableau.upper)
        self._correct_flow()

    def set_bounds(self, lower: Array, upper: Array, state: Array | None = None) -> None:
        """Give the first columns new bounds, and compute the flow: of the present basis, or of that in `state`."""
        tableau = self.tableau
        tableau.lower[: len(lower)] = lower
        tableau.upper[: len(upper)] = upper
        if state is None:
            self._compute_flow()
        else:
            tableau.state[:] = state
            self.refactor()

    def _correct_flow(self) -> None:
        """Change the basic columns' values by what the rows still lack."""
        tableau = self.tableau
        residual = self.program.residual(tableau.value)
        tableau.value[tableau.basic] += self._solve(solve_primal, residual[self.inverse.forest.row])

    def _solve(self, system: Callable[..., None], right_side: Array) -> Array:
        """Solve a system for a dense right-hand side. Scaled, because the solves drop entries by absolute size."""
        largest = np.abs(right_side).max(initial=0)
        if not largest:
            return right_side
        scale = 2.0 ** (SOLVE_BITS - math.frexp(largest)[1])
        index = np.arange(len(right_side) + 1, dtype=np.uint32)
        vector = Vector(right_side * scale, index, np.array([len(right_side)]))
        system(self.inverse, vector, self._context.counters)
        return np.asarray(vector.value / scale)

    def duals(self, cost: Array) -> Array:
        """By row: the duals under which every basic column's reduced cost is 0."""
        return self._solve(solve_dual, cost[self.tableau.basic])[self.inverse.forest.place]

    def flow(self) -> Array:
        """The basic solution, refined once."""
        self._correct_flow()
        return self.tableau.value

    def violations(self, tolerance: float) -> Array:
        """The places of the basic columns that are beyond a bound. Makes `tolerance` the tableau's."""
        tableau = self.tableau
        basic = self.tableau.basic
        tableau.settings[PRIMAL_TOLERANCE] = tolerance
        value = tableau.value[basic]
        return np.flatnonzero((value < tableau.lower[basic] - tolerance) | (value > tableau.upper[basic] + tolerance))

    def _set_candidates(self, candidates: Array) -> None:
        """Replace the list of places or columns that pricing looks at."""
        tableau = self.tableau
        tableau.is_candidate[:] = False
        tableau.candidates[: len(candidates)] = candidates
        tableau.is_candidate[candidates] = True
        tableau.counts[CANDIDATES] = len(candidates)

    def make_feasible(
        self, reduced: Array, tolerances: Tolerances, perturbation: float, until: float, clear: bool = False
    ) -> Outcome:
        """Dual pivots from these reduced costs, shifted to the right sign by about `perturbation` or more.

        With `clear`, basic columns that are fixed are then pivoted out where they can be.
        """
        tableau = self.tableau
        tableau.settings[DUAL_TOLERANCE] = tolerances.dual
        tableau.settings[PERTURBATION] = perturbation
        tableau.counts[STALLED] = 0
        margin = np.maximum(tableau.direction * reduced, 0) + perturbation * _perturbation_factors(len(reduced))
        tableau.reduced[:] = tableau.direction * margin
        if clear and not len(self.violations(tolerances.primal)):
            self._push_duals(until)
        while True:
            self._set_candidates(self.violations(tolerances.primal))
            artificial = np.flatnonzero(clear & (tableau.lower == tableau.upper)[tableau.basic])
            stack = np.r_[artificial, len(artificial)]
            outcome = self._context.run(run_dual, tableau, self.inverse, stack, until=until)
            if outcome is not Outcome.STALE:
                return outcome
            self.refactor()

    def replace_fixed(self, reduced: Array, tolerances: Tolerances) -> None:
        """Dual pushes from these reduced costs, of which those with the wrong sign count as 0."""
        tableau = self.tableau
        tableau.settings[DUAL_TOLERANCE] = tolerances.dual
        tableau.reduced[:] = tableau.direction * np.maximum(tableau.direction * reduced, 0)
        self._push_duals(math.inf)

    def _push_duals(self, until: float) -> None:
        """Replace basic columns that are fixed, many to a factorisation, for as long as that pays."""
        tableau = self.tableau
        effort = np.zeros(self.program.rows, np.int64)
        while True:
            forest = self.inverse.forest
            places = np.flatnonzero((tableau.lower == tableau.upper)[tableau.basic])
            if len(places) < LEAST_PUSHES:
                return
            # Short rows go first, so that small trees join large ones and not the other way.
            places = places[np.argsort(-(effort[forest.row[places]] + forest.size[places]), kind="stable")]
            has_entered = np.zeros(self.program.columns, bool)
            sweep = DualPass(np.r_[places, len(places)], has_entered, effort, np.zeros(1, np.int64))
            outcome = self._context.run(push_duals, tableau, self.inverse, sweep, until=until)
            self.refactor()
            if outcome is not Outcome.DONE or np.count_nonzero(has_entered) < LEAST_PUSHES:
                return

    def absorb(self, columns: Array, flow: Array) -> None:
        """Start these nonbasic columns at `flow`, between their bounds, and push each to a bound or into the basis."""
        tableau = self.tableau
        tableau.upper[columns] = flow
        tableau.state[columns] = UPPER
        self._compute_flow()
        stack = np.r_[columns, len(columns)]
        while self._context.run(push_flows, tableau, self.inverse, stack, self.program.upper) is Outcome.STALE:
            self.refactor()
        tableau.state[stack[: stack[-1]]] = LOWER  # those that a limit has left
        tableau.upper[:] = self.program.upper
        self._compute_flow()

    def optimise(self, cost: Array, tolerances: Tolerances, perturbation: float, until: float) -> Outcome:
        """Primal pivots within bounds that are wider by about `perturbation`.

        The true bounds are put back at the end, so the flow may need dual pivots afterwards.
        """
        tableau = self.tableau
        tableau.settings[PRIMAL_TOLERANCE] = tolerances.primal
        tableau.settings[PERTURBATION] = perturbation
        tableau.counts[STALLED] = 0
        tableau.weight[:] = 1
        while True:
            widen_basic_bounds(tableau)
            duals = self.duals(cost)
            tableau.reduced[:] = cost
            add_product(tableau.rows, duals, -1.0, tableau.reduced)
            tolerance = max(tolerances.dual, NOISE * np.abs(duals).max(initial=0))
            tableau.settings[DUAL_TOLERANCE] = tolerance
            self._set_candidates(np.flatnonzero(tableau.direction * tableau.reduced < -tolerance))
            outcome = self._context.run(run_primal, tableau, self.inverse, until=until)
            if outcome is not Outcome.STALE:
                break
            self.refactor()
            if tableau.weight.max() > DEVEX_RESET:
                tableau.weight[:] = 1
        tableau.lower[:] = self.program.lower
        tableau.upper[:] = self.program.upper
        tableau.weight[:] = 1
        self._compute_flow()
        return outcome

    def ray(self) -> Array:
        """After UNBOUNDED: the direction, by column."""
        tableau = self.tableau
        ray = np.zeros(self.program.columns)
        ray[tableau.basic] = -tableau.column.value
        ray[tableau.counts[WITNESS]] = 1
        return ray

    def multipliers(self) -> Array:
        """After INFEASIBLE: by row, the combination that no flow on the working set can meet."""
        tableau = self.tableau
        column = tableau.basic[tableau.counts[WITNESS]]
        side = 1 if tableau.value[column] > tableau.upper[column] else -1
        return np.asarray(side * tableau.row.value[self.inverse.forest.place])


def _perturbation_factors(count: int) -> Array:
    """So many numbers from 1 to 2 that look random, and are the same in every solve."""
    return 1 + np.arange(count, dtype=np.uint32) * np.uint32(HASH_MULTIPLIER) / 2**32
