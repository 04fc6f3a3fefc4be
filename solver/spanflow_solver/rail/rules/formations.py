"""A run's *formation* is its units of each fleet. It has the trip's `units` and `seats`, within its `maxLength`.

Rows of seats alone give a weak bound (Schrijver, 1993). A variable for each formation gives their convex hull.
"""

import functools
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.errors import invalid, quoted
from spanflow_solver.kernels.graphs import spread
from spanflow_solver.rail.model.builder import id_parts
from spanflow_solver.rail.model.rule import OwnLimit, Rule
from spanflow_solver.rail.model.stock.activities import SLACK, Stock
from spanflow_solver.rail.model.stock.finished import FinishedStock
from spanflow_solver.rail.model.stock.model import FREE, Listed, StockModel, Terms
from spanflow_solver.rail.schedule.fields import read_limit
from spanflow_solver.rail.schedule.fleets import has_entries
from spanflow_solver.rail.schedule.trains import MAX_UNITS_WITH_SPARE, Schedule
from spanflow_solver.rail.timetable import Timetable
from spanflow_solver.solution import Array

MOST_FORMATIONS = 40  # of a run. Beyond them only the least are listed, and further units ride along.
MOST_TRIED = 5000  # in looking for the least; a run with more is left to rows of seats


class _Demand(NamedTuple):
    room: tuple[int, ...]  # by fleet
    least: int
    most: int
    length: float
    seats: tuple[int, ...]


class _Listing(NamedTuple):
    formations: Array  # by fleets
    is_whole: bool  # else any valid formation has at least the units of one of these


class Formations(Rule):
    def __init__(self, timetable: Timetable, schedule: Schedule) -> None:
        super().__init__(timetable, schedule)
        seats = {
            index: columns.indices(trip.seats, f"timetable.trips[{index}].seats")
            for index, trip in enumerate(timetable.trips)
            if has_entries(trip.seats)
        }
        self._needed = np.zeros((len(timetable.trips), max(map(len, seats.values()), default=0)), np.int64)
        self._max_length = np.full(len(timetable.trips), np.inf)  # by trip, as is the one before
        for index, trip in enumerate(timetable.trips):
            if trip.max_length is not None:
                self._max_length[index] = read_limit(trip.max_length, f"timetable.trips[{index}].maxLength")
        for index, needed in seats.items():
            self._needed[index, : len(needed)] = needed
        self._read_fleets({index: len(needed) for index, needed in seats.items()})
        self._unlimited = [index for index in seats if timetable.trips[index].max_units is None]
        self._too_long = self._find_too_long()
        self.needs_stock = bool(seats or schedule.choices_of_fleet or np.isfinite(self._max_length).any())
        self._list = functools.cache(self._listing)

    def _read_fleets(self, classes_of_trips: dict[int, int]) -> None:
        schedule = self.schedule
        self._seats = np.zeros((len(schedule.fleets), self._needed.shape[1]), np.int64)
        self._length = np.zeros(len(schedule.fleets))
        classes = np.zeros(len(self._needed), np.int64)
        classes[list(classes_of_trips)] = list(classes_of_trips.values())
        for number, fleet, place in schedule.listed_fleets:
            self._length[number] = columns.not_negative(fleet.length, f"{place}.length")
            seats = columns.indices(fleet.seats, f"{place}.seats")[: self._needed.shape[1]]
            self._seats[number, : len(seats)] = seats
            trips = schedule.runs.trip[schedule.may_run[schedule.runs.train, number]]
            for trip in trips[classes[trips] > len(seats)][:1]:
                asking = quoted(schedule.trip_ids[trip])
                raise invalid(f"{place}.seats", f"has {len(seats)} classes, but trip {asking} asks for {classes[trip]}")

    def _find_too_long(self) -> int | None:
        """A trip whose seats might be best served by more units than a run can have. Refuses one that needs more."""
        trips = np.array(self._unlimited, np.int64)
        may_run = self.schedule.may_run[self.schedule.runs.train[np.searchsorted(self.schedule.runs.trip, trips)]]
        shortest = np.where(may_run, self._length, np.inf).min(axis=1, initial=np.inf)
        has_room = shortest * (MAX_UNITS_WITH_SPARE + 1) <= self._max_length[trips] + SLACK
        trips, may_run = trips[has_room], may_run[has_room]
        self._unlimited = trips.tolist()
        offers = may_run[:, :, None] & (self._seats > 0)  # trips by fleets by classes, as is the next
        units = np.ceil(self._needed[trips, None] / np.maximum(self._seats, 1))
        fewest = np.where(offers, units, np.inf).min(axis=1) * np.where(self._needed[trips] > 0, 1, np.nan)
        fewest = np.nanmax(fewest, axis=1, initial=0)
        for trip in trips[(fewest > MAX_UNITS_WITH_SPARE) & (fewest < np.inf)][:1]:
            raise self._over_the_limit(trip, "need").error
        most = (offers * units).max(axis=1).sum(axis=1)
        return next(iter(trips[most > MAX_UNITS_WITH_SPARE].tolist()), None)

    def _over_the_limit(self, trip: int, verb: str) -> OwnLimit:
        complaint = f"{verb} more than {MAX_UNITS_WITH_SPARE} units, which is the most that Spanflow puts on one run"
        error = invalid(f"timetable.trips[{trip}].seats", f"{complaint} ({quoted(self.schedule.trip_ids[trip])})")
        return OwnLimit(f"no run has more than {MAX_UNITS_WITH_SPARE} units", error)

    def own_limit(self, vehicles: int) -> OwnLimit | None:
        if self._too_long is not None:
            return self._over_the_limit(self._too_long, "may need")
        if vehicles > MAX_UNITS_WITH_SPARE and self._unlimited:
            return self._over_the_limit(self._unlimited[0], "set no maxUnits, and the plan may need")
        return None

    def _all_formations(self, demand: _Demand, least_only: bool) -> Iterator[tuple[int, ...] | None]:
        """The valid formations, and None for each other that is tried. With `least_only`, none is lengthened."""
        seats = np.array(demand.seats)
        waiting = [(np.zeros(len(demand.room), np.int64), 0)]
        while waiting:
            units, first = waiting.pop()
            is_valid = units.sum() >= demand.least and (units @ self._seats >= seats).all()
            yield tuple(units.tolist()) if is_valid else None
            for fleet in (
                range(first, len(units)) if units.sum() < demand.most and not (is_valid and least_only) else ()
            ):
                longer = units.copy()
                longer[fleet] += 1
                if longer[fleet] <= demand.room[fleet] and longer @ self._length <= demand.length + SLACK:
                    waiting.append((longer, fleet))

    def _listing(self, demand: _Demand) -> _Listing:
        fleets = len(demand.room)
        for least_only, most_tried in ((False, 4 * MOST_FORMATIONS), (True, MOST_TRIED)):
            tried = list(islice(self._all_formations(demand, least_only), most_tried + 1))
            found = np.array(sorted(each for each in tried if each is not None), np.int64).reshape(-1, fleets)
            if len(tried) <= most_tried and least_only:
                return _Listing(found[(found[:, None] >= found).all(axis=2).sum(axis=1) == 1], False)
            if len(tried) <= most_tried and len(found) <= MOST_FORMATIONS:
                return _Listing(found, True)
        return _Listing(np.zeros((1, fleets), np.int64), False)

    def describe(self, stock: Stock) -> None:
        """Narrow each run's units to what its formations have."""
        schedule = self.schedule
        activities = stock.activities
        first_runs = np.unique(schedule.runs.trip, return_index=True)[1]
        is_mixed = schedule.may_run[schedule.runs.train].sum(axis=1) > 1
        stock.has_choice |= is_mixed
        is_measured = self._needed.any(axis=1) | np.isfinite(self._max_length)
        self._listings: dict[int, _Listing] = {}  # by trip
        for trip, run in enumerate(first_runs.tolist()):
            if not (stock.has_choice[run] or is_measured[trip]):
                continue
            with np.errstate(divide="ignore", invalid="ignore"):
                room = np.fmin(activities.room[run], np.floor((self._max_length[trip] + SLACK) / self._length))
            least = max(activities.least[run], stock.cancel_cost[run] < np.inf)
            sizes = int(least), int(activities.most[run]), float(self._max_length[trip])
            demand = _Demand(tuple(room.astype(int).tolist()), *sizes, tuple(self._needed[trip].tolist()))
            formations, is_whole = self._listings[trip] = self._list(demand)
            runs = schedule.runs_of(trip)
            activities.room[runs] = formations.max(axis=0, initial=0) if is_whole or not len(formations) else room
            activities.least[runs] = max(least, formations.sum(axis=1).min() if len(formations) else 0)
            activities.most[runs] = np.minimum(activities.most[run], activities.room[run].sum())
        stock.formations = np.unique(
            np.concatenate([stock.formations, *(each[0] for each in self._listings.values())]), axis=0
        )
        stock.is_formation = functools.partial(self._is_valid, stock)

    def impossibility(self, stock: Stock) -> str | None:
        for trip, listing in self._listings.items():
            run = np.searchsorted(self.schedule.runs.trip, trip)
            if not len(listing.formations) and stock.cancel_cost[run] == np.inf:
                name = quoted(self.schedule.trip_ids[trip])
                return f"No formation of trip {name} has its units and seats within its maxLength and maxUnits."
        return None

    def _is_valid(self, stock: Stock, units: Array) -> Array:
        """By run: whether these units, runs by fleets, may run it, or are none and it may be cancelled."""
        activities = stock.activities
        trip = self.schedule.runs.trip
        count = units.sum(axis=1)
        is_valid = (count >= activities.least[: stock.runs]) & (count <= activities.most[: stock.runs])
        is_valid &= ((units >= 0) & (units <= activities.room[: stock.runs])).all(axis=1)
        is_valid &= (units @ self._seats >= self._needed[trip]).all(axis=1)
        is_valid &= units @ self._length <= self._max_length[trip] + SLACK
        return np.asarray(is_valid | (~units.any(axis=1) & np.isfinite(stock.cancel_cost)))

    def add_rows(self, model: StockModel) -> None:
        stock = model.stock
        given = model.scope.formations
        is_given = np.zeros(stock.runs, bool) if given is None else stock.has_choice & (given[:, 0] != FREE)
        if given is not None:
            self._add_given(model, np.flatnonzero(is_given), given[is_given])
        if len(runs := np.flatnonzero(stock.has_choice & ~is_given)):
            self._add_choices(model, runs)

    def _add_given(self, model: StockModel, runs: Array, units: Array) -> None:
        stock = model.stock
        place, fleet = np.nonzero(units)
        count = units[place, fleet]
        ids = stock.ids[runs[place]] + "|" + stock.fleet_ids[fleet]
        model.add_rows(ids, count, count, model.units(runs[place], fleet), is_demand=True)
        runs = runs[~units.any(axis=1) & np.isfinite(stock.cancel_cost[runs])]
        model.cancelled[runs] = model.add_variables("cancel|" + stock.ids[runs], stock.cancel_cost[runs], 1, 1)

    def _add_choices(self, model: StockModel, runs: Array) -> None:
        stock = model.stock
        ids = stock.ids[runs]
        nodes = model.add_choices("choice|" + ids)
        may_cancel = np.isfinite(stock.cancel_cost[runs])
        cost = stock.cancel_cost[runs[may_cancel]]
        model.cancelled[runs[may_cancel]] = model.add_variables(
            "cancel|" + ids[may_cancel], cost, 1, 0, nodes[may_cancel]
        )

        listings = [self._listings[trip] for trip in self.schedule.runs.trip[runs].tolist()]
        is_whole = np.array([listing.is_whole for listing in listings])
        owner, number = spread(np.array([len(listing.formations) for listing in listings]))
        formations = np.concatenate([listing.formations for listing in listings])
        chosen = model.add_variables("formation|" + ids[owner] + "|" + id_parts(number), 0, 1, 0, nodes[owner])
        model.listed = Listed(chosen, runs[owner], formations)

        # A row for each run and fleet ties its units to the chosen formation.
        place, fleet = np.nonzero(stock.activities.room[runs])
        row_of = np.zeros((len(runs), stock.fleets), np.int64)
        row_of[place, fleet] = np.arange(len(place))
        formation, member = np.nonzero(formations)
        tied = Terms(row_of[owner[formation], member], chosen[formation], -formations[formation, member])
        names = ids[place] + "|" + stock.fleet_ids[fleet]
        upper = np.where(is_whole[place], 0, np.inf)
        model.add_rows(names, 0, upper, model.units(runs[place], fleet), tied, is_demand=True)
        self._add_measures(model, runs[~is_whole])

    def _add_measures(self, model: StockModel, runs: Array) -> None:
        """For the runs whose formations are not all listed."""
        activities = model.stock.activities
        trip = self.schedule.runs.trip[runs]
        ids = model.stock.ids[runs]
        units = model.units(runs)
        fleet = model.arcs.fleet[units.column]
        most = activities.most[runs]
        model.add_rows("most|" + ids, -np.inf, most, units, model.cancelling(runs, most))
        model.add_rows("length|" + ids, -np.inf, self._max_length[trip], units._replace(weight=self._length[fleet]))
        is_open = np.array([not self._listings[each].formations.any() for each in trip.tolist()], bool)
        needs = [activities.least[runs], *self._needed[trip].T]
        weights = [np.ones(len(fleet)), *self._seats[fleet].T]
        for kind, (needed, weight) in enumerate(zip(needs, weights, strict=True)):
            terms = units._replace(weight=weight), model.cancelling(runs, needed)
            model.add_rows(f"least|{kind}|" + ids, np.where(is_open, needed, -np.inf), np.inf, *terms, is_demand=True)

    def breach(self, finished: FinishedStock) -> str | None:
        stock = finished.stock
        units = finished.units[: stock.runs]
        runs = np.flatnonzero(~stock.is_formation(units))
        if not len(runs):
            return None
        trip, day = self.schedule.run_names[runs[0]]
        count = units[runs[0]].sum()
        fault = "lacks a valid formation" if count else "has no unit"
        others = f"; in all, {len(runs)} runs of {self.schedule.list_trips(runs)} fall short" * (len(runs) > 1)
        return f"trip {quoted(trip)} {fault} on day {day}{others}"
