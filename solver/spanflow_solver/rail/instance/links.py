"""The ways from one station to another by empty runs: every chain that no other beats in time, cost and resources."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.graphs import Groups, entries_of, group_by
from spanflow_solver.kernels.heaps import Heap, drop_least, empty_heap, enqueue
from spanflow_solver.rail.instance.fields import check_size
from spanflow_solver.rail.instance.schedule import EmptyRuns, Schedule
from spanflow_solver.rail.parameters import Most
from spanflow_solver.solution import Array

NO_LINK = -1
ROOM_FACTOR = 4  # the chains for each station that there is room for at first, and how fast that room grows
# Amounts are rounded to nine places, so that sums of decimals are decimals, as long as a double holds that many.
SCALE = 1e9
MOST_ROUNDED = 1e6


class _Chains(NamedTuple):
    """Each chain is an earlier one and one more empty run."""

    station: Array
    seconds: Array
    earlier: Array
    run: Array  # NO_LINK in the chain that stays where it is
    amounts: Array  # chains by the amounts that they are compared in


class _Rivals(NamedTuple):
    """The chains that end at each station, as linked lists."""

    last: Array  # by station
    beside: Array  # by chain: the one before it in its list
    minds_last_run: bool


class Links:
    """Links in the order of their origins and destinations, and then from the fastest to the slowest."""

    def __init__(
        self, schedule: Schedule, charges: list[tuple[Array, Array]], uses: list[Array], minds_last_run: bool
    ) -> None:
        """Each of the `charges` has amounts by empty run, and a rate by fleet. `uses` are those of the resources.

        A unit counts at its destination once its last empty run has started. Where that matters, `minds_last_run`
        also keeps the chains whose last run starts sooner than that of every better one.
        """
        runs = schedule.empty_runs
        self._stations = stations = len(schedule.stations)
        check_size(stations**2, 5 * Most.arcs, "pairs of stations", f"It has {stations} stations")
        # What all fleets pay alike is one amount, so that it keeps no more chains than the cheapest.
        alike = sum((amount * rate[0] for amount, rate in charges if (rate == rate[0]).all()), 0.0 * runs.seconds)
        others = [(amount, rate) for amount, rate in charges if (rate != rate[0]).any()]
        amounts = np.column_stack([alike, *(amount for amount, _ in others), *uses])
        leaving = group_by(runs.origin.astype(np.uint32), stations)
        found = []
        total = 0
        for origin in range(stations):
            found.append(_chains_from(origin, runs, amounts, leaving, minds_last_run))
            total += len(found[-1].run)
            check_size(total, Most.arcs, "chains of empty runs or more", f"They join {stations} stations")
        counts = [len(chains.run) for chains in found]
        chains = _Chains(*map(np.concatenate, zip(*found, strict=True)))
        self._run = chains.run
        self._earlier = chains.earlier + np.repeat(np.cumsum(counts) - counts, counts)
        pair = np.repeat(np.arange(stations), counts) * stations + chains.station
        kept = np.flatnonzero(np.isfinite(chains.amounts[:, 0]))
        self._chain = kept[np.lexsort((chains.amounts[kept, 0], chains.seconds[kept], pair[kept]))]
        self._pair = pair[self._chain]
        self.origin = self._pair // stations
        self.destination = chains.station[self._chain]
        self.seconds = chains.seconds[self._chain]
        self.amounts = chains.amounts[self._chain]
        rates = np.array([np.ones(len(schedule.fleets)), *(rate for _, rate in others)])
        self.cost = self.amounts[:, : len(rates)] @ rates  # links by fleets
        self.use = self.amounts[:, len(rates) :].copy()  # links by resources
        self.last_start = chains.seconds[self._earlier[self._chain]]  # the seconds before its last empty run
        self.first_of_pair = np.r_[0, np.cumsum(np.bincount(self._pair, minlength=stations**2))]
        self.first = self.first_of_pair[::stations]  # by origin
        self.moves = self._run[self._chain] != NO_LINK  # False for the link that stays at its station
        self.rank = np.arange(len(self._pair)) - self.first_of_pair[self._pair]  # 0 for the fastest

    def between(self, origin: Array, destination: Array) -> tuple[Array, Array]:
        """For each pair of stations: its fastest link, and how many it has."""
        pair = origin * self._stations + destination
        first = self.first_of_pair[pair]
        return first, self.first_of_pair[pair + 1] - first

    def lead_on(self) -> Array:
        """By link: whether the fastest link to some other station starts with it."""
        return np.isin(self._chain, self._earlier[self._chain[self.rank == 0]])

    def empty_runs(self, links: Array) -> tuple[Array, Array]:
        """Those of some links, in the order in which they are run: each one's place among the links, and itself."""
        place = np.arange(len(links))
        chain = self._chain[links]
        found = [np.empty((2, 0), np.int64)]
        while (moves := self._run[chain] != NO_LINK).any():
            place, chain = place[moves], chain[moves]
            found.append(np.array([place, self._run[chain]]))
            chain = self._earlier[chain]
        place, run = np.concatenate(found[::-1], axis=1)
        order = np.argsort(place, kind="stable")
        return place[order], run[order]


def _chains_from(origin: int, runs: EmptyRuns, amounts: Array, leaving: Groups, minds_last_run: bool) -> _Chains:
    """The chains from one station. The search starts again with more room whenever that runs out."""
    stations = len(leaving.first) - 1
    room = stations
    while True:
        room *= ROOM_FACTOR
        station, seconds, earlier, run, beside = np.zeros((5, room), np.int64)
        chains = _Chains(station, seconds, earlier, run, np.zeros((room, amounts.shape[1])))
        station[0] = origin
        run[0] = NO_LINK
        rivals = _Rivals(np.full(stations, NO_LINK), beside, minds_last_run)
        if count := _set_labels(runs, amounts, leaving, chains, empty_heap(room), rivals):
            return _Chains(*(column[:count].copy() for column in chains))


@step
def _beats(chains: _Chains, rivals: _Rivals, one: int, other: int) -> bool:
    """Whether a chain is as good as another in time and every amount, and if asked, in its last run's start."""
    is_as_good = chains.seconds[one] <= chains.seconds[other]
    for column in range(chains.amounts.shape[1]):
        is_as_good &= chains.amounts[one, column] <= chains.amounts[other, column]
    is_as_early = chains.seconds[chains.earlier[one]] <= chains.seconds[chains.earlier[other]]
    return bool(is_as_good and (is_as_early or not rivals.minds_last_run))


@step
def _is_beaten(chains: _Chains, rivals: _Rivals, chain: int) -> bool:
    other = rivals.last[chains.station[chain]]
    while other != NO_LINK:
        if other != chain and _beats(chains, rivals, other, chain):
            return True
        other = rivals.beside[other]
    return False


@kernel
def _set_labels(runs: EmptyRuns, amounts: Array, leaving: Groups, chains: _Chains, heap: Heap, rivals: _Rivals) -> int:
    """Fill `chains` from its first entry, by label setting for the shortest paths in time and all `amounts`.

    `leaving` groups the runs by origin. `heap` and `rivals` come in empty. Chains are settled in order of time, and one
    that is beaten gets an infinite first amount. Returns the count of chains, or 0 if they lack room.
    """
    rivals.last[chains.station[0]] = 0
    rivals.beside[0] = NO_LINK
    count = 1
    size = enqueue(heap, 0, 0, 0)
    while size > 0:
        chain = heap.node[0]
        size = drop_least(heap, size)
        if _is_beaten(chains, rivals, chain):
            chains.amounts[chain, 0] = np.inf
            continue
        for entry in entries_of(leaving.first, chains.station[chain]):
            if count == len(chains.run):
                return 0
            run = leaving.items[entry]
            end = runs.destination[run]
            chains.station[count] = end
            chains.seconds[count] = chains.seconds[chain] + runs.seconds[run]
            for column in range(amounts.shape[1]):
                total = chains.amounts[chain, column] + amounts[run, column]
                chains.amounts[count, column] = np.rint(total * SCALE) / SCALE if total < MOST_ROUNDED else total
            chains.earlier[count] = chain
            if not _is_beaten(chains, rivals, count):
                chains.run[count] = run
                rivals.beside[count] = rivals.last[end]
                rivals.last[end] = count
                size = enqueue(heap, size, count, chains.seconds[count])
                count += 1
    for chain in range(count):  # empty runs of no time can beat a chain that is already settled
        if _is_beaten(chains, rivals, chain):
            chains.amounts[chain, 0] = np.inf
    return count
