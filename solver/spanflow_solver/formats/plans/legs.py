"""Rotations as a CSV table of legs."""

import math
from collections.abc import Iterator, Mapping
from datetime import date, timedelta

from spanflow_solver.formats.plans.facts import (
    DAY_MINUTES,
    formation_text,
    formations,
    has_fleet_rules,
    minutes_of,
    night_of,
)
from spanflow_solver.formats.tabular.tables import csv_text
from spanflow_solver.rail.instance.arguments import as_timetable
from spanflow_solver.rail.timetable import Leg, Rotation, RotationPlan, Timetable, Trip, clock_text

_HEADER = (
    "rotation fleet vehicle day kind trip origin destination departure arrival turn date origin_name destination_name"
)
_FLEET_HEADER = (
    "units formation km slot km_since_maintenance hours_since_maintenance end fleet_vehicles night_units night_room"
)
Row = dict[str, str | float]


def legs_csv(
    timetable: Timetable, plan: RotationPlan, first_day: date | None = None, names: Mapping[str, str] | None = None
) -> str:
    """One row a leg, and one for each end and each cancelled run. `day` is the day that the row belongs to.

    `vehicle` counts the cycles of its rotation; in a dated plan it is the vehicle's id. `date` is the day's, if
    `first_day` is given. `names` has the stations whose names are not their ids.
    """
    timetable = as_timetable(timetable)
    header = _HEADER.split() + _FLEET_HEADER.split() * has_fleet_rules(timetable)

    def cells(row: Row) -> list[str | float]:
        if first_day:
            row["date"] = f"{first_day + timedelta(int(row['day']))}"
        for end in ("origin", "destination"):
            row[f"{end}_name"] = (names or {}).get(str(row[end]), row[end])
        return [row.get(column, "") for column in header]

    return csv_text(header, map(cells, _Rows(timetable, plan)))


class _Rows:
    def __init__(self, timetable: Timetable, plan: RotationPlan) -> None:
        self._timetable = timetable
        self._plan = plan
        self._days = timetable.cycle_days or 7
        self._trips = {trip.id: trip for trip in timetable.trips}
        self._slots = {slot.id: slot for slot in timetable.maintenance_slots}
        self._ends = {end.id: end for end in timetable.ends}
        self._room = {station.id: station.overnight for station in timetable.stations}
        self._standing = {(use.station, use.day): use.units for use in plan.overnight}
        self._formations = formations(plan)

    def __iter__(self) -> Iterator[Row]:
        sizes = {use.fleet: use.vehicles for use in self._plan.fleets}
        for number, rotation in enumerate(self._plan.rotations, 1):
            shared: Row = {"rotation": number, "fleet": rotation.fleet, "fleet_vehicles": sizes.get(rotation.fleet, "")}
            for row in self._rows_of(rotation):
                yield shared | row
        for run in self._plan.cancelled_runs:
            yield _trip(self._trips[run.trip]) | {"kind": "cancelled", "day": run.day, "units": 0}

    def _rows_of(self, rotation: Rotation) -> Iterator[Row]:
        cycle = DAY_MINUTES * self._days
        legs = rotation.legs
        for index, leg in enumerate(legs):
            row = self._movement(leg)
            row["day"] = leg.day
            row["vehicle"] = rotation.vehicle or int(leg.start // cycle) % rotation.vehicles + 1
            row["turn"] = "irregular" if leg.irregular else ""
            if leg.km_since_maintenance is not None:
                row["km_since_maintenance"] = round(leg.km_since_maintenance, 3)
            if leg.hours_since_maintenance is not None:
                row["hours_since_maintenance"] = round(leg.hours_since_maintenance, 2)
            if index + 1 < len(legs):
                leaves = legs[index + 1].start
            else:
                leaves = cycle if rotation.vehicle else legs[0].start + cycle * rotation.vehicles
            since = leg.end if leg.empty_run is None else leg.start
            yield row | self._night(str(row["destination"]), since, leaves)
        if rotation.end:
            end = self._ends[rotation.end]
            day, minute = divmod(minutes_of(end.by), DAY_MINUTES)
            place: Row = {"origin": end.station, "destination": end.station, "arrival": clock_text(60 * minute)}
            yield place | {"kind": "end", "end": end.id, "vehicle": rotation.vehicle, "day": day}

    def _movement(self, leg: Leg) -> Row:
        if leg.trip is not None:
            formation = self._formations[leg.trip, leg.day]
            units = sum(count for _, count in formation)
            return _trip(self._trips[leg.trip]) | {"units": units, "formation": formation_text(formation)}
        if leg.slot is not None:
            slot = self._slots[leg.slot]
            return _row("visit", slot.station, slot.station, slot.start, slot.end) | {"slot": slot.id}
        run = self._timetable.empty_runs[leg.empty_run or 0]
        start = leg.start % DAY_MINUTES
        end = start + leg.end - leg.start
        return _row("empty", run.origin, run.destination, clock_text(60 * start), clock_text(60 * end)) | {"km": run.km}

    def _night(self, station: str, since: float, leaves: float) -> Row:
        """The fullest of the nights in which a unit counts at a station, if there is any."""
        if not self._standing:
            return {}
        night = minutes_of(night_of(self._timetable))
        days = range(math.ceil((since - night) / DAY_MINUTES), math.ceil((leaves - night) / DAY_MINUTES))
        wraps = not self._timetable.vehicles
        units = max((self._standing.get((station, day % self._days if wraps else day), 0) for day in days), default=0)
        room = self._room.get(station)
        return {"night_units": units, "night_room": "" if room is None else room} if units else {}


def _trip(trip: Trip) -> Row:
    return _row("trip", trip.origin, trip.destination, trip.departure, trip.arrival) | {"trip": trip.id, "km": trip.km}


def _row(kind: str, origin: str, destination: str, departure: str, arrival: str) -> Row:
    return {"kind": kind, "origin": origin, "destination": destination, "departure": departure, "arrival": arrival}
