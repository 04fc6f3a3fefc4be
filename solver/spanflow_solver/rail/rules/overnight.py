"""At `night`, a station holds at most its `overnight` units."""

from collections.abc import Iterator

import numpy as np

from spanflow_solver.rail.instance.fields import read_most, read_time
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.primitives import STAND, Capacity, Night, Primitive
from spanflow_solver.rail.timetable import DAY, Timetable

DEFAULT_NIGHT = "03:00"


def overnight(timetable: Timetable, instance: Instance) -> Iterator[Primitive]:
    schedule = instance.schedule
    time = read_time(timetable.night or DEFAULT_NIGHT, "timetable.night") % DAY
    room = np.full(len(schedule.stations), np.inf)
    for index, station in enumerate(timetable.stations):
        room[schedule.stations[station.id]] = read_most(station.overnight, f"timetable.stations[{index}].overnight")
    if np.isinf(room).all():
        return
    yield Night(time)
    activities = instance.activities
    stands = np.flatnonzero((activities.kind == STAND) & np.isfinite(room[activities.origin]))
    at, day = activities.origin[stands], activities.day[stands]

    def violation(row: int, units: int) -> str:
        held = f"{units} unit{'s' * (units != 1)} in the night of day {day[row]}"
        return f"{schedule.name_station(at[row])} holds {held}, but its overnight room is {room[at[row]]:.0f}"

    ids = [f"{name} {night}" for name, night in zip(activities.name[stands].tolist(), day.tolist(), strict=True)]
    yield Capacity("overnight", stands, np.arange(len(stands))[:, None], room[at], ids, violation)
