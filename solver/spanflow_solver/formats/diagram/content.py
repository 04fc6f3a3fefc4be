"""What the diagram's script is given. Names are numbered, as a city has few of them in many legs."""

import math
from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any

from spanflow_solver.formats.plans.facts import (
    DAY_MINUTES,
    Formation,
    formation_text,
    formations,
    has_fleet_rules,
    minutes_of,
    night_of,
    onward_text,
)
from spanflow_solver.formats.plans.listings import plan_listings
from spanflow_solver.rail.timetable import Leg, Rotation, RotationPlan, Timetable

NONE = -1


class _Movements:
    """A row for each trip, empty run or slot that the plan has: its kind, id, name, line, origin and destination."""

    def __init__(self, timetable: Timetable, lines: Mapping[str, str]) -> None:
        self._timetable = timetable
        self._trips = {trip.id: trip for trip in timetable.trips}
        self._slots = {slot.id: slot for slot in timetable.maintenance_slots}
        self._lines_of_trips = lines
        self._numbers: dict[tuple[str | None, int | None, str | None], int] = {}
        self.rows: list[list[str | int]] = []
        self.stations: dict[str, int] = {}
        self.lines: dict[str, int] = {}

    def number(self, leg: Leg) -> int:
        key = leg.trip, leg.empty_run, leg.slot
        if key not in self._numbers:
            self._numbers[key] = len(self.rows)
            self.rows.append(self._row(leg))
        return self._numbers[key]

    def mark(self, kind: str, name: str, station: str) -> int:
        """The start or the end of a vehicle, which is drawn like a leg."""
        self.rows.append([kind, name, "", NONE, *self._ends(station, station)])
        return len(self.rows) - 1

    def _row(self, leg: Leg) -> list[str | int]:
        if leg.slot is not None:
            station = self._slots[leg.slot].station
            return ["visit", leg.slot, "", NONE, *self._ends(station, station)]
        if leg.trip is None:
            run = self._timetable.empty_runs[leg.empty_run or 0]
            return ["empty", "", "", NONE, *self._ends(run.origin, run.destination)]
        trip = self._trips[leg.trip]
        line = self._lines_of_trips.get(trip.id) or trip.name or " – ".join(sorted({trip.origin, trip.destination}))
        number = self.lines.setdefault(line, len(self.lines))
        return ["trip", trip.id, trip.name, number, *self._ends(trip.origin, trip.destination)]

    def _ends(self, *stations: str) -> list[int]:
        return [self.stations.setdefault(station, len(self.stations)) for station in stations]


class _Legs:
    """A leg is a row of its movement, day, start and length in seconds, whether an irregular turn follows, and its
    formation. Where they are known, its km and hours since the last visit come after these.
    """

    def __init__(self, timetable: Timetable, plan: RotationPlan, movements: _Movements) -> None:
        self._movements = movements
        self._of_run = formations(plan)
        self._vehicles = {vehicle.id: vehicle for vehicle in timetable.vehicles}
        self._ends = {end.id: end for end in timetable.ends}
        self._shows_wear = bool(timetable.maintenance_slots) or any(
            fleet.max_km is not None or fleet.max_hours is not None for fleet in timetable.fleets
        )
        self.formations: dict[Formation, int] = {}

    def of(self, rotation: Rotation) -> list[list[float]]:
        rows = list(map(self._row, rotation.legs))
        if vehicle := self._vehicles.get(rotation.vehicle):
            available = round(60 * minutes_of(vehicle.available))
            wear = [round(vehicle.km_since_maintenance), round(vehicle.hours_since_maintenance)] * self._shows_wear
            rows.insert(
                0, [self._movements.mark("start", vehicle.id, vehicle.station), 0, 0, available, 0, NONE, *wear]
            )
        if end := self._ends.get(rotation.end):
            by = minutes_of(end.by)
            mark = self._movements.mark("end", end.id, end.station)
            rows.append([mark, int(by // DAY_MINUTES), round(60 * by), 0, 0, NONE])
        return rows

    def _row(self, leg: Leg) -> list[float]:
        formation = NONE
        if leg.trip is not None:
            formation = self.formations.setdefault(self._of_run[leg.trip, leg.day], len(self.formations))
        times = round(60 * leg.start), round(60 * (leg.end - leg.start))
        row: list[float] = [self._movements.number(leg), leg.day, *times, +leg.irregular, formation]
        if leg.km_since_maintenance is not None:
            row += round(leg.km_since_maintenance), round(leg.hours_since_maintenance or 0)
        return row


def page_content(
    timetable: Timetable, plan: RotationPlan, first_day: date | None, lines: Mapping[str, str]
) -> dict[str, Any]:
    def day_name(day: int) -> str:
        return f"{first_day + timedelta(day):%a %d %b}" if first_day else f"day {day}"

    movements = _Movements(timetable, lines)
    legs = _Legs(timetable, plan, movements)
    in_plan = {rotation.vehicle for rotation in plan.rotations}
    spare = [Rotation(fleet=each.fleet, vehicle=each.id) for each in timetable.vehicles if each.id not in in_plan]
    rotations = [
        {"fleet": rotation.fleet, "vehicles": rotation.vehicles, "vehicle": rotation.vehicle, "legs": legs.of(rotation)}
        for rotation in [*plan.rotations, *spare]
    ]
    has_room = any(station.overnight is not None for station in timetable.stations)
    return {
        "days": list(map(day_name, range(_days_drawn(timetable, plan)))),
        "cycleDays": timetable.cycle_days or 7,
        "isDated": bool(timetable.vehicles),
        "night": round(60 * minutes_of(night_of(timetable))) if has_room else None,
        "stations": list(movements.stations),
        "lines": list(movements.lines),
        "movements": movements.rows,
        "formations": [[formation_text(each), sum(units for _, units in each)] for each in legs.formations],
        "coloursByFleet": len(timetable.fleets) > 1,
        "rotations": rotations,
        "changes": [
            [
                turn.vehicle or turn.trip,
                NONE if turn.vehicle else turn.day,
                onward_text(turn.before, turn.ends_before, day_name),
            ]
            for turn in plan.changed_turns
        ],
        "listings": plan_listings(timetable, plan, day_name) if has_fleet_rules(timetable) else [],
    }


def _days_drawn(timetable: Timetable, plan: RotationPlan) -> int:
    """Nothing wraps in a dated plan, so its last legs and its ends may lie beyond its last day."""
    days = timetable.cycle_days or 7
    if not timetable.vehicles:
        return days
    needed = [math.ceil(leg.end / DAY_MINUTES) for rotation in plan.rotations for leg in rotation.legs[-1:]]
    needed += [int(minutes_of(end.by) // DAY_MINUTES) + 1 for end in timetable.ends]
    needed += [int(leg.start // DAY_MINUTES) + 1 for rotation in plan.rotations for leg in rotation.legs[-1:]]
    return max([days, *needed])
