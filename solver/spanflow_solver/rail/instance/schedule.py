"""What runs when and where, in columns: trains, their runs on each day, and empty runs."""

import copy
import functools
from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.errors import MOST_NAMED, invalid, listing, quoted
from spanflow_solver.rail.instance.fields import (
    check_size,
    column,
    has_entries,
    read_amounts,
    read_column,
    read_duration,
    read_durations,
    read_ids,
    read_limit,
    read_text,
    read_texts,
    read_time,
    read_whole,
)
from spanflow_solver.rail.instance.fleets import Fleets
from spanflow_solver.rail.parameters import Most
from spanflow_solver.rail.timetable import DAY, EmptyRun, Station, Timetable, Trip
from spanflow_solver.solution import Array

DEFAULT_CYCLE_DAYS = 7
MAX_CYCLE_DAYS = 366
MAX_UNITS = 100  # that a trip needs
MAX_UNITS_WITH_SPARE = 1000
MAX_CHOICES = 2**32  # the range of the field in the schema
NO_RUN = -1
LEFT_OUT = -1


class Trains(NamedTuple):
    """A train is the trips that differ only in their days and share a name. All columns are int64."""

    choice: Array  # the fleets that may run it, as a row of `Fleets.choices`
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
    """The timetable's empty runs, in its order. All columns are int64."""

    origin: Array
    destination: Array
    seconds: Array


class Schedule:
    """What a plan costs, and what else it must keep to, is left to the rules. Times are in seconds.

    A trip's `seats`, `max_length`, `cancel_cost` and km are read here, as the trips of one train must agree in them.
    """

    def __init__(self, timetable: Timetable) -> None:
        trips = timetable.trips
        if not trips:
            raise invalid("timetable.trips", "is empty")
        self.days = read_whole(timetable.cycle_days, "timetable.cycleDays", DEFAULT_CYCLE_DAYS, 1, MAX_CYCLE_DAYS)
        self.cycle = self.days * DAY
        self.is_dated = len(timetable.vehicles) > 0
        self.turn_choices = read_whole(timetable.turn_choices, "timetable.turnChoices", LEFT_OUT, 0, MAX_CHOICES)
        self.trip_ids = read_ids(trips, "timetable.trips")
        self.vehicle_ids = read_ids(timetable.vehicles, "timetable.vehicles")
        self.end_ids = read_ids(timetable.ends, "timetable.ends")
        self.seats = read_column(column(trips, "seats"), "timetable.trips[{}].seats", _read_seats)
        self.max_length = _read_limits(trips, "max_length", "maxLength")
        self.cancel_cost = _read_limits(trips, "cancel_cost", "cancelCost")
        self.trip_km = read_amounts(column(trips, "km"), "timetable.trips[{}].km")
        self.empty_km = read_amounts(column(timetable.empty_runs, "km"), "timetable.emptyRuns[{}].km")
        has_seats = np.fromiter(map(len, self.seats), np.int64, len(trips)) > 0
        self.listed_fleets = Fleets(timetable, (has_seats | np.isfinite(self.max_length)).tolist())
        self.fleets = self.listed_fleets.numbers
        self.stations: dict[str, int] = {}
        origin, destination = self._read_ends(trips, "timetable.trips")
        self.empty_runs = EmptyRuns(
            *self._read_ends(timetable.empty_runs, "timetable.emptyRuns"),
            read_durations(column(timetable.empty_runs, "minutes"), "timetable.emptyRuns[{}].minutes"),
        )
        times = self._read_times(timetable, destination)
        rows = np.array(
            [self.listed_fleets.choice_of_trip, origin, destination, *times, *_read_units(trips, has_seats)]
        )
        self.trains, self.runs = self._form_trains(trips, rows)

    def _read_ends(self, moves: Sequence[Trip | EmptyRun], field: str) -> tuple[Array, Array]:
        """Origins and destinations. A station is numbered when it is first named."""
        ends = [read_texts(column(moves, end), f"{field}[{{}}].{end}") for end in ("origin", "destination")]
        for name in dict.fromkeys(chain(*ends)):
            self.stations.setdefault(name, len(self.stations))
        origin, destination = (np.fromiter(map(self.stations.__getitem__, end), np.int64, len(end)) for end in ends)
        return origin, destination

    def _read_times(self, timetable: Timetable, destination: Array) -> tuple[Array, Array, Array]:
        """The time to turn is the trip's own, else that of its destination, else the timetable's."""
        trips = timetable.trips
        departure, arrival = (
            np.array(read_column(column(trips, end), f"timetable.trips[{{}}].{end}", read_time))
            for end in ("departure", "arrival")
        )
        for index in np.flatnonzero(arrival < departure)[:1]:
            advice = f"write times after midnight as 25:10 ({quoted(trips[index].id)})"
            raise invalid(f"timetable.trips[{index}].arrival", f"is before the departure; {advice}")
        usual = read_duration(timetable.turn_minutes, "timetable.turnMinutes")
        at_station = np.full(len(self.stations), usual)
        if not all(isinstance(station, Station) for station in timetable.stations):
            raise invalid("timetable.stations", 'must be a list such as [Station("Aue", turn_minutes=12)]')
        for index, name in enumerate(read_ids(timetable.stations, "timetable.stations")):
            place = f"timetable.stations[{index}]"
            seconds = read_duration(timetable.stations[index].turn_minutes, f"{place}.turnMinutes", usual)
            at_station[self.read_station(name, f"{place}.id")] = seconds
        read_own = functools.partial(read_duration, default=LEFT_OUT)
        own = np.array(read_column(column(trips, "turn_minutes"), "timetable.trips[{}].turnMinutes", read_own))
        return departure, arrival, arrival + np.where(own == LEFT_OUT, at_station[destination], own)

    def _form_trains(self, trips: Sequence[Trip], rows: Array) -> tuple[Trains, Runs]:
        """A trip joins the first train that is like it and runs on none of its days. Runs are in the trips' order.

        `rows` has the first columns of `Trains`, by trip.
        """
        days = read_column(column(trips, "days"), "timetable.trips[{}].days", self.read_days_or_all)
        count = np.fromiter(map(len, days), np.int64, len(days))
        check_size(count.sum(), Most.runs, "runs", "Plan fewer trips or fewer cycleDays at once")
        first_trip = np.arange(len(trips))  # of each trip's train
        twins = _may_have_twins(rows).tolist()
        demands = np.array([self.trip_km, self.max_length, self.cancel_cost])
        likeness = zip(*rows[:, twins].tolist(), *demands[:, twins].tolist(), strict=True)
        alike: dict[tuple[Any, ...], list[tuple[int, set[int]]]] = {}  # trains: the first trip, and the days so far
        for trip, like in zip(twins, likeness, strict=True):
            others = alike.setdefault((trips[trip].name or trip, self.seats[trip], like), [])
            for first, taken in others:
                if taken.isdisjoint(days[trip]):
                    taken.update(days[trip])
                    first_trip[trip] = first
                    break
            else:
                others.append((trip, set(days[trip])))
        is_first = first_trip == np.arange(len(trips))
        trip_of = np.repeat(np.arange(len(trips)), count)
        train = (np.cumsum(is_first) - 1)[first_trip][trip_of]
        day = np.fromiter(chain.from_iterable(days), np.int64, len(trip_of))
        run_on = np.full((np.count_nonzero(is_first), self.days), NO_RUN)
        run_on[train, day] = np.arange(len(day))
        trains = Trains._make((*np.ascontiguousarray(rows[:, is_first]), np.bincount(train), run_on))
        return trains, Runs(train, trip_of, day, day * DAY + trains.departure[train], day * DAY + trains.ready[train])

    def read_days(self, days: Any, place: str) -> list[int]:
        """Distinct days of the cycle, sorted."""
        is_plain = isinstance(days, list | tuple) and all(type(day) is int and 0 <= day < self.days for day in days)
        listed = days if is_plain else columns.indices(days, place, self.days, "days in the cycle").tolist()
        if len(set(listed)) < len(listed):
            columns.check_unique(listed, place + "[{}]")
        return sorted(listed)

    def read_days_or_all(self, days: Any, place: str) -> Sequence[int]:
        return self.read_days(days, place) or range(self.days)

    def read_station(self, name: Any, place: str) -> int:
        if read_text(name, place) not in self.stations:
            raise invalid(place, f"is {quoted(name)}, but no trip or empty run starts or ends there")
        return self.stations[name]

    @functools.cached_property
    def trip_numbers(self) -> dict[str, int]:
        return dict(zip(self.trip_ids, range(len(self.trip_ids)), strict=True))

    @functools.cached_property
    def shares_a_fleet(self) -> Array:
        """By two of `Trains.choice`: whether some fleet may run both."""
        choices = self.listed_fleets.choices.astype(np.float32)
        return np.asarray(choices @ choices.T > 0)

    def one_day(self, day: int) -> "Schedule":
        """The runs of one day as a cycle of their own. Trains keep their numbers."""
        other = copy.copy(self)
        runs = np.flatnonzero(self.runs.day == day)
        train = self.runs.train[runs]
        run_on = np.full((len(self.trains.days), 1), NO_RUN)
        run_on[train, 0] = np.arange(len(runs))
        other.days = 1
        other.cycle = DAY
        other.is_dated = False
        other.vehicle_ids = other.end_ids = []
        other.trains = self.trains._replace(days=1 * (run_on[:, 0] != NO_RUN), run_on=run_on)
        other.runs = Runs(train, self.runs.trip[runs], 0 * runs, self.trains.departure[train], self.trains.ready[train])
        return other

    def runs_of(self, trip: int) -> Array:
        first, stop = np.searchsorted(self.runs.trip, [trip, trip + 1])
        return np.arange(first, stop)

    def pair_of(self, run: Array, onward: Array) -> Array:
        """For each turn, a number for its pair of trains."""
        return np.asarray(self.runs.train[run] * len(self.trains.days) + self.runs.train[onward])

    def name_station(self, station: int) -> str:
        """For a message."""
        return f"station {quoted(list(self.stations)[station])}"

    def list_trips(self, runs: Array) -> str:
        """The trips of some runs, for a message."""
        names = [quoted(self.trip_ids[trip]) for trip in dict.fromkeys(self.runs.trip[runs].tolist())]
        return listing(names[:MOST_NAMED], len(names))


def _read_seats(seats: Any, place: str) -> tuple[int, ...]:
    return tuple(columns.indices(seats, place).tolist()) if has_entries(seats) else ()


def _read_limits(trips: Sequence[Trip], field: str, path: str) -> Array:
    return np.array(read_column(column(trips, field), f"timetable.trips[{{}}].{path}", read_limit))


def _read_units(trips: Sequence[Trip], has_seats: Array) -> tuple[Array, Array]:
    """The least and the most."""
    read = functools.partial(read_whole, default=1, least=0, most=MAX_UNITS)
    units = np.array(read_column(column(trips, "units"), "timetable.trips[{}].units", read))
    read = functools.partial(read_whole, default=LEFT_OUT, least=0, most=MAX_UNITS_WITH_SPARE)
    most = np.array(read_column(column(trips, "max_units"), "timetable.trips[{}].maxUnits", read))
    for index in np.flatnonzero((most != LEFT_OUT) & (most < units))[:1]:
        read(trips[index].max_units, f"timetable.trips[{index}].maxUnits", least=units[index])
    return units, np.where(most != LEFT_OUT, most, np.where(has_seats, MAX_UNITS_WITH_SPARE, units))


def _may_have_twins(rows: Array) -> Array:
    """The trips whose numbers hash like another's. Any two that are alike are among them."""
    weights = np.random.default_rng(0).integers(2**40, size=(len(rows), 1))
    _, place, count = np.unique((rows * weights).sum(axis=0), return_inverse=True, return_counts=True)
    return np.flatnonzero(count[place] > 1)
