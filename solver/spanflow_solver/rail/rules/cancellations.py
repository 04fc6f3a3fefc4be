"""A run with a `cancelCost` may go without units, and then pays only that."""

import math

import numpy as np

from spanflow_solver.rail.model.finished_plan import FinishedPlan
from spanflow_solver.rail.model.rule import Rule
from spanflow_solver.rail.model.stock.activities import Stock
from spanflow_solver.rail.model.stock.model import StockModel
from spanflow_solver.rail.schedule.fields import read_limit
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.rail.timetable import CancelledRun, Timetable


class Cancellations(Rule):
    """Where a run has a choice, cancelling is one of its formations. Any other has room for one unit, which saves."""

    def __init__(self, timetable: Timetable, schedule: Schedule) -> None:
        super().__init__(timetable, schedule)
        self._cost = np.full(len(timetable.trips), np.inf)
        for index, trip in enumerate(timetable.trips):
            if trip.cancel_cost is not None:
                self._cost[index] = read_limit(trip.cancel_cost, f"timetable.trips[{index}].cancelCost")
        self.needs_stock = bool(np.isfinite(self._cost).any())
        self._is_forced = np.zeros(len(timetable.trips), bool)
        if self.needs_stock:
            forced = {trip for turn in timetable.forced_turns for trip in (turn.arriving, turn.departing)}
            self._is_forced[:] = [trip in forced for trip in schedule.trip_ids]

    def describe(self, stock: Stock) -> None:
        trip = self.schedule.runs.trip
        stock.cancel_cost = self._cost[trip]
        is_simple = (stock.activities.most[: stock.runs] <= 1) & ~self._is_forced[trip]
        stock.has_choice |= np.isfinite(stock.cancel_cost) & ~is_simple

    def add_rows(self, model: StockModel) -> None:
        stock = model.stock
        runs = np.flatnonzero(np.isfinite(stock.cancel_cost) & ~stock.has_choice)
        units = model.units(runs)
        model.cost[units.column] -= stock.cancel_cost[runs[units.row]]
        model.add_constant("cancellations", math.fsum(stock.cancel_cost[runs]))

    def recount(self, finished: FinishedPlan) -> float:
        if finished.stock:
            runs = np.flatnonzero(finished.stock.is_cancelled)
            finished.plan.cancelled_runs = [CancelledRun(*self.schedule.run_names[run]) for run in runs]
            finished.costs.cancellations = math.fsum(finished.stock.stock.cancel_cost[runs])
        return finished.costs.cancellations
