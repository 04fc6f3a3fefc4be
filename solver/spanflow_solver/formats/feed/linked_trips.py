"""The linked trips of a GTFS feed, which one vehicle runs in a row, as forced turns."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spanflow_solver.errors import InvalidArgumentError, quoted
from spanflow_solver.formats.feed.feeds import Feed, Place
from spanflow_solver.formats.trip_tables.fleets import fleets_of
from spanflow_solver.rail.timetable import DAY, Timetable, Trip, TurnRule, seconds_of

LINKING_TYPES = 4, 5  # passengers stay on board, or must alight
# A trip that leaves before the other arrives is the next day's. After a longer wait, the two more likely overlap.
LONGEST_WAIT_OVERNIGHT = DAY // 2


class _Link(NamedTuple):
    wait: int
    arriving: str
    departing: str
    days_later: int
    days: list[int]  # of the arriving trip


def link_trips(
    feed: Feed, timetable: Timetable, listed: Collection[str], repeated: Collection[str], turn_minutes: float | None
) -> dict[str, str]:
    """Add the forced turns to a week's timetable, and waive the time to turn where they need that.

    `listed` are all trips of the feed, and `repeated` those that run at a headway. A link joins two runs at one
    station, and no run gets two. Whatever plans the stations allow, some then keep to all links. Returns, for each
    trip that had to be split off, the one that it was a part of.
    """
    trips = {trip.id: trip for trip in timetable.trips}
    places, notes = _read_links(feed)

    def drop(pair: tuple[str, str], reason: str, when: str = "") -> None:
        link = f"the link from trip {quoted(pair[0])} to {quoted(pair[1])}"
        notes.append(places[pair].error(f"{link} is dropped{when}: {reason}").message)

    links = []
    for pair in places:
        if all(trip in listed and trip not in trips and trip not in repeated for trip in pair):
            continue  # it is about other weeks or routes
        found = _absence(pair, trips, listed, repeated) or _link(trips[pair[0]], trips[pair[1]])
        if isinstance(found, str):
            drop(pair, found)
        else:
            links.append(found)

    kept = []
    leaving: set[tuple[str, int]] = set()
    boarding: set[tuple[str, int]] = set()
    for link in sorted(links):
        runs = {day: ((link.arriving, day), (link.departing, (day + link.days_later) % 7)) for day in link.days}
        free = [day for day, (run, onward) in runs.items() if run not in leaving and onward not in boarding]
        leaving.update(runs[day][0] for day in free)
        boarding.update(runs[day][1] for day in free)
        if free:
            kept.append(link._replace(days=free))
        if free != link.days:
            reason = "trains split or merge here, and a trip has one vehicle, which keeps the shortest link"
            drop((link.arriving, link.departing), reason, " on some days" if free else "")
    feed.note_each(notes, "links are dropped")
    return _force(timetable, kept, turn_minutes)


def _read_links(feed: Feed) -> tuple[dict[tuple[str, str], Place], list[str]]:
    """The row of each pair of linked trips, and notes on what cannot be read."""
    places: dict[tuple[str, str], Place] = {}
    notes = []
    try:
        rows = list(feed.rows("transfers.txt", "transfer_type", "from_trip_id to_trip_id", must_exist=False))
    except InvalidArgumentError as error:
        return {}, [f"{error.message}; no trips are linked"]
    for place, (kind, arriving, departing) in rows:
        try:
            place.check()
            if kind and place.whole(kind) in LINKING_TYPES:
                places.setdefault((arriving, departing), place)
        except InvalidArgumentError as error:
            notes.append(f"{error.message}; the row is left out")
    return places, notes


def _absence(
    pair: tuple[str, str], trips: Mapping[str, Trip], listed: Collection[str], repeated: Collection[str]
) -> str:
    """Why one of two trips is not in the timetable under its id, if so."""
    for trip in pair:
        if trip not in listed:
            return f"there is no trip {quoted(trip)}"
        if trip in repeated:
            return f"{quoted(trip)} repeats at a headway, so it is not clear which departure is meant"
        if trip not in trips:
            return f"{quoted(trip)} does not run in this week, is on a route that was not chosen, or is left out"
    return ""


def _link(one: Trip, other: Trip) -> _Link | str:
    """The link between two trips, or why the model cannot hold it."""
    if set(fleets_of(one)).isdisjoint(fleets_of(other)):
        return "they are of different fleets; --fleet-by or --demand changes that"
    if one.destination != other.origin:
        return f"the one ends at {quoted(one.destination)}, and the other starts at {quoted(other.origin)}"
    # As in the model, a trip takes at least a second.
    ready = max(_seconds(one.arrival), _seconds(one.departure) + 1)
    days_later, wait = divmod(_seconds(other.departure) - ready, DAY)
    days_later = -days_later
    if days_later < 0:
        return "the second leaves a day or more after the first arrives"
    if days_later > 0 and wait > LONGEST_WAIT_OVERNIGHT and one is not other:
        return "the second leaves before the first is over"
    onward_days = _days(other)
    days = [day for day in _days(one) if (day + days_later) % 7 in onward_days]
    return _Link(wait, one.id, other.id, days_later, days) if days else "they follow each other on no day of this week"


def _force(timetable: Timetable, links: list[_Link], turn_minutes: float | None) -> dict[str, str]:
    """A trip has one time to turn. Where that is waived, its days without a link become a trip of their own."""
    at_station = {
        station.id: station.turn_minutes for station in timetable.stations if station.turn_minutes is not None
    }
    needed = {trip.id: at_station.get(trip.destination, turn_minutes) for trip in timetable.trips}
    short = {link.arriving for link in links if (least := needed[link.arriving]) is None or link.wait < 60 * least}
    linked_days = defaultdict(set)
    for link in links:
        linked_days[link.arriving].update(link.days)
    ids = {trip.id for trip in timetable.trips}
    moved: dict[tuple[str, int], str] = {}  # the new id of each run that has one
    trips = []
    for trip in timetable.trips:
        if trip.id not in short:
            trips.append(trip)
            continue
        trips.append(replace(trip, days=sorted(linked_days[trip.id]), turn_minutes=0))
        if other_days := [day for day in _days(trip) if day not in linked_days[trip.id]]:
            name = f"{trip.id}@unlinked"
            while name in ids:
                name += "'"
            ids.add(name)
            trips.append(replace(trip, id=name, days=other_days))
            moved.update({(trip.id, day): name for day in other_days})
    turns = defaultdict(list)
    for link in links:
        for day in link.days:
            departing = moved.get((link.departing, (day + link.days_later) % 7), link.departing)
            turns[link.arriving, departing].append(day)
    timetable.trips = trips
    timetable.forced_turns = [TurnRule(*pair, days) for pair, days in turns.items()]
    return {name: trip for (trip, _), name in moved.items()}


def _seconds(time: str) -> int:
    return seconds_of(time) or 0


def _days(trip: Trip) -> list[int]:
    return [int(day) for day in np.ravel(trip.days)]
