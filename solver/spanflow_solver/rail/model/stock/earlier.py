"""The previous plan in today's activities: what followed what, by which empty runs, and in which formations."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from spanflow_solver.rail.model.stock.activities import ANYWHERE, END, FINISH, RUN, START, VISIT, Stock
from spanflow_solver.rail.model.stock.duties import Duty, Step
from spanflow_solver.rail.schedule.links import NO_LINK
from spanflow_solver.rail.timetable import Leg, Rotation
from spanflow_solver.solution import Array

Connection = tuple[int, int, int]  # two activities, and a fleet
Way = list[tuple[int, int]]  # empty runs, each with the seconds from the start of the activity before


def _ways(stock: Stock) -> Iterator[tuple[Connection, Way]]:
    activities = stock.activities
    schedule = stock.schedule
    if not schedule.previous.is_given:
        return
    names = zip(activities.kind.tolist(), activities.name.tolist(), activities.day.tolist(), strict=True)
    number = {name: index for index, name in enumerate(names)}
    for rotation in schedule.previous.rotations:
        if (fleet := schedule.fleets.get(rotation.fleet)) is None:
            continue
        start = None
        since = 0.0
        way: Way = []
        for name, leg in _legs(rotation):
            if name is None:
                way.append((leg.empty_run or 0, round(60 * leg.start - since)))
                continue
            onward = number.get(name)
            if start is not None and onward is not None:
                yield (start, onward, fleet), way
            start = onward
            since = activities.start[onward] if name[0] == START and onward is not None else 60 * leg.start
            way = []


def _legs(rotation: Rotation) -> list[tuple[tuple[int, str, int] | None, Leg]]:
    """Each with the kind, name and day of its activity; None for an empty run."""
    legs = [
        ((RUN, leg.trip, leg.day) if leg.trip else (VISIT, leg.slot, leg.day) if leg.slot else None, leg)
        for leg in rotation.legs
    ]
    if not rotation.vehicle:
        return legs + legs[:1]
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
