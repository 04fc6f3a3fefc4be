"""Junctions: turns from run to run that earn every saving, whichever positions and link their units take.

A bundle fixes the positions and link of each of its turns, so it would take exponentially many to list all the ways in
which a turn of several units can be regular. A junction lets a unit make those choices one after another:

    its position  ->  `meets`  ->  `parts`  ->  a position of the onward run

The first step pays for coupling, the second for being irregular, and the third for the link. A regular turn is a
hyperarc of the second steps of all its days. A coupled turn is a hyperarc of first steps. Members may share no node, so
each of those has a *lane*: a node of its own on the way to `meets`.
"""

from collections import Counter
from itertools import groupby
from typing import NamedTuple

import numpy as np

from spanflow_solver.rail.model.builder import Arcs, id_parts
from spanflow_solver.rail.model.positions import Positions
from spanflow_solver.rail.model.timelines import Timelines
from spanflow_solver.rail.schedule.links import NO_LINK
from spanflow_solver.rail.schedule.trains import NO_RUN, Schedule
from spanflow_solver.solution import Array


class _Junction(NamedTuple):
    """A turn's first node, and the arcs of its three steps."""

    meets: int
    arriving: dict[int, int]  # by position
    passing: int
    leaving: dict[tuple[int, int], int]  # by onward position and link


class _Lane(NamedTuple):
    """The way of one coupled unit from its position to a junction."""

    position: int
    onward: int  # a run
    arcs: list[int]


class Junctions:
    """Nodes are numbered on from those of the timelines, and arcs from 0. The hyperarcs cost nothing."""

    def __init__(
        self, schedule: Schedule, positions: Positions, timelines: Timelines, run: Array, onward: Array
    ) -> None:
        """`run` and `onward` are the turns of some pairs of trains on all their days, one pair after another."""
        self._schedule = schedule
        self._positions = positions
        self._timelines = timelines
        self._coupling_charge = positions.penalty(regular=True)  # by position, as is the next
        self._irregular_charge = positions.penalty(together=True)
        self._junctions: dict[tuple[int, int], _Junction] = {}  # by run and onward run
        self._coupled: list[list[_Lane]] = []
        self._arcs: list[tuple[object, ...]] = []  # each with the fields of `Arcs`
        self.node_ids: list[str] = []
        self.tree_arcs: list[int] = []  # an arc for each node; together they join all to the positions, without a cycle
        self.hyperarcs: dict[str, list[int]] = {}  # the members, by id

        is_allowed = ~positions.rules.forbids(run, onward)
        rows = np.c_[schedule.pair_of(run, onward), run, onward, is_allowed].tolist()
        for _, pair in groupby(rows, key=lambda row: row[0]):
            days = list(pair)
            if len(days) > 1 and schedule.irregular_cost and all(row[3] for row in days):
                self._add_regular([(row[1], row[2]) for row in days])
        can_couple = schedule.can_couple(run, onward) & is_allowed
        for turn in np.c_[run, onward][can_couple].tolist():
            self._add_coupled(*turn)

    def arcs(self) -> list[Arcs]:
        """As one part of a network, or as none if there are no junctions."""
        if not self._arcs:
            return []
        ids, *columns = zip(*self._arcs, strict=True)
        return [Arcs(np.array(ids, object), *map(np.array, columns))]

    def route(self, turns: Array) -> tuple[Array, Array]:
        """Which of some turns have a junction, and the arcs that those take. Units that can stay coupled do so."""
        if not self._junctions:
            return np.zeros(turns.shape[1], bool), np.empty(0, np.int64)
        position, onward_position, link = turns
        rows = np.c_[
            self._positions.run[position], self._positions.run[onward_position], position, onward_position, link
        ].tolist()
        arcs: list[int] = []
        arriving: Counter[tuple[int, int]] = Counter()  # units, by position and onward run
        for run, onward, start, end, way in rows:
            if junction := self._junctions.get((run, onward)):
                arcs += junction.passing, junction.leaving[end, way]
                arriving[start, onward] += 1
        for lanes in self._coupled:
            if (wanted := Counter((lane.position, lane.onward) for lane in lanes)) <= arriving:
                arriving -= wanted
                arcs += [arc for lane in lanes for arc in lane.arcs]
        for start, onward in arriving.elements():
            arcs.append(self._junctions[self._positions.run[start], onward].arriving[start])
        return np.array([(row[0], row[1]) in self._junctions for row in rows], bool), np.array(arcs, np.int64)

    def _add_regular(self, turns: list[tuple[int, int]]) -> None:
        self.hyperarcs[f"repeats|{self._name(*turns[0])}"] = [self._junction(*turn).passing for turn in turns]

    def _add_coupled(self, run: int, onward: int) -> None:
        """The hyperarc takes every needed position of the run, so the run cannot earn the saving twice.

        A needed position that is forced elsewhere goes there, and a spare unit stands in for it.
        """
        positions = self._positions
        name = self._name(run, onward)
        needed = [position for position in positions.of(run) if positions.least[position]]
        goals = [
            onward if positions.forced[position] == NO_RUN else int(positions.forced[position]) for position in needed
        ]
        stand_ins = len(goals) - goals.count(onward)
        if stand_ins > positions.most[positions.of(run)].sum() - len(needed):
            return
        units = [*zip(needed, goals, strict=True), *[(positions.of(run)[-1], onward)] * stand_ins]
        lanes = [self._lane(f"{name}|{number}", *unit) for number, unit in enumerate(units)]
        self._coupled.append(lanes)
        self.hyperarcs[f"together|{name}"] = [lane.arcs[-2] for lane in lanes]

    def _lane(self, name: str, position: int, onward: int) -> _Lane:
        """Its last arc but one is the member. That is closed, as the junction's first step does its work."""
        meets = self._junction(int(self._positions.run[position]), onward).meets
        start = self._timelines.ready[position]
        arcs = []
        if not self._positions.least[position]:  # all spare units are ready at one node, which members may not share
            spare = start
            start = self._node(f"stands in|{name}")
            arcs.append(self._arc(f"stand in|{name}", spare, start))
        lane = self._node(f"lane|{name}")
        arcs.append(self._arc(f"couple|{name}", start, lane, charge=self._coupling_charge[position], capacity=0.0))
        arcs.append(self._arc(f"merge|{name}", lane, meets))
        self.tree_arcs += [*arcs[:-2], arcs[-1]]
        return _Lane(position, onward, arcs)

    def _junction(self, run: int, onward: int) -> _Junction:
        """The junction of a turn that is not forbidden. It is drawn when it is first asked for."""
        if (run, onward) not in self._junctions:
            positions = self._positions
            name = self._name(run, onward)
            meets = self._node(f"meets|{name}")
            parts = self._node(f"parts|{name}")
            arriving = {}
            for position in positions.of(run):
                if positions.forced[position] in (NO_RUN, onward):
                    ready = self._timelines.ready[position]
                    charge = self._coupling_charge[position]
                    arriving[position] = self._arc(
                        f"meet|{name}|{positions.number[position]}", ready, meets, charge=charge
                    )
            passing = self._arc(f"pass|{name}", meets, parts, charge=self._irregular_charge[positions.first[run]])
            leaving = self._leaving(run, onward, parts)
            self.tree_arcs += passing, min(leaving.values())
            self._junctions[run, onward] = _Junction(meets, arriving, passing, leaving)
        return self._junctions[run, onward]

    def _leaving(self, run: int, onward: int, parts: int) -> dict[tuple[int, int], int]:
        """The third step: an arc for each link and each position of the onward run."""
        schedule = self._schedule
        positions = self._positions
        name = self._name(run, onward)
        leaving = {}
        fastest, count = schedule.links_between(schedule.runs.train[[run]], schedule.runs.train[[onward]])
        links = fastest + np.arange(count[0])
        wraps = schedule.wraps(np.array(run), np.array(onward), schedule.links.seconds[links])
        for link, laps in zip(links.tolist(), wraps.tolist(), strict=True):
            for position in positions.of(onward):
                arc_id = f"part|{name}|{positions.number[position]}|{schedule.links.seconds[link]}"
                leaves = self._timelines.leaves[position]
                charge = schedule.links.cost[link]
                leaving[position, link] = self._arc(arc_id, parts, leaves, laps, link, charge)
        return leaving

    def _name(self, *runs: int) -> str:
        return "|".join(id_parts(str(part) for run in runs for part in self._schedule.run_names[run]))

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
