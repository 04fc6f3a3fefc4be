"""Branch-and-bound in exact arithmetic, for small cores. It needs no tolerance, whatever the size of the numbers.

Branching on flows is quick on most. Where they can move far at nearly no cost, it would try every value. So later
rounds branch in the directions in which the remaining plans lie closest together, as in Lenstra (1983).
"""

import itertools
import math
from fractions import Fraction

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import Outcome
from spanflow_solver.core.rational import ENTRY_WORK, PIVOT_WORK, RationalTableau, incidence
from spanflow_solver.integer.incumbent import FlowIncumbent
from spanflow_solver.integer.problem.amounts import as_integers, common_factor
from spanflow_solver.integer.problem.core_problem import EXACT_DOUBLES, Core
from spanflow_solver.integer.proofs.lattice import Lattice
from spanflow_solver.solution import Array

MOST_COLUMNS = 120  # that are free, in a core that is worth trying
MOST_ROWS = 1000
FIRST_NODES = 60  # of the first round. Each has half as many again as the last.
FAR = 2**80  # stands for no capacity; no plan gets near it


class _InterruptedError(Exception):
    """The work allowed is spent, or a limit is reached, or a plan is too large for doubles."""


def search_exactly(core: Core, best: FlowIncumbent, context: Context, until: float) -> bool:
    """Offer ever better plans until the total work reaches `until`. Returns whether the core has no better one."""
    if core.free_columns > MOST_COLUMNS or len(core.rows) > MOST_ROWS:
        return False
    try:
        _ExactSearch(core, best, context, until).run()
    except _InterruptedError:
        return False
    return True


class _ExactSearch:
    """The lattice's rows are the free columns, the core's rows, the cost, and the *goal*, which is minimised.

    The goal is the cost first and then the total flow, so that free cycles stay empty. Only better plans are sought:
    the cost's row is bounded by the best one's.
    """

    def __init__(self, core: Core, best: FlowIncumbent, context: Context, until: float) -> None:
        self._core = core
        self._best = best
        self._context = context
        self._until = until
        model = core.model
        self._free = free = np.flatnonzero(model.lower < model.capacity)
        cost = core.cost[free]
        sides = np.zeros((len(core.rows), model.columns), object)
        for dense, row in zip(sides, core.rows, strict=True):
            dense[row.columns] = row.weights.astype(object)
        rows = np.vstack([np.eye(len(free), dtype=object), sides[:, free], cost, cost * FAR**2 + 1])
        self._cost_row = len(rows) - 2
        self._goal_row = len(rows) - 1
        rows = np.vstack([rows, incidence(model)[:, free]])
        self._lattice = Lattice(np.zeros(len(rows), object), rows)
        capacity = [FAR if side == math.inf else int(side) for side in model.capacity[free].tolist()]
        self._lower: list[int | None] = [*as_integers(model.lower[free]), *[None] * (len(sides) + 2)]
        self._upper: list[int | None] = [*capacity, *(row.limit for row in core.rows), None, None]

    def run(self) -> None:
        """Returns once no better plan is left."""
        lattice = self._lattice
        rows = len(self._lower)
        for node, supply in enumerate(as_integers(self._core.model.supply)):
            if not lattice.fix(rows + node, supply):
                return
        lattice.offset = lattice.offset[:rows]
        lattice.basis = lattice.basis[:rows]
        nodes = FIRST_NODES
        for number in itertools.count():
            by_lattice = number % 3 != 0
            if by_lattice and not self._fit_lattice():
                return
            if self._branch(nodes, by_lattice):
                return
            nodes += nodes // 2

    def _tableau(self) -> tuple[RationalTableau, Array]:
        """The lattice's rows and then its coordinates. Each is less its offset, and over the returned divisor."""
        lattice = self._lattice
        dimension = self._lattice.dimension
        if self._best.flow is not None:
            cutoff = math.ceil(self._core.cost_of(Fraction(self._best.objective))) - 1
            known = self._upper[self._cost_row]
            self._upper[self._cost_row] = cutoff if known is None else min(known, cutoff)
        divisor = np.array([common_factor(row) for row in lattice.basis], object)
        lower: list[int | None] = []
        upper: list[int | None] = []
        for least, most, offset, step in zip(self._lower, self._upper, lattice.offset, divisor, strict=True):
            lower.append(None if least is None else -((offset - least) // step))
            upper.append(None if most is None else (most - offset) // step)
        rows = np.vstack([lattice.basis // divisor[:, None], np.eye(dimension, dtype=object)])
        self._spend(rows.size * dimension)
        return RationalTableau(rows, lower + [None] * dimension, upper + [None] * dimension), divisor

    def _spend(self, operations: int) -> None:
        self._context.charge(PIVOT_WORK + ENTRY_WORK * operations)
        if self._context.work >= self._until or self._context.expired():
            raise _InterruptedError

    def _is_feasible(self, tableau: RationalTableau) -> bool:
        """Solve the linear problem."""
        outcome = self._context.run(tableau.optimise, until=self._until)
        if outcome not in (Outcome.DONE, Outcome.INFEASIBLE):
            raise _InterruptedError
        return outcome is Outcome.DONE

    def _fit_lattice(self) -> bool:
        """Find each row's range among the better plans, and reduce the basis with all ranges scaled alike.

        The last coordinates then have the fewest values. Returns False if a range is empty.
        """
        lattice = self._lattice
        (tableau, divisor) = self._tableau()
        ranges = []
        for row in range(self._goal_row):
            for sign, sides in ((1, tableau.lower), (-1, tableau.upper)):
                tableau.aim(row, sign)
                if not self._is_feasible(tableau):
                    return False
                sides[row] = -sign * (-sign * tableau.values[row] // tableau.denominator)  # rounded inward
            ranges.append([lattice.offset[row] + divisor[row] * side[row] for side in (tableau.lower, tableau.upper)])
        for row, (least, most) in enumerate(ranges):
            self._lower[row] = least
            self._upper[row] = most
            if least > most or (least == most and not lattice.fix(row, least)):
                return False
        widths = [most - least + 1 for least, most in ranges]
        weight = np.array([16 * max(widths) // width for width in widths] + [0], object)
        for operations in lattice.reduce(weight):
            self._spend(operations)
        return True

    def _branch(self, nodes: int, by_lattice: bool) -> bool:
        """Depth first, through at most so many nodes. Returns whether that was all of them."""
        root, divisor = self._tableau()
        root.aim(self._goal_row)
        cutoff = root.upper[self._cost_row]
        stack = [root]
        coordinates = slice(self._goal_row + 1, None)
        for _ in range(nodes):
            tableau = stack.pop()
            tableau.upper[self._cost_row] = min(tableau.upper[self._cost_row], cutoff)
            if self._is_feasible(tableau):
                whole = tableau.values // tableau.denominator
                rest = tableau.values % tableau.denominator
                if not rest[coordinates].any():
                    self._offer(self._lattice.offset + divisor * whole[: len(divisor)])
                    cutoff = whole[self._cost_row] - 1
                    stack.append(tableau)
                else:
                    stack += _children(tableau, self._choose_row(tableau, rest, by_lattice))
            if not stack:
                return True
        return False

    def _choose_row(self, tableau: RationalTableau, rest: Array, by_lattice: bool) -> int:
        """The last coordinate that is not fixed, or the flow that is furthest from whole."""
        distance = np.minimum(rest, tableau.denominator - rest)[: len(self._free)]
        if by_lattice or not distance.any():
            return int(np.flatnonzero(tableau.lower < tableau.upper)[-1])
        return int(np.argmax(distance))

    def _offer(self, point: Array) -> None:
        step = np.zeros(self._core.model.columns)
        if np.abs(point[: len(self._free)]).max(initial=0) >= EXACT_DOUBLES:
            raise _InterruptedError
        step[self._free] = point[: len(self._free)]
        if not self._best.offer(self._core.plan(step)) and not self._best.is_valid(self._core.plan(step)):
            raise _InterruptedError
        if self._best.is_good_enough:
            raise _InterruptedError


def _children(tableau: RationalTableau, row: int) -> list[RationalTableau]:
    """The row beyond its nearest whole value on either side, and at that value. The most promising comes last."""
    value = tableau.values[row]
    denominator = tableau.denominator
    nearest = (2 * value + denominator) // (2 * denominator)
    below = tableau.copy()
    above = tableau.copy()
    at = tableau
    below.upper[row] = nearest - 1
    above.lower[row] = nearest + 1
    at.lower[row] = at.upper[row] = nearest
    children = [below, above, at] if value > nearest * denominator else [above, below, at]
    return [child for child in children if child.lower[row] <= child.upper[row]]
