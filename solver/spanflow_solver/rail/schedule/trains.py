"""A validated timetable on arrays: its trains, their runs on each day, and its empty runs."""

import copy
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.errors import MOST_NAMED, invalid, listing, quoted
from spanflow_solver.rail.schedule.fields import (
    read_amounts,
    read_durations,
    read_ids,
    read_text,
    read_texts,
    read_time,
    read_whole,
)
from spanflow_solver.rail.schedule.fleets import Fleets, has_entries
from spanflow_solver.rail.schedule.previous import END_DAY, NOTHING, VEHICLE_DAY, PreviousTurns
from spanflow_solver.rail.schedule.turn_times import TurnTimes
from spanflow_solver.rail.timetable import DAY, EmptyRun, Rotation, Timetable, Trip
from spanflow_solver.solution import Array

DEFAULT_CYCLE_DAYS = 7
MAX_CYCLE_DAYS = 366
MAX_UNITS = 100  # that a trip needs; each may get nodes of its own
MAX_UNITS_WITH_SPARE = 1000  # spare units share their nodes, so there may be more
# By default, all trains together get so many successors, which bounds the hyperarcs; but each gets at least a few.
ALL_CHOICES = 4000
LEAST_CHOICES = 8
MAX_CHOICES = 2**32  # the range of the field in the schema
NO_RUN = -1


class Trains(NamedTuple):
    """A train is the trips that differ only in their days and share a name."""

    fleet: Array  # the first that may run it; int64, as all are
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


class EmptyRuns(NamedTuple):
    """The timetable's empty runs, in its order."""

    origin: Array  # int64, as all are
    destination: Array
    seconds: Array


class Schedule:
    """What runs when and where. What that costs, and what else a plan must keep to, is left to the rules."""

    def __init__(self, timetable: Timetable, previous: Sequence[Rotation] = ()) -> None:
        self.days = read_whole(timetable.cycle_days, "timetable.cycleDays", DEFAULT_CYCLE_DAYS, 1, MAX_CYCLE_DAYS)
        self.cycle = self.days * DAY
        self._turn_times = TurnTimes(timetable)
        self.stations: dict[str, int] = {}
        self.listed_fleets = Fleets(timetable)
        self.fleets = self.listed_fleets.numbers
        self.is_dated = len(timetable.vehicles) > 0
        self.choices_of_fleet: dict[int, list[int]] = {}  # of the trains that have several
        self.trip_ids = _trip_ids(timetable.trips)
        self.trains, self.runs = self._read_trips(timetable.trips)
        names = [self.trip_ids[trip] for trip in self.runs.trip.tolist()]
        self.run_names = list(zip(names, self.runs.day.tolist(), strict=True))
        default_choices = max(LEAST_CHOICES, ALL_CHOICES // len(self.trains.fleet))
        self.choices = read_whole(timetable.turn_choices, "timetable.turnChoices", default_choices, 0, MAX_CHOICES)
        self.empty_runs = self._read_empty_runs(timetable.empty_runs)
        self._turn_times.check_stations(self.stations)
        self.may_add_choices = timetable.turn_choices is None
        self.trip_km = read_amounts([trip.km for trip in timetable.trips], "timetable.trips[{}].km")
        self.empty_km = read_amounts([run.km for run in timetable.empty_runs], "timetable.emptyRuns[{}].km")
        self.listed_fleets.finish(timetable)
        self.may_run = self.trains.fleet[:, None] == np.arange(len(self.fleets))  # trains by fleets
        for train, fleets in self.choices_of_fleet.items():
            self.may_run[train, fleets] = True
        self.vehicle_ids = read_ids(timetable.vehicles, "timetable.vehicles")
        self.end_ids = read_ids(timetable.ends, "timetable.ends")
        self.previous = PreviousTurns(previous, self.turn_names, self.fleets)
        self.previous.keep_for(self.trains.fleet[self.runs.train])

    @property
    def turn_names(self) -> list[tuple[str, int]]:
        """All that a turn can join: the runs, and in a dated plan the vehicles, the ends and nothing."""
        if not self.is_dated:
            return self.run_names
        vehicles = [(name, VEHICLE_DAY) for name in self.vehicle_ids]
        return [*self.run_names, *vehicles, *((name, END_DAY) for name in self.end_ids), NOTHING]

    def share_a_fleet(self, train: Array, onward: Array) -> Array:
        if self.choices_of_fleet:
            return np.asarray((self.may_run[train] & self.may_run[onward]).any(axis=-1))
        return np.asarray(self.trains.fleet[train] == self.trains.fleet[onward])

    def read_station(self, name: Any, place: str) -> int:
        if read_text(name, place) not in self.stations:
            raise invalid(place, f"is {quoted(name)}, but no trip or empty run starts or ends there")
        return self.stations[name]

    def name_station(self, station: int) -> str:
        """For a message."""
        return f"station {quoted(list(self.stations)[station])}"

    def one_day(self, day: int) -> "Schedule":
        """The runs of one day as a cycle of their own, with no previous plan. Trains keep their numbers."""
        other = copy.copy(self)
        runs = np.flatnonzero(self.runs.day == day)
        train = self.runs.train[runs]
        run_on = np.full((len(self.trains.fleet), 1), NO_RUN)
        run_on[train, 0] = np.arange(len(runs))
        other.days = 1
        other.cycle = DAY
        other.trains = self.trains._replace(days=1 * (run_on[:, 0] != NO_RUN), run_on=run_on)
        other.runs = Runs(train, self.runs.trip[runs], 0 * runs, self.trains.departure[train], self.trains.ready[train])
        other.run_names = [self.run_names[run] for run in runs.tolist()]
        other.previous = PreviousTurns((), other.run_names, self.fleets)
        return other

    def _read_trips(self, trips: Sequence[Trip]) -> tuple[Trains, Runs]:
        """A trip joins the first train that is like it and runs on none of its days. Runs are in the trips' order."""
        rows: list[tuple[int, ...]] = []  # by train
        days_taken: list[set[int]] = []
        alike: dict[tuple[Any, ...], list[int]] = {}  # trains, by name and row
        trains_of_trips: list[int] = []
        days_of_trips: list[Sequence[int]] = []
        for index, trip in enumerate(trips):
            place = f"timetable.trips[{index}]"
            fleets = self.listed_fleets.of_trip(trip, place)
            row = (fleets[0], *self._read_train(trip, place))
            days = self.read_days(trip.days, f"{place}.days") or range(self.days)
            others = alike.setdefault((trip.name or index, _demand(trip, fleets), *row), [])
            for train in others:
                if days_taken[train].isdisjoint(days):
                    days_taken[train].update(days)
                    break
            else:
                train = len(rows)
                others.append(train)
                rows.append(row)
                days_taken.append(set(days))
                if len(fleets) > 1:
                    self.choices_of_fleet[train] = fleets
            trains_of_trips.append(train)
            days_of_trips.append(days)
        trip_of = np.repeat(np.arange(len(trips)), list(map(len, days_of_trips)))
        train_of = np.array(trains_of_trips)[trip_of]
        day = np.fromiter(itertools.chain.from_iterable(days_of_trips), np.int64, len(trip_of))
        run_on = np.full((len(rows), self.days), NO_RUN)
        run_on[train_of, day] = np.arange(len(day))
        trains = Trains._make((*np.array(rows).T.copy(), np.bincount(train_of), run_on))
        departure = day * DAY + trains.departure[train_of]
        ready = day * DAY + trains.ready[train_of]
        return trains, Runs(train_of, trip_of, day, departure, ready)

    def _read_train(self, trip: Trip, place: str) -> tuple[int, ...]:
        """The fields of `Trains` that depend on neither fleets nor days. Numbers any new station."""
        departure = read_time(trip.departure, f"{place}.departure")
        arrival = read_time(trip.arrival, f"{place}.arrival")
        if arrival < departure:
            advice = f"write times after midnight as 25:10 ({quoted(trip.id)})"
            raise invalid(f"{place}.arrival", f"is before the departure; {advice}")
        units = read_whole(trip.units, f"{place}.units", 1, 0, MAX_UNITS)
        usual_most = MAX_UNITS_WITH_SPARE if has_entries(trip.seats) else units
        most = read_whole(trip.max_units, f"{place}.maxUnits", usual_most, units, MAX_UNITS_WITH_SPARE)
        origin = self.stations.setdefault(read_text(trip.origin, f"{place}.origin"), len(self.stations))
        destination = self.stations.setdefault(read_text(trip.destination, f"{place}.destination"), len(self.stations))
        ready = arrival + self._turn_times.seconds_after(trip, place)
        return origin, destination, departure, arrival, ready, units, most

    def read_days(self, days: Any, place: str) -> list[int]:
        """Distinct days of the cycle, sorted."""
        is_plain = isinstance(days, list | tuple) and all(type(day) is int and 0 <= day < self.days for day in days)
        listed = days if is_plain else columns.indices(days, place, self.days, "days in the cycle").tolist()
        if len(set(listed)) < len(listed):
            columns.check_unique(listed, place + "[{}]")
        return sorted(listed)

    def _read_empty_runs(self, runs: Sequence[EmptyRun]) -> EmptyRuns:
        place = "timetable.emptyRuns[{}]"
        origins = read_texts([run.origin for run in runs], f"{place}.origin")
        destinations = read_texts([run.destination for run in runs], f"{place}.destination")
        return EmptyRuns(
            np.array(_numbered(origins, self.stations), np.int64),
            np.array(_numbered(destinations, self.stations), np.int64),
            read_durations([run.minutes for run in runs], f"{place}.minutes"),
        )

    def runs_of(self, trip: int) -> Array:
        first, stop = np.searchsorted(self.runs.trip, [trip, trip + 1])
        return np.arange(first, stop)

    def time_between(self, run: Array, onward: Array, seconds: Array) -> Array:
        """From when a vehicle is ready to the departure that it can first make, after empty runs of so long."""
        return np.asarray(seconds + (self.runs.departure[onward] - self.runs.ready[run] - seconds) % self.cycle)

    def wraps(self, run: Array, onward: Array, seconds: Array) -> Array:
        """How often the cycle starts again in that time."""
        return np.asarray((self.runs.ready[run] % self.cycle + self.time_between(run, onward, seconds)) // self.cycle)

    def pair_of(self, run: Array, onward: Array) -> Array:
        """For each turn, a number for its pair of trains."""
        return np.asarray(self.runs.train[run] * len(self.trains.fleet) + self.runs.train[onward])

    def turn_of(self, run: Array, onward: Array) -> Array:
        """For each turn, a number for its pair of runs."""
        return np.asarray(run * len(self.run_names) + onward)

    def list_trips(self, runs: Array) -> str:
        """The trips of some runs, for a message."""
        names = [quoted(self.trip_ids[trip]) for trip in dict.fromkeys(self.runs.trip[runs].tolist())]
        return listing(names[:MOST_NAMED], len(names))


def _trip_ids(trips: Sequence[Trip]) -> list[str]:
    if not trips:
        raise invalid("timetable.trips", "is empty")
    return read_ids(trips, "timetable.trips")


def _demand(trip: Trip, fleets: list[int]) -> str:
    """What else must be alike in the trips of one train."""
    amounts: tuple[Any, ...] = trip.km, trip.max_length, trip.cancel_cost
    if len(fleets) == 1 and amounts == (0, None, None) and not has_entries(trip.seats):
        return ""
    amounts += tuple(np.ravel(trip.seats).tolist())
    return repr((fleets, [float(each) if columns.is_number(each) else each for each in amounts]))


def _numbered(names: Sequence[str], numbers: dict[str, int]) -> list[int]:
    return [numbers.setdefault(name, len(numbers)) for name in names]
