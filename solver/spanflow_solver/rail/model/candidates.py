"""The pairs of trains whose turns may get hyperarcs."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.rail.schedule.trains import NO_RUN, Schedule, Trains
from spanflow_solver.rail.timetable import DAY
from spanflow_solver.solution import Array

NO_TRAIN = -1


class _Ways(NamedTuple):
    """From one station to each other, by the fastest link. Where there is none, the cost is infinite."""

    seconds: Array
    cost: Array


class _Savings(NamedTuple):
    """Which kinds of turn save a cost."""

    regular: bool
    coupled: bool


def nearest_successors(schedule: Schedule, needy: Array) -> tuple[Array, Array, bool]:
    """For each of some trains, the successors of least cost in time and empty runs. Also whether any was left out.

    Only a train to which the turn can save an irregular or a coupling cost is a successor.
    """
    trains = schedule.trains
    links = schedule.links
    stations = len(schedule.stations)
    savings = _Savings(schedule.irregular_cost > 0, schedule.coupling_cost > 0)
    width = min(schedule.choices, len(trains.fleet))
    needy = needy[np.argsort(trains.destination[needy], kind="stable")]
    chosen = np.full((len(needy), width + 1), NO_TRAIN)
    rate = schedule.vehicle_cost / schedule.cycle
    for station in np.unique(trains.destination[needy]):
        ways = _Ways(np.zeros(stations, np.int64), np.full(stations, np.inf))
        link = slice(*links.first[station:][:2])
        fastest = link.start + np.flatnonzero(links.rank[link] == 0)
        ends = links.destination[fastest]
        ways.seconds[ends], ways.cost[ends] = links.seconds[fastest], links.cost[fastest]
        rows = slice(*np.searchsorted(trains.destination[needy], (station, station + 1)))
        _choose(trains, ways, rate, savings, needy[rows], chosen[rows], np.empty((2, width + 1)))
    row, place = np.nonzero(chosen[:, :width] != NO_TRAIN)
    return needy[row], chosen[row, place], bool((chosen[:, width] != NO_TRAIN).any())


@step
def _shared_days(trains: Trains, train: int, onward: int, shift: int) -> int:
    count = 0
    days = trains.run_on.shape[1]
    for day in range(days):
        count += trains.run_on[train, day] != NO_RUN and trains.run_on[onward, (day + shift) % days] != NO_RUN
    return count


@step
def _can_save(trains: Trains, savings: _Savings, train: int, onward: int, shift: int) -> bool:
    """Whether a turn can be regular or coupled, if the onward train leaves `shift` days later."""
    if trains.fleet[train] != trains.fleet[onward] or trains.max_units[onward] == 0:
        return False
    days = _shared_days(trains, train, onward, shift)
    can_couple = savings.coupled and 1 < trains.units[train] <= trains.units[onward]
    return (savings.regular and days > 1) or (can_couple and days > 0)


@kernel
def _choose(
    trains: Trains, ways: _Ways, rate: float, savings: _Savings, needy: Array, chosen: Array, keys: Array
) -> None:
    """An insertion sort by cost and then time, which keeps as many as a row of `chosen` holds."""
    costs = keys[0]
    times = keys[1]
    last = chosen.shape[1] - 1
    for row in range(len(needy)):
        train = needy[row]
        for place in range(last + 1):
            costs[place] = np.inf
            times[place] = -1
        for onward in range(len(trains.origin)):
            lead = trains.departure[onward] - trains.ready[train] - ways.seconds[trains.origin[onward]]
            time = ways.seconds[trains.origin[onward]] + lead % DAY
            cost = ways.cost[trains.origin[onward]] + rate * time
            place = last
            if cost > costs[last] or (cost == costs[last] and time >= times[last]):
                continue
            if _can_save(trains, savings, train, onward, -(lead // DAY)):
                while place > 0 and (cost < costs[place - 1] or (cost == costs[place - 1] and time < times[place - 1])):
                    costs[place], times[place] = costs[place - 1], times[place - 1]
                    chosen[row, place] = chosen[row, place - 1]
                    place -= 1
                costs[place] = cost
                times[place] = time
                chosen[row, place] = onward
