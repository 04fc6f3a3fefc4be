"""What a flow costs, and what it takes of each node and side row."""

import math
from typing import NamedTuple

import numpy as np

from spanflow_solver.core.model import Model
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.graphs import entries_of
from spanflow_solver.solution import Array


class Usage(NamedTuple):
    """What a flow does. Rows are the nodes, then the side rows; a `gross` adds magnitudes."""

    cost: float
    gross_cost: float
    within_bounds: bool
    net: Array
    gross: Array


def usage(model: Model, flow: Array) -> Usage:
    net, gross = np.zeros((2, model.nodes + model.side_rows))
    return Usage(*_add_up(model, flow, net, gross), net, gross)


@step
def _ship(model: Model, arc: int, amount: float, net: Array, gross: Array) -> None:
    """Add one arc's flow to the outflow of its ends. A loop adds nothing."""
    if model.tail[arc] != model.head[arc]:
        net[model.tail[arc]] += amount
        net[model.head[arc]] -= amount
        gross[model.tail[arc]] += abs(amount)
        gross[model.head[arc]] += abs(amount)


@kernel
def _add_up(model: Model, flow: Array, net: Array, gross: Array) -> tuple[float, float, bool]:
    """Add a flow, by column, to `net` and `gross`, by row. Returns the other fields of its `Usage`."""
    cost = 0.0
    gross_cost = 0.0
    within = True
    for column in range(len(flow)):
        amount = flow[column]
        within &= model.lower[column] <= amount <= model.capacity[column]
        if amount == 0:
            continue
        cost = cost + amount * model.cost[column]
        gross_cost = gross_cost + abs(amount * model.cost[column])
        if column < len(model.tail):
            _ship(model, column, amount, net, gross)
        else:
            for slot in entries_of(model.first_member, column - len(model.tail)):
                _ship(model, model.members[slot], amount, net, gross)
        for budget in range(len(model.limits)):
            net[len(model.supply) + budget] += amount * model.fees[budget, column]
            gross[len(model.supply) + budget] += abs(amount * model.fees[budget, column])
        if len(model.rows.lower) > 0:
            for term in entries_of(model.rows.first, column):
                row = len(model.supply) + len(model.limits) + model.rows.row[term]
                net[row] += amount * model.rows.weight[term]
                gross[row] += abs(amount * model.rows.weight[term])
    return cost, gross_cost, within and gross_cost < math.inf
