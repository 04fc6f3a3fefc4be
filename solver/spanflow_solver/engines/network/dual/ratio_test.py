"""The dual ratio test: the arc of least reduced cost that has room across the cut of a tree arc.

A small side is searched through its nodes' arcs. A large one is crossed by so many arcs that the least is
nearly always among the few *hot* ones, whose reduced cost is close to 0.
"""

from typing import NamedTuple

import numpy as np

from spanflow_solver.core.counters import WORK
from spanflow_solver.core.scaling import UNLIMITED
from spanflow_solver.engines.network.tree.structure import NO_ARC, Arcs, Tree, capacity_of, is_basic, reduced_cost
from spanflow_solver.kernels.compiler import kernel, routine, step
from spanflow_solver.kernels.forests import ARTIFICIAL
from spanflow_solver.kernels.graphs import entries_of, sample_reduced_costs
from spanflow_solver.solution import Array

# Entries of `Cuts.counts`. Every arc outside the tree whose reduced cost is below FLOOR is hot; a new hot list
# starts with FLOOR at THRESHOLD.
STAMP, HOT, FLOOR, THRESHOLD = range(4)
HOT_SHARE = 1 / 50
SAMPLE = 2048


class Cuts(NamedTuple):
    first: Array  # int64: where a node's entries start
    neighbour: Array  # uint32, by entry
    arc: Array
    cost: Array  # int64, from the node to the neighbour
    hot: Array  # int64 rows of (tail, head, cost, arc); an arc may have been flipped since
    stamp: Array  # uint32, by node: marks the smaller side
    counts: Array  # int64


def index_cuts(arcs: Arcs, tree: Tree, headroom: int) -> Cuts:
    """List each node's arcs, and change the costs outside the tree so that dual pivots can start and never tie.

    Those that are not dual feasible are raised until they are. Then all gain a tiny part of a unit, for which
    costs and potentials are shifted left by up to `headroom` bits.
    """
    count = len(arcs.cost)
    nodes = len(tree.arc)
    neighbour, arc = np.empty((2, 2 * count), np.uint32)
    first = np.zeros(nodes + 2, np.int64)
    cost = np.empty(2 * count, np.int64)
    hot = np.empty((count // 8, 4), np.int64)
    cuts = Cuts(first, neighbour, arc, cost, hot, np.zeros(nodes, np.uint32), np.zeros(4, np.int64))
    _list_entries(arcs, tree, cuts, max(0, min(headroom - 2, 32)))
    reduced = sample_reduced_costs(arcs.tail, arcs.head, arcs.cost, tree.potential, min(SAMPLE, count // 8))
    if (place := np.searchsorted(reduced, 1) + int(HOT_SHARE * len(reduced))) < len(reduced):
        cuts.counts[THRESHOLD] = reduced[place]
    return cuts


@kernel
def _list_entries(arcs: Arcs, tree: Tree, cuts: Cuts, shift: int) -> None:
    for node in range(len(tree.potential)):
        tree.potential[node] <<= shift
    noise = (1 << shift // 2) - 1
    for arc in range(len(arcs.cost)):
        cuts.first[arcs.tail[arc] + 2] += 1
        cuts.first[arcs.head[arc] + 2] += 1
    for node in range(2, len(cuts.first)):
        cuts.first[node] += cuts.first[node - 1]
    for arc in range(len(arcs.cost)):
        arcs.cost[arc] <<= shift
        arcs.cost[arc] -= min(reduced_cost(arcs, tree, arc), 0)
        arcs.cost[arc] += ((arc + 1) * 2654435761 >> 8) & noise if not is_basic(arcs, tree, arc) else 0
        _add_entry(cuts, arcs.tail[arc], arcs.head[arc], arc, arcs.cost[arc])
        _add_entry(cuts, arcs.head[arc], arcs.tail[arc], arc, -arcs.cost[arc])


@step
def _add_entry(cuts: Cuts, node: int, neighbour: int, arc: int, cost: int) -> None:
    entry = np.uint64(cuts.first[node + 1])
    cuts.neighbour[entry] = neighbour
    cuts.arc[entry] = arc
    cuts.cost[entry] = cost
    cuts.first[node + 1] += 1


@step
def _make_hot(arcs: Arcs, cuts: Cuts, arc: int) -> None:
    row = cuts.counts[HOT]
    if row == len(cuts.hot):
        cuts.counts[FLOOR] = 0
    else:
        cuts.hot[row, 0], cuts.hot[row, 1] = arcs.tail[arc], arcs.head[arc]
        cuts.hot[row, 2] = arcs.cost[arc]
        cuts.hot[row, 3] = arc
        cuts.counts[HOT] += 1


@step
def note_released(arcs: Arcs, cuts: Cuts, arc: int) -> None:
    """Call this for each arc that leaves the tree."""
    if arc != ARTIFICIAL:
        _make_hot(arcs, cuts, arc)


@routine
def _renew_hot_list(arcs: Arcs, tree: Tree, cuts: Cuts, counters: Array) -> None:
    threshold = cuts.counts[THRESHOLD]
    cuts.counts[HOT] = 0
    cuts.counts[FLOOR] = threshold
    for arc in range(len(arcs.cost)):
        reduced = reduced_cost(arcs, tree, arc)
        if np.uint64(reduced - 1) < np.uint64(threshold - 1) or (reduced == 0 and not is_basic(arcs, tree, arc)):
            _make_hot(arcs, cuts, arc)
    if cuts.counts[HOT] > len(cuts.hot) // 2:  # too many ties for the list to be of use
        cuts.counts[THRESHOLD] = 0
    counters[WORK] += 3 * len(arcs.cost)


@step
def _search_hot(arcs: Arcs, tree: Tree, cuts: Cuts, leaving: int, outward: bool) -> int:
    entering = NO_ARC
    least = np.uint64(cuts.counts[FLOOR] - 1)
    stamp = np.uint32(cuts.counts[STAMP])
    for row in range(cuts.counts[HOT]):
        tail, head = np.uint64(cuts.hot[row, 0]), np.uint64(cuts.hot[row, 1])
        stays = ((cuts.stamp[tail] == stamp) != outward) | ((cuts.stamp[head] == stamp) == outward)
        key = np.uint64((cuts.hot[row, 2] - tree.potential[tail] + tree.potential[head]) | -np.int64(stays))
        if key <= least:
            arc = cuts.hot[row, 3]
            fits = arcs.tail[arc] == tail and arc != leaving and capacity_of(arcs, arc) > 0
            if fits and (key < least or entering == NO_ARC or arc < entering):
                entering = arc
                least = key
    if entering != NO_ARC:
        cuts.counts[FLOOR] -= np.int64(least)
    return entering


@step
def _search_side(arcs: Arcs, tree: Tree, cuts: Cuts, leaving: int, outward: bool, start: int, count: int) -> int:
    entering = NO_ARC
    least = np.uint64(UNLIMITED)
    floor = np.uint64(cuts.counts[FLOOR])
    stamp = np.uint32(cuts.counts[STAMP])
    sign = 1 if outward else -1
    node = int(np.uint32(start))
    for _ in range(count):
        potential = tree.potential[node]
        for entry in entries_of(cuts.first, node):
            neighbour = cuts.neighbour[entry]
            # Unsigned, a negative value (an arc with room the other way) is as large as one inside the side.
            reduced = sign * (cuts.cost[entry] - potential + tree.potential[neighbour])
            key = np.uint64(reduced | -np.int64(cuts.stamp[neighbour] == stamp))
            if key <= least + floor:
                arc = int(np.int64(cuts.arc[entry]))
                if (arcs.tail[arc] == node) == outward and arc != leaving and capacity_of(arcs, arc) > 0:
                    if key >= floor > 0:  # this pivot may take it below the floor
                        _make_hot(arcs, cuts, arc)
                    if key < least or (key == least and arc < entering):
                        entering = arc
                        least = key
        node = tree.following[node]
    return entering


@step
def cheapest_crossing(arcs: Arcs, tree: Tree, cuts: Cuts, top: int, exports: bool, counters: Array) -> int:
    """The arc to enter for the one above `top`, out of its subtree or into it. The first of equals."""
    front = np.uint32(top)
    back = tree.last[top]
    count = np.int64(tree.size[top])
    outward = exports
    if 2 * count > len(tree.size):
        front, back, count, outward = tree.following[back], tree.preceding[front], len(tree.size) - count, not exports
    cuts.counts[STAMP] += 1
    start = front
    stamp = np.uint32(cuts.counts[STAMP])
    for _ in range((count + 1) >> 1):
        cuts.stamp[front] = cuts.stamp[back] = stamp
        front = tree.following[front]
        back = tree.preceding[back]
    counters[WORK] += count
    entries = count * (2 + len(cuts.arc) // len(tree.size))
    if entries > len(cuts.hot) and cuts.counts[THRESHOLD] > 0:
        if 8 * cuts.counts[FLOOR] < cuts.counts[THRESHOLD]:
            _renew_hot_list(arcs, tree, cuts, counters)
        counters[WORK] += 3 * cuts.counts[HOT]
        entering = _search_hot(arcs, tree, cuts, tree.arc[top], outward) if cuts.counts[FLOOR] > 0 else NO_ARC
        if entering != NO_ARC:
            return entering
    counters[WORK] += entries
    return _search_side(arcs, tree, cuts, tree.arc[top], outward, int(start), int(count))
