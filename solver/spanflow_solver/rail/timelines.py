"""The network in which every feasible turn is a path: a ring of events for each station, joined by empty runs.

A vehicle is counted wherever it is when the cycle starts again, so an arc *wraps* once for each time that it does.
Ids are made of trips, days, stations and times, so they outlast changes to other trips.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from spanflow_solver.rail.links import STAY, Link
from spanflow_solver.rail.schedule import Run, Schedule
from spanflow_solver.solution import Array


class Slot(NamedTuple):
    """Some units of a run, and the nodes that they leave from and are ready at."""

    run: Run
    number: int
    least: int
    most: int
    arc: int
    leaves: int
    ready: int

    @property
    def id(self) -> str:
        return f"{escaped(self.run.trip)}|{self.run.day}|{self.number}"


def escaped(name: str) -> str:
    return name.replace("\\", "\\\\").replace("|", "\\|")


@dataclass(eq=False)
class Drawing:
    """A network under construction, in lists by arc."""

    node_ids: list[str] = field(default_factory=list)
    arc_ids: list[str] = field(default_factory=list)
    tail: list[int] = field(default_factory=list)
    head: list[int] = field(default_factory=list)
    wraps: list[int] = field(default_factory=list)
    charge: list[float] = field(default_factory=list)  # the cost, apart from vehicles
    link: list[Link] = field(default_factory=list)
    bounds: dict[int, tuple[float, float]] = field(default_factory=dict)  # where they are not 0 and none

    def add_node(self, name: str) -> int:
        self.node_ids.append(name)
        return len(self.node_ids) - 1

    def add_arc(self, name: str, tail: int, head: int, wraps: int, link: Link = STAY, penalty: float = 0) -> int:
        self.arc_ids.append(name)
        self.tail.append(tail)
        self.head.append(head)
        self.wraps.append(wraps)
        self.charge.append(link.cost + penalty)
        self.link.append(link)
        return len(self.arc_ids) - 1


class _Ring(NamedTuple):
    first_node: int
    times: Array  # of all events, within the cycle
    readies: Array
    departures: Array


class Timelines:
    """With `with_slots`, each run has nodes of its own, which turns can join directly."""

    def __init__(self, schedule: Schedule, with_slots: bool) -> None:
        self.schedule, self.drawing = schedule, Drawing()
        self._names = [escaped(name) for name in schedule.stations]
        self._rings: dict[tuple[str, int], _Ring] = {}
        self._node_at: dict[tuple[str, int, int], int] = {}
        self._add_rings()
        self.slots = {run: self._add_slots(run, with_slots) for run in schedule.runs.values()}
        self._add_empty_runs()

    def penalty(self, slot: Slot, regular: bool = False, together: bool = False) -> float:
        """What a unit pays for its turn."""
        schedule, train = self.schedule, slot.run.train
        irregular = schedule.irregular_cost * (len(train.trips) > 1 and not regular)
        return irregular + schedule.coupling_cost * (train.units > 1 and slot.least > 0 and not together)

    def _add_rings(self) -> None:
        cycle, drawing = self.schedule.cycle, self.drawing
        events: dict[tuple[str, int], tuple[set[int], set[int]]] = defaultdict(lambda: (set(), set()))
        for run in self.schedule.runs.values():
            events[run.train.fleet, run.train.destination][0].add(run.ready % cycle)
            events[run.train.fleet, run.train.origin][1].add(run.departure % cycle)
        for (fleet, station), (readies, departures) in events.items():
            times, first = sorted(readies | departures), len(drawing.node_ids)
            self._rings[fleet, station] = _Ring(
                first, *(np.array(sorted(each), int) for each in (times, readies, departures))
            )
            for index, time in enumerate(times):
                name = f"{escaped(fleet)}|{self._names[station]}|{time}"
                self._node_at[fleet, station, time] = drawing.add_node(f"at|{name}")
                drawing.add_arc(
                    f"wait|{name}", first + index, first + (index + 1) % len(times), index + 1 == len(times)
                )

    def _add_slots(self, run: Run, with_slots: bool) -> list[Slot]:
        schedule, drawing, train = self.schedule, self.drawing, run.train
        boards = self._node_at[train.fleet, train.origin, run.departure % schedule.cycle]
        alights = self._node_at[train.fleet, train.destination, run.ready % schedule.cycle]
        shares, forced = [(train.units, train.max_units)], schedule.forced.get(run, [])
        if (with_slots and schedule.coupling_cost and train.units > 1) or forced:
            shares = [(1, 1)] * train.units + [(0, train.max_units - train.units)] * (train.max_units > train.units)
        slots = []
        for number, (least, most) in enumerate(shares):
            slot = Slot(run, number, least, most, len(drawing.tail), boards, alights)
            if with_slots:
                slot = slot._replace(
                    leaves=drawing.add_node(f"leaves|{slot.id}"), ready=drawing.add_node(f"ready|{slot.id}")
                )
            drawing.add_arc(
                f"run|{slot.id}", slot.leaves, slot.ready, run.ready // schedule.cycle - run.departure // schedule.cycle
            )
            drawing.bounds[slot.arc] = least, most
            if with_slots:
                drawing.add_arc(f"board|{slot.id}", boards, slot.leaves, 0)
                # Timelines lead everywhere, so a unit with a rule on its turn stays off them.
                if number >= len(forced) and run not in schedule.forbidden:
                    drawing.add_arc(f"alight|{slot.id}", slot.ready, alights, 0, penalty=self.penalty(slot))
            slots.append(slot)
        return slots

    def _add_empty_runs(self) -> None:
        for (fleet, origin), start in self._rings.items():
            links = self.schedule.links.starting_at(origin) if len(start.readies) else {}
            starts = (start.first_node + np.searchsorted(start.times, start.readies), start.readies)
            for destination, choices in links.items():
                if destination != origin and (end := self._rings.get((fleet, destination))) and len(end.departures):
                    for rank, link in enumerate(choices):
                        self._join(
                            f"empty|{escaped(fleet)}|{self._names[origin]}|{self._names[destination]}|{rank}|",
                            *starts,
                            end,
                            link,
                        )

    def _join(self, name: str, tails: Array, readies: Array, end: _Ring, link: Link) -> None:
        """Of the vehicles that would first make the same departure, only the last needs an arc: the rest wait."""
        drawing, (laps, time) = self.drawing, np.divmod(readies + link.seconds, self.schedule.cycle)
        reached = np.searchsorted(end.departures, time) + laps * len(end.departures)
        kept = np.flatnonzero(reached != np.append(reached[1:], reached[0] + len(end.departures)))
        wraps, departure = np.divmod(reached[kept], len(end.departures))
        drawing.arc_ids += [f"{name}{time}" for time in readies[kept].tolist()]
        drawing.tail += tails[kept].tolist()
        drawing.head += (end.first_node + np.searchsorted(end.times, end.departures[departure])).tolist()
        drawing.wraps += wraps.tolist()
        drawing.charge += [link.cost] * len(kept)
        drawing.link += [link] * len(kept)
