"""A network whose nodes also know a unit's use of each resource, so that no flow can pass a limit.

Each node has a few *labels*. A unit takes the nearest that is no worse than its true state, so every valid plan stays
a flow. Where a plan passes a limit all the same, its states become labels. This is known as dynamic discretisation.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.indexing import distinct
from spanflow_solver.rail.graph.arcs import SINK, UnitNetwork
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.links import NO_LINK
from spanflow_solver.rail.instance.primitives import END, NO_ACTIVITY, RUN, SLACK, VISIT
from spanflow_solver.solution import Array

DIGITS = 9
MOST_LAPS = 30  # for which a closed walk without a visit is followed
NO_KIND = -1

# The level of each resource, and then two flags. The first says that the limits hold, which for a vehicle they do not
# until its first run or visit. The second says that it has moved while over a limit, so it must visit next.
Label = tuple[float, ...]


class Expansion(NamedTuple):
    network: UnitNetwork
    original: Array  # by arc


class Labels:
    def __init__(self, instance: Instance, network: UnitNetwork) -> None:
        self._network = network
        self._is_dated = instance.schedule.is_dated
        self._limits = (instance.limits + SLACK).tolist()
        self._is_limited = instance.is_limited.tolist()
        arcs = network.arcs
        activities = instance.activities
        links = instance.links
        is_busy = arcs.activity != NO_ACTIVITY
        moves = (arcs.link != NO_LINK) & links.moves[arcs.link]
        kind = np.where(is_busy, activities.kind[arcs.activity], NO_KIND)
        busy = (activities.arrival - activities.start)[arcs.activity] * (is_busy & (kind != VISIT))
        use = is_busy[:, None] * instance.use[arcs.activity] + moves[:, None] * links.use[arcs.link]
        rate = np.array([each.per_second for each in instance.resources])
        after_leg = use + np.outer(busy + moves * links.seconds[arcs.link], rate)
        columns = arcs.head, arcs.fleet, kind, moves, after_leg, use + np.outer(arcs.seconds, rate)
        self._arcs = list(zip(*(column.tolist() for column in columns), strict=True))
        self._out: dict[int, list[int]] = defaultdict(list)
        for arc in np.flatnonzero(np.ones(len(kind)) if network.is_closed is None else ~network.is_closed).tolist():
            self._out[int(arcs.tail[arc])].append(arc)
        self._fresh = (0.0,) * len(rate)
        self._least: Label = (*self._fresh, not self._is_dated, False)
        self._labels: dict[int, set[Label]] = defaultdict(lambda: {self._least})
        # Every walk of a limited fleet passes a visit or starts at a vehicle.
        seeds = np.r_[arcs.head[(kind == VISIT) & (not self._is_dated)], arcs.tail[~instance.is_limited[arcs.fleet]]]
        self._seeds = distinct(np.r_[seeds, 1 : 1 + len(instance.schedule.vehicle_ids)]).tolist()

    def _after(self, label: Label, arc: int) -> Label | None:
        """A unit's state at the head of an arc. None if it may not take the arc."""
        head, fleet, kind, moves, after_leg, at_head = self._arcs[arc]
        if not self._is_limited[fleet]:
            return self._least
        *levels, is_bound, is_overdue = label
        limits = self._limits[fleet]
        is_over = any(level + more > limit for level, more, limit in zip(levels, after_leg, limits, strict=True))
        is_checked = kind in (RUN, END) or (is_bound and (moves or kind == VISIT or not self._is_dated))
        is_overdue = is_overdue or (moves and is_over)
        if (is_over and is_checked) or (head == SINK and is_overdue):
            return None
        if head < self._network.terminals:
            return self._least
        if kind == VISIT:
            return (*self._fresh, True, False)
        steps = zip(levels, at_head, limits, strict=True)
        levels = [min(round(level + more, DIGITS), limit + 1) * (limit < math.inf) for level, more, limit in steps]
        return (*levels, is_bound or kind == RUN, is_overdue)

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
        return Expansion(
            UnitNetwork(arcs, time, network.terminals, network.has_turns, network.has_nights), original[is_live]
        )

    def learn(self, walk: list[int]) -> bool:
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

    def _stretches(self, walk: list[int]) -> Iterator[list[int]]:
        """From the start or a visit, up to the next visit or the end."""
        visits = [place for place, arc in enumerate(walk) if self._arcs[arc][2] == VISIT]
        if self._is_dated:
            for first, last in zip([0, *visits], [*visits, len(walk)], strict=True):
                yield walk[first : last + 1]
        elif visits:
            for first, last in zip(visits, [*visits[1:], visits[0] + len(walk)], strict=True):
                yield (2 * walk)[first : last + 1]
        else:
            yield MOST_LAPS * walk


def _is_live(tail: Array, head: Array, terminals: int, nodes: int) -> Array:
    """By arc: whether a unit that takes it can go on for ever, or to a terminal."""
    is_live = np.ones(len(tail), bool)
    while True:
        goes_on = np.bincount(tail[is_live], minlength=nodes) > 0
        goes_on[:terminals] = True
        if goes_on[head[is_live]].all():
            return is_live
        is_live &= goes_on[head]
