"""Each vehicle costs `costs.vehicle`, unless its fleet has a cost of its own."""

import math

from spanflow_solver.api import columns
from spanflow_solver.rail.model.finished_plan import FinishedPlan
from spanflow_solver.rail.model.rule import Rule
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.rail.timetable import DEFAULT_VEHICLE_COST, Costs, Timetable


class VehicleCost(Rule):
    def __init__(self, timetable: Timetable, schedule: Schedule) -> None:
        super().__init__(timetable, schedule)
        cost = (timetable.costs or Costs()).vehicle
        self.vehicle_charge = columns.not_negative(
            DEFAULT_VEHICLE_COST if cost is None else cost, "timetable.costs.vehicle"
        )

    def recount(self, finished: FinishedPlan) -> float:
        if of_stock := finished.stock:
            cost = of_stock.stock.vehicle_cost
            finished.costs.vehicles = math.fsum(cost[duty.fleet] * duty.vehicles for duty in of_stock.duties)
        else:
            finished.costs.vehicles = self.vehicle_charge * finished.plan.vehicles
        return finished.costs.vehicles
