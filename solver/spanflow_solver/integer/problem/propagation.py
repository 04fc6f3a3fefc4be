"""Bound propagation: which columns the rows fix, once others are fixed."""

import math
from typing import NamedTuple

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.program import Program
from spanflow_solver.integer.problem.parts import Box
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.graphs import entries_of
from spanflow_solver.kernels.sparse import Matrix, transposed
from spanflow_solver.solution import Array

SWEEPS = 12  # over the rows that have changed. Bounds can creep up a cycle for ever.
MARGIN = 1e-6  # by which a bound may be off a whole number, and a row be missed


class _Bounds(NamedTuple):
    """By column of the program, whose first `whole` columns take whole values."""

    lower: Array
    upper: Array
    whole: int


class Propagator:
    """It works in doubles, so it serves the search for plans and not their proof."""

    def __init__(self, program: Program, context: Context) -> None:
        self._program = program
        self._context = context
        self._rows = transposed(program.matrix, program.columns, program.rows)

    def tighten(self, box: Box) -> Box | None:
        """The box with every column fixed that can be seen to have one value left. None if it has no plan."""
        program = self._program
        whole = program.first_logical
        bounds = _Bounds(np.r_[box[0], program.lower[whole:]], np.r_[box[1], program.upper[whole:]], whole)
        work = _propagate(self._rows, program.matrix, program.right_side, bounds, np.ones(program.rows, bool))
        self._context.charge(abs(work))
        if work < 0:
            return None
        is_fixed = bounds.lower[:whole] >= bounds.upper[:whole]
        return np.where(is_fixed, bounds.lower[:whole], box[0]), np.where(is_fixed, bounds.lower[:whole], box[1])


@step
def _extreme(bounds: _Bounds, column: int, weight: float) -> float:
    """The least that a term can be."""
    return float(weight * (bounds.lower[column] if weight > 0 else bounds.upper[column]))


@step
def _tighten_row(
    rows: Matrix, columns: Matrix, row: int, sign: float, limit: float, bounds: _Bounds, is_due: Array
) -> bool:
    """Tighten `bounds` by sign·row ≤ sign·limit, and mark the rows that this affects. False if it cannot hold."""
    room = sign * limit + MARGIN
    unlimited = 0
    for slot in entries_of(rows.first, row):
        least = _extreme(bounds, rows.at[slot], sign * rows.value[slot])
        unlimited += least == -math.inf
        room -= least if least > -math.inf else 0.0
    if unlimited > 1 or (unlimited == 0 and room < 0):
        return unlimited > 1
    for slot in entries_of(rows.first, row):
        column = rows.at[slot]
        weight = sign * rows.value[slot]
        least = _extreme(bounds, column, weight)
        if column >= bounds.whole or (unlimited == 1 and least > -math.inf):
            continue
        reach = (room + (least if unlimited == 0 else 0.0)) / weight
        if weight > 0 and np.floor(reach) < bounds.upper[column]:
            bounds.upper[column] = np.floor(reach)
        elif weight < 0 and np.ceil(reach) > bounds.lower[column]:
            bounds.lower[column] = np.ceil(reach) + 0.0
        else:
            continue
        for entry in entries_of(columns.first, column):
            is_due[columns.at[entry]] = True
    return True


@kernel
def _propagate(rows: Matrix, columns: Matrix, right_side: Array, bounds: _Bounds, is_due: Array) -> int:
    """Tighten `bounds` by each equation that `is_due` marks, and by those that this affects. Loses no whole flow.

    `rows` and `columns` are the same matrix. Returns the work, negated if there is no whole flow.
    """
    work = 1
    for _ in range(SWEEPS):
        for row in range(len(is_due)):
            if is_due[row]:
                is_due[row] = False
                work += 4 * (rows.first[row + 1] - rows.first[row])
                for sign in (1.0, -1.0):
                    if not _tighten_row(rows, columns, row, sign, right_side[row], bounds, is_due):
                        return -int(work)
    return work
