"""The network in which every feasible turn is a path: a ring of events for each station, joined by empty runs."""

import numpy as np

from spanflow_solver.rail.model.builder import Arcs, id_parts
from spanflow_solver.rail.model.positions import Positions
from spanflow_solver.rail.model.rings import Events, find_ways, join_rings
from spanflow_solver.solution import Array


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

    def _empty_runs(self) -> Arcs:
        links = self._positions.connections.links
        readies = Events.among(self.alights, self._ring, self._time)
        departures = Events.among(self.boards, self._ring, self._time)
        ways = find_ways(self._places, len(self._schedule.stations), links, readies, departures)
        way, tail, head, wraps = join_rings(readies, departures, ways, links, self._schedule.cycle)
        way_ids = ("empty|" + self._ring_ids)[ways.start] + (self._station_ids + "|")[links.destination[ways.link]]
        way_ids += id_parts(links.rank[ways.link]) + "|"
        link = ways.link[way]
        return Arcs(way_ids[way] + self._time_ids[tail], tail, head, wraps, link, links.cost[link])
