"""A finished plan, as the rules see it when they recount their costs."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spanflow_solver.rail.model.stock.finished import FinishedStock
from spanflow_solver.rail.schedule.connections import Connections
from spanflow_solver.rail.timetable import CostsByKind, Leg, RotationPlan
from spanflow_solver.solution import Array


class TurnDayUnits(NamedTuple):
    """Every day of the turn between each pair of trains that a plan joins, and how many units make it on that day."""

    pair: Array
    run: Array
    onward: Array
    units: Array


@dataclass(eq=False)
class FinishedPlan:
    """`plan` has its rotations and vehicles. Rules write their own fields of it, of its `legs` and of its `costs`."""

    connections: Connections
    run: Array  # by unit's turn, as are the next two
    onward: Array
    legs: list[Leg]  # the trip before the turn
    empty_runs: list[int]  # once for each time that a unit makes one
    plan: RotationPlan
    costs: CostsByKind
    stock: FinishedStock | None = None  # where it matters which unit goes where

    @functools.cached_property
    def turn_days(self) -> TurnDayUnits:
        schedule = self.connections.schedule
        pairs = np.unique(schedule.pair_of(self.run, self.onward))
        pair, run, onward = self.connections.turn_days(*np.divmod(pairs, len(schedule.trains.fleet)))
        made = np.sort(schedule.turn_of(self.run, self.onward))
        turn = schedule.turn_of(run, onward)
        units = np.searchsorted(made, turn, "right") - np.searchsorted(made, turn, "left")
        return TurnDayUnits(pair, run, onward, units)
