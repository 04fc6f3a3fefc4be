"""Which train a unit can run after which, by what links, and on which days."""

import numpy as np

from spanflow_solver.rail.schedule.links import Links
from spanflow_solver.rail.schedule.trains import NO_RUN, Schedule
from spanflow_solver.rail.timetable import DAY
from spanflow_solver.solution import Array


class Connections:
    def __init__(self, schedule: Schedule, empty_run_cost: Array, links: Links | None = None) -> None:
        """The costs, by empty run, decide which slow chains are worth keeping beside the fastest."""
        self.schedule = schedule
        origins = np.unique(schedule.trains.destination)
        self.links = links or Links(len(schedule.stations), schedule.empty_runs, empty_run_cost, origins)

    def between_trains(self, train: Array, onward: Array) -> tuple[Array, Array]:
        """For each pair of trains: the fastest link by which a unit can turn, and how many there are."""
        trains = self.schedule.trains
        fastest, count = self.links.between(trains.destination[train], trains.origin[onward])
        return fastest, count * self.schedule.share_a_fleet(train, onward)

    def between_runs(self, run: Array, onward: Array) -> tuple[Array, Array]:
        """The same for pairs of runs."""
        train_of = self.schedule.runs.train
        return self.between_trains(train_of[run], train_of[onward])

    def turn_days(self, train: Array, onward: Array) -> tuple[Array, Array, Array]:
        """The days of turns: those on which the onward train's next time of departure that can be made is a run.

        For each such day, in order: its place among the given pairs of trains, and the two runs.
        """
        trains = self.schedule.trains
        fastest, count = self.between_trains(train, onward)
        is_linked = count > 0
        seconds = self.links.seconds[fastest * is_linked]
        days_later = -((trains.departure[onward] - trains.ready[train] - seconds) // DAY)
        days_later = np.where(train == onward, np.maximum(days_later, 1), days_later)  # no run follows itself at once
        pair, day = np.nonzero((trains.run_on[train] != NO_RUN) & is_linked[:, None])
        run = trains.run_on[train[pair], day]
        onward_run = trains.run_on[onward[pair], (day + days_later[pair]) % self.schedule.days]
        is_run = onward_run != NO_RUN
        if self.schedule.is_dated:
            is_run &= (day + days_later[pair]) // self.schedule.days == 0
        return pair[is_run], run[is_run], onward_run[is_run]
