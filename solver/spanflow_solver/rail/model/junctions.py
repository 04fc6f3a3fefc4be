"""Junctions: turns from run to run that earn every saving, whichever positions and link their units take.

A bundle fixes the positions and the link of each of its turns, so it would take exponentially many to list all the
ways in which a turn of several units can earn a saving. A junction lets a unit make those choices one after another:

    its position  ->  `meets`  ->  `parts`  ->  a position of the onward run

The second step, *passing*, pays the charges of the rules that ask for that. The first pays all other turn charges, and
the third pays for the link. A rule waives its charge by a hyperarc of passing steps, or by one of first steps. Members
may share no node, so each such first step has a *lane*: a node of its own on the way to `meets`.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from spanflow_solver.rail.model.builder import Arcs, id_parts
from spanflow_solver.rail.model.positions import Positions
from spanflow_solver.rail.model.rule import Rule
from spanflow_solver.rail.model.timelines import Timelines
from spanflow_solver.rail.model.turns import Turns
from spanflow_solver.rail.schedule.links import NO_LINK
from spanflow_solver.rail.schedule.trains import NO_RUN
from spanflow_solver.solution import Array


class Member(NamedTuple):
    """An arc in a hyperarc."""

    arc: int
    charge: float  # what is left to pay


class _Junction(NamedTuple):
    """A turn's first node, and the arcs of its three steps."""

    meets: int
    arriving: dict[int, int]  # by position
    passing: int
    leaving: dict[tuple[int, int], int]  # by onward position and link


class _Lane(NamedTuple):
    """The way of one unit from its position to a junction."""

    position: int
    onward: int  # a run
    arcs: list[int]
    member: int  # one of those


class Junctions:
    """Starts empty, and gains a junction when a rule's hyperarc first needs it.

    Nodes are numbered on from those of the timelines, and arcs from 0.
    """

    def __init__(self, positions: Positions, timelines: Timelines) -> None:
        self.positions = positions
        self.node_ids: list[str] = []
        self.tree_arcs: list[int] = []  # an arc for each node; together they join all to the positions, with no cycle
        self.hyperarcs: dict[str, list[Member]] = {}  # by id
        self._timelines = timelines
        self._junctions: dict[tuple[int, int], _Junction] = {}  # by run and onward run
        self._lanes: list[list[_Lane]] = []  # of each hyperarc that has any
        self._arcs: list[tuple[object, ...]] = []  # each with the fields of `Arcs`

        passing = [rule for rule in positions.rules.with_bundles if rule.is_paid_on_passing]
        others = [rule for rule in positions.rules if rule not in passing]
        self._arriving_charge = positions.turn_charge(waived=passing)  # by position, as are the rest
        self._passing_charge = positions.turn_charge(waived=others)
        self._charge_left: dict[Rule, Array] = {  # on the step that pays a rule, once its charge is waived
            rule: positions.turn_charge(waived=[rule, *(others if rule.is_paid_on_passing else passing)])
            for rule in positions.rules.with_bundles
        }

    def name(self, *runs: int) -> str:
        """The part of an id that stands for some runs."""
        return "|".join(id_parts(str(part) for run in runs for part in self.positions.schedule.run_names[run]))

    def add_passing_hyperarc(self, hyperarc_id: str, waived: Rule, turns: list[tuple[int, int]]) -> None:
        """Waive a charge for one unit on each of some turns, a run and an onward run each. None may be forbidden."""
        charge = self._charge_left[waived]
        first = self.positions.first
        members = [Member(self._junction(run, onward).passing, charge[first[run]]) for run, onward in turns]
        self.hyperarcs[hyperarc_id] = members

    def add_lane_hyperarc(self, hyperarc_id: str, waived: Rule, name: str, units: list[tuple[int, int]]) -> None:
        """Waive a charge for some units, a position and an onward run each. Their lanes' ids are made from `name`."""
        lanes = [self._lane(f"{name}|{number}", position, onward) for number, (position, onward) in enumerate(units)]
        self._lanes.append(lanes)
        charge = self._charge_left[waived]
        self.hyperarcs[hyperarc_id] = [Member(lane.member, charge[lane.position]) for lane in lanes]

    def arcs(self) -> list[Arcs]:
        """As one part of a network, or as none if there are no junctions."""
        if not self._arcs:
            return []
        ids, *columns = zip(*self._arcs, strict=True)
        return [Arcs(np.array(ids, object), *map(np.array, columns))]

    def passing_arcs(self) -> Array:
        """A row for each junction: its run, its onward run, and the arc that all its units take."""
        rows = [(*turn, junction.passing) for turn, junction in self._junctions.items()]
        return np.array(rows, np.int64).reshape(-1, 3)

    def route(self, turns: Turns) -> tuple[Array, Array]:
        """Which of some turns have a junction, and the arcs that those take. Units that fill a set of lanes use it."""
        has_junction = np.zeros(len(turns.position), bool)
        if not self._junctions:
            return has_junction, np.empty(0, np.int64)
        run_of = self.positions.run.tolist()
        arcs: list[int] = []
        arriving: Counter[tuple[int, int]] = Counter()  # units, by position and onward run
        for turn, (start, end, link) in enumerate(np.column_stack(turns).tolist()):
            if junction := self._junctions.get((run_of[start], run_of[end])):
                has_junction[turn] = True
                arcs += junction.passing, junction.leaving[end, link]
                arriving[start, run_of[end]] += 1
        for lanes in self._lanes:
            wanted = Counter((lane.position, lane.onward) for lane in lanes)
            if wanted <= arriving:
                arriving -= wanted
                arcs += [arc for lane in lanes for arc in lane.arcs]
        for start, onward in arriving.elements():
            arcs.append(self._junctions[run_of[start], onward].arriving[start])
        return has_junction, np.array(arcs, np.int64)

    def _lane(self, name: str, position: int, onward: int) -> _Lane:
        """Add a lane. Its member is closed, as the junction's first step does its work outside the hyperarc."""
        meets = self._junction(int(self.positions.run[position]), onward).meets
        start = self._timelines.ready[position]
        approach = []
        if not self.positions.least[position]:  # all spare units are ready at one node, which members may not share
            own_start = self._node(f"stands in|{name}")
            approach.append(self._arc(f"stand in|{name}", start, own_start))
            start = own_start
        lane = self._node(f"lane|{name}")
        member = self._arc(f"couple|{name}", start, lane, charge=self._arriving_charge[position], capacity=0.0)
        merge = self._arc(f"merge|{name}", lane, meets)
        self.tree_arcs += [*approach, merge]
        return _Lane(position, onward, [*approach, member, merge], member)

    def _junction(self, run: int, onward: int) -> _Junction:
        """The junction of a turn that is not forbidden. It is added when it is first asked for."""
        if (run, onward) not in self._junctions:
            name = self.name(run, onward)
            meets = self._node(f"meets|{name}")
            parts = self._node(f"parts|{name}")
            arriving = self._arriving(run, onward, meets)
            passing = self._arc(f"pass|{name}", meets, parts, charge=self._passing_charge[self.positions.first[run]])
            leaving = self._leaving(run, onward, parts)
            self.tree_arcs += passing, min(leaving.values())
            self._junctions[run, onward] = _Junction(meets, arriving, passing, leaving)
        return self._junctions[run, onward]

    def _arriving(self, run: int, onward: int, meets: int) -> dict[int, int]:
        """Add the first step: an arc from each position that is not forced elsewhere."""
        positions = self.positions
        name = self.name(run, onward)
        arriving = {}
        for position in positions.of(run):
            if positions.forced[position] in (NO_RUN, onward):
                arc_id = f"meet|{name}|{positions.number[position]}"
                ready = self._timelines.ready[position]
                arriving[position] = self._arc(arc_id, ready, meets, charge=self._arriving_charge[position])
        return arriving

    def _leaving(self, run: int, onward: int, parts: int) -> dict[tuple[int, int], int]:
        """Add the third step: an arc for each link and each position of the onward run."""
        positions = self.positions
        links = positions.connections.links
        name = self.name(run, onward)
        fastest, count = positions.connections.between_runs(np.array([run]), np.array([onward]))
        choices = fastest + np.arange(count[0])
        wraps_by_choice = positions.schedule.wraps(np.array(run), np.array(onward), links.seconds[choices])
        leaving = {}
        for link, wraps in zip(choices.tolist(), wraps_by_choice.tolist(), strict=True):
            for position in positions.of(onward):
                arc_id = f"part|{name}|{positions.number[position]}|{links.seconds[link]}"
                leaves = self._timelines.leaves[position]
                leaving[position, link] = self._arc(arc_id, parts, leaves, wraps, link, links.cost[link])
        return leaving

    def _node(self, node_id: str) -> int:
        self.node_ids.append(node_id)
        return len(self._timelines.node_ids) + len(self.node_ids) - 1

    def _arc(
        self,
        arc_id: str,
        tail: int,
        head: int,
        wraps: int = 0,
        link: int = NO_LINK,
        charge: float = 0.0,
        capacity: float = np.inf,
    ) -> int:
        self._arcs.append((arc_id, tail, head, wraps, link, charge, 0.0, capacity))
        return len(self._arcs) - 1
