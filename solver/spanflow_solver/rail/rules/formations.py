"""A run's *formation* is its units of each fleet. It has the trip's `seats` in each class, within its `maxLength`."""

from collections.abc import Iterator

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.errors import invalid, quoted
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.primitives import SLACK, Measure, OwnLimit, Primitive
from spanflow_solver.rail.instance.schedule import MAX_UNITS_WITH_SPARE, Schedule
from spanflow_solver.rail.timetable import Timetable
from spanflow_solver.solution import Array


def formations(timetable: Timetable, instance: Instance) -> Iterator[Primitive]:
    schedule = instance.schedule
    trips = len(schedule.seats)
    length = schedule.listed_fleets.read("length", "length", columns.not_negative, 0)
    classes = np.fromiter(map(len, schedule.seats), np.int64, trips)
    needed = np.zeros((trips, classes.max()))
    for trip in np.flatnonzero(classes).tolist():
        needed[trip, : classes[trip]] = schedule.seats[trip]
    may_run = schedule.listed_fleets.choices[schedule.listed_fleets.choice_of_trip]
    seats = np.zeros((instance.fleets, classes.max()))
    for index, fleet in enumerate(timetable.fleets):
        place = f"timetable.fleets[{index}].seats"
        own = columns.indices(fleet.seats, place)[: classes.max()]
        seats[schedule.fleets[fleet.id], : len(own)] = own
        for trip in np.flatnonzero(may_run[:, schedule.fleets[fleet.id]] & (classes > len(own)))[:1]:
            asking = quoted(schedule.trip_ids[trip])
            raise invalid(place, f"has {len(own)} classes, but trip {asking} asks for {classes[trip]}")

    for size, least in zip(seats.T, needed.T, strict=True):
        yield Measure(size, least, np.full(trips, np.inf))
    if np.isfinite(schedule.max_length).any():
        yield Measure(length, np.zeros(trips), schedule.max_length)

    # The trips on which only the planner's own limit keeps the units from growing.
    endless = np.array(
        [each for each in np.flatnonzero(classes).tolist() if timetable.trips[each].max_units is None], np.int64
    )
    shortest = np.where(may_run[endless], length, np.inf).min(axis=1, initial=np.inf)
    endless = endless[shortest * (MAX_UNITS_WITH_SPARE + 1) <= schedule.max_length[endless] + SLACK]
    if len(endless):
        yield _own_limit(schedule, endless, may_run[endless, :, None] * seats, needed[endless])


def _own_limit(schedule: Schedule, trips: Array, seats: Array, needed: Array) -> OwnLimit:
    """Refuses a trip that needs more units than a run can have. `seats` is by those trips, fleets and classes."""

    def limit(trip: int, verb: str, vehicles: int = 0) -> OwnLimit:
        complaint = f"{verb} more than {MAX_UNITS_WITH_SPARE} units, which is the most that Spanflow puts on one run"
        error = invalid(f"timetable.trips[{trip}].seats", f"{complaint} ({quoted(schedule.trip_ids[trip])})")
        return OwnLimit(f"no run has more than {MAX_UNITS_WITH_SPARE} units", error, vehicles)

    units = np.ceil(needed[:, None] / np.maximum(seats, 1))
    fewest = np.where(needed > 0, np.where(seats > 0, units, np.inf).min(axis=1), 0).max(axis=1)
    for trip in trips[(fewest > MAX_UNITS_WITH_SPARE) & (fewest < np.inf)]:
        raise limit(trip, "need").error
    for trip in trips[((seats > 0) * units).max(axis=1).sum(axis=1) > MAX_UNITS_WITH_SPARE]:
        return limit(trip, "may need")
    return limit(trips[0], "set no maxUnits, and the plan may need", MAX_UNITS_WITH_SPARE + 1)
