"""Primal pivots: Devex picks the entering column, and Harris's ratio test the leaving one.

These are steps 2 to 4 of the simplex of Beckenbach (2017), which leaves the rules open.
"""

import numpy as np

from spanflow_solver.core.counters import WORK, Outcome, count_pivot, has_work, out_of_pivots
from spanflow_solver.engines.hyper.systems import BasisInverse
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
    put_at_bound,
    steepest_candidate,
)
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.sparse import NONE
from spanflow_solver.solution import Array

MAX_WEIGHT = 1e12  # Devex weights only grow, and must not overflow
# A step of up to so many perturbations is counted as degenerate: without them it would probably be 0.
DEGENERATE_PERTURBATIONS = 1e3
WEIGHT_WORK = 4  # for updating one Devex weight


@step
def _dual_infeasibility(tableau: Tableau, column: int) -> float:
    """What a column saves for each unit that it moves off its bound, or 0 if that is within the tolerance."""
    saving = -tableau.direction[column] * tableau.reduced[column]
    return float(saving if saving > tableau.settings[DUAL_TOLERANCE] else 0.0)


@step
def _column_weight(tableau: Tableau, column: int) -> float:
    """A nonbasic column's Devex weight."""
    return float(tableau.weight[column])


_choose_entering = steepest_candidate(_dual_infeasibility, _column_weight)


@step
def _room(tableau: Tableau, place: int, rate: float) -> float:
    """How far the basic column at a place can fall if `rate` is positive, and else rise. At least 0."""
    column = tableau.basic[place]
    value = tableau.value[column]
    room = value - tableau.lower[column] if rate > 0 else tableau.upper[column] - value
    return float(max(room, 0.0))


@step
def choose_leaving(tableau: Tableau, entering: int) -> tuple[int, float]:
    """Harris's ratio test on `tableau.column`: the leaving place, and the step. Changes nothing.

    The first pass finds the longest step within the tolerance, and the second the largest pivot that blocks within
    it. NONE means that the entering column reaches its own other bound, or, with an infinite step, that nothing
    blocks.
    """
    column = tableau.column
    own = tableau.upper[entering] - tableau.lower[entering]
    reach = own
    best = NONE
    largest = PIVOT_TOLERANCE
    amount = own
    for place in column.at[: column.length[0]]:
        rate = tableau.direction[entering] * column.value[place]
        if abs(rate) > PIVOT_TOLERANCE:
            reach = min(reach, (_room(tableau, place, rate) + tableau.settings[PRIMAL_TOLERANCE]) / abs(rate))
    if reach >= own:
        return NONE, own
    for place in column.at[: column.length[0]]:
        rate = tableau.direction[entering] * column.value[place]
        if abs(rate) > largest and _room(tableau, place, rate) <= reach * abs(rate) * SLIGHTLY_MORE:
            best = place
            largest = abs(rate)
            amount = _room(tableau, place, rate) / abs(rate)
    return best, amount


@step
def _widen(tableau: Tableau, column: int) -> None:
    """Move a basic column's bounds apart, so that it blocks nothing at a step of 0."""
    perturbation = tableau.settings[PERTURBATION] * perturbation_factor(column)
    if tableau.lower[column] < tableau.upper[column]:
        tableau.lower[column] = min(tableau.lower[column], tableau.value[column] - perturbation)
        tableau.upper[column] = max(tableau.upper[column], tableau.value[column] + perturbation)


@step
def _update_weights(tableau: Tableau, entering: int, leaving: int, pivot: float) -> None:
    """Update the Devex weights along the pivot row, and list the columns there that are now eligible."""
    pivot_row = tableau.pivot_row
    reference = min(tableau.weight[entering] / pivot**2, MAX_WEIGHT)
    for column in pivot_row.at[: pivot_row.length[0]]:
        tableau.weight[column] = max(tableau.weight[column], reference * pivot_row.value[column] ** 2)
        if _dual_infeasibility(tableau, column) != 0:
            add_candidate(tableau, column)
    tableau.weight[leaving] = max(reference, 1.0)


@kernel
def widen_basic_bounds(tableau: Tableau) -> None:
    """Perturb `tableau.lower` and `tableau.upper`, so that each basic column that is not fixed has room."""
    for column in tableau.basic:
        _widen(tableau, column)


@kernel
def run_primal(tableau: Tableau, inverse: BasisInverse, counters: Array) -> Outcome:
    """Pivot until no column is eligible or the slice is spent. Changes `tableau` and `inverse`.

    Keeps the flow within the perturbed bounds, up to the tolerance. The candidates must hold the eligible columns.
    STALE asks for a fresh factorisation, and UNBOUNDED is reported only from one, with its column in WITNESS.
    """
    while has_work(counters):
        if needs_refactor(tableau, inverse):
            return Outcome.STALE
        entering = _choose_entering(tableau, counters)
        if entering == NONE:
            return Outcome.DONE
        compute_column(tableau, inverse, entering, counters)
        (place, amount) = choose_leaving(tableau, entering)
        direction = tableau.direction[entering]
        pivot_row = tableau.pivot_row
        if amount == np.inf:
            tableau.counts[WITNESS] = entering
            return Outcome.STALE if inverse.updates.length[0] else Outcome.UNBOUNDED
        if out_of_pivots(counters):
            return Outcome.STOPPED
        if place == NONE:
            move(tableau, entering, direction * amount)
            put_at_bound(tableau, entering, direction > 0)
        else:
            compute_row(tableau, inverse, place, counters)
            pivot = tableau.column.value[place]
            leaving = tableau.basic[place]
            if inverse.updates.length[0] and not pivots_agree(pivot, pivot_row.value[entering]):
                return Outcome.STALE
            pivot_row.value[entering] = pivot if pivot_row.value[entering] else 0.0
            if pivot_row.value[entering] == 0:  # the column's entry was noise
                tableau.direction[entering] = 0
                continue
            move(tableau, entering, direction * amount)
            exchange(tableau, inverse, entering, place, direction * pivot < 0)
            _widen(tableau, entering)
            _update_weights(tableau, entering, leaving, pivot)
        negligible = DEGENERATE_PERTURBATIONS * tableau.settings[PERTURBATION]
        is_degenerate = amount <= negligible + tableau.settings[PRIMAL_TOLERANCE]
        tableau.counts[STALLED] = tableau.counts[STALLED] + 1 if amount == 0 else 0
        counters[WORK] += PIVOT_WORK + COLUMN_ENTRY_WORK * tableau.column.length[0] + WEIGHT_WORK * pivot_row.length[0]
        count_pivot(counters, is_degenerate)
    return Outcome.PAUSED
