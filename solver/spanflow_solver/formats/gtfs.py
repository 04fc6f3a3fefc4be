"""One week of a GTFS feed as a timetable."""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from typing import Literal

from spanflow_solver.errors import InvalidArgumentError, quoted
from spanflow_solver.formats.calendars import Calendar
from spanflow_solver.formats.feeds import Feed, Place
from spanflow_solver.formats.stations import Station, distance_km, estimate_empty_runs, read_stations
from spanflow_solver.formats.tables import fold
from spanflow_solver.formats.text import FileName
from spanflow_solver.rail.timetable import Timetable, Trip, clock_text

__all__ = ["FleetBy", "Station", "Week", "distance_km", "estimate_empty_runs", "read_gtfs"]

FleetBy = Literal["type", "route", "none"]


@dataclass
class Week:
    timetable: Timetable
    first_day: date
    stations: list[Station]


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
    feed = Feed(path, encoding)
    trips = _chosen_trips(feed, routes, route_types, fleet_by)
    calendar = Calendar(feed)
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
    stations = read_stations(feed, {call[0]: call[2] for calls in ends.values() for call in calls})
    starts: dict[str, list[int]] = defaultdict(list)
    for place, (name, first, end, headway) in feed.rows(
        "frequencies.txt", "trip_id start_time end_time headway_secs", must_exist=False
    ):
        starts[name] += range(place.time(first), place.time(end), place.whole(headway, 1))
    timetable = []
    for name, ((origin, departure, _), (destination, arrival, _)) in ends.items():
        trip = running[name]
        places = (stations[origin].name, stations[destination].name)
        for start in sorted(set(starts.get(name, [departure]))):
            times = (clock_text(start), clock_text(start + arrival - departure))
            trip_id = f"{name}@{clock_text(start)}" if name in starts else name
            timetable.append(Trip(trip_id, *places, *times, days[trips[name][0]], fleet=trip.fleet, name=trip.name))
    return Week(Timetable(timetable, 7), week, list(dict.fromkeys(stations.values())))


def _chosen_trips(
    feed: Feed, wanted: Collection[str], types: Collection[int], fleet_by: FleetBy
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


def _first_and_last_calls(feed: Feed, trips: Collection[str]) -> dict[str, list[tuple[str, int, Place]]]:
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
