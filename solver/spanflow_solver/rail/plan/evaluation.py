"""What a plan costs and what it violates, by the primitives alone. It knows nothing of the model that made it."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spanflow_solver.errors import quoted
from spanflow_solver.kernels.indexing import distinct, occurrences, ranks_among_equals
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.primitives import (
    ANY_FLEET,
    ANYWHERE,
    END,
    FINISH,
    NO_ACTIVITY,
    NO_ROW,
    RUN,
    SLACK,
    START,
    VEHICLES,
    VISIT,
    Capacity,
    Charge,
    Resource,
    TurnCharge,
    TurnGroups,
)
from spanflow_solver.rail.plan.plan import Plan, busy_seconds
from spanflow_solver.solution import Array


class Turns(NamedTuple):
    """Each unit's turns: from a run or a START to its next run, END or FINISH."""

    start: Array
    onward: Array
    fleet: Array
    step: Array  # that of its start


class Violation(NamedTuple):
    amount: float  # in units, or as a share of a limit
    message: str  # a clause that says what is wrong, and by how much


class Evaluation:
    """Each part is worked out when it is first asked for. Arrays are by step, unless noted."""

    def __init__(self, instance: Instance, plan: Plan) -> None:
        self.instance = instance
        self.plan = plan
        self.steps = steps = plan.steps
        activities = instance.activities
        empty = instance.schedule.empty_runs
        self.is_activity = steps.activity != NO_ACTIVITY
        self.fleet = plan.fleet[steps.rotation]
        self.kind = self._by_step(activities.kind, np.full(len(empty.seconds), NO_ACTIVITY))
        self.origin = self._by_step(activities.origin, empty.origin)
        self.destination = self._by_step(activities.destination, empty.destination)
        self.arrival = steps.start + self._by_step(activities.arrival - activities.start, empty.seconds)
        self._first = plan.first
        self._last = self._first[1:] - 1
        self._period = plan.vehicles * instance.schedule.cycle  # by rotation

    def _by_step(self, by_activity: Array, by_empty_run: Array) -> Array:
        steps = self.steps
        return np.where(self.is_activity, by_activity[steps.activity], np.append(by_empty_run, 0)[steps.empty_run])

    @functools.cached_property
    def _next(self) -> tuple[Array, Array]:
        """Where and when each step's unit leaves again. After a dated plan's last step, it stays until the end."""
        origin, start = np.roll(self.origin, -1), np.roll(self.steps.start, -1)
        schedule = self.instance.schedule
        origin[self._last] = ANYWHERE if schedule.is_dated else self.origin[self._first[:-1]]
        start[self._last] = schedule.cycle if schedule.is_dated else self.steps.start[self._first[:-1]] + self._period
        return origin, start

    @functools.cached_property
    def can_be_run(self) -> bool:
        """Whether each unit's steps follow each other in place and time, and are for its fleet."""
        instance = self.instance
        steps = self.steps
        origin, start = self._next
        is_there = (self.destination == origin) | (self.destination == ANYWHERE)
        follows = (origin == ANYWHERE) | (is_there & (steps.start + busy_seconds(instance, steps) <= start))
        late = (steps.start - instance.activities.start[steps.activity]) * self.is_activity
        is_on_time = not (late if instance.schedule.is_dated else late % instance.schedule.cycle).any()
        has_room = (instance.activities.room[steps.activity, self.fleet] > 0) | ~self.is_activity
        return bool(is_on_time and follows.all() and has_room.all())

    @functools.cached_property
    def stays(self) -> tuple[Array, Array]:
        """For each night in which a unit counts at a station: the step before, and the activity of standing there."""
        if self.instance.nights is None:
            return self.fleet[:0], self.fleet[:0]
        origin, until = self._next
        station = np.where(self.destination == ANYWHERE, origin, self.destination)
        since = np.where(self.is_activity, self.arrival, self.steps.start)
        return self.instance.nights.stands(station, since, np.where(station == ANYWHERE, since, until))

    @functools.cached_property
    def units(self) -> Array:
        """Activities by fleets, with the units that stand in each night, and a last row for the VEHICLES."""
        instance = self.instance
        stay, stand = self.stays
        activity = np.r_[self.steps.activity[self.is_activity], stand]
        fleet = np.r_[self.fleet[self.is_activity], self.fleet[stay]]
        count = (len(instance.activities.name) + 1) * instance.fleets
        units = np.bincount(activity * instance.fleets + fleet, minlength=count).reshape(-1, instance.fleets)
        units[VEHICLES] = np.bincount(self.plan.fleet, self.plan.vehicles, instance.fleets)
        return units

    @property
    def formations(self) -> Array:
        """Runs by fleets."""
        return self.units[: self.instance.runs]

    @functools.cached_property
    def is_cancelled(self) -> Array:
        """By run."""
        return np.asarray(~self.formations.any(axis=1) & np.isfinite(self.instance.cancel_cost))

    @functools.cached_property
    def turns(self) -> Turns:
        stops = np.flatnonzero(self.is_activity & (self.kind <= FINISH))
        rotation = self.steps.rotation[stops]
        onward = np.roll(stops, -1)
        onward[np.diff(rotation, append=-1) != 0] = stops[np.diff(rotation, prepend=-1) != 0]
        stops, onward = (each[self.kind[stops] <= START] for each in (stops, onward))
        return Turns(self.steps.activity[stops], self.steps.activity[onward], self.fleet[stops], stops)

    @functools.cached_property
    def _ranked_turns(self) -> Array:
        return np.sort(self.instance.turn_key(*self.turns[:3]))

    def units_turning(self, start: Array, onward: Array, fleet: Array | None = None) -> Array:
        """How many make each of some turns, of one fleet or of ANY_FLEET."""
        instance = self.instance
        fleet = np.full(len(start), ANY_FLEET) if fleet is None else fleet
        least = instance.turn_key(start, onward, np.maximum(fleet, 0))
        stop = least + np.where(fleet == ANY_FLEET, instance.fleets, 1)
        return np.asarray(np.searchsorted(self._ranked_turns, stop) - np.searchsorted(self._ranked_turns, least))

    # Costs.

    @functools.cached_property
    def costs(self) -> dict[str, float]:
        """By kind."""
        instance = self.instance
        costs: dict[str, float] = defaultdict(float)
        is_empty = ~self.is_activity
        for charge in instance.all_of(Charge):
            rate = instance.rate(charge)
            amounts = instance.by_empty_run(charge.empty_run)[self.steps.empty_run[is_empty]]
            of_empty_runs = amounts * rate[self.fleet[is_empty]]
            of_activities = charge.activity * (self.units[: len(charge.activity)] @ rate)
            paid = np.concatenate((charge.vehicle * rate * self.units[VEHICLES], of_empty_runs, of_activities))
            costs[charge.kind] += math.fsum(paid[paid != 0].tolist())
        costs["cancellations"] += math.fsum(instance.cancel_cost[self.is_cancelled].tolist())
        for on_turns in instance.turn_charges:
            costs[on_turns.kind] += on_turns.cost * self._times_paid(on_turns)
        return costs

    @functools.cached_property
    def objective(self) -> float:
        return math.fsum(self.costs.values())

    def earned(self, charge: TurnCharge) -> tuple[TurnGroups, Array]:
        """The groups that this plan's turns are in, and how often it makes each."""
        groups = charge.groups(*self.instance.distinct_turns(self.turns.start, self.turns.onward))
        times = self.units_turning(groups.start, groups.onward, groups.fleet) // groups.units
        return groups, np.minimum.reduceat(times, np.cumsum(groups.size) - groups.size) if len(times) else times

    def _times_paid(self, charge: TurnCharge) -> int:
        instance = self.instance
        groups, times = self.earned(charge)
        by_run = instance.by_activity(charge.by_run)
        back = np.bincount(groups.start[np.cumsum(groups.size) - groups.size], groups.discount * times, len(by_run))
        paid = instance.by_activity(charge.by_unit)[self.turns.start].sum()
        paid += by_run[: instance.runs] @ ~self.is_cancelled
        return int(paid - np.where(by_run > 0, np.minimum(back, by_run), back).sum())

    def pays(self, charge: TurnCharge) -> Array:
        """By turn: whether its unit pays a charge by unit. Of several that make one turn, the first get it back."""
        instance = self.instance
        groups, times = self.earned(charge)
        free = np.repeat(instance.turn_key(groups.start, groups.onward), np.repeat(times, groups.size) * groups.units)
        keys = instance.turn_key(self.turns.start, self.turns.onward)
        is_free = ranks_among_equals(keys) < occurrences(keys, np.sort(free))
        return np.asarray((instance.by_activity(charge.by_unit)[self.turns.start] > 0) & ~is_free)

    @functools.cached_property
    def changes(self) -> tuple[int, int]:
        """How many turns the previous plan did not have, and the same counting each of its turns only once."""
        instance = self.instance
        if not instance.previous.is_given:
            return 0, 0
        keys = instance.turn_key(*self.turns[:3])[self.instance.activities.kind[self.turns.onward] != FINISH]
        before = occurrences(keys, np.sort(instance.turn_key(*instance.previous.kept)))
        return int(np.count_nonzero(before == 0)), int(np.count_nonzero(ranks_among_equals(keys) >= before))

    # Resources.

    @functools.cached_property
    def _last_reset(self) -> Array:
        """The visit or START before each step: a later step if that is a lap ago, and -1 if there is none."""
        index = np.arange(len(self.kind))
        latest = np.maximum.accumulate(np.where((self.kind == VISIT) | (self.kind == START), index, -1))
        first = self._first[self.steps.rotation]
        before = np.where(self.kind == START, index, np.r_[-1, latest[:-1]])
        reset = np.where(before >= first, before, latest[self._last[self.steps.rotation]])
        return np.where(reset >= first, reset, -1)

    def levels(self, resource: Resource) -> Array:
        """How much is used up at the end of each step, or the start of a visit. NaN in a rotation without one."""
        instance = self.instance
        use = self._by_step(instance.by_activity(resource.activity), instance.by_empty_run(resource.empty_run))
        total = np.r_[0, np.cumsum(use, dtype=np.longdouble)]
        reset = self._last_reset
        rotation = self.steps.rotation
        is_lapped = (reset >= np.arange(len(reset))) & (self.kind != START)
        lap = (total[self._first[1:]] - total[self._first[:-1]])[rotation]
        used = total[1:] - total[reset + (self.kind[reset] == VISIT)] + is_lapped * lap
        until = np.where(self.kind == VISIT, self.steps.start, self.arrival)
        elapsed = until - self.arrival[reset] + is_lapped * self._period[rotation]
        return np.where(reset < 0, np.nan, used.astype(float) + resource.per_second * elapsed)

    @functools.cached_property
    def _is_bound(self) -> Array:
        """Whether the limits hold at each step. A vehicle that runs no trip before its first visit may be overdue."""
        reset = self._last_reset
        has_run, has_visit = (np.bincount(reset + 1, self.kind == kind)[reset + 1] > 0 for kind in (RUN, VISIT))
        is_excused = (self.kind[reset] == START) & has_visit & ~has_run
        return np.asarray((self.kind != START) & (self.kind != FINISH) & ~is_excused)

    # Violations.

    @functools.cached_property
    def violations(self) -> list[Violation]:
        """For each thing that can be violated: the total amount, and the worst case in words."""
        checks = self._of_activities, self._of_capacities, self._of_resources, self._of_instant_cycles, self._of_turns
        return [violation for check in checks for violation in check()]

    def _of_activities(self) -> Iterator[Violation]:
        instance = self.instance
        activities = instance.activities
        units = self.units[:VEHICLES].sum(axis=1)
        for end in (ends := np.flatnonzero((activities.kind == END) & (units != 1)))[:1]:
            station = instance.schedule.name_station(activities.origin[end])
            yield Violation(len(ends), f"no vehicle reaches end {quoted(activities.name[end])} at {station}")
        for run in (runs := np.flatnonzero(~instance.are_formations(self.formations)))[:1]:
            fault = "lacks a valid formation" if units[run] else "has no unit"
            others = f"; in all, {len(runs)} runs of {instance.schedule.list_trips(runs)} fall short" * (len(runs) > 1)
            trip = quoted(activities.name[run])
            yield Violation(len(runs), f"trip {trip} {fault} on day {activities.day[run]}{others}")
        misfit = np.abs(units - np.clip(units, activities.least, activities.most)) * (activities.kind == VISIT)
        for visit in np.flatnonzero(misfit)[:1]:
            slot = f"slot {quoted(activities.name[visit])} has {units[visit]} units on day {activities.day[visit]}"
            takes = f"from {activities.least[visit]} to {activities.most[visit]:.0f}"
            yield Violation(misfit.sum(), f"{slot}, but it takes {takes}")

    def taken(self, capacity: Capacity) -> Array:
        """By row: its units."""
        counts = capacity.row != NO_ROW
        return np.bincount(capacity.row[counts], self.units[capacity.activity][counts], len(capacity.most))

    def _of_capacities(self) -> Iterator[Violation]:
        for capacity in self.instance.capacities:
            excess = np.maximum(self.taken(capacity) - capacity.most, 0)
            if excess.any():
                row = int(excess.argmax())
                yield Violation(excess.sum(), capacity.violation(row, int(capacity.most[row] + excess[row])))

    def _of_resources(self) -> Iterator[Violation]:
        instance = self.instance
        if not (instance.resources and len(self.kind)):
            return
        for step in (unvisited := np.flatnonzero((self._last_reset < 0) & instance.is_limited[self.fleet]))[:1]:
            trip = quoted(instance.activities.name[self.steps.activity[step]])
            passing = " and ".join(each.unit for each in instance.all_of(Resource))
            fault = f"that runs trip {trip} never visits a workshop, so its {passing} pass any limit"
            yield Violation(len(distinct(self.steps.rotation[unvisited])), f"{self._vehicle(step)} {fault}")
        found = []
        for resource in instance.resources:
            limit = resource.limit[self.fleet]
            levels = np.nan_to_num(self.levels(resource)) * self._is_bound
            share = np.maximum(levels - limit - SLACK, 0) / (limit + resource.scale)
            if share[step := int(share.argmax())] > 0:
                worst = np.zeros(len(share))
                np.maximum.at(worst, self._last_reset, share)
                used, more = levels[step] / resource.scale, (levels[step] - limit[step]) / resource.scale
                amounts = f"{used:g} {resource.unit} between visits, {more:g} more than its {resource.field}"
                found.append(Violation(worst.sum(), f"{self._vehicle(step)} has {amounts}"))
        yield from sorted(found, reverse=True)

    def _vehicle(self, step: int) -> str:
        """For a message."""
        instance = self.instance
        fleet = quoted(list(instance.schedule.fleets)[self.fleet[step]])
        name = quoted(instance.activities.name[self.steps.activity[self._first[self.steps.rotation[step]]]])
        return f"vehicle {name} of fleet {fleet}" if instance.schedule.is_dated else f"a vehicle of fleet {fleet}"

    def _of_instant_cycles(self) -> Iterator[Violation]:
        instance = self.instance
        if len(instance.instant_runs):
            steps = self.steps.select(np.isin(self.steps.activity, instance.instant_runs))
            moment = steps.start if instance.schedule.is_dated else steps.start % self._period[steps.rotation]
            made, times = np.unique(np.c_[steps.activity, steps.rotation, moment], axis=0, return_counts=True)
            for run in made[times > 1, 0][:1]:
                trip, day = quoted(instance.activities.name[run]), instance.activities.day[run]
                yield Violation((times - 1).sum(), f"one vehicle counts as two units of trip {trip} on day {day}")

    @functools.cached_property
    def forbidden(self) -> Array:
        """The places of the forbidden ones among the turns."""
        is_asked = len(self.instance.forbidden_turns) > 0
        return np.flatnonzero(self.instance.forbids(self.turns.start, self.turns.onward) if is_asked else [])

    def _of_turns(self) -> Iterator[Violation]:
        for turn in self.forbidden[:1]:
            message = self._turn(self.turns.start[turn], "makes its forbidden", self.turns.onward[turn])
            yield Violation(len(self.forbidden), message)
        run, onward, units = self.instance.forced_turns.T
        if len(run):
            is_missed = (self.units_turning(run, onward) < units) & ~self.is_cancelled[run] & ~self.is_cancelled[onward]
            for turn in np.flatnonzero(is_missed)[:1]:
                yield Violation(is_missed.sum(), self._turn(run[turn], "misses its forced", onward[turn]))

    def _turn(self, run: int, fault: str, onward: int) -> str:
        activities = self.instance.activities
        trip, other = quoted(activities.name[run]), quoted(activities.name[onward])
        return f"trip {trip} {fault} turn to {other} on day {activities.day[run]}"
