"""The turns that may get hyperarcs: those to each train's nearest successors, the forced and the likely ones."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.graphs import spread
from spanflow_solver.rail.model.positions import Positions
from spanflow_solver.rail.schedule.links import Links
from spanflow_solver.rail.schedule.trains import NO_RUN, Trains
from spanflow_solver.rail.timetable import DAY
from spanflow_solver.solution import Array

NO_TRAIN = -1


class Successors(NamedTuple):
    """A turn from train A to train B can save a charge if it has `least_days` days, and `size[A] <= room[B]`."""

    least_days: int
    size: Array  # int64, by train
    room: Array


class TurnDays(NamedTuple):
    """The turns between some pairs of trains, on each of their days."""

    size: Array  # by pair
    first: Array
    run: Array  # by turn
    onward: Array

    def of(self, pairs: Array) -> tuple[Array, Array]:
        """The turns of some pairs: the place of each one's pair among those, and the turn itself."""
        place, rank = spread(self.size[pairs])
        return place, self.first[pairs[place]] + rank


class _Conditions(NamedTuple):
    """The `Successors` of several rules, a row each."""

    least_days: Array
    size: Array
    room: Array


class _FastestLinks(NamedTuple):
    """From one station to each other. Where there is no link, the cost is infinite."""

    seconds: Array
    cost: Array


def candidate_turns(positions: Positions, likely: Array) -> tuple[TurnDays, bool]:
    """The candidates, and whether any other turn could save a charge. `likely` has more pairs of trains."""
    schedule = positions.schedule
    trains = len(schedule.trains.fleet)
    train, onward, is_pruned = _nearest_successors(positions)
    is_forced = positions.forced != NO_RUN
    train = np.r_[train, positions.train[is_forced]]
    onward = np.r_[onward, schedule.runs.train[positions.forced[is_forced]]]
    train, onward = np.divmod(np.unique(np.r_[train * trains + onward, likely]), trains)
    pair, run, onward_run = positions.connections.turn_days(train, onward)
    size = np.bincount(pair, minlength=len(train))
    size = size[size > 0]
    return TurnDays(size, np.cumsum(size) - size, run, onward_run), is_pruned


def _nearest_successors(positions: Positions) -> tuple[Array, Array, bool]:
    """Pairs of trains: each that pays for its turns, with its successors of least cost in time and empty runs.

    Only a train to which the turn can save a charge is a successor. Also returns whether any was left out.
    """
    schedule = positions.schedule
    trains = schedule.trains
    of_rules = [each for rule in positions.rules.with_bundles if (each := rule.successors())]
    if not of_rules:
        return np.empty(0, np.int64), np.empty(0, np.int64), False
    conditions = _Conditions(*(np.array(column, np.int64) for column in zip(*of_rules, strict=True)))
    charged = np.unique(positions.train[(positions.turn_charge() > 0) & (positions.most > 0)])
    charged = charged[np.argsort(trains.destination[charged], kind="stable")]
    destinations = trains.destination[charged]
    width = min(schedule.choices, len(trains.fleet))
    chosen = np.full((len(charged), width + 1), NO_TRAIN)  # the last column shows whether one was left out
    keys = np.empty((2, width + 1))
    rate = positions.rules.vehicle_cost / schedule.cycle
    # Only trains with enough days can be successors.
    onward = np.flatnonzero((trains.days >= conditions.least_days.min()) & (trains.max_units > 0))
    for station in np.unique(destinations):
        fastest = _fastest_links(positions.connections.links, station, len(schedule.stations))
        rows = slice(*np.searchsorted(destinations, (station, station + 1)))
        _choose_successors(trains, fastest, rate, conditions, charged[rows], onward, chosen[rows], keys)
    row, place = np.nonzero(chosen[:, :width] != NO_TRAIN)
    return charged[row], chosen[row, place], bool((chosen[:, width] != NO_TRAIN).any())


def _fastest_links(links: Links, origin: int, stations: int) -> _FastestLinks:
    link = np.arange(links.first[origin], links.first[origin + 1])
    link = link[links.rank[link] == 0]
    fastest = _FastestLinks(np.zeros(stations, np.int64), np.full(stations, np.inf))
    fastest.seconds[links.destination[link]] = links.seconds[link]
    fastest.cost[links.destination[link]] = links.cost[link]
    return fastest


@step
def _shared_days(trains: Trains, train: int, onward: int, days_later: int) -> int:
    """On how many of a train's days the onward train runs so many days later."""
    count = 0
    days = trains.run_on.shape[1]
    for day in range(days):
        count += trains.run_on[train, day] != NO_RUN and trains.run_on[onward, (day + days_later) % days] != NO_RUN
    return count


@step
def _can_save(trains: Trains, conditions: _Conditions, train: int, onward: int, days_later: int) -> bool:
    """Whether a turn meets any rule's conditions, if the onward train leaves so many days later."""
    if trains.fleet[train] != trains.fleet[onward] or trains.max_units[onward] == 0:
        return False
    days = _shared_days(trains, train, onward, days_later)
    for rule in range(len(conditions.least_days)):
        if days >= conditions.least_days[rule] and conditions.size[rule, train] <= conditions.room[rule, onward]:
            return True
    return False


@kernel
def _choose_successors(
    trains: Trains,
    fastest: _FastestLinks,
    rate: float,
    conditions: _Conditions,
    arriving: Array,
    departing: Array,
    chosen: Array,
    keys: Array,
) -> None:
    """Fill each row of `chosen` with the nearest `departing` successors of that row's `arriving` train.

    The arriving trains arrive where `fastest` starts. `rate` is a vehicle's cost for a second. A row comes in as
    NO_TRAIN, and is always sorted by cost and then time, which the two rows of the scratch array `keys` hold for it.
    """
    costs = keys[0]
    times = keys[1]
    last = chosen.shape[1] - 1
    for row in range(len(arriving)):
        train = arriving[row]
        for place in range(last + 1):
            costs[place] = np.inf
            times[place] = -1  # so that a train which cannot be reached loses the tie
        for onward in departing:
            station = trains.origin[onward]
            if fastest.cost[station] > costs[last]:
                continue
            slack = trains.departure[onward] - trains.ready[train] - fastest.seconds[station]
            time = fastest.seconds[station] + slack % DAY
            cost = fastest.cost[station] + rate * time
            if cost > costs[last] or (cost == costs[last] and time >= times[last]):
                continue
            if not _can_save(trains, conditions, train, onward, -(slack // DAY)):
                continue
            place = last
            while place > 0 and (cost < costs[place - 1] or (cost == costs[place - 1] and time < times[place - 1])):
                costs[place] = costs[place - 1]
                times[place] = times[place - 1]
                chosen[row, place] = chosen[row, place - 1]
                place -= 1
            costs[place] = cost
            times[place] = time
            chosen[row, place] = onward
