"""Each unit pays the `cost` of an empty run, each time that it makes the run."""

import math

from spanflow_solver.rail.model.finished_plan import FinishedPlan
from spanflow_solver.rail.model.rule import Rule
from spanflow_solver.rail.schedule.fields import read_amounts
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.rail.timetable import Timetable
from spanflow_solver.solution import Array


class EmptyRunCost(Rule):
    def __init__(self, timetable: Timetable, schedule: Schedule) -> None:
        super().__init__(timetable, schedule)
        self._cost = read_amounts([run.cost for run in timetable.empty_runs], "timetable.emptyRuns[{}].cost")

    def empty_run_charge(self) -> Array:
        return self._cost

    def recount(self, finished: FinishedPlan) -> float:
        finished.costs.empty_runs = math.fsum(self._cost[finished.empty_runs])
        return finished.costs.empty_runs
