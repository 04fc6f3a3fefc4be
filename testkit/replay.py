"""A check of rotations that knows only the timetable, and the least fleet by an assignment over all turns."""

from collections import Counter

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

DAY = 86_400


def seconds(text):
    return sum(int(part) * unit for part, unit in zip(text.split(":"), (3600, 60, 1), strict=False))


class Rules:
    def __init__(self, timetable):
        self.timetable, self.days = timetable, timetable.get("cycleDays", 7)
        self.cycle = self.days * DAY
        self.listed_stations = {station["id"]: station for station in timetable.get("stations", [])}
        self.trips, self.empty = {trip["id"]: trip for trip in timetable["trips"]}, timetable.get("emptyRuns", [])
        self.runs = [(name, day) for name, trip in self.trips.items() for day in trip.get("days") or range(self.days)]
        ends = [(each["origin"], each["destination"]) for each in (*self.trips.values(), *self.empty)]
        self.station = {name: index for index, name in enumerate({name for pair in ends for name in pair})}
        self.fastest = np.where(np.eye(len(self.station)), 0, np.inf)
        for run in self.empty:
            pair = self.station[run["origin"]], self.station[run["destination"]]
            self.fastest[pair] = min(self.fastest[pair], 60 * run["minutes"])
        for via in range(len(self.station)):
            self.fastest = np.minimum(self.fastest, self.fastest[:, via, None] + self.fastest[via])

    def departure(self, run):
        return run[1] * DAY + seconds(self.trips[run[0]]["departure"])

    def turn(self, name):
        trip = self.trips[name]
        sources = trip, self.listed_stations.get(trip["destination"], {}), self.timetable
        return round(60 * next((each["turnMinutes"] for each in sources if "turnMinutes" in each), 0))

    def ready(self, run):
        return run[1] * DAY + seconds(self.trips[run[0]]["arrival"]) + self.turn(run[0])

    def instant_cycle_trips(self):
        """The trips that take no time, and from whose end such trips and empty runs may lead back to their start."""
        instant = {
            name: trip for name, trip in self.trips.items() if self.ready((name, 0)) == self.departure((name, 0))
        }
        found = []
        for name, trip in instant.items():
            leads = self.fastest == 0
            for other in instant.values():
                is_at_once = (seconds(other["departure"]) - seconds(trip["departure"])) % DAY == 0
                leads[self.station[other["origin"]], self.station[other["destination"]]] |= is_at_once
            if np.linalg.matrix_power(leads, len(leads))[
                self.station[trip["destination"]], self.station[trip["origin"]]
            ]:
                found.append(name)
        return found

    def travel(self, name, other):
        one, two = self.trips[name], self.trips[other]
        time = self.fastest[self.station[one["destination"]], self.station[two["origin"]]]
        return time if one.get("fleet", "") == two.get("fleet", "") else np.inf

    def units(self, name):
        return self.trips[name].get("units", 1)

    def forbids(self, run, other):
        return any(
            (rule["arriving"], rule["departing"]) == (run[0], other[0]) and run[1] in (rule.get("days") or [run[1]])
            for rule in self.timetable.get("forbiddenTurns", [])
        )

    def forced_by(self, rule):
        """The turns that one rule forces: each to the first run of the departing trip that can be made."""
        turns, travel = [], self.travel(rule["arriving"], rule["departing"])
        departures = [run for run in self.runs if run[0] == rule["departing"]]
        for run in self.runs:
            wait, other = min(
                ((self.departure(each) - self.ready(run) - travel) % self.cycle, each) for each in departures
            )
            if run[0] == rule["arriving"] and (run[1] in rule["days"] if rule.get("days") else wait < DAY):
                turns.append((run, other))
        return turns

    def forced(self):
        """How many units must make each turn."""
        return Counter(turn for rule in self.timetable.get("forcedTurns", []) for turn in self.forced_by(rule))

    def trains(self):
        """Each trip's train, as its trips by day."""
        train_of, alike = {}, {}
        for name, trip in self.trips.items():
            days = dict.fromkeys(trip.get("days") or range(self.days), name)
            key = (
                trip.get("name") or object(),
                self.ready((name, 0)),
                *(
                    str(trip.get(field))
                    for field in ("origin", "destination", "departure", "arrival", "fleet", "units", "maxUnits")
                ),
            )
            train_of[name] = next((train for train in alike.setdefault(key, []) if not train.keys() & days), None) or {}
            alike[key] += [train_of[name]] * (not train_of[name])
            train_of[name] |= days
        return train_of


def without_instant_cycles(timetable):
    """Give such trips a minute to turn. A reference that counts vehicles turn by turn would run them with none."""
    names = Rules(timetable).instant_cycle_trips()
    return timetable | {
        "trips": [trip | {"turnMinutes": 1} if trip["id"] in names else trip for trip in timetable["trips"]]
    }


def previous_turns(timetable, previous):
    """The turns that a unit made of the fleet which runs their first trip today."""
    fleet = {trip["id"]: trip.get("fleet", "") for trip in timetable["trips"]}
    turns = set()
    for rotation in previous or []:
        runs = [(leg["trip"], leg["day"]) for leg in rotation["legs"] if "trip" in leg]
        made = zip(runs, runs[1:] + runs[:1], strict=True)
        turns |= {turn for turn in made if fleet.get(turn[0][0]) == rotation.get("fleet", "")}
    return turns


def replay(timetable, plan, previous=None):
    """Assert that every run is covered, every turn can be made, and the vehicles and costs are as stated."""
    rules, covered, turns, vehicles, empty_cost = Rules(timetable), Counter(), Counter(), 0, 0
    for rotation in plan["rotations"]:
        legs = rotation["legs"]
        first = last = legs[0]["trip"], legs[0]["day"]
        start = rules.departure(first) % rules.cycle
        now, place = start + rules.ready(first) - rules.departure(first), rules.trips[first[0]]["destination"]
        for leg in [*legs[1:], legs[0]]:
            movement = rules.trips[leg["trip"]] if "trip" in leg else rules.empty[leg["emptyRun"]]
            assert movement["origin"] == place
            place = movement["destination"]
            if "trip" in leg:
                run = leg["trip"], leg["day"]
                assert movement.get("fleet", "") == rules.trips[first[0]].get("fleet", "")
                departs = now + (rules.departure(run) - now) % rules.cycle
                now = departs + rules.ready(run) - rules.departure(run)
                covered[run] += 1
                turns[last, run] += 1
                last = run
            else:
                assert leg["day"] == now // DAY % rules.days
                now, empty_cost = now + round(60 * movement["minutes"]), empty_cost + movement.get("cost", 0)
        assert departs - start == rotation["vehicles"] * rules.cycle > 0
        vehicles += rotation["vehicles"]
    assert set(covered) <= set(rules.runs)
    for run in rules.runs:
        assert rules.units(run[0]) <= covered[run] <= rules.trips[run[0]].get("maxUnits", rules.units(run[0]))
    assert not any(rules.forbids(*turn) for turn in turns)
    assert rules.forced() <= turns

    irregular, split = _penalties(rules, turns)
    prices = {"vehicle": 1, "irregularTurn": 0, "coupling": 0} | timetable.get("costs", {})
    costs = {"vehicles": vehicles * prices["vehicle"], "emptyRuns": empty_cost}
    costs |= {"irregularTurns": irregular * prices["irregularTurn"], "coupling": split * prices["coupling"]}
    kept = previous_turns(timetable, previous)
    changed = sum(units for turn, units in turns.items() if turn not in kept) if previous else 0
    costs["changedTurns"] = changed * prices.get("changedTurn", 0)
    assert plan["vehicleBound"] <= plan["vehicles"] == vehicles <= timetable.get("maxVehicles", vehicles)
    assert plan["costs"] == pytest.approx(dict.fromkeys(plan["costs"], 0) | costs)
    assert plan["bound"] <= plan["objective"] == pytest.approx(sum(costs.values()))
    assert plan["regularShare"] == pytest.approx(1 - irregular / max(turns.total(), 1))
    return turns


def _penalties(rules, turns):
    train_of, irregular, together = rules.trains(), 0, set()
    for (run, other), units in turns.items():
        train, onward = train_of[run[0]], train_of[other[0]]
        shift = int(
            np.ceil((rules.ready((run[0], 0)) + rules.travel(run[0], other[0]) - rules.departure((other[0], 0))) / DAY)
        )
        days = [
            ((train[day], day), (onward[later], later))
            for day in train
            if (later := (day + shift) % rules.days) in onward
        ]
        if len(train) > 1:
            irregular += units - (min(turns[turn] for turn in days) if len(days) > 1 and (run, other) in days else 0)
        if (run, other) in days and min(units, rules.units(other[0])) >= rules.units(run[0]):
            together.add(run)
    return irregular, sum(rules.units(run[0]) for run in rules.runs if rules.units(run[0]) > 1 and run not in together)


def least_fleet(timetable):
    """For trips without spare units. None if no plan exists."""
    rules = Rules(timetable)
    units = [run for run in rules.runs for _ in range(rules.units(run[0]))]
    banned = {(rule["arriving"], rule["departing"]) for rule in timetable.get("forbiddenTurns", [])}
    time = np.full((len(units), len(units)), np.inf)
    for row, run in enumerate(units):
        for column, other in enumerate(units):
            if (travel := rules.travel(run[0], other[0])) < np.inf and (run[0], other[0]) not in banned:
                wait = (rules.departure(other) - rules.ready(run) - travel) % rules.cycle
                time[row, column] = rules.ready(run) - rules.departure(run) + travel + wait
    try:
        return time[linear_sum_assignment(time)].sum() / rules.cycle
    except ValueError:
        return None
