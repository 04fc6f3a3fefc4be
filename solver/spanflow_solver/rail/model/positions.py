"""Positions in a train: the units of a run that turn alike. A run has one, unless a rule tells its units apart."""

from collections.abc import Collection

import numpy as np

from spanflow_solver.kernels.graphs import spread
from spanflow_solver.rail.model.allowed_turns import AllowedTurns
from spanflow_solver.rail.model.builder import id_parts
from spanflow_solver.rail.model.rule import Rule, RuleSet, total_charge
from spanflow_solver.rail.schedule.connections import Connections
from spanflow_solver.rail.schedule.trains import NO_RUN, Schedule
from spanflow_solver.solution import Array


class Positions:
    """The positions of all runs, with the turns that each may make and what it pays for them.

    A split run has a position for each needed unit, and then one for all its spare units. The rest of the model is
    built on this. Arrays are by position, unless noted.
    """

    def __init__(self, schedule: Schedule, rules: RuleSet) -> None:
        self.schedule = schedule
        self.rules = rules
        empty_run_cost = total_charge((rule.empty_run_charge() for rule in rules), len(schedule.empty_runs.seconds))
        self.connections = Connections(schedule, empty_run_cost)
        self.allowed = AllowedTurns(self.connections)
        for rule in rules:
            rule.restrict_turns(self.allowed)
        self._lay_out()
        self._mark_restricted()
        self._charges = {rule: charge for rule in rules if (charge := rule.turn_charge(self)) is not None}

    def _lay_out(self) -> None:
        """Number and name the positions, and bound the units in each."""
        schedule = self.schedule
        trains = schedule.trains
        runs = schedule.runs
        units = trains.units[runs.train]
        spare = trains.max_units[runs.train] - units
        self.is_split_for_bundles = np.zeros(len(units), bool)  # by run, as are the next three
        for rule in self.rules.with_bundles:
            self.is_split_for_bundles |= rule.split_runs()
        self.has_forced_turn = np.isin(np.arange(len(units)), list(self.allowed.forced))
        is_split = self.is_split_for_bundles | self.has_forced_turn
        self.count = np.where(is_split, units + (spare > 0), 1)
        self.first = np.cumsum(self.count) - self.count

        self.run, self.number = spread(self.count)
        self.train = runs.train[self.run]
        self.least = np.where(is_split[self.run], self.number < units[self.run], units[self.run])
        holds_one_unit = is_split[self.run] & (self.least > 0)
        self.most = self.least + np.where(holds_one_unit, 0, spare[self.run])
        trips = id_parts(schedule.trip_ids)[runs.trip[self.run]]
        self.ids = trips + "|" + id_parts(runs.day[self.run]) + "|" + id_parts(self.number)

    def _mark_restricted(self) -> None:
        """A run's forced turns go to its first positions, one each."""
        self.forced = np.full(len(self.run), NO_RUN)  # the onward run
        for run, onward in self.allowed.forced.items():
            first = self.first[run]
            self.forced[first : first + len(onward)] = onward
        self.is_restricted = (self.forced != NO_RUN) | np.isin(self.run, list(self.allowed.forbidden))

    def of(self, run: int) -> range:
        """A run's positions. If it has several, the needed units come first."""
        return range(self.first[run], self.first[run] + self.count[run])

    @property
    def has_turn_charges(self) -> bool:
        return bool(self._charges)

    def turn_charge(self, waived: Collection[Rule] = ()) -> Array:
        """What a unit pays for its turn, under all rules but some."""
        return total_charge((charge for rule, charge in self._charges.items() if rule not in waived), len(self.run))

    def allow(self, position: Array, onward: Array) -> Array:
        """Whether each position may turn to each onward run."""
        forced = self.forced[position]
        return np.where(forced != NO_RUN, forced == onward, ~self.allowed.forbids(self.run[position], onward))
