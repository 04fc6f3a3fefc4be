"""From a flow and duals inside the optimal face to a basis, after Megiddo (1991).

Primal pushes move the columns that carry flow but did not fit in the basis. Dual pushes move the duals that only an
artificial arc holds, until a column can take over. Each takes one solve with the basis, where a pivot takes two or
three.
"""

from typing import NamedTuple

from spanflow_solver.core.counters import WORK, Outcome, count_pivot, has_work, out_of_pivots
from spanflow_solver.core.model import BASIC
from spanflow_solver.engines.hyper.dual import choose_entering
from spanflow_solver.engines.hyper.primal import choose_leaving
from spanflow_solver.engines.hyper.systems import BasisInverse
from spanflow_solver.engines.hyper.tableau import (
    COLUMN_ENTRY_WORK,
    PIVOT_WORK,
    REFACTOR_WORK,
    Tableau,
    compute_column,
    compute_row,
    exchange,
    move,
    needs_refactor,
    put_at_bound,
)
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.sparse import NONE, append, clear
from spanflow_solver.solution import Array

# Nothing checks the pivot of a push against a second computation, so a smaller one is left to the simplex.
SAFE_PIVOT = 1e-4


class DualPass(NamedTuple):
    """The state of one pass of dual pushes, between two factorisations."""

    stack: Array  # int64: the places that are left, and last their number
    has_entered: Array  # bool, by column
    effort: Array  # int64, by row: the work of the last try at its artificial arc, which is kept from pass to pass
    waste: Array  # int64[1]: the work on tries that failed, less that on the others


@kernel
def push_flows(tableau: Tableau, inverse: BasisInverse, stack: Array, upper: Array, counters: Array) -> Outcome:
    """Lower each column on `stack`, whose size is last, until it is at its lower bound or takes a basic one's place.

    Such a column starts at an upper bound that stands for its flow, and gets its true one back from `upper`. Changes
    `tableau`, `inverse` and `stack`. Keeps the rows met. STALE asks for a fresh factorisation.
    """
    while has_work(counters):
        if stack[-1] == 0:
            return Outcome.DONE
        if needs_refactor(tableau, inverse):
            return Outcome.STALE
        if out_of_pivots(counters):
            return Outcome.STOPPED
        stack[-1] -= 1
        entering = stack[stack[-1]]
        compute_column(tableau, inverse, entering, counters)
        place, amount = choose_leaving(tableau, entering)
        tableau.upper[entering] = upper[entering]
        if place == NONE or abs(tableau.column.value[place]) < SAFE_PIVOT:
            move(tableau, entering, tableau.lower[entering] - tableau.value[entering])
            put_at_bound(tableau, entering, False)
        else:
            pivot = tableau.column.value[place]
            move(tableau, entering, -amount)
            clear(tableau.pivot_row)
            append(tableau.pivot_row, entering, pivot)
            exchange(tableau, inverse, entering, place, pivot > 0)
        counters[WORK] += PIVOT_WORK + COLUMN_ENTRY_WORK * tableau.column.length[0]
        count_pivot(counters, amount == 0)
    return Outcome.PAUSED


@step
def _moves_any(tableau: Tableau, has_entered: Array) -> bool:
    """Whether `tableau.pivot_row` has an entry in a column that is marked."""
    found = False
    for column in tableau.pivot_row.at[: tableau.pivot_row.length[0]]:
        found |= has_entered[column]
    return found


@kernel
def push_duals(tableau: Tableau, inverse: BasisInverse, sweep: DualPass, counters: Array) -> Outcome:
    """Replace the artificial arcs at the places on the stack. Changes `tableau` and `sweep`, but not `inverse`.

    Each one's row of the inverse moves the duals until a column's reduced cost is 0, and that column is made basic.
    A row that would move a column which has entered so is passed over. The pivots thus form a triangle, the new basis
    is regular, and the reduced costs keep their signs; but the basis must be factorised afterwards. The pass ends
    early if it has wasted the work of a factorisation.
    """
    stack, has_entered, effort, waste = sweep
    pivot_row = tableau.pivot_row
    while has_work(counters):
        if stack[-1] == 0 or waste[0] > tableau.settings[REFACTOR_WORK]:
            return Outcome.DONE
        stack[-1] -= 1
        place = stack[stack[-1]]
        work_before = counters[WORK]
        compute_row(tableau, inverse, place, counters)
        effort[inverse.forest.row[place]] = counters[WORK] - work_before
        entering = NONE
        if not _moves_any(tableau, has_entered):
            entering = choose_entering(tableau, -1.0)
            if entering == NONE:
                entering = choose_entering(tableau, 1.0)
        if entering == NONE or abs(pivot_row.value[entering]) < SAFE_PIVOT:
            waste[0] += counters[WORK] - work_before
            continue
        if out_of_pivots(counters):
            return Outcome.STOPPED
        step_length = tableau.reduced[entering] / pivot_row.value[entering]
        for column in pivot_row.at[: pivot_row.length[0]]:
            tableau.reduced[column] -= step_length * pivot_row.value[column]
        has_entered[entering] = True
        tableau.state[entering] = BASIC
        tableau.direction[entering] = 0
        put_at_bound(tableau, tableau.basic[place], False)
        counters[WORK] += PIVOT_WORK
        waste[0] -= counters[WORK] - work_before
        count_pivot(counters, True)
    return Outcome.PAUSED
