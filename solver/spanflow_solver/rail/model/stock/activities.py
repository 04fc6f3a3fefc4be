"""All that a unit can do at a set time and place, and what the rules say about fleets and turns."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from spanflow_solver.kernels.graphs import connected_pieces
from spanflow_solver.rail.model.allowed_turns import AllowedTurns
from spanflow_solver.rail.model.builder import id_parts
from spanflow_solver.rail.model.rule import RuleSet, total_charge
from spanflow_solver.rail.model.stock.nights import Nights
from spanflow_solver.rail.schedule.connections import Connections
from spanflow_solver.rail.schedule.links import Links
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.solution import Array

# The kinds of activity. A dated plan leads each vehicle from its START to an END, or else to the one FINISH.
RUN, START, END, FINISH, VISIT, STAND = range(6)
KIND_NAMES = "run", "vehicle", "end", "finish", "visit", "stand"
NO_ACTIVITY = -1
ANYWHERE = -1  # as a station
SLACK = 1e-7  # km or seconds by which a sum of decimals may seem to pass a limit


class Activities(NamedTuple):
    """Some activities in columns. Until they are added, one value may stand for a whole column."""

    name: Array  # of its trip, vehicle, end, slot or station
    kind: Any
    day: Any
    origin: Any
    destination: Any
    start: Any  # in seconds from the start of the cycle, as are the next two
    arrival: Any
    ready: Any
    room: Any  # activities by fleets: the most units of each
    least: Any = 0  # units of all fleets together; a run needs them unless it is cancelled
    most: Any = np.inf
    cost: Any = 0.0  # for each unit
    km: Any = 0.0  # for a START, since its last visit; for an END, until its next
    seconds: Any = 0.0  # the same in time


@dataclass
class TurnCosts:
    irregular: float = 0.0
    coupling: float = 0.0
    changed: float = 0.0


class Stock:
    """The rules fill this in. Activities are numbered as `Schedule.turn_names` are, and then come visits and stands."""

    def __init__(self, schedule: Schedule, rules: RuleSet) -> None:
        self.schedule = schedule
        self.rules = rules
        self.fleets = len(schedule.fleets)
        self.activities = self._filled(self._runs())
        self.cancel_cost = np.full(len(schedule.run_names), np.inf)  # by run, as is the next
        self.has_choice = np.zeros(len(schedule.run_names), bool)  # of formation, or of cancelling it, by side rows
        self.formations = np.empty((0, self.fleets), np.int64)  # all that some run may have, as far as they are listed
        self.is_formation: Callable[[Array], Array]  # from units, runs by fleets: whether each run may have them
        self.vehicle_cost = np.full(self.fleets, float(rules.vehicle_cost))  # by fleet, as are the next four
        self.km_cost = np.zeros(self.fleets)
        self.max_vehicles, self.max_km, self.max_seconds = np.full((3, self.fleets), np.inf)
        self.most_vehicles = np.inf  # of all fleets together
        self.nights: Nights | None = None
        self.instant_cycle_runs = np.empty(0, np.int64)  # those that could lie on a cycle which takes no time
        self.turn_costs = TurnCosts()
        for rule in rules:
            rule.describe(self)
        self.is_limited = np.isfinite(self.max_km) | np.isfinite(self.max_seconds)
        self.has_slots = bool((self.activities.kind == VISIT).any())
        self.links = self._links()
        self.connections = Connections(schedule, self.links.cost, self.links)
        self.allowed = AllowedTurns(self.connections)
        for rule in rules:
            rule.restrict_turns(self.allowed)

    def _runs(self) -> Activities:
        schedule = self.schedule
        trains = schedule.trains
        runs = schedule.runs
        train = runs.train
        return Activities(
            name=np.array(schedule.trip_ids, object)[runs.trip],
            kind=RUN,
            day=runs.day,
            origin=trains.origin[train],
            destination=trains.destination[train],
            start=runs.departure,
            arrival=runs.departure + (trains.arrival - trains.departure)[train],
            ready=runs.ready,
            room=(schedule.may_run * trains.max_units[:, None])[train],
            least=trains.units[train],
            most=1.0 * trains.max_units[train],
            km=schedule.trip_km[runs.trip],
        )

    def add(self, *more: Activities) -> int:
        """Returns the number of the first. Columns of `activities` may be changed in place."""
        first = len(self.activities.name)
        parts = self.activities, *map(self._filled, more)
        self.activities = Activities(*map(np.concatenate, zip(*parts, strict=True)))
        return first

    def _filled(self, some: Activities) -> Activities:
        shapes = [(len(some.name), self.fleets) if field == "room" else len(some.name) for field in some._fields]
        return Activities(*(np.broadcast_to(column, shape).copy() for column, shape in zip(some, shapes, strict=True)))

    def _links(self) -> Links:
        schedule = self.schedule
        cost = total_charge((rule.empty_run_charge() for rule in self.rules), len(schedule.empty_km))
        km_matter = self.km_cost.any() or np.isfinite(self.max_km).any()
        stations = len(schedule.stations)
        km = schedule.empty_km if km_matter else None
        return Links(stations, schedule.empty_runs, cost, np.arange(stations), km, self.nights is not None)

    @property
    def runs(self) -> int:
        return len(self.cancel_cost)

    @property
    def finish(self) -> int:
        """The FINISH of a dated plan."""
        return self.runs + len(self.schedule.vehicle_ids) + len(self.schedule.end_ids)

    @functools.cached_property
    def ids(self) -> Array:
        """By activity. They outlast edits of the timetable."""
        activities = self.activities
        kinds = np.array([f"{name}|" for name in KIND_NAMES], object)
        return np.asarray(kinds[activities.kind] + id_parts(activities.name.tolist()) + "|" + id_parts(activities.day))

    @functools.cached_property
    def fleet_ids(self) -> Array:
        return id_parts(self.schedule.fleets)

    @functools.cached_property
    def forced_turns(self) -> Array:
        """A row for each: its run, its onward run, and how many units must make it."""
        turns = [(run, onward) for run, onwards in self.allowed.forced.items() for onward in onwards]
        distinct, units = np.unique(np.array(turns, np.int64).reshape(-1, 2), axis=0, return_counts=True)
        return np.asarray(np.c_[distinct, units])

    @functools.cached_property
    def group(self) -> Array:
        """By fleet: the first of those that can take each other's place, however indirectly."""
        run, fleet = np.nonzero(self.activities.room[: self.runs])
        is_pair = run[1:] == run[:-1]
        pairs = fleet[:-1][is_pair].astype(np.uint32), fleet[1:][is_pair].astype(np.uint32)
        return connected_pieces(self.fleets, *pairs).astype(np.int64)

    @property
    def stays_until(self) -> Array:
        """By activity: until when its units surely stand where it arrives, to turn or at their end."""
        activities = self.activities
        ready = np.minimum(activities.ready, self.schedule.cycle) if self.schedule.is_dated else activities.ready
        return np.where(activities.kind == END, self.schedule.cycle, ready * (activities.kind == RUN))

    def is_worn_out(self, fleet: Array, km: Array, seconds: Array) -> Array:
        return np.asarray((km > self.max_km[fleet] + SLACK) | (seconds > self.max_seconds[fleet] + SLACK))
