"""Each unit pays `costs.changedTurn` for a turn that no unit of its fleet made in the previous plan.

Every turn is charged, and the arcs that make a previous one give the charge back. That keeps a plain network plain.
"""

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.rail.model.finished_plan import FinishedPlan
from spanflow_solver.rail.model.hypergraph import Hypergraph
from spanflow_solver.rail.model.positions import Positions
from spanflow_solver.rail.model.rule import Rule
from spanflow_solver.rail.model.stock.activities import END, RUN, START, Stock
from spanflow_solver.rail.model.stock.arcs import ANY_TURN
from spanflow_solver.rail.model.stock.model import StockModel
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

    def describe(self, stock: Stock) -> None:
        stock.turn_costs.changed = self._cost

    def add_rows(self, model: StockModel) -> None:
        """A unit that comes from a timeline pays. So does one on a direct arc, unless it keeps a turn or a visit."""
        if cost := self._cost or model.scope.tie_break:
            arcs = model.arcs
            known = np.flatnonzero(arcs.turn_from >= 0)
            turns = np.c_[arcs.turn_from[known], arcs.turn_to[known], arcs.fleet[known]]
            model.cost[known[self._is_changed(model.stock, turns)]] += cost
            model.cost[arcs.turn_from == ANY_TURN] += cost

    def _is_changed(self, stock: Stock, turns: Array) -> Array:
        start, onward, fleet = turns.T
        kind = stock.activities.kind
        is_turn = (kind[onward] == RUN) & (kind[start] <= START) | (kind[start] == RUN) & (kind[onward] == END)
        is_turn[is_turn] = ~self.schedule.previous.made_by(fleet[is_turn], start[is_turn], onward[is_turn])
        return np.asarray(is_turn)

    def recount(self, finished: FinishedPlan) -> float:
        if self._cost:
            if finished.stock:
                is_changed = self._is_changed(finished.stock.stock, finished.stock.turns)
            else:
                is_changed = ~self.schedule.previous.has(finished.run, finished.onward)
            finished.costs.changed_turns = self._cost * int(np.count_nonzero(is_changed))
        return finished.costs.changed_turns
