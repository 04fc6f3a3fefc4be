"""One week of a GTFS feed as a timetable."""

import warnings
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date

from spanflow_solver.errors import InvalidArgumentError, invalid, quoted
from spanflow_solver.formats.feed.added_tables import AddedTables, FeedTables
from spanflow_solver.formats.feed.blocks import Blocks
from spanflow_solver.formats.feed.calendars import Calendar
from spanflow_solver.formats.feed.distances import trip_kilometres
from spanflow_solver.formats.feed.feed_trips import Call, FeedTrips, FleetBy, read_routes, route_names
from spanflow_solver.formats.feed.feeds import Feed
from spanflow_solver.formats.feed.linked_trips import link_trips
from spanflow_solver.formats.feed.rewriting import FeedWriter, Source
from spanflow_solver.formats.feed.stations import Station, Stops, distance_km, estimate_empty_runs
from spanflow_solver.formats.feed.typical_weeks import typical_week
from spanflow_solver.formats.plans.facts import has_plan
from spanflow_solver.formats.text import FileName, InputWarning
from spanflow_solver.rail.timetable import RotationPlan, Timetable, Trip, clock_text

__all__ = [
    "FeedTables",
    "FleetBy",
    "Station",
    "Week",
    "distance_km",
    "estimate_empty_runs",
    "feed_with_blocks",
    "read_gtfs",
]


@dataclass
class Week:
    timetable: Timetable
    first_day: date
    stations: list[Station]
    blocks: Blocks = field(default_factory=Blocks)
    left_out: dict[str, str] = field(default_factory=dict)  # by trip: where its fault is, and what
    # By trip of the timetable: its route's name, and where in the feed it comes from.
    lines: dict[str, str] = field(default_factory=dict, repr=False)
    sources: dict[str, Source] = field(default_factory=dict, repr=False)
    services: set[str] = field(default_factory=set, repr=False)  # of the chosen routes

    @property
    def station_names(self) -> dict[str, str]:
        """By station, without the stop id that tells two of one name apart."""
        return {station.name: station.label or station.name for station in self.stations}


def read_gtfs(
    path: FileName,
    week: date | None = None,
    *,
    routes: Collection[str] = (),
    route_types: Collection[int] = (),
    fleet_by: FleetBy = "type",
    encoding: str | None = None,
    turn_minutes: float | None = None,
    tables: FeedTables | None = None,
    km: bool = False,
) -> Week:
    """Read the seven days from `week` on, or a typical week. Each trip runs from its first stop to its last.

    `turn_minutes` becomes the timetable's, and is waived for linked trips that have less. Without it, all linked
    trips need no time to turn, so the timetable's can be set later. `tables` add fleets, stations' rules, workshops
    and vehicles. Trips get their km, which takes longer, if the tables need them or `km` is set.
    """
    added = AddedTables(tables or FeedTables(), encoding)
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
    lengths = trip_kilometres(feed, ends, stops) if km or added.need_km else {}

    rows = []
    sources = {}
    blocks = Blocks()
    for name, (first, last) in ends.items():
        trip = trips.chosen[name]
        termini = stations[first.stop].name, stations[last.stop].name
        for start in starts.get(name, [first.time]):
            end = start + last.time - first.time
            times = clock_text(start), clock_text(end)
            trip_id = f"{name}@{times[0]}" if name in starts else name
            row = Trip(trip_id, *termini, *times, days[trip.service], fleet=trip.fleet, name=trip.name)
            row.km = lengths.get(name, 0.0)
            rows.append(row)
            sources[trip_id] = Source(name, start - first.time if name in starts else None)
            # The block of a trip that repeats does not say how many vehicles share its departures.
            blocks.add("" if name in starts else trip.block, days[trip.service], start, end)
    timetable = Timetable(rows, 7, turn_minutes or 0.0)
    if added:
        added.add_needs(timetable, [trips.chosen[sources[row.id].trip].route for row in rows], route_names(feed))
        added.add_places(timetable, stops.names(stations), week)
    for trip_id, linked in link_trips(feed, timetable, trips.listed, starts, turn_minutes).items():
        sources[trip_id] = sources[linked]
    lines = {trip_id: trips.chosen[source.trip].line for trip_id, source in sources.items()}
    places = list(dict.fromkeys(stations.values()))
    return Week(timetable, week, places, blocks, trips.left_out, lines, sources, set(trips_by_service))


def feed_with_blocks(path: FileName, week: Week, plan: RotationPlan, *, encoding: str | None = None) -> bytes:
    """The feed from which `week` was read, as a zip file, with a plan for that week as its `block_id`.

    A run that the plan cancels stays in the feed, and has no block.
    """
    if not has_plan(plan):
        raise invalid("plan", f"is {plan.status}, and has no rotations")
    if any(rotation.vehicle for rotation in plan.rotations):
        raise invalid("plan", "is dated, but a feed's blocks repeat each week")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # reading the week has given them
        writer = FeedWriter(Feed(path, encoding), week.first_day, week.services)
    return writer.write(week.timetable, plan, week.sources)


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
