"""What the diagram's script is given. Names are numbered, as a city has few of them in many legs."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any

from spanflow_solver.rail.timetable import ChangedTurn, Leg, RotationPlan, Timetable

NONE = -1


class _Movements:
    """A row for each trip or empty run that the plan has: its kind, id, name, line, origin and destination."""

    def __init__(self, timetable: Timetable, lines: Mapping[str, str]) -> None:
        self._timetable = timetable
        self._trips = {trip.id: trip for trip in timetable.trips}
        self._lines_of_trips = lines
        self._numbers: dict[tuple[str | None, int | None], int] = {}
        self.rows: list[list[str | int]] = []
        self.stations: dict[str, int] = {}
        self.lines: dict[str, int] = {}

    def number(self, leg: Leg) -> int:
        key = leg.trip, leg.empty_run
        if key not in self._numbers:
            self._numbers[key] = len(self.rows)
            self.rows.append(self._row(leg))
        return self._numbers[key]

    def _row(self, leg: Leg) -> list[str | int]:
        if leg.trip is None:
            run = self._timetable.empty_runs[leg.empty_run or 0]
            return ["empty", "", "", NONE, *self._ends(run.origin, run.destination)]
        trip = self._trips[leg.trip]
        line = self._lines_of_trips.get(trip.id) or trip.name or " – ".join(sorted({trip.origin, trip.destination}))
        number = self.lines.setdefault(line, len(self.lines))
        return ["trip", trip.id, trip.name, number, *self._ends(trip.origin, trip.destination)]

    def _ends(self, *stations: str) -> list[int]:
        return [self.stations.setdefault(station, len(self.stations)) for station in stations]


def page_content(
    timetable: Timetable, plan: RotationPlan, first_day: date | None, lines: Mapping[str, str]
) -> dict[str, Any]:
    """A leg is a row of its movement, day, start and length in seconds, and whether an irregular turn follows."""
    days = range(timetable.cycle_days or 7)
    movements = _Movements(timetable, lines)
    rotations = [
        {
            "fleet": rotation.fleet,
            "vehicles": rotation.vehicles,
            "legs": [
                [
                    movements.number(leg),
                    leg.day,
                    round(60 * leg.start),
                    round(60 * (leg.end - leg.start)),
                    +leg.irregular,
                ]
                for leg in rotation.legs
            ],
        }
        for rotation in plan.rotations
    ]
    names = [f"{first_day + timedelta(day):%a %d %b}" if first_day else f"day {day}" for day in days]
    return {
        "days": names,
        "stations": list(movements.stations),
        "lines": list(movements.lines),
        "movements": movements.rows,
        "rotations": rotations,
        "changes": [[turn.trip, turn.day, _earlier(turn, names)] for turn in plan.changed_turns],
    }


def _earlier(turn: ChangedTurn, days: list[str]) -> str:
    return ", ".join(
        f"{leg.trip} ({days[leg.day] if leg.day < len(days) else f'day {leg.day}'})" for leg in turn.before
    )
