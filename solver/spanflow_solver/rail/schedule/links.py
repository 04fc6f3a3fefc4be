"""The ways from one station to another by empty runs: every chain that no other beats in time, cost and km."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.graphs import Groups, entries_of, group_by
from spanflow_solver.kernels.heaps import Heap, drop_least, empty_heap, enqueue
from spanflow_solver.rail.schedule.trains import EmptyRuns
from spanflow_solver.solution import Array

NO_LINK = -1
ROOM_FACTOR = 4  # the chains for each station that there is room for at first, and how fast that room grows
# Costs are rounded to nine places, so that sums of decimals are decimals, as long as a double holds that many.
COST_SCALE = 1e9
MOST_ROUNDED_COST = 1e6


class _Chains(NamedTuple):
    """Each chain is an earlier one and one more empty run."""

    station: Array
    seconds: Array
    cost: Array
    km: Array
    earlier: Array
    run: Array  # NO_LINK in the chain that stays where it is


class Links:
    """Links in the order of their origins and destinations, and then from the fastest to the slowest."""

    def __init__(
        self,
        stations: int,
        runs: EmptyRuns,
        cost: Array,
        origins: Array,
        km: Array | None = None,
        minds_last_run: bool = False,
    ) -> None:
        """`cost` and `km` are by empty run. `origins` are the stations, in rising order, from which links are wanted.

        A unit counts at its destination once its last empty run has started. Where that matters, `minds_last_run`
        also keeps the chains whose last run starts sooner than that of every better one.
        """
        self._stations = stations
        leaving = group_by(runs.origin.astype(np.uint32), stations)
        charges = np.array([cost, np.zeros(len(cost)) if km is None else km])
        found = [_chains_from(origin, runs, charges, leaving, minds_last_run) for origin in origins.tolist()]
        counts = [len(chains.run) for chains in found]
        chains = _Chains(*map(np.concatenate, zip(*found, strict=True)))
        self._run = chains.run
        self._earlier = chains.earlier + np.repeat(np.cumsum(counts) - counts, counts)
        pair = np.repeat(origins, counts) * stations + chains.station
        last_start = chains.seconds[self._earlier]
        order = np.lexsort((last_start, chains.km, chains.cost, chains.seconds, pair))
        order = order[np.isfinite(chains.cost[order])]
        is_as_fast = (np.diff(pair[order]) == 0) & (np.diff(chains.seconds[order]) == 0)
        gains = (np.diff(chains.km[order]) < 0) | ((np.diff(last_start[order]) < 0) & minds_last_run)
        self._chain = order[np.r_[True, ~is_as_fast | gains]]
        self._pair = pair[self._chain]
        self.origin = self._pair // stations
        self.destination = chains.station[self._chain]
        self.seconds = chains.seconds[self._chain]
        self.cost = chains.cost[self._chain]
        self.km = chains.km[self._chain]
        self.last_start = last_start[self._chain]  # the seconds before its last empty run
        self.first = np.searchsorted(self._pair, np.arange(stations + 1) * stations)  # by origin
        self.moves = self._run[self._chain] != NO_LINK  # False for the link that stays at its station
        self.rank = np.arange(len(self._pair)) - np.searchsorted(self._pair, self._pair)  # 0 for the fastest

    def between(self, origin: Array, destination: Array) -> tuple[Array, Array]:
        """For each pair of stations: its fastest link, and how many it has."""
        pair = origin * self._stations + destination
        first = np.searchsorted(self._pair, pair)
        return first, np.searchsorted(self._pair, pair, "right") - first

    def lead_on(self) -> Array:
        """By link: whether the fastest link to some other station starts with it."""
        return np.isin(self._chain, self._earlier[self._chain[self.rank == 0]])

    def within(self, origin: int, destination: int, seconds: int) -> int:
        """The slowest link between two stations that takes at most so long. There must be one."""
        first, count = self.between(np.array(origin), np.array(destination))
        return int(first + np.searchsorted(self.seconds[first : first + count], seconds, "right") - 1)

    def empty_runs(self, link: int) -> list[int]:
        """Those of a link, in the order in which they are run."""
        runs = []
        chain = self._chain[link]
        while self._run[chain] != NO_LINK:
            runs.append(int(self._run[chain]))
            chain = self._earlier[chain]
        return runs[::-1]


def _chains_from(origin: int, runs: EmptyRuns, charges: Array, leaving: Groups, minds_last_run: bool) -> _Chains:
    """The chains from one station. The search starts again with more room whenever that runs out."""
    stations = len(leaving.first) - 1
    room = stations
    while True:
        room *= ROOM_FACTOR
        station, seconds, earlier, run, beside = np.zeros((5, room), np.int64)
        chains = _Chains(station, seconds, np.zeros(room), np.zeros(room), earlier, run)
        station[0] = origin
        run[0] = NO_LINK
        rivals = _Rivals(np.full(stations, NO_LINK), beside, minds_last_run)
        if count := _set_labels(runs, charges, leaving, chains, empty_heap(room), rivals):
            return _Chains(*(column[:count].copy() for column in chains))


class _Rivals(NamedTuple):
    """The chains that end at each station, as linked lists."""

    last: Array  # by station
    beside: Array  # by chain: the one before it in its list
    minds_last_run: bool


@step
def _is_beaten(chains: _Chains, rivals: _Rivals, chain: int) -> bool:
    """Whether another chain to its station is as good in time, cost and km, and if asked, in its last run's start."""
    last_start = chains.seconds[chains.earlier[chain]]
    other = rivals.last[chains.station[chain]]
    while other != NO_LINK:
        is_as_fast = chains.seconds[other] <= chains.seconds[chain]
        is_as_cheap = chains.cost[other] <= chains.cost[chain] and chains.km[other] <= chains.km[chain]
        is_as_early = not rivals.minds_last_run or chains.seconds[chains.earlier[other]] <= last_start
        if other != chain and is_as_fast and is_as_cheap and is_as_early:
            return True
        other = rivals.beside[other]
    return False


@step
def _decimal_sum(one: float, other: float) -> float:
    total = one + other
    return np.rint(total * COST_SCALE) / COST_SCALE if total < MOST_ROUNDED_COST else total


@kernel
def _set_labels(runs: EmptyRuns, charges: Array, leaving: Groups, chains: _Chains, heap: Heap, rivals: _Rivals) -> int:
    """Fill `chains` from its first entry, by label setting for the shortest paths in time, cost and km.

    The rows of `charges` are the runs' costs and km, and `leaving` groups the runs by origin. `heap` and `rivals` come
    in empty. Chains are settled in order of time. One that has been beaten by then gets an infinite cost. Returns the
    count of chains, or 0 if there is too little room for them.
    """
    rivals.last[chains.station[0]] = 0
    rivals.beside[0] = NO_LINK
    count = 1
    size = enqueue(heap, 0, 0, 0)
    while size > 0:
        chain = heap.node[0]
        size = drop_least(heap, size)
        if _is_beaten(chains, rivals, chain):
            chains.cost[chain] = np.inf
            continue
        for entry in entries_of(leaving.first, chains.station[chain]):
            if count == len(chains.run):
                return 0
            run = leaving.items[entry]
            end = runs.destination[run]
            chains.station[count] = end
            chains.seconds[count] = chains.seconds[chain] + runs.seconds[run]
            chains.cost[count] = _decimal_sum(chains.cost[chain], charges[0, run])
            chains.km[count] = _decimal_sum(chains.km[chain], charges[1, run])
            chains.earlier[count] = chain
            if not _is_beaten(chains, rivals, count):
                chains.run[count] = run
                rivals.beside[count] = rivals.last[end]
                rivals.last[end] = count
                size = enqueue(heap, size, count, chains.seconds[count])
                count += 1
    return count
