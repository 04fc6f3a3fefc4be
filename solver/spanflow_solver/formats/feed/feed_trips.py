"""The trips of a GTFS feed, from end to end. One that cannot be read is left out, and the reason is kept."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal, NamedTuple

from spanflow_solver.errors import InvalidArgumentError, quoted
from spanflow_solver.formats.feed.calendars import Calendar
from spanflow_solver.formats.feed.feeds import Feed, Place, plain_digits
from spanflow_solver.formats.feed.route_types import basic_type
from spanflow_solver.formats.tabular.headers import fold

FleetBy = Literal["type", "route", "none"]

MOST_REPEATS = 1_000_000  # of all trips together; a few rows of frequencies.txt could otherwise fill the memory
END_OF_TIMES = 1000 * 3600  # hours have at most three digits


class Route(NamedTuple):
    name: str
    fleet: str
    fault: str = ""


@dataclass(slots=True)
class FeedTrip:
    route: str
    service: str
    fleet: str
    name: str
    line: str
    block: str
    place: Place


class Call(NamedTuple):
    stop: str
    time: int
    place: Place


# Of stop_times.txt: the stop_sequence, the row, the stop, the arrival, the departure and the place. Rows compare in the
# order of the trip's calls. There are millions, and a plain tuple is the quickest to make.
_Row = tuple[int, int, str, str, str, Place]


def read_routes(
    feed: Feed, wanted: Collection[str], types: Collection[int], fleet_by: FleetBy
) -> dict[str, Route | None]:
    """None for a route that is not chosen."""
    routes: dict[str, Route | None] = {}
    unmatched = set(wanted)
    for place, (route, kind, short, long) in feed.rows(
        "routes.txt", "route_id route_type", "route_short_name route_long_name"
    ):
        matched = {name for name in wanted if fold(name) in map(fold, (route, short, long))}
        unmatched -= matched
        routes[route] = None
        if wanted and not matched:
            continue
        name = short or long or route
        try:
            place.check()
            number = place.whole(kind) if types else 0
        except InvalidArgumentError as error:
            routes[route] = Route(name, "", error.message)
            continue
        if not types or number in types or basic_type(number) in types:
            routes[route] = Route(
                name, {"type": f"route type {plain_digits(kind)}", "route": name, "none": ""}[fleet_by]
            )
    if not routes:
        raise InvalidArgumentError(f"{feed.name}: routes.txt has no rows")
    if unmatched or not any(routes.values()):
        raise InvalidArgumentError(
            f"{feed.name}: no route matches {quoted(min(unmatched) if unmatched else list(types))}"
        )
    return routes


def route_names(feed: Feed) -> dict[str, tuple[str, ...]]:
    """The short and the long name of every route, chosen or not."""
    rows = feed.rows("routes.txt", "route_id", "route_short_name route_long_name")
    return {route: tuple(names) for _, (route, *names) in rows}


class FeedTrips:
    def __init__(self, feed: Feed, routes: dict[str, Route | None], calendar: Calendar) -> None:
        self._feed = feed
        self.chosen: dict[str, FeedTrip] = {}
        self.listed: dict[str, list[str]] = {}  # the row of every trip, chosen or not
        self.left_out: dict[str, str] = {}  # by trip: where its first fault is, and what
        for place, row in feed.rows("trips.txt", "trip_id route_id service_id", "trip_short_name block_id"):
            try:
                self._add(place, row, routes, calendar)
            except InvalidArgumentError as error:
                self.leave_out(row[0], error)

    def leave_out(self, trip: str, error: InvalidArgumentError) -> None:
        self.chosen.pop(trip, None)
        self.left_out.setdefault(trip, error.message)

    def _add(self, place: Place, row: list[str], routes: dict[str, Route | None], calendar: Calendar) -> None:
        trip, route_id, service, short, block = row
        # A row that is only repeated says nothing new.
        if self.listed.setdefault(trip, row) != row:
            raise place.error(f"trip {quoted(trip)} is listed twice, in different ways")
        place.check()
        if route_id not in routes:
            raise place.error(f"there is no route {quoted(route_id)}")
        route = routes[route_id]
        if route is None or trip in self.left_out:
            return
        if route.fault:
            raise InvalidArgumentError(route.fault)
        if not trip:
            raise place.error("the trip_id is empty")
        calendar.check(service, place)
        self.chosen[trip] = FeedTrip(route_id, service, route.fleet, short or route.name, route.name, block, place)

    def ends(self, running: Collection[str]) -> dict[str, tuple[Call, Call]]:
        """The first and the last call of these trips, in the order of stop_times.txt."""
        firsts, lasts = self._end_rows(running)
        for trip in running:
            if firsts.get(trip) is lasts.get(trip) and trip in self.chosen:
                self.leave_out(trip, self.chosen[trip].place.error("stop_times.txt has fewer than two stops for it"))
        ends = {}
        for trip, first in firsts.items():
            if trip in self.chosen:
                try:
                    ends[trip] = _calls(first, lasts[trip])
                except InvalidArgumentError as error:
                    self.leave_out(trip, error)
        return ends

    def _end_rows(self, running: Collection[str]) -> tuple[dict[str, _Row], dict[str, _Row]]:
        firsts: dict[str, _Row] = {}
        lasts: dict[str, _Row] = {}
        strays: dict[str, Place] = {}
        for place, (trip, order, stop, arrival, departure) in self._feed.rows(
            "stop_times.txt", "trip_id stop_sequence stop_id", "arrival_time departure_time"
        ):
            if trip in running:
                try:
                    place.check()
                    row = place.whole(order), place.row, stop, arrival, departure, place
                except InvalidArgumentError as error:
                    self.leave_out(trip, error)
                    continue
                if trip not in firsts:
                    firsts[trip] = lasts[trip] = row
                elif row > lasts[trip]:
                    lasts[trip] = row
                elif row < firsts[trip]:
                    firsts[trip] = row
            elif trip not in self.listed:
                strays.setdefault(trip, place)
        self._leave_out_strays(strays)
        return firsts, lasts

    def _leave_out_strays(self, strays: dict[str, Place]) -> None:
        for trip, place in strays.items():
            self.leave_out(trip, place.error("trips.txt has no such trip"))

    def starts(self, ends: dict[str, tuple[Call, Call]]) -> dict[str, list[int]]:
        """The departures of those trips that repeat at a headway."""
        starts: dict[str, list[int]] = defaultdict(list)
        strays: dict[str, Place] = {}
        count = 0
        for place, (trip, *cells) in self._feed.rows(
            "frequencies.txt", "trip_id start_time end_time headway_secs", must_exist=False
        ):
            if trip not in self.listed:
                strays.setdefault(trip, place)
            if trip not in ends:
                continue
            first, last = ends[trip]
            try:
                times = _repeats(place, last.time - first.time, *cells)
            except InvalidArgumentError as error:
                self.leave_out(trip, error)
                continue
            count += len(times)
            if count > MOST_REPEATS:
                raise place.error(f"the headways up to here make more than {MOST_REPEATS:,} trips")
            starts[trip] += times
        self._leave_out_strays(strays)
        return {trip: sorted(set(times)) for trip, times in starts.items()}


def _calls(first: _Row, last: _Row) -> tuple[Call, Call]:
    """Times between the ends may be blank; at an end, either of the two will do."""
    *_, origin, early, departure, start = first
    *_, destination, arrival, late, end = last
    leaves = _call(origin, departure or early, start)
    arrives = _call(destination, arrival or late, end)
    if arrives.time < leaves.time:
        raise end.error("the trip ends before it starts; times after midnight go on past 24:00:00")
    return leaves, arrives


def _call(stop: str, time: str, place: Place) -> Call:
    if not time:
        raise place.error("an end of the trip has no time, as when it runs on demand")
    return Call(stop, place.time(time), place)


def _repeats(place: Place, duration: int, start: str, end: str, headway: str) -> range:
    place.check()
    times = range(place.time(start), place.time(end), place.whole(headway, 1))
    if times.stop < times.start:
        raise place.error("the end_time is before the start_time; times after midnight go on past 24:00:00")
    if times and times[-1] + duration >= END_OF_TIMES:
        raise place.error("the trip would end after 999:59:59")
    return times
