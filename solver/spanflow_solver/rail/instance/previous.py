"""The turns of an earlier plan, in today's activities."""

from collections.abc import Sequence
from itertools import chain, compress, repeat

import numpy as np

from spanflow_solver.rail.instance.fields import column
from spanflow_solver.rail.instance.primitives import END, FINISH, RUN, START
from spanflow_solver.rail.instance.schedule import Schedule
from spanflow_solver.rail.timetable import Leg, Rotation
from spanflow_solver.solution import Array

GONE = -1
Name = tuple[int, str, int]  # of an activity: its kind, the id of its trip, vehicle or end, and its day


class Previous:
    """`start`, `onward` and `fleet` are by unit's turn. An activity that is gone has a negative number of its own."""

    def __init__(self, schedule: Schedule, rotations: Sequence[Rotation] = ()) -> None:
        self.rotations = rotations
        self.is_given = len(rotations) > 0
        self.gone: dict[Name, int] = {}
        self._schedule = schedule
        legs = [list(compress(rotation.legs, column(rotation.legs, "trip"))) for rotation in rotations]
        runs = np.split(self._runs(list(chain.from_iterable(legs))), np.cumsum(list(map(len, legs)))[:-1].tolist())
        first_vehicle = len(schedule.runs.day)
        names = [*zip(repeat(START), schedule.vehicle_ids), *zip(repeat(END), schedule.end_ids), (FINISH, "")]
        self._others = {name: first_vehicle + index for index, name in enumerate(names) if schedule.is_dated}
        stops = list(map(self._stops, rotations, runs))
        self.start = np.concatenate([np.empty(0, np.int64), *(each[:-1] for each in stops)])
        self.onward = np.concatenate([np.empty(0, np.int64), *(each[1:] for each in stops)])
        fleets = np.array([schedule.fleets.get(rotation.fleet, GONE) for rotation in rotations], np.int64)
        self.fleet = np.repeat(fleets, [len(each[1:]) for each in stops])
        turns = np.array([self.start, self.onward, self.fleet])
        self.kept = turns[:, (turns >= 0).all(axis=0)]  # the same three rows, for the turns of which nothing is gone

    def _runs(self, legs: list[Leg]) -> Array:
        if not legs:
            return np.empty(0, np.int64)
        schedule = self._schedule
        runs = schedule.runs
        trip = np.fromiter(map(schedule.trip_numbers.get, column(legs, "trip"), repeat(GONE)), np.int64, len(legs))
        day = np.array(column(legs, "day"))
        if day.dtype.kind != "i":  # a day that makes no sense is that of no run
            day = np.array([each if each in range(schedule.days) else GONE for each in column(legs, "day")], np.int64)
        run = np.searchsorted(runs.trip * schedule.days + runs.day, trip * schedule.days + day) % len(runs.day)
        for index in np.flatnonzero((runs.trip[run] != trip) | (runs.day[run] != day)).tolist():
            run[index] = self._gone((RUN, legs[index].trip or "", legs[index].day))
        return np.asarray(run)

    def _gone(self, name: Name) -> int:
        return self.gone.setdefault(name, -1 - len(self.gone))

    def _other(self, kind: int, name: str) -> int:
        return self._others[kind, name] if (kind, name) in self._others else self._gone((kind, name, 0))

    def _stops(self, rotation: Rotation, runs: Array) -> Array:
        """Each is joined to the next by a turn."""
        if not rotation.vehicle:
            return np.concatenate((runs, runs[:1]))
        last = self._other(END, rotation.end) if len(runs) and rotation.end else self._other(FINISH, "")
        return np.concatenate(([self._other(START, rotation.vehicle)], runs, [last]))
