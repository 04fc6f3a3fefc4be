"""A network whose nodes also know a unit's km and hours since its last visit, so that no flow can pass a limit.

Each node has a few *labels*. A unit takes the nearest that is no worse than its true state, so every valid plan stays
a flow. Where a plan breaks a limit all the same, its states become labels. This is known as dynamic
discretisation.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, cycle, islice
from typing import NamedTuple

import numpy as np

from spanflow_solver.rail.model.stock.activities import END, NO_ACTIVITY, RUN, SLACK, START, VISIT, Stock
from spanflow_solver.rail.model.stock.arcs import SINK, UnitNetwork, Walk
from spanflow_solver.rail.model.stock.tracing import NO_KIND
from spanflow_solver.rail.schedule.links import NO_LINK
from spanflow_solver.solution import Array

KM_DIGITS = 9
MOST_LAPS = 30  # for which a closed walk without a visit is followed


class Label(NamedTuple):
    km: float = 0.0
    seconds: float = 0.0
    is_bound: bool = False  # by the limits: a vehicle is not until its first run or visit
    is_overdue: bool = False  # it has moved while over a limit, so it must visit next


class Expansion(NamedTuple):
    network: UnitNetwork
    original: Array  # by arc


class Labels:
    def __init__(self, stock: Stock, network: UnitNetwork) -> None:
        self._network = network
        self._is_dated = stock.schedule.is_dated
        self._max_km = (stock.max_km + SLACK).tolist()
        self._max_seconds = (stock.max_seconds + SLACK).tolist()
        arcs = network.arcs
        activities = stock.activities
        is_busy = arcs.activity != NO_ACTIVITY
        moves = (arcs.link != NO_LINK) & stock.links.moves[arcs.link]
        kind = np.where(is_busy, activities.kind[arcs.activity], NO_KIND)
        km = is_busy * activities.km[arcs.activity] + moves * stock.links.km[arcs.link]
        busy = (activities.arrival - activities.start + activities.seconds)[arcs.activity] * (kind != VISIT)
        until_counted = is_busy * busy + moves * stock.links.seconds[arcs.link]
        columns = arcs.head, arcs.fleet, kind, moves, km, until_counted, arcs.seconds
        self._arcs = list(zip(*(column.tolist() for column in columns), strict=True))
        self._out: dict[int, list[int]] = defaultdict(list)
        for arc, tail in enumerate(arcs.tail.tolist()):
            self._out[tail].append(arc)
        self._least = Label(is_bound=not self._is_dated)
        self._labels: dict[int, set[Label]] = defaultdict(lambda: {self._least})
        # Every walk of a limited fleet passes a visit or starts at a vehicle.
        seeds = np.r_[arcs.head[(kind == VISIT) & (not self._is_dated)], arcs.tail[~stock.is_limited[arcs.fleet]]]
        self._seeds = np.unique(np.r_[seeds, 1 : 1 + len(stock.schedule.vehicle_ids)]).tolist()
        self._is_limited = stock.is_limited.tolist()

    def _after(self, label: Label, arc: int) -> Label | None:
        """A unit's state at the head of an arc. None if it may not take the arc."""
        head, fleet, kind, moves, more_km, until_counted, duration = self._arcs[arc]
        if not self._is_limited[fleet]:
            return self._least
        max_km = self._max_km[fleet]
        max_seconds = self._max_seconds[fleet]
        km = round(label.km + more_km, KM_DIGITS) if max_km < np.inf else 0.0
        is_over = km > max_km or label.seconds + until_counted > max_seconds
        is_checked = kind in (RUN, END) or (label.is_bound and (moves or kind == VISIT or not self._is_dated))
        is_overdue = label.is_overdue or (moves and is_over)
        if (is_over and is_checked) or (head == SINK and is_overdue):
            return None
        if head < self._network.terminals:
            return self._least
        if kind == VISIT:
            return Label(is_bound=True)
        seconds = label.seconds + duration + until_counted * (kind == START) if max_seconds < np.inf else 0.0
        state = min(km, max_km + 1), min(seconds, max_seconds + 1)
        return Label(*state, label.is_bound or kind == RUN, is_overdue)

    def _nearest(self, node: int, label: Label) -> Label:
        labels = self._labels[node]
        if label in labels:
            return label
        return max(other for other in labels if all(one <= two for one, two in zip(other, label, strict=True)))

    def expand(self, most_arcs: int, in_full: bool = False) -> Expansion | None:
        """The network of the labels that units can reach; `in_full`, of all their states. None if it is too large."""
        network = self._network
        number = {(node, self._least): node for node in range(network.terminals)}
        for node in self._seeds:
            number.setdefault((node, self._least), len(number))
        states = list(number)
        found = []
        for tail, (node, label) in enumerate(states):
            for arc in self._out[node]:
                if (later := self._after(label, arc)) is None:
                    continue
                head = self._arcs[arc][0]
                state = head, later if in_full else self._nearest(head, later)
                if state not in number:
                    number[state] = len(states)
                    states.append(state)
                found.append((arc, tail, number[state]))
            if len(found) > most_arcs:
                return None
        original, tails, heads = np.array(found, np.int64).reshape(-1, 3).T
        is_live = _is_live(tails, heads, network.terminals, len(states))
        arcs = network.arcs.select(original)._replace(tail=tails, head=heads).select(is_live)
        time = network.time[[node for node, _ in states]]
        return Expansion(UnitNetwork(arcs, time, network.terminals), original[is_live])

    def learn(self, walk: Walk) -> bool:
        """Add the states that lead a walk of the original arcs over a limit. Returns whether any is new."""
        is_new = False
        for stretch in self._stretches(walk):
            label: Label | None = self._least
            states = []
            for arc in stretch:
                assert label is not None
                if (label := self._after(label, arc)) is None:
                    break
                states.append((self._arcs[arc][0], label))
            for node, state in states if label is None else ():
                is_new |= state not in self._labels[node]
                self._labels[node].add(state)
        return is_new

    def _stretches(self, walk: Walk) -> Iterator[Walk]:
        """From the start or a visit, up to the next visit or the end."""
        visits = [place for place, arc in enumerate(walk) if self._arcs[arc][2] == VISIT]
        if self._is_dated:
            for first, last in zip([0, *visits], [*visits, len(walk)], strict=True):
                yield walk[first : last + 1]
        elif visits:
            for first, last in zip(visits, [*visits[1:], visits[0] + len(walk)], strict=True):
                yield list(islice(chain(walk, walk), first, last + 1))
        else:
            yield list(islice(cycle(walk), MOST_LAPS * len(walk)))


def _is_live(tail: Array, head: Array, terminals: int, nodes: int) -> Array:
    """By arc: whether a unit that takes it can go on for ever, or to a terminal."""
    is_live = np.ones(len(tail), bool)
    while True:
        goes_on = np.bincount(tail[is_live], minlength=nodes) > 0
        goes_on[:terminals] = True
        if goes_on[head[is_live]].all():
            return is_live
        is_live &= goes_on[head]
