"""Every rotation needs a vehicle, and a unit makes a run only once at a time.

A flow sees to both by itself, unless trips and empty runs that take no time at all lead back to where they started.
Such an *instant cycle* could be run by no vehicle, or twice by one.
"""

from collections import defaultdict

import numpy as np

from spanflow_solver.errors import quoted
from spanflow_solver.rail.model.rule import Rule
from spanflow_solver.rail.model.stock.activities import Stock
from spanflow_solver.rail.model.stock.finished import FinishedStock
from spanflow_solver.rail.model.stock.instant_cycles import reachable
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.rail.timetable import Timetable


class InstantCycles(Rule):
    def __init__(self, timetable: Timetable, schedule: Schedule) -> None:
        super().__init__(timetable, schedule)
        trains = schedule.trains
        runs = schedule.runs
        empty = schedule.empty_runs
        at_one_moment = defaultdict(list)
        for run in np.flatnonzero((runs.ready == runs.departure) & (trains.max_units[runs.train] > 0)).tolist():
            at_one_moment[runs.departure[run] % schedule.cycle].append(run)
        empty_moves = np.c_[empty.origin, empty.destination][empty.seconds == 0]
        self._runs = []
        for group in at_one_moment.values():
            moves = np.c_[trains.origin[runs.train[group]], trains.destination[runs.train[group]]]
            tail, head = np.r_[moves, empty_moves].T
            reached = {station: reachable(tail, head, station) for station in set(moves[:, 1].tolist())}
            self._runs += [run for run, (start, end) in zip(group, moves, strict=True) if start in reached[end]]
        self.needs_stock = bool(self._runs)

    def describe(self, stock: Stock) -> None:
        stock.instant_cycle_runs = np.array(self._runs, np.int64)

    def breach(self, finished: FinishedStock) -> str | None:
        runs = set(self._runs)
        for duty in finished.duties if runs else ():
            made = set()
            for start, run, _ in duty.steps:
                moment = start if self.schedule.is_dated else start % (duty.vehicles * self.schedule.cycle)
                if run in runs and (run, moment) in made:
                    trip, day = self.schedule.run_names[run]
                    return f"one vehicle counts as two units of trip {quoted(trip)} on day {day}"
                made.add((run, moment))
        return None
