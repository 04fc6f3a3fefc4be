"""Each unit pays `costs.changedTurn` for a turn that no unit of its fleet made in the previous plan.

Every turn is charged, and the arcs that make a previous one give the charge back. That keeps a plain network plain.
"""

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.rail.model.finished_plan import FinishedPlan
from spanflow_solver.rail.model.hypergraph import Hypergraph
from spanflow_solver.rail.model.positions import Positions
from spanflow_solver.rail.model.rule import Rule
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.rail.timetable import Costs, Timetable
from spanflow_solver.solution import Array


class ChangedTurns(Rule):
    def __init__(self, timetable: Timetable, schedule: Schedule) -> None:
        super().__init__(timetable, schedule)
        cost = columns.not_negative((timetable.costs or Costs()).changed_turn, "timetable.costs.changedTurn")
        self._cost = cost if schedule.previous.is_given else 0.0

    def turn_charge(self, positions: Positions) -> Array | None:
        return np.full(len(positions.run), self._cost) if self._cost else None

    def arc_charge(self, graph: Hypergraph) -> Array | None:
        return -self._cost * graph.makes_previous_turn if self._cost else None

    def recount(self, finished: FinishedPlan) -> float:
        if self._cost:
            is_kept = self.schedule.previous.has(finished.run, finished.onward)
            finished.costs.changed_turns = self._cost * int(np.count_nonzero(~is_kept))
        return finished.costs.changed_turns
