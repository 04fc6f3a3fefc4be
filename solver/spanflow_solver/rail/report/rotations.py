"""From the units' turns to rotations, leg by leg."""

from collections.abc import Iterable

import numpy as np

from spanflow_solver.rail.model.tracing import UnitTurns
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.rail.timetable import DAY, Leg, Rotation
from spanflow_solver.solution import Array


def build_rotations(schedule: Schedule, turns: UnitTurns) -> tuple[list[Rotation], list[Leg]]:
    """The rotations, and for each turn the leg before it. Empty runs leave as soon as the vehicle is ready."""
    trains = schedule.trains
    train = schedule.runs.train[turns.run]
    fleets = list(schedule.fleets)
    seconds = schedule.empty_runs.seconds.tolist()
    empty_seconds = np.zeros(len(train), np.int64)
    empty_seconds[list(turns.empty_runs)] = [sum(seconds[run] for run in runs) for runs in turns.empty_runs.values()]

    # By turn, in seconds from the departure before it.
    busy = (trains.ready - trains.departure)[train]
    until_arrival = (trains.arrival - trains.departure)[train].tolist()
    until_ready = busy.tolist()
    until_next = (busy + schedule.time_between(turns.run, turns.onward, empty_seconds)).tolist()

    run_of = turns.run.tolist()
    trip_legs: dict[int, Leg] = {}
    rotations = []
    for cycle in _cycles(schedule, turns):
        legs = []
        now = int(schedule.runs.departure[run_of[cycle[0]]]) % schedule.cycle
        for turn in cycle:
            trip, day = schedule.run_names[run_of[turn]]
            trip_legs[turn] = Leg(trip, None, day, now / 60, (now + until_arrival[turn]) / 60)
            legs.append(trip_legs[turn])
            start = now + until_ready[turn]
            for empty_run in turns.empty_runs.get(turn, ()):
                end = start + seconds[empty_run]
                legs.append(Leg(None, empty_run, start // DAY % schedule.days, start / 60, end / 60))
                start = end
            now += until_next[turn]
        fleet = fleets[trains.fleet[train[cycle[0]]]]
        rotations.append(Rotation(now // schedule.cycle, legs, fleet))
    return rotations, [trip_legs[turn] for turn in range(len(run_of))]


def _cycles(schedule: Schedule, turns: UnitTurns) -> list[list[int]]:
    """The turns of each rotation. Those of one fleet come together, each from its first departure in the cycle.

    As many units leave each run as board it, so a walk along unused turns always comes back to its start.
    """
    runs = schedule.runs
    fleet = _alphabetical_ranks(schedule.fleets)[schedule.trains.fleet[runs.train]]
    trip = _alphabetical_ranks(schedule.trip_ids)[runs.trip]
    order = np.lexsort((trip, runs.ready > runs.departure, runs.departure % schedule.cycle, fleet))
    onward = turns.onward.tolist()
    by_run = np.argsort(turns.run, kind="stable").tolist()
    units = np.bincount(turns.run, minlength=len(order))
    first = (np.cumsum(units) - units).tolist()
    unused = units.tolist()
    cycles = []
    for start in order.tolist():
        while unused[start]:
            cycle: list[int] = []
            run = start
            while not cycle or run != start:
                unused[run] -= 1
                turn = by_run[first[run] + unused[run]]
                cycle.append(turn)
                run = onward[turn]
            cycles.append(cycle)
    return cycles


def _alphabetical_ranks(names: Iterable[str]) -> Array:
    return np.argsort(np.argsort(np.array(list(names), object)))
