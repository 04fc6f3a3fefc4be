"""The stations of a GTFS feed, and empty runs estimated from their positions."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from spanflow_solver.errors import InvalidArgumentError, quoted
from spanflow_solver.formats.feed.feeds import Feed, Place
from spanflow_solver.formats.tabular.headers import fold
from spanflow_solver.formats.trip_tables.stations import StationNames
from spanflow_solver.rail.timetable import EmptyRun

SAME_STATION_KM = 0.5
KERBS_KM = 0.15  # for names that differ in their kerb, which says less than equal names do
BAND_DEGREES = 0.005  # of latitude: a little more than SAME_STATION_KM
MOST_LEVELS = 3  # of parent stations
LONGEST_NAME = 200  # that is searched for a kerb
_KERB = re.compile(
    r"[ ,/(\[-]+"
    r"(?:(?:bay|stand|stop|platform|track|gate|steig|bussteig|bahnsteig|gleis|kante|quai|voie)"
    r" (?:[a-z]|[a-z]?\d+[a-z]?)"
    r"|(?:north|south|east|west|in|out)bound|[nsew]b)"
    r"[)\]]?$"
)


@dataclass(frozen=True)
class Station:
    name: str
    latitude: float
    longitude: float
    label: str = field(default="", compare=False)  # the feed's name, where `name` had to be made unique


class _Stop(NamedTuple):
    name: str
    latitude: str
    longitude: str
    parent: str
    place: Place


class Stops:
    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._stops: dict[str, _Stop] = {}
        notes = []
        for place, (stop, name, latitude, longitude, parent) in feed.rows(
            "stops.txt", "stop_id", "stop_name stop_lat stop_lon parent_station"
        ):
            row = _Stop(name or stop, latitude, longitude, "" if place.fault else parent, place)
            if self._stops.get(stop, row)[:-1] != row[:-1]:
                notes.append(place.error(f"stop {quoted(stop)} is listed twice; this row counts").message)
            if stop:
                self._stops[stop] = row
        feed.note_each(notes, "stops are listed twice")

    def __contains__(self, stop: str) -> bool:
        return stop in self._stops

    def stations(self, used: Collection[str]) -> dict[str, Station]:
        """By stop. Platforms are their parent station, and stops of one name that lie close together are one."""
        top_of = {stop: self._top(stop) for stop in sorted(used)}
        platforms = defaultdict(list)
        for stop, top in top_of.items():
            platforms[top].append(stop)
        grouping = _Grouping()
        by_top = {}
        faults = {}
        for top, own in platforms.items():
            try:
                by_top[top] = grouping.place(top, self._stops[top].name, *self._position([top, *own]))
            except InvalidArgumentError as error:
                faults[top] = error.message
        notes = []
        for top, fault in faults.items():
            by_top[top], is_own = grouping.place_by_name(top, self._stops[top].name)
            outcome = "no empty runs to or from it are estimated" if is_own else "it joins the station of that name"
            notes.append(f"{fault}; the place of {quoted(self._stops[top].name)} is not known, so {outcome}")
        self._feed.note_each(notes, "stops have no known place")
        return {stop: by_top[top] for stop, top in top_of.items()}

    def names(self, stations: dict[str, Station]) -> StationNames:
        """Tables may call each of these stations by the id or the name of any of its stops, used or not."""
        of_top = {self._top(stop): station.name for stop, station in stations.items()}
        by_stop = {stop: of_top[top] for stop in self._stops if (top := self._top(stop)) in of_top}
        aliases = [(station, station) for station in of_top.values()]
        aliases += [(self._stops[top].name, station) for top, station in of_top.items()]
        # A platform's name, such as "Bay 2", must not make a station's name ambiguous.
        taken = {fold(name) for name, _ in aliases}
        aliases += [(name, by_stop[stop]) for stop in by_stop if fold(name := self._stops[stop].name) not in taken]
        return StationNames(by_stop, aliases)

    def position(self, stop: str) -> Station | None:
        """A stop's own, else that of its station, if either is known."""
        try:
            return Station(stop, *self._position([stop, self._top(stop)])) if stop in self._stops else None
        except InvalidArgumentError:
            return None

    def _top(self, stop: str) -> str:
        for _ in range(MOST_LEVELS):
            if self._stops[stop].parent in self._stops:
                stop = self._stops[stop].parent
        return stop

    def _position(self, stops: list[str]) -> tuple[float, float]:
        """Of the first of these stops that has one."""
        errors = []
        for stop in stops:
            try:
                return _position_of(self._stops[stop])
            except InvalidArgumentError as error:
                errors.append(error)
        raise errors[0]


def _position_of(stop: _Stop) -> tuple[float, float]:
    stop.place.check()
    cells = stop.latitude, stop.longitude
    try:
        latitude, longitude = (float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-")) for cell in cells)
    except ValueError:
        latitude = longitude = math.nan
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        raise stop.place.error(f"the position {quoted(cells)} is not in decimal degrees")
    if latitude == longitude == 0:
        raise stop.place.error("the position is 0, 0, which feeds write for none")
    return latitude, longitude


class _Grouping:
    """The stations so far. A stop joins one of its name nearby, or starts another."""

    def __init__(self) -> None:
        self._names: set[str] = set()
        self._by_name: dict[str, list[Station]] = defaultdict(list)
        # By name without the kerb, and by band of latitude, so that a common name is not searched from end to end.
        self._by_band: dict[tuple[str, int], list[tuple[int, str, Station]]] = defaultdict(list)

    def place(self, stop: str, name: str, latitude: float, longitude: float) -> Station:
        here = Station(name, latitude, longitude)
        folded = fold(name)
        stem = _KERB.sub("", folded[:LONGEST_NAME]) or folded
        band = math.floor(latitude / BAND_DEGREES)
        others = [other for step in (-1, 0, 1) for other in self._by_band[stem, band + step]]
        for _, other_name, other in sorted(others):
            if distance_km(here, other) < (SAME_STATION_KM if other_name == folded else KERBS_KM):
                return other
        station = self._add(stop, here)
        self._by_band[stem, band].append((len(self._names), folded, station))
        return station

    def place_by_name(self, stop: str, name: str) -> tuple[Station, bool]:
        """For a stop without a position: the only station of its name, else a new one; and whether it is new."""
        namesakes = self._by_name[fold(name)]
        if len(namesakes) == 1:
            return namesakes[0], False
        return self._add(stop, Station(name, math.nan, math.nan)), True

    def _add(self, stop: str, station: Station) -> Station:
        name = station.name
        while name in self._names:
            name = f"{name} [{stop}]"
        self._names.add(name)
        self._by_name[fold(station.name)].append(named := replace(station, name=name, label=station.name))
        return named


def distance_km(one: Station, other: Station) -> float:
    north, other_north, east = map(math.radians, (one.latitude, other.latitude, other.longitude - one.longitude))
    chord = math.sin((other_north - north) / 2) ** 2 + math.cos(north) * math.cos(other_north) * math.sin(east / 2) ** 2
    return 12_742 * math.asin(math.sqrt(chord)) if 0 <= chord <= 1 else math.nan


def estimate_empty_runs(stations: list[Station], km_per_hour: float = 60, cost_per_km: float = 1) -> list[EmptyRun]:
    """Between every two stations whose position is known, by the straight line in whole kilometres."""
    pairs = ((one, other, distance_km(one, other)) for one, other in itertools.permutations(stations, 2))
    whole = ((one.name, other.name, math.ceil(km)) for one, other, km in pairs if not math.isnan(km))
    return [
        EmptyRun(one, other, math.ceil(60 * km / km_per_hour), round(km * cost_per_km, 6), km)
        for one, other, km in whole
    ]
