"""A charge: each unit pays for each arrival at the first station, and for each empty run to it."""

from spanflow_solver.rail.instance.primitives import Charge

TOLL = 7


def toll(timetable, instance):
    station = instance.schedule.stations[timetable.trips[0].origin]
    arrives = instance.activities.destination[: instance.runs] == station
    runs_empty = instance.schedule.empty_runs.destination == station
    yield Charge("empty_runs", activity=1.0 * TOLL * arrives, empty_run=1.0 * TOLL * runs_empty)
