"""Sifting: a dense network is solved on a *working set* of a few arcs for each node.

Each round prices all arcs in O(m), adds the best at each node, and solves again from the last basis. That is column
generation. It ends when no other arc is eligible, or else hands the last basis to a simplex on all arcs.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import Outcome
from spanflow_solver.core.model import LOWER, Partition
from spanflow_solver.core.scaling import UNLIMITED
from spanflow_solver.engines.network.numbers.costs import Costs
from spanflow_solver.engines.network.numbers.units import Graph
from spanflow_solver.engines.network.simplex import Simplex
from spanflow_solver.engines.network.starts.picks import PICK_WORK, Picks, empty_picks, insert, key_of, picked
from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.kernels.graphs import sample_reduced_costs
from spanflow_solver.solution import Array

# Sifting pays where the first working set is a small part of the arcs, and a pass over all of them is dear.
DENSE_DEGREE = 24
MANY_ARCS = 50_000
MOST_USED_DEGREE = 4  # a basis that uses more than so many of every DENSE_DEGREE arcs leaves too few to sift out
# Arcs to add out of each node, and into it. Later rounds have potentials to go by, and need fewer.
FIRST_QUOTA = 6
LATER_QUOTA = 3
MAX_ROUNDS = 12  # each round builds a tree anew, so a slow end is left to the simplex on all arcs
MOST_STRANDED = 2 / 3  # beyond it, the cheapest arcs are the wrong ones, and each round would gain little
SAMPLE = 4096  # arcs from which the bar is estimated
NEAR = 2  # the bar lets so many times the quota through
SCAN_WORK = 2  # for each arc that is priced

FirstSolve = Callable[[Graph, Costs, Partition | None], tuple[Simplex, Outcome]]


def is_dense(graph: Graph, start: Partition | None = None) -> bool:
    """Whether there are far more arcs than an optimal basis is likely to use."""
    arcs = len(graph.tail)
    if arcs < max(DENSE_DEGREE * len(graph.supply), MANY_ARCS):
        return False
    return start is None or bool(DENSE_DEGREE * np.count_nonzero(start.state) <= MOST_USED_DEGREE * arcs)


def sift(
    graph: Graph, costs: Costs, start: Partition | None, context: Context, solve_first: FirstSolve
) -> tuple[Simplex, Outcome]:
    """Solve by sifting. `solve_first` solves the first working set, from `start` narrowed to it.

    Where the outcome is DONE, the simplex may hold only some arcs. It is PAUSED if `solve_first` was.
    """
    working = _WorkingSet(graph, costs, context)
    if start is None:
        working.pick(np.zeros(len(graph.supply), np.int64), FIRST_QUOTA)
    else:
        working.pick_near(working.potentials_of(start), FIRST_QUOTA)
    part, part_costs = working.part()
    part_start = None if start is None else working.narrowed(start)
    simplex, outcome = solve_first(part, part_costs, part_start)
    del part, part_costs, part_start
    if outcome is Outcome.PAUSED:
        return simplex, outcome
    for _ in range(MAX_ROUNDS):
        if outcome not in (Outcome.DONE, Outcome.INFEASIBLE) or simplex.stranded_share > MOST_STRANDED:
            break
        simplex.embed(graph, working.arcs)
        if not working.pick_near(simplex.potential_units(), LATER_QUOTA):
            if outcome is Outcome.DONE and costs.wide is None:
                return simplex, outcome
            break
        start = simplex.partition()
        del simplex
        part, part_costs = working.part()
        simplex = Simplex(part, working.narrowed(start), context)
        outcome = simplex.optimise(part_costs)
    if simplex.graph is not graph:
        simplex.embed(graph, working.arcs)
    whole = Simplex(graph, simplex.partition(), context)
    return whole, whole.optimise(costs)


class _WorkingSet:
    """The arcs chosen so far. `arcs` has their positions in the model, as of the last call of `part`."""

    def __init__(self, graph: Graph, costs: Costs, context: Context) -> None:
        self._graph = graph
        self._costs = costs
        self._context = context
        self._is_chosen = np.zeros(len(graph.tail), np.bool_)
        self.arcs = np.empty(0, np.uint32)
        amounts = np.maximum(np.r_[graph.supply, -graph.supply], 0)
        # Each node's supply, and then each node's demand, as a multiple of the average.
        self._need = amounts / (2 * amounts.mean() or 1)

    def potentials_of(self, start: Partition) -> Array:
        """Choose the arcs that a basis uses, and no others. Returns the potentials of its tree."""
        self._is_chosen = start.state != LOWER
        part, costs = self.part()
        simplex = Simplex(part, self.narrowed(start), self._context, make_feasible=False)
        simplex.set_costs(costs, penalised=False)
        return simplex.potential_units()

    def pick(self, potential: Array, quota: int, bar: int = UNLIMITED) -> bool:
        """Choose more arcs of least reduced cost at each node, below a bar. Returns whether any of them is eligible."""
        picks = empty_picks(self._need, quota, len(self._is_chosen))
        _pick(self._graph, self._costs.units, potential, bar, self._is_chosen, picks)
        arcs, is_eligible = picked(picks)
        self._is_chosen[arcs] = True
        self._context.charge(SCAN_WORK * len(self._is_chosen) + PICK_WORK * len(arcs))
        return is_eligible

    def pick_near(self, potential: Array, quota: int) -> bool:
        """The same for potentials that mean something: then one bar for all nodes spares most of the sorting."""
        graph = self._graph
        reduced = sample_reduced_costs(graph.tail, graph.head, self._costs.units, potential, SAMPLE)
        eligible = int(np.searchsorted(reduced, 0))
        near = NEAR * quota * len(graph.supply) * len(reduced) // len(graph.tail)
        place = min(eligible + near, len(reduced) - 1)
        bar = max(int(reduced[place]), 0) + 1
        return self.pick(potential, quota, bar)

    def part(self) -> tuple[Graph, Costs]:
        """The network of the chosen arcs. Wide costs are taken as rounded."""
        graph = self._graph
        arcs = np.flatnonzero(self._is_chosen)
        self.arcs = arcs.astype(np.uint32)
        part = Graph(graph.supply, graph.tail[arcs], graph.head[arcs], graph.capacity[arcs])
        return part, Costs(self._costs.units[arcs], self._costs.path, self._costs.factor)

    def narrowed(self, partition: Partition) -> Partition:
        """A partition of all arcs, cut down to those of the last `part`."""
        return replace(partition, state=partition.state[self.arcs])


@kernel
def _pick(graph: Graph, cost: Array, potential: Array, bar: int, is_chosen: Array, picks: Picks) -> None:
    """Price all arcs, and keep in `picks` the least keys out of each node and into it.

    Only arcs that have a capacity, are not chosen yet, and have a reduced cost below `bar` count. A key is negative
    exactly if its arc is eligible.
    """
    out_bar = picks.bar[: len(potential)]
    in_bar = picks.bar[len(potential) :]
    for arc in range(len(cost)):
        tail = graph.tail[arc]
        head = graph.head[arc]
        reduced = cost[arc] - potential[tail] + potential[head]
        if reduced < bar:
            key = key_of(picks, reduced + 0.5, arc)
            if key < max(out_bar[tail], in_bar[head]) and not is_chosen[arc] and graph.capacity[arc] > 0:
                insert(picks, tail, key)
                insert(picks, len(potential) + head, key)
