"""Passes over a whole matrix, which find the entries that a working set lacks.

The reduced cost of an entry is its cost, less a value for its row, plus one for its column. These values are the
potentials, negated if the arcs point from the columns.
"""

import functools

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.lagrangian import NOISE
from spanflow_solver.core.matrix import CostMatrix, least_sums
from spanflow_solver.core.scaling import Scale, decimal_scale
from spanflow_solver.engines.network.starts.picks import PICK_WORK, Picks, empty_picks, insert, key_of, keys_of, picked
from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.kernels.graphs import spread_sample
from spanflow_solver.solution import Array

SAMPLE = 4096  # entries from which the bar is estimated
NEAR = 1.25  # the bar lets so many times the quota through
WORD = 8  # marks that are tested at once


class Pricer:
    """It remembers which entries it has handed out, and hands out none twice."""

    def __init__(self, matrix: CostMatrix, amounts: Array, context: Context) -> None:
        """`amounts` has each node's supply or demand."""
        self._cost = matrix.cost
        self._sign = 1.0 if matrix.from_rows else -1.0
        self._context = context
        self._need = np.concatenate([side / (side.mean() or 1) for side in np.split(amounts, [len(matrix.cost)])])
        self._is_chosen = np.zeros(matrix.cost.size, np.bool_)
        sample = spread_sample(matrix.cost.size, SAMPLE)
        cost = matrix.cost.ravel()[sample]
        self._share = len(sample) / matrix.cost.size
        sample, cost = sample[cost < np.inf], cost[cost < np.inf]
        self._sample = sample, cost, *np.divmod(sample, matrix.cost.shape[1])

    @functools.cached_property
    def scale(self) -> Scale | None:
        """That of the costs, if all are decimals."""
        return decimal_scale(self._cost.ravel())

    def take(self, entries: Array) -> Array:
        """Hand out those of these entries that are new, and are arcs."""
        entries = np.sort(entries[~self._is_chosen[entries] & (self._cost.ravel()[entries] < np.inf)])
        self._is_chosen[entries] = True
        return entries[np.diff(entries, prepend=-1) > 0]

    def forget(self) -> None:
        self._is_chosen.fill(False)

    def cheapest(self, potential: Array, quota: int) -> tuple[Array, bool]:
        """New entries of least reduced cost, `quota` for each node. False proves that no new one has a negative one.

        A reduced cost in doubles may be off by some noise. If the costs are decimals, whose unit is far above that, a
        negative one shows clearly. Otherwise all that are within the noise of 0 count as negative.
        """
        by_row, by_column = self._values(potential)
        noise = 2 * NOISE * max(np.abs(by_row).max(), np.abs(by_column).max())
        half_unit = 0.5 / self.scale.factor if self.scale else 0.0
        by_row += -half_unit if 2 * noise < half_unit else noise
        return self._pick(1.0, by_row, by_column, quota, NEAR * quota * len(self._need))

    def crossing(self, multipliers: Array, quota: int) -> tuple[Array, bool]:
        """New entries across the cut that these whole multipliers describe, and whether there are any."""
        by_row, by_column = self._values(multipliers)
        return self._pick(0.0, by_row - 0.5, by_column, quota, 0)

    def dual_feasible(self, potential: Array) -> Array:
        """The potentials, with those of the rows moved so that the least reduced cost in each is 0."""
        by_row, by_column = self._values(potential)
        by_row = least_sums(self._cost, by_column)
        return np.concatenate((self._sign * by_row, potential[len(by_row) :]))

    def _values(self, potential: Array) -> tuple[Array, Array]:
        rows, columns = self._cost.shape
        return self._sign * potential[:rows], self._sign * potential[rows : rows + columns]

    def _pick(self, weight: float, by_row: Array, by_column: Array, quota: int, near: float) -> tuple[Array, bool]:
        """Besides the entries with a negative reduced cost, about `near` others are considered."""
        picks = empty_picks(self._need, quota, self._cost.size)
        sample, cost, row, column = self._sample
        keys = keys_of(picks, weight * cost - by_row[row] + by_column[column], sample)
        place = np.count_nonzero(keys < 0) + int(near * self._share)
        bar = 0.0 if not near else float(np.partition(keys, place)[place]) if place < len(keys) else np.inf
        marks = np.zeros(-(-len(by_column) // WORD) * WORD, np.bool_)
        _pick(self._cost, weight, by_row, by_column, bar, self._is_chosen, picks, marks, marks.view(np.int64))
        entries, has_negative = picked(picks)
        self._context.charge(self._cost.size // 2 + PICK_WORK * len(entries))
        return self.take(entries), has_negative


@kernel
def _pick(
    cost: Array,
    weight: float,
    by_row: Array,
    by_column: Array,
    bar: float,
    is_chosen: Array,
    picks: Picks,
    marks: Array,
    words: Array,
) -> None:
    """Keep in `picks` the least keys of each row and then of each column, with the costs times `weight`.

    Only finite entries count that are not chosen yet, and have a key below `bar`. A loop that vectorises
    marks these in each row. `marks` is scratch, and `words` is the same memory in eights.
    """
    rows, columns = cost.shape
    for row in range(rows):
        line = cost[row]
        own = by_row[row]
        for column in range(columns):
            marks[column] = key_of(picks, weight * line[column] - own + by_column[column], row * columns + column) < bar
        for word in range(len(words)):
            if words[word] == 0:
                continue
            for column in range(WORD * word, WORD * word + WORD):
                if marks[column] and not is_chosen[row * columns + column]:
                    key = key_of(picks, weight * line[column] - own + by_column[column], row * columns + column)
                    if key < picks.bar[row]:
                        insert(picks, row, key)
                    if key < picks.bar[rows + column]:
                        insert(picks, rows + column, key)
