"""A first guess at the optimum, by restarted PDHG steps in Halpern's form.

Plain pivoting from cold is hopeless on a large rotation problem. These steps come close to the optimal flow and
duals for little work, on the columns whose reduced cost is small; the simplex then has only to finish. A round
works on the changes to the flow and duals, so single precision is enough.
"""

import math

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import Outcome
from spanflow_solver.core.program import Program, ReducedCosts
from spanflow_solver.core.scaling import ROUNDING, typical
from spanflow_solver.engines.hyper.promising import Margins
from spanflow_solver.engines.hyper.shared_steps import LEAST_SHARE, take_shared_steps
from spanflow_solver.engines.hyper.steps import Incidence, Side, iterate
from spanflow_solver.kernels.sparse import Matrix, take_lines, transposed
from spanflow_solver.solution import Array

# Steps in the first round, and their growth by round: restarts pay less as the optimum comes near.
FIRST_STEPS = 200.0
GROWTH = 1.07
ROUNDS = 30  # in one run; the simplex can finish from any point
MANY_ROWS = 10_000  # beyond these, the dual error may grow with the size: it sums the noise of every column
# A round works on the columns that carry flow, and on so many for each row that are eligible, and nearly so.
MOST_ELIGIBLE = 1
ACTIVE = 0.6
FAR_OFF = 0.1  # eligible columns for each row, from which the duals cannot be trusted to choose
AT_EACH_NODE = 3  # columns in, and as many out, that are then added
MEMORY = 2  # rounds for which a column then stays after it has lost its flow
# Errors in the duals cost primal pivots, which are dearer than the dual ones that errors in the flow cost.
DUAL_BIAS = 1.3
STEP_SHARE = 0.99  # of the longest steps under which the method converges
MAX_WEIGHT_RATIO = 100  # the most by which one round's estimate may exceed the weight
# Side rows together weigh at most this in the average column that they touch, as much as an arc's two nodes do.
SIDE_WEIGHT = 2.0
SINGLE_NOISE = 1e-6  # what single precision leaves of a change; a flow this near to a bound is put on it


def _incidence(
    program: Program, kept: Array, pairs: Array, watched: Array, reorder: bool = True
) -> tuple[Incidence, Array]:
    """The kept columns in layers, with the `watched` side rows. Also returns the program's row for each dual.

    `pairs` has the columns' numbers of arcs, in falling order. With `reorder`, side rows go by length, so that loop
    lengths repeat.
    """
    matrix = program.matrix
    first = matrix.first[kept]
    layers = [first[: np.count_nonzero(pairs > depth)] + 2 * depth for depth in range(pairs.max(initial=0))]
    entries = np.concatenate([np.empty(0, np.int64), *layers])
    side_rows = Matrix(np.zeros(1, np.int64), np.empty(0, np.uint32), np.empty(0))
    if len(watched):
        by_rows = transposed(take_lines(matrix, kept), len(kept), program.rows)
        if reorder:
            watched = watched[np.argsort(by_rows.first[watched + 1] - by_rows.first[watched], kind="stable")]
        side_rows = take_lines(by_rows, watched)
    side_rows = side_rows._replace(value=side_rows.value.astype(np.float32))
    incidence = Incidence(matrix.at[entries], matrix.at[entries + 1], np.cumsum([0, *map(len, layers)]), side_rows)
    return incidence, np.r_[np.arange(program.nodes), watched]


def _step_divisors(incidence: Incidence, pairs: Array, nodes: int) -> tuple[Array, Array]:
    """By column and by dual: Pock and Chambolle's sums of magnitudes, with the side rows scaled to SIDE_WEIGHT."""
    rows = incidence.side_rows
    count = len(rows.first) - 1
    magnitude = np.abs(rows.value)
    by_column = np.bincount(rows.at, magnitude, len(pairs))
    by_row = np.bincount(np.repeat(np.arange(count), np.diff(rows.first)), magnitude, count)
    scale = min(1, SIDE_WEIGHT / by_column[by_column > 0].mean()) if by_column.any() else 1
    degree = np.bincount(np.r_[incidence.tail, incidence.head], minlength=nodes)
    return np.maximum(2 * pairs + scale * by_column, 1), np.maximum(np.r_[degree, by_row / scale], 1)


def _side(gradient: Array, steps: Array, lower: Array, upper: Array) -> Side:
    """A side at the start of a round. Bounds too large for single precision become infinite."""
    with np.errstate(over="ignore"):
        return Side(*np.array([gradient, gradient, steps, lower, upper, 0 * steps, 0 * steps], np.float32))


class PrimalDualGradient:
    """The primal-dual hybrid gradient method, with diagonal step sizes, reflection and restarts.

    It moves `flow` and `reduced`, in place, towards the optimum. The flow keeps its bounds, but need not meet the
    rows, nor the reduced costs have the right signs. A step is linear in the entries of the active columns. A side
    row with one limit has a bound on its dual in place of a slack, and is left out until it is first violated.
    """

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
        self._one_sided = np.flatnonzero(program.upper[program.first_logical :] == np.inf)
        self._slacks = program.first_logical + self._one_sided
        self._is_watched = np.arange(program.rows) >= program.nodes
        self._is_watched[self._one_sided] = False
        self._margins = Margins(program, reduced.value, flow)
        self._carrying: list[Array] = []  # the columns between their bounds, in each of the last rounds
        self._active = np.empty(0, np.int64)
        self._imbalance = math.inf

    def run(self, accuracy: float, typical_cost: float) -> None:
        """Go on until the rounds are used up, or the errors are small.

        That is, all rows together are off by `accuracy` typical flows, and all reduced costs by as many typical costs.
        Side rows that bind make every pivot dense, and so dear. The more there are, the closer the steps go.
        """
        program = self._program
        for _ in range(ROUNDS):
            self.advance(int(self._steps))
            self._steps *= GROWTH
            binding = np.count_nonzero(self.reduced.duals(program.rows)[program.nodes :])
            share = accuracy / math.sqrt(binding or 1)
            used = self._active[self._active < program.first_logical]
            is_balanced = self._imbalance <= share * typical(self.flow[used] - program.lower[used])
            is_priced = self._margins.dual_error <= share * typical_cost * max(program.rows / MANY_ROWS, 1)
            if self._context.expired() or (is_balanced and is_priced):
                break

    def advance(self, steps: int) -> None:
        """One round of so many steps and a last plain one, on the columns and rows that matter now. Adapts `weight`."""
        program = self._program
        slacks = self._slacks
        self._choose_active()
        self.flow[slacks] = 0
        residual = program.residual(self.flow)
        highest = np.full(program.rows, np.inf)  # change of each dual
        highest[self._one_sided] = self.reduced.value[slacks]
        self._is_watched |= (highest < np.inf) & ((residual <= 0) | (highest != 0))
        if len(self._active):
            self._round(steps, self._active, residual, highest)
        self._fill_slacks()
        self._margins = Margins(program, self.reduced.value, self.flow)

    def keep_bounds(self) -> None:
        """After the program's bounds have changed."""
        np.clip(self.flow, self._program.lower, self._program.upper, out=self.flow)
        self._margins = Margins(self._program, self.reduced.value, self.flow)

    def _choose_active(self) -> None:
        """The columns that carry flow or lately did, and the most promising others; long ones first.

        While the duals are far off, a few nodes have all the promising columns. The rest could then not be balanced,
        and their duals would run away. So where there is much to choose from, each node also gets its own best.
        """
        margins = self._margins
        rows = self._program.rows
        self._carrying = [*self._carrying[-MEMORY:], np.flatnonzero(margins.value == -np.inf)]
        is_active = margins.least(min(margins.eligible, MOST_ELIGIBLE * rows) + int(ACTIVE * rows))
        if not self.weight or margins.eligible > FAR_OFF * rows:
            is_active[margins.least_at_each_node(AT_EACH_NODE)] = True
            is_active[np.concatenate(self._carrying)] = True
        is_active[self._slacks] = False
        active = np.flatnonzero(is_active)
        self._active = active[np.argsort(-self._pairs[active], kind="stable")]

    def _fill_slacks(self) -> None:
        """Give each one-sided row without a price the slack that the flow leaves it. Note what the rows still lack."""
        residual = self._program.residual(self.flow)
        if len(self._one_sided):
            price = self.reduced.value[self._slacks]
            room = np.where(price > ROUNDING * np.abs(price).max(), 0, np.maximum(residual[self._one_sided], 0))
            self.flow[self._slacks] = room
            residual[self._one_sided] -= room
        self._imbalance = float(np.abs(residual).sum())

    def _round(self, steps: int, kept: Array, residual: Array, highest: Array) -> None:
        """Move the kept columns and the watched rows' duals, which may rise by `highest` at most."""
        program = self._program
        flow = self.flow[kept]
        lower = program.lower[kept]
        upper = program.upper[kept]
        reduced = self.reduced.value[kept]
        incidence, rows = _incidence(program, kept, self._pairs[kept], np.flatnonzero(self._is_watched))
        column_sum, row_sum = _step_divisors(incidence, self._pairs[kept], program.nodes)
        residual = residual[rows]
        highest = highest[rows]
        if not self.weight:
            flow_size = math.sqrt(flow**2 @ column_sum + residual**2 @ (1 / row_sum))
            self.weight = typical(self.reduced.value) * math.sqrt((1 / column_sum).sum()) / (flow_size or 1)
        primal = _side(reduced, STEP_SHARE / (self.weight * column_sum), lower - flow, upper - flow)
        dual = _side(-residual, STEP_SHARE * self.weight / row_sum, np.full(len(rows), -np.inf), highest)
        threads = min(self._context.threads, (len(incidence.tail) + len(incidence.side_rows.at)) // LEAST_SHARE)
        if threads > 1:
            self._share_steps(steps, threads, kept, rows[program.nodes :], primal, dual)
        else:
            self._context.run(iterate, incidence, primal, dual, np.array([0, steps]))
        flow_before = primal.change.astype(float)
        dual_before = dual.change.astype(float)
        if self._context.run(iterate, incidence, primal, dual, np.array([0, 1])) is not Outcome.DONE:
            return
        # Halfway to the reflection lies the plain step's result, which is within the bounds.
        flow_change = (flow_before + primal.reflected) / 2
        dual_change = (dual_before + dual.reflected) / 2
        flow_moved = _norm(flow_change, column_sum)
        dual_moved = _norm(dual_change, row_sum)
        if not math.isfinite(flow_moved + dual_moved):
            return
        noise = SINGLE_NOISE * (np.abs(flow_before) + np.abs(flow_change))
        flow = flow + flow_change
        at_lower = flow <= lower + noise
        flow = np.where(flow >= upper - noise, upper, flow)
        self.flow[kept] = np.where(at_lower, lower, flow)
        is_unpriced = dual_change >= highest - SINGLE_NOISE * (np.abs(dual_before) + np.abs(dual_change))
        by_row = np.zeros(program.rows)
        by_row[rows] = np.where(is_unpriced, highest, dual_change)
        self.reduced.move(by_row)
        if flow_moved > 0 and dual_moved > 0:
            estimate = min(DUAL_BIAS * dual_moved / flow_moved, MAX_WEIGHT_RATIO * self.weight)
            self.weight = math.sqrt(self.weight * estimate)

    def _share_steps(self, steps: int, threads: int, kept: Array, watched: Array, primal: Side, dual: Side) -> None:
        """Share out the columns by their first rows, so that each thread keeps mostly to rows of its own."""
        program = self._program
        matrix = program.matrix
        first_row = matrix.at[matrix.first[kept]]
        load = np.cumsum(np.bincount(first_row, 2 + matrix.first[kept + 1] - matrix.first[kept]))
        owner = (load * threads // (load[-1] + 1))[first_row]
        places = [np.flatnonzero(owner == thread) for thread in range(threads)]
        shares = [
            (
                _incidence(program, kept[own], self._pairs[kept[own]], watched, reorder=False)[0],
                Side(*(column[own] for column in primal)),
            )
            for own in places
        ]
        take_shared_steps(shares, dual, steps, self._context)
        for own, (_, side) in zip(places, shares, strict=True):
            primal.change[own] = side.change


def _norm(values: Array, weights: Array) -> float:
    """The weighted Euclidean norm."""
    return math.sqrt(values**2 @ weights)
