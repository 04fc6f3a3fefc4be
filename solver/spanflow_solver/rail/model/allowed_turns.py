"""The turns that a caller forces or forbids."""

import numpy as np

from spanflow_solver.errors import invalid, quoted
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.rail.timetable import DAY, Timetable, TurnRule
from spanflow_solver.solution import Array


class Rules:
    def __init__(self, schedule: Schedule, timetable: Timetable) -> None:
        self._schedule = schedule
        self._trip = {name: index for index, name in enumerate(schedule.trip_ids)}
        self.forced: dict[int, list[int]] = {}  # by run: the onward run of each unit that has one
        self.forbidden: dict[int, set[int]] = {}  # by run: trips
        for index, rule in enumerate(timetable.forbidden_turns):
            for run in self._arrivals(rule, f"timetable.forbiddenTurns[{index}]").tolist():
                self.forbidden.setdefault(run, set()).add(self._trip[rule.departing])
        for index, rule in enumerate(timetable.forced_turns):
            self._force(rule, f"timetable.forcedTurns[{index}]")

    @property
    def runs(self) -> list[int]:
        """Those that have a rule."""
        return list(self.forced | self.forbidden)

    def forbids(self, run: Array, onward: Array) -> Array:
        trips = len(self._trip)
        banned = [arriving * trips + trip for arriving, each in self.forbidden.items() for trip in each]
        return np.isin(run * trips + self._schedule.runs.trip[onward], banned)

    def _runs_of(self, trip: str) -> Array:
        return np.arange(*np.searchsorted(self._schedule.runs.trip, self._trip[trip] + np.arange(2)))

    def _arrivals(self, rule: TurnRule, place: str) -> Array:
        for name in ("arriving", "departing"):
            if getattr(rule, name) not in self._trip:
                raise invalid(f"{place}.{name}", f"is {quoted(getattr(rule, name))}, but there is no such trip")
        runs = self._runs_of(rule.arriving)
        days = self._schedule.read_days(rule.days, f"{place}.days")
        running = self._schedule.runs.day[runs]
        if idle := set(days) - set(running.tolist()):
            raise invalid(f"{place}.days", f"has day {min(idle)}, on which {quoted(rule.arriving)} does not run")
        return runs[np.isin(running, days)] if days else runs

    def _force(self, rule: TurnRule, place: str) -> None:
        schedule = self._schedule
        arrivals = self._arrivals(rule, place)
        departures = self._runs_of(rule.departing)
        train = schedule.runs.train[arrivals[:1]]
        fastest, count = schedule.links_between(train, schedule.runs.train[departures[:1]])
        if not count[0]:
            raise invalid(place, "joins trips of two fleets, or stations that no empty run joins")
        seconds = schedule.links.seconds[fastest]
        wait = schedule.time_between(arrivals[:, None], departures, seconds) - seconds
        applies = (wait.min(axis=1) < DAY) | bool(schedule.read_days(rule.days, place))
        if not applies.any():
            raise invalid(place, f"never applies: {quoted(rule.departing)} does not leave within a day; give its days")
        for run, onward in np.c_[arrivals, departures[wait.argmin(axis=1)]][applies].tolist():
            self.forced.setdefault(run, []).append(onward)
            is_forbidden = self._trip[rule.departing] in self.forbidden.get(run, ())
            if is_forbidden or len(self.forced[run]) > schedule.trains.units[train[0]]:
                trip, day = schedule.run_names[run]
                raise invalid(place, f"is forbidden too, or is one more than {quoted(trip)} has units on day {day}")
