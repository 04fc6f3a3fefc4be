"""The stations of a GTFS feed, and empty runs estimated from their positions."""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass

from spanflow_solver.errors import quoted
from spanflow_solver.formats.feeds import Feed, Place
from spanflow_solver.rail.timetable import EmptyRun

SAME_STATION_KM = 0.5


@dataclass(frozen=True)
class Station:
    name: str
    latitude: float
    longitude: float


def read_stations(feed: Feed, used: dict[str, Place]) -> dict[str, Station]:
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
