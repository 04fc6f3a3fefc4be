"""From duties to the annealing's records, and back."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.graphs import spread
from spanflow_solver.rail.model.stock.activities import ANYWHERE, END, FINISH, RUN, STAND, START, VISIT, Stock
from spanflow_solver.rail.model.stock.duties import Duty, Step, tidy_duty
from spanflow_solver.rail.schedule.links import NO_LINK
from spanflow_solver.rail.search.stock.annealing import records
from spanflow_solver.rail.search.stock.annealing.energy import connect_all
from spanflow_solver.rail.search.stock.annealing.records import (
    BREACH,
    FORBIDDEN,
    FORCED,
    KEPT,
    NONE,
    WAYPOINT,
    Index,
    World,
)
from spanflow_solver.solution import Array

EMPTY_PLACES = 4  # the most for an activity, beyond its units
NEAR_STATIONS = 32
NEVER = 2**60


class _Filled(NamedTuple):
    """The places that a plan fills. Waypoints are numbered on from the activities."""

    activity: Array
    fleet: Array
    next: Array
    waypoints: Array  # two rows: station and time


def _stops(stock: Stock, duty: Duty, waypoints: list[tuple[int, int]]) -> list[int]:
    """A duty's activities, with its stands, and a new waypoint wherever two links would follow each other."""
    activities = stock.activities
    links = stock.links
    steps = duty.steps
    if not stock.schedule.is_dated:
        steps = [*steps, steps[0]._replace(start=steps[0].start + duty.vehicles * stock.schedule.cycle)]
    stops = []
    for (start, activity, link), later in pairwise(steps):
        if link == NO_LINK:
            stops.append(activity)
            station = activities.destination[activity]
            ready = start + activities.ready[activity] - activities.start[activity]
        else:
            station = links.destination[link]
            ready = start + links.seconds[link]
        is_anywhere = station == ANYWHERE
        if is_anywhere:
            station = activities.origin[later.activity] if later.link == NO_LINK else links.origin[later.link]
        nights = stock.nights.within(ready, later.start) if stock.nights and station != ANYWHERE else range(0)
        is_loose = later.link != NO_LINK or (link != NO_LINK and activities.kind[later.activity] == FINISH)
        if (link != NO_LINK or is_anywhere) and is_loose and not nights:
            stops.append(len(activities.kind) + len(waypoints))
            waypoints.append((station, ready))
        stops += [stock.nights.stand(station, night) for night in nights if stock.nights]
    return stops + [steps[-1].activity] * stock.schedule.is_dated


def _fill(stock: Stock, duties: list[Duty], spare: list[tuple[int, int]]) -> _Filled:
    waypoints: list[tuple[int, int]] = []
    rounds = [(duty.fleet, _stops(stock, duty, waypoints)) for duty in duties]
    if nights := stock.nights:
        rounds += [(fleet, [nights.stand(station, night) for night in range(nights.days)]) for fleet, station in spare]
    filled: list[tuple[int, int, int]] = []
    for fleet, stops in rounds:
        first = len(filled)
        following = [*range(first + 1, first + len(stops)), NONE if stock.schedule.is_dated else first]
        filled += [(stop, fleet, after) for stop, after in zip(stops, following, strict=True)]
    activity, fleets, successor = np.array(filled, np.int64).reshape(-1, 3).T
    return _Filled(activity, fleets, successor, np.array(waypoints, np.int64).reshape(-1, 2).T)


class Layout:
    """A plan as a `world`, which is None if it cannot be one. Runs keep their fleets, so some stay as they are.

    `spare` has a fleet and a station for each vehicle that is to be added to a cyclic plan, standing there.
    """

    def __init__(self, stock: Stock, duties: list[Duty], spare: list[tuple[int, int]]) -> None:
        self._stock = stock
        filled = _fill(stock, duties, spare)
        count = len(stock.activities.kind)
        self._units = np.bincount(filled.activity, minlength=count + filled.waypoints.shape[1])
        activities, is_optional, may_take = self._activities()
        room = np.clip(activities["most"] - self._units, 0, EMPTY_PLACES) * may_take.any(axis=1) * is_optional
        activities["stop"] = np.cumsum(self._units + room)
        activities["first"] = activities["stop"] - self._units - room
        places = self._places(filled, activities, is_optional)
        order = np.argsort(filled.activity, kind="stable")
        place = np.empty(len(order), np.int64)
        place[order] = activities["first"][filled.activity[order]] + spread(self._units)[1]
        places["fleet"][place] = filled.fleet
        places["order"] = len(place) + 1 + np.arange(len(places))
        places["order"][place] = 1 + np.arange(len(place))
        places["order"] *= np.isin(places["activity"], stock.instant_cycle_runs)
        successor = np.full(len(places), NONE)
        successor[place] = np.where(filled.next == NONE, NONE, place[filled.next])

        turn_rules, forced = self._turn_rules(activities)
        tally = np.zeros(3)
        tally[BREACH] = forced + (activities["least"] * (1 - activities["may_cancel"])).sum()
        scratch = np.zeros(records.MOST_CHANGES, records.CHANGE), np.zeros(len(places) + records.MOST_CHANGES, np.int64)
        run_on = stock.schedule.trains.run_on
        parts = places, activities, turn_rules, *self._links(), self._fleets(), may_take, run_on, self._near()
        world = World(*parts, self._settings(), tally, *scratch)
        self.world = world if connect_all(world, successor) else None
        self.index = self._index(places)

    def _activities(self) -> tuple[Array, Array, Array]:
        """Their records, whether units may be added and taken away, and the fleets that may be added."""
        stock = self._stock
        schedule = stock.schedule
        given = stock.activities
        count = len(given.kind)
        runs = slice(stock.runs)
        table = np.zeros(len(self._units), records.ACTIVITY)
        table["least"][:count] = given.least * np.isin(given.kind, (RUN, VISIT))
        table["most"] = np.r_[np.minimum(given.most, 2**31), self._units[count:]]
        table["may_cancel"][runs] = np.isfinite(stock.cancel_cost)
        table["train"] = NONE
        table["train"][runs] = schedule.runs.train
        table["day"][runs] = schedule.runs.day
        table["needed"][runs] = schedule.trains.units[schedule.runs.train]
        table["is_charged"][runs] = (schedule.trains.days[schedule.runs.train] > 1) & (stock.turn_costs.irregular > 0)
        may_take = np.pad(given.room > 0, ((0, len(table) - count), (0, 0)))
        is_optional = np.r_[np.isin(given.kind, (VISIT, STAND)), np.ones(len(table) - count, bool)]
        has_leeway = np.isfinite(stock.cancel_cost) | (given.least[runs] < given.most[runs])
        is_optional[runs] = has_leeway & ((may_take[runs].sum(axis=1) == 1) | (given.most[runs] == 1))
        is_optional[stock.forced_turns[:, :2]] = False
        if stock.nights:  # units that turn or wait at an end through a night take room, and stay as they are
            stay, stand = stock.nights.stands(given.destination, given.arrival, stock.stays_until)
            np.subtract.at(table["most"], stand, self._units[stay])
            is_optional[stay] = False
        return table, is_optional, may_take

    def _places(self, filled: _Filled, activities: Array, is_optional: Array) -> Array:
        stock = self._stock
        given = stock.activities
        activity, rank = spread(activities["stop"] - activities["first"])
        places = np.zeros(len(activity), records.PLACE)
        station, time = filled.waypoints
        of_waypoints = dict.fromkeys(("origin", "destination"), station) | dict.fromkeys(
            ("start", "arrival", "ready"), time
        )
        for name, more in (of_waypoints | {"kind": 0 * time + WAYPOINT, "km": 0 * time, "seconds": 0 * time}).items():
            places[name] = np.r_[getattr(given, name), more][activity]
        for name in ("next", "previous", "link", "onward"):
            places[name] = NONE
        places["activity"] = activity
        places["is_optional"] = is_optional[activity]
        # The units that a run needs share what it would cost to cancel.
        needed = np.maximum(activities["least"], 1)
        saved = np.pad(np.nan_to_num(stock.cancel_cost, posinf=0), (0, len(needed) - stock.runs)) / needed
        places["own_cost"] = np.r_[given.cost, 0 * time][activity] - saved[activity] * (rank < needed[activity])
        return places

    def _turn_rules(self, activities: Array) -> tuple[Array, int]:
        """Also returns how many forced turns there are to be made."""
        stock = self._stock
        kept = stock.schedule.previous.by_fleet
        forced = stock.forced_turns[self._units[stock.forced_turns[:, :2]].all(axis=1)]
        trip_of = stock.schedule.runs.trip
        forbidden = [
            (run, onward, 0)
            for run, trips in stock.allowed.forbidden.items()
            for trip in trips
            for onward in range(*np.searchsorted(trip_of, (trip, trip + 1)))
        ]
        rows = np.r_[kept, forced, np.array(forbidden, np.int64).reshape(-1, 3)]
        order = np.argsort(rows[:, 0], kind="stable")
        table = np.zeros(len(rows), records.TURN_RULE)
        table["kind"] = np.repeat([KEPT, FORCED, FORBIDDEN], [len(kept), len(forced), len(forbidden)])[order]
        table["onward"] = rows[order, 1]
        table["value"] = rows[order, 2]
        first = np.searchsorted(rows[order, 0], np.arange(len(activities) + 1))
        activities["first_rule"] = first[:-1]
        activities["stop_rule"] = first[1:]
        return table, int(forced[:, 2].sum())

    def _links(self) -> tuple[Array, Array]:
        links = self._stock.links
        table = np.zeros(len(links.seconds), records.LINK)
        for name in ("seconds", "last_start", "destination", "moves", "cost", "km"):
            table[name] = getattr(links, name)
        stations = len(self._stock.schedule.stations)
        return table, np.searchsorted(links.origin * stations + links.destination, np.arange(stations**2 + 1))

    def _near(self) -> Array:
        links = self._stock.links
        order = np.lexsort((links.seconds, links.cost, ~links.moves, links.origin))
        count = np.diff(links.first)[:, None]
        return np.asarray(links.destination[order[links.first[:-1, None] + np.arange(NEAR_STATIONS) % count]])

    def _fleets(self) -> Array:
        table = np.zeros(self._stock.fleets, records.FLEET)
        for name in ("is_limited", "vehicle_cost", "km_cost", "max_vehicles", "max_km", "max_seconds"):
            table[name] = getattr(self._stock, name)
        return table

    def _settings(self) -> Array:
        stock = self._stock
        schedule = stock.schedule
        costs = stock.turn_costs
        settings = np.zeros(1, records.SETTINGS)
        settings["cycle"] = settings["horizon"] = schedule.cycle
        settings["is_dated"] = schedule.is_dated
        settings["last_night"] = -NEVER
        if nights := stock.nights:
            settings["night"] = nights.time
            settings["first_stand"] = nights.first_activity
            settings["nights"] = nights.days
            settings["last_night"] = nights.moment(nights.days) if schedule.is_dated else NEVER
        has_rules = costs.irregular or costs.coupling or stock.allowed.restricted_runs
        settings["has_turns"] = bool(has_rules or schedule.is_dated or schedule.previous.is_given)
        settings["most_vehicles"] = stock.most_vehicles
        settings["irregular"] = costs.irregular
        settings["coupling"] = costs.coupling
        return settings

    def _index(self, places: Array) -> Index:
        schedule = self._stock.schedule
        stations = len(schedule.stations)
        kind = places["kind"]
        members = [np.flatnonzero(each) for each in ((kind != START) & (kind != FINISH), kind == VISIT, kind == END)]
        place = np.concatenate(members)
        group = np.r_[
            places["origin"][members[0]], np.repeat([stations, stations + 1], [len(members[1]), len(members[2])])
        ]
        start = places["start"][place] if schedule.is_dated else places["start"][place] % schedule.cycle
        order = np.lexsort((start, group))
        return Index(np.searchsorted(group[order], np.arange(stations + 3)), place[order], start[order], place[:0])

    def duties(self, places: Array) -> list[Duty]:
        """Those of some state of the world's places."""
        stock = self._stock
        names = ["next", "link", "gap", "fleet", "kind", "activity", "start", "ready"]
        rows = list(zip(*(places[name].tolist() for name in names), strict=True))
        is_left = (places["next"] != NONE).tolist()
        duties = []
        for first in np.flatnonzero(
            places["kind"] == START if stock.schedule.is_dated else places["next"] != NONE
        ).tolist():
            steps = []
            number = first
            now = rows[first][6]
            while number != NONE and (is_left[number] or stock.schedule.is_dated):
                is_left[number] = False
                number, link, gap, _, kind, activity, start, ready = rows[number]
                if kind < STAND:
                    steps.append(Step(start if kind == FINISH else now, activity))
                now += ready - start
                if link != NONE and stock.links.moves[link]:
                    steps.append(Step(now, link=link))
                now += gap
            cycles = (now - rows[first][6]) // stock.schedule.cycle
            if steps and (duty := tidy_duty(stock, rows[first][3], cycles, steps)):
                duties.append(duty)
        return duties
