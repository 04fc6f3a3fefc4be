"""The previous plan in today's activities: what followed what, by which empty runs, and in which formations."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from spanflow_solver.rail.model.stock.activities import ANYWHERE, END, FINISH, RUN, START, VISIT, Stock
from spanflow_solver.rail.model.stock.duties import Duty, Step, tidy_duty
from spanflow_solver.rail.schedule.links import NO_LINK
from spanflow_solver.rail.timetable import Leg, Rotation
from spanflow_solver.solution import Array

Connection = tuple[int, int, int]  # two activities, and a fleet
Way = list[tuple[int, int]]  # empty runs, each with the seconds from the start of the activity before


def _rounds(stock: Stock) -> Iterator[list[tuple[Connection, Way] | None]]:
    """For each rotation, its connections in turn. One with an activity that is gone is None."""
    activities = stock.activities
    schedule = stock.schedule
    if not schedule.previous.is_given:
        return
    names = zip(activities.kind.tolist(), activities.name.tolist(), activities.day.tolist(), strict=True)
    number = {name: index for index, name in enumerate(names)}
    for rotation in schedule.previous.rotations:
        fleet = schedule.fleets.get(rotation.fleet)
        stops: list[tuple[int | None, Way]] = []
        since = 0.0
        for name, leg in _legs(rotation, schedule.cycle):
            if name is not None:
                stops.append((activity := number.get(name), []))
                since = activities.start[activity] if name[0] == START and activity is not None else 60 * leg.start
            elif stops:
                stops[-1][1].append((leg.empty_run or 0, _whole_seconds(60 * leg.start - since)))
        yield [
            None if start is None or onward is None or fleet is None else ((start, onward, fleet), way)
            for (start, way), (onward, _) in pairwise(stops)
        ]


def _whole_seconds(seconds: float) -> int:
    """The times in a previous plan are only hints, so those that make no sense count as 0."""
    return round(seconds) if 0 < seconds < 2**32 else 0


def _ways(stock: Stock) -> Iterator[tuple[Connection, Way]]:
    return (each for connections in _rounds(stock) for each in connections if each)


def earlier_duties(stock: Stock) -> list[Duty] | None:
    """The previous plan as it was. None if one of its units can no longer do the same."""
    activities = stock.activities
    schedule = stock.schedule
    duties = []
    for rotation, connections in zip(schedule.previous.rotations, _rounds(stock), strict=True):
        known = [each for each in connections if each]
        if not known or len(known) < len(connections) or bool(rotation.vehicle) != schedule.is_dated:
            return None
        first, _, fleet = known[0][0]
        steps = [Step(int(activities.start[first]), first)]
        for (start, onward, _), way in known:
            # In a cycle, the next activity is made the first time that it can be.
            ready = steps[-1].start + activities.ready[start] - activities.start[start]
            runs = [(run, steps[-1].start + seconds) for run, seconds in way if 0 <= run < len(schedule.empty_km)]
            ready = max([ready, *(time + schedule.empty_runs.seconds[run] for run, time in runs)])
            time = activities.start[onward]
            later = Step(int(time if schedule.is_dated else ready + (time - ready) % schedule.cycle), onward)
            if (
                not activities.room[[start, onward], fleet].all()
                or (links := _as_steps(stock, steps[-1], later, way)) is None
            ):
                return None
            steps += [*links, later]
        cycles = (steps[-1].start - steps[0].start) // schedule.cycle
        duties.append(tidy_duty(stock, fleet, cycles, steps if schedule.is_dated else steps[:-1]))
    used = [duty.steps[0].activity for duty in duties if duty and schedule.is_dated]
    for vehicle in np.setdiff1d(np.flatnonzero(activities.kind == START), used).tolist():
        steps = [Step(int(activities.start[each]), each) for each in (vehicle, stock.finish)]
        duties.append(Duty(int(activities.room[vehicle].argmax()), 0, steps))
    return [duty for duty in duties if duty] if len(set(used)) == len(used) else None


def _legs(rotation: Rotation, cycle: int) -> list[tuple[tuple[int, str, int] | None, Leg]]:
    """Each with the kind, name and day of its activity; None for an empty run."""
    legs = [
        ((RUN, leg.trip, leg.day) if leg.trip else (VISIT, leg.slot, leg.day) if leg.slot else None, leg)
        for leg in rotation.legs
    ]
    if not rotation.vehicle:
        first = next((place for place, (name, _) in enumerate(legs) if name), 0)
        period = rotation.vehicles * cycle / 60
        return legs[first:] + [(name, replace(leg, start=leg.start + period)) for name, leg in legs[: first + 1]]
    return [
        ((START, rotation.vehicle, 0), Leg()),
        *legs,
        ((END, rotation.end, 0) if rotation.end else (FINISH, "", 0), Leg()),
    ]


def earlier_connections(stock: Stock) -> Array:
    """A row for each turn, and for each way to or from a visit: its two activities and its fleet."""
    found = np.array([connection for connection, _ in _ways(stock)], np.int64).reshape(-1, 3)
    return np.asarray(np.r_[found, stock.schedule.previous.by_fleet])


def earlier_formations(stock: Stock) -> Array:
    """Runs by fleets: the units that each had."""
    previous = stock.schedule.previous
    is_known = (previous.run >= 0) & (previous.run < stock.runs) & (previous.fleet >= 0)
    units = np.zeros((stock.runs, stock.fleets), np.int64)
    np.add.at(units, (previous.run[is_known], previous.fleet[is_known]), 1)
    return units


def with_earlier_ways(stock: Stock, duties: list[Duty]) -> list[Duty]:
    """Let units that go from one activity to the next as before also take the same empty runs, at the same times."""
    ways: dict[Connection, list[Way]] = {}
    for connection, way in _ways(stock):
        ways.setdefault(connection, []).append(way)
    restored = []
    for duty in duties:
        closing = duty.steps[0]._replace(start=duty.steps[0].start + duty.vehicles * stock.schedule.cycle)
        steps = duty.steps if stock.schedule.is_dated else [*duty.steps, closing]
        stops = [place for place, step in enumerate(steps) if step.link == NO_LINK]
        new = []
        for place, onward in pairwise(stops):
            known = ways.get((steps[place].activity, steps[onward].activity, duty.fleet))
            between = _as_steps(stock, steps[place], steps[onward], known.pop()) if known else None
            new += [steps[place], *(steps[place + 1 : onward] if between is None else between)]
        if stock.schedule.is_dated:
            restored.append(Duty(duty.fleet, int(len(new) > 1), [*new, steps[-1]]))
        else:
            restored.append(duty._replace(steps=new))
    return restored


def _as_steps(stock: Stock, start: Step, onward: Step, way: Way) -> list[Step] | None:
    """None if the way no longer leads from the one to the other in time."""
    activities = stock.activities
    empty = stock.schedule.empty_runs
    links = stock.links
    station = activities.destination[start.activity]
    ready = start.start + activities.ready[start.activity] - activities.start[start.activity]
    steps = []
    for run, seconds in way:
        if not 0 <= run < len(empty.origin) or station not in (empty.origin[run], ANYWHERE):
            return None
        link = links.within(empty.origin[run], empty.destination[run], empty.seconds[run])
        if links.moves[link]:
            steps.append(Step(int(max(start.start + seconds, ready)), link=link))
            ready = steps[-1].start + links.seconds[link]
        station = empty.destination[run]
    if activities.kind[onward.activity] == FINISH:
        return steps
    return steps if station in (activities.origin[onward.activity], ANYWHERE) and ready <= onward.start else None
