"""The side rows of the capacities: which arcs count in each."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from spanflow_solver.kernels.indexing import matches
from spanflow_solver.rail.graph.arcs import SINK, UnitNetwork
from spanflow_solver.rail.graph.names import Namer
from spanflow_solver.rail.graph.rows import OTHER, ROOM, Draft, Terms
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.links import NO_LINK
from spanflow_solver.rail.instance.primitives import ANYWHERE, NO_ROW, VEHICLES, Capacity
from spanflow_solver.solution import Array


def add_capacity_rows(draft: Draft, capacities: Sequence[Capacity]) -> None:
    """A capacity on nights counts nothing in a network without them."""
    if not capacities:
        return
    activity, arc, weight = map(np.concatenate, zip(*_usage(draft), strict=True))
    for capacity in capacities:
        place, term = matches(capacity.activity, activity)
        row = capacity.row[place, draft.arcs.fleet[arc[term]]]
        terms = Terms(*(each[row != NO_ROW] for each in (row, arc[term], weight[term])))
        kind = OTHER if VEHICLES in capacity.activity else ROOM
        draft.add_rows(functools.partial(_row_names, capacity), -np.inf, capacity.most, terms, kind=kind)


def _row_names(capacity: Capacity, namer: Namer) -> Array:
    return namer.join(capacity.name, namer.of(capacity.ids))


def _usage(draft: Draft) -> Iterator[tuple[Array, Array, Array]]:
    """Activities, the arcs whose units count in them, and for how many."""
    network = draft.network
    _, counted, vehicles = draft.vehicles()
    yield np.full(len(counted), VEHICLES), counted, vehicles
    yield draft.arcs.activity[network.busy], network.busy, np.ones(len(network.busy))
    for end in (draft.arcs.turn_from, draft.arcs.turn_to):
        yield end[network.idle], network.idle, np.ones(len(network.idle))
    if network.has_nights and (nights := draft.instance.nights):
        for arc, *where_and_when in _stays(draft.instance, network):
            stay, stand = nights.stands(*where_and_when)
            yield stand, arc[stay], np.ones(len(stay))


def _stays(instance: Instance, network: UnitNetwork) -> Iterator[tuple[Array, Array, Array, Array]]:
    """Arcs, with a station and two times. Units also stand while they turn, at their ends, and while idle."""
    activities = instance.activities
    arcs = network.arcs
    horizon = instance.schedule.cycle
    activity = arcs.activity[network.busy]
    yield network.busy, activities.destination[activity], activities.arrival[activity], instance.stays_until[activity]

    vehicle, last = arcs.turn_from[network.idle], arcs.turn_to[network.idle]
    station = np.maximum(activities.origin[vehicle], activities.origin[last])
    until = np.maximum(activities.start[last], horizon) * (station != ANYWHERE)
    yield network.idle, station, activities.start[vehicle], until

    moving = np.flatnonzero(arcs.link != NO_LINK)
    leaves = network.time[arcs.tail[moving]]
    until = leaves + arcs.seconds[moving]
    until = np.where(arcs.head[moving] == SINK, np.minimum(until, horizon), until)
    yield moving, instance.links.destination[arcs.link[moving]], leaves, until
