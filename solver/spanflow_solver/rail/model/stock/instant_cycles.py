"""Cycles of a flow that take no time. Each needs a vehicle that passes one of its nodes to run it."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from spanflow_solver.rail.model.stock.activities import Stock
from spanflow_solver.rail.model.stock.arcs import UnitNetwork, Walk
from spanflow_solver.solution import Array


def reachable(tail: Array, head: Array, start: int) -> Array:
    """The nodes to which some few arcs lead from `start`, and that node itself."""
    reached = np.array([start])
    while len(more := np.union1d(reached, head[np.isin(tail, reached)])) > len(reached):
        reached = more
    return reached


def unserved_cycles(stock: Stock, network: UnitNetwork, flow: Array) -> Iterator[tuple[int, Array]]:
    """Each arc of a run that has more units than leave its cycles, with a mark on the arcs by which they could."""
    arcs = network.arcs
    is_instant = (arcs.seconds == 0) & (np.minimum(arcs.tail, arcs.head) >= network.terminals)
    tail, head = arcs.tail[is_instant & (flow > 0)], arcs.head[is_instant & (flow > 0)]
    for arc in np.flatnonzero(np.isin(arcs.activity, stock.instant_cycle_runs) & (flow > 0)).tolist():
        nodes = np.intersect1d(reachable(tail, head, arcs.head[arc]), reachable(head, tail, arcs.tail[arc]))
        is_way_out = np.isin(arcs.tail, nodes) & ~(is_instant & np.isin(arcs.head, nodes))
        if len(nodes) and flow[is_way_out].sum() < flow[arc]:
            yield arc, is_way_out


def with_cycles_served(stock: Stock, network: UnitNetwork, walks: list[Walk]) -> list[Walk]:
    """The same arcs, with each instant cycle in a walk that meets it and does not make its runs at that moment yet.

    A cycle that meets none stays a walk of its own.
    """
    if not len(stock.instant_cycle_runs):
        return walks
    splicer = _Splicer(stock, network)
    hosts: list[Walk] = []
    cycles: list[Walk] = []
    for walk in walks:
        kept, *repeats = splicer.without_repeats(walk)
        (cycles if splicer.is_instant_cycle(kept) else hosts).append(kept)
        cycles += repeats
    for host in hosts:
        splicer.add_host(host)
    own = []
    while cycles:
        left = [cycle for cycle in cycles if not splicer.splice(cycle)]
        if len(left) == len(cycles):  # this one gets a vehicle of its own, which can run others too
            own.append(left.pop())
            splicer.add_host(own[-1])
        cycles = left
    return hosts + own


class _Splicer:
    def __init__(self, stock: Stock, network: UnitNetwork) -> None:
        self._network = network
        self._is_run = np.isin(network.arcs.activity, stock.instant_cycle_runs)
        self._hosts: dict[int, dict[int, Walk]] = defaultdict(dict)  # by node: the walks through it, by their identity

    def is_instant_cycle(self, walk: Walk) -> bool:
        arcs = self._network.arcs
        return bool(arcs.tail[walk[0]] >= self._network.terminals and not arcs.seconds[walk].any())

    def without_repeats(self, walk: Walk) -> list[Walk]:
        """A walk that makes no run twice at one moment, and then the cycles that were cut out of it."""
        arcs = self._network.arcs
        if arcs.tail[walk[0]] >= self._network.terminals:  # a closed walk is read from where a moment ends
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

    def add_host(self, walk: Walk) -> None:
        for node in self._network.arcs.tail[walk].tolist():
            self._hosts[node][id(walk)] = walk

    def splice(self, cycle: Walk) -> bool:
        """Put a cycle into a host, if one can take it."""
        tail = self._network.arcs.tail
        for first, node in enumerate(tail[cycle].tolist()):
            for host in self._hosts[node].values():
                for place in np.flatnonzero(tail[host] == node).tolist():
                    longer = host[:place] + cycle[first:] + cycle[:first] + host[place:]
                    if len(self.without_repeats(longer)) == 1:
                        host[:] = longer
                        self.add_host(host)
                        return True
        return False
