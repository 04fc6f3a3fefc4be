"""Branch-and-bound with our own engines, for cores whose numbers are too large for HiGHS's tolerances.

A node is closed only by multipliers that were checked, so the bound holds wherever the search ends.
"""

import heapq
import itertools
import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.lagrangian import safe_bound
from spanflow_solver.core.model import Answer, Model, Partition
from spanflow_solver.engines.interface import LinearSolver
from spanflow_solver.integer.incumbent import FlowIncumbent
from spanflow_solver.integer.problem.core_problem import Core
from spanflow_solver.integer.problem.ranking import WHOLE
from spanflow_solver.solution import Array, Proof, Status

# What setting up and checking one solve takes, in units of work: once, and for each column.
NODE_WORK = 700_000
COLUMN_WORK = 300


@dataclass(eq=False)
class _Node:
    """Its parent's plans, with one column between two bounds."""

    bound: Fraction | float
    parent: "_Node | None" = None
    column: int = 0
    lower: float = -math.inf
    upper: float = math.inf
    start: Partition | None = None
    distance: float = 0.0  # how far that moves the column from the parent's optimum


class BranchAndBound:
    """Takes the open node of least bound, and dives from it. Branches by pseudocosts."""

    def __init__(
        self,
        core: Core,
        best: FlowIncumbent,
        context: Context,
        start: Partition | None = None,
        only: Array | None = None,
    ) -> None:
        """If `only` some marked columns are branched on, the nodes in which those are whole become `leaves`."""
        self._only = only
        self.leaves: list[tuple[Model, Answer]] = []
        self._core = core
        self._best = best
        self._context = context
        self._open: list[tuple[Fraction | float, int, _Node]] = []
        self._order = itertools.count()
        self._unsettled: Fraction | float = math.inf  # the least bound of the nodes that no engine could solve
        # By direction and column: the rises of the bound for each unit moved, and their count.
        self._rises, self._trials = np.zeros((2, 2, core.model.columns))
        self._add(_Node(-math.inf, start=start))

    def run(self, until: float, dives: bool = True) -> None:
        """Offer plans and raise the bound, until they meet or the total work reaches `until`. It can then go on.

        Without `dives`, all work goes to the bound. It also ends once there is a leaf.
        """
        best = self._best
        context = self._context
        while self._open and not (best.is_settled or self.leaves) and context.work < until and not context.expired():
            node: _Node | None = heapq.heappop(self._open)[2]
            while node and not best.is_closed_by(node.bound):
                if context.work >= until or context.expired():
                    self._add(node)
                    break
                node = self._visit(node)
                if node and not dives:
                    self._add(node)
                    break
            least = self._open[0][0] if self._open else math.inf
            best.raise_bound(min(least, self._unsettled), Proof.BRANCH_AND_BOUND)

    def _add(self, node: _Node) -> None:
        heapq.heappush(self._open, (node.bound, -next(self._order), node))

    def _model_at(self, node: _Node) -> Model:
        model = self._core.model
        lower, upper = model.lower.copy(), model.capacity.copy()
        while node.parent:
            lower[node.column] = max(lower[node.column], node.lower)
            upper[node.column] = min(upper[node.column], node.upper)
            node = node.parent
        return model._replace(lower=lower, capacity=upper)

    def _visit(self, node: _Node) -> _Node | None:
        """Solve a node and split it. Returns the child to dive into, if there is one."""
        core = self._core
        best = self._best
        model = self._model_at(node)
        self._context.charge(NODE_WORK + COLUMN_WORK * model.columns)
        if not (model.lower < model.capacity).any():
            best.offer(core.plan(model.lower))
            return None
        answer = LinearSolver(model, node.start, persist=True).attempt(self._context)
        node.start = None
        if answer.status is not Status.OPTIMAL:
            if not _is_surely_infeasible(model, answer):
                self._unsettled = min(self._unsettled, node.bound)
            return None
        self._raise_bound(node, safe_bound(model, answer.potential, answer.price, answer.flow))
        nearest = np.rint(answer.flow) + 0.0
        is_fractional = np.abs(answer.flow - nearest) > WHOLE
        if not is_fractional.any():
            best.offer(core.plan(nearest))
        if best.is_closed_by(node.bound):
            return None
        if self._only is not None and not (is_fractional := is_fractional & self._only).any():
            self._unsettled = min(self._unsettled, node.bound)
            self.leaves.append((model, answer))
            return None
        if is_fractional.any():
            sides = self._split_fraction(answer.flow, is_fractional)
        else:
            sides = _split_whole(model, nearest)
        first, *others = (
            _Node(node.bound, node, column, lower, upper, answer.partition, distance)
            for column, lower, upper, distance in sides
            if max(lower, model.lower[column]) <= min(upper, model.capacity[column])
        )
        for other in others:
            self._add(other)
        return first

    def _raise_bound(self, node: _Node, linear_bound: float) -> None:
        if not math.isfinite(linear_bound):
            return
        bound = self._core.bound(Fraction(linear_bound) * self._core.cost_scale)
        if node.distance and node.bound > -math.inf:
            direction = int(node.upper == math.inf)
            self._rises[direction, node.column] += max(float(bound - node.bound), 0) / node.distance
            self._trials[direction, node.column] += 1
        node.bound = max(node.bound, bound)

    def _split_fraction(self, flow: Array, is_fractional: Array) -> list[tuple[int, float, float, float]]:
        """Down and up, on the column for which both have raised the bound most so far. The cheaper comes first."""
        columns = np.flatnonzero(is_fractional)
        average = self._rises.sum() / max(self._trials.sum(), 1) or 1.0
        trials = self._trials[:, columns]
        rate = np.where(trials > 0, self._rises[:, columns] / np.maximum(trials, 1), average) / average
        fraction = flow[columns] % 1
        rise = rate * np.array([fraction, 1 - fraction]) + 1e-6
        place = int(np.argmax(rise[0] * rise[1]))
        column = int(columns[place])
        floor = math.floor(flow[columns[place]])
        sides = [(column, -math.inf, floor, fraction[place]), (column, floor + 1, math.inf, 1 - fraction[place])]
        return sides if rise[0, place] <= rise[1, place] else sides[::-1]


def _is_surely_infeasible(model: Model, answer: Answer) -> bool:
    free = model._replace(cost=np.zeros(model.columns))
    return answer.status is Status.INFEASIBLE and safe_bound(free, answer.potential, answer.price, answer.flow) > 0


def _split_whole(model: Model, flow: Array) -> list[tuple[int, float, float, float]]:
    """For a flow that is whole only within the tolerance: one column at its value, below it and above it."""
    is_free = model.lower < model.capacity
    column = int(np.argmax(is_free * (1 + (flow > model.lower))))
    value = float(flow[column])
    return [(column, value, value, 0), (column, -math.inf, value - 1, 0), (column, value + 1, math.inf, 0)]
