"""Between two visits to `maintenanceSlots`, each vehicle keeps to its fleet's `maxKm` and `maxHours`.

The limits are no flow rule. The rows here only ask for enough visits, and the search sees to each vehicle.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.errors import invalid, quoted
from spanflow_solver.rail.model.finished_plan import FinishedPlan
from spanflow_solver.rail.model.rule import Rule
from spanflow_solver.rail.model.stock.activities import END, RUN, SLACK, START, VISIT, Activities, Stock
from spanflow_solver.rail.model.stock.duties import Duty
from spanflow_solver.rail.model.stock.finished import FinishedStock, Movement
from spanflow_solver.rail.model.stock.model import StockModel, Terms
from spanflow_solver.rail.schedule.fields import read_ids, read_limit, read_time, read_whole
from spanflow_solver.rail.schedule.trains import MAX_UNITS_WITH_SPARE, Schedule
from spanflow_solver.rail.timetable import DAY, HOUR, MaintenanceSlot, Timetable
from spanflow_solver.solution import Array

TOO_LONG = "it alone takes more km or hours than the maxKm or maxHours of fleet {} allow"
NO_SLOT = "no maintenance slot is for fleet {}, whose km or hours are limited"
SHARE_DIGITS = 4  # to which a run's share of the km between two visits is rounded down


class _Wear(NamedTuple):
    """At the end of a movement, or the start of a visit."""

    movement: Movement
    km: float
    seconds: float
    counts: bool  # a vehicle may be overdue on its way to its first visit


class Maintenance(Rule):
    def __init__(self, timetable: Timetable, schedule: Schedule) -> None:
        super().__init__(timetable, schedule)
        self._max_km, self._max_seconds = np.full((2, len(schedule.fleets)), np.inf)
        for number, fleet, place in schedule.listed_fleets:
            self._max_km[number] = read_limit(fleet.max_km, f"{place}.maxKm")
            self._max_seconds[number] = HOUR * read_limit(fleet.max_hours, f"{place}.maxHours")
        self._is_limited = np.isfinite(self._max_km) | np.isfinite(self._max_seconds)
        slots = timetable.maintenance_slots
        read_ids(slots, "timetable.maintenanceSlots")
        self._visits = [self._read(slot, f"timetable.maintenanceSlots[{index}]") for index, slot in enumerate(slots)]
        self.needs_stock = bool(self._visits or self._is_limited.any())

    def _read(self, slot: MaintenanceSlot, place: str) -> Activities:
        schedule = self.schedule
        station = schedule.read_station(slot.station, f"{place}.station")
        start = read_time(slot.start, f"{place}.start")
        end = read_time(slot.end, f"{place}.end")
        if end <= start:
            raise invalid(
                f"{place}.end", f"is not after the start; write times after midnight as 25:10 ({quoted(slot.id)})"
            )
        day = np.array(schedule.read_days(slot.days, f"{place}.days") or range(schedule.days))
        most = read_whole(slot.capacity, f"{place}.capacity", 1, 0, MAX_UNITS_WITH_SPARE)
        if (least := columns.count(slot.units, f"{place}.units")) > most:
            raise invalid(f"{place}.units", f"is {least}, but its capacity is {most}")
        names = columns.texts(slot.fleets, f"{place}.fleets")
        fleets = [schedule.listed_fleets.known(name, f"{place}.fleets[{index}]") for index, name in enumerate(names)]
        room = np.zeros(len(schedule.fleets), np.int64)
        room[fleets or slice(None)] = most
        times = day * DAY + start, day * DAY + end, day * DAY + end
        cost = columns.not_negative(slot.cost, f"{place}.cost")
        return Activities(
            np.full(len(day), slot.id, object), VISIT, day, station, station, *times, room, least, 1.0 * most, cost
        )

    def describe(self, stock: Stock) -> None:
        stock.max_km = self._max_km
        stock.max_seconds = self._max_seconds
        if self._visits:
            stock.add(*self._visits)

    def impossibility(self, stock: Stock) -> str | None:
        """A run that no fleet can make between two visits."""
        activities = stock.activities
        runs = np.flatnonzero((activities.least[: stock.runs] > 0) & np.isinf(stock.cancel_cost))
        km = activities.km[runs, None]
        seconds = (activities.arrival - activities.start)[runs, None]
        is_served = (activities.room[activities.kind == VISIT] > 0).any(axis=0) | ~self._is_limited
        is_too_long = stock.is_worn_out(np.arange(stock.fleets), km, seconds)
        has_no_slot = ~(is_served | self.schedule.is_dated)
        for is_unfit, reason in ((is_too_long, TOO_LONG), (is_too_long | has_no_slot, NO_SLOT)):
            for run in runs[(is_unfit | (activities.room[runs] == 0)).all(axis=1)][:1]:
                names = [quoted(name) for name, fleet in self.schedule.fleets.items() if activities.room[run, fleet]]
                return f"Trip {quoted(activities.name[run])} cannot be run: {reason.format(' or '.join(names))}."
        return None

    def add_rows(self, model: StockModel) -> None:
        stock = model.stock
        activities = stock.activities
        visits = np.flatnonzero(activities.kind == VISIT)
        model.add_rows(stock.ids[visits], activities.least[visits], activities.most[visits], model.units(visits))
        visiting = model.units(visits).column
        for fleet in np.flatnonzero(self._is_limited).tolist():
            own = visiting[model.arcs.fleet[visiting] == fleet]
            self._add_visits_for_km(model, fleet, own)
            if not self.schedule.is_dated and 0 < self._max_seconds[fleet] < np.inf:
                self._add_visits_for_hours(model, fleet, own)

    def _add_visits_for_km(self, model: StockModel, fleet: int, visiting: Array) -> None:
        """Each visit allows so many km of trips, and so does each vehicle of a dated plan, less those it has run."""
        stock = model.stock
        activities = stock.activities
        limit = self._max_km[fleet] + SLACK
        is_own = activities.room[:, fleet] > 0
        runs = np.flatnonzero(is_own[: stock.runs])
        is_sure = ~stock.has_choice[runs] & np.isinf(stock.cancel_cost[runs])
        sure = activities.least[runs[is_sure]]
        in_hand = np.maximum(1 - activities.km[is_own & (activities.kind == START)] / limit, 0).sum()
        needed = sure @ activities.km[runs[is_sure]] / limit - in_hand - SLACK
        name = np.array([f"visits for km|{stock.fleet_ids[fleet]}"], object)
        least = max(math.ceil(needed), int(sure.any() and not self.schedule.is_dated))
        model.add_rows(name, least, np.inf, Terms(0 * visiting, visiting))
        if not is_sure.all() and limit < np.inf:
            units = model.units(runs[~is_sure], np.full(np.count_nonzero(~is_sure), fleet))
            share = _rounded_down(activities.km[runs[~is_sure]][units.row] / limit)
            terms = Terms(0 * visiting, visiting), Terms(0 * units.row, units.column, -share)
            model.add_rows("chosen " + name, _rounded_down(needed), np.inf, *terms)

    def _add_visits_for_hours(self, model: StockModel, fleet: int, visiting: Array) -> None:
        """The visits, each with the hours that it allows, last as long as the cycles of all vehicles."""
        arcs = model.arcs
        counted = np.flatnonzero((arcs.vehicles > 0) & (arcs.fleet == fleet))
        cycles = -_rounded_down(-(self._max_seconds[fleet] + SLACK + arcs.seconds[visiting]) / self.schedule.cycle)
        terms = Terms(0 * visiting, visiting, cycles), Terms(0 * counted, counted, -arcs.vehicles[counted])
        model.add_rows(np.array([f"visits for hours|{model.stock.fleet_ids[fleet]}"], object), 0, np.inf, *terms)

    def _wear(self, duty: Duty, movements: list[Movement]) -> Iterator[_Wear]:
        """Nothing, for a closed duty without a visit."""
        kinds = [movement.kind for movement in movements]
        counts = True
        if self.schedule.is_dated:
            km = movements[0].km
            since = movements[0].start - movements[0].seconds
            counts = next((kind for kind in kinds if kind in (RUN, VISIT)), RUN) == RUN
            movements = [each for each in movements if each.leg or each.kind == END]
        elif VISIT in kinds:
            first = kinds.index(VISIT)
            period = duty.vehicles * self.schedule.cycle
            km = 0.0
            since = movements[first].arrival
            again = [each._replace(start=each.start + period, arrival=each.arrival + period) for each in movements]
            movements = movements[first + 1 :] + again[: first + 1]
        else:
            return
        for movement in movements:
            km += movement.km
            until = movement.start if movement.kind == VISIT else movement.arrival
            yield _Wear(movement, km, until - since + movement.seconds, counts)
            if movement.kind == VISIT:
                km = 0.0
                since = movement.arrival
                counts = True

    def recount(self, finished: FinishedPlan) -> float:
        if self.needs_stock and (of_stock := finished.stock):
            for duty, movements in zip(of_stock.duties, of_stock.movements, strict=True):
                for movement, km, seconds, _ in self._wear(duty, movements):
                    if movement.leg:
                        movement.leg.km_since_maintenance = round(km, 6)
                        movement.leg.hours_since_maintenance = seconds / HOUR
            finished.costs.maintenance = math.fsum(of_stock.stock.activities.cost * of_stock.units.sum(axis=1))
        return finished.costs.maintenance

    def breach(self, finished: FinishedStock) -> str | None:
        activities = finished.stock.activities
        units = finished.units.sum(axis=1)
        for visit in np.flatnonzero(
            (activities.kind == VISIT) & ((units < activities.least) | (units > activities.most))
        ):
            slot = f"slot {quoted(activities.name[visit])} has {units[visit]} units on day {activities.day[visit]}"
            return f"{slot}, but it takes from {activities.least[visit]} to {activities.most[visit]:.0f}"
        excesses = [
            excess
            for duty, movements in zip(finished.duties, finished.movements, strict=True)
            if self._is_limited[duty.fleet]
            for excess in self._excesses(finished.stock, duty, movements)
        ]
        return max(excesses)[1] if excesses else None

    def _excesses(self, stock: Stock, duty: Duty, movements: list[Movement]) -> Iterator[tuple[float, str]]:
        """The worst by km and by hours, each as a share of its limit and in words."""
        fleet = quoted(list(self.schedule.fleets)[duty.fleet])
        first = quoted(stock.activities.name[duty.steps[0].activity])
        subject = f"vehicle {first} of fleet {fleet}" if self.schedule.is_dated else f"a vehicle of fleet {fleet}"
        wear = [each for each in self._wear(duty, movements) if each.counts]
        if not wear and not self.schedule.is_dated:
            yield (
                math.inf,
                f"{subject} that runs trip {first} never visits a workshop, so its km and hours pass any limit",
            )
        km = max((each.km for each in wear), default=0)
        seconds = max((each.seconds for each in wear), default=0)
        for worn, limit, scale, unit, field in (
            (km, self._max_km[duty.fleet], 1, "km", "maxKm"),
            (seconds, self._max_seconds[duty.fleet], HOUR, "hours", "maxHours"),
        ):
            if worn > limit + SLACK:
                amounts = f"{worn / scale:g} {unit} between visits, {(worn - limit) / scale:g} more than its {field}"
                yield worn / (limit + SLACK), f"{subject} has {amounts}"


def _rounded_down(share: Array) -> Array:
    return np.asarray(np.floor(share * 10**SHARE_DIGITS) / 10**SHARE_DIGITS)
