"""At `night`, a station holds at most its `overnight` units.

A unit on an empty run counts at that run's destination. One on a trip or in a workshop counts nowhere.
"""

from collections import Counter
from itertools import pairwise

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.rail.model.finished_plan import FinishedPlan
from spanflow_solver.rail.model.rule import Rule
from spanflow_solver.rail.model.stock.activities import ANYWHERE, END, FINISH, RUN, STAND, Activities, Stock
from spanflow_solver.rail.model.stock.arcs import SINK
from spanflow_solver.rail.model.stock.finished import EMPTY, FinishedStock
from spanflow_solver.rail.model.stock.model import StockModel, Terms
from spanflow_solver.rail.model.stock.nights import Nights
from spanflow_solver.rail.schedule.fields import read_time
from spanflow_solver.rail.schedule.links import NO_LINK
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.rail.timetable import DAY, OvernightUse, Timetable

DEFAULT_NIGHT = "03:00"


class Overnight(Rule):
    def __init__(self, timetable: Timetable, schedule: Schedule) -> None:
        super().__init__(timetable, schedule)
        self._time = read_time(timetable.night or DEFAULT_NIGHT, "timetable.night") % DAY
        self._room = np.full(len(schedule.stations), np.inf)
        for index, station in enumerate(timetable.stations):
            if station.overnight is not None:
                room = columns.count(station.overnight, f"timetable.stations[{index}].overnight")
                self._room[schedule.stations[station.id]] = min(room, 2**32)
        self.needs_stock = bool(np.isfinite(self._room).any())

    def describe(self, stock: Stock) -> None:
        """Every station gets its nights, as a unit may go to any. The other activities must be there already."""
        if not self.needs_stock:
            return
        schedule = self.schedule
        days = -((self._time - int(stock.activities.ready.max())) // DAY) if schedule.is_dated else schedule.days
        station, day = np.divmod(np.arange(len(self._room) * days), days)
        name = np.array(list(schedule.stations), object)[station]
        start = self._time + DAY * day
        stands = Activities(name, STAND, day, station, station, start, start, start + 1, 1, most=self._room[station])
        stock.nights = Nights(self._time, days, schedule.is_dated, stock.add(stands))

    def impossibility(self, stock: Stock) -> str | None:
        """Units that arrive so late that they are still turning at night cannot go elsewhere."""
        if stock.nights is None:
            return None
        activities = stock.activities
        runs = np.flatnonzero(np.isinf(stock.cancel_cost))
        stay, stand = stock.nights.stands(
            activities.destination[runs], activities.arrival[runs], stock.stays_until[runs]
        )
        units = np.bincount(stand, activities.least[runs[stay]], len(activities.most))
        for full in np.flatnonzero(units > activities.most)[:1]:
            station = int(activities.origin[full])
            trips = self.schedule.list_trips(runs[stay[stand == full]])
            overfull = self._overfull(station, int(activities.day[full]), int(units[full]))
            return f"At night, the units of {trips} have arrived and are still turning, so {overfull}."
        return None

    def add_rows(self, model: StockModel) -> None:
        stock = model.stock
        if stock.nights and model.scope.has_nights:
            stands = np.flatnonzero(stock.activities.kind == STAND)
            terms = [model.units(stands), *self._other_stays(model, stock.nights)]
            model.add_rows(stock.ids[stands], -np.inf, stock.activities.most[stands], *terms)

    def _other_stays(self, model: StockModel, nights: Nights) -> list[Terms]:
        """Units also stand while they turn, at their ends, and while idle. On a link they count at its destination."""
        stock = model.stock
        activities = stock.activities
        links = stock.links
        arcs = model.arcs
        horizon = self.schedule.cycle
        busy = model.units(np.flatnonzero(np.isin(activities.kind, (RUN, END)))).column
        activity = arcs.activity[busy]
        stays = [(busy, activities.destination[activity], activities.arrival[activity], stock.stays_until[activity])]

        idle = np.flatnonzero(model.network.is_idle)
        station = np.maximum(activities.origin[arcs.turn_from[idle]], activities.origin[arcs.turn_to[idle]])
        until = np.maximum(activities.start[arcs.turn_to[idle]], horizon) * (station != ANYWHERE)
        stays.append((idle, station, activities.start[arcs.turn_from[idle]], until))

        moving = np.flatnonzero(arcs.link != NO_LINK)
        leaves = model.network.time[arcs.tail[moving]]
        until = leaves + arcs.seconds[moving]
        until = np.where(arcs.head[moving] == SINK, np.minimum(until, horizon), until)
        stays.append((moving, links.destination[arcs.link[moving]], leaves, until))
        terms = []
        for arc, *where_and_when in stays:
            stay, stand = nights.stands(*where_and_when)
            terms.append(Terms(stand - nights.first_activity, arc[stay]))
        return terms

    def _standing(self, finished: FinishedStock) -> Counter[tuple[int, int]]:
        """The units, by station and day."""
        schedule = self.schedule
        nights = finished.stock.nights
        standing: Counter[tuple[int, int]] = Counter()
        for duty, movements in zip(finished.duties, finished.movements, strict=True) if nights else ():
            assert nights is not None
            last = movements[-1]
            if not schedule.is_dated:
                following = [movements[0]._replace(start=movements[0].start + duty.vehicles * schedule.cycle)]
            else:
                following = [] if last.kind == FINISH else [last._replace(start=schedule.cycle)]
            for one, other in pairwise(movements + following):
                station = other.origin if one.destination == ANYWHERE else one.destination
                since = one.start if one.kind == EMPTY else one.arrival
                if station != ANYWHERE:
                    standing.update((station, night % nights.days) for night in nights.within(since, other.start))
        return standing

    def recount(self, finished: FinishedPlan) -> float:
        if finished.stock:
            names = list(self.schedule.stations)
            counts = sorted((names[at], day, units) for (at, day), units in self._standing(finished.stock).items())
            finished.plan.overnight = [OvernightUse(*count) for count in counts]
        return 0.0

    def breach(self, finished: FinishedStock) -> str | None:
        standing = self._standing(finished)
        station, day = max(standing, key=lambda night: standing[night] - self._room[night[0]], default=(0, 0))
        if (units := standing[station, day]) <= self._room[station]:
            return None
        return self._overfull(station, day, units)

    def _overfull(self, station: int, day: int, units: int) -> str:
        held = f"{units} unit{'s' * (units != 1)} in the night of day {day}"
        room = f"its overnight room is {self._room[station]:.0f}"
        return f"{self.schedule.name_station(station)} holds {held}, but {room}"
