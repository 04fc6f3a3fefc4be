"""One week of a GTFS feed as a timetable."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date

from spanflow_solver.errors import InvalidArgumentError, quoted
from spanflow_solver.formats.feed.blocks import Blocks
from spanflow_solver.formats.feed.calendars import Calendar
from spanflow_solver.formats.feed.feed_trips import Call, FeedTrips, FleetBy, read_routes
from spanflow_solver.formats.feed.feeds import Feed
from spanflow_solver.formats.feed.linked_trips import link_trips
from spanflow_solver.formats.feed.stations import Station, Stops, distance_km, estimate_empty_runs
from spanflow_solver.formats.feed.typical_weeks import typical_week
from spanflow_solver.formats.text import FileName
from spanflow_solver.rail.timetable import Timetable, Trip, clock_text

__all__ = ["FleetBy", "Station", "Week", "distance_km", "estimate_empty_runs", "read_gtfs"]


@dataclass
class Week:
    timetable: Timetable
    first_day: date
    stations: list[Station]
    blocks: Blocks = field(default_factory=Blocks)
    left_out: dict[str, str] = field(default_factory=dict)  # by trip: where its fault is, and what


def read_gtfs(
    path: FileName,
    week: date | None = None,
    *,
    routes: Collection[str] = (),
    route_types: Collection[int] = (),
    fleet_by: FleetBy = "type",
    encoding: str | None = None,
    turn_minutes: float | None = None,
) -> Week:
    """Read the seven days from `week` on, or a typical week. Each trip runs from its first stop to its last.

    `turn_minutes` becomes the timetable's, and is waived for linked trips that have less. Without it, all linked
    trips need no time to turn, so the timetable's can be set later.
    """
    feed = Feed(path, encoding)
    chosen_routes = read_routes(feed, routes, route_types, fleet_by)
    calendar = Calendar(feed)
    trips = FeedTrips(feed, chosen_routes, calendar)
    trips_by_service = Counter(trip.service for trip in trips.chosen.values())
    if week is None:
        week = typical_week(calendar, trips_by_service)
        feed.note(f"no week was given, so this is the typical week of {week}")
    days = {service: calendar.days(service, week) for service in trips_by_service}
    ends = trips.ends({name: trip for name, trip in trips.chosen.items() if days[trip.service]})
    starts = trips.starts(ends)
    stops = Stops(feed)
    ends = _sound_ends(trips, ends, starts, stops)
    notes = [f"{fault}; trip {quoted(name)} is left out" for name, fault in trips.left_out.items()]
    if not ends:
        cause = f"; {notes[0]}" if notes else ""
        covers = f"the feed covers {calendar.first} to {calendar.last}"
        raise InvalidArgumentError(f"{feed.name}: no trip runs in the week of {week}; {covers}{cause}")
    feed.note_each(notes, "trips are left out")
    stations = stops.stations({call.stop for calls in ends.values() for call in calls})

    rows = []
    blocks = Blocks()
    for name, (first, last) in ends.items():
        trip = trips.chosen[name]
        places = stations[first.stop].name, stations[last.stop].name
        for start in starts.get(name, [first.time]):
            end = start + last.time - first.time
            times = clock_text(start), clock_text(end)
            trip_id = f"{name}@{times[0]}" if name in starts else name
            rows.append(Trip(trip_id, *places, *times, days[trip.service], fleet=trip.fleet, name=trip.name))
            # The block of a trip that repeats does not say how many vehicles share its departures.
            blocks.add("" if name in starts else trip.block, days[trip.service], start, end)
    timetable = Timetable(rows, 7, turn_minutes or 0.0)
    link_trips(feed, timetable, trips.listed, starts, turn_minutes)
    return Week(timetable, week, list(dict.fromkeys(stations.values())), blocks, trips.left_out)


def _sound_ends(
    trips: FeedTrips, ends: dict[str, tuple[Call, Call]], starts: dict[str, list[int]], stops: Stops
) -> dict[str, tuple[Call, Call]]:
    """Leave out the trips that never leave or end at an unknown stop, and return the ends of all that remain."""
    for name, calls in ends.items():
        for call in calls:
            if call.stop not in stops:
                trips.leave_out(name, call.place.error(f"there is no stop {quoted(call.stop)}"))
        if name in trips.chosen and starts.get(name) == []:
            trips.leave_out(name, trips.chosen[name].place.error("its rows in frequencies.txt give no departure"))
    return {name: calls for name, calls in ends.items() if name in trips.chosen}
