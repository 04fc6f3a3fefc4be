"""The model as a linear program with equality rows: the nodes, then the side rows.

Its columns are the model's, then one *logical* a row: a node's artificial arc, fixed at 0, or a side row's slack.
A slack counts from 0 at the side that is nearer to 0. A row for which that is the lower side is negated.
"""

import copy
from dataclasses import dataclass

import numpy as np

from spanflow_solver.core.model import BASIC, LOWER, UPPER, Model, Partition
from spanflow_solver.core.scaling import ROUNDING, add_wide
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.graphs import connected_pieces, entries_of, largest_of_each
from spanflow_solver.kernels.sparse import Matrix, add_product, empty_matrix, take_lines
from spanflow_solver.solution import Array

NOT_AN_ARC = -1


@dataclass(eq=False)
class Program:
    nodes: int
    matrix: Matrix  # by columns; a node's entries come before a side row's
    tail: Array  # int64, by column: NOT_AN_ARC unless it could be in a forest
    head: Array
    lower: Array
    upper: Array
    right_side: Array

    @property
    def rows(self) -> int:
        return len(self.right_side)

    @property
    def columns(self) -> int:
        return len(self.lower)

    @property
    def first_logical(self) -> int:
        """The logicals are the last columns, one for each row."""
        return self.columns - self.rows

    @property
    def is_equation(self) -> Array:
        """By row: whether its logical is fixed, as a node's is."""
        return np.asarray(self.upper[self.first_logical :] == 0)

    def at_bounds(self, state: Array) -> Array:
        """The nonbasic columns' values, and 0 for the basic ones."""
        return np.where(state == LOWER, self.lower, np.where(state == UPPER, self.upper, 0))

    def residual(self, flow: Array) -> Array:
        left = self.right_side.copy()
        add_product(self.matrix, flow, -1.0, left)
        return left

    def restricted(self, kept: Array, state: Array) -> "Program":
        """The program on some columns, with all others held at their bounds."""
        if len(kept) == self.columns:
            return self
        held = self.at_bounds(state)
        held[kept] = 0
        by_column = (column[kept] for column in (self.tail, self.head, self.lower, self.upper))
        return Program(self.nodes, take_lines(self.matrix, kept), *by_column, self.residual(held))  # type: ignore[call-arg]


def build_program(model: Model) -> tuple[Program, Array]:
    """The program, and the factor by which each side row is scaled so that its entries are near 1 in size."""
    lower, upper = model.sides()
    is_negated = np.abs(lower) < np.abs(upper)
    side = np.where(is_negated, lower, upper)
    is_free = np.isinf(side)  # such a row is left empty
    size, entries = _sizes_of_rows(model)
    scale = np.where(is_free, 0, np.where(is_negated, -1, 1) / size)
    rows = model.nodes + model.side_rows
    matrix = empty_matrix(model.columns + rows, 2 * (model.arcs + len(model.members)) + entries + rows)
    _fill(model, scale, matrix)
    tail, head = np.full((2, model.columns + rows), NOT_AN_ARC)
    tail[: model.arcs] = model.tail
    head[: model.arcs] = model.head
    least = np.r_[model.lower, np.zeros(rows)]
    most = np.r_[model.capacity, np.zeros(model.nodes), (upper - lower) / size]
    right_side = np.r_[_balanced(model), scale * np.where(is_free, 0, side)]
    return Program(model.nodes, matrix, tail, head, least, most, right_side), scale


def _sizes_of_rows(model: Model) -> tuple[Array, int]:
    """By side row: a power of two near the geometric mean of its entries' sizes. Also the count of all entries."""
    magnitude = np.abs(model.fees)
    largest = np.r_[magnitude.max(axis=1, initial=0), np.zeros(model.constraints)]
    weight = np.abs(model.rows.weight)
    np.maximum.at(largest[model.budgets :], model.rows.row, weight)
    used = np.r_[np.count_nonzero(magnitude, axis=1), np.bincount(model.rows.row, minlength=model.constraints)]
    logarithms = np.r_[
        np.log2(magnitude, where=magnitude > 0, out=magnitude).sum(axis=1),
        np.bincount(model.rows.row, np.log2(weight), model.constraints),
    ]
    typical = np.exp2(logarithms / np.maximum(used, 1))
    return np.exp2(np.rint(np.log2(np.maximum(typical, largest / 2**20)))), int(used.sum())


def _balanced(model: Model) -> Array:
    """The supplies, with the largest node of each connected piece making up for what rounding left over."""
    if (model.supply == np.rint(model.supply)).all():
        return model.supply
    piece = connected_pieces(model.nodes, model.tail, model.head)
    supply = model.supply.copy()
    total, gross = np.zeros((2, model.nodes), np.longdouble)
    np.add.at(total, piece, supply)
    np.add.at(gross, piece, np.abs(supply) * (supply != np.rint(supply)))
    largest = largest_of_each(piece, np.abs(supply))
    left = total[piece[largest]]
    supply[largest] -= np.where(np.abs(left) <= ROUNDING * gross[piece[largest]], left, 0).astype(float)
    return supply


@step
def _add_arc(model: Model, matrix: Matrix, arc: int, entry: int) -> int:
    """Write an arc's tail and then its head at `entry`. Returns the next free entry. A loop has none."""
    if model.tail[arc] == model.head[arc]:
        return entry
    matrix.at[entry] = model.tail[arc]
    matrix.value[entry] = 1.0
    matrix.at[entry + 1] = model.head[arc]
    matrix.value[entry + 1] = -1.0
    return entry + 2


@kernel
def _fill(model: Model, scale: Array, matrix: Matrix) -> None:
    """Fill in `matrix`, which has room: the model's columns, and then the logicals.

    A column has a pair of entries for each of its arcs, then its fees and weights times `scale`, which is by side row.
    """
    entry = 0
    columns = len(model.cost)
    nodes = len(model.supply)
    for column in range(columns):
        if column < len(model.tail):
            entry = _add_arc(model, matrix, column, entry)
        else:
            for slot in entries_of(model.first_member, column - len(model.tail)):
                entry = _add_arc(model, matrix, model.members[slot], entry)
        for budget in range(len(model.limits)):
            if model.fees[budget, column] != 0:
                matrix.at[entry], matrix.value[entry] = nodes + budget, scale[budget] * model.fees[budget, column]
                entry += 1
        if len(model.rows.lower) > 0:
            for term in entries_of(model.rows.first, column):
                row = len(model.limits) + model.rows.row[term]
                if scale[row] != 0:
                    matrix.at[entry] = nodes + row
                    matrix.value[entry] = scale[row] * model.rows.weight[term]
                    entry += 1
        matrix.first[column + 1] = entry
    for row in range(nodes + len(scale)):
        matrix.at[entry + row] = row
        matrix.value[entry + row] = 1.0
        matrix.first[columns + row + 1] = entry + row + 1


def states_of(partition: Partition, program: Program, row_scale: Array) -> Array:
    """By the program's columns. The logicals of a partition's roots and slack rows are basic.

    `row_scale` is that of the constraints alone, which are the last rows.
    """
    state = np.r_[partition.state, np.zeros(program.rows, np.int8)]
    state[len(partition.state) :][np.r_[partition.roots, partition.slack_budgets + program.nodes]] = BASIC
    held = partition.row_state if len(partition.row_state) else np.full(len(row_scale), BASIC)
    state[len(state) - len(row_scale) :] = np.where(row_scale == 0, BASIC, between_row_and_slack(held, row_scale))
    return np.asarray(state)


def between_row_and_slack(state: Array, row_scale: Array) -> Array:
    """A slack's state from its row's, or the other way. Unless a row is negated, one falls as the other rises."""
    return np.where(row_scale > 0, LOWER + UPPER - state, state).astype(np.int8)


class ReducedCosts:
    """Reduced costs and duals to twice a double's precision, so that a penalty cannot swamp the cents beside it."""

    def __init__(self, program: Program, cost: Array) -> None:
        self._matrix = program.matrix
        self.value = np.r_[cost, np.zeros(program.rows)]
        self._low = np.zeros(program.columns)

    def copy(self) -> "ReducedCosts":
        other = copy.copy(self)
        other.value = self.value.copy()
        other._low = self._low.copy()
        return other

    def move(self, change: Array) -> None:
        """Add to the duals."""
        _subtract_rows(self._matrix, change, self.value, self._low)

    def recompute(self, cost: Array) -> None:
        """Work the reduced costs out again from the duals. Each move has left the rounding of its products in them."""
        duals = -self.value[len(cost) :], -self._low[len(cost) :]
        self.value[:] = np.r_[cost, np.zeros(len(duals[0]))]
        self._low[:] = 0
        for part in duals:
            self.move(part)

    def duals(self, rows: int) -> Array:
        """A logical costs nothing, so its reduced cost is minus its row's dual."""
        return np.asarray(0.0 - self.value[len(self.value) - rows :])


@kernel
def _subtract_rows(matrix: Matrix, dual: Array, high: Array, low: Array) -> None:
    """Take each row times its `dual` off the reduced costs, which are the double-doubles `high` + `low`.

    The error of each addition is kept (Knuth's two-sum), so only the products are rounded.
    """
    for column in range(len(high)):
        total = high[column]
        error = low[column]
        for slot in entries_of(matrix.first, column):
            term = -matrix.value[slot] * dual[matrix.at[slot]]
            rounded = total + term
            back = rounded - total
            total, error = rounded, error + ((total - (rounded - back)) + (term - back))
        high[column], low[column] = add_wide(total, 0.0, error, 0.0)
