"""The time to turn after each trip: its own, else that of its destination, else the timetable's."""

from collections.abc import Container
from typing import Any

from spanflow_solver.api import columns
from spanflow_solver.errors import invalid, quoted
from spanflow_solver.rail.schedule.fields import read_durations, read_texts
from spanflow_solver.rail.timetable import Station, Timetable, Trip


class TurnTimes:
    def __init__(self, timetable: Timetable) -> None:
        self._usual = _seconds(timetable.turn_minutes, "timetable.turnMinutes")
        stations = timetable.stations
        if not all(isinstance(station, Station) for station in stations):
            raise invalid("timetable.stations", 'must be a list such as [Station("Aue", turn_minutes=12)]')
        self._listed = read_texts([station.id for station in stations], "timetable.stations[{}].id")
        columns.check_unique(self._listed, "timetable.stations[{}].id")
        self._at_station = {
            station.id: _seconds(station.turn_minutes, f"timetable.stations[{index}].turnMinutes")
            for index, station in enumerate(stations)
            if station.turn_minutes is not None
        }

    def seconds_after(self, trip: Trip, place: str) -> int:
        if trip.turn_minutes is not None:
            return _seconds(trip.turn_minutes, f"{place}.turnMinutes")
        return self._at_station.get(trip.destination, self._usual)

    def check_stations(self, known: Container[str]) -> None:
        """A misspelt station would lose its time to turn unnoticed."""
        for index, name in enumerate(self._listed):
            if name not in known:
                complaint = f"is {quoted(name)}, but no trip or empty run starts or ends there"
                raise invalid(f"timetable.stations[{index}].id", complaint)


def _seconds(minutes: Any, place: str) -> int:
    return int(read_durations([minutes], place)[0])
