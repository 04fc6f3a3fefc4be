"""Dual pivots: steepest edge picks the leaving column, and Harris's ratio test the entering one.

Once the flow is valid, artificial arcs that are still basic are pivoted out too, wherever a column can take over.
"""

import numpy as np

from spanflow_solver.core.counters import WORK, Outcome, count_pivot, has_work, out_of_pivots
from spanflow_solver.engines.hyper.systems import BasisInverse, solve_primal
from spanflow_solver.engines.hyper.tableau import (
    COLUMN_ENTRY_WORK,
    DUAL_TOLERANCE,
    PERTURBATION,
    PIVOT_TOLERANCE,
    PIVOT_WORK,
    PRIMAL_TOLERANCE,
    SLIGHTLY_MORE,
    STALLED,
    WITNESS,
    Tableau,
    add_candidate,
    compute_column,
    compute_row,
    exchange,
    move,
    needs_refactor,
    perturbation_factor,
    pivots_agree,
    steepest_candidate,
)
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.sparse import NONE
from spanflow_solver.solution import Array

MIN_WEIGHT = 1e-4  # rounding can take the recurrence for a squared norm to 0 or below


@step
def _primal_infeasibility(tableau: Tableau, place: int) -> float:
    """How far a basic column is above its upper bound (positive) or below its lower one, beyond the tolerance."""
    column = tableau.basic[place]
    excess = tableau.value[column] - min(max(tableau.value[column], tableau.lower[column]), tableau.upper[column])
    return float(excess if abs(excess) > tableau.settings[PRIMAL_TOLERANCE] else 0.0)


@step
def _row_weight(tableau: Tableau, place: int) -> float:
    """The steepest-edge weight of the basic column at a place."""
    return float(tableau.weight[tableau.basic[place]])


_choose_leaving = steepest_candidate(_primal_infeasibility, _row_weight)


@step
def choose_entering(tableau: Tableau, side: float) -> int:
    """Harris's ratio test on `tableau.pivot_row`: the entering column, or NONE. Changes nothing.

    `side` is 1 if the leaving column must fall, and -1 if it must rise. The choice is the largest pivot among the
    columns whose reduced cost reaches 0 within the tolerance of the first.
    """
    pivot_row = tableau.pivot_row
    reach = np.inf
    best = NONE
    largest = PIVOT_TOLERANCE
    for column in pivot_row.at[: pivot_row.length[0]]:
        rate = side * tableau.direction[column] * pivot_row.value[column]
        slack = max(tableau.direction[column] * tableau.reduced[column], 0.0) + tableau.settings[DUAL_TOLERANCE]
        reach = min(reach, slack / rate if rate > PIVOT_TOLERANCE else np.inf)
    for column in pivot_row.at[: pivot_row.length[0]]:
        rate = side * tableau.direction[column] * pivot_row.value[column]
        if (rate > largest) & (tableau.direction[column] * tableau.reduced[column] <= reach * rate * SLIGHTLY_MORE):
            best = column
            largest = rate
    return best


@step
def _update_weights(tableau: Tableau, inverse: BasisInverse, entering: int, place: int, counters: Array) -> None:
    """Update `tableau.weight`, the squared norms of the inverse's rows, by Forrest and Goldfarb's recurrence.

    Runs before the exchange, and overwrites `tableau.row`.
    """
    row = tableau.row
    column = tableau.column
    norm = 0.0
    for other in row.at[: row.length[0]]:
        norm += row.value[other] ** 2
    solve_primal(inverse, row, counters)
    for other in column.at[: column.length[0]]:
        ratio = column.value[other] / column.value[place]
        basic = tableau.basic[other]
        tableau.weight[basic] = max(tableau.weight[basic] + ratio * (ratio * norm - 2 * row.value[other]), MIN_WEIGHT)
    tableau.weight[entering] = max(norm / column.value[place] ** 2, MIN_WEIGHT)


@kernel
def run_dual(tableau: Tableau, inverse: BasisInverse, artificial: Array, counters: Array) -> Outcome:
    """Pivot until the flow is valid or the slice is spent. Changes `tableau`, `inverse` and `artificial`.

    Keeps the reduced costs' signs, up to the tolerance: an entering one that is about 0 or wrong is perturbed to the
    right side. The candidates must hold the places that are beyond a bound. `artificial` is a stack of the places to
    clear afterwards, with its size last. STALE asks for a fresh factorisation, and INFEASIBLE is reported only from
    one, with its place in WITNESS.
    """
    while has_work(counters):
        if needs_refactor(tableau, inverse):
            return Outcome.STALE
        place = _choose_leaving(tableau, counters)
        is_clearing = place == NONE
        if is_clearing:
            if artificial[-1] == 0:
                return Outcome.DONE
            artificial[-1] -= 1
            place = artificial[artificial[-1]]
        leaving = tableau.basic[place]
        excess = _primal_infeasibility(tableau, place)
        if is_clearing and tableau.lower[leaving] < tableau.upper[leaving]:
            continue
        compute_row(tableau, inverse, place, counters)
        entering = choose_entering(tableau, -1.0 if excess < 0 else 1.0)
        if is_clearing and entering == NONE:
            entering = choose_entering(tableau, -1.0)
        if entering == NONE and is_clearing:
            continue
        if entering == NONE:
            tableau.counts[WITNESS] = place
            return Outcome.STALE if inverse.updates.length[0] else Outcome.INFEASIBLE
        if out_of_pivots(counters):
            return Outcome.STOPPED
        compute_column(tableau, inverse, entering, counters)
        pivot = tableau.column.value[place]
        if inverse.updates.length[0] and not pivots_agree(pivot, tableau.pivot_row.value[entering]):
            return Outcome.STALE
        if pivot == 0:  # the row's entry was noise
            tableau.direction[entering] = 0
            continue
        is_degenerate = tableau.direction[entering] * tableau.reduced[entering] <= tableau.settings[DUAL_TOLERANCE]
        if is_degenerate:
            tableau.reduced[entering] = (
                tableau.direction[entering] * tableau.settings[PERTURBATION] * perturbation_factor(entering)
            )
        if not is_clearing:  # the flow is valid by then, so the weights have done their job
            _update_weights(tableau, inverse, entering, place, counters)
        distance = excess if excess else tableau.value[leaving] - tableau.lower[leaving]
        move(tableau, entering, distance / pivot)
        exchange(tableau, inverse, entering, place, excess > 0)
        for other in tableau.column.at[: tableau.column.length[0]]:
            if _primal_infeasibility(tableau, other) != 0:
                add_candidate(tableau, other)
        tableau.counts[STALLED] = tableau.counts[STALLED] + 1 if is_degenerate else 0
        counters[WORK] += PIVOT_WORK + COLUMN_ENTRY_WORK * tableau.column.length[0]
        count_pivot(counters, is_degenerate or is_clearing)
    return Outcome.PAUSED
