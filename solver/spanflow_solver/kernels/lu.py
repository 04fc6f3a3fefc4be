"""The LU factors of a regular matrix, from the steps of `markowitz.eliminate`, and sparse solves with them.

A solve reads only the lines of the factors that meet a nonzero, and scans a bit set of one word for 64 rows.
"""

from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.bitsets import subtract_line, take_highest, take_lowest, touch
from spanflow_solver.kernels.compiler import routine
from spanflow_solver.kernels.markowitz import Steps
from spanflow_solver.kernels.sparse import NONE, TINY, Matrix, transposed
from spanflow_solver.solution import Array

ENTRY_WORK = 4  # for each nonzero that a triangular solve visits, beyond the entries of its line


class Factors(NamedTuple):
    """The factors of a square matrix, with rows and columns numbered by their step, each also transposed."""

    inverse_pivot: Array
    lower: Matrix
    lower_rows: Matrix
    upper_rows: Matrix
    upper: Matrix


def square_factors(steps: Steps) -> Factors:
    """The factors of a matrix whose every row and column has a step."""
    size = len(steps.row)

    def renumbered(matrix: Matrix, order: Array) -> Matrix:
        """A triangle whose indices are replaced by their positions in `order`."""
        step_of = np.empty(size, np.uint32)
        entries = slice(matrix.first[size])
        step_of[order] = np.arange(size)
        return Matrix(matrix.first, step_of[matrix.at[entries]], matrix.value[entries])

    lower = renumbered(steps.lower, steps.row)
    upper = renumbered(steps.upper, steps.column)
    return Factors(steps.inverse_pivot, lower, transposed(lower, size, size), upper, transposed(upper, size, size))


@routine
def solve_triangles(
    forward: Matrix, scale: Array, backward: Matrix, values: Array, pending: Array, spare: Array
) -> int:
    """Replace the dense right-hand side `values` by the solution, and return the work done.

    Substitutes forwards with `forward`, multiplies by `scale`, and substitutes backwards with `backward`: L, D⁻¹ and
    U by columns solve M·x = b, and U, D⁻¹ and L by rows solve with M's transpose. The bit set `pending` marks the
    nonzeros before and after, and `spare` is empty before and after.
    """
    work = 0
    place = take_lowest(pending, 0)
    while place != NONE:
        amount = values[place] if abs(values[place]) > TINY else 0.0
        values[place] = amount * scale[place]
        if amount != 0:
            work += ENTRY_WORK + subtract_line(forward, place, amount, values, pending)
            touch(spare, place)
        place = take_lowest(pending, place)
    place = take_highest(spare, len(values))
    while place != NONE:
        if abs(values[place]) > TINY:
            work += ENTRY_WORK + subtract_line(backward, place, values[place], values, spare)
            touch(pending, place)
        else:
            values[place] = 0
        place = take_highest(spare, place)
    return work
