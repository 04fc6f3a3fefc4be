"""Primal pivots: Devex picks the entering column, and Harris's ratio test the leaving one."""

import numpy as np

from spanflow_solver.core.counters import WORK, Outcome, count_pivot, has_work, out_of_pivots
from spanflow_solver.engines.hyper.systems import Inverse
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
    put_at_bound,
    scatter,
    steepest_candidate,
)
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.sparse import NONE
from spanflow_solver.solution import Array

MAX_WEIGHT = 1e12


@step
def _saving(tableau: Tableau, column: int) -> float:
    saving = -tableau.way[column] * tableau.reduced[column]
    return float(saving if saving > tableau.settings[DUAL_TOLERANCE] else 0.0)


@step
def _column_weight(tableau: Tableau, column: int) -> float:
    return float(tableau.weight[column])


_choose_entering = steepest_candidate(_saving, _column_weight)


@step
def _room(tableau: Tableau, place: int, rate: float) -> float:
    column = tableau.basic[place]
    room = tableau.value[column] - tableau.lower[column] if rate > 0 else tableau.upper[column] - tableau.value[column]
    return float(max(room, 0.0))


@step
def _choose_leaving(tableau: Tableau, entering: int) -> tuple[int, float]:
    """The largest pivot among the columns that block within the tolerance of the first, and the step.

    NONE means that the entering column reaches its own other bound, or that nothing blocks.
    """
    column = tableau.column
    own = tableau.upper[entering] - tableau.lower[entering]
    reach = own
    best = NONE
    largest = PIVOT_TOLERANCE
    amount = own
    for place in column.at[: column.length[0]]:
        rate = tableau.way[entering] * column.value[place]
        if abs(rate) > PIVOT_TOLERANCE:
            reach = min(reach, (_room(tableau, place, rate) + tableau.settings[PRIMAL_TOLERANCE]) / abs(rate))
    for place in column.at[: column.length[0] if reach < own else 0]:
        rate = tableau.way[entering] * column.value[place]
        if abs(rate) > largest and _room(tableau, place, rate) <= reach * abs(rate) * SLIGHTLY_MORE:
            best = place
            largest = abs(rate)
            amount = _room(tableau, place, rate) / abs(rate)
    return best, amount


@step
def _widen(tableau: Tableau, column: int) -> None:
    """Move a basic column's bounds apart, so that it blocks nothing at a step of 0."""
    nudge = tableau.settings[NUDGE] * scatter(column)
    if tableau.lower[column] < tableau.upper[column]:
        tableau.lower[column] = min(tableau.lower[column], tableau.value[column] - nudge)
        tableau.upper[column] = max(tableau.upper[column], tableau.value[column] + nudge)


@kernel
def widen_basic_bounds(tableau: Tableau) -> None:
    for column in tableau.basic:
        _widen(tableau, column)


@kernel
def run_primal(tableau: Tableau, inverse: Inverse, counters: Array) -> Outcome:
    """Pivot until no column is eligible or the slice is spent."""
    while has_work(counters):
        if needs_refactor(tableau, inverse):
            return Outcome.STALE
        entering = _choose_entering(tableau, counters)
        if entering == NONE:
            return Outcome.DONE
        compute_column(tableau, inverse, entering, counters)
        (place, amount) = _choose_leaving(tableau, entering)
        way = tableau.way[entering]
        alphas = tableau.alphas
        if amount == np.inf:
            tableau.counts[CULPRIT] = entering
            return Outcome.STALE if inverse.updates.length[0] else Outcome.UNBOUNDED
        if out_of_pivots(counters):
            return Outcome.STOPPED
        if place == NONE:
            move(tableau, entering, way * amount)
            put_at_bound(tableau, entering, way > 0)
        else:
            compute_row(tableau, inverse, place, counters)
            pivot = tableau.column.value[place]
            leaving = tableau.basic[place]
            if inverse.updates.length[0] and not agree(pivot, alphas.value[entering]):
                return Outcome.STALE
            alphas.value[entering] = pivot if alphas.value[entering] else 0.0
            if alphas.value[entering] == 0:  # the column's entry was noise
                tableau.way[entering] = 0
                continue
            move(tableau, entering, way * amount)
            exchange(tableau, inverse, entering, place, way * pivot < 0)
            _widen(tableau, entering)
            reference = min(tableau.weight[entering] / pivot**2, MAX_WEIGHT)
            for column in alphas.at[: alphas.length[0]]:
                tableau.weight[column] = max(tableau.weight[column], reference * alphas.value[column] ** 2)
                if _saving(tableau, column) != 0:
                    add_candidate(tableau, column)
            tableau.weight[leaving] = max(reference, 1.0)
        is_degenerate = amount <= 1e3 * tableau.settings[NUDGE] + tableau.settings[PRIMAL_TOLERANCE]
        tableau.counts[STALLED] = tableau.counts[STALLED] + 1 if amount == 0 else 0
        counters[WORK] += 200 + 10 * tableau.column.length[0] + 4 * alphas.length[0]
        count_pivot(counters, is_degenerate)
    return Outcome.PAUSED
