"""What a timetable with fleets, workshops, overnight room or named vehicles asks for. Times are in seconds."""

import math
from collections import Counter
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from testkit.replay import DAY, Rules, seconds


class Stop(NamedTuple):
    """What a unit comes from or goes to: a "trip" or a "slot" on one day, a "vehicle" at its start, or an "end"."""

    kind: str
    id: str
    day: int = 0


class StockRules(Rules):
    def __init__(self, timetable):
        super().__init__(timetable)
        self.fleets, self.slots, self.vehicles, self.ends = (
            {row.get("id", ""): row for row in timetable.get(table, [])}
            for table in ("fleets", "maintenanceSlots", "vehicles", "ends")
        )
        self.is_dated = bool(self.vehicles)
        self.price = {"vehicle": 1, "irregularTurn": 0, "coupling": 0, "changedTurn": 0} | timetable.get("costs", {})
        self.night = seconds(timetable.get("night") or "03:00")
        self.room = {name: row["overnight"] for name, row in self.listed_stations.items() if "overnight" in row}
        self.trip_stops = [Stop("trip", *run) for run in self.runs]
        self.slot_stops = [Stop("slot", name, day) for name, slot in self.slots.items() for day in self.days_of(slot)]
        self.vehicle_stops = [Stop("vehicle", name) for name in self.vehicles]
        self.end_stops = [Stop("end", name) for name in self.ends]

    def days_of(self, row):
        return row.get("days") or range(self.days)

    def fleet(self, name):
        """A fleet's fields, with their defaults."""
        limits = dict.fromkeys(("maxVehicles", "maxKm", "maxHours"), math.inf)
        return {"length": 0, "kmCost": 0, "vehicleCost": self.price["vehicle"]} | limits | self.fleets.get(name, {})

    def has_limit(self, fleet):
        return bool({"maxKm", "maxHours"} & self.fleets.get(fleet, {}).keys())

    def fleets_of(self, trip):
        return set(self.trips[trip].get("fleets") or [self.trips[trip].get("fleet", "")])

    def admits(self, stop, fleet):
        if stop.kind == "trip":
            return fleet in self.fleets_of(stop.id)
        if stop.kind == "slot":
            return fleet in (self.slots[stop.id].get("fleets") or [fleet])
        return fleet == self.ends[stop.id].get("fleet", fleet)

    def most_units(self, trip):
        row = self.trips[trip]
        return row.get("maxUnits", math.inf if row.get("seats") else self.units(trip))

    def places(self, stop):
        """Where a stop starts and where it ends."""
        if stop.kind == "trip":
            return self.trips[stop.id]["origin"], self.trips[stop.id]["destination"]
        rows = {"slot": self.slots, "vehicle": self.vehicles, "end": self.ends}[stop.kind]
        return (rows[stop.id].get("station") or None,) * 2

    def times(self, stop):
        """When a stop starts, when it ends, and when the unit can move again."""
        if stop.kind == "trip":
            start, end = (stop.day * DAY + seconds(self.trips[stop.id][field]) for field in ("departure", "arrival"))
            return start, end, end + self.turn(stop.id)
        if stop.kind == "slot":
            start, end = (stop.day * DAY + seconds(self.slots[stop.id][field]) for field in ("start", "end"))
            return start, end, end
        if stop.kind == "end":
            return (seconds(self.ends[stop.id]["by"]),) * 3
        return (seconds(self.vehicles[stop.id].get("available") or "0:00"),) * 3

    def first_night(self, since):
        """The day of the first night that is not before a moment. It does not wrap."""
        return -((self.night - since) // DAY)

    def nights(self, station, since, until):
        """The stations and days of the nights through which a unit stands."""
        days = range(self.first_night(since), self.first_night(until)) if station else ()
        return [(station, day if self.is_dated else day % self.days) for day in days]

    def travel(self, name, other):
        ends = self.station[self.trips[name]["destination"]], self.station[self.trips[other]["origin"]]
        return self.fastest[ends] if self.fleets_of(name) & self.fleets_of(other) else math.inf

    def forced_by(self, rule):
        """The turns that one rule forces, unless a run is cancelled."""
        arriving, departing = rule["arriving"], rule["departing"]
        turns, travel = [], self.travel(arriving, departing)
        for day in rule.get("days") or self.days_of(self.trips[arriving]):
            waits = {}
            for later in self.days_of(self.trips[departing]):
                wait = self.departure((departing, later)) - self.ready((arriving, day)) - travel
                if wait or (arriving, day) != (departing, later):
                    waits[wait if self.is_dated else wait % self.cycle] = later
                elif not self.is_dated:
                    waits[self.cycle] = later
            wait = min((wait for wait in waits if wait >= 0), default=None)
            if wait is not None and (
                rule.get("days") or wait < DAY + (arriving == departing and self.is_instant(arriving))
            ):
                turns.append((Stop("trip", arriving, day), Stop("trip", departing, waits[wait])))
        return turns

    def is_instant(self, trip):
        return self.ready((trip, 0)) == self.departure((trip, 0))

    def is_forbidden(self, stop, other):
        return stop.kind == other.kind == "trip" and self.forbids(stop[1:], other[1:])

    @cached_property
    def train_of(self):
        """Each trip's train, as its trips by day."""
        train_of, alike = {}, {}
        for name, trip in self.trips.items():
            key = (
                trip.get("name") or object(),
                self.places(Stop("trip", name)),
                self.times(Stop("trip", name)),
                (frozenset(self.fleets_of(name)), self.units(name), self.most_units(name)),
                (trip.get("km", 0), tuple(trip.get("seats", ())), trip.get("maxLength"), trip.get("cancelCost")),
            )
            days, trains = dict.fromkeys(self.days_of(trip), name), alike.setdefault(key, [])
            if all(train.keys() & days for train in trains):
                trains.append({})
            train_of[name] = next(train for train in trains if not train.keys() & days)
            train_of[name] |= days
        return train_of

    def turn_days(self, run, other):
        """The same turn on each of its days. Empty if this day is not one of them."""
        train, onward, turns = self.train_of[run.id], self.train_of[other.id], []
        ready = self.ready((run.id, 0)) + self.travel(run.id, other.id)
        if ready == math.inf:
            return []
        shift = math.ceil((ready - self.departure((other.id, 0))) / DAY)
        shift = max(shift, 1) if train is onward else shift  # no run follows itself at once
        for day in sorted(train):
            later = day + shift if self.is_dated else (day + shift) % self.days
            if later in onward:
                turns.append((Stop("trip", train[day], day), Stop("trip", onward[later], later)))
        return turns if (run, other) in turns else []

    def can_be_irregular(self, stop, other):
        return stop.kind == other.kind == "trip" and len(self.train_of[stop.id]) > 1


def turns_of(rotation):
    """A rotation's turns: from run to run, and in a dated plan from its vehicle and to its end."""
    stops = [Stop("trip", leg["trip"], leg.get("day", 0)) for leg in rotation.get("legs", []) if "trip" in leg]
    if not rotation.get("vehicle"):
        stops += stops[:1]
    elif stops:
        stops = [Stop("vehicle", rotation["vehicle"]), *stops]
        stops += [Stop("end", rotation["end"])] if rotation.get("end") else []
    return list(pairwise(stops))


def turns_by_fleet(rotations):
    """How many units of each fleet make each turn."""
    return Counter((rotation.get("fleet", ""), *turn) for rotation in rotations for turn in turns_of(rotation))
