"""A week of long-distance trains as a request, with made-up rules on top.

python -m testkit.railways feed.zip 20190506 mixed maintenance > request.json

Feeds have no demand, fleets, workshops or sidings, so these are invented.
"""

import json
import sys
from collections import Counter

import numpy as np

from testkit.instances import generated_trains, week_of_trains

WINDING = 1.25  # of the track, over the straight line


def week(feed, monday, *rules, seed=1):
    """The trains of a feed. Each of `rules` is a name in `RULES`."""
    return _request(*week_of_trains(feed, monday), rules, seed)


def generated_week(lines, *rules, seed=1):
    """The same on a generated timetable."""
    return _request(*generated_trains(lines, seed), rules, seed)


def _request(trains, place, rules, seed):
    xy = {station: np.array(degrees) * [111, 111 * np.cos(np.radians(51))] for station, degrees in place.items()}
    km = {(a, b): int(np.ceil(WINDING * np.linalg.norm(xy[a] - xy[b]))) for a in xy for b in xy}
    trips = [
        {"id": f"t{index}", "origin": a, "destination": b}
        | {"departure": _clock(leave), "arrival": _clock(reach), "days": sorted(days)}
        for index, ((a, b, leave, reach), days) in enumerate(sorted(trains.items()))
    ]
    empty = [
        {"origin": a, "destination": b, "minutes": 10 + 0.75 * far, "cost": 10 * far}
        for (a, b), far in km.items()
        if a != b
    ]
    timetable = {"cycleDays": 7, "turnMinutes": 20, "trips": trips, "emptyRuns": empty, "costs": {"vehicle": 100_000}}
    if set(rules) - {"regular"}:
        for move in trips + empty:
            move["km"] = km[move["origin"], move["destination"]]
    for rule in rules:
        RULES[rule](timetable, np.random.default_rng(seed))
    return {"timetable": timetable}


def _clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}"


def _arrivals(timetable):
    return Counter(trip["destination"] for trip in timetable["trips"] for _ in trip["days"])


def regular(timetable, _rng):
    timetable["costs"]["irregularTurn"] = 600


def mixed(timetable, rng):
    """Three kinds of unit, coupled up to 400 m. Demand peaks in the morning and the late afternoon."""
    timetable["fleets"] = [
        {"id": "short", "seats": [60, 310], "length": 185, "vehicleCost": 55_000, "kmCost": 3},
        {"id": "middle", "seats": [110, 340], "length": 200, "vehicleCost": 70_000, "kmCost": 4},
        {"id": "long", "seats": [200, 630], "length": 350, "vehicleCost": 100_000, "kmCost": 6},
    ]
    for trip in timetable["trips"]:
        is_peak = int(trip["departure"][:2]) in (6, 7, 8, 15, 16, 17)
        second = min(640, rng.lognormal(6.1 if is_peak else 5.6, 0.35))
        seats = [int(second * rng.uniform(0.1, 0.3)), int(second)]
        trip.update(fleets=[fleet["id"] for fleet in timetable["fleets"]], seats=seats, maxLength=400)


def maintenance(timetable, _rng):
    """A visit every 8,000 km and every ten days, at one of the eight busiest stations. Name it after `mixed`."""
    for fleet in timetable.setdefault("fleets", [{"id": ""}]):
        fleet.update(maxKm=8000, maxHours=240)
    shifts = [("00:45", "04:30", 6), ("10:00", "14:00", 2), ("22:30", "26:30", 3)]
    timetable["maintenanceSlots"] = [
        {"id": f"w{rank}-{shift}", "station": station, "start": start, "end": end, "capacity": tracks, "cost": 200}
        for rank, (station, _) in enumerate(_arrivals(timetable).most_common()[:8])
        for shift, (start, end, tracks) in enumerate(shifts)
    ]


def sidings(timetable, _rng):
    """Room overnight for one unit more than half of the trains that end at a station on an average day."""
    arrivals = _arrivals(timetable)
    timetable["stations"] = [{"id": station, "overnight": count // 14 + 1} for station, count in arrivals.items()]


RULES = {rule.__name__: rule for rule in (regular, mixed, maintenance, sidings)}

if __name__ == "__main__":
    if len(sys.argv) < 3 or not set(sys.argv[3:]) <= set(RULES):
        sys.exit(f"{__doc__}\nRules: {', '.join(RULES)}")
    print(json.dumps(week(*sys.argv[1:]), separators=(",", ":")))
