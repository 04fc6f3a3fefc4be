"""A validated timetable: its trains, their runs on each day, and the rules on their turns."""

import math
import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from spanflow_solver import columns
from spanflow_solver.errors import invalid, quoted
from spanflow_solver.rail.links import Link, Links
from spanflow_solver.rail.timetable import DAY, Costs, Timetable, Trip, TurnRule

MAX_CYCLE_DAYS, MAX_UNITS, MAX_MINUTES = 366, 100, 10**6
LEAST_CHOICES, ALL_CHOICES = 8, 4000  # successors for each train, and for all of them together


@dataclass(eq=False)
class Train:
    """Trips that differ only in their days and share a name. Regularity is judged by train."""

    fleet: str
    origin: int
    destination: int
    departure: int
    arrival: int
    ready: int  # for its next movement
    units: int
    max_units: int
    trips: dict[int, str] = field(default_factory=dict)  # ids, by day


class Run(NamedTuple):
    train: Train
    day: int

    @property
    def trip(self) -> str:
        return self.train.trips[self.day]

    @property
    def departure(self) -> int:
        return self.day * DAY + self.train.departure

    @property
    def ready(self) -> int:
        return self.day * DAY + self.train.ready


def seconds_of(text: str) -> int | None:
    found = re.fullmatch(r"\s*(\d{1,3}):([0-5]\d)(?::([0-5]\d))?\s*", text, re.ASCII)
    return None if found is None else 3600 * int(found[1]) + 60 * int(found[2]) + int(found[3] or 0)


class Schedule:
    def __init__(self, timetable: Timetable) -> None:
        self.days = _whole(timetable.cycle_days, "timetable.cycleDays", 7, 1, MAX_CYCLE_DAYS)
        self.cycle, self.turn = self.days * DAY, _duration(timetable.turn_minutes, "timetable.turnMinutes")
        costs = timetable.costs or Costs()
        self.vehicle_cost = columns.not_negative(
            1 if costs.vehicle is None else costs.vehicle, "timetable.costs.vehicle"
        )
        self.irregular_cost = columns.not_negative(costs.irregular_turn, "timetable.costs.irregularTurn")
        self.coupling_cost = columns.not_negative(costs.coupling, "timetable.costs.coupling")
        most = timetable.max_vehicles
        self.max_vehicles = None if most is None else columns.count(most, "timetable.maxVehicles")

        self.stations: dict[str, int] = {}
        self.trains: list[Train] = []
        self.runs: dict[tuple[str, int], Run] = {}
        self._days_of: dict[str, list[int]] = {}
        self._read_trips(timetable)
        default_choices = max(LEAST_CHOICES, ALL_CHOICES // len(self.trains))
        self.choices = _whole(timetable.turn_choices, "timetable.turnChoices", default_choices, 0, 2**32)
        self.empty_runs = [self._read_empty_run(run, index) for index, run in enumerate(timetable.empty_runs)]
        self.links = Links(len(self.stations), self.empty_runs)

        self.forced: dict[Run, list[Run]] = {}
        self.forbidden: dict[Run, set[str]] = {}
        for index, rule in enumerate(timetable.forbidden_turns):
            for run in self._runs_of_rule(rule, f"timetable.forbiddenTurns[{index}]"):
                self.forbidden.setdefault(run, set()).add(rule.departing)
        for index, rule in enumerate(timetable.forced_turns):
            self._force(rule, f"timetable.forcedTurns[{index}]")

    def _station(self, name: Any, place: str) -> int:
        return self.stations.setdefault(_text(name, place), len(self.stations))

    def _read_trips(self, timetable: Timetable) -> None:
        if not timetable.trips:
            raise invalid("timetable.trips", "is empty")
        ids = [_text(trip.id, f"timetable.trips[{index}].id") for index, trip in enumerate(timetable.trips)]
        columns.check_unique(ids, "timetable.trips[{}].id")
        alike: dict[tuple[Any, ...], list[Train]] = {}
        for index, trip in enumerate(timetable.trips):
            new = self._read_train(trip, f"timetable.trips[{index}]")
            days = self._days_of[trip.id] = self._read_days(trip.days, f"timetable.trips[{index}].days") or list(
                range(self.days)
            )
            key = (
                trip.name or index,
                new.fleet,
                new.origin,
                new.destination,
                new.departure,
                new.arrival,
                new.units,
                new.max_units,
            )
            train = next((other for other in alike.setdefault(key, []) if not other.trips.keys() & days), new)
            if train is new:
                alike[key].append(new)
                self.trains.append(new)
            for day in days:
                train.trips[day], self.runs[trip.id, day] = trip.id, Run(train, day)

    def _read_train(self, trip: Trip, place: str) -> Train:
        departure, arrival = (_time(getattr(trip, name), f"{place}.{name}") for name in ("departure", "arrival"))
        if arrival < departure:
            raise invalid(
                f"{place}.arrival", f"is before the departure; write times after midnight as 25:10 ({quoted(trip.id)})"
            )
        units = _whole(trip.units, f"{place}.units", 1, 0, MAX_UNITS)
        most = _whole(trip.max_units, f"{place}.maxUnits", units, units, 10 * MAX_UNITS)
        ends = self._station(trip.origin, f"{place}.origin"), self._station(trip.destination, f"{place}.destination")
        # A trip takes at least a second, or a ring of such trips would need no vehicle.
        return Train(trip.fleet, *ends, departure, arrival, max(arrival + self.turn, departure + 1), units, most)

    def _read_days(self, days: Any, place: str) -> list[int]:
        listed = columns.indices(days, place, self.days, "days in the cycle").tolist()
        columns.check_unique(listed, place + "[{}]")
        return sorted(listed)

    def _read_empty_run(self, run: Any, index: int) -> tuple[int, int, Link]:
        place = f"timetable.emptyRuns[{index}]"
        link = Link(
            _duration(run.minutes, f"{place}.minutes"), columns.not_negative(run.cost, f"{place}.cost"), (index,)
        )
        return (
            self._station(run.origin, f"{place}.origin"),
            self._station(run.destination, f"{place}.destination"),
            link,
        )

    def _runs_of_rule(self, rule: TurnRule, place: str) -> list[Run]:
        for name in ("arriving", "departing"):
            if getattr(rule, name) not in self._days_of:
                raise invalid(f"{place}.{name}", f"is {quoted(getattr(rule, name))}, but there is no such trip")
        days = self._read_days(rule.days, f"{place}.days") or self._days_of[rule.arriving]
        if idle := set(days) - set(self._days_of[rule.arriving]):
            raise invalid(f"{place}.days", f"has day {min(idle)}, on which {quoted(rule.arriving)} does not run")
        return [self.runs[rule.arriving, day] for day in days]

    def _force(self, rule: TurnRule, place: str) -> None:
        arrivals, forced = self._runs_of_rule(rule, place), 0
        departures = [self.runs[rule.departing, day] for day in self._days_of[rule.departing]]
        train, onward = arrivals[0].train, departures[0].train
        if train.fleet != onward.fleet or not (links := self.links.between(train.destination, onward.origin)):
            raise invalid(place, "joins trips of two fleets, or stations that no empty run joins")
        for run in arrivals:
            wait, _, following = min(
                ((other.departure - run.ready - links[0].seconds) % self.cycle, other.day, other)
                for other in departures
            )
            if wait < DAY or len(self._read_days(rule.days, place)):
                self.forced.setdefault(run, []).append(following)
                forced += 1
                if len(self.forced[run]) > train.units or rule.departing in self.forbidden.get(run, ()):
                    raise invalid(
                        place, f"is forbidden too, or is one more than {quoted(run.trip)} has units on day {run.day}"
                    )
        if not forced:
            raise invalid(place, f"never applies: {quoted(rule.departing)} does not leave within a day; give its days")

    def gap(self, arriving: Run, departing: Run, seconds: int) -> int:
        """From when a vehicle is ready to the departure that it can first make, after empty runs of so long."""
        return seconds + (departing.departure - arriving.ready - seconds) % self.cycle

    def shared_days(self, train: Train, onward: Train) -> list[tuple[Run, Run]]:
        """The days of a turn: those on which the onward train's next time of departure that can be made is a run."""
        if train.fleet != onward.fleet or not (links := self.links.between(train.destination, onward.origin)):
            return []
        shift = -((onward.departure - train.ready - links[0].seconds) // DAY)
        pairs = ((day, (day + shift) % self.days) for day in sorted(train.trips))
        return [(Run(train, day), Run(onward, later)) for day, later in pairs if later in onward.trips]


def _text(value: Any, place: str) -> str:
    if not isinstance(value, str) or not value:
        raise invalid(place, "is required, as text")
    return value


def _time(value: Any, place: str) -> int:
    if (seconds := seconds_of(_text(value, place))) is None:
        raise invalid(place, f'is {quoted(value)}, but must be a time such as "07:05", "7:05:30" or "25:10"')
    return seconds


def _duration(minutes: Any, place: str) -> int:
    if columns.not_negative(minutes, place) > MAX_MINUTES:
        raise invalid(place, f"is {columns.show(minutes)}, but must be at most {MAX_MINUTES}")
    return math.ceil(round(60 * float(minutes), 6))


def _whole(value: Any, place: str, default: int, least: int, most: int) -> int:
    if value is not None and not least <= columns.count(value, place) <= most:
        raise invalid(place, f"is {value}, but must be from {least} to {most}")
    return default if value is None else int(value)
