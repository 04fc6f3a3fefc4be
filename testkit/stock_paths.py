"""The pieces of which a fleet's rotations can be made, all listed.

For a fleet with no limit of km or hours, a piece leads from one stop to the next. For one with a limit it is a whole
sequence of runs from one visit to the next, so that no piece which breaks the limit is ever listed.
"""

import math
from collections import Counter, defaultdict
from typing import NamedTuple

from testkit.stock_rules import Stop
from testkit.stock_ways import NO_NIGHTS, TooLargeError, keep_best


class Joint(NamedTuple):
    """Where pieces meet. A turn lasts through visits, so a joint knows the run or vehicle at which its turn began."""

    stop: Stop
    turn_from: Stop | None


class Path(NamedTuple):
    fleet: str
    first: Joint
    last: Joint | None  # None once a vehicle has finished
    km: float = 0  # since the last visit
    cost: float = 0  # of vehicles, empty runs, km, visits and changed turns
    vehicles: int = 0  # cyclic: the cycles from the first stop's own times to the last one's
    stops: tuple = ()  # those after the first
    ways: tuple = ()  # the one to each stop, and perhaps one to rest
    turns: tuple = ()
    nights: Counter = NO_NIGHTS


class Paths:
    def __init__(self, ways, fleet, kept, most):
        """`kept` has the turns of the previous plan, or is None. `most` limits the pieces that are tried."""
        self.rules, self.ways, self.name, self.kept, self.left = ways.rules, ways, fleet, kept, most
        rules, self.fleet = self.rules, self.rules.fleet(fleet)
        self.runs = [stop for stop in rules.trip_stops if rules.admits(stop, fleet)]
        self.slots = [stop for stop in rules.slot_stops if rules.admits(stop, fleet)]
        self.ends = [stop for stop in rules.end_stops if rules.admits(stop, fleet)]
        self.vehicles = [stop for stop in rules.vehicle_stops if rules.vehicles[stop.id].get("fleet", "") == fleet]
        self.minds_turns = bool(
            rules.price["irregularTurn"]
            or rules.price["coupling"]
            or (kept is not None and rules.price["changedTurn"])
            or any(map(rules.timetable.get, ("forcedTurns", "forbiddenTurns")))
        )

    def all(self):
        has_limit, pieces = self.rules.has_limit(self.name), defaultdict(list)
        growing = [Path(self.name, joint, joint, self._km_at(joint.stop)) for joint in self._joints(has_limit)]
        while growing:
            longer = defaultdict(list)
            for path in (each for shorter in growing for each in self._longer(shorter)):
                alike = path.first, path.last, tuple(sorted(path.stops)), tuple(sorted(path.turns))
                if has_limit and path.last and path.last.stop.kind == "trip":
                    keep_best(longer[alike], path, (path.cost, path.vehicles, path.km), path.nights)
                else:
                    keep_best(pieces[alike], path, (path.cost, path.vehicles), path.nights)
            growing = [path for group in longer.values() for path, _, _ in group]
        return [path for group in pieces.values() for path, _, _ in group]

    def _joints(self, has_limit):
        starts = self.vehicles + ([] if has_limit else self.runs)
        before_visits = [None, *self.vehicles, *self.runs] if self.minds_turns else [None]
        return [self._joint(stop) for stop in starts] + [Joint(s, each) for s in self.slots for each in before_visits]

    def _joint(self, stop):
        return Joint(stop, stop if self.minds_turns else None)

    def _km_at(self, stop):
        return self.rules.vehicles[stop.id].get("kmSinceMaintenance", 0) if stop.kind == "vehicle" else 0

    def _longer(self, path):
        stop = path.last.stop
        for other in self.runs + self.slots + self.ends:
            if self._may_go(path, other):
                for way in self.ways.between(stop, other):
                    longer = self._at(self._along(path, way, other.kind != "end"), other)
                    if self.ways.fits(longer.nights) and self._keeps_limits_at(longer, other):
                        yield longer
        if self.rules.is_dated:
            for way in self.ways.to_rest(stop):
                longer, is_idle = self._along(path, way, False), stop.kind == "vehicle" and not way.legs
                if self.ways.fits(longer.nights) and (is_idle or self._keeps_limits(longer, longer.km, way.arrived)):
                    yield longer._replace(last=None)

    def _may_go(self, path, other):
        if other.kind != "trip":
            return True
        if path.stops.count(other) >= self.rules.most_units(other.id):
            return False
        turn_from = path.last.turn_from
        return not self.minds_turns or (turn_from is not None and not self.rules.is_forbidden(turn_from, other))

    def _along(self, path, way, leads_to_leg):
        self.left -= 1
        if self.left < 0:
            raise TooLargeError
        vehicles = way.laps + (path.last.stop.kind == "vehicle" and (leads_to_leg or bool(way.legs)))
        return path._replace(
            km=path.km + way.km,
            cost=path.cost + way.cost + way.km * self.fleet["kmCost"] + vehicles * self.fleet["vehicleCost"],
            vehicles=path.vehicles + vehicles,
            ways=(*path.ways, way),
            nights=path.nights + way.nights if way.nights else path.nights,
        )

    def _at(self, path, stop):
        turn_from, path = path.last.turn_from, path._replace(stops=(*path.stops, stop))
        if stop.kind == "slot":
            return path._replace(last=Joint(stop, turn_from), cost=path.cost + self.rules.slots[stop.id].get("cost", 0))
        if turn_from and "trip" in (turn_from.kind, stop.kind):
            is_changed = self.kept is not None and (self.name, turn_from, stop) not in self.kept
            cost = path.cost + is_changed * self.rules.price["changedTurn"]
            path = path._replace(turns=(*path.turns, (turn_from, stop)), cost=cost)
        if stop.kind == "end":
            return path._replace(last=None)
        km = self.rules.trips[stop.id].get("km", 0)
        return path._replace(last=self._joint(stop), km=path.km + km, cost=path.cost + km * self.fleet["kmCost"])

    def _keeps_limits_at(self, path, stop):
        start, end, _ = self.rules.times(stop)
        if stop.kind == "end":
            row = self.rules.ends[stop.id]
            return self._keeps_limits(path, path.km + row.get("kmAhead", 0), end + 3600 * row.get("hoursAhead", 0))
        if stop.kind == "slot" and path.first.stop.kind == "vehicle" and len(path.stops) == 1:
            return True  # it has run no trip, so it may be overdue
        return self._keeps_limits(path, path.km, start if stop.kind == "slot" else end)

    def _keeps_limits(self, path, km, moment):
        if self.fleet["maxKm"] == self.fleet["maxHours"] == math.inf:
            return True
        first = path.first.stop
        since = self.rules.times(first)[1]
        if first.kind == "vehicle":
            since -= 3600 * self.rules.vehicles[first.id].get("hoursSinceMaintenance", 0)
        moment += self.rules.cycle * sum(way.laps for way in path.ways)
        return km <= self.fleet["maxKm"] and moment - since <= 3600 * self.fleet["maxHours"]
