"""Sparse Gaussian elimination by Markowitz's rule with threshold pivoting.

It reveals the rank, and takes any shape of matrix. The time depends on the fill-in, and is cubic for a dense matrix.
"""

from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.compiler import kernel, routine, step
from spanflow_solver.kernels.graphs import entries_of
from spanflow_solver.kernels.pools import Pool, empty_pool, push_entry, remove_entry, reserve, slots_of
from spanflow_solver.kernels.sparse import NONE, TINY, Matrix, empty_matrix
from spanflow_solver.solution import Array

THRESHOLD = 0.1  # a pivot is at least this share of its column's largest entry, which bounds the multipliers
SINGULAR = 1e-9  # a column with no entry this large is taken to depend on the others
CANDIDATES = 6  # columns compared for each pivot, so that the search does not cost more than the step
SPARE = 4  # free places that a line gets when it is stored, so that a little fill-in does not move it
ROOM_FACTOR = 4  # room for fill-in, as a multiple of the matrix's entries, and its growth after a failure
# Work for a pivot, for each column that it updates, and for each entry read in that update.
PIVOT_WORK = 60
COLUMN_WORK = 20
UPDATE_WORK = 3


class ActiveSubmatrix(NamedTuple):
    """The active submatrix: what is left to eliminate. `columns` has the values, and `rows` only the pattern."""

    columns: Pool
    rows: Pool
    following: Array  # int64: columns in circular lists by length, whose heads come after the columns
    preceding: Array
    singletons: Array  # int64: a stack of rows that may have one entry; its size is last
    multiplier: Array  # float64, by row
    seen: Array  # bool, by row


class Steps(NamedTuple):
    """The eliminations in order: M = L·D·U with unit triangles, L by columns and U by rows.

    The diagonals are not stored. `row`, `column` and `inverse_pivot` are by step.
    """

    row: Array  # int64
    column: Array
    inverse_pivot: Array  # float64
    lower: Matrix
    upper: Matrix


def eliminate(matrix: Matrix, rows: int, columns: int, expected: int = 0) -> tuple[Steps, int]:
    """Gaussian elimination on a matrix by columns: as many steps as its rank, and the work done.

    Entries of the result are in the matrix's own numbering. `expected` is a guess at the room that they need. If the
    room runs out, the elimination starts again with more.
    """
    size = max(expected, ROOM_FACTOR * int(matrix.first[columns]) + 2 * SPARE * (rows + columns))
    while True:
        active = ActiveSubmatrix(
            columns=empty_pool(columns, size, has_values=True),
            rows=empty_pool(rows, size, has_values=False),
            following=np.arange(columns + rows + 1),
            preceding=np.arange(columns + rows + 1),
            singletons=np.zeros(size + 1, np.int64),
            multiplier=np.zeros(rows),
            seen=np.zeros(rows, bool),
        )
        row, column = np.empty((2, rows), np.int64)
        steps = Steps(row, column, np.empty(rows), empty_matrix(rows, size), empty_matrix(rows, size))
        rank, work = _eliminate(matrix, active, steps)
        if rank != NONE:
            return Steps(row[:rank], column[:rank], steps.inverse_pivot[:rank], steps.lower, steps.upper), work
        size *= ROOM_FACTOR


@step
def _link_column(active: ActiveSubmatrix, column: int) -> None:
    """Put a column at the front of the list for its present length."""
    head = len(active.columns.start) + active.columns.length[column]
    active.following[column] = active.following[head]
    active.preceding[column] = head
    active.preceding[active.following[head]] = column
    active.following[head] = column


@step
def _unlink_column(active: ActiveSubmatrix, column: int) -> None:
    """Take a column out of its list."""
    active.following[active.preceding[column]] = active.following[column]
    active.preceding[active.following[column]] = active.preceding[column]


@step
def _note_singleton(active: ActiveSubmatrix, row: int) -> None:
    """Push a row on the stack of singletons, if it has one entry and the stack has room."""
    if active.rows.length[row] == 1 and active.singletons[-1] < len(active.singletons) - 1:
        active.singletons[active.singletons[-1]] = row
        active.singletons[-1] += 1


@routine
def _best_in_column(active: ActiveSubmatrix, column: int) -> tuple[int, int]:
    """The shortest row among a column's stable pivots, and its length; NONE if the column is as good as 0."""
    columns = active.columns
    largest = 0.0
    best = NONE
    shortest = len(active.following)
    for slot in slots_of(columns, column):
        largest = max(largest, abs(columns.value[slot]))
    for slot in slots_of(columns, column):
        row = columns.at[slot]
        if abs(columns.value[slot]) >= max(THRESHOLD * largest, SINGULAR) and active.rows.length[row] < shortest:
            best = row
            shortest = active.rows.length[row]
    return best, shortest


@step
def _choose_pivot(active: ActiveSubmatrix) -> tuple[int, int]:
    """Markowitz's rule: the row and the column of a stable pivot that can cause little fill-in.

    Singletons cause none and go first; this pops the stack of singleton rows. Otherwise the CANDIDATES shortest
    columns compete by (row length - 1)·(column length - 1). The row is NONE for a column that depends on others, and
    both are NONE once no column is left.
    """
    count = len(active.columns.start)
    rows = active.rows
    while active.singletons[-1] > 0 and active.following[count + 1] == count + 1:
        active.singletons[-1] -= 1
        row = active.singletons[active.singletons[-1]]
        if rows.length[row] == 1:
            column = int(np.int64(rows.at[rows.start[row]]))
            row, length = _best_in_column(active, column)
            if length == 1:
                return row, column
    best_row = NONE
    best_column = NONE
    least = 2**62
    tried = 0
    for head in range(count, len(active.following)):
        column = active.following[head]
        while column != head:
            row, length = _best_in_column(active, column)
            fill = (length - 1) * (head - count - 1)
            if row == NONE or fill == 0:
                return row, column
            if fill < least:
                best_row = row
                best_column = column
                least = fill
            tried += 1
            column = active.following[column]
            if tried == CANDIDATES:
                return best_row, best_column
    return best_row, best_column


@step
def _update_column(active: ActiveSubmatrix, column: int, amount: float, lower: Matrix, step: int) -> bool:
    """Subtract `amount` times column `step` of L from an active column. False if a pool is full.

    `active.multiplier` holds that column of L densely. Entries that cancel are removed and fill-in is added, in the
    columns and the rows alike. On success `active.seen` is all False again.
    """
    columns = active.columns
    slot = active.columns.start[column]
    missing = lower.first[step + 1] - lower.first[step]
    while slot < columns.start[column] + columns.length[column]:
        row = columns.at[slot]
        if active.multiplier[row] != 0:
            active.seen[row] = True
            missing -= 1
            columns.value[slot] -= amount * active.multiplier[row]
            if abs(columns.value[slot]) < TINY:  # whole numbers cancel often
                remove_entry(columns, column, row)
                remove_entry(active.rows, row, column)
                continue
        slot += 1
    if not reserve(columns, column, columns.length[column] + missing):
        return False
    for entry in entries_of(lower.first, step):
        row = lower.at[entry]
        if not active.seen[row]:
            if not reserve(active.rows, row, active.rows.length[row] + 1):
                return False
            push_entry(columns, column, row, -amount * lower.value[entry])
            push_entry(active.rows, row, column, 0.0)
        active.seen[row] = False
    return True


@step
def _load(matrix: Matrix, active: ActiveSubmatrix) -> None:
    """Copy `matrix` into an empty `active`, list its columns by length, and stack its singleton rows."""
    columns = active.columns
    rows = active.rows
    for entry in range(matrix.first[len(columns.start)]):
        rows.room[matrix.at[entry]] += 1
    for row in range(len(rows.start)):
        rows.start[row] = rows.end[0]
        rows.room[row] += SPARE
        rows.end[0] += rows.room[row]
    for column in range(len(columns.start)):
        columns.start[column] = columns.end[0]
        columns.room[column] = matrix.first[column + 1] - matrix.first[column] + SPARE
        columns.end[0] += columns.room[column]
        for slot in entries_of(matrix.first, column):
            push_entry(columns, column, matrix.at[slot], matrix.value[slot])
            push_entry(rows, matrix.at[slot], column, 0.0)
        _link_column(active, column)
    for row in range(len(rows.start)):
        _note_singleton(active, row)


@kernel
def _eliminate(matrix: Matrix, active: ActiveSubmatrix, steps: Steps) -> tuple[int, int]:
    """Fill `steps` by eliminating `matrix`, with an empty `active` as the workspace.

    Each step moves the pivot's column to L and its row to U, and updates the other columns of that row. A column
    without a usable pivot is dropped. Returns the rank, or NONE if there is too little room, and the work done.
    """
    _load(matrix, active)
    columns = active.columns
    rows = active.rows
    lower = steps.lower
    upper = steps.upper
    rank = 0
    work = 0
    while True:
        row, column = _choose_pivot(active)
        if column == NONE:
            return rank, work
        _unlink_column(active, column)
        for slot in slots_of(columns, column):
            remove_entry(rows, columns.at[slot], column)
        if row == NONE:
            continue
        inverse = 1 / remove_entry(columns, column, row)
        in_lower = lower.first[rank]
        in_upper = upper.first[rank]
        if max(in_lower + columns.length[column], in_upper + rows.length[row]) > len(lower.at):
            return NONE, work
        for slot in slots_of(columns, column):
            lower.at[in_lower] = columns.at[slot]
            lower.value[in_lower] = columns.value[slot] * inverse
            active.multiplier[columns.at[slot]] = lower.value[in_lower]
            in_lower += 1
        lower.first[rank + 1] = in_lower
        for slot in slots_of(rows, row):
            other = rows.at[slot]
            _unlink_column(active, other)
            amount = remove_entry(columns, other, row)
            upper.at[in_upper] = other
            upper.value[in_upper] = amount * inverse
            in_upper += 1
            if columns.length[column] and not _update_column(active, other, amount, lower, rank):
                return NONE, work
            _link_column(active, other)
            work += COLUMN_WORK + UPDATE_WORK * (columns.length[other] + columns.length[column])
        for entry in entries_of(lower.first, rank):
            active.multiplier[lower.at[entry]] = 0
            _note_singleton(active, lower.at[entry])
        rows.length[row] = 0
        upper.first[rank + 1] = in_upper
        steps.row[rank] = row
        steps.column[rank] = column
        steps.inverse_pivot[rank] = inverse
        rank += 1
        work += PIVOT_WORK
