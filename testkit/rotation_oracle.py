"""The true optimum of a small timetable, and a check of the planner against it.

The reference is an integer program with a variable for every turn from run to run by every chain of empty runs. It is
written from the definitions in docs/rotations.md, and has no timelines, positions or hyperarcs.
"""

import copy
import math
from collections import Counter, defaultdict

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

from spanflow_solver.errors import SpanflowError
from testkit.replay import DAY, Rules, previous_turns, replay, without_instant_cycles
from testkit.timetables import clock, plan

SLACK = 1e-6  # all costs are whole cents


class Program:
    """A least-cost problem in whole numbers, a variable and a row at a time."""

    def __init__(self):
        self.costs, self.most, self.rows = [], [], []

    def variable(self, cost, most):
        self.costs.append(cost)
        self.most.append(most)
        return len(self.costs) - 1

    def require(self, least, terms, most):
        """`terms` are pairs of a variable and its factor."""
        self.rows.append((least, terms, most))

    def minimum(self, costs):
        """None if there is no solution. Costs must be whole numbers."""
        matrix = np.zeros((len(self.rows), len(costs)))
        for row, (_, terms, _) in enumerate(self.rows):
            for variable, factor in terms:
                matrix[row, variable] += factor
        least, _, most = zip(*self.rows, strict=True)
        rows, options = LinearConstraint(csr_array(matrix), least, most), {"mip_rel_gap": 0, "presolve": False}
        found = milp(costs, constraints=rows, integrality=1, bounds=Bounds(0, self.most), options=options)
        assert found.status in (0, 2), found.message
        return None if found.status else int(np.rint(found.x) @ costs)


class Reference(Rules):
    """Money is counted in cents."""

    def __init__(self, timetable, previous=None):
        super().__init__(timetable)
        self.kept = previous_turns(timetable, previous) if previous else None
        prices = {"vehicle": 1, "irregularTurn": 0, "coupling": 0} | timetable.get("costs", {})
        self.price = {kind: round(100 * price) for kind, price in prices.items()}
        self.train_of = self.trains()
        self.chains = defaultdict(set)  # the seconds and cents of each, by the stations at its ends
        for station in self.station:
            self._extend([station], 0, 0)

    def _extend(self, path, time, cents):
        self.chains[path[0], path[-1]].add((time, cents))
        for run in self.empty:
            if run["origin"] == path[-1] and run["destination"] not in path:
                more_time, more_cents = round(60 * run["minutes"]), round(100 * run.get("cost", 0))
                self._extend([*path, run["destination"]], time + more_time, cents + more_cents)

    def most_units(self, name):
        return self.trips[name].get("maxUnits", self.units(name))

    def wait(self, run, other):
        """The time to spare in a turn by the fastest chain."""
        return (self.departure(other) - self.ready(run) - self.travel(run[0], other[0])) % self.cycle

    def train(self, run):
        """A run's train, as its first trip."""
        return min(self.train_of[run[0]].values())

    def ways(self, run, other):
        """The least cents of empty runs, by the number of vehicles that the run and its turn then count for."""
        ways = {}
        for time, cents in self.chains[self.trips[run[0]]["destination"], self.trips[other[0]]["origin"]]:
            there = self.departure(run) % self.cycle + self.ready(run) - self.departure(run) + time
            vehicles = (there + (self.departure(other) - there) % self.cycle) // self.cycle
            ways[vehicles] = min(cents, ways.get(vehicles, cents))
        return ways

    def turns(self):
        """Every pair of runs that one unit could make in a row, were there no rules."""
        return [(run, other) for run in self.runs for other in self.runs if self.travel(run[0], other[0]) < math.inf]

    def turn_days(self):
        """The turns on each of their days, by the pair of trains."""
        days = defaultdict(list)
        for run, other in self.turns():
            if self.wait(run, other) < DAY:
                days[self.train(run), self.train(other)].append((run, other))
        return days

    def optimum(self, counts=lambda _run, _other: True, pays_for=("regular", "coupled")):
        """The least cost of a plan, or None. Only turns for which `counts` holds earn the savings `pays_for`."""
        program, units, vehicles = self._plans()
        if "maxVehicles" in self.timetable:
            program.require(0, vehicles, self.timetable["maxVehicles"])
        days = self.turn_days().values()
        if "regular" in pays_for:
            self._add_regular(program, units, [turns for turns in days if all(counts(*turn) for turn in turns)])
        if "coupled" in pays_for:
            self._add_coupled(program, units, [turn for turns in days for turn in turns if counts(*turn)])
        if (cents := program.minimum(program.costs)) is None:
            return None
        needed = sum(self.units(name) for name, _ in self.runs if self.units(name) > 1)
        return (cents + self.price["coupling"] * needed) / 100

    def is_changed(self, run, other):
        return self.kept is not None and (run, other) not in self.kept

    def fewest_changes(self):
        """The least cost without regularity and coupling, and the fewest changed turns at that cost."""
        program, units, _ = self._plans()
        cents = program.minimum(program.costs)
        program.require(0, list(enumerate(program.costs)), cents)
        changed = {variable for turn, terms in units.items() for variable, _ in terms if self.is_changed(*turn)}
        return cents / 100, program.minimum([int(variable in changed) for variable in range(len(program.costs))])

    def least_fleet(self):
        """The fewest vehicles of any plan, whatever `maxVehicles` is; or None."""
        program, _, vehicles = self._plans()
        count = dict(vehicles)
        return program.minimum([count.get(variable, 0) for variable in range(len(program.costs))])

    def _plans(self):
        """All plans, each turn paid for as irregular. Also the terms that count each turn's units, and the vehicles."""
        program, units, vehicles = Program(), defaultdict(list), []
        for run, other in self.turns():
            if not self.forbids(run, other):
                irregular = self.price["irregularTurn"] * (len(self.train_of[run[0]]) > 1)
                for count, cents in self.ways(run, other).items():
                    cost = count * self.price["vehicle"] + cents + irregular
                    cost += self.price.get("changedTurn", 0) * self.is_changed(run, other)
                    variable = program.variable(cost, self.most_units(run[0]))
                    units[run, other].append((variable, 1))
                    vehicles.append((variable, count))
        for run in self.runs:
            riding = program.variable(0, self.most_units(run[0]))
            program.require(self.units(run[0]), [(riding, 1)], math.inf)
            program.require(0, [(riding, -1), *(term for other in self.runs for term in units[run, other])], 0)
            program.require(0, [(riding, -1), *(term for other in self.runs for term in units[other, run])], 0)
        for turn, count in self.forced().items():
            program.require(count, units[turn], math.inf)
        return program, units, vehicles

    def _add_regular(self, program, units, pairs):
        """A turn is regular for as many units as make it on each of its days."""
        for turns in pairs:
            if len(turns) > 1:
                regular = program.variable(-self.price["irregularTurn"] * len(turns), math.inf)
                for turn in turns:
                    program.require(0, [*units[turn], (regular, -1)], math.inf)

    def _add_coupled(self, program, units, turns):
        """A run is coupled, once, if as many units as it needs turn to a run that needs as many."""
        choices = defaultdict(list)
        for run, other in turns:
            if 1 < (needed := self.units(run[0])) <= self.units(other[0]):
                coupled = program.variable(-self.price["coupling"] * needed, 1)
                program.require(0, [*units[run, other], (coupled, -needed)], math.inf)
                choices[run].append((coupled, 1))
        for terms in choices.values():
            program.require(0, terms, 1)

    def nearest(self):
        """The pairs of trains that are surely among the `turnChoices` nearest, however ties are broken."""
        costs = defaultdict(dict)
        for (train, onward), turns in self.turn_days().items():
            can_repeat = self.price["irregularTurn"] and len(turns) > 1
            can_couple = self.price["coupling"] and 1 < self.units(train) <= self.units(onward)
            if (can_repeat or can_couple) and self.most_units(train) and self.most_units(onward):
                time, cents = min(self.chains[self.trips[train]["destination"], self.trips[onward]["origin"]])
                costs[train][onward] = cents + self.price["vehicle"] * (time + self.wait(*turns[0])) / self.cycle
        choices = self.timetable.get("turnChoices", math.inf)
        is_pruned = any(len(each) > choices for each in costs.values())
        return is_pruned, {
            (train, onward)
            for train, each in costs.items()
            for onward, cost in each.items()
            if sum(other <= cost + SLACK for other in each.values()) <= choices
        }

    def covered_optimum(self, covers):
        """A cost that the bound cannot be above, if it covers what it says.

        Each proviso takes away the savings of the turns that it could affect. It must be able to affect one.
        """
        provisos = covers.removeprefix("plans in which ").removesuffix("; vehicleBound covers all plans")
        tests = [self._test_of(proviso) for proviso in provisos.split(", and in which ")]
        turns = [turn for each in self.turn_days().values() for turn in each]
        assert all(any(not test(*turn) for turn in turns) for test in tests if test), f"needless: {covers}"
        return self.optimum(lambda run, other: all(test(run, other) for test in tests if test))

    def _test_of(self, proviso):
        """Whether a turn surely keeps its savings under a proviso."""
        price, forced = self.price, self.forced()
        forced_runs = {run for run, _ in forced if self.most_units(run[0]) > 1}
        if "nearest successors" in proviso:
            is_pruned, pairs = self.nearest()
            assert is_pruned
            return lambda run, other: (self.train(run), self.train(other)) in pairs
        if "keeps each unit's place" in proviso:
            assert price["irregularTurn"]
            assert price["coupling"]
            return lambda run, other: max(self.units(run[0]), self.units(other[0])) < 2
        if "both a forced turn and room" in proviso:
            assert price["irregularTurn"]
            return lambda run, other: not {run, other} & forced_runs
        if "no more than it needs" in proviso:
            assert price["coupling"]
            return lambda run, other: not 1 < self.units(run[0]) <= self.units(other[0]) < self.most_units(other[0])
        if "is one that its run needs" in proviso:
            assert price["coupling"]
            return lambda run, _: not (run in forced_runs and 1 < self.units(run[0]) < self.most_units(run[0]))
        assert "makes the first departure" in proviso, f"unknown: {proviso}"
        assert "maxVehicles" in self.timetable
        return lambda run, other: len(self.ways(run, other)) == 1


def _pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def _some_days(rng, days):
    return [day for day in days if rng.random() < 0.6] or [_pick(rng, *days)]


def _random_trips(rng, days, stations):
    trips, sizes = [], _pick(rng, [1], [1, 2], [2], [2, 2, 3], [0, 1, 1, 2, 3])
    spares, fleets = _pick(rng, [0], [0, 1], [0, 2, 3], [2, 4]), _pick(rng, [""], [""], [""], ["", "", "x"])
    for index in range(rng.integers(1, 5 if days > 3 else 7)):
        departure, units = 30 * int(rng.integers(54)), _pick(rng, *sizes)
        trip = {"id": f"t{index}", "origin": _pick(rng, *stations), "destination": _pick(rng, *stations)}
        trip |= {"departure": clock(departure), "arrival": clock(departure + _pick(rng, 0, 30, 120, 270, 1800))}
        trip |= {"units": units, "maxUnits": units + _pick(rng, *spares), "fleet": _pick(rng, *fleets)}
        trip["days"] = _pick(rng, list(range(days)), _some_days(rng, range(days)))
        trips.append(trip)
        if rng.random() < 0.2:  # a second trip of the same name: the same train, unless they share a day
            trip["name"] = f"n{index}"
            idle = sorted(set(range(days)) - set(trip["days"]))
            trips.append(trip | {"id": f"u|{index}", "days": _some_days(rng, idle or range(days))})
    return trips


def _crowded_trips(rng, days):
    """Trains of several units that shuttle between two stations, and so compete for the places in each other."""
    trips, sizes = [], _pick(rng, [2], [2, 2, 3], [1, 1, 2])
    for index in range(rng.integers(3, 5 if days > 3 else 6)):
        origin, destination = ("A", "B|") if index < 2 or rng.random() < 0.2 else ("B|", "A")
        departure, units = 60 * int(rng.integers(24)), _pick(rng, *sizes)
        trip = {"id": f"t{index}", "origin": origin, "destination": destination}
        trip |= {"departure": clock(departure), "arrival": clock(departure + 120)}
        trip |= {"units": units, "maxUnits": units + _pick(rng, 0, 1, 2, 3)}
        trips.append(trip | {"days": _pick(rng, list(range(days)), _some_days(rng, range(days)))})
    return trips


def _random_empty_runs(rng, stations):
    """Mostly a fast way between all stations, and some chains through a yard or slow runs that cost less."""
    ends = [(origin, other) for origin in stations for other in stations if origin != other and rng.random() < 0.85]
    runs = [(*pair, _pick(rng, 0, 45, 150, 330), _pick(rng, 0, 3, 12.5, 40, 90)) for pair in ends]
    for _ in range(_pick(rng, 0, 2, 6)):
        pair = _pick(rng, *stations, "yard"), _pick(rng, *stations, "yard")
        runs.append((*pair, _pick(rng, 20.5, 400, 1500, 3000), _pick(rng, 0, 0.1, 0.2, 2)))
    return [dict(zip(("origin", "destination", "minutes", "cost"), run, strict=True)) for run in runs]


def _add_turn_times(rng, timetable):
    """Times to turn of some trips and stations. They may equal the timetable's, and may part trips of one name."""
    for trip in timetable["trips"]:
        if rng.random() < 0.3:
            trip["turnMinutes"] = _pick(rng, 0, 30, 90, 1500)
    timetable["stations"] = [
        {"id": station} | _pick(rng, {}, {"turnMinutes": _pick(rng, 0, 30, 240)})
        for station in sorted({trip["destination"] for trip in timetable["trips"]})
        if rng.random() < 0.7
    ]


def _add_rules(rng, timetable):
    """Forced and forbidden turns, of which each is valid beside the others."""
    for kind in ("forbiddenTurns", "forcedTurns"):
        timetable[kind] = []
        for _ in range(_pick(rng, 0, 0, 1, 3)):
            arriving, departing = (_pick(rng, *timetable["trips"]) for _ in range(2))
            days = _pick(rng, [], _some_days(rng, arriving["days"]))
            timetable[kind].append({"arriving": arriving["id"], "departing": departing["id"], "days": days})
            if not _has_valid_rules(timetable):
                timetable[kind].pop()


def _has_valid_rules(timetable):
    rules = Rules(timetable)
    for rule in timetable.get("forcedTurns", []):
        if rules.travel(rule["arriving"], rule["departing"]) == math.inf or not rules.forced_by(rule):
            return False
    forced = rules.forced()
    units = Counter(run for run, _ in forced.elements())
    return all(units[run] <= rules.units(run[0]) and not rules.forbids(run, other) for run, other in forced)


def small_timetable(rng):
    """Any mix of spare units, coupling, regularity, rules, fleets, shared names, turn times, slow chains and caps."""
    days, is_crowded = _pick(rng, 1, 1, 2, 2, 3, 3, 4, 7), rng.random() < 0.4
    stations = ["A", "B|", "C"][: 2 if is_crowded else _pick(rng, 1, 2, 2, 3)]
    trips = _crowded_trips(rng, days) if is_crowded else _random_trips(rng, days, stations)
    timetable = {"cycleDays": days, "trips": trips, "turnMinutes": _pick(rng, 0, 30)}
    timetable["emptyRuns"] = _random_empty_runs(rng, stations)
    timetable["costs"] = {
        "vehicle": _pick(rng, 0, 1, 7.35, 100, 100, 20_000),
        "irregularTurn": _pick(rng, 0, 0.07, 9, 60),
        "coupling": _pick(rng, 0, 0.3, 6, 30),
    }
    turn_rng = rng.spawn(1)[0]  # a stream of its own, so that a seed's other choices do not depend on these
    if turn_rng.random() < 0.4:
        _add_turn_times(turn_rng, timetable)
    timetable = without_instant_cycles(timetable)
    _add_rules(rng, timetable)
    if rng.random() < 0.15:
        timetable["turnChoices"] = _pick(rng, 0, 1, 2, 3)
    if rng.random() < 0.35 and (fleet := Reference(timetable).least_fleet()) is not None:
        timetable["maxVehicles"] = max(0, fleet + _pick(rng, -1, 0, 0, 1, 1, 2))
    return timetable


def edited_timetable(rng, timetable):
    """One trip is retimed, or gets other units. If that would break a rule, nothing changes."""
    edited = copy.deepcopy(timetable)
    departure, units = 30 * int(rng.integers(48)), _pick(rng, 1, 2, 3)
    retimed = {"departure": clock(departure), "arrival": clock(departure + 90)}
    _pick(rng, *edited["trips"]).update(_pick(rng, retimed, {"units": units, "maxUnits": units + _pick(rng, 0, 2)}))
    return edited if _has_valid_rules(edited) else timetable


def _random_limit(rng):
    """Arguments for `plan` that may cut it short."""
    checks = iter(range(rng.integers(40)))
    return _pick(
        rng,
        {"options": {"pivotLimit": int(rng.integers(1, 150))}},
        {"options": {"timeLimit": _pick(rng, "0.000001s", "0.002s", "0.01s")}},
        {"cancelled": lambda: next(checks, None) is None},
    )


class Truth:
    """What every answer for one timetable is held to."""

    def __init__(self, timetable, previous=None):
        self.timetable, self._previous, self._reference = timetable, previous, Reference(timetable, previous)
        self.fleet, self.optimum = self._reference.least_fleet(), self._reference.optimum()
        self._covered = {"all plans": self.optimum}

    def check(self, response, gap=0, is_limited=False):
        status = response["status"]
        assert response["vehicleBound"] in (self.fleet or 0, *[0] * is_limited), "vehicleBound is not the least fleet"
        if status in ("STOPPED", "FEASIBLE"):
            assert is_limited, f"{status} without a limit"
        if status == "INFEASIBLE":
            assert self.optimum is None, f"INFEASIBLE, but {self.optimum} can be had"
            assert response["infeasibility"]["message"]
        if status in ("OPTIMAL", "FEASIBLE"):
            self._check_plan(response, gap)

    def _check_plan(self, response, gap):
        replay(self.timetable, response, self._previous)
        objective, bound, covers = response["objective"], response["bound"], response["boundCovers"]
        assert self.optimum is not None, "a plan for a timetable that has none"
        assert objective >= self.optimum - SLACK, f"{objective} is below the optimum, {self.optimum}"
        if covers not in self._covered:
            self._covered[covers] = self._reference.covered_optimum(covers)
        assert bound <= self._covered[covers] + SLACK, f"the bound is {bound}, but {self._covered[covers]} can be had"
        if response["status"] == "OPTIMAL":
            # With a proviso, turns can be regular by luck, which lowers the objective but not the gap.
            scale = objective if covers == "all plans" else self._reference.optimum(pays_for=()) if gap else 0
            assert objective - bound <= gap * scale + SLACK, f"OPTIMAL at {objective}, with a bound of {bound}"


def check_rotations(seed):
    """Plan a random timetable cold, warm, after an edit and under limits. Returns the number of solves.

    Raises AssertionError if any answer is wrong.
    """
    rng = np.random.default_rng(seed)
    try:
        return _check_solves(rng, small_timetable(rng))
    except (AssertionError, SpanflowError) as error:
        raise AssertionError(f"seed {seed}: {error}") from error


def _check_solves(rng, timetable):
    truth, cold = Truth(timetable), plan(timetable)
    truth.check(cold)
    if cold["status"] == "OPTIMAL" and "turnChoices" not in timetable:
        assert cold["boundCovers"] == "all plans", "a small timetable has a proviso"
    truth.check(plan(timetable, **_random_limit(rng)), is_limited=True)

    warm = {"basis": cold["basis"], "previous": cold["rotations"]}
    truth.check(again := plan(timetable, **warm))
    if cold["boundCovers"] == "all plans":
        assert not again["changedTurns"], "an optimal plan was changed"

    truth, gap = Truth(edited_timetable(rng, timetable)), _pick(rng, 0, 0, 0.001, 0.2)
    warm = _pick(rng, warm, warm, {"basis": cold["basis"]}, {"previous": cold["rotations"]})
    truth.check(plan(truth.timetable, options={"relativeGap": gap}, **warm), gap)
    truth.check(plan(truth.timetable, **warm, **_random_limit(rng)), is_limited=True)
    return 5
