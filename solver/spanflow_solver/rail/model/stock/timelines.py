"""The timelines of all fleets: a ring of events at each station, joined by empty runs.

Where nights count, standing through one is an activity, and no unit waits across it. It may be under way instead.
"""

import numpy as np

from spanflow_solver.kernels.graphs import spread
from spanflow_solver.rail.model.rings import Events, Ways, find_ways, join_rings
from spanflow_solver.rail.model.stock.activities import ANYWHERE, END, FINISH, STAND, START, Stock
from spanflow_solver.rail.model.stock.arcs import SINK, UnitArcs, join_unit_arcs
from spanflow_solver.rail.model.stock.nights import Nights
from spanflow_solver.rail.timetable import DAY
from spanflow_solver.solution import Array

MOST_LATE_ARRIVALS = 600
MOST_NIGHT_ARCS = 60_000  # links times nights times fleets, up to which every way through a night is modelled
NEAREST = 6  # the cheapest links from a station, on which a unit may pass a night if not all are modelled


def late_arrivals(stock: Stock) -> Array | None:
    """Where and when units can arrive that get ready too late to end an empty run just after a night: two rows.

    With these as events, the timelines hold every way to pass the nights. None if that would take too many.
    """
    nights = stock.nights
    links = stock.links
    activities = stock.activities
    assert nights is not None
    if not stock.has_all_links or len(links.seconds) * nights.days * stock.fleets > MOST_NIGHT_ARCS:
        return None
    stations = range(len(stock.schedule.stations))
    is_source = (activities.kind != END) & (activities.kind != FINISH)
    sources = set(zip(activities.destination[is_source].tolist(), activities.ready[is_source].tolist(), strict=True))
    waiting = [(each, time) for at, time in sources for each in (stations if at == ANYWHERE else [at])]
    found: set[tuple[int, int]] = set()
    for station, time in waiting:
        for link in range(links.first[station], links.first[station + 1]):
            arrival = time + int(links.seconds[link])
            event = int(links.destination[link]), arrival if nights.is_dated else arrival % stock.schedule.cycle
            if nights.within(time, arrival - 1) and event not in found:
                found.add(event)
                waiting.append(event)
        if len(found) > MOST_LATE_ARRIVALS:
            return None
    return np.array(sorted(found), np.int64).reshape(-1, 2).T


class StockTimelines:
    """A *position* is an activity and a fleet; for a vehicle that may start anywhere, also a station.

    Nodes are numbered by fleet, station and time, after the terminals. `moves` has the arcs that are no activities.
    """

    def __init__(self, stock: Stock, room: Array, nights: Nights | None, late: Array | None = None) -> None:
        """`room` is by activity and fleet. `late` has the `late_arrivals`, if the nights are to be modelled in full."""
        self._stock = stock
        self._nights = nights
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
        late_station, late_time = np.empty((2, 0), np.int64) if self._late is None else self._late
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
        readies = self._readies
        ways = find_ways(self._places, self._stations, links, readies, self._departures)
        must_leave = None
        if self._nights is not None:
            # The last unit before a night cannot wait for a later one. Nor can any whose hours end with its last leg.
            must_leave = self._is_night(np.roll(readies.time, -1) - 1) | (np.diff(readies.time, append=-1) < 0)
            must_leave |= self._late is not None and stock.schedule.is_dated and np.isfinite(stock.max_seconds).any()
        way, tail, head, wraps = join_rings(readies, self._departures, ways, links, self.cycle, must_leave)
        arcs = self._arcs(tail, head, wraps, link=ways.link[way])
        if self._nights is None:
            return arcs
        # A loop is of use only through a night.
        start = self.time[arcs.tail - self.terminals]
        passes_night = (self._nights.time - start) % DAY < links.seconds[arcs.link]
        is_loop = links.origin[arcs.link] == links.destination[arcs.link]
        return join_unit_arcs(arcs.select(passes_night | ~is_loop), self._through_nights(ways, self._nights))

    def _through_nights(self, ways: Ways, nights: Nights) -> UnitArcs:
        """Empty runs that leave so late that they end a second after a night."""
        links = self._stock.links
        is_useful = links.seconds[ways.link] > 0
        if self._late is None:
            order = np.lexsort((links.seconds[ways.link], links.cost[ways.link], ~is_useful, ways.start))
            is_useful[order] &= np.arange(len(order)) - np.searchsorted(ways.start, ways.start) < NEAREST
        start, end, link = (np.repeat(column[is_useful], nights.days) for column in ways)
        dawn = np.tile(nights.moment(0) + 1 + DAY * np.arange(nights.days), np.count_nonzero(is_useful))
        leaves = (dawn - links.seconds[link]) % self.cycle
        readies = self._readies
        ready = np.searchsorted(
            self._ring[readies.node] * self.cycle + readies.time, start * self.cycle + leaves, "right"
        )
        tail = readies.node[np.where(ready > readies.first[start], ready, readies.first[start + 1]) - 1]
        head = np.searchsorted(self._ring * self.cycle + self.time, end * self.cycle + dawn % self.cycle)
        delay = (leaves - self.time[tail]) % self.cycle
        wraps = (self.time[tail] + delay + links.seconds[link]) // self.cycle
        return self._arcs(tail, head, wraps, link=link, delay=delay)
