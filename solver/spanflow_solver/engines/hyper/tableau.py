"""The state that primal and dual pivots share, and the steps that both take."""

from collections.abc import Callable
from typing import NamedTuple

from spanflow_solver.core.counters import WORK, random_below
from spanflow_solver.core.model import BASIC, LOWER, UPPER
from spanflow_solver.engines.hyper.systems import Inverse, add_update, is_full, solve_dual, solve_primal
from spanflow_solver.kernels.compiler import routine, step
from spanflow_solver.kernels.graphs import entries_of
from spanflow_solver.kernels.sparse import NONE, TINY, Matrix, Vector, append, clear, collect, touch
from spanflow_solver.solution import Array

# Entries of `Tableau.settings`.
PRIMAL_TOLERANCE, DUAL_TOLERANCE, NUDGE, REFACTOR_WORK = range(4)
# Entries of `Tableau.counts`. CULPRIT is the place or column that showed infeasibility or unboundedness.
CANDIDATES, CULPRIT, STALLED = range(3)

PIVOT_TOLERANCE = 1e-9
SLIGHTLY_MORE = 1 + 1e-15  # a ratio times its divisor must not round to less than its dividend
DENSE = 5  # a row of the inverse with more than one in so many entries is multiplied column by column
# After so many pivots in a row without progress, choices turn random, which ends a cycle with probability 1.
STALL_LIMIT = 2000


class Tableau(NamedTuple):
    """By column, unless noted."""

    columns: Matrix
    rows: Matrix
    lower: Array  # as perturbed
    upper: Array
    state: Array  # int8
    way: Array  # float64: 1 if the column can rise from its bound, -1 if it can fall, 0 if it is basic or fixed
    value: Array
    reduced: Array
    weight: Array  # steepest edge for a basic column, Devex for any other
    basic: Array  # int64, by place
    row: Vector  # by place: the pivot row of the inverse
    column: Vector  # by place: the entering column
    alphas: Vector  # the pivot row of the tableau
    touched: Array  # bits
    by_row: Array  # float64 scratch
    movable: Array  # uint32: the columns that are not fixed, shortest first, so that loop lengths repeat
    candidates: Array  # uint32: places or columns that may be infeasible
    is_candidate: Array  # bool
    settings: Array  # float64
    counts: Array  # int64


Measure = Callable[[Tableau, int], float]


@step
def add_candidate(tableau: Tableau, candidate: int) -> None:
    if not tableau.is_candidate[candidate]:
        tableau.is_candidate[candidate] = True
        tableau.candidates[tableau.counts[CANDIDATES]] = candidate
        tableau.counts[CANDIDATES] += 1


def steepest_candidate(violation: Measure, weight: Measure) -> Callable[[Tableau, Array], int]:
    """Build the choice of the candidate whose squared violation is greatest for its weight. Those with none go."""

    @step
    def choose(tableau: Tableau, counters: Array) -> int:
        best = NONE
        top_score = 0.0
        kept = 0
        for candidate in tableau.candidates[: tableau.counts[CANDIDATES]]:
            amount = violation(tableau, candidate)
            if amount == 0:
                tableau.is_candidate[candidate] = False
                continue
            tableau.candidates[kept] = candidate
            kept += 1
            score = amount * amount / weight(tableau, candidate)
            if tableau.counts[STALLED] > STALL_LIMIT:
                score = 1.0 + random_below(counters, 2**20)
            if score > top_score:
                best = candidate
                top_score = score
        tableau.counts[CANDIDATES] = kept
        counters[WORK] += 5 * kept
        return best

    return choose


@step
def scatter(key: int) -> float:
    """A number from 1 to 2 that looks random."""
    return 1 + ((key + 1) * 2654435761 >> 7 & 65535) / 65536


@routine
def compute_column(tableau: Tableau, inverse: Inverse, entering: int, counters: Array) -> None:
    clear(tableau.column)
    for slot in entries_of(tableau.columns.first, entering):
        append(tableau.column, inverse.forest.place[tableau.columns.at[slot]], tableau.columns.value[slot])
    solve_primal(inverse, tableau.column, counters)


@step
def _row_by_columns(tableau: Tableau, inverse: Inverse, counters: Array) -> None:
    columns = tableau.columns
    alphas = tableau.alphas
    count = 0
    for row in range(len(tableau.by_row)):
        tableau.by_row[row] = tableau.row.value[inverse.forest.place[row]]
    for column in tableau.movable:
        total = 0.0
        for slot in entries_of(columns.first, column):
            total += columns.value[slot] * tableau.by_row[columns.at[slot]]
        is_kept = abs(total) > TINY
        alphas.at[count] = column
        alphas.value[column] = total if is_kept else 0.0
        count += is_kept
    alphas.length[0] = count
    counters[WORK] += len(columns.at) + 6 * count


@routine
def compute_row(tableau: Tableau, inverse: Inverse, place: int, counters: Array) -> None:
    row = tableau.row
    rows = tableau.rows
    alphas = tableau.alphas
    work = 0
    clear(row)
    clear(alphas)
    append(row, place, 1.0)
    solve_dual(inverse, row, counters)
    if DENSE * row.length[0] > len(row.value):
        _row_by_columns(tableau, inverse, counters)
        return
    for other in row.at[: row.length[0]]:
        line = inverse.forest.row[other]
        for slot in entries_of(rows.first, line):
            alphas.value[rows.at[slot]] += row.value[other] * rows.value[slot]
            touch(tableau.touched, rows.at[slot])
        work += 6 + 2 * (rows.first[line + 1] - rows.first[line])
    collect(tableau.touched, alphas)
    counters[WORK] += work + len(tableau.touched) + 6 * alphas.length[0]


@step
def agree(by_column: float, by_row: float) -> bool:
    """Whether the pivot came out the same both ways, as it does while the factors are accurate."""
    return abs(by_column - by_row) <= 1e-7 * abs(by_row)


@step
def put_at_bound(tableau: Tableau, column: int, at_upper: bool) -> None:
    tableau.state[column] = UPPER if at_upper else LOWER
    tableau.value[column] = tableau.upper[column] if at_upper else tableau.lower[column]
    tableau.way[column] = 0.0 if tableau.lower[column] == tableau.upper[column] else -1.0 if at_upper else 1.0


@routine
def move(tableau: Tableau, entering: int, amount: float) -> None:
    """Change a nonbasic column's value, and the basic ones' with it."""
    for place in tableau.column.at[: tableau.column.length[0]]:
        tableau.value[tableau.basic[place]] -= amount * tableau.column.value[place]
    tableau.value[entering] += amount


@routine
def exchange(tableau: Tableau, inverse: Inverse, entering: int, place: int, at_upper: bool) -> None:
    """Update the reduced costs, and swap the entering column for the one at a place."""
    leaving = tableau.basic[place]
    alphas = tableau.alphas
    step_length = tableau.reduced[entering] / alphas.value[entering]
    for column in alphas.at[: alphas.length[0] if step_length else 0]:
        tableau.reduced[column] -= step_length * alphas.value[column]
    tableau.reduced[entering] = 0
    tableau.reduced[leaving] = -step_length
    tableau.basic[place] = entering
    tableau.state[entering] = BASIC
    tableau.way[entering] = 0
    put_at_bound(tableau, leaving, at_upper)
    add_update(inverse.updates, tableau.column, place)


@step
def needs_refactor(tableau: Tableau, inverse: Inverse) -> bool:
    """Whether applying the updates has cost as much as a factorisation would."""
    updates = inverse.updates
    return is_full(updates) or bool(updates.spent[0] > tableau.settings[REFACTOR_WORK])
