"""The ways from one station to another by empty runs: every chain that no other beats in both time and cost."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.kernels.graphs import Groups, Heap, drop_least, empty_heap, enqueue, entries_of, group_by
from spanflow_solver.solution import Array

NO_LINK = -1


class EmptyRuns(NamedTuple):
    """The timetable's empty runs, in its order."""

    origin: Array  # int64, as all but the cost
    destination: Array
    seconds: Array
    cost: Array


class _Chains(NamedTuple):
    """Each chain is an earlier one and one more empty run."""

    station: Array
    seconds: Array
    cost: Array
    earlier: Array
    run: Array  # NO_LINK in the chain that stays where it is


class Links:
    """Links in the order of their origins and destinations, and then from the fastest to the cheapest."""

    def __init__(self, stations: int, runs: EmptyRuns, origins: Array) -> None:
        """`origins` are the stations, in rising order, from which links are wanted."""
        self._stations = stations
        leaving = group_by(runs.origin.astype(np.uint32), stations)
        found = [_chains_from(origin, runs, leaving) for origin in origins.tolist()]
        counts = [len(chains.run) for chains in found]
        chains = _Chains(*map(np.concatenate, zip(*found, strict=True)))
        self._run = chains.run
        self._earlier = chains.earlier + np.repeat(np.cumsum(counts) - counts, counts)
        pair = np.repeat(origins, counts) * stations + chains.station
        order = np.lexsort((chains.cost, chains.seconds, pair))
        order = order[np.isfinite(chains.cost[order])]
        self._chain = order[np.r_[True, (np.diff(pair[order]) != 0) | (np.diff(chains.seconds[order]) != 0)]]
        self._pair, self.destination, self.seconds, self.cost = (
            column[self._chain] for column in (pair, chains.station, chains.seconds, chains.cost)
        )
        self.first = np.searchsorted(self._pair, np.arange(stations + 1) * stations)  # by origin
        self.moves = self._run[self._chain] != NO_LINK  # False for the link that stays at its station
        self.rank = np.arange(len(self._pair)) - np.searchsorted(self._pair, self._pair)

    def between(self, origin: Array, destination: Array) -> tuple[Array, Array]:
        """For each pair of stations: its fastest link, and how many it has."""
        pair = origin * self._stations + destination
        first = np.searchsorted(self._pair, pair)
        return first, np.searchsorted(self._pair, pair, "right") - first

    def empty_runs(self, link: int) -> list[int]:
        runs = []
        chain = self._chain[link]
        while self._run[chain] != NO_LINK:
            runs.append(int(self._run[chain]))
            chain = self._earlier[chain]
        return runs[::-1]


def _chains_from(origin: int, runs: EmptyRuns, leaving: Groups) -> _Chains:
    room = stations = len(leaving.first) - 1
    while True:
        room *= 4
        station, seconds, earlier, run = np.zeros((4, room), np.int64)
        chains = _Chains(station, seconds, np.zeros(room), earlier, run)
        station[0] = origin
        run[0] = NO_LINK
        if count := _extend(runs, leaving, chains, empty_heap(room), np.full((3, stations), np.inf)):
            return _Chains(*(column[:count].copy() for column in chains))


@kernel
def _extend(runs: EmptyRuns, leaving: Groups, chains: _Chains, heap: Heap, by_station: Array) -> int:
    """Label setting in order of time. Returns the count of chains, or 0 if there is too little room for them.

    A chain that turns out to be beaten gets an infinite cost.
    """
    settled_cost = by_station[0]
    queued_seconds = by_station[1]
    queued_cost = by_station[2]
    count = 1
    size = enqueue(heap, 0, 0, 0)
    while size > 0:
        chain = heap.node[0]
        size = drop_least(heap, size)
        station = chains.station[chain]
        if chains.cost[chain] >= settled_cost[station]:
            chains.cost[chain] = np.inf
            continue
        settled_cost[station] = chains.cost[chain]
        for slot in entries_of(leaving.first, station):
            run = leaving.items[slot]
            end = runs.destination[run]
            seconds = chains.seconds[chain] + runs.seconds[run]
            cost = chains.cost[chain] + runs.cost[run]
            cost = np.rint(cost * 1e9) / 1e9 if cost < 1e6 else cost  # so that sums of decimals are decimals
            if cost < settled_cost[end] and (seconds < queued_seconds[end] or cost < queued_cost[end]):
                if count == len(chains.run):
                    return 0
                chains.station[count] = end
                chains.earlier[count] = chain
                chains.run[count] = run
                chains.seconds[count] = queued_seconds[end] = seconds
                chains.cost[count] = queued_cost[end] = cost
                count, size = count + 1, enqueue(heap, size, count, seconds)
    return count
