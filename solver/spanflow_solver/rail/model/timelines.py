"""The network in which every feasible turn is a path: a ring of events for each station, joined by empty runs."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.kernels.graphs import spread
from spanflow_solver.rail.model.builder import Arcs, id_parts
from spanflow_solver.rail.model.positions import Positions
from spanflow_solver.solution import Array


class _Events(NamedTuple):
    """The nodes at which vehicles get ready, or those at which they depart, by ring and time."""

    first: Array  # by ring
    node: Array
    time: Array


class Timelines:
    """Each fleet has a ring at each of its stations, with a node for each time at which a unit departs or is ready.

    With `has_turns`, each position has two nodes of its own, `leaves` and `ready`, which direct turns can join.
    """

    def __init__(self, positions: Positions, has_turns: bool) -> None:
        self._schedule = positions.schedule
        self._positions = positions
        event_ids = self._add_events()
        self.events = len(event_ids)
        self.node_ids = "at|" + event_ids
        self.leaves = self.boards  # by position, as is the next
        self.ready = self.alights
        if has_turns:
            self.leaves = self.events + np.arange(len(positions.run))
            self.ready = self.leaves + len(positions.run)
            self.node_ids = np.concatenate((self.node_ids, "leaves|" + positions.ids, "ready|" + positions.ids))
        # A position's run is the arc of its number. A vehicle is traced along the first arc that it can take.
        self.arcs = [self._runs()]
        if has_turns:
            self.arcs += self._boarding(), self._alighting()
        self.arcs += self._empty_runs(), self._waits(event_ids)

    def _add_events(self) -> Array:
        """Number the events by ring and time, and note those at which each position boards and alights.

        Returns their ids.
        """
        schedule = self._schedule
        trains = schedule.trains
        run = self._positions.run
        train = self._positions.train
        stations = len(schedule.stations)
        places = np.tile(trains.fleet[train], 2) * stations + np.r_[trains.origin[train], trains.destination[train]]
        times = np.r_[schedule.runs.departure[run], schedule.runs.ready[run]] % schedule.cycle
        events, node = np.unique(places * schedule.cycle + times, return_inverse=True)
        self.boards, self.alights = np.split(node, 2)
        self._places, self._ring = np.unique(events // schedule.cycle, return_inverse=True)  # by ring; by node
        self._time = events % schedule.cycle
        self._time_ids = id_parts(self._time)
        self._station_ids = id_parts(schedule.stations)
        fleet, station = np.divmod(self._places, stations)
        self._ring_ids = id_parts(schedule.fleets)[fleet] + "|" + self._station_ids[station] + "|"
        return np.asarray(self._ring_ids[self._ring] + self._time_ids)

    def _runs(self) -> Arcs:
        positions = self._positions
        runs = self._schedule.runs
        cycle = self._schedule.cycle
        wraps = (runs.ready // cycle - runs.departure // cycle)[positions.run]
        ids = "run|" + positions.ids
        return Arcs(ids, self.leaves, self.ready, wraps, lower=positions.least, capacity=positions.most)

    def _boarding(self) -> Arcs:
        return Arcs("board|" + self._positions.ids, self.boards, self.leaves)

    def _alighting(self) -> Arcs:
        """These pay the turn charges. Timelines lead everywhere, so a unit whose turn is restricted stays off them."""
        positions = self._positions
        is_free = ~positions.is_restricted
        charge = positions.turn_charge()[is_free]
        return Arcs("alight|" + positions.ids[is_free], self.ready[is_free], self.alights[is_free], charge=charge)

    def _waits(self, event_ids: Array) -> Arcs:
        """From each event to the next of its ring. The last goes back to the first, in the next cycle."""
        node = np.arange(self.events)
        is_last = np.diff(self._ring, append=-1) != 0
        head = np.where(is_last, np.searchsorted(self._ring, self._ring), node + 1)
        return Arcs("wait|" + event_ids, node, head, is_last.astype(np.int64))

    def _events(self, nodes: Array) -> _Events:
        node = np.unique(nodes)
        return _Events(np.searchsorted(self._ring[node], np.arange(len(self._places) + 1)), node, self._time[node])

    def _empty_runs(self) -> Arcs:
        """Arcs for each way: a link from a ring where units get ready to another of their fleet where some depart."""
        links = self._positions.connections.links
        readies = self._events(self.alights)
        departures = self._events(self.boards)
        station = self._places % len(self._schedule.stations)
        start, rank = spread(np.diff(links.first)[station])
        link = links.first[station[start]] + rank
        place = self._places[start] - station[start] + links.destination[link]
        end = np.minimum(np.searchsorted(self._places, place), len(self._places) - 1)
        most = np.minimum(np.diff(readies.first)[start], np.diff(departures.first)[end])
        is_way = (self._places[end] == place) & (end != start) & (most > 0)
        start = start[is_way]
        end = end[is_way]
        link = link[is_way]

        found = np.empty((4, most[is_way].sum()), np.int64)
        count = _join_rings(readies, departures, start, end, links.seconds[link], self._schedule.cycle, found)
        way, tail, head, wraps = found[:, :count]
        way_ids = ("empty|" + self._ring_ids)[start] + (self._station_ids + "|")[station[end]]
        way_ids += id_parts(links.rank[link]) + "|"
        return Arcs(way_ids[way] + self._time_ids[tail], tail, head, wraps, link[way], links.cost[link[way]])


@kernel
def _join_rings(
    readies: _Events, departures: _Events, start: Array, end: Array, seconds: Array, cycle: int, found: Array
) -> int:
    """Join ring `start[w]` to ring `end[w]` by empty runs of `seconds[w]`, for each way `w`.

    Of the vehicles that would first make the same departure, only the last needs an arc: the rest wait. Both rings are
    walked once, and `departure` is always the first that the vehicle at `ready` can make. Fills the four rows of
    `found` with each arc's way, tail, head and wraps, and returns the count of arcs.
    """
    count = 0
    for way in range(len(start)):
        first = readies.first[start[way]]
        stop = readies.first[start[way] + 1]
        earliest = departures.first[end[way]]
        latest = departures.first[end[way] + 1] - 1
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
            if departures.time[departure] + wraps * cycle < next_ready + seconds[way]:
                found[0, count] = way
                found[1, count] = readies.node[ready]
                found[2, count] = departures.node[departure]
                found[3, count] = wraps
                count += 1
    return count
