"""The entries of `forcedTurns` and `forbiddenTurns`, in runs."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spanflow_solver.errors import invalid, quoted
from spanflow_solver.rail.instance.schedule import Schedule
from spanflow_solver.rail.timetable import DAY, Timetable, TurnRule
from spanflow_solver.solution import Array

NEVER = 2**62  # the wait for a run that a unit cannot make


class ForbiddenTurns(NamedTuple):
    entry: TurnRule
    run: Array
    onward_trip: int


class ForcedTurns(NamedTuple):
    """The turns of one entry, on the days on which it applies."""

    entry: TurnRule
    place: str  # the entry's path
    run: Array
    onward: Array
    arrivals: Array  # all the runs that the entry is about, whether it applies to them or not
    departures: Array
    travel: int  # the seconds of the fastest empty runs between the two trips


class TurnRules:
    """Each entry is checked when it is read."""

    def __init__(self, timetable: Timetable, schedule: Schedule) -> None:
        self._timetable = timetable
        self._schedule = schedule
        self._trip = schedule.trip_numbers
        self._fastest_from = functools.cache(self._fastest)

    def forbidden(self) -> Iterator[ForbiddenTurns]:
        for index, entry in enumerate(self._timetable.forbidden_turns):
            arrivals = self._arrivals(entry, f"timetable.forbiddenTurns[{index}]")
            yield ForbiddenTurns(entry, arrivals, self._trip[entry.departing])

    def forced(self, wraps: bool) -> Iterator[ForcedTurns]:
        """Each arrival turns to the first run of the departing trip that it can make; if `wraps`, in any cycle.

        Unless the entry gives its days, it applies only where that run leaves within a day.
        """
        schedule = self._schedule
        runs = schedule.runs
        for index, entry in enumerate(self._timetable.forced_turns):
            place = f"timetable.forcedTurns[{index}]"
            arrivals = self._arrivals(entry, place)
            departures = schedule.runs_of(self._trip[entry.departing])
            travel = self._travel(runs.train[arrivals[0]], runs.train[departures[0]], place)
            wait = runs.departure[departures] - runs.ready[arrivals[:, None]] - travel
            wait = wait % schedule.cycle if wraps else np.where(wait < 0, NEVER, wait)
            within = NEVER if schedule.read_days(entry.days, place) else DAY
            # A run that takes no time cannot follow itself at once, but it can on the next day.
            is_itself = (arrivals[:, None] == departures) & (wait == 0)
            wait[is_itself] = schedule.cycle if wraps else NEVER
            applies = wait.min(axis=1) < within + (is_itself.any(axis=1) & (within == DAY))
            onward = departures[wait.argmin(axis=1)]
            yield ForcedTurns(entry, place, arrivals[applies], onward[applies], arrivals, departures, travel)

    def _arrivals(self, entry: TurnRule, place: str) -> Array:
        """Check an entry's trips and days, and return the runs whose turns it is about."""
        schedule = self._schedule
        for field, trip in (("arriving", entry.arriving), ("departing", entry.departing)):
            if trip not in self._trip:
                raise invalid(f"{place}.{field}", f"is {quoted(trip)}, but there is no such trip")
        runs = schedule.runs_of(self._trip[entry.arriving])
        days = schedule.read_days(entry.days, f"{place}.days")
        running = schedule.runs.day[runs]
        if idle := set(days) - set(running.tolist()):
            raise invalid(f"{place}.days", f"has day {min(idle)}, on which {quoted(entry.arriving)} does not run")
        return runs[np.isin(running, days)] if days else runs

    def _travel(self, train: Array, onward: Array, place: str) -> int:
        trains = self._schedule.trains
        station, other = int(trains.destination[train]), int(trains.origin[onward])
        seconds = 0 if station == other else self._fastest_from(station)[other]
        if seconds == math.inf or not self._schedule.shares_a_fleet[trains.choice[train], trains.choice[onward]]:
            raise invalid(place, "joins trips of two fleets, or stations that no empty run joins")
        return int(seconds)

    def _fastest(self, origin: int) -> Array:
        """The seconds to each station, by Bellman and Ford's method. It needs no kernel, so `remainder` needs none."""
        empty = self._schedule.empty_runs
        seconds = np.full(len(self._schedule.stations), math.inf)
        seconds[origin] = 0
        while (seconds[empty.origin] + empty.seconds < seconds[empty.destination]).any():
            np.minimum.at(seconds, empty.destination, seconds[empty.origin] + empty.seconds)
        return seconds
