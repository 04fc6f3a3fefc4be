"""A hypergraph network simplex in progress, on a working set of a program's columns."""

import math
from collections.abc import Callable

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import Outcome
from spanflow_solver.core.model import LOWER, UPPER
from spanflow_solver.core.program import Program
from spanflow_solver.engines.hyper.basis import factorise
from spanflow_solver.engines.hyper.dual import run_dual
from spanflow_solver.engines.hyper.primal import run_primal, widen_basic_bounds
from spanflow_solver.engines.hyper.systems import empty_updates, fresh_inverse, solve_dual, solve_primal
from spanflow_solver.engines.hyper.tableau import (
    CANDIDATES,
    CULPRIT,
    DUAL_TOLERANCE,
    NUDGE,
    PRIMAL_TOLERANCE,
    REFACTOR_WORK,
    STALLED,
    Tableau,
)
from spanflow_solver.kernels.sparse import Vector, add_product, empty_bits, empty_vector, transposed
from spanflow_solver.solution import Array

# What rounding may leave of the largest number that went into a solve.
NOISE = 2e-14


class HyperSimplex:
    """`program` must end in all its rows' logicals. `state` is repaired if it is no basis."""

    def __init__(self, program: Program, state: Array, context: Context, merit: Array | None = None) -> None:
        self.program = program
        self._context = context
        rows = program.rows
        columns = program.columns
        self._logical = np.arange(columns - rows, columns)
        self._updates = empty_updates(rows)
        lower, upper, way, value, reduced = np.zeros((5, columns))
        lower[:] = program.lower
        upper[:] = program.upper
        movable = np.flatnonzero(lower < upper).astype(np.uint32)
        movable = movable[
            np.argsort(np.minimum(np.diff(program.matrix.first)[movable], 255).astype(np.uint8), kind="stable")
        ]
        self.tableau = Tableau(
            columns=program.matrix,
            rows=transposed(program.matrix, columns, rows),
            lower=lower,
            upper=upper,
            state=state,
            way=way,
            value=value,
            reduced=reduced,
            weight=np.ones(columns),
            basic=np.empty(rows, np.int64),
            row=empty_vector(rows),
            column=empty_vector(rows),
            alphas=empty_vector(columns),
            touched=empty_bits(columns),
            by_row=np.empty(rows),
            movable=movable,
            candidates=np.empty(columns, np.uint32),
            is_candidate=np.zeros(columns, bool),
            settings=np.zeros(4),
            counts=np.zeros(3, np.int64),
        )
        self.dropped = self.added = 0
        self.refactor(merit)

    def refactor(self, merit: Array | None = None) -> None:
        """Factorise the basis afresh, and compute its flow."""
        tableau = self.tableau
        found = factorise(self.program, tableau.state, self._logical, np.empty(0) if merit is None else merit)
        self.inverse = fresh_inverse(found.forest, found.roots, self._updates)
        self.dropped = self.dropped + found.dropped
        self.added = self.added + found.added
        tableau.basic[:], tableau.settings[REFACTOR_WORK] = found.forest.column, found.work + 10 * len(tableau.state)
        self._context.charge(int(tableau.settings[REFACTOR_WORK]))
        self._compute_flow()

    def _compute_flow(self) -> None:
        tableau = self.tableau
        state = self.tableau.state
        tableau.value[:] = np.where(state == UPPER, tableau.upper, tableau.lower * (state == LOWER))
        tableau.way[:] = (1 - state) * (tableau.lower < tableau.upper)
        self._correct_flow()

    def _correct_flow(self) -> None:
        tableau = self.tableau
        tableau.value[tableau.basic] += self._solve(
            solve_primal, self.program.residual(tableau.value)[self.inverse.forest.row]
        )

    def _solve(self, system: Callable[..., None], right_side: Array) -> Array:
        """Scaled, because the solves drop entries by their absolute size."""
        if not (largest := np.abs(right_side).max(initial=0)):
            return right_side
        scale = 2.0 ** (20 - math.frexp(largest)[1])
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
        """The places of the basic columns that are beyond a bound."""
        tableau = self.tableau
        basic = self.tableau.basic
        tableau.settings[PRIMAL_TOLERANCE] = tolerance
        value = tableau.value[basic]
        return np.flatnonzero((value < tableau.lower[basic] - tolerance) | (value > tableau.upper[basic] + tolerance))

    def _set_candidates(self, candidates: Array) -> None:
        tableau = self.tableau
        tableau.is_candidate[:] = False
        tableau.candidates[: len(candidates)] = candidates
        tableau.is_candidate[candidates] = True
        tableau.counts[CANDIDATES] = len(candidates)

    def make_feasible(
        self, reduced: Array, tolerances: tuple[float, float], nudge: float, until: float, clear: bool = False
    ) -> Outcome:
        """Dual pivots from these reduced costs, once they have the right signs and are at least about `nudge`.

        With `clear`, basic columns that are fixed are then pivoted out where they can be.
        """
        tableau = self.tableau
        (primal_tolerance, tableau.settings[DUAL_TOLERANCE]) = tolerances
        tableau.settings[NUDGE] = nudge
        tableau.counts[STALLED] = 0
        tableau.reduced[:] = tableau.way * (np.maximum(tableau.way * reduced, 0) + nudge * _scattered(len(reduced)))
        while True:
            self._set_candidates(self.violations(primal_tolerance))
            artificial = np.flatnonzero(clear & (tableau.lower == tableau.upper)[tableau.basic])
            outcome = self._context.run(
                run_dual, tableau, self.inverse, np.r_[artificial, len(artificial)], until=until
            )
            if outcome is not Outcome.STALE:
                return outcome
            self.refactor()

    def optimise(self, cost: Array, tolerances: tuple[float, float], nudge: float, until: float) -> Outcome:
        """Primal pivots within bounds that are wider by about `nudge`. The flow may need dual pivots afterwards."""
        tableau = self.tableau
        (tableau.settings[PRIMAL_TOLERANCE], tolerance) = tolerances
        tableau.settings[NUDGE] = nudge
        tableau.counts[STALLED] = 0
        tableau.weight[:] = 1
        while True:
            widen_basic_bounds(tableau)
            tableau.reduced[:], duals = cost, self.duals(cost)
            add_product(tableau.rows, duals, -1.0, tableau.reduced)
            tableau.settings[DUAL_TOLERANCE] = least = max(tolerance, NOISE * np.abs(duals).max(initial=0))
            self._set_candidates(np.flatnonzero(tableau.way * tableau.reduced < -least))
            if (outcome := self._context.run(run_primal, tableau, self.inverse, until=until)) is not Outcome.STALE:
                break
            self.refactor()
            if tableau.weight.max() > 1e6:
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
        ray[tableau.counts[CULPRIT]] = 1
        return ray

    def multipliers(self) -> Array:
        """After INFEASIBLE: by row, the combination that no flow on the working set can meet."""
        tableau = self.tableau
        column = tableau.basic[tableau.counts[CULPRIT]]
        side = 1 if tableau.value[column] > tableau.upper[column] else -1
        return np.asarray(side * tableau.row.value[self.inverse.forest.place])


def _scattered(count: int) -> Array:
    return 1 + np.arange(count, dtype=np.uint32) * np.uint32(2654435761) / 2**32
