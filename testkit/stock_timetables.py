"""Random tiny timetables that mix all the rules, as documents."""

import copy
import math
from collections import Counter

from testkit.replay import seconds
from testkit.stock_rules import StockRules
from testkit.timetables import clock

KINDS = ("fleets", "maintenance", "dated")  # cyclic with no limits of km or hours, cyclic with them, and dated


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def tiny_timetable(rng, kind):
    days, stations = pick(rng, 1, 1, 2, 2, 3), ["A", "B", "C"][: pick(rng, 2, 2, 3)]
    has_limits = kind == "maintenance" or (kind == "dated" and rng.random() < 0.6)
    fleets = _fleets(rng, pick(rng, 1, 1, 2) if has_limits else pick(rng, 1, 2, 2, 3))
    trips = _trips(rng, days, stations, [fleet["id"] for fleet in fleets], most_runs=6 if has_limits else 9)
    timetable = {"cycleDays": days, "turnMinutes": pick(rng, 0, 30), "fleets": fleets, "trips": trips}
    timetable["emptyRuns"] = _empty_runs(rng, stations)
    timetable["costs"] = {"vehicle": pick(rng, 1, 100, 100, 1000), "changedTurn": pick(rng, 0, 4, 70)}
    timetable["costs"] |= _perhaps(rng, 0.6 if days > 1 else 0.1, irregularTurn=pick(rng, 0.5, 9, 60))
    timetable["costs"] |= _perhaps(
        rng, 0.6 if any(trip.get("units") == 2 for trip in trips) else 0.1, coupling=pick(rng, 0.3, 6, 30)
    )
    timetable |= _perhaps(rng, 0.12, maxVehicles=int(rng.integers(1, 6)))
    used = sorted(StockRules(timetable).station)
    if rng.random() < 0.45:
        _add_room(rng, timetable, used)
    if rng.random() < (0.25 if not has_limits else 0.8 if kind == "dated" else 1):
        timetable["maintenanceSlots"] = [_slot(rng, timetable, used, f"w{n}") for n in range(pick(rng, 1, 2, 2))]
    if has_limits:
        for fleet in fleets[: pick(rng, 1, 2, 2)]:
            km, hours = {"maxKm": pick(rng, 200, 250, 300, 450)}, {"maxHours": pick(rng, 20, 30, 48, 70)}
            fleet |= pick(rng, km, km, hours, km | hours)
    if kind == "dated":
        _add_vehicles(rng, timetable, used)
    _add_turn_rules(rng, timetable)
    return timetable


def edited_timetable(rng, timetable):
    """A trip is late or dropped, or a vehicle is late or lost. If that would break a rule, nothing changes."""
    edited = copy.deepcopy(timetable)
    trips, vehicles = edited["trips"], edited.get("vehicles", [])
    edit = pick(rng, "late trip", "no trip", *["late vehicle", "late vehicle", "no vehicle"] * bool(vehicles))
    if edit == "late vehicle":
        pick(rng, *vehicles)["available"] = clock(60 * int(rng.integers(6, 30)))
    elif edit == "no vehicle" and len(vehicles) > 1:
        vehicles.remove(pick(rng, *vehicles))
    elif edit == "no trip" and len(trips) > 1:
        trips.remove(pick(rng, *trips))
    else:
        trip, delay = pick(rng, *trips), pick(rng, 30, 120, 400)
        trip |= {field: clock(seconds(trip[field]) // 60 + delay) for field in ("departure", "arrival")}
    return edited if _is_valid(edited) else timetable


def _perhaps(rng, chance, **fields):
    return fields if rng.random() < chance else {}


def _some(rng, choices):
    return [each for each in choices if rng.random() < 0.6] or [pick(rng, *choices)]


def _fleets(rng, count):
    sizes = [("short", [20, 100], 100), ("long", [50, 220], 190), ("middle", [0, 170], 140)][:count]
    return [
        {"id": name, "seats": seats, "length": length, "kmCost": pick(rng, 0, 0, 0.1, 0.25)}
        | _perhaps(rng, 0.7, vehicleCost=pick(rng, 0, 60, 110, 170, 170))
        | _perhaps(rng, 0.15, maxVehicles=int(rng.integers(4)))
        for name, seats, length in sizes
    ]


def _trips(rng, days, stations, fleets, most_runs):
    """Many are the way back of the one before. Times lie on a grid that has the night on it."""
    trips, may_cancel = [], pick(rng, 0, 0, 0.4, 1)
    for index in range(rng.integers(2, 7)):
        origin, destination = pick(rng, *stations), pick(rng, *stations)
        departure = 30 * int(rng.integers(54))
        if index % 2 and rng.random() < 0.7:
            origin, destination = trips[-1]["destination"], trips[-1]["origin"]
            departure = (seconds(trips[-1]["arrival"]) // 60 + pick(rng, 0, 30, 60, 300)) % 1620
        trip = {"id": f"t{index}", "origin": origin, "destination": destination, "km": pick(rng, 50, 100, 100, 150)}
        trip |= {"departure": clock(departure), "arrival": clock(departure + pick(rng, 30, 60, 120, 120, 270, 600))}
        trip |= {"days": pick(rng, list(range(days)), _some(rng, range(days)))} | _demand(rng, fleets)
        trip |= _perhaps(rng, may_cancel, cancelCost=pick(rng, 0, 30, 150, 2000))
        trip |= _perhaps(rng, 0.1, turnMinutes=pick(rng, 0, 90, 400))
        if index > 1 and len(trip["days"]) + sum(len(each["days"]) for each in trips) > most_runs:
            break
        if len(trip["days"]) > 1 and rng.random() < 0.15:  # one train in two trips
            trip["name"] = f"n{index}"
            trips.append(trip | {"id": f"u{index}", "days": [trip["days"].pop()]})
        trips.append(trip)
    return trips


def _demand(rng, fleets):
    allowed = pick(rng, {"fleet": pick(rng, *fleets)}, {"fleets": _some(rng, fleets)}, *[{"fleets": fleets}] * 3)
    if rng.random() < 0.5:
        units = pick(rng, 0, 1, 1, 1, 1, 2, 2)
        return allowed | {"units": units} | _perhaps(rng, 0.5, maxUnits=units + pick(rng, 1, 1, 2))
    seats = pick(rng, [0, 90], [15, 90], [10, 160], [30, 200], [20], [0, 290])
    limit = pick(rng, {}, {"maxLength": 300}, {"maxLength": 300}, {"maxLength": 380}, {"maxUnits": 2})
    return allowed | {"seats": seats} | limit | _perhaps(rng, 0.15, units=2)


def _empty_runs(rng, stations):
    pairs = [(a, b) for a in stations for b in stations if a != b and rng.random() < 0.9]
    runs = [(*pair, pick(rng, 0, 45, 150, 330), pick(rng, 0, 3, 12.5, 40), pick(rng, 0, 50, 50, 100)) for pair in pairs]
    if rng.random() < 0.6:
        near = pick(rng, *stations)
        runs += [(near, "yard", 15, 2, 0), ("yard", pick(rng, near, near, *stations), 30, 2, pick(rng, 0, 50))]
    if rng.random() < 0.25:  # slow and cheap, or a loop
        runs.append((pick(rng, *stations), pick(rng, *stations), pick(rng, 20.5, 400, 1500), pick(rng, 0, 1), 0))
    return [dict(zip(("origin", "destination", "minutes", "cost", "km"), run, strict=True)) for run in runs]


def _add_room(rng, timetable, stations):
    timetable |= _perhaps(rng, 0.3, night=pick(rng, "00:00", "01:30", "12:00", "23:30"))
    timetable["stations"] = [
        {"id": station, "overnight": pick(rng, 0, 1, 1, 2)} | _perhaps(rng, 0.15, turnMinutes=pick(rng, 0, 120))
        for station in _some(rng, stations)
    ]


def _slot(rng, timetable, stations, name):
    start, days = 30 * int(rng.integers(50)), range(timetable["cycleDays"])
    slot = {"id": name, "station": pick(rng, *stations), "start": clock(start)}
    slot |= {"end": clock(start + pick(rng, 30, 120, 240)), "cost": pick(rng, 0, 5, 5, 40)}
    slot |= _perhaps(rng, 0.3, days=_some(rng, days)) | _perhaps(rng, 0.75, capacity=pick(rng, 2, 3, 4))
    slot |= _perhaps(rng, 0.15, fleets=_some(rng, [fleet["id"] for fleet in timetable["fleets"]]))
    return slot | _perhaps(rng, 0.2, units=1)


def _add_vehicles(rng, timetable, stations):
    fleets, hours = [fleet["id"] for fleet in timetable["fleets"]], 24 * timetable["cycleDays"]
    timetable["vehicles"] = [
        {"id": f"v{index}", "fleet": fleets[index % len(fleets)]}
        | _perhaps(rng, 0.8, station=pick(rng, *stations))
        | _perhaps(rng, 0.3, available=clock(30 * int(rng.integers(hours))))
        | _perhaps(rng, 0.5, kmSinceMaintenance=pick(rng, 50, 100, 200, 500))
        | _perhaps(rng, 0.4, hoursSinceMaintenance=pick(rng, 2, 10.5, 25, 80))
        for index in range(rng.integers(2, 7))
    ]
    timetable["ends"] = [
        {"id": f"e{index}", "station": pick(rng, *stations), "by": clock(60 * (hours + pick(rng, -10, 0, 3, 8, 30)))}
        | _perhaps(rng, 0.4, fleet=pick(rng, *fleets))
        | _perhaps(rng, 0.4, kmAhead=pick(rng, 50, 150))
        | _perhaps(rng, 0.3, hoursAhead=pick(rng, 1, 10))
        for index in range(pick(rng, 0, 0, 1, 2))
    ]


def _add_turn_rules(rng, timetable):
    for kind in ("forbiddenTurns", "forcedTurns"):
        timetable[kind] = []
        for _ in range(pick(rng, 0, 0, 0, 1, 2)):
            arriving, departing = (pick(rng, *timetable["trips"]) for _ in range(2))
            days = pick(rng, [], _some(rng, arriving["days"]))
            timetable[kind].append({"arriving": arriving["id"], "departing": departing["id"], "days": days})
            if not _is_valid(timetable):
                timetable[kind].pop()


def _is_valid(timetable):
    rules, forced = StockRules(timetable), timetable.get("forcedTurns", [])
    places = [row["station"] for table in (rules.slots, rules.ends) for row in table.values()]
    places += [*rules.listed_stations, *(row["station"] for row in rules.vehicles.values() if "station" in row)]
    named = {rule[end] for rule in forced + timetable.get("forbiddenTurns", []) for end in ("arriving", "departing")}
    if not (set(places) <= set(rules.station) and named <= set(rules.trips)):
        return False
    if any(
        rules.travel(rule["arriving"], rule["departing"]) == math.inf or not rules.forced_by(rule) for rule in forced
    ):
        return False
    units = Counter(run for run, _ in rules.forced().elements())
    return all(units[turn[0]] <= rules.units(turn[0].id) and not rules.is_forbidden(*turn) for turn in rules.forced())
