"""The turns that get direct arcs, so that they can earn a discount: mostly those to each train's nearest successors."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spanflow_solver.core.context import SLICE
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.indexing import distinct, occurrences, spread
from spanflow_solver.rail.instance.fields import check_size
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.links import Links
from spanflow_solver.rail.instance.primitives import END, START, TurnCharge
from spanflow_solver.rail.instance.schedule import LEFT_OUT, NO_RUN, Schedule, Trains
from spanflow_solver.rail.parameters import Detail, Most
from spanflow_solver.rail.timetable import DAY
from spanflow_solver.solution import Array

NO_TRAIN = -1
WEEK = 7


class Candidates(NamedTuple):
    turns: Array  # two rows: starts and onward activities
    restrictions: list[str]  # what holds of the plans that earn no discount on any other turn, as clauses


class _Conditions(NamedTuple):
    """The `Successors` of several charges, a row each."""

    least_days: Array
    size: Array
    room: Array
    fleets: Array  # by run: a number for the set of its fleets
    share_a_fleet: Array  # by two of those numbers


class _FastestLinks(NamedTuple):
    """From one station to each other. Where there is no link, the cost is infinite."""

    seconds: Array
    cost: Array


def turn_choices(schedule: Schedule) -> int:
    """The successors of each train. By default, a longer cycle gets no more arcs for them than a week does."""
    if schedule.turn_choices != LEFT_OUT:
        return schedule.turn_choices
    return max(Detail.least_choices, Detail.all_choices * WEEK // max(schedule.days, WEEK) // len(schedule.trains.days))


def candidate_turns(instance: Instance, room: Array, likely: Array, check: Callable[[], None]) -> Candidates:
    """`room` is by activity and fleet, and `likely` has more pairs of trains. `check` may raise, to end it."""
    schedule = instance.schedule
    charges = instance.turn_charges
    turns = [np.empty((2, 0), np.int64), *(charge.turns for charge in charges)]
    restrictions = []
    open_charges = [charge for charge in charges if charge.successors]
    kinds = " or ".join(charge.adjective for charge in open_charges)
    if open_charges:
        pairs, is_pruned = _nearest_successors(instance, open_charges, room, check)
        pairs = distinct(np.r_[pairs, likely, schedule.pair_of(*instance.forced_turns.T[:2])])
        check_size(len(pairs) * schedule.days, Most.arcs // 4, "turns that may earn a discount", "Lower turnChoices")
        turns.append(np.array(instance.turn_days(pairs)[1:]))
        nearest = f"those to one of a train's {turn_choices(schedule)} nearest successors"
        restrictions += [f"only forced turns, and {nearest}, count as {kinds}"] * is_pruned
    if charges and schedule.is_dated:
        last, is_pruned = _last_turns(instance, has_runs_to_ends=bool(open_charges))
        turns.append(last)
        latest = f"one of the last {Detail.least_choices} to arrive at its end's station"
        if is_pruned:
            restrictions.append(f"a last run before an end is charged as if it were not {kinds}, unless it is {latest}")
    wanted = instance.distinct_turns(*np.concatenate(turns, axis=1))
    check()
    members = [instance.turn_key(*charge.groups(*wanted)[2:4]) for charge in charges]
    is_member = occurrences(instance.turn_key(*wanted), np.sort(np.concatenate([wanted[0, :0], *members]))) > 0
    return Candidates(wanted[:, is_member], restrictions)


def _last_turns(instance: Instance, has_runs_to_ends: bool) -> tuple[Array, bool]:
    """Those to the ends and the FINISH of a dated plan, and whether any from a run is left out."""
    activities = instance.activities
    sources = np.flatnonzero(activities.kind <= START)
    ends = np.flatnonzero(activities.kind == END)
    is_pruned = has_runs_to_ends and instance.runs * len(ends) > Detail.turns_to_ends
    starts = sources if has_runs_to_ends and not is_pruned else sources[instance.runs :]
    check_size(len(starts) * len(ends), Most.arcs // 4, "turns from vehicles to ends", "Plan fewer vehicles at once")
    turns = [
        np.array([sources, np.full(len(sources), instance.finish)]),
        np.reshape(np.meshgrid(starts, ends), (2, -1)),
    ]
    if is_pruned:
        span = int(activities.ready.max()) + 1
        arrivals = (activities.destination * span + activities.ready)[: instance.runs]
        order = np.argsort(arrivals, kind="stable")
        stop = np.searchsorted(arrivals[order], activities.origin[ends] * span + activities.start[ends], "right")
        end, rank = spread(np.minimum(stop, Detail.least_choices))
        turns.append(np.array([order[stop[end] - 1 - rank], ends[end]]))
    return np.concatenate(turns, axis=1), is_pruned


def _nearest_successors(
    instance: Instance, charges: list[TurnCharge], room: Array, check: Callable[[], None]
) -> tuple[Array, bool]:
    """Pairs of trains: each that pays for its turns, with its successors of least cost in time and empty runs.

    Only a train to which the turn can earn a discount is a successor. Also returns whether any was left out.
    """
    schedule = instance.schedule
    trains = schedule.trains
    rows = zip(*(charge.successors for charge in charges if charge.successors), strict=True)
    packed = np.packbits(room[: instance.runs] > 0, axis=1)
    _, first_run, fleets = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True)
    sets = (room[first_run] > 0).astype(np.float32)
    conditions = _Conditions._make((*(np.array(each, np.int64) for each in rows), fleets, sets @ sets.T > 0))
    pays = sum(instance.by_activity(each) for charge in charges for each in (charge.by_unit, charge.by_run))
    charged = distinct(schedule.runs.train[(pays * instance.activities.most.clip(0, 1))[: instance.runs] > 0])
    charged = charged[np.argsort(trains.destination[charged], kind="stable")]
    destinations = trains.destination[charged]
    width = min(turn_choices(schedule), len(trains.days))
    check_size(len(charged) * width, Most.arcs // 4, "pairs of trains that may earn a discount", "Lower turnChoices")
    chosen = np.full((len(charged), width + 1), NO_TRAIN)  # the last column shows whether one was left out
    keys = np.empty((2, width + 1))
    rate = float(instance.vehicle_cost.mean()) / schedule.cycle
    onward = np.flatnonzero((trains.days >= conditions.least_days.min()) & (trains.max_units > 0))
    at_once = max(1, SLICE // max(len(onward), 1))
    for station in distinct(destinations):
        fastest = _fastest_links(instance.links, station, len(schedule.stations))
        first, stop = np.searchsorted(destinations, (station, station + 1))
        for low in range(first, stop, at_once):
            check()
            some = slice(low, min(low + at_once, stop))
            _choose_successors(trains, fastest, rate, conditions, charged[some], onward, chosen[some], keys)
    row, place = np.nonzero(chosen[:, :width] != NO_TRAIN)
    return charged[row] * len(trains.days) + chosen[row, place], bool((chosen[:, width] != NO_TRAIN).any())


def _fastest_links(links: Links, origin: int, stations: int) -> _FastestLinks:
    link = np.arange(links.first[origin], links.first[origin + 1])
    link = link[links.rank[link] == 0]
    fastest = _FastestLinks(np.zeros(stations, np.int64), np.full(stations, np.inf))
    fastest.seconds[links.destination[link]] = links.seconds[link]
    fastest.cost[links.destination[link]] = links.cost[link].mean(axis=1)
    return fastest


@step
def _can_save(trains: Trains, conditions: _Conditions, train: int, onward: int, days_later: int) -> bool:
    """Whether a turn meets any charge's conditions, if the onward train leaves so many days later.

    Where it needs several days, some fleet must be able to make it on each.
    """
    days = possible = 0
    for day in range(trains.run_on.shape[1]):
        run = trains.run_on[train, day]
        other = trains.run_on[onward, (day + days_later) % trains.run_on.shape[1]]
        if run != NO_RUN and other != NO_RUN:
            days += 1
            possible += conditions.share_a_fleet[conditions.fleets[run], conditions.fleets[other]]
    for rule in range(len(conditions.least_days)):
        has_days = possible >= conditions.least_days[rule] and (possible == days or conditions.least_days[rule] == 1)
        if has_days and conditions.size[rule, train] <= conditions.room[rule, onward]:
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
