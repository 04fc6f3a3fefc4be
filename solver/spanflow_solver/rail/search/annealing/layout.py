"""From a plan to the annealing's records, and back."""

import functools
import math
from typing import Any

import numpy as np

from spanflow_solver.kernels.indexing import distinct, matches, ranks_among_equals, spread
from spanflow_solver.rail.graph.formations import Formations
from spanflow_solver.rail.instance.primitives import END, FINISH, NO_ACTIVITY, NO_ROW, RUN, START, VISIT, TurnGroups
from spanflow_solver.rail.instance.turn_rules import NEVER
from spanflow_solver.rail.plan.evaluation import Evaluation
from spanflow_solver.rail.plan.plan import Plan, steps_by_links, tidy_plan
from spanflow_solver.rail.search.annealing.energy import count_all
from spanflow_solver.rail.search.annealing.records import (
    ACTIVITY,
    CHANGE,
    DISCOUNT,
    FORBIDDEN,
    FORCED,
    LINK,
    MEMBER,
    MOST_CHANGES,
    NONE,
    PLACE,
    POOL,
    ROW,
    SETTINGS,
    TURN_GROUP,
    Index,
    World,
)
from spanflow_solver.solution import Array

EMPTY_PLACES = 4  # the most for an activity, beyond its units
NEAR_STATIONS = 32
YARDS = 12


class Layout:
    """A plan as a `world`, which is None if it cannot be one.

    Each unit then passes the nights of a turn at one station. `turns` are those that may earn a discount, beside the
    plan's own. A previous turn earns `tie_break` on top.
    """

    def __init__(self, evaluation: Evaluation, formations: Formations, turns: Array, tie_break: float) -> None:
        self._instance = instance = evaluation.instance
        self._formations = formations
        stops = np.flatnonzero(evaluation.is_activity)
        activity = evaluation.steps.activity[stops]
        units = np.bincount(activity, minlength=len(instance.activities.name))
        activities, is_optional = self._activities(units)
        place = activities["first"][activity] + ranks_among_equals(activity)
        places = self._places(activities, is_optional)
        places["fleet"][place] = evaluation.fleet[stops]
        places["order"] = len(place) + 1 + np.arange(len(places))
        places["order"][place] = 1 + np.arange(len(place))
        places["order"] *= np.isin(places["activity"], instance.instant_runs)

        rotation = evaluation.steps.rotation[stops]
        following = np.roll(place, -1)
        leaders = place[np.diff(rotation, prepend=-1) != 0]
        following[np.diff(rotation, append=-1) != 0] = NONE if instance.schedule.is_dated else leaders
        successor, via = np.full((2, len(places)), NONE)
        successor[place] = following
        stay, stand = evaluation.stays
        if len(stay):
            via[place[np.searchsorted(stops, stay, "right") - 1]] = instance.activities.origin[stand]

        links = instance.links
        cost = instance.activity_cost.copy()
        for charge in instance.turn_charges:
            cost += charge.cost * instance.by_activity(charge.by_unit)[:, None]
        arrays = (
            *(places, activities, np.zeros_like(formations.room), formations.room, cost, *instance.measures),
            _records(LINK, **{name: getattr(links, name) for name in LINK.names or ()}),
            links.first_of_pair,
            *(links.cost, instance.vehicle_cost, instance.limits, instance.use, links.use),
            np.array([each.per_second for each in instance.resources], float),
            *self._rows(),
            *self._groups(activities, units, np.c_[turns, evaluation.turns[:2]], tie_break),
            self._nearest(YARDS, instance.night_room[links.destination] > 0),
            self._settings(),
            np.array([math.fsum(self._run_charges()), 0, 0, 0]),
            np.zeros(MOST_CHANGES, CHANGE),
            np.zeros(len(places) + MOST_CHANGES, np.int64),
        )
        world = World._make(arrays)
        self.world = world if len(places) and count_all(world, successor, via) else None
        self.index = self._index(places)

    def _run_charges(self) -> Array:
        instance = self._instance
        charges = (each.cost * instance.by_activity(each.by_run)[: instance.runs] for each in instance.turn_charges)
        return sum(charges, np.zeros(instance.runs))

    def _activities(self, units: Array) -> tuple[Array, Array]:
        """Their records, and whether units may be added to each and taken away."""
        instance = self._instance
        formations = self._formations
        kind = instance.activities.kind
        may_cancel = instance.by_activity(np.isfinite(instance.cancel_cost))
        has_leeway = (kind == VISIT) | ((kind == RUN) & (may_cancel | (formations.least < formations.most)))
        is_optional = 1 * (kind == RUN) + has_leeway + (kind == VISIT)
        is_optional[instance.forced_turns[:, :2]] *= ~may_cancel[instance.forced_turns[:, :2]]  # so that none lapses
        most = np.minimum(formations.most, 2**31).astype(np.int64)
        size = units + np.clip(most + (kind == VISIT) - units, 0, EMPTY_PLACES) * (is_optional > 0)
        least = formations.least * np.isin(kind, (RUN, VISIT))
        table = _records(ACTIVITY, least=least, most=most, may_cancel=may_cancel)
        table["stop"] = np.cumsum(size)
        table["first"] = table["stop"] - size
        table["trip"] = instance.by_activity(instance.schedule.runs.trip + 1) - 1
        table["cancel_cost"] = np.where(may_cancel, instance.by_activity(instance.cancel_cost - self._run_charges()), 0)
        table["weight"] = 1
        return table, is_optional

    def _places(self, activities: Array, is_optional: Array) -> Array:
        activity, _ = spread(activities["stop"] - activities["first"])
        names = "kind", "origin", "destination", "start", "arrival", "ready"
        given = {name: getattr(self._instance.activities, name)[activity] for name in names}
        unset = dict.fromkeys(("next", "previous", "link", "late_link", "onward"), NONE)
        return _records(PLACE, activity=activity, is_optional=is_optional[activity], **given, **unset)

    def _rows(self) -> tuple[Array, Array]:
        instance = self._instance
        capacities = instance.capacities
        row_of = np.full((len(capacities), len(instance.activities.name) + 1, instance.fleets), NO_ROW, np.int32)
        first = 0
        for own, capacity in zip(row_of, capacities, strict=True):
            own[capacity.activity] = np.where(capacity.row == NO_ROW, NO_ROW, first + capacity.row)
            first += len(capacity.most)
        return _records(ROW, most=np.concatenate([np.empty(0), *(each.most for each in capacities)]), weight=1), row_of

    def _groups(self, activities: Array, units: Array, turns: Array, tie_break: float) -> tuple[Array, ...]:
        """The members, the groups, the members by group, and the pools. Fixed turns are groups of one turn."""
        instance = self._instance
        charges = instance.turn_charges
        ends = instance.forced_turns[:, :2]
        forced = instance.forced_turns[(units[ends] > 0).all(axis=1) | np.isinf(instance.cancel_cost[ends]).all(axis=1)]
        entry, onward = matches(instance.forbidden_turns[:, 1], instance.schedule.runs.trip)
        kept = instance.previous.kept
        parts = [
            *(charge.groups(*instance.distinct_turns(*turns)) for charge in charges),
            TurnGroups.single(kept[0], kept[1], fleet=kept[2]),
            TurnGroups.single(forced[:, 0], forced[:, 1], units=forced[:, 2]),
            TurnGroups.single(instance.forbidden_turns[entry, 0], onward),
        ]
        given = functools.reduce(TurnGroups.__or__, parts)
        part = np.repeat(np.arange(len(parts)), [len(each.size) for each in parts])
        cost = np.array([*(charge.cost for charge in charges), tie_break, 0, 0])[part]
        kind = np.array([DISCOUNT] * (len(charges) + 1) + [FORCED, FORBIDDEN])[part]
        stop = np.cumsum(given.size)
        paid = np.zeros((len(parts), len(units)))
        for row, charge in zip(paid, charges, strict=False):
            row[:] = charge.cost * instance.by_activity(charge.by_run)
        pool = part * len(units) + given.start[stop - given.size]
        pools = distinct(pool[paid.ravel()[pool] > 0])
        pool = np.where(paid.ravel()[pool] > 0, np.searchsorted(pools, pool), NONE)
        groups = _records(
            TURN_GROUP, kind=kind, first=stop - given.size, stop=stop, pool=pool, saving=cost * given.discount, weight=1
        )

        order = np.argsort(instance.turn_key(given.start, given.onward), kind="stable")
        by_member = {"onward": given.onward, "fleet": given.fleet, "units": given.units, "group": spread(given.size)[0]}
        members = _records(MEMBER, **{name: column[order] for name, column in by_member.items()})
        first = np.searchsorted(given.start[order], np.arange(len(activities) + 1))
        activities["first_member"], activities["stop_member"] = first[:-1], first[1:]
        return members, groups, np.argsort(order), _records(POOL, room=paid.ravel()[pools])

    def _nearest(self, count: int, is_fit: Array) -> Array:
        """By station: so many others, those that a fit link leads to first, and the cheapest first."""
        links = self._instance.links
        is_wanted = is_fit & links.moves & (links.rank == 0)
        order = np.lexsort((links.seconds, links.cost.sum(axis=1), ~is_wanted, links.origin))
        rank = np.arange(min(count, max(len(links.first) - 2, 1))) % np.diff(links.first)[:, None]
        return np.asarray(links.destination[order[links.first[:-1, None] + rank]])

    def _settings(self) -> Array:
        schedule = self._instance.schedule
        settings = _records(
            SETTINGS, cycle=np.array([schedule.cycle]), is_dated=schedule.is_dated, last_night=-NEVER, overuse_weight=1
        )
        if nights := self._instance.nights:
            settings["night"] = nights.time
            settings["first_stand"] = nights.first_activity
            settings["nights"] = nights.days
            settings["last_night"] = nights.moment(nights.days) if schedule.is_dated else NEVER
        return settings

    def _index(self, places: Array) -> Index:
        schedule = self._instance.schedule
        stations = len(schedule.stations)
        kind = places["kind"]
        are_members = (kind != START) & (kind != FINISH), kind == VISIT, (kind == END) | (kind == FINISH)
        listing, place = np.nonzero(are_members)
        group = np.where(listing == 0, places["origin"][place], stations - 1 + listing)
        start = places["start"][place] if schedule.is_dated else places["start"][place] % schedule.cycle
        order = np.lexsort((start, group))
        near = self._nearest(NEAR_STATIONS, self._instance.links.moves)
        first = np.searchsorted(group[order], np.arange(stations + 3))
        return Index(first, place[order], start[order], near, place[:0])

    def plan(self, places: Array) -> Plan:
        """The plan in which the world's places are as given."""
        instance = self._instance
        following = places["next"].tolist()
        is_left = [True] * len(following)
        order: list[int] = []
        first = []
        may_lead = places["kind"] == START if instance.schedule.is_dated else places["next"] != NONE
        for leader in np.flatnonzero(may_lead).tolist():
            first += [len(order)] * is_left[leader]
            place = leader
            while place != NONE and is_left[place]:
                is_left[place] = False
                order.append(place)
                place = following[place]
        stops = places[order]
        rotation, _ = spread(np.diff([*first, len(order)]))
        seconds = stops["ready"] - stops["start"] + stops["gap"]
        time = np.cumsum(seconds) - seconds
        time = stops["start"] if instance.schedule.is_dated else time + (stops["start"] - time)[first][rotation]
        moves = np.append(instance.links.moves, False)
        stop, part = np.nonzero(np.c_[np.ones(len(order), bool), moves[stops["link"]], moves[stops["late_link"]]])
        stops, time, seconds = stops[stop], time[stop], seconds[stop]
        link = np.where(part == 1, stops["link"], stops["late_link"])
        start = np.choose(part, (time, time + seconds - stops["gap"], time + seconds - instance.links.seconds[link]))
        activity = np.where(part == 0, stops["activity"], NO_ACTIVITY)
        steps = steps_by_links(instance, rotation[stop], activity, link, start)
        cycles = np.bincount(rotation, places["vehicles"][order], len(first)).astype(np.int64)
        return tidy_plan(instance, places["fleet"][order][first], cycles, steps)


def _records(dtype: np.dtype[np.void], **fields: Any) -> Array:
    """The first field is a column. Those that are not given are 0."""
    table = np.zeros(len(next(iter(fields.values()))), dtype)
    for name, values in fields.items():
        table[name] = values
    return table
