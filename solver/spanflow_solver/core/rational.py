"""A dense dual simplex in exact arithmetic, for problems of a few dozen columns."""

import copy

import numpy as np

from spanflow_solver.core.counters import PIVOT_END, PIVOTS, WORK, WORK_END, Outcome
from spanflow_solver.core.model import Model
from spanflow_solver.solution import Array

ENTRY_WORK = 60  # one operation on Python's integers, in units of work
PIVOT_WORK = 30_000  # numpy's overhead for one pivot
BLAND_AFTER = 50  # pivots of one solve, after which Bland's rule makes sure of an end


class RationalTableau:
    """Rows that are linear in some coordinates, each between two bounds. One of them is minimised.

    As many rows as there are coordinates are *nonbasic*: each is at one of its bounds. Row i is
    `entries[i] @ nonbasic rows / denominator`, and pivots keep all of these whole (Bareiss, 1968). Every bound is
    finite, so any basis is dual feasible once its nonbasic rows are at the right side.
    """

    def __init__(self, rows: Array, lower: list[int | None], upper: list[int | None]) -> None:
        """The first rows must have both bounds, and fix all coordinates. The others' missing bounds follow."""
        self.entries = rows
        self.denominator = 1
        self._nonbasic = np.zeros(rows.shape[1], np.int64)
        for place in range(rows.shape[1]):
            self._pivot(int(np.flatnonzero(self.entries[:, place])[0]), place)
        far = np.array([max(abs(lower[row] or 0), abs(upper[row] or 0)) for row in self._nonbasic], object)
        reach = (np.abs(self.entries) @ far // self.denominator + 1).tolist()
        self.lower, self.upper = np.zeros((2, len(rows)), object)
        for row, (least, most) in enumerate(zip(lower, upper, strict=True)):
            self.lower[row] = min(-reach[row], most or 0) if least is None else least
            self.upper[row] = max(reach[row], least or 0) if most is None else most
        self._at_upper = np.zeros(rows.shape[1], bool)
        self._goal = 0
        self._pivots = 0  # of the solve in progress
        self._stuck = 0, 1  # the row that could not be mended, and 1 if it was too high
        self.values = np.zeros(len(rows), object)  # by row, times the denominator

    def copy(self) -> "RationalTableau":
        """The entries are shared, as a pivot replaces them."""
        other = copy.copy(self)
        other.lower, other.upper = self.lower.copy(), self.upper.copy()
        other._nonbasic = self._nonbasic.copy()
        other._at_upper = self._at_upper.copy()
        return other

    def aim(self, row: int, sign: int = 1) -> None:
        """Minimise this row from now on, or with a sign of −1 maximise it."""
        self._goal = row
        self._at_upper = np.asarray(sign * self.entries[row] < 0)

    def optimise(self, counters: Array) -> Outcome:
        """Dual pivots until every row is within its bounds. Counts and pauses as a kernel does."""
        if (self.lower > self.upper).any():
            return Outcome.INFEASIBLE
        while counters[WORK] < counters[WORK_END]:
            counters[WORK] += PIVOT_WORK + ENTRY_WORK * self.entries.size
            sides = np.where(self._at_upper, self.upper[self._nonbasic], self.lower[self._nonbasic])
            self.values = self.entries @ sides
            excess = self.values - self.upper * self.denominator
            violation = np.maximum(excess, self.lower * self.denominator - self.values)
            if not len(violated := np.flatnonzero(violation > 0)):
                self._pivots = 0
                return Outcome.DONE
            row = self._choose_row(violated, violation)
            must_fall = bool(excess[row] > 0)
            if (place := self._ratio_test(row, must_fall)) is None:
                self._stuck = row, 1 if must_fall else -1
                return Outcome.INFEASIBLE
            if counters[PIVOTS] >= counters[PIVOT_END]:
                return Outcome.STOPPED
            self._pivot(row, place)
            self._at_upper[place] = must_fall
            self._pivots += 1
            counters[PIVOTS] += 1
            counters[WORK] += 3 * ENTRY_WORK * self.entries.size
        return Outcome.PAUSED

    def multipliers(self, row: int) -> Array:
        """By row, and times the denominator: the combination of the nonbasic rows that makes up this one."""
        by_row = np.zeros(len(self.entries), object)
        by_row[self._nonbasic] = self.entries[row]
        return by_row

    def contradiction(self) -> Array:
        """After INFEASIBLE, likewise: a combination of rows that is 0 everywhere, but positive within their bounds."""
        row, sign = self._stuck
        by_row = self.multipliers(row)
        by_row[row] = -self.denominator
        return np.asarray(sign * by_row)

    def _choose_row(self, violated: Array, violation: Array) -> int:
        """The row that is furthest beyond a bound, against the size of its entries."""
        if self._pivots >= BLAND_AFTER:
            return int(violated[0])
        size = np.abs(self.entries[violated]).max(axis=1, initial=1)
        return int(violated[np.argmax((violation[violated] << 20) // size)])

    def _ratio_test(self, row: int, must_fall: bool) -> int | None:
        """The place of the nonbasic row that mends `row` at the least cost, if any can. Ties go to the first row."""
        entries = self.entries[row]
        costs = self.entries[self._goal]
        can_move = self.lower[self._nonbasic] < self.upper[self._nonbasic]
        helps = (entries != 0) & ((entries > 0) == (self._at_upper == must_fall))
        places = np.flatnonzero(can_move & helps)
        best = None
        for place in places[np.argsort(self._nonbasic[places])].tolist():
            if best is None or abs(costs[place] * entries[best]) < abs(costs[best] * entries[place]):
                best = place
        return best

    def _pivot(self, row: int, place: int) -> None:
        """Make a row nonbasic, in the place of another."""
        old = self.entries
        pivot = self.entries[row, place]
        new = (old * pivot - np.outer(old[:, place], old[row])) // self.denominator
        new[:, place] = old[:, place]
        self.entries = new if pivot > 0 else -new
        self.denominator = abs(pivot)
        self._nonbasic[place] = row


def incidence(model: Model) -> Array:
    """Nodes by columns, in Python's integers: what one unit of each column takes out of each node."""
    matrix = np.zeros((model.nodes, model.arcs), np.int64)
    matrix[model.tail, np.arange(model.arcs)] += 1
    matrix[model.head, np.arange(model.arcs)] -= 1
    if model.hyperarcs:
        matrix = np.hstack([matrix, np.add.reduceat(matrix[:, model.members], model.first_member[:-1], axis=1)])
    return matrix.astype(object)
