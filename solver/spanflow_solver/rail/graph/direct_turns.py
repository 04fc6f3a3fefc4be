"""The ways in which a unit can make a turn without the timelines, and without a visit."""

import numpy as np

from spanflow_solver.kernels.indexing import matches, spread
from spanflow_solver.rail.graph.arcs import Arcs, join_arcs
from spanflow_solver.rail.graph.timelines import Timelines
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.nights import Nights
from spanflow_solver.rail.instance.primitives import ANYWHERE, FINISH, VEHICLES
from spanflow_solver.solution import Array


def direct_arcs(instance: Instance, timelines: Timelines, source: Array, onward: Array, is_fastest: bool) -> Arcs:
    """From positions to activities, by all links that may be best or only by the fastest.

    An arc's `tail` is its place among those turns, and its `head` is left open.
    """
    activities = instance.activities
    links = instance.links
    start = timelines.activity[source]
    station = timelines.destination[source]
    finishes = activities.kind[onward] == FINISH
    first, count = links.between(station, np.where(finishes, station, activities.origin[onward]))
    count[(activities.destination[start] == ANYWHERE) & ~finishes & (station != activities.origin[onward])] = 0
    turn, rank = spread(np.minimum(count, 1) if is_fastest else count)
    link = first[turn] + rank
    wait = (activities.start[onward] - activities.ready[start])[turn] - links.seconds[link]
    wait = np.where(finishes[turn], np.maximum(wait, 0), wait)
    arcs = Arcs(turn, 0, timelines.fleet[source][turn], link=link, turn_from=start[turn], turn_to=onward[turn])
    if instance.schedule.is_dated:
        arcs = _unbeaten(instance, join_arcs(arcs._replace(seconds=links.seconds[link] + wait)).select(wait >= 0))
    else:
        cycle = timelines.cycle
        seconds = links.seconds[link] + wait % cycle
        wraps = (activities.ready[arcs.turn_from] % cycle + seconds) // cycle
        arcs = _unbeaten(instance, join_arcs(arcs._replace(seconds=seconds, vehicles=wraps)))
        # A cycle of turns that take no time needs one that waits for the next cycle of the timetable.
        late = arcs.select((arcs.seconds == 0) & np.isin(arcs.turn_from, instance.instant_runs) & (not is_fastest))
        arcs = join_arcs(arcs, late._replace(seconds=cycle, vehicles=1))
    return arcs if timelines.nights is None else _with_nights(instance, timelines.nights, arcs)


def _unbeaten(instance: Instance, arcs: Arcs) -> Arcs:
    """Drop each arc that another of its turn beats: in every fleet's cost, in resources and, if it counts, in time."""
    links = instance.links
    several = np.flatnonzero(np.bincount(arcs.tail)[arcs.tail] > 1)
    one, other = (several[each] for each in matches(arcs.tail[several], arcs.tail[several]))
    more_vehicles = (arcs.vehicles[one] - arcs.vehicles[other])[:, None]
    dearer = links.cost[arcs.link[one]] - links.cost[arcs.link[other]] + more_vehicles * instance.vehicle_cost
    is_counted = bool(instance.resources) or any(VEHICLES in each.activity for each in instance.capacities)
    more = np.c_[dearer, more_vehicles * is_counted, links.use[arcs.link[one]] - links.use[arcs.link[other]]]
    is_beaten = (more >= 0).all(axis=1) & ((more > 0).any(axis=1) | (one > other))
    return arcs.select(np.delete(np.arange(len(arcs.tail)), one[is_beaten]))


def _with_nights(instance: Instance, nights: Nights, arcs: Arcs) -> Arcs:
    """A turn with a night in it is made at either of its stations, or at one nearby that has room."""
    activities = instance.activities
    links = instance.links
    ready = activities.ready[arcs.turn_from]
    has_night = nights.passed(ready, ready + arcs.seconds) > 0
    by_day, arcs, ready = arcs.select(~has_night), arcs.select(has_night), ready[has_night]
    origin, goal = links.origin[arcs.link], links.destination[arcs.link]
    middles = np.c_[origin, goal, _refuges(instance)[origin]]
    is_anywhere = activities.destination[arcs.turn_from] == ANYWHERE
    middles[is_anywhere] = origin[is_anywhere, None]
    middles.sort(axis=1)
    arc, place = np.nonzero(np.diff(middles, prepend=-1))
    middle = middles[arc, place]
    there, ways_there = links.between(origin[arc], middle)
    back, ways_back = links.between(middle, np.where(activities.kind[arcs.turn_to[arc]] == FINISH, middle, goal[arc]))
    stay, rank = spread(ways_there * ways_back)
    link, late_link = there[stay] + rank // ways_back[stay], back[stay] + rank % ways_back[stay]
    leaves = ready[arc[stay]]
    due = leaves + arcs.seconds[arc[stay]]
    goes_on = np.maximum(leaves + links.seconds[link], nights.after_last(leaves, due))
    fits = (goes_on + links.seconds[late_link] <= due) & (nights.passed(leaves, leaves + links.last_start[link]) == 0)
    stay, link, late_link = stay[fits], link[fits], late_link[fits]
    order = np.lexsort(((links.cost[link] + links.cost[late_link]).sum(axis=1), stay))
    cheapest = order[np.diff(stay[order], prepend=-1) != 0]
    by_night = arcs.select(arc[stay[cheapest]])._replace(link=link[cheapest], late_link=late_link[cheapest])
    return join_arcs(by_day, by_night)


def _refuges(instance: Instance) -> Array:
    """By station: the cheapest other one to reach that has any room at night, and the same with unlimited room."""
    links = instance.links
    room = instance.night_room[links.destination]
    orders = (
        np.lexsort((links.cost.sum(axis=1), ~(links.moves & is_fit), links.origin))
        for is_fit in (room > 0, np.isinf(room))
    )
    return np.column_stack([links.destination[order[links.first[:-1]]] for order in orders])
