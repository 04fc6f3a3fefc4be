"""Where and when units arrive that were on an empty run at night, and may go on by another.

A unit that is ready just before the night may have no time to reach a station with room and stand there. It can still
be on its way to one. The timelines hold such a move only if its arrival is one of their events.
"""

from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.indexing import distinct, spread
from spanflow_solver.rail.instance.fields import check_size
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.primitives import ANYWHERE, END, FINISH
from spanflow_solver.rail.parameters import Detail, Most
from spanflow_solver.solution import Array


class LateArrivals(NamedTuple):
    station: Array
    time: Array
    is_complete: bool  # whether the timelines then hold every way to pass the nights


def late_arrivals(instance: Instance) -> LateArrivals:
    """All of them if they are few. Otherwise those that lie on the fastest way to some other station."""
    activities = instance.activities
    stations = len(instance.schedule.stations)
    is_source = (activities.kind != END) & (activities.kind != FINISH)
    is_anywhere = activities.destination[is_source] == ANYWHERE
    source, any_station = spread(np.where(is_anywhere, stations, 1))
    station = np.where(is_anywhere[source], any_station, activities.destination[is_source][source])
    readies = distinct(activities.ready[is_source][source] * stations + station)
    most = max(Detail.late_arrivals, Detail.late_arrivals_for_each_run * instance.runs)
    found = np.empty(0, np.int64)
    new = readies
    while len(new) and len(found) <= most:
        new = np.setdiff1d(_arrivals_after_a_night(instance, new, instance.links.moves), found)
        found = np.r_[found, new]
    if len(new):
        found = _arrivals_after_a_night(instance, readies, instance.links.lead_on())
    return LateArrivals(found % stations, found // stations, is_complete=not len(new))


def _arrivals_after_a_night(instance: Instance, events: Array, is_wanted: Array) -> Array:
    """Take the wanted links whose last run is then under way at night. An event is time·stations + station."""
    nights = instance.nights
    links = instance.links
    assert nights is not None
    stations = len(instance.schedule.stations)
    time, station = np.divmod(events, stations)
    longest = np.maximum.reduceat(links.seconds, links.first[:-1])
    count = np.diff(links.first)[station] * (nights.passed(time, time + longest[station]) > 0)
    check_size(count.sum(), Most.arcs, "ways to be on an empty run at night", "Leave out the longest empty runs")
    event, rank = spread(count)
    link = links.first[station[event]] + rank
    start = time[event]
    arrival = start + links.seconds[link]
    is_late = is_wanted[link] & (nights.passed(start, arrival) > 0)
    is_late &= nights.passed(start, start + links.last_start[link]) == 0
    arrival = arrival if nights.is_dated else arrival % instance.schedule.cycle
    return distinct((arrival * stations + links.destination[link])[is_late])
