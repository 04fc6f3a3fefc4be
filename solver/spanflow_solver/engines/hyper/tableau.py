"""The state that primal and dual pivots share, and the steps that both take."""

from collections.abc import Callable
from typing import NamedTuple

from spanflow_solver.core.counters import WORK, random_below
from spanflow_solver.core.model import BASIC, LOWER, UPPER
from spanflow_solver.engines.hyper.product_form import add_update, is_full
from spanflow_solver.engines.hyper.systems import BasisInverse, solve_dual, solve_primal
from spanflow_solver.kernels.bitsets import BLOCK, collect, touch
from spanflow_solver.kernels.compiler import routine, step
from spanflow_solver.kernels.graphs import entries_of
from spanflow_solver.kernels.sparse import NONE, TINY, Matrix, Vector, append, clear
from spanflow_solver.solution import Array

# Entries of `Tableau.settings`.
PRIMAL_TOLERANCE = 0  # how far a value may be beyond a bound
DUAL_TOLERANCE = 1  # how far a reduced cost may have the wrong sign
PERTURBATION = 2  # the size of the shifts of bounds or costs that break ties
REFACTOR_WORK = 3  # what the last factorisation cost
# Entries of `Tableau.counts`.
CANDIDATES = 0  # the length of `Tableau.candidates`
WITNESS = 1  # the place that proved infeasibility, or the column that proved unboundedness
STALLED = 2  # pivots in a row without progress

PIVOT_TOLERANCE = 1e-9  # a smaller entry may be rounding, and is not pivoted on
PIVOT_AGREEMENT = 1e-7  # a greater relative difference between two computations of a pivot means inaccurate factors
SLIGHTLY_MORE = 1 + 1e-15  # a ratio times its divisor must not round to less than its dividend
DENSE = 5  # a row of the inverse with more than one in so many entries is multiplied column by column
# After so many pivots in a row without progress, choices turn random, which ends a cycle with probability 1.
STALL_LIMIT = 2000
RANDOM_SCORES = 2**20  # enough that ties are rare
HASH_MULTIPLIER = 2654435761  # about 2^32 over the golden ratio, which spreads neighbouring keys apart

# Work for a pivot as such, for each entry of its column, for a candidate, and for a row or result of the pivot row.
PIVOT_WORK = 200
COLUMN_ENTRY_WORK = 10
CANDIDATE_WORK = 5
ROW_ENTRY_WORK = 6


class Tableau(NamedTuple):
    """The state of a revised simplex with bounds. By column, unless noted."""

    columns: Matrix
    rows: Matrix
    lower: Array  # as perturbed
    upper: Array
    state: Array  # int8
    direction: Array  # float64: 1 if the column can rise from its bound, -1 if it can fall, 0 if it is basic or fixed
    value: Array
    reduced: Array
    weight: Array  # steepest edge for a basic column, Devex for any other
    basic: Array  # int64, by place
    row: Vector  # by place: the pivot row of the inverse
    column: Vector  # by place: the entering column
    pivot_row: Vector  # the pivot row of the tableau
    touched: Array  # bits
    by_row: Array  # float64 scratch
    movable: Array  # uint32: the columns that are not fixed, shortest first, so that loop lengths repeat
    candidates: Array  # uint32: places or columns that may be infeasible
    is_candidate: Array  # bool
    settings: Array  # float64
    counts: Array  # int64


class Tolerances(NamedTuple):
    """How far a value may be beyond a bound, and a reduced cost have the wrong sign."""

    primal: float
    dual: float


Measure = Callable[[Tableau, int], float]


@step
def add_candidate(tableau: Tableau, candidate: int) -> None:
    """List a place or column for pricing, unless it is listed."""
    if not tableau.is_candidate[candidate]:
        tableau.is_candidate[candidate] = True
        tableau.candidates[tableau.counts[CANDIDATES]] = candidate
        tableau.counts[CANDIDATES] += 1


def steepest_candidate(violation: Measure, weight: Measure) -> Callable[[Tableau, Array], int]:
    """Build a step of pricing from two measures of a candidate."""

    @step
    def choose(tableau: Tableau, counters: Array) -> int:
        """The candidate whose squared violation is greatest for its weight, or NONE.

        Those without a violation leave the list. After STALL_LIMIT the choice is random.
        """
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
                score = 1.0 + random_below(counters, RANDOM_SCORES)
            if score > top_score:
                best = candidate
                top_score = score
        tableau.counts[CANDIDATES] = kept
        counters[WORK] += CANDIDATE_WORK * kept
        return best

    return choose


@step
def perturbation_factor(key: int) -> float:
    """A number from 1 to 2 that looks random."""
    bits = ((key + 1) * HASH_MULTIPLIER >> 7) & 0xFFFF
    return 1 + bits / 0x10000


@routine
def compute_column(tableau: Tableau, inverse: BasisInverse, entering: int, counters: Array) -> None:
    """Set `tableau.column` to M_B⁻¹ times the entering column: minus the f of the paper's step 3."""
    clear(tableau.column)
    for slot in entries_of(tableau.columns.first, entering):
        append(tableau.column, inverse.forest.place[tableau.columns.at[slot]], tableau.columns.value[slot])
    solve_primal(inverse, tableau.column, counters)


@step
def _row_by_columns(tableau: Tableau, inverse: BasisInverse, counters: Array) -> None:
    """Fill `tableau.pivot_row` from a dense `tableau.row`, by a dot product for each column that can move."""
    columns = tableau.columns
    pivot_row = tableau.pivot_row
    count = 0
    for row in range(len(tableau.by_row)):
        tableau.by_row[row] = tableau.row.value[inverse.forest.place[row]]
    for column in tableau.movable:
        total = 0.0
        for slot in entries_of(columns.first, column):
            total += columns.value[slot] * tableau.by_row[columns.at[slot]]
        is_kept = abs(total) > TINY
        pivot_row.at[count] = column
        pivot_row.value[column] = total if is_kept else 0.0
        count += is_kept
    pivot_row.length[0] = count
    counters[WORK] += len(columns.at) + ROW_ENTRY_WORK * count


@routine
def compute_row(tableau: Tableau, inverse: BasisInverse, place: int, counters: Array) -> None:
    """Set `tableau.row` to a place's row of M_B⁻¹, and `tableau.pivot_row` to its product with the columns.

    The entries of fixed columns may be left out.
    """
    row = tableau.row
    rows = tableau.rows
    pivot_row = tableau.pivot_row
    work = 0
    clear(row)
    clear(pivot_row)
    append(row, place, 1.0)
    solve_dual(inverse, row, counters)
    if DENSE * row.length[0] > len(row.value):
        _row_by_columns(tableau, inverse, counters)
        return
    for other in row.at[: row.length[0]]:
        line = inverse.forest.row[other]
        for slot in entries_of(rows.first, line):
            pivot_row.value[rows.at[slot]] += row.value[other] * rows.value[slot]
            touch(tableau.touched, rows.at[slot])
        work += ROW_ENTRY_WORK + 2 * (rows.first[line + 1] - rows.first[line])
    collect(tableau.touched, pivot_row)
    counters[WORK] += work + len(tableau.touched) // BLOCK + ROW_ENTRY_WORK * pivot_row.length[0]


@step
def pivots_agree(by_column: float, by_row: float) -> bool:
    """Whether the pivot came out the same both ways, as it does while the factors are accurate."""
    return abs(by_column - by_row) <= PIVOT_AGREEMENT * abs(by_row)


@step
def put_at_bound(tableau: Tableau, column: int, at_upper: bool) -> None:
    """Make a column nonbasic at a bound: set its state, its value and its direction."""
    tableau.state[column] = UPPER if at_upper else LOWER
    tableau.value[column] = tableau.upper[column] if at_upper else tableau.lower[column]
    if tableau.lower[column] == tableau.upper[column]:
        tableau.direction[column] = 0.0
    else:
        tableau.direction[column] = -1.0 if at_upper else 1.0


@routine
def move(tableau: Tableau, entering: int, amount: float) -> None:
    """Add `amount` to a nonbasic column's value, and change the basic ones' so that every row stays met.

    `tableau.column` must be that of `entering`.
    """
    for place in tableau.column.at[: tableau.column.length[0]]:
        tableau.value[tableau.basic[place]] -= amount * tableau.column.value[place]
    tableau.value[entering] += amount


@routine
def exchange(tableau: Tableau, inverse: BasisInverse, entering: int, place: int, at_upper: bool) -> None:
    """Swap the entering column for the one at a place, which goes to a bound: the paper's step 4.

    `tableau.column` and `tableau.pivot_row` must be those of this pivot. Updates the reduced costs so that the
    entering one is 0, and adds an eta column to `inverse`.
    """
    leaving = tableau.basic[place]
    pivot_row = tableau.pivot_row
    step_length = tableau.reduced[entering] / pivot_row.value[entering]
    if step_length != 0:
        for column in pivot_row.at[: pivot_row.length[0]]:
            tableau.reduced[column] -= step_length * pivot_row.value[column]
    tableau.reduced[entering] = 0
    tableau.reduced[leaving] = -step_length
    tableau.basic[place] = entering
    tableau.state[entering] = BASIC
    tableau.direction[entering] = 0
    put_at_bound(tableau, leaving, at_upper)
    add_update(inverse.updates, tableau.column, place)


@step
def needs_refactor(tableau: Tableau, inverse: BasisInverse) -> bool:
    """Whether the updates are full, or applying them has cost as much as a factorisation would."""
    updates = inverse.updates
    return is_full(updates) or bool(updates.spent[0] > tableau.settings[REFACTOR_WORK])
