"""Joining the rings of two stations by empty runs, with as few arcs as keep every turn possible."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.kernels.indexing import spread
from spanflow_solver.rail.instance.fields import check_size
from spanflow_solver.rail.instance.links import Links
from spanflow_solver.rail.parameters import Most
from spanflow_solver.solution import Array


class Events(NamedTuple):
    """The nodes at which vehicles get ready, or those at which they depart, by ring and time."""

    first: Array  # by ring
    node: Array
    time: Array

    @classmethod
    def among(cls, nodes: Array, ring: Array, time: Array) -> "Events":
        """`ring` and `time` are by node, and nodes are numbered in their order."""
        node = np.flatnonzero(np.bincount(nodes))
        return cls(np.searchsorted(ring[node], np.arange(ring.max(initial=-1) + 2)), node, time[node])


class Ways(NamedTuple):
    """A way is a link from a ring where units get ready to one of their fleet where some depart."""

    start: Array
    end: Array
    link: Array


def find_ways(places: Array, stations: int, links: Links, readies: Events, departures: Events) -> Ways:
    """`places` is by ring, and rises: its fleet times the count of stations, plus its station."""
    station = places % stations
    start, rank = spread(np.diff(links.first)[station] * (np.diff(readies.first) > 0))
    link = links.first[station[start]] + rank
    place = places[start] - station[start] + links.destination[link]
    end = np.minimum(np.searchsorted(places, place), len(places) - 1)
    is_way = (places[end] == place) & links.moves[link] & (np.diff(departures.first)[end] > 0)
    return Ways(start[is_way], end[is_way], link[is_way])


def join_rings(
    readies: Events, departures: Events, ways: Ways, links: Links, cycle: int, must_leave: Array | None = None
) -> Array:
    """The arcs for some ways, in four rows: their way, tail, head, and how often the cycle starts again on them.

    `must_leave` marks the readies that get their own arcs, even if a later one makes the same departure.
    """
    must_leave = np.zeros(len(readies.node), bool) if must_leave is None else must_leave
    own = np.diff(np.r_[0, np.cumsum(must_leave)][readies.first])
    most = np.minimum(np.diff(readies.first)[ways.start], np.diff(departures.first)[ways.end] + own[ways.start])
    cause = f"Its empty runs join {len(ways.link)} pairs of timelines; leave out the longest of them"
    check_size(most.sum(), Most.arcs, "arcs", cause)
    found = np.empty((4, most.sum()), np.int64)
    return found[:, : _join_rings(readies, departures, ways, links.seconds[ways.link], cycle, must_leave, found)]


@kernel
def _join_rings(
    readies: Events, departures: Events, ways: Ways, seconds: Array, cycle: int, must_leave: Array, found: Array
) -> int:
    """Fill the rows of `found` as `join_rings` says, and return the count of arcs. `seconds` is by way.

    Of the vehicles that would first make the same departure, only the last needs an arc: the rest wait. Both rings are
    walked once, and `departure` is always the first that the vehicle at `ready` can make.
    """
    count = 0
    for way in range(len(ways.start)):
        first = readies.first[ways.start[way]]
        stop = readies.first[ways.start[way] + 1]
        earliest = departures.first[ways.end[way]]
        latest = departures.first[ways.end[way] + 1] - 1
        departure = earliest
        wraps = seconds[way] // cycle
        for ready in range(first, stop):
            while departures.time[departure] + wraps * cycle < readies.time[ready] + seconds[way]:
                if departure == latest:
                    departure = earliest
                    wraps += 1
                else:
                    departure += 1
            next_ready = readies.time[ready + 1] if ready + 1 < stop else readies.time[first] + cycle
            if must_leave[ready] or departures.time[departure] + wraps * cycle < next_ready + seconds[way]:
                found[0, count] = way
                found[1, count] = readies.node[ready]
                found[2, count] = departures.node[departure]
                found[3, count] = wraps
                count += 1
    return count
