"""A check of a cyclic or a dated plan under all rules, which knows only the request and the answer, as documents."""

import math
from collections import Counter, defaultdict
from itertools import pairwise
from typing import NamedTuple

import pytest

from testkit.replay import DAY
from testkit.stock_rules import StockRules, Stop, turns_by_fleet

SLACK = 1e-6
KINDS = ("vehicles", "emptyRuns", "irregularTurns", "coupling", "changedTurns", "km", "cancellations", "maintenance")


class Move(NamedTuple):
    """A leg, a vehicle's start or an end. Times are in seconds."""

    kind: str
    origin: str
    destination: str
    start: int
    end: int
    ready: int
    km: float = 0
    stop: Stop | None = None

    @property
    def counts_from(self):
        """From when its unit takes overnight room at its destination."""
        return self.start if self.kind == "emptyRun" else self.end

    def later(self, time):
        return self._replace(start=self.start + time, end=self.end + time, ready=self.ready + time)


class Account:
    """What some rotations use and cost. Making one asserts that they keep every rule."""

    def __init__(self, timetable, rotations, previous=None):
        self.rules = StockRules(timetable)
        self.costs = dict.fromkeys(KINDS, 0)
        self.fleets_at = defaultdict(list)  # of the units at each stop
        self.vehicles, self.standing, self.turns = Counter(), Counter(), Counter()
        self.cancelled, self.empty_runs, self.irregular = set(), 0, 0
        self.wear = [self._add_rotation(rotation) for rotation in rotations]  # km and hours, by rotation and leg
        self._add_idle_vehicles()
        self._check_formations()
        self._check_capacities()
        self._add_turns(rotations, previous)
        self._check_turn_rules()
        self._add_irregular_turns()
        self._add_coupling()
        self.objective = sum(self.costs.values())

    def _add_rotation(self, rotation):
        name, count = rotation.get("fleet", ""), rotation.get("vehicles", 0)
        fleet, moves = self.rules.fleet(name), [self._add_leg(leg, name) for leg in rotation.get("legs", [])]
        self.vehicles[name] += count
        self.costs["vehicles"] += count * fleet["vehicleCost"]
        self.costs["km"] += fleet["kmCost"] * sum(move.km for move in moves)
        if self.rules.is_dated:
            assert count == bool(moves), f"{rotation['vehicle']} is miscounted"
            return self._follow_vehicle(rotation, name, moves)
        assert count > 0, "a rotation has no vehicle"
        assert not rotation.get("vehicle"), "a cyclic rotation names a vehicle"
        return self._follow_cycle(name, moves, count * self.rules.cycle)

    def _add_leg(self, leg, fleet):
        rules, day = self.rules, leg.get("day", 0)
        start, end = (round(60 * leg.get(field, 0)) for field in ("start", "end"))
        assert abs(start - 60 * leg.get("start", 0)) + abs(end - 60 * leg.get("end", 0)) < 1e-3, f"{leg} is mistimed"
        [kind] = {"trip", "slot", "emptyRun"} & leg.keys()
        if kind == "emptyRun":
            run = rules.empty[leg[kind]]
            assert -SLACK <= end - start - 60 * run.get("minutes", 0) <= 1, f"{leg} does not take its minutes"
            assert day == (start if rules.is_dated else start % rules.cycle) // DAY, f"{leg} has the wrong day"
            self.costs["emptyRuns"] += run.get("cost", 0)
            self.empty_runs += 1
            return Move(kind, run["origin"], run["destination"], start, end, end, run.get("km", 0))
        stop, row = Stop(kind, leg[kind], day), (rules.trips if kind == "trip" else rules.slots)[leg[kind]]
        assert day in rules.days_of(row), f"there is no {stop}"
        move = self._add_stop(stop, fleet, row.get("km", 0))
        move = move.later(0 if rules.is_dated else (start - move.start) // rules.cycle * rules.cycle)
        assert (move.start, move.end) == (start, end), f"{leg} is mistimed"
        self.costs["maintenance"] += row.get("cost", 0)
        return move

    def _add_stop(self, stop, fleet, km):
        assert stop.kind == "vehicle" or self.rules.admits(stop, fleet), f"{stop} is not for fleet {fleet!r}"
        self.fleets_at[stop].append(fleet)
        return Move(stop.kind, *self.rules.places(stop), *self.rules.times(stop), km, stop)

    def _follow_cycle(self, fleet, moves, period):
        twice = moves + [move.later(period) for move in moves]
        self._follow(twice[: len(moves) + 1])
        _check_repeats([move.later(-(move.start // period) * period) for move in moves])
        visit = next((index for index, move in enumerate(moves) if move.kind == "slot"), None)
        if visit is None:
            assert not self.rules.has_limit(fleet), "a rotation never visits a workshop"
            return [(None, None)] * len(moves)
        wear = _wear(twice[visit + 1 : visit + 1 + len(moves)], 0, moves[visit].end)
        self._check_wear(fleet, wear)
        return wear[-visit - 1 :] + wear[: -visit - 1]

    def _follow_vehicle(self, rotation, fleet, moves):
        vehicle, end = (
            self.rules.vehicles[rotation["vehicle"]],
            rotation.get("end") and self.rules.ends[rotation["end"]],
        )
        assert vehicle.get("fleet", "") == fleet, f"{vehicle['id']} is in another fleet"
        assert moves or end, f"{vehicle['id']} has a rotation with nothing in it"
        onward = [*moves, self._add_stop(Stop("end", end["id"]), fleet, end.get("kmAhead", 0))] if end else moves
        start = self._add_stop(Stop("vehicle", vehicle["id"]), fleet, 0)
        _check_repeats(moves)
        self._follow([start._replace(destination=start.destination or onward[0].origin), *onward])
        self.standing.update(self.rules.nights(onward[-1].destination, onward[-1].counts_from, self.rules.cycle))

        if end:
            onward[-1] = onward[-1].later(3600 * end.get("hoursAhead", 0))
        since = start.end - 3600 * vehicle.get("hoursSinceMaintenance", 0)
        wear = _wear(onward, vehicle.get("kmSinceMaintenance", 0), since)
        first = next((index for index, move in enumerate(onward) if move.kind != "emptyRun"), 0)
        may_be_overdue = onward[first].kind == "slot"
        self._check_wear(fleet, wear[first + 1 :] if may_be_overdue else wear)
        return wear[: len(moves)]

    def _follow(self, moves):
        for move, following in pairwise(moves):
            assert move.destination == following.origin, f"{following} does not start where {move} ends"
            assert move.ready <= following.start, f"{following} leaves too soon after {move}"
            self.standing.update(self.rules.nights(move.destination, move.counts_from, following.start))

    def _check_wear(self, name, wear):
        fleet = self.rules.fleet(name)
        for km, hours in wear:
            assert km <= fleet["maxKm"] + SLACK, f"{km} km between visits"
            assert hours <= fleet["maxHours"] + SLACK / 60, f"{hours} hours between visits"

    def _add_idle_vehicles(self):
        for stop in self.rules.vehicle_stops:
            assert len(self.fleets_at[stop]) <= 1, f"{stop.id} has several rotations"
            if not self.fleets_at[stop]:
                station, available = self.rules.places(stop)[1], self.rules.times(stop)[1]
                self.standing.update(self.rules.nights(station, available, self.rules.cycle))

    def _check_formations(self):
        for run in self.rules.trip_stops:
            trip, units = self.rules.trips[run.id], [self.rules.fleet(name) for name in self.fleets_at[run]]
            if not units and "cancelCost" in trip:
                self.costs["cancellations"] += trip["cancelCost"]
                self.cancelled.add(run)
                continue
            assert self.rules.units(run.id) <= len(units) <= self.rules.most_units(run.id), f"{run}: {len(units)} units"
            assert sum(unit["length"] for unit in units) <= trip.get("maxLength", math.inf), f"{run} is too long"
            for kind, seats in enumerate(trip.get("seats", [])):
                assert sum(unit["seats"][kind] for unit in units) >= seats, f"{run} has too few seats"

    def _check_capacities(self):
        rules = self.rules
        for stop in rules.slot_stops:
            slot, units = rules.slots[stop.id], len(self.fleets_at[stop])
            assert slot.get("units", 0) <= units <= slot.get("capacity", 1), f"{stop} has {units} units"
        for name in rules.ends:
            assert len(self.fleets_at[Stop("end", name)]) == 1, f"end {name} is not reached by one vehicle"
        for (station, day), units in self.standing.items():
            assert units <= rules.room.get(station, math.inf), f"{station} is overfull in night {day}"
        for name, count in self.vehicles.items():
            assert count <= rules.fleet(name)["maxVehicles"], f"fleet {name!r} is too large"
        assert self.vehicles.total() <= rules.timetable.get("maxVehicles", math.inf), "there are too many vehicles"

    def _add_turns(self, rotations, previous):
        made, kept = turns_by_fleet(rotations), turns_by_fleet(previous or [])
        self.changed = sum(units for turn, units in made.items() if turn not in kept) if previous else 0
        self.costs["changedTurns"] = self.changed * self.rules.price["changedTurn"]
        for (_, stop, other), units in made.items():
            if stop.kind == other.kind == "trip":
                self.turns[stop, other] += units

    def _check_turn_rules(self):
        for turn in self.turns:
            assert not self.rules.is_forbidden(*turn), f"{turn} is forbidden"
        for turn, units in self.rules.forced().items():
            assert self.turns[turn] >= units or self.cancelled & set(turn), f"{turn} is forced, but not made"

    def _add_irregular_turns(self):
        for turn, units in self.turns.items():
            if self.rules.can_be_irregular(*turn):
                days = self.rules.turn_days(*turn)
                self.irregular += units - (min(self.turns[each] for each in days) if len(days) > 1 else 0)
        self.costs["irregularTurns"] = self.irregular * self.rules.price["irregularTurn"]

    def _add_coupling(self):
        rules, together, going_on = self.rules, set(), Counter()
        for (run, other), units in self.turns.items():
            going_on[run] += units
            if 1 < rules.units(run.id) <= min(units, rules.units(other.id)) and rules.turn_days(run, other):
                together.add(run)
        for run in set(rules.trip_stops) - together - self.cancelled:
            if (needed := rules.units(run.id)) > 1:
                finishing = len(self.fleets_at[run]) - going_on[run]
                self.costs["coupling"] += rules.price["coupling"] * max(0, needed - finishing)


def _check_repeats(moves):
    runs = [move for move in moves if move.kind == "trip"]
    assert len(set(runs)) == len(runs), "one vehicle is two units of a run"


def _wear(moves, km, since):
    """The km and hours since the last visit: at the start of a visit, and at the end of any other move."""
    wear = []
    for move in moves:
        km += move.km
        wear.append((km, ((move.start if move.kind == "slot" else move.end) - since) / 3600))
        if move.kind == "slot":
            km, since = 0, move.end
    return wear


def replay(timetable, plan, previous=None):
    """Assert that the plan keeps every rule, and that all it says of itself is true. Returns its `Account`."""
    assert plan["status"] in ("OPTIMAL", "FEASIBLE"), f"there is no plan: {plan['status']}"
    account = Account(timetable, plan["rotations"], previous)
    costs = dict.fromkeys(KINDS, 0) | plan["costs"]
    assert costs == pytest.approx(account.costs, rel=1e-8, abs=1e-8), f"the costs are {account.costs}, not {costs}"
    assert plan["objective"] == pytest.approx(account.objective, rel=1e-8, abs=1e-8), "the objective is not the sum"
    assert float(plan.get("bound", 0)) <= plan["objective"], "the bound is above the plan"
    assert plan["vehicleBound"] <= plan["vehicles"], "vehicleBound is above the plan"
    assert plan["vehicles"] == account.vehicles.total(), "the vehicles are miscounted"
    assert plan["emptyRuns"] == account.empty_runs, "the empty runs are miscounted"
    share = 1 - account.irregular / max(account.turns.total(), 1)
    assert plan["regularShare"] == pytest.approx(share), f"regularShare is {share}, not {plan['regularShare']}"
    _check_lists(account, plan)
    _check_stated_wear(account, plan)
    return account


def _check_lists(account, plan):
    cancelled = sorted(Stop("trip", run["trip"], run["day"]) for run in plan["cancelledRuns"])
    assert cancelled == sorted(account.cancelled), f"the cancelled runs are {account.cancelled}, not {cancelled}"
    fleets = sorted((use["fleet"], use["vehicles"]) for use in plan["fleets"] if use["vehicles"])
    assert fleets == sorted((+account.vehicles).items()), f"the fleets are {account.vehicles}, not {fleets}"
    nights = sorted(((use["station"], use["day"]), use["units"]) for use in plan["overnight"])
    standing = sorted(account.standing.items()) if account.rules.room else []
    assert nights == standing, f"overnight stand {standing}, not {nights}"


def _check_stated_wear(account, plan):
    rules = account.rules
    is_given = rules.slots or any(map(rules.has_limit, rules.fleets))
    for rotation, wear in zip(plan["rotations"], account.wear, strict=True):
        for leg, true in zip(rotation["legs"], wear, strict=True):
            stated = leg.get("kmSinceMaintenance"), leg.get("hoursSinceMaintenance")
            if is_given and None not in true:
                assert None not in stated, f"{leg} does not give its km and hours"
                assert math.dist(stated, true) < 1e-3, f"{leg} has run {true[0]} km and {true[1]} hours"
            else:
                assert stated == (None, None), f"{leg} gives km and hours"
