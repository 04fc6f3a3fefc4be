"""The timelines of all fleets: a ring of events at each station, joined by empty runs. Every turn is a path in them.

Where nights count, standing through one is an activity, and no unit waits across it. A link may be under way in a night
only on its last empty run, so its unit counts at the link's destination.
"""

import numpy as np

from spanflow_solver.kernels.indexing import distinct, spread
from spanflow_solver.rail.graph.arcs import SINK, Arcs
from spanflow_solver.rail.graph.late_arrivals import LateArrivals
from spanflow_solver.rail.graph.names import Namer
from spanflow_solver.rail.graph.rings import Events, find_ways, join_rings
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.links import NO_LINK
from spanflow_solver.rail.instance.nights import Nights
from spanflow_solver.rail.instance.primitives import ANYWHERE, END, FINISH, STAND, START
from spanflow_solver.rail.timetable import DAY
from spanflow_solver.solution import Array


class Timelines:
    """A *position* is an activity and a fleet; for a vehicle that may start anywhere, also a station.

    Nodes are numbered by fleet, station and time, after the terminals. `moves` has the arcs that are no activities.
    """

    def __init__(self, instance: Instance, room: Array, late: LateArrivals | None = None) -> None:
        """`room` is by activity and fleet. Nights are counted if the `late` arrivals are given."""
        self._instance = instance
        self._late = late
        self.room = room
        self.nights = instance.nights if late else None
        schedule = instance.schedule
        activities = instance.activities
        self._stations = len(schedule.stations)
        self.terminals = 1 + instance.finish - instance.runs
        # A dated plan is a cycle so long that nothing in it reaches round.
        horizon = int(activities.ready.max()) + schedule.cycle + 4 * int(instance.links.seconds.max())
        self.cycle = 2 * horizon if schedule.is_dated else schedule.cycle
        is_used = (activities.kind != FINISH) & ((activities.kind != STAND) | (self.nights is not None))
        activity, fleet = np.nonzero((room > 0) & is_used[:, None])
        is_anywhere = activities.destination[activity] == ANYWHERE
        position, station = spread(np.where(is_anywhere, self._stations, 1))
        self.activity = activity[position]
        self.fleet = fleet[position]
        self.kind = activities.kind[self.activity]
        self.destination = np.where(is_anywhere[position], station, activities.destination[self.activity])
        self._add_events()
        self.moves = [*self._empty_runs(), self._waits(), self._finishes()]

    def _add_events(self) -> None:
        """Set each event's `place` and `time`, and the nodes at which each position `boards` and `alights`."""
        activities = self._instance.activities
        late_station, late_time = np.empty((2, 0), np.int64) if self._late is None else self._late[:2]
        fleets = distinct(self.fleet)
        origin = np.where(self.kind == START, self.destination, activities.origin[self.activity])
        place = np.r_[np.tile(self.fleet, 2), np.repeat(fleets, len(late_time))] * self._stations
        place += np.r_[origin, self.destination, np.tile(late_station, len(fleets))]
        time = np.r_[activities.start[self.activity], activities.ready[self.activity], np.tile(late_time, len(fleets))]
        events, node = np.unique(place * self.cycle + time % self.cycle, return_inverse=True)
        boards, alights, late = np.split(node, [len(origin), 2 * len(origin)])
        self.place, self.time = np.divmod(events, self.cycle)
        self._is_last = np.diff(self.place, append=-1) != 0  # of its ring
        self._places = self.place[self._is_last]
        self._ring = np.cumsum(self._is_last) - self._is_last
        self._readies = Events.among(np.r_[alights[self.kind != END], late], self._ring, self.time)
        self._departures = Events.among(np.r_[boards[self.kind != START], late], self._ring, self.time)
        self.event_fleet = self.place // self._stations
        self.boards = self.terminals + boards
        self.alights = self.terminals + alights

    def _arcs(self, tail: Array, head: Array, wraps: Array, link: Array | int = NO_LINK) -> Arcs:
        """From the events' own numbers. In a dated plan, those that would reach round are left out."""
        seconds = self.time[head] - self.time[tail] + wraps * self.cycle
        arcs = Arcs(self.terminals + tail, self.terminals + head, self.event_fleet[tail], seconds, wraps, link=link)
        return arcs.select(wraps == 0) if self._instance.schedule.is_dated else arcs

    def _waits(self) -> Arcs:
        head = np.where(self._is_last, np.searchsorted(self._ring, self._ring), np.arange(len(self._ring)) + 1)
        tail = np.arange(len(head))
        if nights := self.nights:
            tail = tail[(self.time % DAY != nights.time) | (self.time // DAY >= nights.days)]
        return self._arcs(tail, head[tail], 1 * self._is_last[tail])

    def _finishes(self) -> Arcs:
        """A unit of a dated plan may finish once it has passed the nights of the plan's days."""
        schedule = self._instance.schedule
        may_finish = self._is_last if self.nights is None else self.time > self.nights.moment(schedule.days - 1)
        tail = np.flatnonzero(may_finish & schedule.is_dated)
        return Arcs(self.terminals + tail, SINK, self.event_fleet[tail])

    def _empty_runs(self) -> list[Arcs]:
        schedule = self._instance.schedule
        links = self._instance.links
        nights = self.nights
        ways = find_ways(self._places, self._stations, links, self._readies, self._departures)
        must_leave = None if nights is None else self._cannot_wait(nights)
        way, tail, head, wraps = join_rings(self._readies, self._departures, ways, links, self.cycle, must_leave)
        link = ways.link[way]
        if nights is None:
            return [self._arcs(tail, head, wraps, link)]
        start = self.time[tail]
        is_open = nights.passed(start, start + links.last_start[link]) == 0
        arcs = self._arcs(tail[is_open], head[is_open], wraps[is_open], link[is_open])
        # A unit that is under way in the last night of a dated plan's days may finish where it arrives.
        last_night = nights.moment(schedule.days - 1)
        is_last = is_open & (start <= last_night) & (last_night < start + links.seconds[link]) & schedule.is_dated
        tail, link = tail[is_last], link[is_last]
        return [arcs, Arcs(self.terminals + tail, SINK, self.event_fleet[tail], links.seconds[link], link=link)]

    def _cannot_wait(self, nights: Nights) -> Array:
        """By event at which units get ready: whether they need links of their own, and cannot take the next event's.

        That is so if a night comes first, or comes before the last run of one of those links. A dated plan's time
        counts up to a unit's last leg, so where it is limited, complete timelines let every unit leave at once.
        """
        links = self._instance.links
        readies = self._readies
        latest_start = np.maximum.reduceat(links.last_start, links.first[:-1])
        until_night = (nights.time + 1 - np.roll(readies.time, -1)) % DAY
        is_near_night = until_night <= latest_start[self.place[readies.node] % self._stations]
        is_last = np.diff(self._ring[readies.node], append=-1) != 0
        is_timed = nights.is_dated and any(each.per_second for each in self._instance.resources)
        return np.asarray(is_near_night | is_last | bool(is_timed and self._late and self._late.is_complete))

    def position_names(self, namer: Namer) -> Array:
        names = namer.join(namer.activity[self.activity], namer.fleet[self.fleet])
        anywhere = np.flatnonzero(self._instance.activities.destination[self.activity] == ANYWHERE)
        names[anywhere] = namer.join(names[anywhere], namer.station[self.destination[anywhere]])
        return names

    def event_names(self, namer: Namer) -> Array:
        return namer.join("at", namer.fleet[self.event_fleet], namer.station[self.place % self._stations], self.time)
