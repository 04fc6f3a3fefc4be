"""Each vehicle costs its fleet's `vehicleCost`, or else `costs.vehicle`. `maxVehicles` caps one fleet, or all."""

from collections.abc import Iterator

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.errors import quoted
from spanflow_solver.rail.instance.fields import read_limit, read_most
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.primitives import VEHICLES, Capacity, Charge, Primitive
from spanflow_solver.rail.timetable import DEFAULT_VEHICLE_COST, Costs, Timetable


def vehicles(timetable: Timetable, instance: Instance) -> Iterator[Primitive]:
    listed = instance.schedule.listed_fleets
    usual = (timetable.costs or Costs()).vehicle
    usual = columns.not_negative(DEFAULT_VEHICLE_COST if usual is None else usual, "timetable.costs.vehicle")
    own = listed.read("vehicle_cost", "vehicleCost", read_limit, np.inf)
    yield Charge("vehicles", vehicle=1, rate=np.where(np.isfinite(own), own, usual))

    names = list(listed.numbers)
    most = listed.read("max_vehicles", "maxVehicles", read_most, np.inf)
    in_all = read_most(timetable.max_vehicles, "timetable.maxVehicles")

    def too_large(fleet: int, count: int) -> str:
        return f"fleet {quoted(names[fleet])} has {count} vehicles, but its maxVehicles is {most[fleet]:.0f}"

    def too_many(_: int, count: int) -> str:
        return f"there are {count} vehicles, but maxVehicles is {in_all:.0f}"

    counted = np.array([VEHICLES])
    if np.isfinite(most).any():
        caps = ", ".join(f"{cap:.0f} for {quoted(name)}" for name, cap in zip(names, most, strict=True))
        limit = f"the fleets' maxVehicles are {caps}"
        yield Capacity("fleet", counted, np.arange(len(names)), most, names, too_large, limit)
    if np.isfinite(in_all):
        limit = f"maxVehicles is {in_all:.0f}"
        yield Capacity("vehicles", counted, np.array(0), np.array([in_all]), ["all"], too_many, limit)
