"""Quick plans for hyperflows and budgets: round the hyperflows, and let the arcs make up for it."""

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.model import Model
from spanflow_solver.core.program import Program
from spanflow_solver.core.usage import usage
from spanflow_solver.engines.interface import LinearSolver
from spanflow_solver.integer.problem.ranking import WHOLE
from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.kernels.graphs import entries_of
from spanflow_solver.kernels.sparse import Matrix, take_lines
from spanflow_solver.solution import Array, Status

UNPRICED_SHARE = 1e-3


def complete(model: Model, hyperflow: Array, arcs: LinearSolver, context: Context) -> Array | None:
    """The best whole arc flows for some hyperflows, or good ones under side rows. `arcs` has the model without those.

    Under side rows the result need not be valid.
    """
    taken = usage(model, np.r_[np.zeros(model.arcs), hyperflow]).net
    lower, upper = (side - taken[model.nodes :] for side in model.sides())
    arcs.set_right_side(model.supply - taken[: model.nodes], lower, upper)
    answer = arcs.attempt(context)
    if answer.status is not Status.OPTIMAL:
        return None
    flow = np.rint(answer.flow)
    if np.abs(flow - answer.flow).max(initial=0) > WHOLE:
        # Among the roundings of each arc, the least fee is no more than that of their average.
        box = arcs.model.plain()._replace(
            cost=_fees_at_prices(arcs.model, answer.price),
            lower=np.floor(answer.flow + WHOLE),
            capacity=np.ceil(answer.flow - WHOLE),
        )
        flow = LinearSolver(box).attempt(context).flow
    return np.r_[flow, hyperflow] if len(flow) == model.arcs else None


def _fees_at_prices(model: Model, price: Array) -> Array:
    """By column: all side rows as one fee, each by its price. A budget without a price still counts a little."""
    if model.budgets == model.side_rows == 1:
        return np.asarray(model.fees[0])
    share = price / (np.abs(price).max() or 1)
    of_terms = share[model.budgets :][model.rows.row] * model.rows.weight
    of_constraints = np.bincount(model.rows.column_of_terms(), of_terms, model.columns)
    return np.asarray((share[: model.budgets] + UNPRICED_SHARE) @ model.fees + of_constraints)


def worth_keeping(model: Model, hyperflow: Array, context: Context) -> Array:
    """Some hyperflows, without those that a network gives up when each member earns the hyperarc's whole saving.

    One rounding that fits badly can cost far more than it saves, and fixing the hyperflows would not show which.
    """
    network = model.plain()
    starts = model.first_member[:-1]
    size = np.diff(model.first_member)
    saving = np.maximum(np.add.reduceat(model.cost[model.members], starts) - model.cost[model.arcs :], 0)
    room = np.bincount(model.members, np.repeat(np.maximum(hyperflow, 0), size), model.arcs)
    discount = np.zeros(model.arcs)
    np.maximum.at(discount, model.members, np.repeat(np.round(saving, 6) * (hyperflow > 0), size))
    cost = np.round(network.cost - discount, 6)
    answer = LinearSolver(network._replace(cost=cost, capacity=network.capacity + room)).attempt(context)
    if answer.status is not Status.OPTIMAL:
        return hyperflow
    return np.clip(np.minimum.reduceat(answer.flow[model.members], starts), model.lower[model.arcs :], hyperflow)


class Rounder:
    """Rounds hyperflows up, most nearly whole first, as far as the pure sources and sinks can take them."""

    def __init__(self, model: Model, program: Program) -> None:
        self._model = model
        self._program = program
        movable = take_lines(program.matrix, np.flatnonzero((program.lower < program.upper)[: model.columns]))
        sends, takes = (
            np.bincount(movable.at, side, program.rows) > 0 for side in (movable.value > 0, movable.value < 0)
        )
        self._is_end = (sends != takes) & (np.arange(program.rows) < model.nodes)

    def round_up(self, floor: Array, wanted: Array, least: float) -> Array:
        """Raise `floor`, which is by column, by 1 on the hyperarcs for which `wanted` is `least` higher."""
        model = self._model
        floor = floor.copy()
        fraction = wanted[model.arcs : model.columns] - floor[model.arcs : model.columns]
        order = np.argsort(-fraction, kind="stable")[: np.count_nonzero(fraction >= least)] + model.arcs
        order = order[floor[order] < self._program.upper[order]]
        _raise(self._program.matrix, self._is_end, order, self._program.residual(floor), floor)
        return floor

    def floor(self, flow: Array) -> Array:
        """By column: the arcs at their lower bounds, and the hyperflows rounded down as far as there is room."""
        model = self._model
        floor = self._program.lower.copy()
        hyperarcs = slice(model.arcs, model.columns)
        floor[hyperarcs] = np.clip(np.floor(flow[hyperarcs] + WHOLE), floor[hyperarcs], self._program.upper[hyperarcs])
        _make_room(
            self._program.matrix,
            self._is_end,
            np.arange(model.arcs, model.columns),
            self._program.lower,
            self._program.residual(floor),
            floor,
        )
        return floor


@kernel
def _raise(matrix: Matrix, is_end: Array, order: Array, left: Array, floor: Array) -> None:
    """Raise `floor` by 1 on some columns, in this `order`, wherever the pure sources and sinks have room.

    `is_end` marks those rows. `left` is each row's right side less what `floor` takes, and is kept so.
    """
    for column in order:
        fits = True
        for slot in entries_of(matrix.first, column):
            fits &= not is_end[matrix.at[slot]] or left[matrix.at[slot]] * matrix.value[slot] >= 1
        if fits:
            floor[column] = floor[column] + 1
            for slot in entries_of(matrix.first, column):
                left[matrix.at[slot]] -= matrix.value[slot]


@kernel
def _make_room(matrix: Matrix, is_end: Array, columns: Array, lower: Array, left: Array, floor: Array) -> None:
    """Lower `floor` on these columns, no further than `lower`, until no pure source or sink gives more than it has.

    `is_end` and `left` are as for `_raise`.
    """
    for column in columns:
        excess = 0.0
        for slot in entries_of(matrix.first, column):
            excess = max(excess, -left[matrix.at[slot]] * matrix.value[slot] if is_end[matrix.at[slot]] else 0.0)
        excess = min(excess, floor[column] - lower[column])
        floor[column] -= excess
        for slot in entries_of(matrix.first, column):
            left[matrix.at[slot]] += excess * matrix.value[slot]
