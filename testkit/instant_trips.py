"""Tiny timetables whose trips mostly take no time, and their optimum by trying every order of every set of runs."""

import functools
import itertools
import math

import numpy as np

from testkit.rotation_oracle import Reference
from testkit.stock_replay import replay
from testkit.stock_timetables import pick
from testkit.timetables import clock, empty_run, plan, trip

MOST_UNITS = 5  # of all runs together


def check_instant_trips(seed):
    """Hold the plan of a random timetable, dated if the seed is odd, to the optimum. Returns the number of solves."""
    timetable = instant_timetable(np.random.default_rng(seed), is_dated=seed % 2)
    response, optimum = plan(timetable), optimum_by_enumeration(timetable)
    assert response["status"] == ("INFEASIBLE" if optimum is None else "OPTIMAL"), f"seed {seed}: {response['status']}"
    if optimum is not None:
        assert replay(timetable, response).objective == response["bound"] == optimum, f"seed {seed}: not {optimum}"
    return 1


def instant_timetable(rng, is_dated):
    days, stations, trips, left = pick(rng, 1, 1, 2), "ABC"[: pick(rng, 2, 3)], [], MOST_UNITS
    while left and (len(trips) < 2 or rng.random() < 0.85):
        way, leaves = (pick(rng, *stations), pick(rng, *stations)), pick(rng, 360, 360, 360, 420)
        if trips and rng.random() < 0.5:
            way = trips[-1]["destination"], pick(rng, *trips)["origin"]
        units = min(pick(rng, 1, 1, 1, 2), left)
        times = clock(leaves), clock(leaves + pick(rng, 0, 0, 0, 60))
        trips.append(trip(f"t{len(trips)}", way, *times, units=units, days=[int(rng.integers(days))]))
        left -= units
    ways = [way for way in itertools.permutations(stations, 2) if rng.random() < 0.85]
    runs = [empty_run(way, pick(rng, 0, 30, 30, 90), pick(rng, 0, 3, 12.5, 70)) for way in ways]
    timetable = {"cycleDays": days, "trips": trips, "emptyRuns": runs, "costs": {"vehicle": 100}}
    if rng.random() < 0.3:
        timetable["forbiddenTurns"] = [{"arriving": pick(rng, *trips)["id"], "departing": pick(rng, *trips)["id"]}]
    if is_dated:
        places = [pick(rng, *trips)[pick(rng, "origin", "destination")] for _ in range(pick(rng, 1, 2, 3))]
        timetable["vehicles"] = [{"id": f"v{index}", "station": place} for index, place in enumerate(places)]
    return timetable


def optimum_by_enumeration(timetable):
    """None if there is no plan. Only vehicles and empty runs cost anything."""
    search = _Enumeration(timetable)
    units = tuple(run for run in search.runs for _ in range(search.units(run[0])))
    places = tuple(vehicle["station"] for vehicle in timetable.get("vehicles", []))
    cents = search.dated(units, places) if places else search.cyclic(units)
    return None if cents == math.inf else cents / 100


class _Enumeration(Reference):
    """It takes from `Reference` only the timetable's times and its chains of empty runs."""

    def __init__(self, timetable):
        super().__init__(timetable)
        self.cyclic, self.dated = functools.cache(self._cyclic), functools.cache(self._dated)

    def _cyclic(self, units):
        """The first unit is in some rotation, and the others are planned likewise."""
        if not units:
            return 0
        return min(self._rotation((units[0], *order)) + self.cyclic(rest) for order, rest in _orders(units[1:]))

    def _rotation(self, order):
        best = math.inf
        for ways in itertools.product(*map(self._ways, order, order[1:] + order[:1])):
            starts = list(itertools.accumulate((time for time, _ in ways), initial=0))
            period = max(starts.pop(), self.cycle)
            if len({(run, start % period) for run, start in zip(order, starts, strict=True)}) == len(order):
                best = min(best, period // self.cycle * self.price["vehicle"] + sum(cents for _, cents in ways))
        return best

    def _ways(self, run, other):
        """The time from one departure to the next, and the cents. A turn that takes no time may also wait a cycle."""
        ways = set()
        for time, cents in () if self.forbids(run, other) else self._chains(self.trips[run[0]]["destination"], other):
            there = self.ready(run) + time
            time = there + (self.departure(other) - there) % self.cycle - self.departure(run)
            ways |= {(time, cents), (time or self.cycle, cents)}
        return ways

    def _chains(self, station, run):
        return self.chains[station, self.trips[run[0]]["origin"]]

    def _dated(self, units, places):
        if not units or not places:
            return math.inf if units else 0
        return min(self._duty(places[0], order) + self.dated(rest, places[1:]) for order, rest in _orders(units))

    def _duty(self, station, order):
        if len(set(order)) < len(order) or any(map(self.forbids, order, order[1:])):
            return math.inf
        total, ready = self.price["vehicle"] * bool(order), 0
        for run in order:
            in_time = (cents for time, cents in self._chains(station, run) if ready + time <= self.departure(run))
            total += min(in_time, default=math.inf)
            station, ready = self.trips[run[0]]["destination"], self.ready(run)
        return total


def _orders(units):
    """Each order of each choice among some units, with those that are left."""
    for count in range(len(units) + 1):
        for chosen in itertools.permutations(range(len(units)), count):
            rest = tuple(unit for index, unit in enumerate(units) if index not in chosen)
            yield tuple(units[index] for index in chosen), rest
