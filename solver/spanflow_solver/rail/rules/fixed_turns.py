"""The `forcedTurns` are made, and the `forbiddenTurns` are not.

They are one rule: each entry is checked against those of the other list, and one message blames both.
"""

import numpy as np

from spanflow_solver.errors import invalid, quoted
from spanflow_solver.rail.model.allowed_turns import AllowedTurns
from spanflow_solver.rail.model.rule import Rule
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.rail.timetable import DAY, Timetable, TurnRule
from spanflow_solver.solution import Array


class FixedTurns(Rule):
    """The entries are validated as they are applied, since a forced turn needs a link between its stations."""

    def __init__(self, timetable: Timetable, schedule: Schedule) -> None:
        super().__init__(timetable, schedule)
        self._forced = timetable.forced_turns
        self._forbidden = timetable.forbidden_turns
        self._trip = {name: index for index, name in enumerate(schedule.trip_ids)}
        self._restricted_runs: list[int] = []

    def restrict_turns(self, allowed: AllowedTurns) -> None:
        for index, entry in enumerate(self._forbidden):
            self._forbid(allowed, entry, f"timetable.forbiddenTurns[{index}]")
        for index, entry in enumerate(self._forced):
            self._force(allowed, entry, f"timetable.forcedTurns[{index}]")
        self._restricted_runs = allowed.restricted_runs

    def infeasibility(self, least_fleet: int | None) -> str | None:
        if least_fleet is not None or not self._restricted_runs:
            return None
        trips = self.schedule.list_trips(np.array(self._restricted_runs))
        return f"The forced and forbidden turns of {trips} cannot all be kept to."

    def _forbid(self, allowed: AllowedTurns, entry: TurnRule, place: str) -> None:
        for run in self._arrivals(entry, place).tolist():
            allowed.forbidden.setdefault(run, set()).add(self._trip[entry.departing])

    def _force(self, allowed: AllowedTurns, entry: TurnRule, place: str) -> None:
        """Send one more unit of each arrival to the first run of the departing trip that it can make.

        Unless the entry gives its days, it applies only where that run leaves within a day.
        """
        schedule = self.schedule
        arrivals = self._arrivals(entry, place)
        departures = self._runs_of(entry.departing)
        fastest, count = allowed.connections.between_runs(arrivals[:1], departures[:1])
        if not count[0]:
            raise invalid(place, "joins trips of two fleets, or stations that no empty run joins")
        seconds = allowed.connections.links.seconds[fastest]
        wait = schedule.time_between(arrivals[:, None], departures, seconds) - seconds
        has_days = bool(schedule.read_days(entry.days, place))
        applies = (wait.min(axis=1) < DAY) | has_days
        if not applies.any():
            raise invalid(place, f"never applies: {quoted(entry.departing)} does not leave within a day; give its days")

        units = schedule.trains.units[schedule.runs.train[arrivals[0]]]
        first_departures = departures[wait.argmin(axis=1)]
        for run, onward in np.c_[arrivals, first_departures][applies].tolist():
            allowed.forced.setdefault(run, []).append(onward)
            is_forbidden = self._trip[entry.departing] in allowed.forbidden.get(run, ())
            if is_forbidden or len(allowed.forced[run]) > units:
                trip, day = schedule.run_names[run]
                raise invalid(place, f"is forbidden too, or is one more than {quoted(trip)} has units on day {day}")

    def _arrivals(self, entry: TurnRule, place: str) -> Array:
        """Check an entry's trips and days, and return the runs whose turns it is about."""
        for field, trip in (("arriving", entry.arriving), ("departing", entry.departing)):
            if trip not in self._trip:
                raise invalid(f"{place}.{field}", f"is {quoted(trip)}, but there is no such trip")
        runs = self._runs_of(entry.arriving)
        days = self.schedule.read_days(entry.days, f"{place}.days")
        running = self.schedule.runs.day[runs]
        if idle := set(days) - set(running.tolist()):
            raise invalid(f"{place}.days", f"has day {min(idle)}, on which {quoted(entry.arriving)} does not run")
        return runs[np.isin(running, days)] if days else runs

    def _runs_of(self, trip: str) -> Array:
        index = self._trip[trip]
        first, stop = np.searchsorted(self.schedule.runs.trip, [index, index + 1])
        return np.arange(first, stop)
