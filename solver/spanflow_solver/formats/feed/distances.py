"""The km of a feed's trips: as the feed states them, else along their shapes, else from stop to stop."""

import itertools
import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from spanflow_solver.errors import InvalidArgumentError, quoted
from spanflow_solver.formats.feed.feeds import Feed
from spanflow_solver.formats.feed.stations import Station, Stops, distance_km
from spanflow_solver.solution import Array

KM_OF_UNIT = {"feet": 0.0003048, "metres": 0.001, "km": 1.0, "miles": 1.609344}  # from the shortest up
# A way's length over that of the straight lines between its stops. Rounded positions can take it a little below 1.
LEAST_DETOUR = 0.9
MOST_USUAL_DETOUR = 2.5  # of the median trip
MOST_DETOUR = 5
AT_THE_END_KM = 0.3  # a shape that ends so near to a trip's end is taken to end there
KM_OF_DEGREE = 111.195


class _Way(NamedTuple):
    """Many trips share one."""

    stops: tuple[str, ...]
    shape: str
    stated: float  # in the feed's own unit; 0 if it states none


def trip_kilometres(feed: Feed, trips: Collection[str], stops: Stops) -> dict[str, float]:
    """By trip. This reads stop_times.txt once more, and perhaps the shapes, so it is only done on request."""
    ways = _read_ways(feed, trips)
    used = {stop for way in set(ways.values()) for stop in way.stops}
    position = {stop: found for stop in used if (found := stops.position(stop))}
    places = {way: [position[stop] for stop in way.stops if stop in position] for way in set(ways.values())}
    straight = {way: sum(itertools.starmap(distance_km, itertools.pairwise(each))) for way, each in places.items()}

    def is_likely(way: _Way, km: float) -> bool:
        return km > 0 and (not straight[way] or LEAST_DETOUR <= km / straight[way] <= MOST_DETOUR)

    measured: dict[_Way, tuple[float, str]] = {}
    if unit := _unit([way.stated / straight[way] for way in ways.values() if way.stated > 0 and straight[way]]):
        for way in places:
            if is_likely(way, km := way.stated * KM_OF_UNIT[unit]):
                measured[way] = km, f"from shape_dist_traveled, read as {unit},"
    shapes = _read_shapes(feed, {way.shape for way in places if way.shape and way not in measured})
    for way in places.keys() - measured.keys():
        if way.shape in shapes and is_likely(way, km := _along(shapes[way.shape], places[way])):
            measured[way] = km, "from shapes.txt"
        else:
            measured[way] = straight[way], "straight lines from stop to stop"
    sources = Counter(measured[way][1] for way in ways.values())
    feed.note("km are " + "; ".join(f"{source} for {count:,} trips" for source, count in sources.most_common()))
    if none := [trip for trip, way in ways.items() if not measured[way][0]]:
        feed.note(f"{len(none):,} trips, such as {quoted(none[0])}, get 0 km, as their stops have no distinct places")
    return {trip: round(measured[way][0], 3) for trip, way in ways.items()}


def _number(cell: str) -> float:
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def _read_ways(feed: Feed, trips: Collection[str]) -> dict[str, _Way]:
    """The trips have been read before, so their rows are known to be sound."""
    calls = defaultdict(list)
    for place, (trip, order, stop, distance) in feed.rows(
        "stop_times.txt", "trip_id stop_sequence stop_id", "shape_dist_traveled"
    ):
        if trip in trips:
            calls[trip].append((place.whole(order), place.row, stop, distance))
    shape_of = {trip: shape for _, (trip, shape) in feed.rows("trips.txt", "trip_id", "shape_id")}
    ways = {}
    for trip, rows in calls.items():
        rows.sort()
        stated = _number(rows[-1][3]) - _number(rows[0][3] or "0")  # many feeds leave the first one blank
        ways[trip] = _Way(tuple(row[2] for row in rows), shape_of[trip], stated if stated > 0 else 0.0)
    return ways


def _unit(ratios: list[float]) -> str | None:
    """GTFS names no unit. It is the shortest with which the usual trip is no shorter than its straight lines."""
    if not ratios:
        return None
    usual = statistics.median(ratios)
    return next((unit for unit, km in KM_OF_UNIT.items() if LEAST_DETOUR <= usual * km <= MOST_USUAL_DETOUR), None)


def _read_shapes(feed: Feed, wanted: set[str]) -> dict[str, Array]:
    """Each shape's latitudes and longitudes, a row a point. A shape with a broken row is left out."""
    if not wanted:
        return {}
    points = defaultdict(list)
    faults: dict[str, str] = {}
    try:
        for place, (shape, order, *cells) in feed.rows(
            "shapes.txt", "shape_id shape_pt_sequence shape_pt_lat shape_pt_lon", must_exist=False
        ):
            if shape in wanted:
                point = _number(order), _number(cells[0]), _number(cells[1])
                if place.fault or not (point[0] >= 0 and abs(point[1]) <= 90 and abs(point[2]) <= 360):
                    faults.setdefault(shape, place.error(place.fault or "this is no point of a shape").message)
                points[shape].append(point)
    except InvalidArgumentError as error:
        feed.note_each([f"{error.message}; no shape is used"], "")
        return {}
    feed.note_each(
        [f"{fault}; shape {quoted(shape)} is not used" for shape, fault in faults.items()], "shapes are broken"
    )
    return {shape: np.array(sorted(rows))[:, 1:] for shape, rows in points.items() if shape not in faults and rows[1:]}


def _along(shape: Array, stops: list[Station]) -> float:
    """The km between a trip's first and last stop. Its shape may be that of a longer line."""
    steps = _offsets(shape[:-1], shape[1:])
    lengths = np.hypot(*steps.T)
    if len(stops) < 2:
        return float(lengths.sum())

    def km_to(stop: Station, end: int) -> float:
        to_stop = _offsets(shape, np.array([[stop.latitude, stop.longitude]]))
        if np.hypot(*to_stop[end]) < AT_THE_END_KM:  # on a loop, the nearest point could be the wrong end
            return 0.0 if end == 0 else float(lengths.sum())
        shares = np.clip((to_stop[:-1] * steps).sum(1) / np.maximum(lengths**2, 1e-12), 0, 1)
        nearest = np.argmin(np.hypot(*(to_stop[:-1] - shares[:, None] * steps).T))
        return float(lengths[:nearest].sum() + shares[nearest] * lengths[nearest])

    return abs(km_to(stops[-1], -1) - km_to(stops[0], 0))


def _offsets(starts: Array, ends: Array) -> Array:
    """The km north and east. Over the short steps of a shape, the earth is as good as flat."""
    north, east = (ends - starts).T
    east = ((east + 180) % 360 - 180) * np.cos(np.radians(starts[:, 0] + north / 2))
    return np.column_stack([KM_OF_DEGREE * north, KM_OF_DEGREE * east])
