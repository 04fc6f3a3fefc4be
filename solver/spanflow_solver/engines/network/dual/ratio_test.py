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
from spanflow_solver.kernels.prefetching import ARCS_AHEAD, prefetch
from spanflow_solver.solution import Array

# Entries of `CutIndex.counts`. Every arc outside the tree whose reduced cost is below FLOOR is hot; a new hot list
# starts with FLOOR at THRESHOLD.
STAMP, HOT, FLOOR, THRESHOLD = range(4)
# The threshold lets about this share of the arcs be hot, besides the ties at 0. It is estimated from a sample.
HOT_SHARE = 1 / 50
SAMPLE = 2048
ARCS_PER_HOT_ROW = 8  # a longer hot list would save little over a search through the nodes
RENEWAL_RATIO = 8  # the list is renewed once FLOOR is so many times below THRESHOLD, and few searches would succeed
HOT_WORK = 3  # for each row searched, and for each arc of a renewal
# The columns of `CutIndex.hot`.
TAIL, HEAD, COST, ARC = range(4)
# Costs are shifted left to make space for their perturbation. Some headroom is spared, as raised costs are larger.
MOST_SHIFT = 32
SPARE_BITS = 2
SCRAMBLE = 2654435761  # Knuth's multiplier for hashing
SCRAMBLE_SHIFT = 8  # drops the product's lowest bits, which are the least mixed


class CutIndex(NamedTuple):
    """The arcs at each node, one *entry* for each end, and the list of hot arcs."""

    first: Array  # int64: where a node's entries start
    neighbour: Array  # uint32, by entry
    arc: Array
    cost: Array  # int64, from the node to the neighbour
    hot: Array  # int64 rows of (tail, head, cost, arc); an arc may have been flipped since
    stamp: Array  # uint32, by node: marks the smaller side
    counts: Array  # int64


def prepare_ratio_test(arcs: Arcs, tree: Tree, headroom: int) -> CutIndex:
    """Index each node's arcs, and change the costs outside the tree so that dual pivots can start and seldom tie.

    Those that are not dual feasible are raised until they are. Then all are perturbed by a tiny part of a unit, for
    which costs and potentials are shifted left by up to `headroom` bits. Takes O(n + m).
    """
    count = len(arcs.cost)
    nodes = len(tree.arc)
    neighbour, arc = np.empty((2, 2 * count), np.uint32)
    first = np.zeros(nodes + 2, np.int64)
    cost = np.empty(2 * count, np.int64)
    hot = np.empty((count // ARCS_PER_HOT_ROW, 4), np.int64)
    index = CutIndex(first, neighbour, arc, cost, hot, np.zeros(nodes, np.uint32), np.zeros(4, np.int64))
    shift = max(0, min(headroom - SPARE_BITS, MOST_SHIFT))
    _perturb_and_index(arcs, tree, index, shift)
    reduced = sample_reduced_costs(arcs.tail, arcs.head, arcs.cost, tree.potential, min(SAMPLE, len(hot)))
    first_positive = np.searchsorted(reduced, 1)
    place = first_positive + int(HOT_SHARE * len(reduced))
    if place < len(reduced):
        index.counts[THRESHOLD] = reduced[place]
    return index


@kernel
def _perturb_and_index(arcs: Arcs, tree: Tree, index: CutIndex, shift: int) -> None:
    """Shift `tree.potential` and `arcs.cost` left, raise and perturb the costs, and fill the entries of `index`.

    Afterwards no reduced cost is negative, and those of the tree arcs are still 0. The perturbation uses the lower
    half of the `shift` bits, so that even a sum of many stays small beside one unit.
    """
    for node in range(len(tree.potential)):
        tree.potential[node] <<= shift
    noise_mask = (1 << (shift // 2)) - 1
    for arc in range(len(arcs.cost)):
        index.first[arcs.tail[arc] + 2] += 1
        index.first[arcs.head[arc] + 2] += 1
    for node in range(2, len(index.first)):
        index.first[node] += index.first[node - 1]
    for arc in range(len(arcs.cost)):
        if arc + ARCS_AHEAD < len(arcs.cost):
            _prefetch_entry(index, arcs.tail[arc + ARCS_AHEAD])
            _prefetch_entry(index, arcs.head[arc + ARCS_AHEAD])
        arcs.cost[arc] <<= shift
        arcs.cost[arc] -= min(reduced_cost(arcs, tree, arc), 0)
        noise = (((arc + 1) * SCRAMBLE) >> SCRAMBLE_SHIFT) & noise_mask
        arcs.cost[arc] += 0 if is_basic(arcs, tree, arc) else noise
        _add_entry(index, arcs.tail[arc], arcs.head[arc], arc, arcs.cost[arc])
        _add_entry(index, arcs.head[arc], arcs.tail[arc], arc, -arcs.cost[arc])


@step
def _prefetch_entry(index: CutIndex, node: int) -> None:
    """Prefetch the next free entry of a node."""
    entry = index.first[node + 1]
    prefetch(index.neighbour, entry)
    prefetch(index.arc, entry)
    prefetch(index.cost, entry)


@step
def _add_entry(index: CutIndex, node: int, neighbour: int, arc: int, cost: int) -> None:
    """Append an entry to those of `node`. While they are filled, `first[node + 1]` is the next free one."""
    entry = np.uint64(index.first[node + 1])
    index.neighbour[entry] = neighbour
    index.arc[entry] = arc
    index.cost[entry] = cost
    index.first[node + 1] += 1


@step
def _make_hot(arcs: Arcs, index: CutIndex, arc: int) -> None:
    """Append an arc to the hot list. If that is full, set FLOOR to 0, so that the list promises nothing."""
    row = index.counts[HOT]
    if row == len(index.hot):
        index.counts[FLOOR] = 0
    else:
        index.hot[row, TAIL] = arcs.tail[arc]
        index.hot[row, HEAD] = arcs.head[arc]
        index.hot[row, COST] = arcs.cost[arc]
        index.hot[row, ARC] = arc
        index.counts[HOT] += 1


@step
def note_leaving_arc(arcs: Arcs, index: CutIndex, arc: int) -> None:
    """Make an arc hot that has left the tree, as its reduced cost is now low. Call this for each that does."""
    if arc != ARTIFICIAL:
        _make_hot(arcs, index, arc)


@routine
def _renew_hot_list(arcs: Arcs, tree: Tree, index: CutIndex, counters: Array) -> None:
    """List afresh the arcs outside the tree whose reduced cost is below THRESHOLD, and raise FLOOR to that.

    If they fill more than half of the list, it is given up for good.
    """
    threshold = index.counts[THRESHOLD]
    index.counts[HOT] = 0
    index.counts[FLOOR] = threshold
    for arc in range(len(arcs.cost)):
        reduced = reduced_cost(arcs, tree, arc)
        is_low = np.uint64(reduced - 1) < np.uint64(threshold - 1)  # 0 < reduced < threshold, in one comparison
        if is_low or (reduced == 0 and not is_basic(arcs, tree, arc)):
            _make_hot(arcs, index, arc)
    if index.counts[HOT] > len(index.hot) // 2:  # too many ties for the list to be of use
        index.counts[THRESHOLD] = 0
    counters[WORK] += HOT_WORK * len(arcs.cost)


@step
def _search_hot(arcs: Arcs, tree: Tree, index: CutIndex, leaving: int, outward: bool) -> int:
    """The ratio test among the hot arcs. NO_ARC if none crosses the cut with a reduced cost below FLOOR.

    `leaving` is the leaving arc, and `outward` says that the entering one must lead out of the stamped side. The
    pivot lowers no reduced cost by more than that of the arc found, so FLOOR falls by as much.
    """
    entering = NO_ARC
    least = np.uint64(index.counts[FLOOR] - 1)
    stamp = np.uint32(index.counts[STAMP])
    for row in range(index.counts[HOT]):
        tail = np.uint64(index.hot[row, TAIL])
        head = np.uint64(index.hot[row, HEAD])
        misses_cut = ((index.stamp[tail] == stamp) != outward) | ((index.stamp[head] == stamp) == outward)
        reduced = index.hot[row, COST] - tree.potential[tail] + tree.potential[head]
        key = np.uint64(reduced | -np.int64(misses_cut))  # all ones, and so the largest, if it misses
        if key <= least:
            arc = index.hot[row, ARC]
            fits = arcs.tail[arc] == tail and arc != leaving and capacity_of(arcs, arc) > 0
            if fits and (key < least or entering == NO_ARC or arc < entering):
                entering = arc
                least = key
    if entering != NO_ARC:
        index.counts[FLOOR] -= np.int64(least)
    return entering


@step
def _search_side(arcs: Arcs, tree: Tree, index: CutIndex, leaving: int, outward: bool, start: int, count: int) -> int:
    """The ratio test among all arcs at the stamped side, which is `count` nodes of the thread from `start` on.

    `leaving` and `outward` are as for `_search_hot`. Arcs that the pivot may take below FLOOR are made hot.
    """
    entering = NO_ARC
    least = np.uint64(UNLIMITED)
    floor = np.uint64(index.counts[FLOOR])
    stamp = np.uint32(index.counts[STAMP])
    sign = 1 if outward else -1
    node = int(np.uint32(start))
    for _ in range(count):
        potential = tree.potential[node]
        for entry in entries_of(index.first, node):
            neighbour = index.neighbour[entry]
            # Unsigned, a negative value (an arc with room the other way) is as large as one inside the side.
            reduced = sign * (index.cost[entry] - potential + tree.potential[neighbour])
            key = np.uint64(reduced | -np.int64(index.stamp[neighbour] == stamp))
            if key <= least + floor:
                arc = int(np.int64(index.arc[entry]))
                if (arcs.tail[arc] == node) == outward and arc != leaving and capacity_of(arcs, arc) > 0:
                    if key >= floor > 0:  # this pivot may take it below the floor
                        _make_hot(arcs, index, arc)
                    if key < least or (key == least and arc < entering):
                        entering = arc
                        least = key
        node = tree.following[node]
    return entering


@step
def dual_ratio_test(arcs: Arcs, tree: Tree, index: CutIndex, top: int, exports: bool, counters: Array) -> int:
    """The entering arc for the leaving arc above `top`, or NO_ARC if no arc has room across its cut.

    With `exports` it must lead out of the subtree of `top`, and otherwise into it. Among equal reduced costs the
    first stored arc wins. Stamps the cut's smaller side, and changes only `index` and `counters`.
    """
    front = np.uint32(top)
    back = tree.last[top]
    count = np.int64(tree.size[top])
    outward = exports
    if 2 * count > len(tree.size):
        after_subtree = tree.following[back]
        back = tree.preceding[front]
        front = after_subtree
        count = len(tree.size) - count
        outward = not exports
    index.counts[STAMP] += 1
    start = front
    stamp = np.uint32(index.counts[STAMP])
    for _ in range((count + 1) >> 1):
        index.stamp[front] = stamp
        index.stamp[back] = stamp
        front = tree.following[front]
        back = tree.preceding[back]
    counters[WORK] += count
    entries = count * (2 + len(index.arc) // len(tree.size))  # the work of searching the side, at the average degree
    if entries > len(index.hot) and index.counts[THRESHOLD] > 0:
        if RENEWAL_RATIO * index.counts[FLOOR] < index.counts[THRESHOLD]:
            _renew_hot_list(arcs, tree, index, counters)
        counters[WORK] += HOT_WORK * index.counts[HOT]
        entering = _search_hot(arcs, tree, index, tree.arc[top], outward) if index.counts[FLOOR] > 0 else NO_ARC
        if entering != NO_ARC:
            return entering
    counters[WORK] += entries
    return _search_side(arcs, tree, index, tree.arc[top], outward, int(start), int(count))
