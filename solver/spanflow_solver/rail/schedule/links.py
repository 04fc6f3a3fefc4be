"""The ways from one station to another by empty runs: every chain that no other beats in both time and cost."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.kernels.graphs import Groups, entries_of, group_by
from spanflow_solver.kernels.heaps import Heap, drop_least, empty_heap, enqueue
from spanflow_solver.solution import Array

NO_LINK = -1
ROOM_FACTOR = 4  # the chains for each station that there is room for at first, and how fast that room grows
# Costs are rounded to nine places, so that sums of decimals are decimals, as long as a double holds that many.
COST_SCALE = 1e9
MOST_ROUNDED_COST = 1e6


class EmptyRuns(NamedTuple):
    """The timetable's empty runs, in its order."""

    origin: Array  # int64, as all are
    destination: Array
    seconds: Array


class _Chains(NamedTuple):
    """Each chain is an earlier one and one more empty run."""

    station: Array
    seconds: Array
    cost: Array
    earlier: Array
    run: Array  # NO_LINK in the chain that stays where it is


class Links:
    """Links in the order of their origins and destinations, and then from the fastest to the cheapest."""

    def __init__(self, stations: int, runs: EmptyRuns, cost: Array, origins: Array) -> None:
        """`cost` is by empty run. `origins` are the stations, in rising order, from which links are wanted."""
        self._stations = stations
        leaving = group_by(runs.origin.astype(np.uint32), stations)
        found = [_chains_from(origin, runs, cost, leaving) for origin in origins.tolist()]
        counts = [len(chains.run) for chains in found]
        chains = _Chains(*map(np.concatenate, zip(*found, strict=True)))
        self._run = chains.run
        self._earlier = chains.earlier + np.repeat(np.cumsum(counts) - counts, counts)
        pair = np.repeat(origins, counts) * stations + chains.station
        order = np.lexsort((chains.cost, chains.seconds, pair))
        order = order[np.isfinite(chains.cost[order])]
        is_cheapest_of_its_time = np.r_[True, (np.diff(pair[order]) != 0) | (np.diff(chains.seconds[order]) != 0)]
        self._chain = order[is_cheapest_of_its_time]
        self._pair = pair[self._chain]
        self.destination = chains.station[self._chain]
        self.seconds = chains.seconds[self._chain]
        self.cost = chains.cost[self._chain]
        self.first = np.searchsorted(self._pair, np.arange(stations + 1) * stations)  # by origin
        self.moves = self._run[self._chain] != NO_LINK  # False for the link that stays at its station
        self.rank = np.arange(len(self._pair)) - np.searchsorted(self._pair, self._pair)  # 0 for the fastest

    def between(self, origin: Array, destination: Array) -> tuple[Array, Array]:
        """For each pair of stations: its fastest link, and how many it has."""
        pair = origin * self._stations + destination
        first = np.searchsorted(self._pair, pair)
        return first, np.searchsorted(self._pair, pair, "right") - first

    def empty_runs(self, link: int) -> list[int]:
        """Those of a link, in the order in which they are run."""
        runs = []
        chain = self._chain[link]
        while self._run[chain] != NO_LINK:
            runs.append(int(self._run[chain]))
            chain = self._earlier[chain]
        return runs[::-1]


def _chains_from(origin: int, runs: EmptyRuns, cost: Array, leaving: Groups) -> _Chains:
    """The chains from one station. The search starts again with more room whenever that runs out."""
    stations = len(leaving.first) - 1
    room = stations
    while True:
        room *= ROOM_FACTOR
        station, seconds, earlier, run = np.zeros((4, room), np.int64)
        chains = _Chains(station, seconds, np.zeros(room), earlier, run)
        station[0] = origin
        run[0] = NO_LINK
        if count := _set_labels(runs, cost, leaving, chains, empty_heap(room), np.full((3, stations), np.inf)):
            return _Chains(*(column[:count].copy() for column in chains))


@kernel
def _set_labels(
    runs: EmptyRuns, run_cost: Array, leaving: Groups, chains: _Chains, heap: Heap, by_station: Array
) -> int:
    """Fill `chains` from its first entry, by label setting for the shortest paths in both time and cost.

    `leaving` groups the runs by origin. `heap` and the three rows of `by_station`, which come in infinite, are scratch.
    Chains are settled in order of time, so one is beaten unless it is cheaper than all that were settled at its
    station. It then gets an infinite cost. Returns the count of chains, or 0 if there is too little room for them.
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
        for entry in entries_of(leaving.first, station):
            run = leaving.items[entry]
            end = runs.destination[run]
            seconds = chains.seconds[chain] + runs.seconds[run]
            cost = chains.cost[chain] + run_cost[run]
            if cost < MOST_ROUNDED_COST:
                cost = np.rint(cost * COST_SCALE) / COST_SCALE
            if cost < settled_cost[end] and (seconds < queued_seconds[end] or cost < queued_cost[end]):
                if count == len(chains.run):
                    return 0
                chains.station[count] = end
                chains.earlier[count] = chain
                chains.run[count] = run
                chains.seconds[count] = seconds
                chains.cost[count] = cost
                queued_seconds[end] = seconds
                queued_cost[end] = cost
                size = enqueue(heap, size, count, seconds)
                count += 1
    return count
