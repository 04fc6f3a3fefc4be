"""The `forcedTurns` are made, and the `forbiddenTurns` are not.

They are one rule: each entry is checked against those of the other list, and one message blames both.
"""

import numpy as np

from spanflow_solver.errors import invalid, quoted
from spanflow_solver.rail.model.allowed_turns import AllowedTurns
from spanflow_solver.rail.model.builder import id_parts
from spanflow_solver.rail.model.rule import Rule
from spanflow_solver.rail.model.stock.arcs import matches
from spanflow_solver.rail.model.stock.finished import FinishedStock
from spanflow_solver.rail.model.stock.model import StockModel, Terms
from spanflow_solver.rail.model.stock.network import Turns
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.rail.timetable import DAY, Timetable, TurnRule
from spanflow_solver.solution import Array

NEVER = 2**62  # the wait for a run past the last day of a dated plan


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

    def add_rows(self, model: StockModel) -> None:
        """A forced turn lapses if either of its runs is cancelled."""
        stock = model.stock
        arcs = model.between_runs
        barred = arcs[stock.allowed.forbids(model.arcs.turn_from[arcs], model.arcs.turn_to[arcs])]
        ids = "forbidden|" + id_parts(barred)
        model.add_rows(ids, -np.inf, 0, Terms(np.arange(len(barred)), barred))
        run, onward, units = stock.forced_turns.T
        ids = "forced|" + stock.ids[run] + "|" + stock.ids[onward]
        made = self._could_turn(model, ids) if model.scope.turns is Turns.NONE else model.turning(run, onward)
        model.add_rows(ids, units, np.inf, made, model.cancelling(run, units), model.cancelling(onward, units))

    def _could_turn(self, model: StockModel, ids: Array) -> Terms:
        """Without turns in the model: for each forced one, the units of one fleet that both its runs have."""
        stock = model.stock
        run, onward, units = stock.forced_turns.T
        turn, fleet = np.nonzero(stock.activities.room[run] * stock.activities.room[onward])
        names = ids[turn] + "|" + stock.fleet_ids[fleet]
        is_open = stock.has_choice[run[turn]] | stock.has_choice[onward[turn]]
        shared = model.add_variables(names, 0, units[turn], units[turn] * ~is_open)
        taken = Terms(np.arange(np.count_nonzero(is_open)), shared[is_open], -1)
        for side, runs in (("|from", run), ("|to", onward)):
            model.add_rows(names[is_open] + side, 0, np.inf, model.units(runs[turn[is_open]], fleet[is_open]), taken)
        return Terms(turn, shared)

    def breach(self, finished: FinishedStock) -> str | None:
        stock = finished.stock
        made = finished.turns[(finished.turns[:, :2] < stock.runs).all(axis=1), :2]
        for run, onward in made[stock.allowed.forbids(*made.T)]:
            return self._name_turn(run, "makes its forbidden", onward)
        forced = stock.forced_turns[~finished.is_cancelled[stock.forced_turns[:, :2]].any(axis=1)]
        turn, _ = matches(self.schedule.turn_of(*forced.T[:2]), self.schedule.turn_of(*made.T))
        for run, onward, _ in forced[np.bincount(turn, minlength=len(forced)) < forced[:, 2]]:
            return self._name_turn(run, "misses its forced", onward)
        return None

    def _name_turn(self, run: int, fault: str, onward: int) -> str:
        trip, day = self.schedule.run_names[run]
        return f"trip {quoted(trip)} {fault} turn to {quoted(self.schedule.run_names[onward][0])} on day {day}"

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
        if schedule.is_dated:
            wait = schedule.runs.departure[departures] - schedule.runs.ready[arrivals[:, None]] - seconds
            wait = np.where(wait < 0, NEVER, wait)
        has_days = bool(schedule.read_days(entry.days, place))
        applies = (wait.min(axis=1) < DAY) | has_days
        if schedule.is_dated:
            applies &= wait.min(axis=1) < NEVER
        elif not applies.any():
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
