"""With `vehicles`, a plan starts from where each of them stands, and one of them must reach each of the `ends`."""

from collections.abc import Iterator

import numpy as np

from spanflow_solver.errors import invalid
from spanflow_solver.rail.instance.fields import read_time
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.primitives import ANYWHERE, END, FINISH, START, Activities, Primitive
from spanflow_solver.rail.instance.schedule import Schedule
from spanflow_solver.rail.timetable import MOMENT_DIGITS, Timetable
from spanflow_solver.solution import Array


def dated(timetable: Timetable, instance: Instance) -> Iterator[Primitive]:
    schedule = instance.schedule
    if schedule.is_dated:
        yield _vehicles(timetable, schedule)
        yield _ends(timetable, schedule)
        cycle = schedule.cycle
        yield Activities(np.array([""], object), FINISH, 0, ANYWHERE, ANYWHERE, cycle, cycle, cycle, 1)
    elif len(timetable.ends):
        raise invalid("timetable.ends", "goes with a dated plan only; give timetable.vehicles too")


def _vehicles(timetable: Timetable, schedule: Schedule) -> Activities:
    station, time = np.zeros((2, len(timetable.vehicles)), np.int64)
    room = np.zeros((len(time), len(schedule.fleets)), np.int64)
    for index, vehicle in enumerate(timetable.vehicles):
        place = f"timetable.vehicles[{index}]"
        room[index, schedule.listed_fleets.known(vehicle.fleet, f"{place}.fleet")] = 1
        station[index] = schedule.read_station(vehicle.station, f"{place}.station") if vehicle.station else ANYWHERE
        time[index] = read_time(vehicle.available or "0:00", f"{place}.available", MOMENT_DIGITS)
    return _at_one_moment(schedule.vehicle_ids, START, station, time, room)


def _ends(timetable: Timetable, schedule: Schedule) -> Activities:
    station, time = np.zeros((2, len(timetable.ends)), np.int64)
    room = np.zeros((len(time), len(schedule.fleets)), np.int64)
    for index, end in enumerate(timetable.ends):
        place = f"timetable.ends[{index}]"
        fleets = slice(None) if end.fleet is None else schedule.listed_fleets.known(end.fleet, f"{place}.fleet")
        room[index, fleets] = 1
        station[index] = schedule.read_station(end.station, f"{place}.station")
        time[index] = read_time(end.by, f"{place}.by", MOMENT_DIGITS)
    return _at_one_moment(schedule.end_ids, END, station, time, room)


def _at_one_moment(ids: list[str], kind: int, station: Array, time: Array, room: Array) -> Activities:
    return Activities(np.array(ids, object), kind, 0, station, station, time, time, time, room, 1, 1.0)
