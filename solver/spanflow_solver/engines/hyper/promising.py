"""Which columns are worth working on. PDHG steps and pivots both leave the others at their bounds."""

import numpy as np

from spanflow_solver.core.program import Program
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.sparse import NONE, Matrix
from spanflow_solver.solution import Array

LEAST_SAMPLE = 5000  # of the wanted columns, from which their threshold is estimated well enough


class Margins:
    """By column: how far its reduced cost is from making it eligible. Negative if it is eligible.

    A column between its bounds has a margin of −∞, and a fixed one of ∞. A flow of NaN counts as between its bounds.
    """

    def __init__(self, program: Program, reduced: Array, flow: Array) -> None:
        self._program = program
        self.value = np.empty(program.columns)
        # The dual error is the sum of what each column would save by moving a unit, where its bounds let it.
        self.between, self.eligible, self.dual_error = _fill(program.lower, program.upper, reduced, flow, self.value)

    def least(self, count: int) -> Array:
        """Mark about so many columns of least margin, beyond those between their bounds, and all that tie with them."""
        stride = max(count // LEAST_SAMPLE, 1) | 1
        sample = self.value[::stride]
        place = min(int(np.count_nonzero(sample == -np.inf)) + count // stride, len(sample) - 1)
        return np.asarray(self.value <= min(np.partition(sample, place)[place], np.finfo(float).max))

    def least_at_each_node(self, count: int) -> Array:
        """The so many columns of least margin that leave each node, and as many that enter it. Some come twice."""
        shape = 2 * self._program.nodes, count
        chosen = np.full(shape, NONE)
        _choose_at_nodes(self._program.matrix, self.value, np.full(shape, np.inf), chosen)
        return np.asarray(chosen[chosen != NONE])


@kernel
def _fill(lower: Array, upper: Array, reduced: Array, flow: Array, margin: Array) -> tuple[int, int, float]:
    """Fill `margin`. Returns how many columns are between their bounds, how many are eligible, and the dual error."""
    between = 0
    eligible = 0
    error = 0.0
    for column in range(len(margin)):
        if lower[column] == upper[column]:
            margin[column] = np.inf
        elif flow[column] <= lower[column] or flow[column] >= upper[column]:
            margin[column] = reduced[column] if flow[column] <= lower[column] else -reduced[column]
            eligible += margin[column] < 0
            error -= min(margin[column], 0.0)
        else:
            margin[column] = -np.inf
            between += 1
            error += abs(reduced[column])
    return between, eligible, error


@step
def _insert(least: Array, chosen: Array, row: int, column: int, margin: float) -> None:
    """Put a column into a row of `chosen`, which stays sorted by the margins in `least`, and drop its last."""
    place = least.shape[1] - 1
    while place > 0 and least[row, place - 1] > margin:
        least[row, place] = least[row, place - 1]
        chosen[row, place] = chosen[row, place - 1]
        place -= 1
    least[row, place] = margin
    chosen[row, place] = column


@kernel
def _choose_at_nodes(matrix: Matrix, margin: Array, least: Array, chosen: Array) -> None:
    """Fill rows 2v and 2v + 1 of `chosen` with the columns of least margin whose first arc leaves and enters node v.

    `least` comes in infinite, and gets their margins. Columns that are between their bounds are passed over.
    """
    for column in range(len(margin)):
        entry = matrix.first[column]
        if margin[column] == -np.inf or matrix.first[column + 1] < entry + 2:
            continue
        for end in range(2):
            row = 2 * int(np.int64(matrix.at[entry + end])) + end
            if row < len(least) and margin[column] < least[row, least.shape[1] - 1]:
                _insert(least, chosen, row, column, margin[column])
