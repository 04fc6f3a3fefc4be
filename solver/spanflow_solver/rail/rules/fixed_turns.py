"""The `forcedTurns` are made, and the `forbiddenTurns` are not.

They are one rule: each entry is checked against those of the other list, and one message blames both.
"""

import numpy as np

from spanflow_solver.api.columns import show
from spanflow_solver.errors import MOST_NAMED, invalid, quoted
from spanflow_solver.rail.model.allowed_turns import AllowedTurns
from spanflow_solver.rail.model.builder import id_parts
from spanflow_solver.rail.model.rule import Rule
from spanflow_solver.rail.model.stock.arcs import matches
from spanflow_solver.rail.model.stock.finished import FinishedStock
from spanflow_solver.rail.model.stock.model import StockModel, Terms
from spanflow_solver.rail.model.stock.network import Turns
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.rail.schedule.turn_rules import ForcedTurns, TurnRules
from spanflow_solver.rail.timetable import HOUR, Timetable
from spanflow_solver.solution import Array

NEAR_MISS = 2 * HOUR  # a departure up to so long before the arrival was likely meant too, as after a delay


class FixedTurns(Rule):
    def __init__(self, timetable: Timetable, schedule: Schedule) -> None:
        super().__init__(timetable, schedule)
        entries = TurnRules(timetable, schedule)
        self._forbidden: dict[int, set[int]] = {}  # as in `AllowedTurns`, as is the next
        self._forced: dict[int, list[int]] = {}
        for _, runs, trip in entries.forbidden():
            for run in runs.tolist():
                self._forbidden.setdefault(run, set()).add(trip)
        too_short = []
        for turns in entries.forced(wraps=not schedule.is_dated):
            self._force(turns)
            too_short += self._too_short(turns)
        others = len(too_short) - MOST_NAMED
        self.notes = too_short[:MOST_NAMED] + [f"More forced turns are too short likewise: {others}."] * (others > 0)

    def _force(self, turns: ForcedTurns) -> None:
        """Send one more unit of each run to its onward run."""
        schedule = self.schedule
        if not len(turns.run) and not schedule.is_dated:
            departing = quoted(turns.entry.departing)
            raise invalid(turns.place, f"never applies: {departing} does not leave within a day; give its days")
        units = schedule.trains.units[schedule.runs.train[turns.arrivals[0]]]
        for run, onward in np.c_[turns.run, turns.onward].tolist():
            self._forced.setdefault(run, []).append(onward)
            if schedule.runs.trip[onward] in self._forbidden.get(run, ()) or len(self._forced[run]) > units:
                trip, day = schedule.run_names[run]
                complaint = f"is forbidden too, or is one more than {quoted(trip)} has units on day {day}"
                raise invalid(turns.place, complaint)

    def _too_short(self, turns: ForcedTurns) -> list[str]:
        """A note, if the departure that the entry seems to mean leaves before the unit can be there."""
        schedule = self.schedule
        runs = schedule.runs
        train = runs.train[turns.arrivals[0]]
        needed = schedule.trains.ready[train] - schedule.trains.arrival[train] + turns.travel
        under_way = schedule.trains.arrival[train] - schedule.trains.departure[train]
        short = runs.ready[turns.arrivals, None] + turns.travel - runs.departure[turns.departures]
        short = short if schedule.is_dated else short % schedule.cycle
        is_missed = (short > 0) & (short <= needed + min(under_way, NEAR_MISS))
        if not is_missed.any() or turns.entry.arriving == turns.entry.departing:
            return []
        minutes = show(round(short[is_missed].min() / 60, 2))
        arriving, departing = quoted(turns.entry.arriving), quoted(turns.entry.departing)
        fault = f"The forced turn from {arriving} to {departing} is too short by {minutes} min"
        is_forced = np.isin(turns.arrivals[is_missed.any(axis=1)], turns.run)
        effects = [f"its unit waits for a later day's {departing}"] * bool(is_forced.any())
        effects += ["it is not forced where that trip has no later run to wait for"] * (not is_forced.all())
        return [f"{fault}, so {', and '.join(effects)}."]

    def restrict_turns(self, allowed: AllowedTurns) -> None:
        for run, trips in self._forbidden.items():
            allowed.forbidden.setdefault(run, set()).update(trips)
        for run, onward in self._forced.items():
            allowed.forced.setdefault(run, []).extend(onward)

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
        restricted = list(self._forced | self._forbidden)
        if least_fleet is not None or not restricted:
            return None
        trips = self.schedule.list_trips(np.array(restricted))
        return f"The forced and forbidden turns of {trips} cannot all be kept to."
