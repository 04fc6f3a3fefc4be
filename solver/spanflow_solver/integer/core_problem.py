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
from spanflow_solver.core.model import Model
from spanflow_solver.core.usage import usage
from spanflow_solver.integer.prices import Prices, WholeRow, as_integers, common_factor
from spanflow_solver.kernels.graphs import spread
from spanflow_solver.solution import Array

Box = tuple[Array, Array]  # the least and the most flow, by column

EXACT_DOUBLES = 2**53  # whole numbers below this are exact as doubles


class CoreRow(NamedTuple):
    """Σ weights·step[columns] ≤ limit, in integers with no common factor."""

    columns: Array
    weights: Array
    limit: int


class Core:
    """An equal problem for the plans within a box. Its own flows are called *steps*.

    `cost` and `rows` are exact integers. `model` has the same as doubles, its costs divided by `cost_scale`.
    A plan costs a fixed amount, and `unit` for each 1 that its step costs.
    """

    def __init__(
        self,
        model: Model,
        costs: Prices,
        rows: Sequence[WholeRow],
        box: Box,
        near: Array,
        potential: Array,
    ) -> None:
        """`near` is a flow near the optimum. Its `potential`, unless empty, takes penalties out of the costs."""
        lower, upper = box
        self.origin = np.clip(np.rint(near), lower, upper) + 0.0
        shifted = model._replace(
            supply=model.supply - usage(model, self.origin).net[: model.nodes],
            lower=lower - self.origin,
            capacity=upper - self.origin,
        )
        self.columns, nodes, part = _free_part(shifted)
        is_free = part.lower < part.capacity

        place = np.full(model.columns, -1)  # of each free column in the core
        place[self.columns[is_free]] = np.flatnonzero(is_free)
        restricted = (_restricted(row, place, self.origin) for row in rows)
        self.rows = [row for row in restricted if len(row.columns) or row.limit < 0]

        self.cost = costs.units[self.columns].astype(object) * is_free
        self.unit, self._offset = costs.unit, costs.total(self.origin)
        self._divide_costs()
        if len(potential):
            self._reduce_costs(part, potential[nodes])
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
        numbers = np.repeat(np.arange(len(self.rows)), [len(each) for each in weights])
        columns = np.concatenate([row.columns for row in self.rows])
        none = np.full(len(limits), -np.inf)
        return part._replace(
            rows=SparseRows.of_terms(numbers, columns, np.concatenate(weights), part.columns, none, limits)
        )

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
    return CoreRow(place[row.columns[is_kept]], weights // divisor, left // divisor)


def largest(integers: Array) -> int:
    return int(np.abs(integers).max(initial=0))


def _scale_of(integers: Array) -> int:
    """1 if doubles hold them exactly, else a power of two that brings the largest to about a million."""
    return 1 if largest(integers) < EXACT_DOUBLES else 1 << (largest(integers).bit_length() - 20)


def _free_part(model: Model) -> tuple[Array, Array, Model]:
    """Of a model whose fixed columns are at 0: the columns and nodes that still matter, and the model on those.

    An arc that is fixed stays if a free hyperarc has it as a member.
    """
    is_free = model.lower < model.capacity
    hyperarcs = np.flatnonzero(is_free[model.arcs :])
    size = np.diff(model.first_member)[hyperarcs]
    owner, rank = spread(size)
    members = model.members[model.first_member[hyperarcs[owner]] + rank]
    arcs = np.union1d(np.flatnonzero(is_free[: model.arcs]), members)
    nodes = np.unique(np.r_[model.tail[arcs], model.head[arcs], np.flatnonzero(model.supply)])
    columns = np.r_[arcs, model.arcs + hyperarcs]
    part = Model(
        supply=model.supply[nodes],
        tail=np.searchsorted(nodes, model.tail[arcs]).astype(np.uint32),
        head=np.searchsorted(nodes, model.head[arcs]).astype(np.uint32),
        cost=model.cost[columns],
        lower=model.lower[columns],
        capacity=model.capacity[columns],
        first_member=np.r_[0, np.cumsum(size)],
        members=np.searchsorted(arcs, members).astype(np.uint32),
        fees=np.empty((0, len(columns))),
        limits=np.empty(0),
    )
    return columns, nodes, part
