"""The PDHG steps of one round, in single precision."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.core.counters import WORK, Outcome, has_work
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.graphs import entries_of
from spanflow_solver.kernels.sparse import Matrix
from spanflow_solver.solution import Array

TWO = np.float32(2)  # a plain 2 would make the arithmetic double


class Side(NamedTuple):
    """The primal or the dual half of a round, in float32. `change` and its bounds count from the round's start."""

    gradient: Array
    base: Array  # the gradient where the other side has not changed
    step: Array
    lower: Array
    upper: Array
    change: Array
    reflected: Array


class Incidence(NamedTuple):
    """The columns' arcs in layers: layer k has the k-th arc of each column that has so many. Long columns go first."""

    tail: Array  # uint32
    head: Array
    layer_start: Array  # int64
    side_rows: Matrix  # those of the round, by rows, with float32 values; their duals follow the nodes'


@step
def advance(side: Side, keep: np.float32) -> None:
    """One projected gradient step of a side, reflected, and pulled towards the round's start by Halpern's rule.

    Sets `side.reflected`, sets `side.change` to `keep` times that, and resets `side.gradient` to its base.
    """
    for index in range(len(side.change)):
        old = side.change[index]
        moved = min(max(old - side.step[index] * side.gradient[index], side.lower[index]), side.upper[index])
        reflected = TWO * moved - old
        side.reflected[index] = reflected
        side.change[index] = keep * reflected
        side.gradient[index] = side.base[index]


@step
def subtract_duals(incidence: Incidence, dual: Array, gradient: Array) -> None:
    """Subtract Mᵀ·dual from `gradient`, which is by column: the change of the reduced costs."""
    for layer in range(len(incidence.layer_start) - 1):
        start = incidence.layer_start[layer]
        end = incidence.layer_start[layer + 1]
        tail = incidence.tail[start:end]
        head = incidence.head[start:end]
        for column in range(len(tail)):
            gradient[column] += dual[head[column]] - dual[tail[column]]
    rows = incidence.side_rows
    prices = dual[len(dual) - (len(rows.first) - 1) :]
    for row in range(len(prices)):
        price = prices[row]
        if price != 0:
            for slot in entries_of(rows.first, row):
                gradient[rows.at[slot]] -= price * rows.value[slot]


@step
def add_flows(incidence: Incidence, flow: Array, gradient: Array) -> None:
    """Add M·flow to `gradient`, which is by row: the change of the rows' imbalances."""
    for layer in range(len(incidence.layer_start) - 1):
        start = incidence.layer_start[layer]
        end = incidence.layer_start[layer + 1]
        tail = incidence.tail[start:end]
        head = incidence.head[start:end]
        for column in range(len(tail)):
            amount = flow[column]
            gradient[tail[column]] += amount
            gradient[head[column]] -= amount
    rows = incidence.side_rows
    imbalances = gradient[len(gradient) - (len(rows.first) - 1) :]
    for row in range(len(imbalances)):
        total = other = np.float32(0)
        for slot in entries_of(rows.first, row):  # two sums take turns, so that no addition waits for the last
            total, other = other, total + flow[rows.at[slot]] * rows.value[slot]
        imbalances[row] += total + other


@step
def step_work(incidence: Incidence, flow: Side) -> int:
    """That of one step on these columns."""
    return len(incidence.tail) + len(incidence.side_rows.at) // 2 + len(flow.change) // 2


@kernel
def iterate(incidence: Incidence, flow: Side, dual: Side, steps: Array, counters: Array) -> Outcome:
    """Take steps until `steps[0]`, which counts them, reaches `steps[1]`, or the slice is spent.

    Each step moves the flow and then the duals, changing both sides in place, with two passes over the matrix.
    """
    while steps[0] < steps[1] and has_work(counters):
        steps[0] += 1
        keep = np.float32(steps[0] / (steps[0] + 1))
        subtract_duals(incidence, dual.change, flow.gradient)
        advance(flow, keep)
        add_flows(incidence, flow.reflected, dual.gradient)
        advance(dual, keep)
        counters[WORK] += step_work(incidence, flow)
    return Outcome.DONE if steps[0] == steps[1] else Outcome.PAUSED
