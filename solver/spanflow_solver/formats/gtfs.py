"""One week of a GTFS feed as a timetable."""

import io
import itertools
import math
import os
import statistics
import warnings
import zipfile
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path, PurePosixPath
from typing import Literal

from spanflow_solver.errors import InvalidArgumentError, quoted
from spanflow_solver.formats.tables import Table, fold
from spanflow_solver.formats.text import ARCHIVE_ERRORS, FileName, InputWarning, Text, decode, read_bytes
from spanflow_solver.rail.timetable import EmptyRun, Timetable, Trip, clock_text, seconds_of

WEEKDAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
SAME_STATION_KM = 0.5
LONGEST_WEEKS = 520
FleetBy = Literal["type", "route", "none"]


@dataclass(frozen=True)
class Station:
    name: str
    latitude: float
    longitude: float


@dataclass
class Week:
    timetable: Timetable
    first_day: date
    stations: list[Station]


class _Feed:
    """A zip file or a folder. Its tables may lie in a nested folder."""

    def __init__(self, path: FileName, encoding: str | None) -> None:
        self.name, self._encoding, self._archive = os.fspath(path), encoding, None
        try:
            if Path(path).is_dir():
                files = [file.as_posix() for file in Path(path).rglob("*") if file.is_file()]
            else:
                self._archive = zipfile.ZipFile(io.BytesIO(read_bytes(path)))
                files = self._archive.namelist()
        except zipfile.BadZipFile:
            raise InvalidArgumentError(f"{self.name}: this is not a zip file, or it is cut off") from None
        folders = [PurePosixPath(file).parent for file in files if PurePosixPath(file).name.lower() == "stop_times.txt"]
        if len(folders) != 1:
            raise InvalidArgumentError(f"{self.name}: a GTFS feed has one stop_times.txt, but this has {len(folders)}")
        self._files = {
            PurePosixPath(file).name.lower(): file for file in files if PurePosixPath(file).parent == folders[0]
        }

    def rows(
        self, name: str, required: str, optional: str = "", must_exist: bool = True
    ) -> Iterator[tuple["_Place", list[str]]]:
        """The named columns of each row, and where the row is."""
        if (file := self._files.get(name)) is None and must_exist:
            raise InvalidArgumentError(f"{self.name}: the feed has no {name}")
        try:
            data = b"" if file is None else self._archive.read(file) if self._archive else read_bytes(file)
        except ARCHIVE_ERRORS as error:
            raise InvalidArgumentError(f"{self.name}: {name} is cut off or damaged ({error})") from None
        if data.strip() or must_exist:
            source, names = decode(f"{self.name}: {name}", data, self._encoding), (required + " " + optional).split()
            table = Table(
                Text(source.name, source.content + "\n"), dict.fromkeys(names, ""), required.split(), is_feed=True
            )
            for row, cells in enumerate(zip(*map(table.texts, names), strict=True)):
                yield _Place(table, row), list(cells)

    def note(self, text: str) -> None:
        warnings.warn(f"{self.name}: {text}", InputWarning, stacklevel=2)


@dataclass(slots=True)
class _Place:
    table: Table
    row: int

    def error(self, complaint: str) -> InvalidArgumentError:
        return self.table.error(self.row, complaint)

    def date(self, text: str) -> date:
        try:
            return date.fromisoformat(text)
        except ValueError:
            raise self.error(f"{quoted(text)} is not a date such as 20190506") from None

    def time(self, text: str) -> int:
        if (seconds := seconds_of(text)) is None:
            raise self.error(f"{quoted(text)} is not a time such as 7:05:00")
        return seconds

    def whole(self, text: str, least: int = 0, most: float = math.inf) -> int:
        if not (text.isascii() and text.isdigit() and len(text) < 19 and least <= int(text) <= most):
            raise self.error(f"{quoted(text)} is not a whole number from {least}" + f" to {most}" * (most < math.inf))
        return int(text)


class _Calendar:
    def __init__(self, feed: _Feed) -> None:
        self._ranges: dict[str, list[tuple[date, date, list[int]]]] = defaultdict(list)
        self._exceptions: dict[tuple[str, date], bool] = {}
        for place, (service, start, end, *days) in feed.rows(
            "calendar.txt", f"service_id start_date end_date {' '.join(WEEKDAYS)}", must_exist=False
        ):
            self._ranges[service].append((place.date(start), place.date(end), [place.whole(day, 0, 1) for day in days]))
        for place, (service, day, kind) in feed.rows(
            "calendar_dates.txt", "service_id date exception_type", must_exist=False
        ):
            self._exceptions[service, place.date(day)] = place.whole(kind, 1, 2) == 1
        dates = [day for ranges in self._ranges.values() for each in ranges for day in each[:2]] + [
            day for _, day in self._exceptions
        ]
        if not dates:
            raise InvalidArgumentError(f"{feed.name}: the feed has no dates in calendar.txt or calendar_dates.txt")
        self.first, self.last = min(dates), max(dates)

    def days(self, service: str, first: date) -> list[int]:
        def runs(day: date) -> bool:
            usually = any(
                start <= day <= end and flags[day.weekday()] for start, end, flags in self._ranges.get(service, ())
            )
            return self._exceptions.get((service, day), usually)

        return [offset for offset in range(7) if runs(first + timedelta(offset))]

    def typical_week(self, trips_by_service: Counter[str]) -> date:
        """Of some weeks from Monday, spread over the feed, the one with the median number of runs."""
        monday = self.first - timedelta(self.first.weekday())
        count = min((self.last - monday).days // 7 + 1, LONGEST_WEEKS)
        weeks = [monday + timedelta(weeks=week) for week in range(0, count, 1 + count // 60)]
        runs = [
            sum(trips * len(self.days(service, week)) for service, trips in trips_by_service.items()) for week in weeks
        ]
        return weeks[runs.index(statistics.median_high([each for each in runs if 2 * each >= max(runs)]))]


def read_gtfs(
    path: FileName,
    week: date | None = None,
    *,
    routes: Collection[str] = (),
    route_types: Collection[int] = (),
    fleet_by: FleetBy = "type",
    encoding: str | None = None,
) -> Week:
    """Read the seven days from `week` on, or a typical week. Each trip runs from its first stop to its last."""
    feed = _Feed(path, encoding)
    trips, calendar = _chosen_trips(feed, routes, route_types, fleet_by), _Calendar(feed)
    if week is None:
        week = calendar.typical_week(Counter(service for service, _ in trips.values()))
        feed.note(f"no week was given, so this is the typical week of {week}")
    days = {service: calendar.days(service, week) for service in {service for service, _ in trips.values()}}
    running = {name: trip for name, (service, trip) in trips.items() if days[service]}
    ends = _first_and_last_calls(feed, running)
    if not ends:
        raise InvalidArgumentError(
            f"{feed.name}: no trip runs in the week of {week}; the feed covers {calendar.first} to {calendar.last}"
        )
    if len(ends) < len(running):
        feed.note(f"{len(running) - len(ends)} trips with fewer than two stops are left out")
    stations = _stations(feed, {call[0]: call[2] for calls in ends.values() for call in calls})
    starts: dict[str, list[int]] = defaultdict(list)
    for place, (name, first, end, headway) in feed.rows(
        "frequencies.txt", "trip_id start_time end_time headway_secs", must_exist=False
    ):
        starts[name] += range(place.time(first), place.time(end), place.whole(headway, 1))
    timetable = []
    for name, ((origin, departure, _), (destination, arrival, _)) in ends.items():
        trip, places = running[name], (stations[origin].name, stations[destination].name)
        for start in sorted(set(starts.get(name, [departure]))):
            times, trip_id = (
                (clock_text(start), clock_text(start + arrival - departure)),
                f"{name}@{clock_text(start)}" if name in starts else name,
            )
            timetable.append(Trip(trip_id, *places, *times, days[trips[name][0]], fleet=trip.fleet, name=trip.name))
    return Week(Timetable(timetable, 7), week, list(dict.fromkeys(stations.values())))


def _chosen_trips(
    feed: _Feed, wanted: Collection[str], types: Collection[int], fleet_by: FleetBy
) -> dict[str, tuple[str, Trip]]:
    """Each trip's service, name and fleet."""
    routes: dict[str, Trip | None] = {}
    unmatched = set(wanted)
    for place, (route, kind, short, long) in feed.rows(
        "routes.txt", "route_id route_type", "route_short_name route_long_name"
    ):
        matched = {name for name in wanted if fold(name) in map(fold, (route, short, long))}
        unmatched -= matched
        fleet = {"type": f"route type {kind}", "route": short or long or route, "none": ""}[fleet_by]
        is_chosen = (matched or not wanted) and (not types or place.whole(kind) in types)
        routes[route] = Trip(fleet=fleet, name=short or long or route) if is_chosen else None
    if unmatched or not any(routes.values()):
        raise InvalidArgumentError(
            f"{feed.name}: no route matches {quoted(min(unmatched) if unmatched else list(types))}"
        )
    trips: dict[str, tuple[str, Trip]] = {}
    for place, (name, route, service, short) in feed.rows(
        "trips.txt", "trip_id route_id service_id", "trip_short_name"
    ):
        if route not in routes or name in trips:
            raise place.error(
                f"there is no route {quoted(route)}" if route not in routes else f"trip {quoted(name)} is listed twice"
            )
        if chosen := routes[route]:
            trips[name] = service, Trip(fleet=chosen.fleet, name=short or chosen.name)
    return trips


def _first_and_last_calls(feed: _Feed, trips: Collection[str]) -> dict[str, list[tuple[str, int, _Place]]]:
    """The stop and the time at each end. Times between may be blank; at an end, either of the two will do."""
    calls = defaultdict(list)
    for place, (trip, order, stop, arrival, departure) in feed.rows(
        "stop_times.txt", "trip_id stop_sequence stop_id", "arrival_time departure_time"
    ):
        if trip in trips:
            calls[trip].append((place.whole(order), place.row, stop, arrival, departure, place))
    ends = {}
    for trip, each in calls.items():
        if len(each) > 1:
            (*_, origin, early, departure, first), (*_, destination, arrival, late, last) = min(each), max(each)
            if not (departure or early) or not (arrival or late):
                raise (last if departure or early else first).error(f"an end of trip {quoted(trip)} has no time")
            ends[trip] = [
                (origin, first.time(departure or early), first),
                (destination, last.time(arrival or late), last),
            ]
            if ends[trip][1][1] < ends[trip][0][1]:
                raise last.error(f"trip {quoted(trip)} ends before it starts; times after midnight go on past 24:00:00")
    return ends


def _stations(feed: _Feed, used: dict[str, _Place]) -> dict[str, Station]:
    """By stop. Platforms are their parent station, and stops of one name that lie close together are one."""
    stops = {
        row[0]: (place, row)
        for place, row in feed.rows("stops.txt", "stop_id", "stop_name stop_lat stop_lon parent_station")
    }
    by_stop: dict[str, Station] = {}
    by_name: dict[str, list[tuple[str, Station]]] = defaultdict(list)
    for stop, reference in sorted(used.items()):
        if stop not in stops:
            raise reference.error(f"there is no stop {quoted(stop)}")
        top = stop
        for _ in range(3):
            top = parent if (parent := stops[top][1][4]) in stops else top
        place, (_, name, *position, _) = stops[top]
        try:
            station = Station(name or top, *(float(degrees or "nan") for degrees in position))
        except ValueError:
            raise place.error(f"the position {quoted(position)} is not in decimal degrees") from None
        near = (
            other for owner, other in by_name[name] if owner == top or distance_km(station, other) < SAME_STATION_KM
        )
        by_stop[stop] = next(near, None) or Station(
            f"{name} [{top}]" if by_name[name] else station.name, station.latitude, station.longitude
        )
        by_name[name].append((top, by_stop[stop]))
    return by_stop


def distance_km(one: Station, other: Station) -> float:
    north, other_north, east = map(math.radians, (one.latitude, other.latitude, other.longitude - one.longitude))
    chord = math.sin((other_north - north) / 2) ** 2 + math.cos(north) * math.cos(other_north) * math.sin(east / 2) ** 2
    return 12_742 * math.asin(math.sqrt(chord)) if 0 <= chord <= 1 else math.nan


def estimate_empty_runs(stations: list[Station], km_per_hour: float = 60, cost_per_km: float = 1) -> list[EmptyRun]:
    """Between every two stations whose position is known, by the straight line in whole kilometres."""
    pairs = ((one, other, distance_km(one, other)) for one, other in itertools.permutations(stations, 2))
    whole = ((one.name, other.name, math.ceil(km)) for one, other, km in pairs if not math.isnan(km))
    return [
        EmptyRun(one, other, math.ceil(60 * km / km_per_hour), round(km * cost_per_km, 6)) for one, other, km in whole
    ]
