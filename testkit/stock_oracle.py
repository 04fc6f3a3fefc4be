"""The true optimum of a tiny timetable under all rules, cyclic or dated.

It is an integer program that chooses among listed pieces of rotations, and has no timelines or hyperarcs. Costs must be
whole cents, and trips must take some time. It is exact if no run needs to carry more than `MOST_UNITS`.
"""

import math
from collections import defaultdict

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from testkit.replay import DAY
from testkit.rotation_oracle import Program
from testkit.stock_paths import Paths
from testkit.stock_rules import StockRules, turns_by_fleet
from testkit.stock_ways import Ways

MOST_UNITS = 40


class Reference:
    """`optimum` and `rotations` are None if there is no plan. Raises TooLargeError after `most` pieces of a fleet."""

    def __init__(self, timetable, previous=None, most=math.inf):
        self.rules = rules = StockRules(timetable)
        ways, kept = Ways(rules), set(turns_by_fleet(previous)) if previous else None
        fleets = set(rules.fleets).union(*map(rules.fleets_of, rules.trips))
        fleets |= {vehicle.get("fleet", "") for vehicle in rules.vehicles.values()}
        self.paths = [path for fleet in sorted(fleets) for path in Paths(ways, fleet, kept, most).all()]

        self._program, self._cancelled = Program(), defaultdict(list)
        self._units, self._turns = defaultdict(list), defaultdict(list)  # the terms that count them
        self._add_paths()
        self._add_formations()
        self._add_capacities()
        self._add_forced_turns()
        self._add_regular_turns()
        self._add_coupling()

        self.optimum = self.rotations = None
        if (chosen := _cheapest(self._program, self._program.costs)) is not None:
            self.optimum = int(chosen @ self._program.costs) / 100
            self.rotations = _rotations(rules, [p for p, n in zip(self.paths, chosen, strict=False) for _ in range(n)])

    def least_fleet(self):
        """The fewest vehicles of any plan, if there is one."""
        vehicles = [path.vehicles for path in self.paths]
        vehicles += [0] * (len(self._program.costs) - len(vehicles))
        return int(_cheapest(self._program, vehicles) @ vehicles)

    def _variable(self, cost, most=math.inf):
        return self._program.variable(round(100 * cost), most)

    def _add_paths(self):
        """A path's variable has its position. Its turns are paid for as irregular."""
        rules, leaving = self.rules, defaultdict(list)
        for path in self.paths:
            irregular = sum(rules.can_be_irregular(*turn) for turn in path.turns)
            variable = self._variable(path.cost + irregular * rules.price["irregularTurn"], MOST_UNITS)
            leaving[path.fleet, path.first].append((variable, 1))
            if path.last:
                leaving[path.fleet, path.last].append((variable, -1))
            for stop in path.stops:
                self._units[stop].append((variable, 1))
            for turn in path.turns:
                self._turns[turn].append((variable, 1))
        starts = {stop: [] for stop in rules.vehicle_stops}
        for (_, joint), terms in leaving.items():
            if joint.stop in starts:
                starts[joint.stop] = terms
            else:
                self._program.require(0, terms, 0)
        for terms in starts.values():
            self._program.require(1, terms, 1)

    def _add_formations(self):
        rules, require = self.rules, self._program.require
        for run in rules.trip_stops:
            trip, units, least = rules.trips[run.id], self._units[run], rules.units(run.id)
            fleets = [(variable, rules.fleet(self.paths[variable].fleet)) for variable, _ in units]
            most = min(rules.most_units(run.id), MOST_UNITS)
            if "cancelCost" in trip:
                self._cancelled[run], least = [(self._variable(trip["cancelCost"], 1), 1)], max(least, 1)
            cancelled = self._cancelled[run]
            require(least, units + _times(least, cancelled), math.inf)
            require(0, units + _times(max(most, 1), cancelled), max(most, 1))
            require(0, units, most)
            require(0, [(variable, fleet["length"]) for variable, fleet in fleets], trip.get("maxLength", math.inf))
            for kind, seats in enumerate(trip.get("seats", [])):
                offered = [(variable, fleet["seats"][kind]) for variable, fleet in fleets]
                require(seats, offered + _times(seats, cancelled), math.inf)

    def _add_capacities(self):
        rules, require = self.rules, self._program.require
        for stop in rules.slot_stops:
            require(rules.slots[stop.id].get("units", 0), self._units[stop], rules.slots[stop.id].get("capacity", 1))
        for stop in rules.end_stops:
            require(1, self._units[stop], 1)
        standing, vehicles = defaultdict(list), defaultdict(list)
        for variable, path in enumerate(self.paths):
            vehicles[path.fleet].append((variable, path.vehicles))
            for night, units in path.nights.items():
                standing[night].append((variable, units))
        for (station, _), terms in standing.items():
            require(0, terms, rules.room[station])
        for fleet, terms in vehicles.items():
            require(0, terms, rules.fleet(fleet)["maxVehicles"])
        require(
            0, [term for terms in vehicles.values() for term in terms], rules.timetable.get("maxVehicles", math.inf)
        )

    def _add_forced_turns(self):
        for (run, other), units in self.rules.forced().items():
            lapses = _times(units, self._cancelled[run] + self._cancelled[other])
            self._program.require(units, self._turns[run, other] + lapses, math.inf)

    def _add_regular_turns(self):
        """A turn is regular for as many units as make it on each of its days."""
        rules = self.rules
        for days in sorted({tuple(rules.turn_days(*turn)) for turn in self._made() if rules.can_be_irregular(*turn)}):
            if len(days) > 1:
                regular = self._variable(-rules.price["irregularTurn"] * len(days))
                for turn in days:
                    self._program.require(0, [*self._turns[turn], (regular, -1)], math.inf)

    def _add_coupling(self):
        """A run pays for its needed units, less those that finish with it, unless it is cancelled or stays coupled."""
        rules, require = self.rules, self._program.require
        for run in rules.trip_stops:
            if (needed := rules.units(run.id)) > 1 and rules.price["coupling"]:
                excused = self._units[run] + _times(needed, self._cancelled[run])
                for other in (other for each, other in self._made() if each == run):
                    excused += _times(-1, self._turns[run, other])
                    if needed <= rules.units(other.id) and rules.turn_days(run, other):
                        coupled = self._variable(0, 1)
                        require(0, [*self._turns[run, other], (coupled, -needed)], math.inf)
                        excused.append((coupled, needed))
                require(needed, [*excused, (self._variable(rules.price["coupling"]), 1)], math.inf)

    def _made(self):
        """The turns from run to run that some path makes."""
        return [turn for turn, terms in self._turns.items() if terms and turn[0].kind == turn[1].kind == "trip"]


def _times(factor, terms):
    return [(variable, factor * each) for variable, each in terms]


def _cheapest(program, costs):
    """The variables' values, or None."""
    least, terms, most = zip(*program.rows, strict=True)
    if not costs:
        return None if max(least) > 0 else np.zeros(0, int)
    entries = [(row, *term) for row, each in enumerate(terms) for term in each]
    rows, columns, factors = np.reshape(entries, (-1, 3)).T
    matrix = coo_array((factors, (rows.astype(int), columns.astype(int))), (len(terms), len(costs))).tocsr()
    constraints, options = LinearConstraint(matrix, least, most), {"mip_rel_gap": 0, "presolve": False}
    found = milp(costs, constraints=constraints, integrality=1, bounds=Bounds(0, program.most), options=options)
    assert found.status in (0, 2), found.message
    return None if found.status else np.rint(found.x).astype(int)


def _rotations(rules, paths):
    """Join the chosen paths into rotations, as an answer has them."""
    unused, rotations = sorted(paths, key=lambda path: path.first.stop.kind != "vehicle"), []
    while unused:
        joined = [unused.pop(0)]
        while joined[-1].last not in (None, joined[0].first):
            joint = joined[-1].fleet, joined[-1].last
            joined.append(unused.pop([(path.fleet, path.first) for path in unused].index(joint)))
        rotation = {"fleet": joined[0].fleet, "vehicles": sum(path.vehicles for path in joined)}
        rotation |= {"legs": list(_legs(rules, joined))}
        rotation |= {"vehicle": joined[0].first.stop.id} if rules.is_dated else {}
        if joined[-1].stops and joined[-1].stops[-1].kind == "end":
            rotation["end"] = joined[-1].stops[-1].id
        if rotation["legs"] or "end" in rotation:
            rotations.append(rotation)
    return rotations


def _legs(rules, paths):
    shift = 0
    for path in paths:
        for way, stop in zip(path.ways, (*path.stops, None), strict=False):
            for index, start, end in way.legs:
                day = (start if rules.is_dated else start % rules.cycle) // DAY
                yield {"emptyRun": index, "day": day, "start": (start + shift) / 60, "end": (end + shift) / 60}
            shift += way.laps * rules.cycle
            if stop and stop.kind != "end":
                start, end, _ = rules.times(stop)
                yield {stop.kind: stop.id, "day": stop.day, "start": (start + shift) / 60, "end": (end + shift) / 60}
