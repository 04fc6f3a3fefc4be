"""A schedule with all that the rules have said about it."""

import functools
from collections import defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeVar, get_args

import numpy as np

from spanflow_solver.kernels.indexing import distinct
from spanflow_solver.rail.instance.fields import check_size
from spanflow_solver.rail.instance.nights import Nights
from spanflow_solver.rail.instance.previous import Previous
from spanflow_solver.rail.instance.primitives import (
    END,
    RUN,
    SLACK,
    STAND,
    Activities,
    Cancellations,
    Capacity,
    Charge,
    FixedTurns,
    Measure,
    Night,
    Primitive,
    Resource,
    TurnCharge,
)
from spanflow_solver.rail.instance.schedule import NO_RUN, Schedule
from spanflow_solver.rail.parameters import Most
from spanflow_solver.rail.timetable import DAY
from spanflow_solver.solution import Array

if TYPE_CHECKING:
    from spanflow_solver.rail.instance.links import Links

_Kind = TypeVar("_Kind")


class Instance:
    """Activities are numbered as they are added: the runs, a dated plan's STARTs, ENDs and FINISH, and the others.

    The cached properties sum up the primitives, so they are for use once all have been added.
    """

    def __init__(self, schedule: Schedule, previous: Previous | None = None, parts: Iterable[Primitive] = ()) -> None:
        self.schedule = schedule
        self.previous = previous or Previous(schedule)
        self.fleets = len(schedule.fleets)
        self.runs = len(schedule.runs.day)
        self.finish = self.runs + len(schedule.vehicle_ids) + len(schedule.end_ids)  # the FINISH of a dated plan
        self.parts: list[Primitive] = []
        self.nights: Nights | None = None
        self._check_positions(self.runs)
        self.activities = self._runs()
        check_size(self.activities.least.sum(), Most.legs, "legs", "Each unit of each run is one")
        for part in parts:
            self.add(part)

    def _check_positions(self, activities: int) -> None:
        cause = f"It has {self.fleets} fleets, and {activities} runs, visits and nights at stations"
        check_size(activities * self.fleets, Most.positions, "pairs of an activity and a fleet", cause)

    def _runs(self) -> Activities:
        schedule = self.schedule
        trains = schedule.trains
        runs = schedule.runs
        train = runs.train
        return Activities(
            name=np.array(schedule.trip_ids, object)[runs.trip],
            kind=np.full(self.runs, RUN),
            day=runs.day,
            origin=trains.origin[train],
            destination=trains.destination[train],
            start=runs.departure,
            arrival=runs.departure + (trains.arrival - trains.departure)[train],
            ready=runs.ready,
            room=(schedule.listed_fleets.choices[trains.choice] * trains.max_units[:, None])[train],
            least=trains.units[train],
            most=1.0 * trains.max_units[train],
        )

    def add(self, part: Primitive) -> None:
        if type(part) not in get_args(Primitive):
            raise TypeError(f"a rule gave a {type(part).__name__}, which is no primitive and would not be enforced")
        self.parts.append(part)
        if isinstance(part, Activities):
            self._add_activities(part)
        elif isinstance(part, Night):
            self._add_stands(part.time)

    def _add_activities(self, more: Activities) -> None:
        count = len(more.name)
        self._check_positions(len(self.activities.name) + count)
        self.activities = Activities._make(
            np.concatenate((old, np.broadcast_to(new, (count, *old.shape[1:]))))
            for old, new in zip(self.activities, more, strict=True)
        )

    def _add_stands(self, time: int) -> None:
        """Every station gets its nights, as a unit may go to any."""
        schedule = self.schedule
        days = -((time - int(self.activities.ready.max())) // DAY) if schedule.is_dated else schedule.days
        self.nights = Nights(time, days, schedule.is_dated, len(self.activities.name))
        station, day = np.divmod(np.arange(len(schedule.stations) * days), days)
        name = np.array(list(schedule.stations), object)[station]
        start = time + DAY * day
        self._add_activities(Activities(name, STAND, day, station, station, start, start, start + 1, 1))

    def all_of(self, kind: type[_Kind]) -> list[_Kind]:
        return [part for part in self.parts if isinstance(part, kind)]

    def by_activity(self, values: Array) -> Array:
        """An array that may stop short, in full."""
        return _padded(values, len(self.activities.name))

    def by_empty_run(self, values: Array) -> Array:
        return _padded(values, len(self.schedule.empty_km))

    def turn_key(self, start: Array, onward: Array, fleet: Any = None) -> Array:
        """For each turn, a number for its two activities, and for its fleet if that is given."""
        key = start * len(self.activities.name) + onward
        return np.asarray(key if fleet is None else key * self.fleets + fleet)

    def distinct_turns(self, start: Array, onward: Array) -> Array:
        """Some turns, each once and in order, as two rows."""
        return np.array(np.divmod(distinct(self.turn_key(start, onward)), len(self.activities.name)))

    # Costs.

    def rate(self, charge: Charge) -> Array:
        return np.ones(self.fleets) if charge.rate is None else charge.rate

    @functools.cached_property
    def vehicle_cost(self) -> Array:
        """By fleet."""
        return sum((self.rate(each) * each.vehicle for each in self.all_of(Charge)), np.zeros(self.fleets))

    @functools.cached_property
    def activity_cost(self) -> Array:
        """Activities by fleets: what each unit pays, apart from its turn."""
        charged = (each for each in self.all_of(Charge) if len(each.activity))
        costs = (np.outer(self.by_activity(each.activity), self.rate(each)) for each in charged)
        return sum(costs, np.zeros(self.activities.room.shape))

    @functools.cached_property
    def cancel_cost(self) -> Array:
        """By run. It is infinite for one that must be made."""
        return np.asarray(np.min([np.full(self.runs, np.inf), *(each.cost for each in self.all_of(Cancellations))], 0))

    @functools.cached_property
    def turn_charges(self) -> list[TurnCharge]:
        """Those that some plan can pay."""
        return [each for each in self.all_of(TurnCharge) if each.cost and (each.by_unit.any() or each.by_run.any())]

    # What a plan must keep to.

    @functools.cached_property
    def capacities(self) -> list[Capacity]:
        shaped = ((each, (len(each.activity), self.fleets)) for each in self.all_of(Capacity))
        return [each._replace(row=np.broadcast_to(each.row, shape)) for each, shape in shaped]

    @functools.cached_property
    def night_room(self) -> Array:
        """By station: the most units that its fullest night takes of the fleet that has most room there."""
        activities = self.activities
        room = np.full((len(activities.name) + 1, self.fleets), np.inf)
        for each in self.capacities:
            room[each.activity] = np.minimum(room[each.activity], np.r_[each.most, np.inf][each.row])
        stands = np.flatnonzero(activities.kind == STAND)
        least = np.full(len(self.schedule.stations), np.inf)
        np.minimum.at(least, activities.origin[stands], room[stands].max(axis=1))
        return least

    @property
    def stays_until(self) -> Array:
        """By activity: until when its units surely stand where it arrives, to turn or at their end."""
        activities = self.activities
        ready = np.minimum(activities.ready, self.schedule.cycle) if self.schedule.is_dated else activities.ready
        return np.where(activities.kind == END, self.schedule.cycle, ready * (activities.kind == RUN))

    @functools.cached_property
    def measures(self) -> Measure:
        """All in one. Each array has a column for each."""
        shapes = self.fleets, len(self.schedule.trip_ids), len(self.schedule.trip_ids)
        none = [np.empty((count, 0)) for count in shapes]
        return Measure(*map(np.column_stack, zip(none, *self.all_of(Measure), strict=True)))

    def are_formations(self, units: Array, runs: Array | slice | None = None) -> Array:
        """Whether some runs, or all, may have these units, which are by fleet. One that may be cancelled needs none."""
        runs = slice(self.runs) if runs is None else runs
        activities = self.activities
        trip = self.schedule.runs.trip[runs]
        count = units.sum(axis=1)
        is_valid = (count >= activities.least[runs]) & (count <= activities.most[runs])
        is_valid &= ((units >= 0) & (units <= activities.room[runs])).all(axis=1)
        size, least, most = self.measures
        if size.size:
            amount = units @ size
            is_valid &= ((amount >= least[trip]) & (amount <= most[trip] + SLACK)).all(axis=1)
        return np.asarray(is_valid | (~units.any(axis=1) & np.isfinite(self.cancel_cost[runs])))

    @functools.cached_property
    def resources(self) -> list[Resource]:
        """Those that some fleet has a limit on, with their arrays in full."""
        return [
            each._replace(activity=self.by_activity(each.activity), empty_run=self.by_empty_run(each.empty_run))
            for each in self.all_of(Resource)
            if np.isfinite(each.limit).any()
        ]

    @functools.cached_property
    def limits(self) -> Array:
        """Fleets by those resources."""
        return np.array([each.limit for each in self.resources]).reshape(-1, self.fleets).T.copy()

    @functools.cached_property
    def use(self) -> Array:
        """Activities by those resources."""
        return np.array([each.activity for each in self.resources]).reshape(-1, len(self.activities.name)).T.copy()

    @functools.cached_property
    def is_limited(self) -> Array:
        """By fleet: whether it has a limit on any resource."""
        return np.asarray(np.isfinite(self.limits).any(axis=1))

    @functools.cached_property
    def forced_turns(self) -> Array:
        """A row for each: its run, its onward run, and how many units must make it."""
        turns = np.concatenate([np.empty((0, 2), np.int64), *(each.forced for each in self.all_of(FixedTurns))])
        return np.column_stack(np.unique(turns, axis=0, return_counts=True))

    @functools.cached_property
    def forbidden_turns(self) -> Array:
        """A row for each run and onward trip."""
        return np.concatenate([np.empty((0, 2), np.int64), *(each.forbidden for each in self.all_of(FixedTurns))])

    def forbids(self, start: Array, onward: Array) -> Array:
        if not len(self.forbidden_turns):
            return np.zeros(len(start), bool)
        trip = self.schedule.runs.trip[np.minimum(onward, self.runs - 1)]
        is_listed = np.isin(self.turn_key(start, trip), self.turn_key(*self.forbidden_turns.T))
        return np.asarray(is_listed & (onward < self.runs))

    @functools.cached_property
    def instant_runs(self) -> Array:
        """The runs that could lie on an *instant cycle*: trips and empty runs that lead round in no time at all.

        A flow could run such a cycle with no vehicle, or twice with one.
        """
        activities = self.activities
        empty = self.schedule.empty_runs
        at_one_moment = defaultdict(list)
        for run in np.flatnonzero(((activities.ready == activities.start) & (activities.most > 0))[: self.runs]):
            at_one_moment[activities.start[run] % self.schedule.cycle].append(run)
        empty_moves = np.c_[empty.origin, empty.destination][empty.seconds == 0]
        runs = []
        for group in at_one_moment.values():
            moves = np.c_[activities.origin[group], activities.destination[group]]
            tail, head = np.r_[moves, empty_moves].T
            reached = {station: reachable(tail, head, station) for station in set(moves[:, 1].tolist())}
            runs += [run for run, (start, end) in zip(group, moves, strict=True) if start in reached[end]]
        return np.array(runs, np.int64)

    # Ways between stations.

    @functools.cached_property
    def links(self) -> "Links":
        from spanflow_solver.rail.instance.links import Links

        charges = [each for each in self.all_of(Charge) if each.empty_run.any() and self.rate(each).any()]
        uses = [each.empty_run for each in self.resources]
        return Links(self.schedule, [(each.empty_run, self.rate(each)) for each in charges], uses, bool(self.nights))

    def turn_days(self, pairs: Array) -> tuple[Array, Array, Array]:
        """The days of turns: those on which the onward train's next time of departure that can be made is a run.

        `pairs` of trains are as by `Schedule.pair_of`. For each day, in order: its place there, and the two runs.
        """
        schedule = self.schedule
        trains = schedule.trains
        train, onward = np.divmod(pairs, len(trains.days))
        fastest, count = self.links.between(trains.destination[train], trains.origin[onward])
        is_linked = (count > 0) & schedule.shares_a_fleet[trains.choice[train], trains.choice[onward]]
        seconds = self.links.seconds[fastest * is_linked]
        days_later = -((trains.departure[onward] - trains.ready[train] - seconds) // DAY)
        days_later = np.where(train == onward, np.maximum(days_later, 1), days_later)  # no run follows itself at once
        pair, day = np.nonzero((trains.run_on[train] != NO_RUN) & is_linked[:, None])
        onward_day = day + days_later[pair]
        onward_run = trains.run_on[onward[pair], onward_day % schedule.days]
        is_run = (onward_run != NO_RUN) & ((onward_day // schedule.days == 0) | (not schedule.is_dated))
        return pair[is_run], trains.run_on[train[pair], day][is_run], onward_run[is_run]

    def days_of(self, start: Array, onward: Array) -> tuple[Array, Array, Array]:
        """The same for the pairs of trains that some turns join."""
        is_between_runs = np.maximum(start, onward) < self.runs
        return self.turn_days(distinct(self.schedule.pair_of(start[is_between_runs], onward[is_between_runs])))


def _padded(values: Array, length: int) -> Array:
    return values if len(values) == length else np.concatenate((values, np.zeros(length - len(values), values.dtype)))


def reachable(tail: Array, head: Array, start: int) -> Array:
    """The nodes to which some few arcs lead from `start`, and that node itself."""
    reached = np.array([start])
    while len(more := np.union1d(reached, head[np.isin(tail, reached)])) > len(reached):
        reached = more
    return reached
