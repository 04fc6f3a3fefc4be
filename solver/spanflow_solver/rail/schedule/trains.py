"""A validated timetable on arrays: its trains, their runs on each day, and its empty runs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.errors import invalid, quoted
from spanflow_solver.rail.schedule.links import EmptyRuns, Links
from spanflow_solver.rail.timetable import DAY, Costs, EmptyRun, Timetable, Trip, seconds_of
from spanflow_solver.solution import Array

MAX_CYCLE_DAYS = 366
MAX_UNITS = 100
MAX_MINUTES = 10**6
LEAST_CHOICES, ALL_CHOICES = 8, 4000  # successors for each train, and for all of them together
NO_RUN = -1


class Trains(NamedTuple):
    """A train is the trips that differ only in their days and share a name. Regularity is judged by train."""

    fleet: Array  # int64, as all are
    origin: Array
    destination: Array
    departure: Array
    arrival: Array
    ready: Array  # for its next movement
    units: Array
    max_units: Array
    days: Array  # how many it runs on
    run_on: Array  # trains by days: the run, or NO_RUN


class Runs(NamedTuple):
    """A run is a trip on one day. Times count from the start of the cycle, and may go past its end."""

    train: Array
    trip: Array
    day: Array
    departure: Array
    ready: Array


class Schedule:
    def __init__(self, timetable: Timetable) -> None:
        self.days = _whole(timetable.cycle_days, "timetable.cycleDays", 7, 1, MAX_CYCLE_DAYS)
        self.cycle = self.days * DAY
        self._turn = int(_durations([timetable.turn_minutes], "timetable.turnMinutes")[0])
        costs = timetable.costs or Costs()
        most = timetable.max_vehicles
        vehicle_cost = 1 if costs.vehicle is None else costs.vehicle
        self.vehicle_cost = columns.not_negative(vehicle_cost, "timetable.costs.vehicle")
        self.irregular_cost = columns.not_negative(costs.irregular_turn, "timetable.costs.irregularTurn")
        self.coupling_cost = columns.not_negative(costs.coupling, "timetable.costs.coupling")
        self.max_vehicles = None if most is None else columns.count(most, "timetable.maxVehicles")

        self.stations: dict[str, int] = {}
        self.fleets: dict[str, int] = {}
        self.trip_ids = _trip_ids(timetable.trips)
        self.trains, self.runs = self._read_trips(timetable.trips)
        names = [self.trip_ids[trip] for trip in self.runs.trip.tolist()]
        self.run_names = list(zip(names, self.runs.day.tolist(), strict=True))
        default_choices = max(LEAST_CHOICES, ALL_CHOICES // len(self.trains.fleet))
        self.choices = _whole(timetable.turn_choices, "timetable.turnChoices", default_choices, 0, 2**32)
        self.empty_runs = self._read_empty_runs(timetable.empty_runs)
        self.links = Links(len(self.stations), self.empty_runs, np.unique(self.trains.destination))

    def _read_trips(self, trips: Sequence[Trip]) -> tuple[Trains, Runs]:
        rows: list[tuple[int, ...]] = []
        runs: list[tuple[int, int, int]] = []
        alike: dict[tuple[Any, ...], list[tuple[int, set[int]]]] = {}
        for index, trip in enumerate(trips):
            row = self._read_train(trip, f"timetable.trips[{index}]")
            days = self.read_days(trip.days, f"timetable.trips[{index}].days") or range(self.days)
            others = alike.setdefault((trip.name or index, *row), [])
            train, taken = next((other for other in others if other[1].isdisjoint(days)), (len(rows), set()))
            if train == len(rows):
                others.append((train, taken))
                rows.append(row)
            taken.update(days)
            runs += [(train, index, day) for day in days]
        train_of, trip_of, day = np.array(runs).T.copy()
        run_on = np.full((len(rows), self.days), NO_RUN)
        run_on[train_of, day] = np.arange(len(runs))
        trains = Trains._make((*np.array(rows).T.copy(), np.bincount(train_of), run_on))
        times = day * DAY + trains.departure[train_of], day * DAY + trains.ready[train_of]
        return trains, Runs(train_of, trip_of, day, *times)

    def _read_train(self, trip: Trip, place: str) -> tuple[int, ...]:
        departure = _time(trip.departure, f"{place}.departure")
        arrival = _time(trip.arrival, f"{place}.arrival")
        if arrival < departure:
            advice = f"write times after midnight as 25:10 ({quoted(trip.id)})"
            raise invalid(f"{place}.arrival", f"is before the departure; {advice}")
        units = _whole(trip.units, f"{place}.units", 1, 0, MAX_UNITS)
        most = _whole(trip.max_units, f"{place}.maxUnits", units, units, 10 * MAX_UNITS)
        ends = _text(trip.origin, f"{place}.origin"), _text(trip.destination, f"{place}.destination")
        fleet = "" if trip.fleet == "" else _text(trip.fleet, f"{place}.fleet")
        # A trip takes at least a second, or a ring of such trips would need no vehicle.
        times = departure, arrival, max(arrival + self._turn, departure + 1)
        return *_numbered([fleet], self.fleets), *_numbered(ends, self.stations), *times, units, most

    def read_days(self, days: Any, place: str) -> list[int]:
        is_plain = isinstance(days, list | tuple) and all(type(day) is int and 0 <= day < self.days for day in days)
        listed = days if is_plain else columns.indices(days, place, self.days, "days in the cycle").tolist()
        columns.check_unique(listed, place + "[{}]")
        return sorted(listed)

    def _read_empty_runs(self, runs: Sequence[EmptyRun]) -> EmptyRuns:
        place = "timetable.emptyRuns[{}]"
        origins = _texts([run.origin for run in runs], f"{place}.origin")
        destinations = _texts([run.destination for run in runs], f"{place}.destination")
        return EmptyRuns(
            np.array(_numbered(origins, self.stations), np.int64),
            np.array(_numbered(destinations, self.stations), np.int64),
            _durations([run.minutes for run in runs], f"{place}.minutes"),
            _amounts([run.cost for run in runs], f"{place}.cost"),
        )

    def links_between(self, train: Array, onward: Array) -> tuple[Array, Array]:
        """For each pair of trains: the fastest link by which a unit can turn, and how many there are."""
        trains = self.trains
        fastest, count = self.links.between(trains.destination[train], trains.origin[onward])
        return fastest, count * (trains.fleet[train] == trains.fleet[onward])

    def time_between(self, run: Array, onward: Array, seconds: Array) -> Array:
        """From when a vehicle is ready to the departure that it can first make, after empty runs of so long."""
        return np.asarray(seconds + (self.runs.departure[onward] - self.runs.ready[run] - seconds) % self.cycle)

    def wraps(self, run: Array, onward: Array, seconds: Array) -> Array:
        """How often the cycle starts again during such a gap."""
        return np.asarray((self.runs.ready[run] % self.cycle + self.time_between(run, onward, seconds)) // self.cycle)

    def pair_of(self, run: Array, onward: Array) -> Array:
        """For each turn, a number for its pair of trains."""
        return np.asarray(self.runs.train[run] * len(self.trains.fleet) + self.runs.train[onward])

    def can_couple(self, run: Array, onward: Array) -> Array:
        """Whether each turn, on one of its days, saves the coupling cost if enough units make it."""
        needed = self.trains.units[self.runs.train[run]]
        room = self.trains.units[self.runs.train[onward]]
        return np.asarray((needed > 1) & (room >= needed) & (self.coupling_cost > 0))

    def turn_days(self, train: Array, onward: Array) -> tuple[Array, Array, Array]:
        """The days of turns: those on which the onward train's next time of departure that can be made is a run.

        For each such day, in order: its place among the given pairs of trains, and the two runs.
        """
        trains = self.trains
        (fastest, count) = self.links_between(train, onward)
        seconds = self.links.seconds[fastest * (count > 0)]
        shift = -((trains.departure[onward] - trains.ready[train] - seconds) // DAY)
        pair, day = np.nonzero((trains.run_on[train] != NO_RUN) & (count > 0)[:, None])
        run = trains.run_on[train[pair], day]
        other = trains.run_on[onward[pair], (day + shift[pair]) % self.days]
        return pair[other != NO_RUN], run[other != NO_RUN], other[other != NO_RUN]


def _trip_ids(trips: Sequence[Trip]) -> list[str]:
    if not trips:
        raise invalid("timetable.trips", "is empty")
    ids = _texts([trip.id for trip in trips], "timetable.trips[{}].id")
    columns.check_unique(ids, "timetable.trips[{}].id")
    return ids


def _numbered(names: Sequence[str], numbers: dict[str, int]) -> list[int]:
    return [numbers.setdefault(name, len(numbers)) for name in names]


def _text(value: Any, place: str) -> str:
    if not isinstance(value, str) or not value:
        raise invalid(place, "is required, as text")
    return value


def _texts(values: list[Any], pattern: str) -> list[str]:
    if set(map(type, values)) == {str} and all(values):
        return values
    return [_text(value, pattern.format(index)) for index, value in enumerate(values)]


def _amounts(values: list[Any], pattern: str) -> Array:
    """Numbers that are not negative. Only where there is doubt are they checked one by one."""
    if set(map(type, values)) <= {int, float} and all(value == 0 or 1e-9 < value < 1e15 for value in set(values)):
        return np.array(values, float)
    return np.array([columns.not_negative(value, pattern.format(index)) for index, value in enumerate(values)])


def _durations(values: list[Any], pattern: str) -> Array:
    """Minutes as whole seconds, rounded up."""
    minutes = _amounts(values, pattern)
    for index in np.flatnonzero(minutes > MAX_MINUTES):
        raise invalid(pattern.format(index), f"is {columns.show(minutes[index])}, but must be at most {MAX_MINUTES}")
    return np.asarray(np.ceil(np.round(60 * minutes, 6)), np.int64)


def _time(value: Any, place: str) -> int:
    if (seconds := seconds_of(_text(value, place))) is None:
        raise invalid(place, f'is {quoted(value)}, but must be a time such as "07:05", "7:05:30" or "25:10"')
    return seconds


def _whole(value: Any, place: str, default: int, least: int, most: int) -> int:
    if value is not None and not least <= columns.count(value, place) <= most:
        raise invalid(place, f"is {value}, but must be from {least} to {most}")
    return default if value is None else int(value)
