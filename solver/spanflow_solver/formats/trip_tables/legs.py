"""Rotations as a CSV table of legs."""

from collections.abc import Mapping
from datetime import date, timedelta

from spanflow_solver.formats.tabular.tables import csv_text
from spanflow_solver.rail.timetable import Leg, RotationPlan, Timetable, Trip, clock_text

_HEADER = (
    "rotation fleet vehicle day kind trip origin destination departure arrival turn date origin_name destination_name"
)
_DAY_MINUTES = 1440


def legs_csv(
    timetable: Timetable, plan: RotationPlan, first_day: date | None = None, names: Mapping[str, str] | None = None
) -> str:
    """One row a leg. `vehicle` counts the cycles of its rotation, and `day` is the day that the leg belongs to.

    `date` is that day's, if `first_day` is given. `names` has the stations whose names are not their ids.
    """
    trips = {trip.id: trip for trip in timetable.trips}
    cycle = _DAY_MINUTES * (timetable.cycle_days or 7)
    rows: list[tuple[str | int, ...]] = []
    for number, rotation in enumerate(plan.rotations, 1):
        for leg in rotation.legs:
            what = _empty_run(timetable, leg) if leg.trip is None else _trip(trips[leg.trip])
            vehicle = int(leg.start // cycle) % rotation.vehicles + 1
            turn = "irregular" if leg.irregular else ""
            dated = f"{first_day + timedelta(leg.day)}" if first_day else ""
            ends = [(names or {}).get(station, station) for station in what[2:4]]
            rows.append((number, rotation.fleet, vehicle, leg.day, *what, turn, dated, *ends))
    return csv_text(_HEADER.split(), rows)


def _trip(trip: Trip) -> tuple[str, ...]:
    return "trip", trip.id, trip.origin, trip.destination, trip.departure, trip.arrival


def _empty_run(timetable: Timetable, leg: Leg) -> tuple[str, ...]:
    run = timetable.empty_runs[leg.empty_run or 0]
    start = leg.start % _DAY_MINUTES
    end = start + leg.end - leg.start
    return "empty", "", run.origin, run.destination, clock_text(60 * start), clock_text(60 * end)
