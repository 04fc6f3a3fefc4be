"""What is left of a model once some of its columns are fixed."""

import numpy as np

from spanflow_solver.core.constraints import NO_ROWS, SparseRows
from spanflow_solver.core.model import Model, Point
from spanflow_solver.core.usage import usage
from spanflow_solver.kernels.indexing import spread
from spanflow_solver.kernels.sparse import Matrix, take_lines
from spanflow_solver.solution import Array

Box = tuple[Array, Array]  # the least and the most flow, by column

ROW_TOLERANCE = 1e-9  # a row that is kept this nearly by every flow in the box is left out


class Part:
    """The model within a box, in doubles, without the columns that are fixed and the rows that then cannot bind."""

    def __init__(self, model: Model, box: Box) -> None:
        lower, upper = box
        self._fixed = np.where(lower < upper, 0, lower)
        taken = usage(model, self._fixed)
        self.fixed_cost = taken.cost
        supply, of_budgets, of_constraints = np.split(taken.net, [model.nodes, model.nodes + model.budgets])
        shifted = model._replace(supply=model.supply - supply, lower=lower - self._fixed, capacity=upper - self._fixed)
        self.columns, self._nodes, part = free_part(shifted)
        constraints, rows = _constraints_on(model.rows, self.columns, part, of_constraints)
        self._side_rows = np.r_[np.arange(model.budgets), model.budgets + constraints]
        fees = np.ascontiguousarray(model.fees[:, self.columns])
        self.model = part._replace(fees=fees, limits=model.limits - of_budgets, rows=rows)

    def lift(self, flow: Array) -> Array:
        """A flow of the part as one of the whole model."""
        whole = self._fixed.copy()
        whole[self.columns] += flow
        return whole

    def project(self, flow: Array) -> Array:
        """The part's share of a flow of the whole model."""
        return np.asarray(flow[self.columns] - self._fixed[self.columns])

    def project_point(self, point: Point) -> Point:
        return Point(self.project(point.flow), point.potential[self._nodes], point.price[self._side_rows])


def free_part(model: Model) -> tuple[Array, Array, Model]:
    """Of a model whose fixed columns are at 0: the columns and nodes that still matter, and the model on those.

    It has no side rows. An arc that is fixed stays if a free hyperarc has it as a member.
    """
    is_kept = model.lower < model.capacity
    hyperarcs = np.flatnonzero(is_kept[model.arcs :])
    size = np.diff(model.first_member)[hyperarcs]
    owner, rank = spread(size)
    members = model.members[model.first_member[hyperarcs[owner]] + rank]
    is_kept[members] = True
    columns = np.flatnonzero(is_kept)
    arcs = columns[: len(columns) - len(hyperarcs)]
    is_touched = model.supply != 0
    is_touched[model.tail[arcs]] = True
    is_touched[model.head[arcs]] = True
    number = (np.cumsum(is_touched) - 1).astype(np.uint32)
    part = Model(
        supply=model.supply[is_touched],
        tail=number[model.tail[arcs]],
        head=number[model.head[arcs]],
        cost=model.cost[columns],
        lower=model.lower[columns],
        capacity=model.capacity[columns],
        first_member=np.r_[0, np.cumsum(size)],
        members=np.searchsorted(arcs, members).astype(np.uint32),
        fees=np.empty((0, len(columns))),
        limits=np.empty(0),
    )
    return columns, np.flatnonzero(is_touched), part


def _constraints_on(rows: SparseRows, columns: Array, part: Model, taken: Array) -> tuple[Array, SparseRows]:
    """The constraints that a flow of the part could break: their numbers, and their terms on its `columns`."""
    count = len(rows.lower)
    if not count:
        return np.empty(0, np.int64), NO_ROWS
    terms = take_lines(Matrix(rows.first, rows.row, rows.weight), columns)
    column, _ = spread(np.diff(terms.first))
    ends = terms.value * part.lower[column], terms.value * part.capacity[column]
    least = np.bincount(terms.at, np.minimum(*ends), count) + taken
    most = np.bincount(terms.at, np.maximum(*ends), count) + taken
    can_bind = (least < rows.lower - ROW_TOLERANCE) | (most > rows.upper + ROW_TOLERANCE)
    is_kept = can_bind[terms.at]
    row = (np.cumsum(can_bind) - 1)[terms.at[is_kept]]
    sides = (rows.lower - taken)[can_bind], (rows.upper - taken)[can_bind]
    kept = SparseRows.of_terms(row, column[is_kept], terms.value[is_kept], len(columns), *sides)
    return np.flatnonzero(can_bind), kept
