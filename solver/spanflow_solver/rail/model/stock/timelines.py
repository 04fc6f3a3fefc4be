"""The timelines of all fleets: a ring of events at each station, joined by empty runs.

Where nights count, standing through one is an activity, and no unit waits across it. A link may be under way in a night
only on its last empty run, so its unit counts at the link's destination.
"""

import numpy as np

from spanflow_solver.kernels.graphs import spread
from spanflow_solver.rail.model.rings import Events, find_ways, join_rings
from spanflow_solver.rail.model.stock.activities import ANYWHERE, END, FINISH, STAND, START, Stock
from spanflow_solver.rail.model.stock.arcs import SINK, UnitArcs, join_unit_arcs
from spanflow_solver.rail.model.stock.late_arrivals import LateArrivals
from spanflow_solver.rail.model.stock.nights import Nights
from spanflow_solver.rail.timetable import DAY
from spanflow_solver.solution import Array


class StockTimelines:
    """A *position* is an activity and a fleet; for a vehicle that may start anywhere, also a station.

    Nodes are numbered by fleet, station and time, after the terminals. `moves` has the arcs that are no activities.
    """

    def __init__(self, stock: Stock, room: Array, late: LateArrivals | None = None) -> None:
        """`room` is by activity and fleet. Nights are counted if the `late` arrivals are given."""
        self._stock = stock
        self._nights = nights = stock.nights if late else None
        self._late = late
        self.has_nights = nights is not None
        schedule = stock.schedule
        activities = stock.activities
        self._stations = len(schedule.stations)
        self.terminals = 1 + len(schedule.vehicle_ids) + len(schedule.end_ids)
        # A dated plan is a cycle so long that nothing in it reaches round.
        horizon = int(activities.ready.max()) + schedule.cycle + 4 * int(stock.links.seconds.max())
        self.cycle = 2 * horizon if schedule.is_dated else schedule.cycle
        is_used = (activities.kind != FINISH) & ((activities.kind != STAND) | (nights is not None))
        activity, fleet = np.nonzero((room > 0) & is_used[:, None])
        is_anywhere = activities.destination[activity] == ANYWHERE
        position, station = spread(np.where(is_anywhere, self._stations, 1))
        self.activity = activity[position]
        self.fleet = fleet[position]
        self.kind = activities.kind[self.activity]
        self.destination = np.where(is_anywhere[position], station, activities.destination[self.activity])
        self._add_events()
        self.moves = join_unit_arcs(self._waits(), self._empty_runs(), self._finishes())

    def _add_events(self) -> None:
        """Set each node's `place` and `time`, and the nodes at which each position `boards` and `alights`."""
        activities = self._stock.activities
        late_station, late_time = np.empty((2, 0), np.int64) if self._late is None else self._late[:2]
        fleets = np.unique(self.fleet)
        origin = np.where(self.kind == START, self.destination, activities.origin[self.activity])
        place = np.r_[np.tile(self.fleet, 2), np.repeat(fleets, len(late_time))] * self._stations
        place += np.r_[origin, self.destination, np.tile(late_station, len(fleets))]
        time = np.r_[activities.start[self.activity], activities.ready[self.activity], np.tile(late_time, len(fleets))]
        events, node = np.unique(place * self.cycle + time % self.cycle, return_inverse=True)
        boards, alights, late = np.split(node, [len(origin), 2 * len(origin)])
        self.place, self.time = np.divmod(events, self.cycle)
        self._places, self._ring = np.unique(self.place, return_inverse=True)
        self._readies = Events.among(np.r_[alights[self.kind != END], late], self._ring, self.time)
        self._departures = Events.among(np.r_[boards[self.kind != START], late], self._ring, self.time)
        self.boards = self.terminals + boards
        self.alights = self.terminals + alights

    def _arcs(self, tail: Array, head: Array, wraps: Array, **more: Array) -> UnitArcs:
        """From the events' own numbers. In a dated plan, those that would reach round are left out."""
        seconds = self.time[head] - self.time[tail] + wraps * self.cycle
        fleet = self.place[tail] // self._stations
        arcs = join_unit_arcs(UnitArcs(self.terminals + tail, self.terminals + head, fleet, seconds, wraps, **more))
        return arcs.select(wraps == 0) if self._stock.schedule.is_dated else arcs

    def _is_night(self, time: Array) -> Array:
        nights = self._nights
        if nights is None:
            return np.zeros(len(time), bool)
        return np.asarray((time % DAY == nights.time) & (time // DAY < nights.days))

    def _waits(self) -> UnitArcs:
        is_last = np.diff(self._ring, append=-1) != 0
        head = np.where(is_last, np.searchsorted(self._ring, self._ring), np.arange(len(is_last)) + 1)
        tail = np.flatnonzero(~self._is_night(self.time))
        return self._arcs(tail, head[tail], 1 * is_last[tail])

    def _finishes(self) -> UnitArcs:
        """A unit of a dated plan may finish once it has passed the nights of the plan's days."""
        stock = self._stock
        if self._nights is None:
            may_finish = np.diff(self._ring, append=-1) != 0
        else:
            may_finish = self.time > self._nights.moment(stock.schedule.days - 1)
        tail = np.flatnonzero(may_finish & stock.schedule.is_dated)
        return UnitArcs(self.terminals + tail, SINK, self.place[tail] // self._stations)

    def _empty_runs(self) -> UnitArcs:
        stock = self._stock
        links = stock.links
        nights = self._nights
        ways = find_ways(self._places, self._stations, links, self._readies, self._departures)
        must_leave = None if nights is None else self._cannot_wait(nights)
        way, tail, head, wraps = join_rings(self._readies, self._departures, ways, links, self.cycle, must_leave)
        link = ways.link[way]
        if nights is None:
            return self._arcs(tail, head, wraps, link=link)
        start = self.time[tail]
        is_open = nights.passed(start, start + links.last_start[link]) == 0
        arcs = self._arcs(tail[is_open], head[is_open], wraps[is_open], link=link[is_open])
        if not stock.schedule.is_dated:
            return arcs
        # A unit that is under way in the last night of the plan's days may finish where it arrives.
        last_night = nights.moment(stock.schedule.days - 1)
        is_last = is_open & (start <= last_night) & (last_night < start + links.seconds[link])
        tail, link = tail[is_last], link[is_last]
        fleet = self.place[tail] // self._stations
        return join_unit_arcs(arcs, UnitArcs(self.terminals + tail, SINK, fleet, links.seconds[link], link=link))

    def _cannot_wait(self, nights: Nights) -> Array:
        """By event at which units get ready: whether they need links of their own, and cannot take the next event's.

        That is so if a night comes first, or comes before the last run of one of those links. A dated plan's hours
        count up to a unit's last leg, so where they are limited, complete timelines let every unit leave at once.
        """
        stock = self._stock
        links = stock.links
        readies = self._readies
        latest_start = np.maximum.reduceat(links.last_start, links.first[:-1])
        until_night = (nights.time + 1 - np.roll(readies.time, -1)) % DAY
        is_near_night = until_night <= latest_start[self.place[readies.node] % self._stations]
        is_last = np.diff(self._ring[readies.node], append=-1) != 0
        is_timed = self._late and self._late.is_complete and nights.is_dated and np.isfinite(stock.max_seconds).any()
        return np.asarray(is_near_night | is_last | bool(is_timed))
