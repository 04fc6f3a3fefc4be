"""Dense networks, solved on a few arcs for each node. Arcs are added until none of the others is eligible."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import Outcome
from spanflow_solver.core.model import LOWER, Partition
from spanflow_solver.core.scaling import UNLIMITED
from spanflow_solver.engines.network.numbers.costs import Costs
from spanflow_solver.engines.network.numbers.units import Graph
from spanflow_solver.engines.network.simplex import Simplex
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.graphs import entries_of, sample_reduced_costs
from spanflow_solver.solution import Array

DENSE_DEGREE = 24
MANY_ARCS = 50_000
FIRST_QUOTA, LATER_QUOTA = 6, 3  # arcs out of each node, and into it
LARGEST_QUOTA = 48  # for a node whose supply or demand is far above the average
MAX_ROUNDS = 12
MOST_STRANDED = 2 / 3  # beyond it, the cheapest arcs are the wrong ones, and each round would gain little
SAMPLE, NEAR = 4096, 2  # the bar lets so many times the quota through
SCRAMBLE = 2654435761
UNSCRAMBLE = pow(SCRAMBLE, -1, 2**32)
SCAN_WORK = 2
PICK_WORK = 30

FirstSolve = Callable[[Graph, Costs, Partition | None], tuple[Simplex, Outcome]]


class _Picks(NamedTuple):
    """The least keys so far, in order, in a list for the arcs out of each node and then one for those into each.

    A key is an arc's reduced cost as a double, with the arc's scrambled position in its lowest bits. That breaks ties
    as if at random; otherwise all nodes would choose the same few neighbours.
    """

    first: Array  # by list
    bar: Array  # by list: its last key
    key: Array
    mask: int


def is_dense(graph: Graph, start: Partition | None = None) -> bool:
    """Whether there are far more arcs than an optimal basis is likely to use."""
    arcs = len(graph.tail)
    if arcs < max(DENSE_DEGREE * len(graph.supply), MANY_ARCS):
        return False
    return start is None or bool(DENSE_DEGREE * np.count_nonzero(start.state) <= 4 * arcs)


def sift(
    graph: Graph, costs: Costs, start: Partition | None, context: Context, solve_first: FirstSolve
) -> tuple[Simplex, Outcome]:
    """Where the outcome is DONE, the simplex may hold only some arcs. It is PAUSED if `solve_first` was."""
    sieve = _Sieve(graph, costs, context)
    if start is None:
        sieve.pick(np.zeros(len(graph.supply), np.int64), FIRST_QUOTA)
    else:
        sieve.pick_near(sieve.potentials_of(start), FIRST_QUOTA)
    simplex, outcome = solve_first(*sieve.part(), None if start is None else sieve.narrowed(start))
    if outcome is Outcome.PAUSED:
        return simplex, outcome
    for _ in range(MAX_ROUNDS):
        if outcome not in (Outcome.DONE, Outcome.INFEASIBLE) or simplex.stranded_share > MOST_STRANDED:
            break
        simplex.embed(graph, sieve.arcs)
        if not sieve.pick_near(simplex.potential_units(), LATER_QUOTA):
            if outcome is Outcome.DONE and costs.wide is None:
                return simplex, outcome
            break
        start = simplex.partition()
        del simplex
        part, part_costs = sieve.part()
        simplex = Simplex(part, sieve.narrowed(start), context)
        outcome = simplex.optimise(part_costs)
    if simplex.graph is not graph:
        simplex.embed(graph, sieve.arcs)
    whole = Simplex(graph, simplex.partition(), context)
    return whole, whole.optimise(costs)


class _Sieve:
    def __init__(self, graph: Graph, costs: Costs, context: Context) -> None:
        self._graph = graph
        self._costs = costs
        self._context = context
        self._is_chosen = np.zeros(len(graph.tail), np.bool_)
        self.arcs = np.empty(0, np.uint32)
        amounts = np.maximum(np.r_[graph.supply, -graph.supply], 0)
        self._need = amounts / (2 * amounts.mean() or 1)

    def potentials_of(self, start: Partition) -> Array:
        """Choose the arcs that a basis uses."""
        self._is_chosen = start.state != LOWER
        part, costs = self.part()
        simplex = Simplex(part, self.narrowed(start), self._context, make_feasible=False)
        simplex.set_costs(costs, penalised=False)
        return simplex.potential_units()

    def pick(self, potential: Array, quota: int, bar: int = UNLIMITED) -> bool:
        """Choose more arcs of least reduced cost at each node, below a bar. Returns whether any of them is eligible."""
        first = np.r_[0, np.cumsum(np.clip(quota * self._need, quota, LARGEST_QUOTA).astype(np.int64))]
        mask = 2 ** len(self._is_chosen).bit_length() - 1
        picks = _Picks(first, np.full(len(first) - 1, np.inf), np.full(first[-1], np.inf), mask)
        _pick(self._graph, self._costs.units, potential, bar, self._is_chosen, picks)
        keys = picks.key[picks.key < np.inf]
        self._is_chosen[(keys.view(np.int64) & mask) * UNSCRAMBLE & mask] = True
        self._context.charge(SCAN_WORK * len(self._is_chosen) + PICK_WORK * len(keys))
        return bool((keys < 0).any())

    def pick_near(self, potential: Array, quota: int) -> bool:
        """The same for potentials that mean something: then one bar for all nodes spares most of the sorting."""
        graph = self._graph
        reduced = sample_reduced_costs(graph.tail, graph.head, self._costs.units, potential, SAMPLE)
        place = int(np.searchsorted(reduced, 0)) + NEAR * quota * len(graph.supply) * len(reduced) // len(graph.tail)
        return self.pick(potential, quota, max(int(reduced[min(place, len(reduced) - 1)]), 0) + 1)

    def part(self) -> tuple[Graph, Costs]:
        """The network of the chosen arcs. Wide costs are taken as rounded."""
        graph = self._graph
        arcs = np.flatnonzero(self._is_chosen)
        self.arcs = arcs.astype(np.uint32)
        part = Graph(graph.supply, graph.tail[arcs], graph.head[arcs], graph.capacity[arcs])
        return part, Costs(self._costs.units[arcs], self._costs.path, self._costs.factor)

    def narrowed(self, partition: Partition) -> Partition:
        return replace(partition, state=partition.state[self.arcs])


@step
def _insert(picks: _Picks, line: int, key: float) -> None:
    for place in entries_of(picks.first, line):
        least = min(picks.key[place], key)
        key = max(picks.key[place], key)
        picks.key[place] = picks.bar[line] = least


@kernel
def _pick(graph: Graph, cost: Array, potential: Array, bar: int, is_chosen: Array, picks: _Picks) -> None:
    out_bar = picks.bar[: len(potential)]
    in_bar = picks.bar[len(potential) :]
    for arc in range(len(cost)):
        tail, head = graph.tail[arc], graph.head[arc]
        reduced = cost[arc] - potential[tail] + potential[head]
        if reduced < bar:
            bits = np.float64(reduced + 0.5).view(np.int64)
            key = np.int64(bits & ~picks.mask | arc * SCRAMBLE & picks.mask).view(np.float64)
            if key < max(out_bar[tail], in_bar[head]) and not is_chosen[arc] and graph.capacity[arc] > 0:
                _insert(picks, tail, key)
                _insert(picks, len(potential) + head, key)
