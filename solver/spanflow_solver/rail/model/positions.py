"""Positions in a train: the units of a run that turn alike. A run has one, unless a rule tells its units apart."""

import numpy as np

from spanflow_solver.kernels.graphs import spread
from spanflow_solver.rail.model.allowed_turns import Rules
from spanflow_solver.rail.model.builder import id_parts
from spanflow_solver.rail.schedule.trains import NO_RUN, Schedule
from spanflow_solver.solution import Array


class Positions:
    """Arrays are by position, unless noted."""

    def __init__(self, schedule: Schedule, rules: Rules) -> None:
        self._schedule = schedule
        self.rules = rules
        trains = schedule.trains
        runs = schedule.runs
        units = trains.units[runs.train]
        spare = (trains.max_units - trains.units)[runs.train]
        is_split = (units > 1) & (schedule.coupling_cost > 0)
        is_split[list(rules.forced)] = True
        self.count = np.where(is_split, units + (spare > 0), 1)  # by run
        self.first = np.cumsum(self.count) - self.count  # by run
        self.run, self.number = spread(self.count)
        units = units[self.run]
        spare = spare[self.run]
        is_split = is_split[self.run]
        self.least = np.where(is_split, self.number < units, units)
        self.most = self.least + np.where(is_split & (self.least > 0), 0, spare)
        self.forced = np.full(len(self.run), NO_RUN)  # the onward run
        for run, others in rules.forced.items():
            self.forced[self.first[run] :][: len(others)] = others
        self.is_ruled = (self.forced != NO_RUN) | np.isin(self.run, list(rules.forbidden))
        trips = id_parts(schedule.trip_ids)[runs.trip[self.run]]
        self.ids = trips + "|" + id_parts(runs.day[self.run]) + "|" + id_parts(self.number)

    def of(self, run: int) -> range:
        """A run's positions. If it has several, the needed units come first."""
        return range(self.first[run], self.first[run] + self.count[run])

    def penalty(self, regular: bool = False, together: bool = False) -> Array:
        """What a unit pays for its turn."""
        schedule = self._schedule
        train = self._schedule.runs.train[self.run]
        is_irregular = (schedule.trains.days[train] > 1) & (not regular)
        is_parted = (schedule.trains.units[train] > 1) & (self.least > 0) & (not together)
        return np.asarray(schedule.irregular_cost * is_irregular + schedule.coupling_cost * is_parted)

    def allow(self, position: Array, onward: Array) -> Array:
        """Whether the rules let each position turn to each onward run."""
        forced = self.forced[position]
        return np.where(forced != NO_RUN, forced == onward, ~self.rules.forbids(self.run[position], onward))
