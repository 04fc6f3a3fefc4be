"""With `vehicles`, a plan starts from where each of them stands, and one of them must reach each of the `ends`."""

import numpy as np

from spanflow_solver.errors import invalid, quoted
from spanflow_solver.rail.model.rule import Rule
from spanflow_solver.rail.model.stock.activities import ANYWHERE, END, FINISH, START, Activities, Stock
from spanflow_solver.rail.model.stock.finished import FinishedStock
from spanflow_solver.rail.schedule.fields import read_amounts, read_time
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.rail.timetable import HOUR, MOMENT_DIGITS, Timetable
from spanflow_solver.solution import Array


class Dated(Rule):
    def __init__(self, timetable: Timetable, schedule: Schedule) -> None:
        super().__init__(timetable, schedule)
        if len(timetable.ends) and not schedule.is_dated:
            raise invalid("timetable.ends", "goes with a dated plan only; give timetable.vehicles too")
        self.needs_stock = schedule.is_dated
        self._timetable = timetable

    def describe(self, stock: Stock) -> None:
        if self.needs_stock:
            stock.add(self._vehicles())
            stock.add(self._ends())
            cycle = self.schedule.cycle
            stock.add(Activities(np.array([""], object), FINISH, 0, ANYWHERE, ANYWHERE, cycle, cycle, cycle, 1))

    def _vehicles(self) -> Activities:
        schedule = self.schedule
        vehicles = self._timetable.vehicles
        path = "timetable.vehicles[{}]"
        station, time = np.zeros((2, len(vehicles)), np.int64)
        room = np.zeros((len(vehicles), len(schedule.fleets)), np.int64)
        for index, vehicle in enumerate(vehicles):
            place = path.format(index)
            room[index, schedule.listed_fleets.known(vehicle.fleet, f"{place}.fleet")] = 1
            station[index] = schedule.read_station(vehicle.station, f"{place}.station") if vehicle.station else ANYWHERE
            time[index] = read_time(vehicle.available or "0:00", f"{place}.available", MOMENT_DIGITS)
        km = read_amounts([each.km_since_maintenance for each in vehicles], f"{path}.kmSinceMaintenance")
        hours = read_amounts([each.hours_since_maintenance for each in vehicles], f"{path}.hoursSinceMaintenance")
        return _at_one_moment(schedule.vehicle_ids, START, station, time, room)._replace(km=km, seconds=HOUR * hours)

    def _ends(self) -> Activities:
        schedule = self.schedule
        ends = self._timetable.ends
        path = "timetable.ends[{}]"
        station, time = np.zeros((2, len(ends)), np.int64)
        room = np.zeros((len(ends), len(schedule.fleets)), np.int64)
        for index, end in enumerate(ends):
            place = path.format(index)
            fleets = slice(None) if end.fleet is None else schedule.listed_fleets.known(end.fleet, f"{place}.fleet")
            room[index, fleets] = 1
            station[index] = schedule.read_station(end.station, f"{place}.station")
            time[index] = read_time(end.by, f"{place}.by", MOMENT_DIGITS)
        km = read_amounts([each.km_ahead for each in ends], f"{path}.kmAhead")
        hours = read_amounts([each.hours_ahead for each in ends], f"{path}.hoursAhead")
        return _at_one_moment(schedule.end_ids, END, station, time, room)._replace(km=km, seconds=HOUR * hours)

    def breach(self, finished: FinishedStock) -> str | None:
        activities = finished.stock.activities
        for end in np.flatnonzero((activities.kind == END) & (finished.units.sum(axis=1) != 1)):
            station = self.schedule.name_station(activities.origin[end])
            return f"no vehicle reaches end {quoted(activities.name[end])} at {station}"
        return None


def _at_one_moment(ids: list[str], kind: int, station: Array, time: Array, room: Array) -> Activities:
    return Activities(np.array(ids, object), kind, 0, station, station, time, time, time, room, 1, 1.0)
