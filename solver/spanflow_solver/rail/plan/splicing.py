"""Closed walks that cannot be run by themselves, and are joined to others that they meet.

One that takes no time has no vehicle of its own, and one of a fleet with limits needs a visit.
"""

import itertools

import numpy as np

from spanflow_solver.rail.graph.arcs import UnitNetwork
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.primitives import NO_ACTIVITY, VISIT

Walk = list[int]  # of arcs


def with_visits(instance: Instance, network: UnitNetwork, walks: list[Walk]) -> list[Walk]:
    """Join each closed walk that needs a visit and has none to another that it meets, as long as there is one."""
    arcs = network.arcs
    if instance.schedule.is_dated:
        return walks
    done: list[Walk] = []
    waiting: list[Walk] = []
    for walk in walks:
        activity = arcs.activity[walk]
        has_visit = (instance.activities.kind[activity[activity != NO_ACTIVITY]] == VISIT).any()
        (done if has_visit or not instance.is_limited[arcs.fleet[walk[0]]] else waiting).append(walk)
    owner = {node: walk for walk in done for node in arcs.tail[walk].tolist()} if waiting else {}

    def splice(walk: Walk) -> bool:
        nodes = arcs.tail[walk].tolist()
        place = next((place for place, node in enumerate(nodes) if node in owner), None)
        if place is not None:
            other = owner[nodes[place]]
            there = int(np.argmax(arcs.tail[other] == nodes[place]))
            other[there:there] = walk[place:] + walk[:place]
            owner.update(dict.fromkeys(nodes, other))
        return place is not None

    count = None
    while count != (count := len(waiting)):
        waiting = [walk for walk in waiting if not splice(walk)]
    return done + waiting


def with_cycles_served(instance: Instance, network: UnitNetwork, walks: list[Walk]) -> list[Walk]:
    """The same arcs, with each instant cycle in walks that meet it and do not make its runs at that moment yet.

    A cycle that meets none stays a walk of its own.
    """
    if not len(instance.instant_runs):
        return walks
    splicer = _Splicer(instance, network)
    cycles: list[Walk] = []
    for walk in walks:
        kept, *repeats = splicer.without_repeats(walk)
        (cycles if splicer.is_instant_cycle(kept) else splicer.hosts).append(kept)
        cycles += repeats
    while cycles:
        left = [cycle for cycle in cycles if not splicer.splice(cycle)]
        if len(left) == len(cycles):  # this one gets a vehicle of its own, which can run others too
            splicer.hosts.append(left.pop())
        cycles = left
    return splicer.hosts


class _Splicer:
    def __init__(self, instance: Instance, network: UnitNetwork) -> None:
        self._network = network
        self._is_run = np.isin(network.arcs.activity, instance.instant_runs)
        self.hosts: list[Walk] = []

    def _is_closed(self, walk: Walk) -> bool:
        return bool(self._network.arcs.tail[walk[0]] >= self._network.terminals)

    def is_instant_cycle(self, walk: Walk) -> bool:
        return self._is_closed(walk) and not self._network.arcs.seconds[walk].any()

    def without_repeats(self, walk: Walk) -> list[Walk]:
        """A walk that makes no run twice at one moment, and then the cycles that were cut out of it."""
        arcs = self._network.arcs
        if self._is_closed(walk):  # it is read from where a moment ends
            first = int(np.argmax(arcs.seconds[walk] > 0))
            walk = walk[first:] + walk[:first]
        kept: Walk = []
        cycles = []
        since = 0  # the place in `kept` at which the present moment began
        for arc, is_run, seconds in zip(walk, self._is_run[walk].tolist(), arcs.seconds[walk].tolist(), strict=True):
            if is_run and arc in kept[since:]:
                place = kept.index(arc, since)
                cycles.append(kept[place:])
                del kept[place:]
            kept.append(arc)
            since = len(kept) if seconds else since
        return [kept, *cycles]

    def splice(self, cycle: Walk) -> bool:
        """Put a cycle into one host, or else let two run a part each and go on as the other would have."""
        tail = self._network.arcs.tail
        nodes = tail[cycle]
        meetings = [
            (host, place, first)
            for host in self.hosts
            for place, first in np.argwhere(tail[host][:, None] == nodes).tolist()
        ]
        for host, place, first in meetings:
            if self._replace([host], [host[:place] + cycle[first:] + cycle[:first] + host[place:]]):
                return True
        for (one, place, first), (other, there, second) in itertools.permutations(meetings, 2):
            if first < second and one is not other and self._is_closed(one) == self._is_closed(other):
                crossed = one[:place] + cycle[first:second] + other[there:]
                back = other[:there] + cycle[second:] + cycle[:first] + one[place:]
                if self._replace([one, other], [crossed + back] if self._is_closed(one) else [crossed, back]):
                    return True
        return False

    def _replace(self, old: list[Walk], new: list[Walk]) -> bool:
        fits = all(len(self.without_repeats(walk)) == 1 for walk in new)
        if fits:
            self.hosts = [host for host in self.hosts if all(host is not each for each in old)] + new
        return fits
