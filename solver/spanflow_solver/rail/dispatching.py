"""What is left of a plan at some moment, as a dated request to plan again from. Times are in seconds."""

import copy
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

from spanflow_solver.api.arguments import conform_all
from spanflow_solver.errors import InvalidArgumentError, invalid, quoted
from spanflow_solver.rail.instance.arguments import as_timetable
from spanflow_solver.rail.instance.fields import read_time
from spanflow_solver.rail.instance.schedule import Schedule
from spanflow_solver.rail.instance.turn_rules import TurnRules
from spanflow_solver.rail.timetable import (
    DAY,
    MOMENT_DIGITS,
    EmptyRun,
    End,
    Leg,
    MaintenanceSlot,
    Rotation,
    RotationPlan,
    Timetable,
    Trip,
    TurnRule,
    Vehicle,
    clock_text,
    seconds_of,
)

_Row = TypeVar("_Row", Trip, MaintenanceSlot)


@dataclass(eq=False)
class Remainder:
    """The arguments for the next call of `plan_rotations`. They share nothing with what they were made from."""

    timetable: Timetable
    previous: list[Rotation]


def remainder(timetable: Timetable, plan: RotationPlan, moment: str) -> Remainder:
    """The dated timetable that is left of a plan at a moment, such as "53:45" from the start of day 0.

    It has the runs and slots that start at that moment or later, under their ids and days. Each vehicle is where the
    plan has brought it, with its km and hours since maintenance; one that is under way first arrives and turns. The
    rest of the plan is `previous`, and is a valid plan for it. Change the result to say what has gone wrong, and plan
    it with a `changed_turn` cost.

    A cyclic plan is followed to the end of its cycle. Its vehicles are named v1, v2 and so on, and the ends e1, e2 and
    so on are where they start the next cycle, with the km and hours to their next visits. Runs that the last cycle has
    left for after midnight stay with their vehicles, as do any that these make before them.

    A turn rule lapses once its arriving run has left. A vehicle whose end has passed stays there.

    The timetable and the plan may be given in any form that `plan_rotations` takes for `timetable` and `previous`.

    Raises:
        InvalidArgumentError: if the plan is not one for this timetable, or no run is left at that moment.
    """
    now = seconds_of(moment, MOMENT_DIGITS) if isinstance(moment, str) else None
    if now is None:
        raise invalid("moment", f"is {quoted(moment)}, but must be hours and minutes, such as '53:45'")
    timetable = as_timetable(timetable)
    plan = _as_plan(plan)
    if not plan.rotations and not (timetable.vehicles and plan.objective is not None):
        raise invalid("plan", "has no rotations, so nothing is left of it")
    index = _Index(timetable)
    steps = index.read(plan.rotations)
    duties = (_dated_duties if timetable.vehicles else _cyclic_duties)(index, plan.rotations, steps, now)
    fixed = _fix_past(duties) | _fix_next_cycle(duties)
    left = {run for run, start in index.starts.items() if start >= now} - fixed
    trips = _on_days_left(index, timetable.trips, "trip", left)
    if not trips:
        raise invalid("moment", f"is {quoted(moment)}, and no run is left to plan by then")

    previous = [rotation for duty in duties if (rotation := duty.rotation()).legs or rotation.end]
    rest = replace(
        timetable,
        trips=trips,
        maintenance_slots=_on_days_left(index, timetable.maintenance_slots, "slot", left),
        vehicles=[duty.vehicle_at(now) for duty in duties],
        ends=timetable.ends if timetable.vehicles else [duty.end_of_cycle() for duty in duties],
        forced_turns=list(_forced_turns(index, duties, left)),
        forbidden_turns=list(_forbidden_turns(index, left)),
    )
    return Remainder(copy.deepcopy(_with_known_stations(rest)), previous)


def _as_plan(given: Any) -> RotationPlan:
    """From an answer, the same as a dict, or its rotations alone."""
    if isinstance(given, RotationPlan):
        given = vars(given)
    answer = given if isinstance(given, Mapping) else {"rotations": given}
    rotations = conform_all(answer.get("rotations"), Rotation, "plan.rotations")
    return RotationPlan(objective=answer.get("objective"), rotations=list(rotations))


class _Run(NamedTuple):
    """A "trip" or a "slot" on one day."""

    kind: str
    id: str
    day: int


class _Step(NamedTuple):
    """A leg, with what the timetable says of it."""

    leg: Leg
    run: _Run | None  # None for an empty run
    origin: str
    destination: str
    start: int
    end: int
    turn: int
    km: float

    @property
    def is_visit(self) -> bool:
        return self.leg.slot is not None


class _Index:
    """The planner's reading of a timetable, by the ids that a plan has."""

    def __init__(self, timetable: Timetable) -> None:
        self.timetable = timetable
        self.schedule = schedule = Schedule(timetable)
        self.turn_rules = TurnRules(timetable, schedule)
        self.days = schedule.days
        self.cycle = schedule.cycle
        self.trips = dict(zip(schedule.trip_ids, timetable.trips, strict=True))
        self.slots = {slot.id: slot for slot in timetable.maintenance_slots}
        names = zip(schedule.runs.trip.tolist(), schedule.runs.day.tolist(), strict=True)
        self.runs = [_Run("trip", schedule.trip_ids[trip], day) for trip, day in names]  # by the schedule's numbers
        trains = schedule.trains
        train = schedule.runs.train
        self.starts = dict(zip(self.runs, schedule.runs.departure.tolist(), strict=True))
        self.lengths = dict(zip(self.runs, (trains.arrival - trains.departure)[train].tolist(), strict=True))
        self.turns = dict(zip(self.runs, (trains.ready - trains.arrival)[train].tolist(), strict=True))
        for index, slot in enumerate(timetable.maintenance_slots):
            place = f"timetable.maintenanceSlots[{index}]"
            start, end = read_time(slot.start, f"{place}.start"), read_time(slot.end, f"{place}.end")
            for day in schedule.read_days(slot.days, f"{place}.days") or range(self.days):
                self.starts[_Run("slot", slot.id, day)] = day * DAY + start
                self.lengths[_Run("slot", slot.id, day)] = end - start

    def read(self, rotations: Sequence[Rotation]) -> list[list[_Step]]:
        """The steps of each rotation, if they are a plan for this timetable."""
        steps = [[self._step(leg) for leg in rotation.legs] for rotation in rotations]
        for step, following in (pair for each in steps for pair in pairwise(each)):
            if step.destination != following.origin:
                raise _foreign(f"a unit reaches {quoted(step.destination)}, and leaves {quoted(following.origin)}")
        made = {step.run for each in steps for step in each}
        for run in self.starts:
            if run.kind == "trip" and run not in made:
                trip = self.trips[run.id]
                if trip.cancel_cost is None and trip.units != 0:
                    raise _foreign(f"no unit runs trip {quoted(run.id)} on day {run.day}")
        return steps

    def _step(self, leg: Leg) -> _Step:
        start, end = round(60 * leg.start), round(60 * leg.end)
        if leg.empty_run is not None:
            if not 0 <= leg.empty_run < len(self.timetable.empty_runs):
                raise _foreign(f"there is no empty run {leg.empty_run}")
            empty = self.timetable.empty_runs[leg.empty_run]
            return _Step(leg, None, empty.origin, empty.destination, start, end, 0, empty.km)
        run = _Run("trip", leg.trip or "", leg.day) if leg.slot is None else _Run("slot", leg.slot, leg.day)
        if run not in self.starts:
            raise _foreign(f"there is no {run.kind} {quoted(run.id)} on day {run.day}")
        if run.kind == "slot":
            slot = self.slots[run.id]
            step = _Step(leg, run, slot.station, slot.station, start, end, 0, 0.0)
        else:
            trip = self.trips[run.id]
            step = _Step(leg, run, trip.origin, trip.destination, start, end, self.turns[run], trip.km)
        shift = start - self.starts[run]
        is_on_time = shift == 0 if self.timetable.vehicles else shift % self.cycle == 0
        if not is_on_time or end - start != self.lengths[run]:
            raise _foreign(f"{run.kind} {quoted(run.id)} has other times")
        return step


@dataclass
class _Duty:
    """The steps of one vehicle. Those from `first` and before `last` are still to be planned."""

    index: _Index
    vehicle: Vehicle  # before all its steps
    end: End | None
    steps: list[_Step]
    first: int
    last: int
    shift: int = 0  # the vehicles of a cyclic rotation share its steps, and make them whole cycles apart
    counts_wear: bool = True

    def open_steps(self) -> list[_Step]:
        return self.steps[self.first : self.last]

    def cycle_of(self, step: _Step) -> int:
        """0 for a run or a visit of this cycle, and for any empty run."""
        return (step.start - self.shift - self.index.starts[step.run]) // self.index.cycle if step.run else 0

    def runs_of(self, steps: Iterable[_Step]) -> set[_Run]:
        return {step.run for step in steps if step.run and self.cycle_of(step) == 0}

    def vehicle_at(self, now: int) -> Vehicle:
        vehicle = self.vehicle
        available = read_time(vehicle.available or "0:00", "timetable.vehicles.available", MOMENT_DIGITS)
        km, since = vehicle.km_since_maintenance, available - 3600 * vehicle.hours_since_maintenance
        station = vehicle.station
        if self.first:
            latest = self.steps[self.first - 1]
            station, available = latest.destination, latest.end + latest.turn - self.shift
        elif not station and now > available:
            station = self.steps[0].origin if self.steps else self.end.station if self.end else ""
        if self.end and self.end.by:
            now = min(now, read_time(self.end.by, "timetable.ends.by", MOMENT_DIGITS))
        available = max(available, now)
        if not self.counts_wear:
            return Vehicle(vehicle.id, vehicle.fleet, station, clock_text(available))
        driven, visit = self._to_visit(range(self.first - 1, -1, -1))
        if visit:
            km, since = 0.0, visit.end - self.shift
        return Vehicle(
            vehicle.id, vehicle.fleet, station, clock_text(available), km + driven, (available - since) / 3600
        )

    def end_of_cycle(self) -> End:
        assert self.end is not None
        following = self.steps[self.last]
        end = replace(self.end, station=following.origin, by=clock_text(following.start - self.shift))
        if self.counts_wear:
            end.km_ahead, visit = self._to_visit(range(self.last, len(self.steps)))
            end.hours_ahead = ((visit or following).start - following.start) / 3600
        return end

    def rotation(self) -> Rotation:
        legs = []
        for step in self.open_steps():
            start, end = step.start - self.shift, step.end - self.shift
            day = step.run.day if step.run else start // DAY
            legs.append(Leg(step.leg.trip, step.leg.empty_run, day, start / 60, end / 60, slot=step.leg.slot))
        return Rotation(int(bool(legs)), legs, self.vehicle.fleet, self.vehicle.id, self.end.id if self.end else "")

    def _to_visit(self, positions: range) -> tuple[float, _Step | None]:
        """The first visit among some steps, and the km before it."""
        km = 0.0
        for step in map(self.steps.__getitem__, positions):
            if step.is_visit:
                return km, step
            km += step.km
        return km, None


def _dated_duties(index: _Index, rotations: Sequence[Rotation], steps: list[list[_Step]], now: int) -> list[_Duty]:
    ends = {end.id: end for end in index.timetable.ends}
    duties = {vehicle.id: _Duty(index, vehicle, None, [], 0, 0) for vehicle in index.timetable.vehicles}
    for rotation, its_steps in zip(rotations, steps, strict=True):
        if rotation.vehicle not in duties:
            raise _foreign(f"there is no vehicle {quoted(rotation.vehicle)}" if rotation.vehicle else "it is cyclic")
        if rotation.end and rotation.end not in ends:
            raise _foreign(f"there is no end {quoted(rotation.end)} for {quoted(rotation.vehicle)}")
        vehicle, first = duties[rotation.vehicle].vehicle, bisect_left(its_steps, now, key=_start)
        if its_steps and vehicle.station not in ("", its_steps[0].origin):
            raise _foreign(f"{quoted(vehicle.id)} does not start at {quoted(vehicle.station)}")
        duties[vehicle.id] = _Duty(index, vehicle, ends.pop(rotation.end, None), its_steps, first, len(its_steps))
    if ends:
        raise _foreign(f"no vehicle reaches end {quoted(next(iter(ends)))}")
    return list(duties.values())


def _cyclic_duties(index: _Index, rotations: Sequence[Rotation], steps: list[list[_Step]], now: int) -> list[_Duty]:
    duties: list[_Duty] = []
    horizon = max(index.starts.values(), default=0) + 1  # all of this cycle has started by then
    for rotation, once in zip(rotations, steps, strict=True):
        if rotation.vehicle:
            raise _foreign("it is dated, and the timetable has no vehicles")
        period = rotation.vehicles * index.cycle
        if not any(step.run for step in once) or once[-1].end > once[0].start + period or not period:
            raise _foreign(f"a rotation does not close in {rotation.vehicles} cycles of {index.days} days")
        # Enough laps for each vehicle to have a whole one behind it, and two beyond the horizon.
        shifts = [(lap - once[0].start // period) * period for lap in range(-2, 4 + horizon // period)]
        laps = [step._replace(start=step.start + shift, end=step.end + shift) for shift in shifts for step in once]
        has_visit = any(step.is_visit for step in once)
        for shift in range(0, period, index.cycle):
            first, last = (bisect_left(laps, shift + min(time, horizon), key=_start) for time in (now, horizon))
            while laps[last].run is None:
                last += 1
            number = len(duties) + 1
            vehicle, end = Vehicle(f"v{number}", rotation.fleet), End(f"e{number}", fleet=rotation.fleet)
            duties.append(_Duty(index, vehicle, end, laps, first, last, shift, has_visit))
    return duties


def _fix_past(duties: list[_Duty]) -> set[_Run]:
    """Close the steps of the last cycle, and all before them. A run that closes for one unit does so for all."""
    fixed: set[_Run] = set()
    while True:
        count = len(fixed)
        for duty in duties:
            for position, step in enumerate(duty.open_steps(), duty.first):
                if duty.cycle_of(step) < 0 or (duty.cycle_of(step) == 0 and step.run in fixed):
                    fixed |= duty.runs_of(duty.steps[duty.first : position + 1])
                    duty.first = position + 1
        if len(fixed) == count:
            return fixed


def _fix_next_cycle(duties: list[_Duty]) -> set[_Run]:
    """Likewise the steps of the next cycle, and all after them."""
    fixed: set[_Run] = set()
    while True:
        count = len(fixed)
        for duty in duties:
            for position, step in enumerate(duty.open_steps(), duty.first):
                if duty.cycle_of(step) > 0 or step.run in fixed:
                    fixed |= duty.runs_of(duty.steps[position : duty.last])
                    duty.last = position
                    break
        if len(fixed) == count:
            return fixed


def _on_days_left(index: _Index, rows: Sequence[_Row], kind: str, left: set[_Run]) -> list[_Row]:
    days = ([day for day in range(index.days) if _Run(kind, row.id, day) in left] for row in rows)
    return [replace(row, days=its_days) for row, its_days in zip(rows, days, strict=True) if its_days]


def _forbidden_turns(index: _Index, left: set[_Run]) -> Iterator[TurnRule]:
    trips_left = {run.id for run in left if run.kind == "trip"}
    for entry, runs, _ in index.turn_rules.forbidden():
        days = [index.runs[run].day for run in runs if index.runs[run] in left]
        if days and entry.departing in trips_left:
            yield replace(entry, days=days)


def _forced_turns(index: _Index, duties: list[_Duty], left: set[_Run]) -> Iterator[TurnRule]:
    """Each rule on the days on which it forces a turn between two runs that are left."""
    sequences = [[step.run for step in duty.open_steps() if step.run and not step.is_visit] for duty in duties]
    turns = Counter(turn for runs in sequences for turn in pairwise(runs))
    cancelled = left.difference(*sequences)
    for forced in index.turn_rules.forced(wraps=False):
        days = []
        for run, other in ((index.runs[a], index.runs[b]) for a, b in zip(forced.run, forced.onward, strict=True)):
            # A cyclic plan may make the turn a whole cycle later, which is beyond a dated one.
            if {run, other} <= left and (turns[run, other] > 0 or {run, other} & cancelled):
                turns[run, other] -= 1
                days.append(run.day)
        if days:
            yield replace(forced.entry, days=days)


def _with_known_stations(timetable: Timetable) -> Timetable:
    """A station exists by a trip or an empty run. One that is still needed without either gets a run that stays put."""
    moves: list[Trip | EmptyRun] = [*timetable.trips, *timetable.empty_runs]
    known = {station for move in moves for station in (move.origin, move.destination)}
    rows: list[Vehicle | End | MaintenanceSlot] = [*timetable.vehicles, *timetable.ends, *timetable.maintenance_slots]
    needed = {row.station for row in rows if row.station}
    return replace(
        timetable,
        empty_runs=[*timetable.empty_runs, *(EmptyRun(station, station) for station in sorted(needed - known))],
        stations=[station for station in timetable.stations if station.id in known or station.id in needed],
    )


def _start(step: _Step) -> int:
    return step.start


def _foreign(reason: str) -> InvalidArgumentError:
    return invalid("plan", f"is not a plan for this timetable: {reason}")
