"""A fleet may have its own `vehicleCost`, a `kmCost` for each unit, and its own `maxVehicles`."""

import math

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.errors import quoted
from spanflow_solver.rail.model.finished_plan import FinishedPlan
from spanflow_solver.rail.model.rule import Rule
from spanflow_solver.rail.model.stock.activities import Stock
from spanflow_solver.rail.model.stock.finished import FinishedStock
from spanflow_solver.rail.model.stock.model import StockModel, Terms
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.rail.timetable import Timetable


class FleetCosts(Rule):
    def __init__(self, timetable: Timetable, schedule: Schedule) -> None:
        super().__init__(timetable, schedule)
        self._vehicle_cost: dict[int, float] = {}
        self._km_cost = np.zeros(len(schedule.fleets))
        self._most = np.full(len(schedule.fleets), np.inf)
        for (number, _, place), fleet in zip(schedule.listed_fleets, timetable.fleets, strict=True):
            self._km_cost[number] = columns.not_negative(fleet.km_cost, f"{place}.kmCost")
            if fleet.vehicle_cost is not None:
                self._vehicle_cost[number] = columns.not_negative(fleet.vehicle_cost, f"{place}.vehicleCost")
            if fleet.max_vehicles is not None:
                self._most[number] = columns.count(fleet.max_vehicles, f"{place}.maxVehicles")
        self.needs_stock = bool(self._vehicle_cost or self._km_cost.any() or np.isfinite(self._most).any())

    def describe(self, stock: Stock) -> None:
        stock.vehicle_cost[list(self._vehicle_cost)] = list(self._vehicle_cost.values())
        stock.km_cost = self._km_cost
        stock.max_vehicles = self._most

    def add_rows(self, model: StockModel) -> None:
        arcs = model.arcs
        counted = np.flatnonzero((arcs.vehicles > 0) & np.isfinite(self._most)[arcs.fleet])
        vehicles = Terms(arcs.fleet[counted], counted, arcs.vehicles[counted])
        model.add_rows("vehicles|" + model.stock.fleet_ids, -np.inf, self._most, vehicles)

    def infeasibility(self, least_fleet: int | None) -> str | None:
        if least_fleet is None or least_fleet <= self._most.sum():
            return None
        caps = ", ".join(f"{self._most[fleet]:.0f} for {quoted(name)}" for name, fleet in self.schedule.fleets.items())
        return f"The timetable needs at least {least_fleet} vehicles, but the fleets' maxVehicles are {caps}."

    def recount(self, finished: FinishedPlan) -> float:
        if (of_stock := finished.stock) and self._km_cost.any():
            finished.costs.km = math.fsum(
                self._km_cost[duty.fleet] * math.fsum(each.km for each in movements if each.leg)
                for duty, movements in zip(of_stock.duties, of_stock.movements, strict=True)
            )
        return finished.costs.km

    def breach(self, finished: FinishedStock) -> str | None:
        for name, fleet in self.schedule.fleets.items():
            if (count := sum(duty.vehicles for duty in finished.duties if duty.fleet == fleet)) > self._most[fleet]:
                return f"fleet {quoted(name)} has {count} vehicles, but its maxVehicles is {self._most[fleet]:.0f}"
        return None
