"""The formations that each run may have.

Rows of seats alone give a weak bound (Schrijver, 1993). A variable for each formation gives their convex hull.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.graphs import connected_pieces
from spanflow_solver.kernels.indexing import spread
from spanflow_solver.rail.graph.early_departures import most_after_night
from spanflow_solver.rail.instance.fields import check_size
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.primitives import SLACK
from spanflow_solver.rail.instance.schedule import MAX_UNITS_WITH_SPARE
from spanflow_solver.rail.parameters import Detail, Most
from spanflow_solver.solution import Array

# How much a listing has: every formation; those that any other has at least the units of; or only some examples.
WHOLE, LEAST, SAMPLE = range(3)


class _Demand(NamedTuple):
    room: Array  # by fleet, as is the next
    fewest: Array  # that would do alone
    least: int
    most: int
    lower: Array  # by measure, as is the next
    upper: Array


class Formations:
    """`room`, `least` and `most` are those of the activities, narrowed to what formations can have.

    A run `has_choice` if several fleets may run it, or if cancelling it is more than leaving out its only unit.
    """

    def __init__(self, instance: Instance, check: Callable[[], None]) -> None:
        """`check` is called now and then, and may raise."""
        self._instance = instance
        activities = instance.activities
        runs = slice(instance.runs)
        may_cancel = np.isfinite(instance.cancel_cost)
        self.room, self.least, self.most = (each.copy() for each in activities[-3:])
        self.least[runs] = np.maximum(self.least[runs], may_cancel)
        self.has_choice = np.count_nonzero(self.room[runs], axis=1) > 1
        is_forced = np.isin(np.arange(instance.runs), instance.forced_turns[:, :2])
        self.has_choice |= may_cancel & ((self.most[runs] > 1) | is_forced)
        self.listing = np.zeros(instance.runs, np.int64)  # by run, where it has a choice
        self.extent = np.zeros(1, np.int64)  # by listing
        self.first = np.zeros(2, np.int64)  # by listing: where its formations start among the `units`
        self.units = np.empty((0, instance.fleets), np.int64)  # formations by fleets
        self.is_impossible = np.zeros(instance.runs, bool)
        if self.has_choice.any() or instance.measures.size.size:
            self._narrow(check)

    def _narrow(self, check: Callable[[], None]) -> None:
        instance = self._instance
        runs = slice(instance.runs)
        trip = instance.schedule.runs.trip
        size, lower, upper = instance.measures
        run = np.searchsorted(trip, np.arange(len(lower)))  # by trip: its first
        with np.errstate(divide="ignore", invalid="ignore"):
            fitting = np.floor((upper[:, None] + SLACK) / size).min(axis=2, initial=np.inf)
            enough = np.where(lower[:, None] > 0, np.ceil(lower[:, None] / size), 0).max(axis=2, initial=0)
        room = np.minimum(self.room[run], fitting).astype(np.int64)
        fewest = np.clip(enough, self.least[run, None], MAX_UNITS_WITH_SPARE + 1).astype(np.int64)
        is_fit = (fewest <= room) & (self.room[run] > 0) | ((fewest == 0) & (room == 0))
        least = np.where(self.room[run] > 0, fewest, MAX_UNITS_WITH_SPARE + 1).min(axis=1) * (self.most[run] > 0)
        narrow = room * is_fit
        is_impossible = ~is_fit.any(axis=1)

        at_night = np.maximum.reduceat(most_after_night(instance), run)
        fits_at_night = (is_fit & (room > 0) & (fewest <= at_night[:, None])).any(axis=1)
        most = np.minimum(self.most[run], np.where(fits_at_night, at_night, np.inf))
        choosing = np.flatnonzero(np.bincount(trip, self.has_choice))
        rows = np.c_[room, fewest, self.least[run], most, lower, upper][choosing]
        _, first, place = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        # Formations are kept by fleet, so with many of both each run gets fewer.
        for_each_run = Detail.listed_entries // max(self.has_choice.sum() * instance.fleets, 1)
        most_listed = int(np.clip(for_each_run, 1, Detail.least_formations))
        listings = []
        for each in choosing[first]:
            check()
            counts = int(self.least[run[each]]), int(most[each])
            demand = _Demand(room[each], fewest[each], *counts, lower[each], upper[each])
            listings.append(_list(demand, size, instance.vehicle_cost, most_listed))
        listing = np.zeros(len(run), np.int64)
        for each, number in zip(choosing.tolist(), place.ravel().tolist(), strict=True):
            units, extent = listings[number]
            listing[each] = number
            is_impossible[each] = extent != SAMPLE and not len(units)
            narrow[each] = units.max(axis=0, initial=0) if extent == WHOLE or is_impossible[each] else room[each]
            least[each] = units.sum(axis=1).min() if extent != SAMPLE and len(units) else self.least[run[each]]
        if listings:
            self.extent = np.array([extent for _, extent in listings])
            self.first = np.cumsum([0, *(len(units) for units, _ in listings)])
            self.units = np.concatenate([units for units, _ in listings])
        self.listing = listing[trip]
        self.is_impossible = is_impossible[trip]
        self.room[runs] = narrow[trip]
        self.least[runs] = np.where(self.is_impossible, self.least[runs], least[trip])
        most = np.where(self.has_choice, most[trip], self.most[runs])
        self.most[runs] = np.minimum(most, self.room[runs].sum(axis=1))

    def listed(self, runs: Array) -> tuple[Array, Array]:
        """The formations of some runs with a choice: each one's place among those runs, and its row of `units`."""
        count = np.diff(self.first)[self.listing[runs]]
        check_size(count.sum(), Most.positions // 4, "formations", "Give the trips a maxUnits, or fewer fleets")
        place, rank = spread(count)
        return place, self.first[self.listing[runs]][place] + rank

    @functools.cached_property
    def contents(self) -> Array:
        """Pairs of places among the `units`, in two rows: a formation, and a least one that it contains."""
        pairs = [np.empty((2, 0), np.int64)]
        for first, stop, extent in zip(self.first, self.first[1:], self.extent, strict=False):
            units = self.units[first:stop]
            contains = (units[:, None] >= units).all(axis=2) if extent == WHOLE else np.eye(len(units), dtype=bool)
            pairs.append(first + np.argwhere(contains & (contains.sum(axis=1) == 1)).T)
        return np.concatenate(pairs, axis=1)

    @functools.cached_property
    def group(self) -> Array:
        """By fleet: the first of those that can take each other's place, however indirectly."""
        run, fleet = np.nonzero(self.room[: self._instance.runs])
        is_pair = run[1:] == run[:-1]
        pairs = fleet[:-1][is_pair].astype(np.uint32), fleet[1:][is_pair].astype(np.uint32)
        return connected_pieces(self._instance.fleets, *pairs).astype(np.int64)

    def nearest(self, wanted: Array, may_cancel: bool = True) -> Array:
        """Valid formations, runs by fleets: the wanted ones where they do, and else the nearest or the cheapest.

        Runs that forced turns join get a fleet in common.
        """
        instance = self._instance
        is_kept = instance.are_formations(wanted) & (wanted.any(axis=1) | may_cancel) | ~self.has_choice
        run, onward, units = instance.forced_turns.T
        chain = connected_pieces(instance.runs, run.astype(np.uint32), onward.astype(np.uint32)).astype(np.int64)
        has = np.where(self.has_choice[:, None], wanted * is_kept[:, None], self.room[: instance.runs])
        lapses = is_kept & ~has.any(axis=1)
        is_broken = (np.minimum(has[run], has[onward]).sum(axis=1) < units) & ~lapses[run] & ~lapses[onward]
        is_tied = np.isin(chain, chain[run[is_broken]])
        runs = np.flatnonzero(self.has_choice & (~is_kept | is_tied))
        place, row = self.listed(runs)
        owner, options = runs[place], self.units[row]
        cost = instance.activity_cost + instance.vehicle_cost / (2 * instance.schedule.days)
        option, fleet = np.nonzero(options)
        count, had = options[option, fleet], wanted[owner[option], fleet]
        score = np.bincount(option, count * cost[owner[option], fleet], len(owner))
        distance = np.bincount(option, np.abs(count - had) - had, len(owner))  # but for what all of a run's have
        score = score / (score.max(initial=0) or 1) + distance * (wanted.sum(axis=1) > 0)[owner]
        if is_tied.any():  # each chain takes the fleet for which the best formations that have it add up least
            needed = np.maximum(*(np.bincount(end, units, instance.runs) for end in (run, onward)))
            lacking = np.where(options >= needed[owner, None], 0, Most.legs)
            best = np.where(self.has_choice[:, None] | (self.room[: instance.runs] == 0), float(Most.legs), 0)
            np.minimum.at(best, owner, score[:, None] + lacking)
            of_chain = np.zeros_like(best)
            np.add.at(of_chain, chain[is_tied], best[is_tied])
            score += is_tied[owner] * lacking[np.arange(len(owner)), of_chain.argmin(axis=1)[chain[owner]]]
        order = np.argsort(-score, kind="stable")
        chosen = wanted.copy()
        chosen[owner[order]] = options[order]
        return chosen


def _list(demand: _Demand, size: Array, cost: Array, most: int) -> tuple[Array, int]:
    """At most so many formations by fleets, and their extent. Mere examples are the cheapest, at a `cost` by fleet."""
    alone = np.maximum(demand.room + 1 - np.maximum(demand.fewest, 1), 0)  # how many each fleet has without others
    if alone.sum() <= min(most, Detail.formations):
        found = _enumerate(demand, size, 4 * Detail.formations, least_only=False)
        if found is not None and len(found) <= min(most, Detail.formations):
            return found, WHOLE
    has_few_fleets = np.count_nonzero(alone) <= most
    found = _enumerate(demand, size, Detail.tried_formations, least_only=True) if has_few_fleets else None
    if found is not None:
        spare = found @ size - demand.lower
        can_go = (found > 0) & (spare[:, None] >= size).all(axis=2) & (found.sum(axis=1, keepdims=True) > demand.least)
        found = found[can_go.sum(axis=1) == 0]
        if len(found) <= most:
            return found, LEAST
    examples = np.diag(demand.fewest)[alone > 0]
    examples = examples[examples.sum(axis=1) <= demand.most]
    examples = examples if len(examples) or found is None else found
    return examples[np.argsort(examples @ cost, kind="stable")[:most]], SAMPLE


def _enumerate(demand: _Demand, size: Array, most_tried: int, least_only: bool) -> Array | None:
    """Add unit after unit, in the order of the fleets. With `least_only`, a valid formation gets no more."""
    fleets = np.arange(len(size))
    units = np.zeros((1, len(size)), np.int64)
    last = np.zeros(1, np.int64)
    found = []
    for count in range(demand.most + 1):
        amount = units @ size
        is_valid = (amount >= demand.lower).all(axis=1) & (count >= demand.least)
        found.append(units[is_valid])
        fits = (amount[:, None] + size <= demand.upper + SLACK).all(axis=2) & (units < demand.room)
        row, last = np.nonzero(fits & (fleets >= last[:, None]) & np.reshape(~(is_valid & least_only), (-1, 1)))
        if not len(row) or count == demand.most:
            break
        if (most_tried := most_tried - len(row)) < 0:
            return None
        units = units[row]
        units[np.arange(len(row)), last] += 1
    return np.concatenate(found)
