"""A plan has at most `maxVehicles` vehicles."""

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.rail.model.hypergraph import Hypergraph
from spanflow_solver.rail.model.provisos import BundledTurns
from spanflow_solver.rail.model.rule import ArcBudget, Rule
from spanflow_solver.rail.model.stock.activities import Stock
from spanflow_solver.rail.model.stock.finished import FinishedStock
from spanflow_solver.rail.model.stock.model import StockModel, Terms
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.rail.timetable import Timetable
from spanflow_solver.solution import Array

FIRST_DEPARTURE = "a regular or coupled turn makes the first departure that it can"


class VehicleCap(Rule):
    def __init__(self, timetable: Timetable, schedule: Schedule) -> None:
        super().__init__(timetable, schedule)
        most = timetable.max_vehicles
        self._most = None if most is None else columns.count(most, "timetable.maxVehicles")
        # A lost cycle takes one more vehicle, for which the cap may have no room.
        self.allows_lost_cycles = most is None

    def provisos(self, turns: BundledTurns) -> dict[str, Array]:
        return {FIRST_DEPARTURE: turns.pairs(turns.has_barred_link)}

    def budgets(self, graph: Hypergraph) -> list[ArcBudget]:
        if self._most is None:
            return []
        return [ArcBudget(graph.arcs.wraps.astype(float), self._most)]

    def describe(self, stock: Stock) -> None:
        stock.most_vehicles = np.inf if self._most is None else self._most

    def add_rows(self, model: StockModel) -> None:
        if self._most is not None:
            counted = np.flatnonzero(model.arcs.vehicles)
            vehicles = Terms(0 * counted, counted, model.arcs.vehicles[counted])
            model.add_rows(np.array(["vehicles"], object), -np.inf, self._most, vehicles)

    def breach(self, finished: FinishedStock) -> str | None:
        count = sum(duty.vehicles for duty in finished.duties)
        if self._most is None or count <= self._most:
            return None
        return f"there are {count} vehicles, but maxVehicles is {self._most}"

    def infeasibility(self, least_fleet: int | None) -> str | None:
        if self._most is None or least_fleet is None or least_fleet <= self._most:
            return None
        return f"The timetable needs at least {least_fleet} vehicles, but maxVehicles is {self._most}."
