"""Column generation on a matrix: solve on a working set of its entries, price all others, and add the best."""

import math
from dataclasses import replace

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.lagrangian import safe_bound
from spanflow_solver.core.matrix import CostMatrix
from spanflow_solver.core.model import Answer, Model, Partition, StartReport
from spanflow_solver.engines.choice import certify
from spanflow_solver.engines.matrix.auction import estimate_prices
from spanflow_solver.engines.matrix.pricing import Pricer
from spanflow_solver.engines.network.engine import solve_network
from spanflow_solver.engines.network.starts.estimates import basis_near, potentials_of
from spanflow_solver.solution import Array, Status

# Entries to add in each row, and in each column.
FIRST_QUOTA = 5
LATER_QUOTA = 2
NARROW = 12  # with no more rows or columns than this, the working set soon has them all, and an auction does not pay
WARM_SHARE = 0.5  # of a cold solve's work, after which a warm start is given up
LEAST_ALLOWANCE = 2_000_000
SMALLEST_COST = 1e-60  # as for any arc, a smaller one is raised to this


class MatrixSolver:
    """`model` has the matrix's nodes, and then any hub. Its first arcs are `entries`, and any others are links.

    Both grow at the front as the solve goes on, and the answer is by their final positions.
    """

    def __init__(self, matrix: CostMatrix, supply: Array, model: Model, entries: Array, context: Context) -> None:
        """`supply` is by the matrix's nodes."""
        self._matrix = matrix
        self._amounts = np.abs(supply)
        self._context = context
        self._pricer = Pricer(matrix, self._amounts, context)
        self._pricer.take(entries)
        self.model = model
        self.entries = entries

    def solve(self, start: Partition | None) -> Answer:
        """An answer that holds for the whole matrix. Every entry that `start` uses must be in the model."""
        context = self._context
        report = StartReport()
        answer = self._warm(start, report) if start else None
        if answer is None:
            work_before = context.work
            answer = self._generate(self._first_basis(), StartReport(), math.inf)
            assert answer
            answer.partition.cold_work = context.work - work_before if answer.status is Status.OPTIMAL else 0
        certify(self.model, answer)
        if answer.status is Status.FEASIBLE:
            answer.potential = self._pricer.dual_feasible(answer.potential)
            answer.bound = safe_bound(self.model, answer.potential, answer.price, answer.flow)
        if answer.status is not Status.INFEASIBLE and self._pricer.scale is None:
            answer.exact = None
        return replace(answer, start=report)

    def _warm(self, start: Partition, report: StartReport) -> Answer | None:
        """None if it was given up."""
        allowance = max(WARM_SHARE * start.cold_work, LEAST_ALLOWANCE) if start.cold_work else math.inf
        until = self._context.work + allowance
        entries, _ = self._pricer.cheapest(potentials_of(self.model, start, self._context), FIRST_QUOTA)
        answer = self._generate(self._add(entries, start), report, until)
        if answer is None:
            report.note_discard("starting from it would have cost more than a cold solve")
        else:
            answer.partition.cold_work = start.cold_work
        return answer

    def _generate(self, start: Partition | None, report: StartReport, until: float) -> Answer | None:
        """Add entries and solve again until no other is needed, or a limit comes. None if the work reaches `until`."""
        context = self._context
        quota = LATER_QUOTA
        while context.work < until:
            pivots = context.pivots
            answer = solve_network(self.model, start, context)
            report.add(answer.start)
            if answer.status is Status.OPTIMAL:
                entries, is_needed = self._pricer.cheapest(answer.potential, quota)
            elif answer.status is Status.INFEASIBLE:
                entries, is_needed = self._pricer.crossing(answer.potential, quota)
            else:
                return answer
            if not is_needed:
                return answer
            start = self._add(entries, replace(answer.partition, primal_only=True))
            report = StartReport()  # later rounds start from a basis of our own
            quota *= 2 if context.pivots == pivots else 1  # ties may be many
        return None

    def _first_basis(self) -> Partition | None:
        """Choose the first working set, and find a basis near its optimum."""
        matrix = self._matrix
        rows, columns = matrix.cost.shape
        potential = np.zeros(self.model.nodes)
        if min(rows, columns) <= NARROW or not self._amounts.any():
            self._add(self._pricer.cheapest(potential, NARROW)[0], None)
            return None
        by_row, by_column = np.split(self._amounts, [rows])
        # Those bid that must be served in full. With nothing to spare, the longer side has the shorter scans.
        has_hub = self.model.nodes > rows + columns
        if not matrix.from_rows if has_hub else rows >= columns:
            found = estimate_prices(matrix.cost, by_row, by_column, self._context)
            held = found.bidder * columns + found.lot
            rest = _north_west_corner(found.wanted, found.room)
            potential[: rows + columns] = np.r_[found.outlay, found.price] * (1 if matrix.from_rows else -1)
        else:
            found = estimate_prices(np.ascontiguousarray(matrix.cost.T), by_column, by_row, self._context)
            held = found.lot * columns + found.bidder
            rest = _north_west_corner(found.room, found.wanted)
            potential[: rows + columns] = -np.r_[found.price, found.outlay]
        entries, _ = self._pricer.cheapest(potential, FIRST_QUOTA)
        self._add(np.r_[entries, self._pricer.take(np.r_[held, rest])], None)
        return basis_near(self.model, potential, self._context)

    def _add(self, entries: Array, start: Partition | None) -> Partition | None:
        """Put new entries at the front of the model. Returns `start` with them, as empty arcs."""
        model = self.model
        count = len(entries)
        tail, head = self._matrix.ends(entries)
        cost = self._matrix.cost.ravel()[entries]
        cost = np.copysign(np.maximum(np.abs(cost), SMALLEST_COST * (cost != 0)), cost)
        self.entries = np.concatenate((entries, self.entries))
        self.model = model._replace(
            tail=np.concatenate((tail, model.tail)),
            head=np.concatenate((head, model.head)),
            cost=np.concatenate((cost, model.cost)),
            lower=np.concatenate((np.zeros(count), model.lower)),
            capacity=np.concatenate((np.full(count, np.inf), model.capacity)),
            fees=np.empty((0, count + model.arcs)),
        )
        if start is None:
            return None
        state = np.concatenate((np.zeros(count, np.int8), start.state))
        return replace(start, state=state, extra=start.extra + np.uint32(count))


def _north_west_corner(by_row: Array, by_column: Array) -> Array:
    """Entries that can take these amounts from the rows to the columns, whatever it costs."""
    row_ends, column_ends = np.cumsum(np.maximum(by_row, 0)), np.cumsum(np.maximum(by_column, 0))
    starts = np.r_[0, row_ends[by_row > 0], column_ends[by_column > 0]]
    starts = starts[starts < min(row_ends[-1], column_ends[-1])]
    row, column = (np.searchsorted(ends, starts, "right") for ends in (row_ends, column_ends))
    return np.asarray(row * len(by_column) + column)
