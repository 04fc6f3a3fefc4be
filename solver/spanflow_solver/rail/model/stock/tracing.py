"""From a flow on a network of units to walks, and from those to duties."""

from collections import defaultdict

import numpy as np

from spanflow_solver.rail.model.stock.activities import END, NO_ACTIVITY, RUN, STAND, START, VISIT, Stock
from spanflow_solver.rail.model.stock.arcs import SINK, UnitNetwork, Walk
from spanflow_solver.rail.model.stock.duties import Duty, Step, tidy_duty
from spanflow_solver.rail.model.stock.instant_cycles import with_cycles_served
from spanflow_solver.rail.schedule.links import NO_LINK
from spanflow_solver.solution import Array

NO_KIND = -1


class _Tracer:
    """Works on the arcs with flow, which it numbers anew. A unit's turn is the path to its next run, or to its end."""

    def __init__(self, stock: Stock, network: UnitNetwork, flow: Array) -> None:
        self._stock = stock
        self.used = np.flatnonzero(flow[: len(network.arcs.tail)])
        arcs = network.arcs.select(self.used)
        self._network = network._replace(arcs=arcs)
        kind = np.where(arcs.activity == NO_ACTIVITY, NO_KIND, stock.activities.kind[arcs.activity])
        self._tail, self._head, self._fleet, self._seconds = (column.tolist() for column in arcs[:4])
        self._activity = arcs.activity.tolist()
        self._kind = kind.tolist()
        self._ends_turn = ((kind == RUN) | (arcs.head < network.terminals)).tolist()
        self._left = flow[self.used].astype(np.int64).tolist()
        self._out: dict[int, list[int]] = defaultdict(list)
        # Of the ways out of a node, waiting comes last.
        for arc in np.argsort((kind == NO_KIND) & (arcs.link == NO_LINK) & (arcs.seconds > 0), kind="stable").tolist():
            self._out[self._tail[arc]].append(arc)
        sources = np.flatnonzero((kind == RUN) | (kind == START))
        self._sources = sources[np.argsort(network.time[arcs.head[sources]], kind="stable")].tolist()
        self._unfollowed = {arc: self._left[arc] for arc in self._sources}
        self._turns: dict[int, list[Walk]] = defaultdict(list)
        self._idle = np.flatnonzero(network.is_idle[self.used]).tolist()

    def prefer(self, turns: Array) -> None:
        """Let a unit make each of these turns, if the flow that is left has a path for it."""
        activities = self._stock.activities
        schedule = self._stock.schedule
        sources = defaultdict(list)
        for arc in self._sources:
            sources[self._activity[arc], self._fleet[arc]].append(arc)
        gap = activities.start[turns[:, 1]] - activities.ready[turns[:, 0]]
        gaps = np.where(activities.kind[turns[:, 1]] > END, np.inf, gap if schedule.is_dated else gap % schedule.cycle)
        for (start, onward, fleet), seconds in zip(turns.tolist(), gaps.tolist(), strict=True):
            for source in sources[start, fleet]:
                if self._unfollowed[source] and (path := self._find(source, onward, seconds)):
                    for arc in path:
                        self._left[arc] -= 1
                    self._unfollowed[source] -= 1
                    self._turns[source].append(path)
                    break

    def _find(self, source: int, onward: int, seconds: float) -> Walk | None:
        """A path of at most so many seconds to an activity."""
        is_finish = seconds == np.inf
        reached_by = {self._head[source]: source}
        waiting = [(self._head[source], 0)]
        while waiting:
            node, time = waiting.pop()
            for arc in self._out[node]:
                if not self._left[arc]:
                    continue
                if self._activity[arc] == onward or (is_finish and self._head[arc] == SINK):
                    path = [arc]
                    while (arc := reached_by[self._tail[arc]]) != source:
                        path.append(arc)
                    return path[::-1]
                later = time + self._seconds[arc]
                if not self._ends_turn[arc] and later <= seconds and self._head[arc] not in reached_by:
                    reached_by[self._head[arc]] = arc
                    waiting.append((self._head[arc], later))
        return None

    def _take(self, node: int) -> int:
        arc = next(arc for arc in self._out[node] if self._left[arc])
        self._left[arc] -= 1
        return arc

    def walks(self) -> list[Walk]:
        for source in self._sources:
            for _ in range(self._unfollowed[source]):
                path = [self._take(self._head[source])]
                while not self._ends_turn[path[-1]]:
                    path.append(self._take(self._head[path[-1]]))
                self._turns[source].append(path)
        starts = sorted(source for source in self._sources if self._kind[source] == START)
        walks = [*([arc] for arc in self._idle), *map(self._joined, starts)]
        for source in self._sources:
            while self._turns[source]:
                walks.append(self._joined(source)[1:])
        if self._stock.schedule.is_dated:
            return with_cycles_served(self._stock, self._network, walks)
        for first in range(len(self._left)):  # what is left goes round without a run
            while self._left[first]:
                walk = [self._take(self._tail[first])]
                while self._head[walk[-1]] != self._tail[first]:
                    walk.append(self._take(self._head[walk[-1]]))
                walks.append(walk)
        return self._with_visits(with_cycles_served(self._stock, self._network, walks))

    def _joined(self, source: int) -> Walk:
        """Turn after turn, until they end or come back."""
        walk = [source, *self._turns[source].pop()]
        while self._kind[walk[-1]] == RUN and walk[-1] != source:
            walk += self._turns[walk[-1]].pop()
        return walk

    def _with_visits(self, walks: list[Walk]) -> list[Walk]:
        """Join each closed walk that needs a visit and has none to another that it meets, as long as there is one."""
        done: list[Walk] = []
        waiting: list[Walk] = []
        for walk in walks:
            is_served = not self._stock.is_limited[self._fleet[walk[0]]] or any(
                self._kind[arc] == VISIT for arc in walk
            )
            (done if is_served else waiting).append(walk)
        if not waiting:
            return done
        owner = {self._tail[arc]: walk for walk in done for arc in walk}
        count = None
        while count != (count := len(waiting)):
            waiting = [walk for walk in waiting if not self._splice(walk, owner)]
        return done + waiting

    def _splice(self, walk: Walk, owner: dict[int, Walk]) -> bool:
        nodes = [self._tail[arc] for arc in walk]
        place = next((place for place, node in enumerate(nodes) if node in owner), None)
        if place is None:
            return False
        other = owner[nodes[place]]
        there = next(index for index, arc in enumerate(other) if self._tail[arc] == nodes[place])
        other[there:there] = walk[place:] + walk[:place]
        owner |= dict.fromkeys(nodes, other)
        return True


def trace_walks(stock: Stock, network: UnitNetwork, flow: Array) -> list[Walk]:
    """Decompose a whole flow. Where it leaves a choice, forced turns are made, and then the previous plan's."""
    tracer = _Tracer(stock, network, flow)
    forced = np.repeat(stock.forced_turns[:, :2], stock.forced_turns[:, 2], axis=0)
    turn, fleet = np.nonzero(stock.activities.room[forced[:, 0]])
    tracer.prefer(np.r_[np.c_[forced[turn], fleet], stock.schedule.previous.by_fleet])
    return [tracer.used[walk].tolist() for walk in tracer.walks()]


def as_duties(stock: Stock, network: UnitNetwork, walks: list[Walk]) -> list[Duty]:
    duties = (_as_duty(stock, network, walk) for walk in walks)
    return [duty for duty in duties if duty]


def _as_duty(stock: Stock, network: UnitNetwork, walk: Walk) -> Duty | None:
    arcs = network.arcs.select(np.array(walk))
    if stock.schedule.is_dated and arcs.tail[0] >= network.terminals:  # an instant cycle that no vehicle runs
        return None
    time = network.time[arcs.tail[0]] + np.cumsum(arcs.seconds) - arcs.seconds
    is_activity = (arcs.activity != NO_ACTIVITY) & (stock.activities.kind[arcs.activity] != STAND)
    is_step = is_activity | ((arcs.link != NO_LINK) & stock.links.moves[arcs.link])
    steps = list(map(Step._make, np.c_[time, arcs.activity, arcs.link][is_step].tolist()))
    if stock.schedule.is_dated and not steps:
        steps = [Step(int(stock.activities.start[each]), int(each)) for each in (arcs.turn_from[0], arcs.turn_to[0])]
    elif stock.schedule.is_dated and arcs.head[-1] == SINK:
        steps.append(Step(int(stock.activities.start[stock.finish]), stock.finish))
    return tidy_duty(stock, int(arcs.fleet[0]), int(arcs.vehicles.sum()), steps)
