"""Between two visits to `maintenanceSlots`, each vehicle keeps to its fleet's `maxKm` and `maxHours`."""

from collections.abc import Iterator

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.errors import invalid, quoted
from spanflow_solver.rail.instance.fields import column, read_amounts, read_ids, read_limit, read_time, read_whole
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.primitives import VISIT, Activities, Charge, Primitive, Resource
from spanflow_solver.rail.instance.schedule import MAX_UNITS_WITH_SPARE, Schedule
from spanflow_solver.rail.timetable import DAY, HOUR, MaintenanceSlot, Timetable
from spanflow_solver.solution import Array


def maintenance(timetable: Timetable, instance: Instance) -> Iterator[Primitive]:
    schedule = instance.schedule
    max_km = schedule.listed_fleets.read("max_km", "maxKm", read_limit, np.inf)
    max_hours = schedule.listed_fleets.read("max_hours", "maxHours", read_limit, np.inf)
    km, hours = (_at_vehicles_and_ends(timetable, name) for name in ("km", "hours"))
    slots = timetable.maintenance_slots
    read_ids(slots, "timetable.maintenanceSlots")
    if len(slots):
        visits = [_visits(schedule, slot, f"timetable.maintenanceSlots[{index}]") for index, slot in enumerate(slots)]
        cost = read_amounts(column(slots, "cost"), "timetable.maintenanceSlots[{}].cost")
        cost = np.r_[np.zeros(len(instance.activities.name)), np.repeat(cost, [len(each.name) for each in visits])]
        yield Activities(*map(np.concatenate, zip(*visits, strict=True)))
        yield Charge("maintenance", activity=cost)
    if len(slots) or np.isfinite([max_km, max_hours]).any():
        km = np.r_[schedule.trip_km[schedule.runs.trip], km]
        yield Resource("km", "maxKm", max_km, km, schedule.empty_km, leg_field="km_since_maintenance")
        seconds = HOUR * np.r_[np.zeros(instance.runs), hours]
        field = "hours_since_maintenance"
        yield Resource("hours", "maxHours", HOUR * max_hours, seconds, per_second=1, scale=HOUR, leg_field=field)


def _at_vehicles_and_ends(timetable: Timetable, name: str) -> Array:
    since = column(timetable.vehicles, f"{name}_since_maintenance"), f"timetable.vehicles[{{}}].{name}SinceMaintenance"
    ahead = column(timetable.ends, f"{name}_ahead"), f"timetable.ends[{{}}].{name}Ahead"
    return np.concatenate((read_amounts(*since), read_amounts(*ahead)))


def _visits(schedule: Schedule, slot: MaintenanceSlot, place: str) -> Activities:
    station = schedule.read_station(slot.station, f"{place}.station")
    start = read_time(slot.start, f"{place}.start")
    end = read_time(slot.end, f"{place}.end")
    if end <= start:
        advice = f"write times after midnight as 25:10 ({quoted(slot.id)})"
        raise invalid(f"{place}.end", f"is not after the start; {advice}")
    day = np.array(schedule.read_days_or_all(slot.days, f"{place}.days"))
    most = read_whole(slot.capacity, f"{place}.capacity", 1, 0, MAX_UNITS_WITH_SPARE)
    if (least := columns.count(slot.units, f"{place}.units")) > most:
        raise invalid(f"{place}.units", f"is {least}, but its capacity is {most}")
    names = columns.texts(slot.fleets, f"{place}.fleets")
    fleets = [schedule.listed_fleets.known(name, f"{place}.fleets[{index}]") for index, name in enumerate(names)]
    room = np.zeros((len(day), len(schedule.fleets)), np.int64)
    room[:, fleets or slice(None)] = most
    times = day * DAY + start, day * DAY + end, day * DAY + end
    kind, stations, at_least, at_most = (np.full(len(day), each) for each in (VISIT, station, least, 1.0 * most))
    return Activities(
        np.full(len(day), slot.id, object), kind, day, stations, stations, *times, room, at_least, at_most
    )
