"""The core of an integer problem: the columns that are still free, in numbers as small as they can be made.

Flows count from a whole *origin* near the linear optimum, and each row is divided by its common factor. A problem in
billions of units then looks like one in tens.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from spanflow_solver.core.constraints import SparseRows
from spanflow_solver.core.model import BASIC, LOWER, UPPER, Answer, Model, Partition
from spanflow_solver.core.usage import usage
from spanflow_solver.integer.problem.amounts import Amounts, WholeRow, as_integers, common_factor
from spanflow_solver.integer.problem.parts import Box, free_part
from spanflow_solver.solution import Array

EXACT_DOUBLES = 2**53  # whole numbers below this are exact as doubles


class CoreRow(NamedTuple):
    """Σ weights·step[columns] ≤ limit, in integers with no common factor."""

    columns: Array
    weights: Array
    limit: int
    side_row: int  # the model's, that it is a side of


class Core:
    """An equal problem for the plans within a box. Its own flows are called *steps*.

    `cost` and `rows` are exact integers. `model` has the same as doubles, its costs divided by `cost_scale`.
    A plan costs a fixed amount, and `unit` for each 1 that its step costs.
    """

    def __init__(
        self, model: Model, costs: Amounts, rows: Sequence[WholeRow], box: Box, near: Array, potential: Array
    ) -> None:
        """`near` is a flow near the optimum. Its `potential`, unless empty, takes penalties out of the costs."""
        lower, upper = box
        self.origin = np.clip(np.rint(near), lower, upper) + 0.0
        shifted = model._replace(
            supply=model.supply - usage(model, self.origin).net[: model.nodes],
            lower=lower - self.origin,
            capacity=upper - self.origin,
        )
        self.columns, self._nodes, part = free_part(shifted)
        is_free = part.lower < part.capacity

        place = np.full(model.columns, -1)  # of each free column in the core
        place[self.columns[is_free]] = np.flatnonzero(is_free)
        restricted = (_restricted(row, place, self.origin) for row in rows)
        self.rows = [row for row in restricted if len(row.columns) or row.limit < 0]

        self.cost = costs.units[self.columns].astype(object) * is_free
        self.unit, self._offset = costs.unit, costs.total(self.origin)
        self._divide_costs()
        if len(potential):
            self._reduce_costs(part, potential[self._nodes])
        self.cost_scale = _scale_of(self.cost)
        self.model = self._in_doubles(part)

    def _divide_costs(self) -> None:
        divisor = common_factor(self.cost)
        self.cost = self.cost // divisor
        self.unit *= divisor

    def _reduce_costs(self, part: Model, potential: Array) -> None:
        """Any whole potentials change every step's cost by the same amount. Take these if the costs get smaller."""
        whole = np.array([round(Fraction(value) / self.unit) for value in potential.tolist()], object)
        drop = whole[part.tail] - whole[part.head]
        if part.hyperarcs:
            drop = np.r_[drop, np.add.reduceat(drop[part.members], part.first_member[:-1])]
        reduced = (self.cost - drop) * (part.lower < part.capacity)
        if largest(reduced) < largest(self.cost):
            self._offset += self.unit * int(whole @ as_integers(part.supply))
            self.cost = reduced
            self._divide_costs()

    def _in_doubles(self, part: Model) -> Model:
        """A single row is a budget, which has the quickest engine. Any others are constraints."""
        weights = []
        limits = np.zeros(len(self.rows))
        for number, row in enumerate(self.rows):
            scale = _scale_of(row.weights)
            # No whole flow that a double can hold gets this far.
            far = (largest(row.weights) + 1) * (len(row.weights) + 1) * 2 * EXACT_DOUBLES
            weights.append((row.weights / scale).astype(float))
            limits[number] = min(max(row.limit, -far), far) / scale
        part = part._replace(cost=(self.cost / self.cost_scale).astype(float))
        if len(self.rows) == 1:
            fees = np.zeros((1, part.columns))
            fees[0, self.rows[0].columns] = weights[0]
            return part._replace(fees=fees, limits=limits)
        if not self.rows:
            return part
        kept, rows = _as_constraints([row.columns for row in self.rows], weights, limits, part.columns)
        self._side_rows = [self.rows[row].side_row for row in kept]
        return part._replace(rows=rows)

    def basis(self, relaxed: Answer) -> Partition | None:
        """What fits the core of the linear problem's optimal basis. None if the core has a budget, or is a network."""
        model = self.model
        if not (model.constraints or model.hyperarcs) or model.budgets:
            return None
        basis = relaxed.partition
        partition = Partition(basis.state[self.columns], np.flatnonzero(np.isin(self._nodes, basis.roots)))
        if model.constraints:
            budgets = np.where(np.isin(np.arange(len(basis.prices)), basis.slack_budgets), BASIC, UPPER)
            is_held = np.r_[budgets, basis.row_state][self._side_rows] != BASIC
            used = usage(model, self.step(relaxed.flow)).net[model.nodes :]
            side = np.where(model.rows.upper - used <= used - model.rows.lower, UPPER, LOWER)
            partition.row_state = np.where(is_held, side, BASIC).astype(np.int8)
        return partition

    @property
    def free_columns(self) -> int:
        return int(np.count_nonzero(self.model.lower < self.model.capacity))

    def plan(self, step: Array) -> Array:
        flow = self.origin.copy()
        flow[self.columns] += step
        return np.asarray(flow)

    def step(self, plan: Array) -> Array:
        return np.asarray((plan - self.origin)[self.columns])

    def bound(self, cost: Fraction) -> Fraction:
        """The least objective of the plans whose steps cost at least so much."""
        return self._offset + self.unit * math.ceil(cost)

    def cost_of(self, objective: Fraction) -> Fraction:
        """What a step costs whose plan has this objective."""
        return (objective - self._offset) / self.unit


def _restricted(row: WholeRow, place: Array, origin: Array) -> CoreRow:
    is_kept = place[row.columns] >= 0
    weights = row.weights.units[is_kept]
    divisor = common_factor(weights)
    left = row.limit - row.weights.count(origin[row.columns])
    return CoreRow(place[row.columns[is_kept]], weights // divisor, left // divisor, row.side_row)


def _as_constraints(
    columns: list[Array], weights: list[Array], limits: Array, width: int
) -> tuple[list[int], SparseRows]:
    """Rows with an upper limit each. One that is the negative of the row before becomes that row's lower side.

    Also returns the rows that are left.
    """
    kept: list[int] = []
    lower = np.full(len(limits), -np.inf)
    for row in range(len(limits)):
        follows = kept and kept[-1] == row - 1 and -limits[row] <= limits[row - 1]
        if follows and np.array_equal(columns[row], columns[row - 1]) and (weights[row] == -weights[row - 1]).all():
            lower[row - 1] = -limits[row]
        else:
            kept.append(row)
    numbers = np.repeat(np.arange(len(kept)), [len(columns[row]) for row in kept])
    terms = (np.concatenate([each[row] for row in kept]) for each in (columns, weights))
    return kept, SparseRows.of_terms(numbers, next(terms), next(terms), width, lower[kept], limits[kept])


def largest(integers: Array) -> int:
    return int(np.abs(integers).max(initial=0))


def _scale_of(integers: Array) -> int:
    """1 if doubles hold them exactly, else a power of two that brings the largest to about a million."""
    return 1 if largest(integers) < EXACT_DOUBLES else 1 << (largest(integers).bit_length() - 20)
