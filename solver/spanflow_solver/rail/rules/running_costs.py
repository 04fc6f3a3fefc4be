"""Each unit pays the `cost` of every empty run that it makes, and its fleet's `kmCost` on trips and empty runs."""

from collections.abc import Iterator

from spanflow_solver.api import columns
from spanflow_solver.rail.instance.fields import column, read_amounts
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.primitives import Charge, Primitive
from spanflow_solver.rail.timetable import Timetable


def running_costs(timetable: Timetable, instance: Instance) -> Iterator[Primitive]:
    schedule = instance.schedule
    cost = read_amounts(column(timetable.empty_runs, "cost"), "timetable.emptyRuns[{}].cost")
    yield Charge("empty_runs", empty_run=cost)
    rate = schedule.listed_fleets.read("km_cost", "kmCost", columns.not_negative, 0)
    if rate.any():
        yield Charge("km", activity=schedule.trip_km[schedule.runs.trip], empty_run=schedule.empty_km, rate=rate)
