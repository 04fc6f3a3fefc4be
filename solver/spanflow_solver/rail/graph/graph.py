"""The units' network: timelines and activities, and as much about turns as is asked for."""

from typing import Any

import numpy as np

from spanflow_solver.core.model import BASIC, Partition
from spanflow_solver.kernels.indexing import distinct, matches, spread
from spanflow_solver.rail.graph.arcs import SINK, Arcs, UnitNetwork, join_arcs
from spanflow_solver.rail.graph.direct_turns import direct_arcs
from spanflow_solver.rail.graph.names import Namer
from spanflow_solver.rail.graph.timelines import Timelines
from spanflow_solver.rail.instance.fields import check_size
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.links import NO_LINK
from spanflow_solver.rail.instance.primitives import END, FINISH, NO_ACTIVITY, RUN, START, VISIT
from spanflow_solver.rail.parameters import Most
from spanflow_solver.solution import Array

EVERY_TURN = np.empty((2, 0), np.int64)  # in place of a list of turns


class Graph(UnitNetwork):
    """The first arcs are the positions' activities, in their order.

    A position that has a known turn gets nodes of its own, at which its units leave and are ready. All that turns add
    comes after the nodes and arcs of the timelines, so a solve on those alone carries over.
    """

    def __init__(
        self,
        instance: Instance,
        timelines: Timelines,
        turns: Array | None = None,
        off: Any = (),
        is_fastest: bool = False,
    ) -> None:
        """`turns` has two rows, starts and onward activities, and each gets direct arcs. With EVERY_TURN, each run and
        vehicle gets its own copy of the timelines instead. After the activities that are `off`, units make only those.
        With `is_fastest`, each direct turn takes its fastest link.
        """
        self.instance = instance
        self.timelines = timelines
        self.has_copies = turns is EVERY_TURN
        self.is_off = np.isin(timelines.activity, off)  # by position
        terminal_times = np.r_[0, instance.activities.start[instance.runs : instance.finish]]
        self._times = [terminal_times, timelines.time]
        self.first_own_node = timelines.terminals + len(timelines.time)
        self._copied = np.empty((2, 0), np.int64)  # for each node of a copy: its position, and its event
        if self.has_copies:
            self.sources = np.flatnonzero(timelines.kind <= START)
            self.targets = np.flatnonzero((timelines.kind == RUN) | (timelines.kind == END))
        else:
            direct = self._direct_turns(turns, is_fastest)
            self.sources = distinct(np.r_[direct.tail, np.flatnonzero(self.is_off)])
            self.targets = distinct(direct.head[direct.head != NO_ACTIVITY])
        own = self._activity_arcs()
        parts = [own, self._idle_arcs(), *timelines.moves]
        self.timeline_arcs = sum(len(part.tail) for part in parts)
        if self.has_copies:
            parts += self._copies(own.select(timelines.kind >= VISIT))
        elif len(self.sources):
            head = np.where(direct.head == NO_ACTIVITY, SINK, own.tail[direct.head])
            parts += [*self._access(), direct._replace(tail=own.head[direct.tail], head=head)]
        arcs = join_arcs(*parts)
        time = np.concatenate(self._times)
        super().__init__(arcs, time, timelines.terminals, turns is not None, bool(timelines.nights))
        self.is_closed = np.zeros(len(arcs.tail), bool)
        self.is_closed[self.turning] = instance.forbids(arcs.turn_from[self.turning], arcs.turn_to[self.turning])
        if not self.has_copies:
            self.is_closed[self.timeline_arcs + len(self.targets) :][: len(self.sources)] = self.is_off[self.sources]

    def _terminal(self, activity: Array) -> Array:
        return np.asarray(activity - self.instance.runs + 1)

    def _add_nodes(self, time: Array) -> Array:
        first = sum(map(len, self._times))
        self._times.append(time % self.timelines.cycle)
        return first + np.arange(len(time))

    def _activity_arcs(self) -> Arcs:
        timelines = self.timelines
        start = self.instance.activities.start[timelines.activity]
        ready = self.instance.activities.ready[timelines.activity]
        tail = np.where(timelines.kind == START, self._terminal(timelines.activity), timelines.boards)
        head = np.where(timelines.kind == END, self._terminal(timelines.activity), timelines.alights)
        tail[self.targets] = self._add_nodes(start[self.targets])
        head[self.sources] = self._add_nodes(ready[self.sources])
        self._leaves, self._ready = tail[self.targets], head[self.sources]
        vehicles = ready // timelines.cycle - start // timelines.cycle + (timelines.kind == START)
        return Arcs(tail, head, timelines.fleet, ready - start, vehicles, timelines.activity)

    def _idle_arcs(self) -> Arcs:
        """A vehicle that never moves costs nothing. It may still stand at an end."""
        instance = self.instance
        timelines = self.timelines
        starts = np.flatnonzero(timelines.kind == START)
        if not len(starts):
            return Arcs(starts, 0, 0)
        ends = np.flatnonzero(timelines.kind == END)
        place = timelines.destination * instance.fleets + timelines.fleet
        one, other = matches(place[starts], place[ends])
        vehicle, end = timelines.activity[starts[one]], timelines.activity[ends[other]]
        wait = instance.activities.start[end] - instance.activities.start[vehicle]
        ways = self._terminal(vehicle), self._terminal(end), timelines.fleet[starts[one]], wait
        at_ends = Arcs(*ways, turn_from=vehicle, turn_to=end).select(wait >= 0)
        position = (timelines.activity * instance.fleets + timelines.fleet)[starts]
        vehicle, fleet = np.divmod(distinct(position), instance.fleets)
        finishing = Arcs(self._terminal(vehicle), SINK, fleet, turn_from=vehicle, turn_to=instance.finish)
        return join_arcs(at_ends, finishing)

    def _direct_turns(self, turns: Array | None, is_fastest: bool) -> Arcs:
        """Their ends are positions. The FINISH has none."""
        if turns is None or not turns.size:
            return Arcs(*np.empty((3, 0), np.int64))
        instance = self.instance
        timelines = self.timelines
        first = np.searchsorted(timelines.activity, np.arange(len(timelines.room) + 1))
        count = np.diff(first)[turns[0]]
        check_size(count.sum(), Most.arcs // 4, "arcs for turns", "Lower turnChoices, or forbid fewer turns")
        turn, rank = spread(count)
        source, onward = first[turns[0, turn]] + rank, turns[1, turn]
        position = np.full(timelines.room.shape, NO_ACTIVITY)
        position[timelines.activity, timelines.fleet] = np.arange(len(timelines.fleet))
        target = position[onward, timelines.fleet[source]]
        is_possible = (target != NO_ACTIVITY) | (instance.activities.kind[onward] == FINISH)
        source, target = source[is_possible], target[is_possible]
        arcs = direct_arcs(instance, timelines, source, onward[is_possible], is_fastest)
        return arcs._replace(tail=source[arcs.tail], head=target[arcs.tail])

    def _access(self) -> list[Arcs]:
        """Between the timelines and the positions' own nodes."""
        timelines = self.timelines
        return [
            Arcs(timelines.boards[self.targets], self._leaves, timelines.fleet[self.targets]),
            Arcs(self._ready, timelines.alights[self.sources], timelines.fleet[self.sources]),
        ]

    def _copies(self, stops: Arcs) -> list[Arcs]:
        """Each position's units get a copy of their fleet's timelines, with its `stops`, until their next run."""
        instance = self.instance
        timelines = self.timelines
        start = timelines.activity[self.sources]
        earliest = instance.activities.ready[start] * instance.schedule.is_dated
        source, event = matches(timelines.fleet[self.sources], timelines.event_fleet)
        source, event = (each[timelines.time[event] >= earliest[source]] for each in (source, event))
        self._copied = np.array([self.sources[source], event])
        node = np.full((len(start), self.first_own_node), -1)
        node[:, SINK] = SINK
        node[source, timelines.terminals + event] = self._add_nodes(timelines.time[event])
        inner = join_arcs(*timelines.moves, stops)
        source, arc = np.nonzero(node[:, inner.tail] >= 0)
        inner = inner.select(arc)
        inner = inner._replace(
            tail=node[source, inner.tail],
            head=node[source, inner.head],
            turn_from=np.where(inner.head == SINK, start[source], NO_ACTIVITY),
            turn_to=np.where(inner.head == SINK, instance.finish, NO_ACTIVITY),
        )
        boarding, alighting = self._access()
        source, target = np.nonzero(node[:, boarding.tail] >= 0)
        turns = {"turn_from": start[source], "turn_to": timelines.activity[self.targets[target]]}
        boarding = boarding.select(target)._replace(tail=node[source, boarding.tail[target]], **turns)
        return [inner, alighting._replace(head=node[np.arange(len(start)), alighting.head]), boarding]

    def lifted_flow(self, flow: Array) -> Array:
        """A flow on the timelines alone, as one on all arcs. There must be no copies."""
        lifted = np.r_[flow[: self.timeline_arcs], flow[self.targets], flow[self.sources]]
        return np.pad(lifted, (0, len(self.arcs.tail) - len(lifted)))

    def lifted_potential(self, potential: Array) -> Array:
        """Likewise for potentials."""
        timelines = self.timelines
        own = np.r_[timelines.boards[self.targets], timelines.alights[self.sources]]
        return np.concatenate((potential[: self.first_own_node], potential[own]))

    def lifted_basis(self, tree: Partition, columns: int) -> Partition:
        """Likewise for a tree, which becomes a basis of so many columns."""
        state = np.zeros(columns, np.int8)
        state[: self.timeline_arcs] = tree.state[: self.timeline_arcs]
        state[self.timeline_arcs :][: len(self.targets) + len(self.sources)] = BASIC
        return Partition(state, tree.roots[tree.roots < self.first_own_node], cold_work=tree.cold_work)

    def node_names(self, namer: Namer) -> Array:
        events = self.timelines.event_names(namer)
        names = [namer.join("finish"), namer.activity[self.instance.runs : self.instance.finish], events]
        if len(self.sources):
            positions = self.timelines.position_names(namer)
            names += namer.join("leaves", positions[self.targets]), namer.join("ready", positions[self.sources])
            names.append(namer.join(events[self._copied[1]], "after", positions[self._copied[0]]))
        return np.concatenate(names)

    def arc_names(self, namer: Namer, nodes: Array, which: Array) -> Array:
        """Those of some arcs. `nodes` has the nodes' names."""
        links = self.instance.links
        arcs = self.arcs
        is_move = (which < self.timeline_arcs) & (arcs.head[which] >= self.terminals)
        # On the timelines, an arc keeps its name when an event comes between its ends.
        link = arcs.link[which]
        stations = namer.station[links.destination]
        link_names = np.concatenate((namer.join("empty", stations, links.rank), namer.join("wait")))
        names = namer.join(link_names[link], nodes[arcs.tail[which]])
        others = which[~is_move]
        cycles = arcs.vehicles[others]
        late = links.rank[arcs.late_link[others]] * (arcs.late_link[others] != NO_LINK)
        names[~is_move] = namer.join(names[~is_move], "to", nodes[arcs.head[others]], cycles, late)
        is_position = which < len(self.timelines.fleet)
        names[is_position] = self.timelines.position_names(namer)[which[is_position]]
        return names


def arcs_for_copies(instance: Instance, timelines: Timelines) -> int:
    """About how many a graph takes that knows EVERY_TURN."""
    positions = np.bincount(timelines.fleet[timelines.kind <= END], minlength=instance.fleets)
    moves = sum(np.bincount(part.fleet, minlength=instance.fleets) for part in timelines.moves)
    return int(positions @ (positions + moves))
