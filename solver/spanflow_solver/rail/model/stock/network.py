"""The units' network: timelines and activities, and as much about turns as the rules need and its size allows."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.graphs import spread
from spanflow_solver.rail.model.builder import id_parts
from spanflow_solver.rail.model.stock.activities import ANYWHERE, END, NO_ACTIVITY, RUN, START, VISIT, Stock
from spanflow_solver.rail.model.stock.arcs import ANY_TURN, SINK, UnitArcs, UnitNetwork, join_unit_arcs, matches
from spanflow_solver.rail.model.stock.timelines import StockTimelines
from spanflow_solver.solution import Array


class Turns(Enum):
    """What a network knows of the turn that a unit makes."""

    NONE = 0
    SOME = 1  # some turns have direct arcs, and the rest go by the timelines
    ALL = 2


class _Nodes(NamedTuple):
    """By position: where its activity starts and ends."""

    leaves: Array
    ready: Array


class NetworkBuilder:
    """Builds one network on some timelines. With turns, a position has two nodes of its own."""

    def __init__(self, stock: Stock, timelines: StockTimelines, turns: Turns, direct: Array | None = None) -> None:
        """For SOME turns, `direct` has a row for each: its two activities and its fleet."""
        self._stock = stock
        self._timelines = timelines
        self.turns = turns
        self.has_nights = timelines.has_nights
        self._times = [self._terminal_times(), timelines.time]
        self._copied = np.empty((2, 0), np.int64)  # for each node of a copy: its position, and its event
        own_kinds = {Turns.NONE: [], Turns.SOME: [RUN, START, END, VISIT], Turns.ALL: [RUN, START, END]}[turns]
        self._has_nodes = np.isin(timelines.kind, own_kinds)
        self._sources = np.flatnonzero(self._has_nodes & (timelines.kind != END))
        self._targets = np.flatnonzero(self._has_nodes & (timelines.kind != START))
        self._nodes = self._position_nodes()
        own = self._activity_arcs()
        if turns is not Turns.ALL:
            parts = [timelines.moves, *([] if direct is None else self._some_turns(direct))]
        elif has_simple_turns(stock):
            parts = self._all_direct_turns()
        else:
            parts = [timelines.moves, *self._copied_timelines(own.select(~self._has_nodes))]
        arcs = join_unit_arcs(own, self._idle_arcs(), *parts)
        self.network = UnitNetwork(arcs, np.concatenate(self._times), timelines.terminals)

    def _terminal_times(self) -> Array:
        stock = self._stock
        return np.asarray(np.r_[0, stock.activities.start[stock.runs : stock.finish]])

    def _terminal(self, activity: Array) -> Array:
        return np.asarray(activity - self._stock.runs + 1)

    def _add_nodes(self, time: Array) -> Array:
        first = sum(map(len, self._times))
        self._times.append(time % self._timelines.cycle)
        return first + np.arange(len(time))

    def _position_nodes(self) -> _Nodes:
        timelines = self._timelines
        activities = self._stock.activities
        leaves = np.where(timelines.kind == START, self._terminal(timelines.activity), timelines.boards)
        ready = np.where(timelines.kind == END, self._terminal(timelines.activity), timelines.alights)
        leaves[self._targets] = self._add_nodes(activities.start[timelines.activity[self._targets]])
        ready[self._sources] = self._add_nodes(activities.ready[timelines.activity[self._sources]])
        return _Nodes(leaves, ready)

    def _activity_arcs(self) -> UnitArcs:
        timelines = self._timelines
        start = self._stock.activities.start[timelines.activity]
        ready = self._stock.activities.ready[timelines.activity]
        vehicles = ready // timelines.cycle - start // timelines.cycle + (timelines.kind == START)
        return join_unit_arcs(UnitArcs(*self._nodes, timelines.fleet, ready - start, vehicles, timelines.activity))

    def _idle_arcs(self) -> UnitArcs:
        """A vehicle that never moves costs nothing. It may still stand at an end."""
        stock = self._stock
        activities = stock.activities
        timelines = self._timelines
        starts = np.flatnonzero(timelines.kind == START)
        ends = np.flatnonzero(timelines.kind == END)
        place = timelines.destination * stock.fleets + timelines.fleet
        one, other = matches(place[starts], place[ends])
        vehicle = timelines.activity[starts[one]]
        end = timelines.activity[ends[other]]
        wait = activities.start[end] - activities.start[vehicle]
        ways = self._terminal(vehicle), self._terminal(end), timelines.fleet[starts[one]], wait
        at_ends = join_unit_arcs(UnitArcs(*ways, turn_from=vehicle, turn_to=end)).select(wait >= 0)
        vehicle, fleet = np.divmod(
            np.unique((timelines.activity * stock.fleets + timelines.fleet)[starts]), stock.fleets
        )
        unused = UnitArcs(self._terminal(vehicle), SINK, fleet, turn_from=vehicle, turn_to=stock.finish)
        return join_unit_arcs(at_ends, unused)

    def _direct_arcs(self, source: Array, target: Array) -> UnitArcs:
        """From position to position, by each link. Nights are not counted on these arcs."""
        stock = self._stock
        activities = stock.activities
        timelines = self._timelines
        links = stock.links
        first, count = links.between(timelines.destination[source], activities.origin[timelines.activity[target]])
        pair, rank = spread(count)
        source = source[pair]
        target = target[pair]
        link = first[pair] + rank
        start = timelines.activity[source]
        onward = timelines.activity[target]
        spare = (activities.start[onward] - activities.ready[start] - links.seconds[link]) % timelines.cycle
        seconds = links.seconds[link] + spare
        wraps = (activities.ready[start] % timelines.cycle + seconds) // timelines.cycle
        ends = self._nodes.ready[source], self._nodes.leaves[target]
        arcs = UnitArcs(*ends, timelines.fleet[source], seconds, wraps, NO_ACTIVITY, link, start, onward)
        is_useful = ~links.moves[link] | (activities.destination[start] != ANYWHERE)
        is_useful &= (wraps == 0) | (not stock.schedule.is_dated)
        at_once = join_unit_arcs(arcs).select(is_useful)
        if stock.schedule.is_dated:
            return at_once
        # A cycle of turns that take no time needs one that waits for the next cycle of the timetable.
        late = at_once.select((at_once.seconds == 0) & np.isin(at_once.turn_from, stock.instant_cycle_runs))
        return join_unit_arcs(at_once, late._replace(seconds=timelines.cycle, vehicles=1))

    def _some_turns(self, direct: Array) -> list[UnitArcs]:
        timelines = self._timelines
        sources = self._sources
        targets = self._targets
        key = timelines.activity * self._stock.fleets + timelines.fleet
        turn, source = matches(direct[:, 0] * self._stock.fleets + direct[:, 2], key[sources])
        kept, target = matches(direct[turn, 1] * self._stock.fleets + direct[turn, 2], key[targets])
        return [
            self._direct_arcs(sources[source[kept]], targets[target]),
            UnitArcs(self._nodes.ready[sources], timelines.alights[sources], timelines.fleet[sources]),
            self._boarding(timelines.boards[targets], ANY_TURN, targets),
        ]

    def _boarding(self, tail: Array, turn_from: Array | int, target: Array) -> UnitArcs:
        timelines = self._timelines
        head = self._nodes.leaves[target]
        return UnitArcs(tail, head, timelines.fleet[target], turn_from=turn_from, turn_to=timelines.activity[target])

    def _all_direct_turns(self) -> list[UnitArcs]:
        timelines = self._timelines
        source, target = matches(timelines.fleet[self._sources], timelines.fleet[self._targets])
        last = self._sources if self._stock.schedule.is_dated else self._sources[:0]
        turn = {"turn_from": timelines.activity[last], "turn_to": self._stock.finish}
        finishing = UnitArcs(self._nodes.ready[last], SINK, timelines.fleet[last], **turn)
        return [self._direct_arcs(self._sources[source], self._targets[target]), finishing]

    def _copied_timelines(self, stops: UnitArcs) -> list[UnitArcs]:
        """Each position's units get a copy of their fleet's timelines, with its `stops`, until their next run."""
        stock = self._stock
        timelines = self._timelines
        sources = self._sources
        fleet_of_event = timelines.place // len(stock.schedule.stations)
        earliest = stock.activities.ready[timelines.activity[sources]] * stock.schedule.is_dated
        source, event = matches(timelines.fleet[sources], fleet_of_event)
        is_reached = timelines.time[event] >= earliest[source]
        self._copied = np.array([sources[source[is_reached]], event[is_reached]])
        copy = np.full((len(sources), timelines.terminals + len(timelines.time)), -1)
        copy[:, SINK] = SINK
        copy[source[is_reached], timelines.terminals + event[is_reached]] = self._add_nodes(
            timelines.time[event[is_reached]]
        )

        inner = join_unit_arcs(timelines.moves, stops)
        source, arc = np.nonzero(copy[:, inner.tail] >= 0)
        inner = inner.select(arc)
        finishes = inner.head == SINK
        inner = inner._replace(
            tail=copy[source, inner.tail],
            head=copy[source, inner.head],
            turn_from=np.where(finishes, timelines.activity[sources[source]], NO_ACTIVITY),
            turn_to=np.where(finishes, stock.finish, NO_ACTIVITY),
        )
        alighting = copy[np.arange(len(sources)), timelines.alights[sources]]
        source, target = np.nonzero(copy[:, timelines.boards[self._targets]] >= 0)
        target = self._targets[target]
        boarding = self._boarding(copy[source, timelines.boards[target]], timelines.activity[sources[source]], target)
        return [inner, UnitArcs(self._nodes.ready[sources], alighting, timelines.fleet[sources]), boarding]

    def node_ids(self) -> Array:
        stock = self._stock
        timelines = self._timelines
        stations = id_parts(stock.schedule.stations)
        fleet, station = np.divmod(timelines.place, len(stations))
        events = "at|" + stock.fleet_ids[fleet] + "|" + stations[station] + "|" + id_parts(timelines.time)
        positions = stock.ids[timelines.activity] + "|" + stock.fleet_ids[timelines.fleet]
        positions += "|" + stations[timelines.destination]
        copies = events[self._copied[1]] + "|after|" + positions[self._copied[0]]
        own = "leaves|" + positions[self._targets], "ready|" + positions[self._sources]
        return np.concatenate((["finish"], stock.ids[stock.runs : stock.finish], events, *own, copies), dtype=object)


def has_simple_turns(stock: Stock) -> bool:
    """Whether a turn is no more than a link, so that direct arcs hold every way to make it."""
    return stock.nights is None and not stock.has_slots


def arcs_for_all_turns(stock: Stock, timelines: StockTimelines) -> int:
    """About how many a network takes that knows ALL turns."""
    positions = np.bincount(timelines.fleet[timelines.kind <= END], minlength=stock.fleets)
    moves = 0 if has_simple_turns(stock) else np.bincount(timelines.moves.fleet, minlength=stock.fleets)
    return int(positions @ (positions + moves))
