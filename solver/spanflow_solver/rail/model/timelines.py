"""The network in which every feasible turn is a path: a ring of events for each station, joined by empty runs."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.kernels.graphs import spread
from spanflow_solver.rail.model.builder import Arcs, id_parts
from spanflow_solver.rail.model.positions import Positions
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.solution import Array


class _Events(NamedTuple):
    """The nodes at which vehicles get ready, or those at which they depart, by ring and time."""

    first: Array  # by ring
    node: Array
    time: Array


class Timelines:
    """With `has_turns`, each position has two nodes of its own, which direct turns can join."""

    def __init__(self, schedule: Schedule, positions: Positions, has_turns: bool) -> None:
        self._schedule = schedule
        self._positions = positions
        trains = schedule.trains
        runs = schedule.runs
        stations = len(schedule.stations)
        train = runs.train[positions.run]
        places = np.tile(trains.fleet[train], 2) * stations + np.r_[trains.origin[train], trains.destination[train]]
        times = np.r_[runs.departure[positions.run], runs.ready[positions.run]] % schedule.cycle
        events, node = np.unique(places * schedule.cycle + times, return_inverse=True)
        self._boards, self._alights = np.split(node, 2)
        self._places, self._ring = np.unique(events // schedule.cycle, return_inverse=True)  # by ring; by node
        self._time = events % schedule.cycle
        self._time_ids = id_parts(events % schedule.cycle)
        self._station_ids = id_parts(schedule.stations)
        fleet, station = np.divmod(self._places, stations)
        self._ring_ids = id_parts(schedule.fleets)[fleet] + "|" + self._station_ids[station] + "|"

        event_ids = self._ring_ids[self._ring] + self._time_ids
        self.events = len(events)
        self.node_ids = "at|" + event_ids
        self.leaves, self.ready = self._boards, self._alights  # by position
        if has_turns:
            self.leaves, self.ready = len(events) + np.arange(len(node)).reshape(2, -1)
            self.node_ids = np.concatenate((self.node_ids, "leaves|" + positions.ids, "ready|" + positions.ids))
        # A position's run is the arc of its number. A vehicle is traced along the first arc that it can take.
        self.arcs = [self._runs(), *(self._ramps() if has_turns else ()), self._empty_runs(), self._waits(event_ids)]

    def _runs(self) -> Arcs:
        positions = self._positions
        runs = self._schedule.runs
        cycle = self._schedule.cycle
        wraps = (runs.ready // cycle - runs.departure // cycle)[positions.run]
        return Arcs(
            "run|" + positions.ids, self.leaves, self.ready, wraps, lower=positions.least, capacity=positions.most
        )

    def _ramps(self) -> tuple[Arcs, Arcs]:
        """Timelines lead everywhere, so a unit with a rule on its turn stays off them."""
        positions = self._positions
        free = ~self._positions.is_ruled
        return (
            Arcs("board|" + positions.ids, self._boards, self.leaves),
            Arcs(
                "alight|" + positions.ids[free], self.ready[free], self._alights[free], charge=positions.penalty()[free]
            ),
        )

    def _waits(self, event_ids: Array) -> Arcs:
        node = np.arange(self.events)
        is_last = np.diff(self._ring, append=-1) != 0
        head = np.where(is_last, np.searchsorted(self._ring, self._ring), node + 1)
        return Arcs("wait|" + event_ids, node, head, is_last.astype(np.int64))

    def _events(self, nodes: Array) -> _Events:
        node = np.unique(nodes)
        return _Events(np.searchsorted(self._ring[node], np.arange(len(self._places) + 1)), node, self._time[node])

    def _empty_runs(self) -> Arcs:
        links = self._schedule.links
        readies = self._events(self._alights)
        departures = self._events(self._boards)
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
        count = _join(readies, departures, start, end, links.seconds[link], self._schedule.cycle, found)
        way, tail, head, wraps = found[:, :count]
        way_ids = ("empty|" + self._ring_ids)[start] + (self._station_ids + "|")[station[end]]
        way_ids += id_parts(links.rank[link]) + "|"
        return Arcs(way_ids[way] + self._time_ids[tail], tail, head, wraps, link[way], links.cost[link[way]])


@kernel
def _join(
    readies: _Events, departures: _Events, start: Array, end: Array, seconds: Array, cycle: int, found: Array
) -> int:
    """Of the vehicles that would first make the same departure, only the last needs an arc: the rest wait.

    Fills in each arc's way, tail, head and wraps, and returns their count.
    """
    count = 0
    for way in range(len(start)):
        first, stop = readies.first[start[way]], readies.first[start[way] + 1]
        earliest = departures.first[end[way]]
        latest = departures.first[end[way] + 1] - 1
        departure = earliest
        wraps = seconds[way] // cycle
        for ready in range(first, stop):
            while departures.time[departure] + wraps * cycle < readies.time[ready] + seconds[way]:
                departure, wraps = (earliest, wraps + 1) if departure == latest else (departure + 1, wraps)
            next_ready = readies.time[ready + 1] if ready + 1 < stop else readies.time[first] + cycle
            if departures.time[departure] + wraps * cycle < next_ready + seconds[way]:
                found[0, count], found[1, count] = way, readies.node[ready]
                found[2, count] = departures.node[departure]
                found[3, count] = wraps
                count += 1
    return count
