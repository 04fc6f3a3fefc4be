"""A complete bipartite network, kept as the matrix of its costs."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.solution import Array


class CostMatrix(NamedTuple):
    """The nodes are the rows and then the columns. *Entries* count row by row, and each finite one is an arc."""

    cost: Array  # float64, rows by columns; infinite where there is no arc
    from_rows: bool = True  # or else the arcs point from the columns to the rows

    def ends(self, entries: Array) -> tuple[Array, Array]:
        """The tails and the heads."""
        rows, columns = self.cost.shape
        row, column = np.divmod(entries.astype(np.uint32), np.uint32(columns or 1))
        column += np.uint32(rows)
        return (row, column) if self.from_rows else (column, row)


def least_sums(cost: Array, by_column: Array) -> Array:
    """By row: the least of cost plus `by_column`, or 0 if it has no arc."""
    least = np.array([(line + by_column).min() for line in cost])
    return np.where(least < np.inf, least, 0)
