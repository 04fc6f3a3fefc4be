"""Dual pivots: steepest edge picks the leaving column, and Harris's ratio test the entering one.

Once the flow is valid, artificial arcs that are still basic are pivoted out too, wherever a column can take over.
"""

import numpy as np

from spanflow_solver.core.counters import WORK, Outcome, count_pivot, has_work, out_of_pivots
from spanflow_solver.engines.hyper.systems import Inverse, solve_primal
from spanflow_solver.engines.hyper.tableau import (
    CULPRIT,
    DUAL_TOLERANCE,
    NUDGE,
    PIVOT_TOLERANCE,
    PRIMAL_TOLERANCE,
    SLIGHTLY_MORE,
    STALLED,
    Tableau,
    add_candidate,
    agree,
    compute_column,
    compute_row,
    exchange,
    move,
    needs_refactor,
    scatter,
    steepest_candidate,
)
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.sparse import NONE
from spanflow_solver.solution import Array


@step
def _excess(tableau: Tableau, place: int) -> float:
    """How far a basic column is above its upper bound (positive) or below its lower one, beyond the tolerance."""
    column = tableau.basic[place]
    excess = tableau.value[column] - min(max(tableau.value[column], tableau.lower[column]), tableau.upper[column])
    return float(excess if abs(excess) > tableau.settings[PRIMAL_TOLERANCE] else 0.0)


@step
def _row_weight(tableau: Tableau, place: int) -> float:
    return float(tableau.weight[tableau.basic[place]])


_choose_leaving = steepest_candidate(_excess, _row_weight)


@step
def _choose_entering(tableau: Tableau, side: float) -> int:
    """The largest pivot among the columns whose reduced cost reaches 0 within the tolerance of the first."""
    alphas = tableau.alphas
    reach = np.inf
    best = NONE
    largest = PIVOT_TOLERANCE
    for column in alphas.at[: alphas.length[0]]:
        rate = side * tableau.way[column] * alphas.value[column]
        slack = max(tableau.way[column] * tableau.reduced[column], 0.0) + tableau.settings[DUAL_TOLERANCE]
        reach = min(reach, slack / rate if rate > PIVOT_TOLERANCE else np.inf)
    for column in alphas.at[: alphas.length[0]]:
        rate = side * tableau.way[column] * alphas.value[column]
        if (rate > largest) & (tableau.way[column] * tableau.reduced[column] <= reach * rate * SLIGHTLY_MORE):
            best = column
            largest = rate
    return best


@step
def _update_weights(tableau: Tableau, inverse: Inverse, entering: int, place: int, counters: Array) -> None:
    """Forrest and Goldfarb's recurrence for the squared norms of the inverse's rows. Uses up `tableau.row`."""
    row = tableau.row
    column = tableau.column
    norm = 0.0
    for other in row.at[: row.length[0]]:
        norm += row.value[other] ** 2
    solve_primal(inverse, row, counters)
    for other in column.at[: column.length[0]]:
        ratio = column.value[other] / column.value[place]
        basic = tableau.basic[other]
        tableau.weight[basic] = max(tableau.weight[basic] + ratio * (ratio * norm - 2 * row.value[other]), 1e-4)
    tableau.weight[entering] = max(norm / column.value[place] ** 2, 1e-4)


@kernel
def run_dual(tableau: Tableau, inverse: Inverse, artificial: Array, counters: Array) -> Outcome:
    """Pivot until the flow is valid or the slice is spent. Reduced costs are raised where they would go wrong.

    `artificial` is a stack of the places to clear afterwards, with its size last.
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
        excess = _excess(tableau, place)
        if is_clearing and tableau.lower[leaving] < tableau.upper[leaving]:
            continue
        compute_row(tableau, inverse, place, counters)
        entering = _choose_entering(tableau, -1.0 if excess < 0 else 1.0)
        if is_clearing and entering == NONE:
            entering = _choose_entering(tableau, -1.0)
        if entering == NONE and is_clearing:
            continue
        if entering == NONE:
            tableau.counts[CULPRIT] = place
            return Outcome.STALE if inverse.updates.length[0] else Outcome.INFEASIBLE
        if out_of_pivots(counters):
            return Outcome.STOPPED
        compute_column(tableau, inverse, entering, counters)
        pivot = tableau.column.value[place]
        if inverse.updates.length[0] and not agree(pivot, tableau.alphas.value[entering]):
            return Outcome.STALE
        if pivot == 0:  # the row's entry was noise
            tableau.way[entering] = 0
            continue
        is_degenerate = tableau.way[entering] * tableau.reduced[entering] <= tableau.settings[DUAL_TOLERANCE]
        if is_degenerate:
            tableau.reduced[entering] = tableau.way[entering] * tableau.settings[NUDGE] * scatter(entering)
        _update_weights(tableau, inverse, entering, place, counters)
        move(tableau, entering, (excess if excess else tableau.value[leaving] - tableau.lower[leaving]) / pivot)
        exchange(tableau, inverse, entering, place, excess > 0)
        for other in tableau.column.at[: tableau.column.length[0]]:
            if _excess(tableau, other) != 0:
                add_candidate(tableau, other)
        tableau.counts[STALLED] = tableau.counts[STALLED] + 1 if is_degenerate else 0
        counters[WORK] += 200 + 10 * tableau.column.length[0]
        count_pivot(counters, is_degenerate or is_clearing)
    return Outcome.PAUSED
