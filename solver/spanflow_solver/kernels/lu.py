"""Sparse LU by Markowitz's rule with threshold pivoting. It reveals the rank, and takes any shape of matrix."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.compiler import kernel, routine, step
from spanflow_solver.kernels.graphs import entries_of
from spanflow_solver.kernels.sparse import (
    NONE,
    TINY,
    Matrix,
    empty_matrix,
    subtract_line,
    take_highest,
    take_lowest,
    touch,
    transposed,
)
from spanflow_solver.solution import Array

THRESHOLD = 0.1  # a pivot is at least this share of its column's largest entry
SINGULAR = 1e-9
CANDIDATES = 6
SPARE = 4  # free places that a line gets when it is stored


class Pool(NamedTuple):
    """Lines that can grow. One that outgrows its room moves to the end."""

    start: Array  # int64, by line
    length: Array
    room: Array
    at: Array  # uint32
    value: Array  # float64; for columns only
    end: Array  # int64[1]


class Active(NamedTuple):
    """What is left to eliminate."""

    columns: Pool
    rows: Pool
    ahead: Array  # int64: columns in circular lists by length, whose heads come after the columns
    behind: Array
    singletons: Array  # int64: a stack of rows that may have one entry; its size is last
    multiplier: Array  # float64, by row
    seen: Array  # bool, by row


class Steps(NamedTuple):
    """The eliminations in order: M = L·D·U with unit triangles, L by columns and U by rows."""

    row: Array  # int64
    column: Array
    inverse_pivot: Array  # float64
    lower: Matrix
    upper: Matrix


class Factors(NamedTuple):
    """The factors of a square matrix, with rows and columns numbered by their step, each also transposed."""

    inverse_pivot: Array
    lower: Matrix
    lower_rows: Matrix
    upper_rows: Matrix
    upper: Matrix


def eliminate(matrix: Matrix, rows: int, columns: int, expected: int = 0) -> tuple[Steps, int]:
    """As many steps as the rank allows, and the work done. Entries are in the matrix's own numbering."""
    size = max(expected, 4 * int(matrix.first[columns]) + 2 * SPARE * (rows + columns))
    while True:
        pools = [
            Pool(*np.zeros((3, lines), np.int64), np.empty(size, np.uint32), np.empty(values), np.zeros(1, np.int64))  # type: ignore[call-arg]
            for lines, values in ((columns, size), (rows, 0))
        ]
        ahead, behind = np.tile(np.arange(columns + rows + 1), (2, 1))
        active = Active(
            pools[0], pools[1], ahead, behind, np.zeros(size + 1, np.int64), np.zeros(rows), np.zeros(rows, bool)
        )
        row, column = np.empty((2, rows), np.int64)
        steps = Steps(row, column, np.empty(rows), empty_matrix(rows, size), empty_matrix(rows, size))
        rank, work = _eliminate(matrix, active, steps)
        if rank != NONE:
            return Steps(row[:rank], column[:rank], steps.inverse_pivot[:rank], steps.lower, steps.upper), work
        size *= 4


def square_factors(steps: Steps) -> Factors:
    """The factors of a matrix whose every row and column has a step."""
    size = len(steps.row)

    def renumbered(matrix: Matrix, order: Array) -> Matrix:
        step_of = np.empty(size, np.uint32)
        entries = slice(matrix.first[size])
        step_of[order] = np.arange(size)
        return Matrix(matrix.first, step_of[matrix.at[entries]], matrix.value[entries])

    lower, upper = renumbered(steps.lower, steps.row), renumbered(steps.upper, steps.column)
    return Factors(steps.inverse_pivot, lower, transposed(lower, size, size), upper, transposed(upper, size, size))


@routine
def solve_triangles(
    forward: Matrix, scale: Array, backward: Matrix, values: Array, pending: Array, spare: Array
) -> int:
    """Solve with L, D and U, or with their transposes, in place. `pending` marks the nonzeros before and after."""
    work = 0
    place = take_lowest(pending, 0)
    while place != NONE:
        amount = values[place] if abs(values[place]) > TINY else 0.0
        values[place] = amount * scale[place]
        if amount != 0:
            work += 4 + subtract_line(forward, place, amount, values, pending)
            touch(spare, place)
        place = take_lowest(pending, place)
    place = take_highest(spare, len(values))
    while place != NONE:
        if abs(values[place]) > TINY:
            work += 4 + subtract_line(backward, place, values[place], values, spare)
            touch(pending, place)
        else:
            values[place] = 0
        place = take_highest(spare, place)
    return work


@step
def _file(active: Active, column: int) -> None:
    head = len(active.columns.start) + active.columns.length[column]
    active.ahead[column] = active.ahead[head]
    active.behind[column] = head
    active.behind[active.ahead[head]] = column
    active.ahead[head] = column


@step
def _unfile(active: Active, column: int) -> None:
    active.ahead[active.behind[column]] = active.ahead[column]
    active.behind[active.ahead[column]] = active.behind[column]


@step
def _note_row(active: Active, row: int) -> None:
    if active.rows.length[row] == 1 and active.singletons[-1] < len(active.singletons) - 1:
        active.singletons[active.singletons[-1]] = row
        active.singletons[-1] += 1


@routine
def _reserve(pool: Pool, line: int, room: int) -> bool:
    """Make sure that a line has so much room. False if the pool is full."""
    if room > pool.room[line]:
        old = pool.start[line]
        new = pool.end[0]
        if new + 2 * room > len(pool.at):
            return False
        for offset in range(pool.length[line]):
            pool.at[new + offset] = pool.at[old + offset]
        for offset in range(pool.length[line] if len(pool.value) else 0):
            pool.value[new + offset] = pool.value[old + offset]
        pool.start[line] = new
        pool.room[line] = room + room // 2
        pool.end[0] = new + room + room // 2
    return True


@step
def _entries(pool: Pool, line: int) -> range:
    return range(np.uint64(pool.start[line]), np.uint64(pool.start[line] + pool.length[line]))


@step
def _push(pool: Pool, line: int, index: int, value: float) -> None:
    place = pool.start[line] + pool.length[line]
    pool.at[place] = index
    if len(pool.value):
        pool.value[place] = value
    pool.length[line] += 1


@routine
def _remove(pool: Pool, line: int, index: int) -> float:
    """Take an entry out of a line, and return its value."""
    last = pool.start[line] + pool.length[line] - 1
    value = 0.0
    for slot in _entries(pool, line):
        if pool.at[slot] == index:
            pool.at[slot] = pool.at[last]
            if len(pool.value):
                value = pool.value[slot]
                pool.value[slot] = pool.value[last]
            break
    pool.length[line] -= 1
    return value


@routine
def _best_in_column(active: Active, column: int) -> tuple[int, int]:
    """The shortest row among a column's stable pivots, and its length; NONE if the column is as good as 0."""
    columns = active.columns
    largest = 0.0
    best = NONE
    shortest = len(active.ahead)
    for slot in _entries(columns, column):
        largest = max(largest, abs(columns.value[slot]))
    for slot in _entries(columns, column):
        row = columns.at[slot]
        if abs(columns.value[slot]) >= max(THRESHOLD * largest, SINGULAR) and active.rows.length[row] < shortest:
            best = row
            shortest = active.rows.length[row]
    return best, shortest


@step
def _choose_pivot(active: Active) -> tuple[int, int]:
    """A row and a column. The row is NONE for a column that depends on others, and both are once none is left."""
    count = len(active.columns.start)
    rows = active.rows
    while active.singletons[-1] > 0 and active.ahead[count + 1] == count + 1:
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
    for head in range(count, len(active.ahead)):
        column = active.ahead[head]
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
            column = active.ahead[column]
            if tried == CANDIDATES:
                return best_row, best_column
    return best_row, best_column


@step
def _update_column(active: Active, column: int, amount: float, lower: Matrix, step: int) -> bool:
    """Subtract `amount` times the multipliers. False if a pool is full."""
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
                _remove(columns, column, row)
                _remove(active.rows, row, column)
                continue
        slot += 1
    if not _reserve(columns, column, columns.length[column] + missing):
        return False
    for entry in entries_of(lower.first, step):
        row = lower.at[entry]
        if not active.seen[row]:
            if not _reserve(active.rows, row, active.rows.length[row] + 1):
                return False
            _push(columns, column, row, -amount * lower.value[entry])
            _push(active.rows, row, column, 0.0)
        active.seen[row] = False
    return True


@step
def _load(matrix: Matrix, active: Active) -> None:
    columns = active.columns
    rows = active.rows
    for entry in range(matrix.first[len(columns.start)]):
        rows.room[matrix.at[entry]] += 1
    for row in range(len(rows.start)):
        rows.start[row], rows.room[row] = rows.end[0], rows.room[row] + SPARE
        rows.end[0] += rows.room[row]
    for column in range(len(columns.start)):
        columns.start[column], columns.room[column] = (
            columns.end[0],
            matrix.first[column + 1] - matrix.first[column] + SPARE,
        )
        columns.end[0] += columns.room[column]
        for slot in entries_of(matrix.first, column):
            _push(columns, column, matrix.at[slot], matrix.value[slot])
            _push(rows, matrix.at[slot], column, 0.0)
        _file(active, column)
    for row in range(len(rows.start)):
        _note_row(active, row)


@kernel
def _eliminate(matrix: Matrix, active: Active, steps: Steps) -> tuple[int, int]:
    """Returns the rank, or NONE if there is too little room, and the work done."""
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
        _unfile(active, column)
        for slot in _entries(columns, column):
            _remove(rows, columns.at[slot], column)
        if row == NONE:
            continue
        inverse = 1 / _remove(columns, column, row)
        in_lower = lower.first[rank]
        in_upper = upper.first[rank]
        if max(in_lower + columns.length[column], in_upper + rows.length[row]) > len(lower.at):
            return NONE, work
        for slot in _entries(columns, column):
            lower.at[in_lower], lower.value[in_lower] = columns.at[slot], columns.value[slot] * inverse
            active.multiplier[columns.at[slot]] = lower.value[in_lower]
            in_lower += 1
        lower.first[rank + 1] = in_lower
        for slot in _entries(rows, row):
            other = rows.at[slot]
            _unfile(active, other)
            amount = _remove(columns, other, row)
            upper.at[in_upper] = other
            upper.value[in_upper] = amount * inverse
            in_upper += 1
            if columns.length[column] and not _update_column(active, other, amount, lower, rank):
                return NONE, work
            _file(active, other)
            work += 20 + 3 * (columns.length[other] + columns.length[column])
        for entry in entries_of(lower.first, rank):
            active.multiplier[lower.at[entry]] = 0
            _note_row(active, lower.at[entry])
        rows.length[row] = 0
        upper.first[rank + 1] = in_upper
        steps.row[rank] = row
        steps.column[rank] = column
        steps.inverse_pivot[rank] = inverse
        rank += 1
        work += 60
