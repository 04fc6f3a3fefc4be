"""A first guess at the optimum, by restarted primal-dual gradient steps in Halpern's form.

Plain pivoting from cold is hopeless on a large rotation problem. These steps come close to the optimal flow and
duals for little work, on the columns whose reduced cost is small; the simplex then has only to finish. A round
works on the changes to the flow and duals, so single precision is enough.
"""

import math
from typing import NamedTuple

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import WORK, Outcome, has_work
from spanflow_solver.core.program import Program, ReducedCosts
from spanflow_solver.core.scaling import typical
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.sparse import take_lines
from spanflow_solver.solution import Array

TWO = np.float32(2)
FIRST_STEPS = 200.0
GROWTH = 1.07
ROUNDS = 24
ACTIVE = 0.6  # columns for each row, beyond those that carry flow or have the wrong reduced cost
# Errors in the duals cost primal pivots, which are dearer than the dual ones that errors in the flow cost.
DUAL_BIAS = 1.3


class Side(NamedTuple):
    """The primal or the dual half of a round, in float32."""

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
    fees: Array  # float32, budgets by columns


@step
def _advance(side: Side, keep: np.float32) -> None:
    for index in range(len(side.change)):
        old = side.change[index]
        moved = min(max(old - side.step[index] * side.gradient[index], side.lower[index]), side.upper[index])
        side.reflected[index] = reflected = TWO * moved - old
        side.change[index], side.gradient[index] = keep * reflected, side.base[index]


@step
def _price(incidence: Incidence, dual: Array, gradient: Array) -> None:
    for layer in range(len(incidence.layer_start) - 1):
        start, end = incidence.layer_start[layer], incidence.layer_start[layer + 1]
        tail, head = incidence.tail[start:end], incidence.head[start:end]
        for column in range(len(tail)):
            gradient[column] += dual[head[column]] - dual[tail[column]]
    for budget in range(len(incidence.fees)):
        price = dual[len(dual) - len(incidence.fees) + budget]
        for column in range(len(gradient)):
            gradient[column] -= price * incidence.fees[budget, column]


@step
def _ship(incidence: Incidence, flow: Array, gradient: Array) -> None:
    for layer in range(len(incidence.layer_start) - 1):
        start, end = incidence.layer_start[layer], incidence.layer_start[layer + 1]
        tail, head = incidence.tail[start:end], incidence.head[start:end]
        for column in range(len(tail)):
            amount = flow[column]
            gradient[tail[column]] += amount
            gradient[head[column]] -= amount
    for budget in range(len(incidence.fees)):
        total = 0.0
        for column in range(len(flow)):
            total += flow[column] * incidence.fees[budget, column]
        gradient[len(gradient) - len(incidence.fees) + budget] += total


@kernel
def _iterate(incidence: Incidence, flow: Side, dual: Side, steps: Array, counters: Array) -> Outcome:
    """Take steps until `steps[0]` reaches `steps[1]`."""
    while steps[0] < steps[1] and has_work(counters):
        steps[0] += 1
        keep = np.float32(steps[0] / (steps[0] + 1))
        _price(incidence, dual.change, flow.gradient)
        _advance(flow, keep)
        _ship(incidence, flow.reflected, dual.gradient)
        _advance(dual, keep)
        counters[WORK] += len(incidence.tail) + incidence.fees.size // 2 + len(flow.change) // 2
    return Outcome.DONE if steps[0] == steps[1] else Outcome.PAUSED


def _incidence(program: Program, kept: Array, pairs: Array) -> Incidence:
    part = take_lines(program.matrix, kept)
    owners = np.arange(len(kept))
    layers = [part.first[: np.count_nonzero(pairs > depth)] + 2 * depth for depth in range(pairs.max(initial=0))]
    entries = np.concatenate([np.empty(0, np.int64), *layers])
    fees = np.zeros((program.rows - program.nodes, len(kept)), np.float32)
    in_budget = part.at >= program.nodes
    fees[part.at[in_budget] - program.nodes, np.repeat(owners, np.diff(part.first))[in_budget]] = part.value[in_budget]
    return Incidence(part.at[entries], part.at[entries + 1], np.cumsum([0, *map(len, layers)]), fees)


def _side(gradient: Array, steps: Array, lower: Array, upper: Array) -> Side:
    with np.errstate(over="ignore"):
        return Side(*np.array([gradient, gradient, steps, lower, upper, 0 * steps, 0 * steps], np.float32))


class Approach:
    """A flow and reduced costs on their way to the optimum. Neither need be feasible."""

    def __init__(
        self, program: Program, reduced: ReducedCosts, flow: Array, context: Context, weight: float = 0
    ) -> None:
        """`weight` is the first ratio of dual steps to primal ones, if it is known."""
        self._program = program
        self.reduced = reduced
        self.flow = flow
        self._context = context
        in_nodes = np.r_[0, np.cumsum(program.matrix.at < program.nodes)]
        self._pairs = np.diff(in_nodes[program.matrix.first[: program.columns + 1]]) // 2
        self.weight = weight
        self._steps = FIRST_STEPS

    def run(self, accuracy: float) -> None:
        """Go on until all rows together are off by this share of one typical flow, or the rounds are used up."""
        program = self._program
        for _ in range(ROUNDS):
            self.advance(int(self._steps))
            self._steps *= GROWTH
            allowed = accuracy * typical(self.flow - program.lower)
            if self._context.expired() or np.abs(program.residual(self.flow)).sum() <= allowed:
                break

    def advance(self, steps: int) -> None:
        """One round, on the columns that matter now."""
        program = self._program
        kept = np.flatnonzero(self.reduced.cheapest(program, self.flow, ACTIVE))
        kept = kept[np.argsort(-self._pairs[kept], kind="stable")]
        flow, lower, upper, reduced = (
            column[kept] for column in (self.flow, program.lower, program.upper, self.reduced.value)
        )
        incidence = _incidence(program, kept, self._pairs[kept])
        column_sum = np.maximum(2 * self._pairs[kept] + np.abs(incidence.fees).sum(axis=0), 1)
        degree = np.bincount(np.r_[incidence.tail, incidence.head], minlength=program.nodes)
        row_sum = np.maximum(np.r_[degree, np.abs(incidence.fees).sum(axis=1)], 1)
        residual = program.residual(self.flow)
        if not self.weight:
            size = math.sqrt(flow**2 @ column_sum + residual**2 @ (1 / row_sum))
            self.weight = (
                _length(np.minimum(np.abs(reduced), 100 * np.median(np.abs(reduced)) or np.inf), 1 / column_sum) or 1
            ) / (size or 1)
        primal = _side(reduced, 0.99 / (self.weight * column_sum), lower - flow, upper - flow)
        dual = _side(-residual, 0.99 * self.weight / row_sum, *np.full((2, program.rows), [[-np.inf], [np.inf]]))
        self._context.run(_iterate, incidence, primal, dual, np.array([0, steps]))
        before = primal.change.astype(float), dual.change.astype(float)
        if self._context.run(_iterate, incidence, primal, dual, np.array([0, 1])) is not Outcome.DONE:
            return
        # Halfway to the reflection lies the plain step's result, which is within the bounds.
        flow_change = (before[0] + primal.reflected) / 2
        dual_change = (before[1] + dual.reflected) / 2
        moved = _length(flow_change, column_sum), _length(dual_change, row_sum)
        if not math.isfinite(sum(moved)):
            return
        noise = 1e-6 * (np.abs(before[0]) + np.abs(flow_change))
        flow = flow + flow_change
        self.flow[kept] = np.where(flow <= lower + noise, lower, np.where(flow >= upper - noise, upper, flow))
        self.reduced.move(dual_change)
        if min(moved) > 0:
            self.weight = math.sqrt(self.weight * min(DUAL_BIAS * moved[1] / moved[0], 100 * self.weight))


def _length(values: Array, weights: Array) -> float:
    return math.sqrt(values**2 @ weights)
